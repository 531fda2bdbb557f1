"""The driver of queries, and what it gives every model."""

import math

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import semichart as sc
from semichart.testing.trial import Trial
from semichart_hmm import HMM
from tests.release.surface import bundled_offers
from tests.toy import LINES, Toy

QUERIES = "predict", "kbest", "score", "sample", "marginals"


def trained(name, **options):
    trial = Trial(sc.installed().get("models", name), None, options)
    return trial.model, trial.records


class Spellings(sc.Batch):
    """The n-th derivation of a word spells its first n // 3 + 1 letters."""

    kbest_depths = (1, 4)

    def kbest(self, k, numbers):
        words = [self.records[at].value for at in numbers]
        return [[([w[: n // 3 + 1]], -n) for n in range(min(k, 3 * len(w)))] for w in words]

    def best(self):
        self.remarks.append(("a batch is done", self.records[0].where))
        return [None if word == "bad" else word.upper() for word in self.examples]

    def sample(self, count, rng):
        return [rng.random(count).tolist() for _ in self.records]


class Speller:
    def batches(self, records):
        return (Spellings(self, each) for each in sc.batched(records, 2))

    def is_blank(self, example):
        return not example


def words(*examples):
    return [sc.Record(each, f"line {number}") for number, each in enumerate(examples, 1)]


def test_answers_keep_their_places_and_warnings_their_lines():
    driver = sc.Driver(Speller(), obstacle=lambda word: "" if 0 < len(word) < 5 else "too long")
    with pytest.warns(sc.SemichartWarning) as caught:
        found = driver.predict(words("a", "lengthy", "", "bad", "b"))
    assert found == ["A", None, None, None, "B"]
    assert [str(each.message) for each in caught] == [
        "line 2: too long",
        "line 1: a batch is done",
        "line 4: the model gives it no derivation",
        "line 5: a batch is done",
    ]


def test_kbest_lists_are_distinct_with_each_analysis_at_its_best_weight():
    found = sc.Driver(Speller()).kbest(words("x", "abc"), 2)
    assert found == [[(["x"], 0)], [(["a"], 0), (["ab"], -3)]]


def test_samples_do_not_depend_on_the_threads():
    one, two = (sc.Driver(Speller(), threads).sample(words(*"abcdef"), 2, 7) for threads in (1, 2))
    assert one == two
    assert len({tuple(each) for each in one}) == 6


def test_a_query_that_the_batch_lacks_is_refused():
    with pytest.raises(sc.UnsupportedError, match="Speller cannot score"):
        sc.Driver(Speller()).score(words("a"))


@pytest.mark.parametrize("name", bundled_offers("models"))
def test_no_bundled_model_has_queries_or_estimator_names_of_its_own(name):
    kind = sc.installed().get("models", name)
    assert [
        query for query in QUERIES if getattr(kind, query) is not getattr(sc.Model, query)
    ] == []
    assert not kind.estimators


@pytest.mark.parametrize("name", bundled_offers("models"))
def test_an_untrained_model_says_so(name):
    kind = sc.installed().get("models", name)
    source = Trial(kind, None, {}).data
    with pytest.raises(sc.SemichartError, match=r"not been trained|name the rules"):
        (model := kind()).predict(model.records(source, training=True))


def test_weights_that_are_edited_in_place_take_effect():
    def model(emit):
        return HMM.from_tables([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], emit, words=["H", "T"])

    edited, text = model([[0.5, 0.5], [0.9, 0.1]]), [list("HHTT")]
    before, engine = edited.score(text), edited.engine
    assert edited.engine is engine
    edited.weights["emit"][:] = edited.weights["emit"][::-1].copy()
    assert before != edited.score(text) == model([[0.9, 0.1], [0.5, 0.5]]).score(text)


def test_a_misspelt_table_is_refused():
    program = sc.Program("input x: K\nparam t[K]\ngoal += t[x] * t[k]")
    engine, typo = sc.Engine(program, {"t": np.ones(2)}, backend="python"), {"tt": np.ones(2)}
    for call in (lambda: engine.with_weights(typo), lambda: engine.kl_divergence([{"x": 0}], typo)):
        with pytest.raises(sc.InputError, match="`tt`"):
            call()
    whole = {"t": np.full(2, 2.0), "notes": np.ones(1)}
    assert engine.with_weights(whole).log_z([{"x": 0}]) == pytest.approx([math.log(8)])


@pytest.mark.parametrize(
    ("query", "nothing"),
    [
        (lambda model, data: model.predict(data), None),
        (lambda model, data: model.predict(data, "mbr"), None),
        (lambda model, data: model.kbest(data, 1), []),
        (lambda model, data: model.score(data), math.nan),
    ],
)
def test_a_chart_over_the_limit_spoils_no_other_answer(query, nothing, monkeypatch):
    model, _ = trained("dependency", iterations=1)
    short, long = [("the", "DET"), ("owl", "NOUN")], [("owl", "NOUN")] * 300
    (alone,) = query(model, [short])
    monkeypatch.setenv("SEMICHART_CHART_GB", "0.001")
    with pytest.warns(sc.SemichartWarning, match="over the limit") as caught:
        found = query(model, [short, long, long, short])
    assert repr(found) == repr([alone, nothing, nothing, alone])
    assert [str(each.message)[:9] for each in caught] == ["example 2", "example 3"]


def test_a_total_that_is_no_probability_gets_no_perplexity(cli, tmp_path):
    sc.train("crf", "bundled:tagged.txt", iterations=2, output=tmp_path / "crf")
    printed = cli("score", tmp_path / "crf", "bundled:tagged.txt", "--summary").out
    assert "log score" in printed
    assert "probability" not in printed
    assert "perplexity" not in printed


def test_a_conditional_score_is_the_same_by_name_and_by_semiring():
    model, records = trained("dependency", iterations=1)
    assert model.score(records, sc.Log) == model.score(records, "log")
    assert max(model.score(records, sc.Viterbi)) <= 0


@pytest.mark.parametrize("name", ["dependency", "dmv"])
def test_arc_marginals_are_those_of_all_the_trees(name):
    model, records = trained(name, iterations=1)
    (trees,), expected = model.kbest(records[1:2], 100), np.zeros((4, 4))
    for tree, log_weight in trees:
        for word, head in enumerate(tree.heads):
            expected[head - 1 if head else word, word] += math.exp(log_weight)
    assert_allclose(model.marginals(records[1:2])[0], expected / expected[:, 0].sum(), atol=1e-9)


@pytest.mark.parametrize("name", ["latent-pcfg", "lexical-pcfg"])
def test_span_marginals_are_those_of_the_samples(name):
    model, records = trained(name)
    (spans,), (drawn,) = model.marginals(records[2:3]), model.sample(records[2:3], 400)
    is_noun_phrase = [symbol.startswith("NP") for symbol in model.vocabularies["Symbol"]]
    expected = np.zeros(spans.shape[:2])
    for tree in drawn:
        for node, start, end in tree.spans():
            expected[start, end] += (node.label == "NP") / len(drawn)
    assert_allclose(spans[:, :, is_noun_phrase].sum(axis=2), expected, atol=0.1)
    assert model.engine.log_z(model.corpus([records[2].value]))[0] > -np.inf


def test_link_marginals_are_those_of_all_the_paths():
    model, records = trained("align")
    (paths,), expected = model.kbest(records[:1], 100), np.zeros((3, 3))
    (total,) = model.engine.log_z(model.corpus([records[0].value]))
    for alignment, log_weight in paths:
        for source, target in alignment.links:
            expected[target, source] += math.exp(log_weight - total)
    assert_allclose(model.marginals(records[:1])[0], expected, atol=1e-9)


def test_topic_marginals_share_out_each_document():
    model, records = trained("plsa", iterations=3)
    lengths = [len(document) for document, _ in records]
    expected = np.array(model.predict(records)) * np.array(lengths)[:, None]
    assert_allclose(model.marginals(records), expected, atol=0.02)


@attrs.define(kw_only=True, eq=False, slots=False)
class Noted(Toy):
    sizes = sc.Saved(list[int])
    _words = sc.Saved(sc.Vocabulary, "Word")
    remark = sc.Saved(str | None)


@pytest.mark.parametrize("damage", [["3"], [True], 3, None])
def test_saved_state_is_typed_and_checked_on_loading(damage, toy, monkeypatch):
    from semichart.registry.discovery import Offer

    monkeypatch.setitem(sc.installed()._offers["models"], "toy", Offer(Noted, "tests"))
    model = sc.train("toy", LINES, iterations=0)
    model.sizes = [1, 2]
    model.save("model")
    loaded = sc.load("model")
    assert (loaded.sizes, loaded.remark, list(loaded._words)) == ([1, 2], None, ["a", "b", "c"])
    model.notes["sizes"] = damage
    model.save("model")
    with pytest.raises(sc.InputError, match="model: `sizes` is missing or damaged"):
        sc.load("model")
