"""Known analyses, boundary posteriors, generation and labels, through the model and its verbs."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest
from scipy.special import logsumexp

import semichart as sc

DATA = "bundled:utterances.txt"
QUICK = {"iterations": 10, "chains": 1}
SCENES = "dog|pig look at the pig\ndog see the dog\npig the pig is here\n| look at that\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("adaptor") / "colloc.model"
    sc.train("adaptor", ["a ab", "ab a", "b a ab", "ab", "ba ab b"], output=path, **QUICK)
    return path


def segmentations(text):
    for cuts in itertools.product(("", " "), repeat=len(text) - 1):
        yield "".join(map("".join, zip(text, (*cuts, ""), strict=True))), [bool(x) for x in cuts]


@pytest.mark.parametrize("category", ["Word", "Colloc", "Word,Colloc", "Word+"])
def test_scores_of_segmentations_and_posteriors_are_those_of_the_derivations(saved, category):
    model = sc.load(saved, category=category)
    (derivations,), weights = model.kbest(["abaΩ"], 1000), Counter()
    assert 8 < len(derivations) < 1000
    for segments, log_weight in derivations:
        weights[" ".join(segments)] += math.exp(log_weight)
    lines, cuts = zip(*segmentations("abaΩ"), strict=True)
    expected = np.array([weights[line] for line in lines])
    given = sc.load(saved, category=category, constrained=True)
    assert np.exp(given.score(lines)) == pytest.approx(expected, rel=1e-9, abs=0)
    assert [" ".join(each) for each in given.predict(lines)] == list(lines)
    posteriors = expected @ np.array(cuts) / expected.sum()
    assert model.marginals(["abaΩ"])[0] == pytest.approx(posteriors)
    assert " ".join(model.predict(["abaΩ"], "mbr")[0]) == lines[cuts.index(list(posteriors > 0.5))]
    given.partial = True
    with_first = expected[[each[0] for each in cuts]].sum()
    assert given.score(["a baΩ"]) == pytest.approx([math.log(with_first)])


def test_the_scores_of_trees_are_those_of_their_derivations(saved, cli):
    model, weights = sc.load(saved, trees=True), Counter()
    for tree, log_weight in model.kbest(["aab"], 1000)[0]:
        weights[str(tree)] += math.exp(log_weight)
    scores = cli("score", saved, "--constrained", stdin="\n".join(weights)).out.split()
    assert np.exp(np.array(scores, float)) == pytest.approx(list(weights.values()))
    words = sc.load(saved, constrained=True, category="Word")
    assert words.score([sc.Tree.parse("(Sentence (Word a) (Word ab))")]) == pytest.approx(
        words.score(["a ab"])
    )
    failed = cli("score", saved, "--constrained", stdin="(Sentence (Word a))")
    assert (failed.out, "--category" in failed.err) == ("-inf\n", True)
    wrong = cli("score", saved, "--constrained", stdin="(Sentence (Noun a))", status=1)
    assert "<stdin>:1: the grammar has no symbol 'Noun'" in wrong.err


def test_posteriors_are_printed_for_each_line(saved, cli):
    lines = cli("predict", saved, "--posteriors", stdin="aab\n\na\n").out.split("\n")
    assert np.array(lines[0].split(), float) == pytest.approx(
        sc.load(saved).marginals(["aab"])[0], abs=1e-4
    )
    assert lines[1:] == ["", "", ""]
    for flags in (("--best", 2), ("--trees",)):
        assert "leave out" in cli("predict", saved, "--posteriors", *flags, stdin="a", status=1).err


def test_lines_are_generated_as_often_as_they_are_scored(saved):
    model = sc.load(saved, constrained=True)
    generated = model.generate(4000, seed=1)
    assert all(example == ["".join(segments)] for example, segments in generated)
    lines, counts = zip(*Counter(" ".join(x) for _, x in generated).most_common(6), strict=True)
    assert np.array(counts) / 4000 == pytest.approx(np.exp(model.score(lines)), abs=0.02)
    assert logsumexp(model.score(lines)) > math.log(0.2)


def test_a_grammar_that_never_ends_cannot_generate(tmp_path, monkeypatch):
    monkeypatch.setattr("semichart_adaptor.parsing.generation._MOST_RULES", 1000)
    (tmp_path / "g.lt").write_text("1000 1 S --> a S S\n1 1 S --> a\n")
    model = sc.train("adaptor", ["a"], grammar=tmp_path / "g.lt", **QUICK)
    with pytest.raises(sc.DivergenceError, match="may never end"):
        model.generate(5)


ODD = ["th ed og", "th ec at", "ad og", "ac at"] * 3


@pytest.mark.parametrize("estimator", ["mcmc", "particle-filter"])
def test_known_boundaries_are_kept_and_carry_over(estimator, tmp_path):
    model = sc.train("adaptor", ODD, supervised=True, estimator=estimator, iterations=10)
    assert [" ".join(x) for x in model.training_predictions(model.records(ODD))] == ODD
    assert model.predict(["thacat"]) == [["th", "ac", "at"]]
    (tmp_path / "known").write_text("\n".join(ODD))
    lines = ["the dog", "", "a cat"]
    model = sc.train("adaptor", lines, known=tmp_path / "known", estimator=estimator, iterations=15)
    found = model.training_predictions(model.records(lines))
    assert found == [["th", "ed", "og"], None, ["ac", "at"]]


def test_known_trees_are_kept(cli, tmp_path):
    trees = (
        "(Word (Stem w a) (Suffix l k))\n(Word (Stem t a l k))\n(Word (Stem t a) (Suffix l k))\n"
    )
    flags = "--grammar", "stem-suffix", "--supervised", "--trees", "--iterations", 5, "--types"
    common = "train", "adaptor", "-", "-o", tmp_path / "m", "--predictions", "-"
    assert cli(*common, *flags, stdin=trees * 2).out == trees * 2
    failed = cli(*common, *flags, stdin=trees + "(Word (Suffix s))\n", status=1)
    assert "<stdin>:4: the grammar cannot derive this analysis" in failed.err


def test_known_segments_of_tokens_need_a_joiner():
    lines, options = ["D_6 d_O_g", "6 d_O_g"], {"units": "tokens", "supervised": True, **QUICK}
    model = sc.train("adaptor", lines, joiner="_", **options)
    assert model.predict(["d O g D 6"]) == [["d_O_g", "D_6"]]
    with pytest.raises(sc.InputError, match="--joiner"):
        sc.train("adaptor", lines, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "em"}, "needs expected counts, which the model does not offer"),
        ({"prior": 2.0}, "use the model's --rule-prior"),
        ({"constrained": True}, "use --supervised"),
        ({"partial": True}, "add --supervised or --known"),
        ({"supervised": True, "grammar": "names", "joiner": "_"}, "say with --category"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.train("adaptor", ["a b"], **options)


def test_an_estimator_object_and_restarts_are_used():
    model = sc.train("adaptor", DATA, estimator=sc.CollapsedGibbs(anneal=3), restarts=2, **QUICK)
    plain = sc.train("adaptor", DATA, **QUICK)
    assert len(model.history) == 2
    assert model.history[0]["objective"][0] < plain.history[0]["objective"][0]


def test_a_suffix_can_be_empty(tmp_path):
    rules = "Word --> Stem Suffix\nStem --> <terminal>+\nSuffix --> <terminal>*\n"
    (tmp_path / "g.ag").write_text(f"%adapt Word Stem Suffix\n%segment Stem Suffix\n{rules}")
    model = sc.train("adaptor", ["cat", "cats", "a"], grammar=tmp_path / "g.ag", **QUICK)
    assert model.predict(["a"]) == [["a"]]


def test_a_label_is_neither_printed_nor_scored_as_a_word(cli, tmp_path):
    gold, words, found, model = (tmp_path / name for name in ("gold", "words", "found", "model"))
    gold.write_text(SCENES)
    words.write_text("".join(line.split(" ", 1)[1] for line in SCENES.splitlines(keepends=True)))
    flags = "--grammar", "referents", "--iterations", 5, "--predictions", found
    cli("train", "adaptor", gold, "-o", model, *flags)
    assert found.read_text().replace(" ", "") == words.read_text().replace(" ", "")
    figures = [cli("eval", "segmentation", each, found).out for each in (gold, words)]
    assert figures[0] == figures[1]
    labelled = cli("eval", "segmentation", gold, gold, "--labelled", "--json").out
    assert json.loads(labelled)["token f1"] == 100
    generated = cli("sample", model, "--generate", 20).out
    assert {line.split()[0] for line in generated.splitlines()} <= {"dog|pig", "dog", "pig", "|"}
    assert "inf" not in cli("score", model, "--constrained", stdin=generated).out


def test_a_label_may_stand_before_a_tab():
    lines = [line.replace(" ", "\t", 1) for line in SCENES.splitlines()]
    model = sc.train("adaptor", lines, grammar="referents", **QUICK)
    assert "".join(model.predict(lines)[1]) == "seethedog"


def test_the_score_of_words_for_objects(cli, tmp_path):
    gold, trees = tmp_path / "gold", tmp_path / "trees"
    gold.write_text('Word;Object\ndog,dog\ndoggie dog\n\n"pig";"pig"\n')
    found = ["(Word_dog (Word d o g))"] * 3 + ["(Word_dog (Word t h e))", "(Word_pig (Word a))"]
    trees.write_text("".join(f"(Sentence dog|pig (Word a) {each})\n" for each in found))
    assert json.loads(cli("eval", "referents", gold, trees, "--json").out) == pytest.approx(
        {
            "commonest word accuracy": 50,
            "lexicon f1": 100 / 3,
            "lexicon precision": 100 / 3,
            "lexicon recall": 100 / 3,
            "token precision": 60,
        }
    )
    gold.write_text("dog\n")
    assert "gold:1: this line has 1 fields" in cli("eval", "referents", gold, trees, status=1).err
