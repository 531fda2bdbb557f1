"""The two decoders of Charniak and Johnson's programming problems, from an IBM 1 table."""

import pytest

import semichart as sc
from semichart_translate import translate_words

LINES = [line for _, line in sc.Source("bundled:parallel.txt").lines()]
ENGLISH, FRENCH = zip(*(line.split(" ||| ") for line in LINES), strict=True)
INPUT = [*FRENCH[:12], "", "le zorglub mange"]


def ibm1(source, target):
    model = sc.train("ibm1", list(zip(source, target, strict=True)), iterations=10)
    rows = (line.split("\t") for line in model.export("translations"))
    return model, {(given, word): float(p) for given, word, p in rows if given != "<null word>"}


def test_each_word_gets_its_likeliest_translation(cli, tmp_path):
    model, table = ibm1(FRENCH, ENGLISH)
    found = translate_words(model, INPUT)
    for line, translation in zip(INPUT, found, strict=True):
        for f, e in zip(line.split(), translation, strict=True):
            options = [p for (given, _), p in table.items() if given == f]
            assert table[f, e] == max(options) if options else e == f
    model.save(tmp_path / "model")
    printed = cli("translate-words", tmp_path / "model", stdin="\n".join(INPUT)).out
    assert printed.splitlines() == list(map(" ".join, found))


def test_the_noisy_channel_is_greedy_from_left_to_right(cli, tmp_path):
    model, table = ibm1(ENGLISH, FRENCH)
    language = sc.train("ngram", ENGLISH, order=2, smoothing="dirichlet", alpha=1, beta=1)
    found = translate_words(model, INPUT, language)
    for line, translation in zip(INPUT, found, strict=True):
        for at, (f, e) in enumerate(zip(line.split(), translation, strict=True)):
            (following,) = language.distributions([" ".join(translation[:at])])
            scores = {
                given: p * following[language.words.get(given)]
                for (given, word), p in table.items()
                if word == f
            }
            assert scores[e] == max(scores.values()) if scores else e == f
    model.save(tmp_path / "model")
    language.save(tmp_path / "lm")
    printed = cli("translate-words", tmp_path / "model", "--lm", tmp_path / "lm", stdin=INPUT[0])
    assert printed.out.split() == found[0]


def test_a_table_in_the_wrong_direction_gets_a_warning():
    with pytest.warns(sc.SemichartWarning, match="the model's target language"):
        translate_words(ibm1(ENGLISH, FRENCH)[0], INPUT)


def test_another_kind_of_model_is_refused():
    with pytest.raises(sc.InputError, match="give an ibm1 model"):
        translate_words(sc.train("ngram", ENGLISH, smoothing="witten-bell"), INPUT)
