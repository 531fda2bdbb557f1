"""The collapsed estimators as parts of a training run."""

import attrs
import numpy as np
import pytest

import semichart as sc
from semichart.estimators.collapsed.tables import sampler as tables
from semichart.estimators.collapsed.tables.reads import readable_entries
from tests.estimators.collapsed.oracle import Oracle
from tests.estimators.collapsed.test_posterior import alignment, assert_near_mean, hmm

TEXT = ["a b a b a b", "c d c d", "a b c d a b", "c d a b"] * 5
ESTIMATORS = ["collapsed-gibbs", "particle-filter"]


def train(lines=TEXT, **options):
    return sc.train("hmm", lines, **{"states": 4, "start": "random", "iterations": 6, **options})


def same(first, second):
    return all(np.array_equal(first.weights[name], second.weights[name]) for name in first.weights)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_likelihood_rises_far_above_the_start(estimator):
    model = train(estimator=estimator, iterations=20, heldout=TEXT[:4])
    assert sum(model.score(TEXT)) > 0.7 * sum(train(iterations=0).score(TEXT))
    curve = model.history[0]["heldout"]
    assert len(curve) == 20
    assert curve[-1] > curve[0]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_stopped_run_resumes_on_other_threads(estimator, tmp_path, monkeypatch):
    options = {"estimator": estimator, "discount": 0.4, "checkpoint_every": 0}
    whole, record = train(**options), tables.TableChain.record

    def stop(chain):
        raise KeyboardInterrupt

    monkeypatch.setattr(tables.TableChain, "record", stop)
    with pytest.raises(KeyboardInterrupt):
        train(**options, output=tmp_path / "model")
    monkeypatch.setattr(tables.TableChain, "record", record)
    assert same(whole, train(**options, output=tmp_path / "model", resume=True, threads=3))


@pytest.mark.parametrize(
    ("estimator", "option"),
    [
        ("collapsed-gibbs", {"anneal": 5.0}),
        ("collapsed-gibbs", {"burn_in": 1.0}),
        ("collapsed-gibbs", {"concentration": 9.0, "pitman_yor": ["emit"]}),
        ("particle-filter", {"particles": 2}),
        ("particle-filter", {"rejuvenation": 0}),
    ],
)
def test_each_option_changes_the_result(estimator, option):
    assert not same(train(estimator=estimator), train(estimator=estimator, **option))


def test_shards_have_the_same_posterior():
    whole = hmm([(0, 2), (1, 1), (0,)], fixed=["stop"])
    parts = sc.Shards([whole.corpus.select([0]), whole.corpus.select([1, 2])])
    estimator = sc.CollapsedGibbs(prior=2.0, burn_in=0)
    weights = estimator.fit(attrs.evolve(whole, corpus=parts), sc.Training(iterations=200))
    assert_near_mean(weights, Oracle(whole, 2.0), 0.025)


def test_masks_are_obeyed():
    problem = hmm([(0, 1)])
    problem.corpus = problem.corpus.constrain("alpha", [np.array([[0, 1], [1, 0]])])
    weights = sc.CollapsedGibbs(prior=1.0).fit(problem, sc.Training(iterations=10))
    assert weights["start"] == pytest.approx([1 / 3, 2 / 3])
    assert weights["emit"] == pytest.approx(np.array([[1 / 4, 2 / 4, 1 / 4], [2 / 3, 1 / 3, 0]]))


def test_only_the_entries_that_an_example_can_read_are_listed():
    for problem, most in ((hmm([(0, 0), (2,)]), 2 + 4 + 2 + 2), (alignment(), 5 + 5 + 2)):
        numbers = problem.collapsed_counts().entries.numbers
        assert readable_entries(problem.corpus, problem.start, numbers)[1] == most


def test_a_long_derivation_gets_room_and_a_stuck_chain_is_reported():
    problem, training = hmm([(0, 0, 1, 1) * 500]), sc.Training(iterations=150)
    problem.engine = problem.engine.with_weights(sc.EM().fit(problem, sc.Training(iterations=30)))
    with pytest.warns(sc.SemichartWarning, match="hardly moved"):
        sc.CollapsedGibbs().fit(problem, training)
    assert np.isfinite(training.history[0]["objective"]).all()


def test_an_example_with_no_derivation_is_named_and_left_out():
    with pytest.warns(sc.SemichartWarning, match="example 0: this example has no derivation"):
        assert hmm([(), (0, 1)]).collapsed_counts().examples == 1


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ({"counts": [1, 0.5]}, {}, "example 1: this example counts 0.5 times"),
        ({"counts": [0, 0]}, {}, "counts 0 times"),
        ({"refine": lambda weights, _: weights}, {}, "does not offer: its tables are smoothed"),
        ({}, {"discount": {"emits": 0.5}}, "`emits` is no distribution"),
        ({}, {"discount": {"emit": 1.0}}, "from 0 to below 1"),
        ({}, {"concentration": {"emit": 0.0}}, "must be above 0"),
        ({}, {"discount": {"move": 0.2, "stop": 0.3}}, "move and stop share their rows"),
        ({}, {"pitman_yor": ("emit",)}, "has no --discount"),
    ],
)
def test_what_cannot_be_honoured_is_refused(problem, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.CollapsedGibbs(**options).fit(hmm(**problem), sc.Training())


def test_a_table_inside_a_formula_is_refused():
    program = sc.Program("input x: X\nparam p[-> X]\ngoal += (1 - p[x])")
    problem = sc.Problem(sc.Engine(program, {"p": np.ones(2) / 2}), sc.Corpus(program, [{"x": 0}]))
    with pytest.raises(sc.InputError, match="`p` is read inside a formula"):
        problem.collapsed_counts()
