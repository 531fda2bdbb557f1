"""The CRF: features, chunk constraints, and starting from another model."""

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for

CHUNKED = "bundled:chunked.conll"


def length(rows, position):
    return {"length": len(rows[position][0]), "bias": 1}


@pytest.fixture(scope="module")
def chunker():
    return sc.train("crf", CHUNKED)


@pytest.mark.parametrize("check", checks_for("crf"), ids=str)
def test_conformance(check):
    check()


@pytest.mark.parametrize("estimator", ["lbfgs", "perceptron"])
def test_further_columns_decide_the_chunks_of_unseen_words(estimator):
    model = sc.train("crf", CHUNKED, estimator=estimator)
    rows = list(zip("qqqq", ["DET", "NOUN", "VERB", "PUNCT"], strict=True))
    assert model.predict([rows]) == [["B-NP", "I-NP", "B-VP", "O"]]


def test_input_without_the_columns_is_refused_with_its_line(chunker):
    with pytest.raises(sc.InputError, match=r":1.*reads column 2"):
        chunker.predict(["The dog barks"])
    assert sc.train("crf", CHUNKED, columns=["none"]).predict(["The dog barks"])[0][0] == "B-NP"


def test_no_sequence_breaks_the_bio_rules(chunker):
    rows = [("dog", "NOUN"), ("barks", "VERB")]
    (found,) = chunker.kbest([rows], 100)
    # Four labels may open a chunk or stay outside, and two of those have an I- of their own.
    assert len(found) == 4 * 4 + 2
    assert len(sc.train("crf", CHUNKED, bio=False).kbest([rows], 100)[0]) == 6 * 6


def test_bioes_chunks_must_end():
    model = sc.train("crf", ["a/B-X b/I-X c/E-X d/O e/S-X"])
    assert sorted(" ".join(tags) for tags, _ in model.kbest([["a", "b"]], 50)[0]) == [
        "B-X E-X",
        *(f"{first} {second}" for first in ("O", "S-X") for second in ("O", "S-X")),
    ]


def test_a_rare_slip_is_mended_and_another_scheme_is_left_alone():
    with pytest.warns(sc.SemichartWarning, match=":201.*reads as B-"):
        model = sc.train("crf", ["a/B-X b/I-X c/O"] * 200 + ["c/O zz/I-X"])
    assert model.predict(["c zz"]) == [["O", "B-X"]]
    with pytest.warns(sc.SemichartWarning, match="will not enforce"):
        model = sc.train("crf", ["c/O a/I-X b/B-X"] * 5)
    assert model.predict(["c a b"]) == [["O", "I-X", "B-X"]]


def test_partial_annotation_and_constrained_decoding():
    data = ["the/D dog/_ barks/V", "a/_ dog/N sleeps/_", "a/D cat/N sleeps/V"]
    model = sc.train("crf", data, constrained=True)
    assert model.predict(["the/_ dog/_ barks/_", "the/_ dog/V barks/_"])[0] == ["D", "N", "V"]
    assert model.predict(["the/_ dog/V barks/_"])[0][1] == "V"


def test_feature_functions_are_named_again_and_never_run_from_the_file(tmp_path):
    data = [f"{'x' * size}/{'LONG' if size > 4 else 'SHORT'}" for size in (1, 2, 3, 6, 7, 8)]
    path = tmp_path / "model"
    model = sc.train("crf", data, features=[length], default_features=False, output=path)
    words, expected = [["yy"], ["yyyyyyyyyyyy"]], [["SHORT"], ["LONG"]]
    assert model.predict(words) == expected
    with pytest.raises(sc.InputError, match="feature functions: length"):
        sc.load(path).predict(words)
    assert sc.load(path, features=[f"{__file__}:length"]).predict(words) == expected
    model.features = (f"{__file__}:length",)
    sc.Model.save(model, path)
    with pytest.raises(sc.InputError, match="train it again"):
        sc.load(path)


@pytest.mark.parametrize("function", [lambda rows, at: rows[at][1], lambda *_: {"x": np.nan}])
def test_a_feature_function_sees_no_label_and_its_faults_are_reported(function):
    with pytest.raises(sc.InputError, match="<lambda> failed at 'a'"):
        sc.train("crf", ["a/X"], features=[function])


def test_init_keeps_the_weights_and_takes_new_labels():
    first = sc.train("crf", ["the/D dog/N", "a/D cat/N"])
    same = sc.train("crf", ["big/A dog/N"], init=first, iterations=0)
    assert same.score(["the cat"], "viterbi") == pytest.approx(first.score(["the cat"], "viterbi"))
    assert sc.train("crf", ["big/A dog/N"], init=first).predict(["big dog"]) == [["A", "N"]]


def test_held_out_data_may_have_a_label_of_its_own():
    model = sc.train("crf", CHUNKED, heldout=[[("a", "DET", "B-NP")], [("so", "ADV", "B-ADVP")]])
    assert -5 < model.history[0]["heldout"][-1] < 0


def test_weights_that_do_not_fit_the_features_are_refused(tmp_path):
    model = sc.train("crf", ["a/X b/Y"], iterations=0)
    model.vocabularies["Feature"].add("one too many")
    model.save(tmp_path / "model")
    with pytest.raises(sc.InputError, match="do not fit"):
        sc.load(tmp_path / "model")


@pytest.mark.parametrize("name", ["crf", "hmm"])
def test_a_label_that_training_never_saw_loses_no_sentence(name):
    model = sc.train(name, "bundled:tagged.txt", heldout=["a/D dog/NEW"], iterations=1)
    with pytest.warns(sc.SemichartWarning, match="a tag the model lacks"):
        found = model.predict(["the/NEW dog/NEWER", "a/D cat/N"])
    assert [len(labels) for labels in found] == [2, 2]
    assert set(found[0]) <= set(model.labels)


def test_one_value_will_do_for_a_list_of_options():
    assert sc.train("crf", "bundled:chunked.conll", columns="none").notes["columns"] == []
    with pytest.raises(sc.InputError, match=r"--columns of crf takes a list, each text"):
        sc.train("crf", "bundled:chunked.conll", columns=[0.5])
