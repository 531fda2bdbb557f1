"""The HMM: worked values, hard inputs, and each way of training it."""

import math

import numpy as np
import pytest

import semichart as sc
from semichart.testing import checks_for
from semichart_hmm import HMM, ScoredHMM

TAGGED = "bundled:tagged.txt"
TEXT = ["the dog barks", "a cat sleeps", "the cat barks", "dogs sleep", "a dog sleeps"]


@pytest.fixture(scope="module")
def textbook():
    return HMM.from_tables(
        start=[1 / 2, 1 / 2],
        move=[[1 / 2, 1 / 6], [1 / 2, 1 / 6]],
        stop=[1 / 3, 1 / 3],
        emit=[[1 / 2, 1 / 2], [3 / 4, 1 / 4]],
        states=["noun", "verb"],
        words=["boxes", "books"],
    )


@pytest.fixture(scope="module")
def tagger():
    return sc.train("hmm", TAGGED)


def quietly(model):
    """The model's engine, uncompiled, for programs that no other test needs compiled."""
    return sc.Engine(model.program, model.weights, backend="python")


@pytest.mark.parametrize("check", checks_for("hmm"), ids=str)
def test_conformance(check):
    check()


def test_the_textbook_exercise(textbook):
    assert math.exp(*textbook.score(["boxes books"])) == pytest.approx(35 / 576)
    assert math.exp(*textbook.score(["boxes books"], "viterbi")) == pytest.approx(1 / 32)
    assert textbook.predict([["boxes", "books"]]) == [["verb", "noun"]]
    (posteriors,) = textbook.posteriors(["boxes books"])
    assert posteriors == pytest.approx(np.array([[2 / 5, 3 / 5], [6 / 7, 1 / 7]]))


def test_a_million_tokens(textbook):
    # Both states have the same row of moves, so each token is a mixture.
    words, each = ["boxes"] * 10**6, math.log(1 / 2 * 1 / 2 + 1 / 6 * 3 / 4)
    expected = math.log(5 / 8) + (len(words) - 1) * each + math.log(1 / 3)
    assert textbook.score([words]) == pytest.approx([expected], rel=1e-9)
    assert textbook.predict([words]) == [["verb"] + ["noun"] * (len(words) - 1)]


def test_the_only_survivor_was_far_behind():
    model = HMM.from_tables(
        [0.5, 0.5], np.eye(2) / 2, [[1, 0], [1e-4, 1 - 1e-4]], [0.5, 0.5], words=["a", "b"]
    )
    expected = 102 * math.log(0.5) + 100 * math.log(1e-4) + math.log(1 - 1e-4)
    corpus = model.corpus([sc.Sentence.of(["a"] * 100 + ["b"])])
    assert quietly(model).log_z(corpus) == pytest.approx([expected])


def test_tables_that_are_no_distributions_are_refused():
    with pytest.raises(sc.InputError, match=r"move, with stop, sums to 1\.5"):
        HMM.from_tables([1], [[1]], [[1]], [0.5])
    with pytest.raises(sc.InputError, match="size of Word"):
        HMM.from_tables([1], [[1]], [[0.5, 0.5]], words=["a"])


def test_without_smoothing_the_tables_are_relative_frequencies():
    model = sc.train("hmm", ["a/X b/Y", "a/X a/X c/Y"], order=1, smoothing=0, unknown=False)
    assert model.weights["move"] == pytest.approx(np.array([[1 / 3, 2 / 3], [0, 0]]))
    assert model.weights["stop"] == pytest.approx([0, 1])
    assert model.weights["emit"] == pytest.approx(np.array([[1, 0, 0], [0, 0.5, 0.5]]))
    with pytest.warns(sc.SemichartWarning, match=":2.*no word 'd'"):
        assert model.predict(["a b", "a d", "a c"]) == [["X", "Y"], None, ["X", "Y"]]


@pytest.mark.parametrize("order", [1, 2])
def test_a_state_seen_only_last_keeps_a_distribution(order):
    model = sc.train("hmm", ["a/X b/Y"], order=order, stops=False, smoothing=0)
    assert model.weights["move"].sum(axis=-1) == pytest.approx(1)


def test_only_order_two_sees_two_states_back():
    data = ["a/A m/M x/P", "b/B m/M x/Q"] * 3
    second, first = (sc.train("hmm", data, order=order) for order in (2, 1))
    assert [tags[-1] for tags in second.predict(["a m x", "b m x"])] == ["P", "Q"]
    assert len({tags[-1] for tags in first.predict(["a m x", "b m x"])}) == 1


def test_unseen_words_are_tagged_by_their_spelling(tagger):
    (tags,) = tagger.predict(["Tom zorbled the blicket gleefully in 1877 ."])
    assert tags == ["PROPN", "VERB", "DET", "NOUN", "ADV", "ADP", "NUM", "PUNCT"]
    assert np.isfinite(tagger.score(["<unk> f(x) 1/2 ||| <s> 猫 <unknown:>"])).all()


def test_unseen_words_are_possible_though_no_training_word_was_rare():
    assert np.isfinite(sc.train("hmm", ["a/X b/Y"] * 50).score(["a c"])).all()


def test_endings_are_learnt_in_any_script():
    stems = ["пут", "гул", "чит", "дел", "кид", "мот"]
    model = sc.train("hmm", [f"{s}{end}" for s in stems for end in ("ать/V", "ость/N")])
    assert model.predict([["бегать"], ["юность"]]) == [["V"], ["N"]]


def test_constraints_hold_even_where_the_word_never_had_the_label():
    model = sc.train("hmm", ["the/D dog/N"] * 30 + ["run/V"], order=1, constrained=True)
    assert model.predict(["the/_ dog/V", "the/_ dog/_"]) == [["D", "V"], ["D", "N"]]
    with pytest.warns(sc.SemichartWarning, match="constraints leave no derivation"):
        assert model.predict(["the/_ dog/ZZ"]) == [None]


def test_partial_annotation_teaches_the_unlabelled_words():
    labelled = ["the/D dog/N barks/V", "a/D cat/N sleeps/V"] * 3
    model = sc.train("hmm", labelled + ["the/D fox/_ barks/V", "a/_ dog/_ digs/_"] * 3, order=1)
    words, emit = model.vocabularies["Word"], model.weights["emit"]
    assert model.labels.decode(emit[:, words.encode(["fox", "digs"])].argmax(0)) == ["N", "V"]


def test_baum_welch_goes_on_from_a_tagger_and_learns_new_words():
    start = sc.train("hmm", TAGGED, order=1)
    text = ["The wug barks .", "A wug sleeps ."]
    model = sc.train("hmm", text, init=start, iterations=3)
    assert model.predict(text[:1]) == [["DET", "NOUN", "VERB", "PUNCT"]]
    assert "wug" in model.vocabularies["Word"]
    assert sum(model.score(text)) > sum(start.score(text))
    with pytest.raises(sc.InputError, match=r":2.*no state 'ZZ'"):
        sc.train("hmm", ["a/DET", "b/ZZ"], init=start)


@pytest.mark.parametrize("estimator", ["em", "vb", "gibbs"])
def test_induction_scores_unseen_words_in_training_and_after(estimator):
    options = {"states": 3, "estimator": estimator, "iterations": 4}
    model = sc.train("hmm", TEXT, heldout=["the yak barks"], **options)
    assert np.all(np.array(model.history[0]["heldout"]) < 0)
    assert np.isfinite(model.score(["the yak barks"])).all()


def test_streaming_gives_the_same_model():
    whole, sharded = (
        sc.train("hmm", TEXT, states=3, iterations=3, shard_size=size) for size in (None, 2)
    )
    for name, table in whole.weights.items():
        assert sharded.weights[name] == pytest.approx(table)


def test_word_classes_find_a_planted_grammar():
    rng = np.random.default_rng(0)
    lines = [" ".join(f"{kind}{rng.integers(12)}" for kind in "abcabc") for _ in range(200)]
    model = sc.train("hmm", lines, states=3, iterations=0)
    pairs = {pair for tags in model.predict(lines) for pair in zip("abcabc", tags, strict=True)}
    assert len(pairs) == len({tag for _, tag in pairs}) == 3


@pytest.mark.parametrize(
    "content",
    [
        "the D\na D\ndog N V\ncat N\nbarks V N\nsleeps V\n",
        "the/D dog/N dog/V barks/V barks/N\na/D cat/N sleeps/V\n",
        "the D\ndog N\ndog V\n\nbarks V\nbarks N\na D\ncat N\nsleeps V\n",
    ],
)
def test_a_dictionary_limits_each_word_to_its_tags(content, tmp_path):
    (tmp_path / "tags").write_text(content)
    model = sc.train("hmm", TEXT, dictionary=tmp_path / "tags")
    assert model.predict(TEXT[:2]) == [["D", "N", "V"]] * 2
    assert model.weights["emit"][0, model.vocabularies["Word"].get("dog")] == 0


def test_a_dictionary_is_in_the_encoding_of_the_data(tmp_path):
    for name, text in (("tags", "café N\n"), ("text", "un café\n")):
        (tmp_path / name).write_text(text, encoding="latin-1")
    model = sc.train("hmm", tmp_path / "text", dictionary=tmp_path / "tags", encoding="latin-1")
    assert list(model.labels) == ["N"]


def test_conditional_training_raises_the_share_of_the_gold_tags():
    model = sc.train("hmm", TAGGED, order=1, estimator="lbfgs", iterations=4)
    curve = model.history[0]["objective"]
    assert curve[0] < curve[-1] < 0
    assert model.weights["emit"].sum(axis=1) == pytest.approx(1)


def test_generated_sentences_follow_the_model(textbook):

    drawn = quietly(textbook).generate("word", 600, seed=0)
    sentences = [textbook.assemble(inputs).words for inputs, _ in drawn]
    assert sentences.count(["boxes"]) == pytest.approx(600 * 5 / 24, abs=40)


def test_a_model_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(sc.InputError, match=r"needs [\d,.]+ GB"):
        sc.train("hmm", TEXT, states=100_000, order=2)


def test_emission_scores_stand_in_for_words(textbook):
    tables = (textbook.weights[name] for name in ("start", "move", "stop"))
    scored = ScoredHMM.from_tables(*tables, states=["noun", "verb"])
    scores = np.log(textbook.weights["emit"].T)
    corpus = scored.corpus([scores, scores + 1e4, scores - 1e4])
    assert quietly(scored).log_z(corpus) == pytest.approx(math.log(35 / 576) + np.r_[0, 2e4, -2e4])
    assert scored.decode_all([scores] * 3, quietly(scored).best(corpus)) == [["verb", "noun"]] * 3
    with pytest.raises(sc.InputError, match="NaN"):
        scored.predict([scores * np.nan])
