"""A rules file alone: its domains, its start, its estimators and its unseen symbols."""

import math
from pathlib import Path

import numpy as np
import pytest

import semichart as sc
from tests.model.from_rules.support import HMM, LINES, MODEL_1, PAIRS, UNIGRAM, train, written


def test_a_saved_model_holds_its_rules_and_answers_every_verb(cli):
    rules, text = written("my.rules", [HMM]), written("text", LINES)
    cli("train", rules, "--size", "State=3", text, "-o", "model", "--iterations", 20)
    same = sc.train(rules, text, size={"State": 3}, iterations=20)
    Path(rules).unlink()
    asked = "the dog sleeps\n\na unicorn barks\n"
    scores = cli("score", "model", stdin=asked).out.split("\n")
    assert scores[1] == "" and -math.inf < float(scores[2]) < float(scores[0])
    assert float(scores[0]) == pytest.approx(same.score(["the dog sleeps"])[0])
    for verb in (["predict"], ["predict", "--best", 2], ["predict", "--decode", "mbr"], ["sample"]):
        first, blank, last, _ = cli(verb[0], "model", *verb[1:], stdin=asked).out.split("\n")
        assert "alpha[2;" in first and "alpha[2;" in last and not blank
    assert "dog" in cli("show", "model").out
    assert cli("export", "model", "--format", "rules").out.strip() == HMM.strip()
    assert "tokens\t6" in cli("score", "model", "--summary", stdin=asked).out


def test_the_rules_file_is_not_overwritten(cli):
    rules = written("my.rules", [UNIGRAM])
    cli("train", rules, written("text", LINES), "-o", rules, status=1)
    assert Path(rules).read_text().strip() == UNIGRAM.strip()


def test_em_reaches_relative_frequency_and_then_keeps_a_share_for_unseen_symbols():
    exact = train(UNIGRAM, ["a a b", "a"], unseen=0)
    assert exact.weights["emit"] == pytest.approx([3 / 4, 1 / 4])
    with pytest.raises(sc.InputError, match="Word has no symbol 'c'"):
        exact.score(["c"])
    model = train(UNIGRAM, ["a a b", "a"], unseen=0.3)
    assert np.exp(model.score(["a", "b", "c"])) == pytest.approx([0.625, 0.275, 0.1])


def test_heldout_examples_with_unseen_symbols_count():
    model = train(UNIGRAM, ["a a b"], heldout=["a c"], iterations=2)
    assert model.history[0]["heldout"][-1] == pytest.approx(model.score(["a c"])[0])


@pytest.mark.parametrize(
    "estimator", ["em", "map-em", "viterbi-em", "stepwise-em", "vb", "gibbs", "collapsed-gibbs"]
)
def test_every_generative_estimator_improves_on_the_start(estimator):
    start = train(HMM, LINES * 3, size="State=3", iterations=0)
    model = train(HMM, LINES * 3, size="State=3", estimator=estimator, iterations=8)
    assert sum(model.score(LINES)) > sum(start.score(LINES)) + 1
    assert model.weights["emit"].sum(axis=1) == pytest.approx(1)
    assert model.score(["a unicorn"])[0] > -math.inf


def test_shards_change_nothing():
    whole, parts = (train(HMM, LINES, size="State=2", iterations=3, shard_size=n) for n in (0, 3))
    assert parts.score(LINES) == pytest.approx(whole.score(LINES))


def test_training_goes_on_from_a_saved_model():
    first = train(UNIGRAM, ["a a b"], output="first")
    second = train(UNIGRAM, ["a b b"], init="first")
    assert second.score(["b"]) == pytest.approx(first.score(["a"]))
    with pytest.raises(sc.InputError, match="--init fixes --noise"):
        train(UNIGRAM, ["a"], init="first", noise=3)


def test_joined_tables_start_with_equal_shares_and_copying_is_favoured():
    text = sc.bundled("edit-distance.rules").read_text().replace("init swap", "# init swap")
    weights = train(text, ["abc ||| abc"], iterations=0, noise=0).weights
    assert [each.sum() for each in weights.values()] == pytest.approx([1 / 4] * 4)
    assert weights["swap"][0, 0] > 2 * weights["swap"][0, 1]


def test_init_sets_and_scales_entries_and_zeros_stay_zero():
    lines = """
    size State = 2
    init move = 1
    init move[y, y] *= 3
    init emit[0, "dog"] = 0
    fix move
    """
    model = train(HMM + lines, LINES, iterations=3)
    assert model.weights["move"] == pytest.approx(np.array([[3, 1], [1, 3]]) / 4)
    dog = model.weights["emit"][:, model.vocabularies["Word"].get("dog")]
    assert dog[0] == 0 < dog[1]


def test_exported_tables_come_back():
    model = train(HMM, LINES, size="State=2", iterations=3)
    tables = written("tables", model.export("tables"))
    again = train(HMM, LINES[::-1], size="State=2", tables=tables, iterations=0)
    asked = [*LINES, "a unicorn"]
    assert again.score(asked) == pytest.approx(model.score(asked))


@pytest.mark.parametrize("limit", [2**20, 4])
def test_a_sparse_table_learns_what_a_dense_one_does(monkeypatch, limit):
    monkeypatch.setattr("semichart.model.from_rules.guessing._FULL_SPARSE", limit)
    sparse = train(MODEL_1.replace("param", "param sparse"), PAIRS, iterations=40)
    assert (len(sparse.weights["translate"].values) == 25) == (limit > 25)
    assert sparse.score(PAIRS) == pytest.approx(
        train(MODEL_1, PAIRS, iterations=40).score(PAIRS), abs=0.05
    )
    assert sparse.score(["new ||| neuf"])[0] > -math.inf


def test_labels_in_the_data_supervise_training():
    data = [
        {"word": "the dog", "alpha": ["D", "N"]},
        {"word": "the cat", "alpha": "D N"},
        {"word": "dog", "alpha": [None]},
    ]
    model = train(HMM + 'print alpha[t; y] "{word[t]}/{y} "', written("data.jsonl", data))
    assert model.predict(["the unicorn"]) == ["the/D unicorn/N"]
    model.constrained = True
    assert model.predict([{"word": "cat cat", "alpha": ["D", None]}]) == ["cat/D cat/N"]


def test_log_tables_with_labels_are_trained_conditionally():
    rules = HMM.replace("param", "param log").replace("[-> ", "[").replace(" ->", ",")
    data = [{"word": "the dog", "alpha": "D N"}, {"word": "dog the", "alpha": "N D"}]
    model = train(rules + 'print alpha[t; y] "{y}"', data)
    assert model.predict(["dog the dog"]) == ["NDN"]
    with pytest.warns(sc.SemichartWarning, match="no distributions keep neutral values"):
        train(rules, LINES, size="State=2")


def test_params_over_lengths_and_divided_domains():
    model_2 = MODEL_1.replace("done[k] *", "done[k] * align[l, m, k, j] *")
    model = train(model_2 + "param align[l, m, 0 <= k < m -> 0 <= j < l]", PAIRS)
    assert model.predict(PAIRS[:1]) == ["done[0] link:done[1]:j=0 link:done[2]:j=1"]
    with pytest.warns(sc.SemichartWarning, match="train with --size Max_l=3"):
        assert model.predict(["a a a ||| un", PAIRS[0]])[0] is None
    divided = HMM + "domain State = Open + Closed\nparam open[-> Open]"
    assert train(divided, LINES, size="Open=2,Closed=1", iterations=1).weights["move"].shape == (
        3,
        3,
    )


def test_generation_takes_lengths_from_the_data_only_if_the_rules_have_no_end():
    model = train(HMM, LINES, size="State=2", iterations=2)
    assert {len(example["word"]) for example, _ in model.generate(30)} == {3}
    ending = UNIGRAM.replace("Word]", "Word] | end[->]").replace("upto[n]", "upto[n] * end")
    lengths = [len(example["word"]) for example, _ in train(ending, LINES).generate(300)]
    assert lengths.count(0) / 300 == pytest.approx(0.25 / (1 - 0.75**7), abs=0.08)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("", {}, "does not fix State; add --size State=N"),
        ("", {"size": "Stat=2"}, "no domain `Stat`"),
        ("", {"size": "State"}, "write it like State=45"),
        ("", {"size": "State=0"}, "at least 1"),
        ("size State = 2", {"size": "Word=3"}, "the data has 6 symbols of Word"),
        ("size State = 2", {"fixed": "nothing"}, "no param `nothing`"),
        ("size State 2", {}, r"<rules>:10: .*like `size State = 45`"),
        ("size State = 2\ninit move[0, 2] = 1", {}, "<rules>:11: State has no label 2"),
        ("init move[0] = 1", {}, "has 2 axes"),
        ("init move = -1", {}, "no weight"),
        ("read start as characters", {}, "no input `start`"),
        ("family emit = gaussian", {}, "a density fills a table like"),
        ("family emit = log-linear:l3=1", {}, "no option --l3"),
    ],
)
def test_faults_are_explained(lines, options, message):
    with pytest.raises(sc.InputError, match=message):
        train(HMM + lines, LINES, **options)


def test_a_log_linear_table_generalises_by_spelling():
    data = [
        {"word": "walked dogs talked cats", "alpha": "V N V N"},
        {"word": "baked", "alpha": [None]},
    ]
    rules = HMM + 'fix start\ninit start = 1\nprint alpha[t; y] "{y}"\n'
    model = train(rules + "family emit = log-linear:l2=0.5", data, iterations=4)
    assert np.diff(model.history[0]["objective"]).min() > -1e-9
    assert model.marginals(["baked"])[0][0, 0] > 0.75
    assert model.weights["emit"].sum(axis=1) == pytest.approx(1)
