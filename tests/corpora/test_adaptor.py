"""Short runs on real text. The gold spaces only serve to score."""

import semichart as sc
from semichart_adaptor.grammars.vowels import guess_vowels


def brent(data):
    return [line for _, line in sc.Source(data / "brent/br-phono.txt").lines()]


def test_the_guessed_vowels_of_brent_are_the_listed_ones(data):
    rows = [line.split("\t") for _, line in sc.Source(data / "brent/phonemes.tsv").lines()]
    guessed = guess_vowels(line.replace(" ", "") for line in brent(data))
    assert guessed == {phoneme for phoneme, kind in rows if kind == "vowel"}


def test_py_cfgs_own_grammar_segments_part_of_brent(data):
    lines, grammar = brent(data)[:2500], data / "brent/colloc3syll.lt"
    model = sc.train("adaptor", lines, grammar=grammar, iterations=8, chains=2)
    for found in (model.training_predictions(model.records(lines)), model.predict(lines[:300])):
        texts = lines[: len(found)], map(" ".join, found)
        assert sc.evaluate("segmentation", *map(sc.Source.of_lines, texts))["token f1"] > 65


def test_morphology_finds_the_morphs_of_czech_development_words(data):
    rows = sc.Source(data / "czech-morphs/ces.word.dev.tsv").lines()
    gold = [line.split("\t")[1].replace("@@", "") for _, line in rows]
    model = sc.train("adaptor", gold, grammar="morphology", iterations=20, chains=1)
    texts = gold, map(" ".join, model.training_predictions(model.records(gold)))
    assert sc.evaluate("segmentation", *map(sc.Source.of_lines, texts))["boundary f1"] > 55
