import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import betaln

import semichart as sc
from semichart.testing import examples_for, weights_for
from tests.programs import PROGRAMS
from tests.toy import LINES, Toy

COIN = sc.Program("input side: Side\nparam coin[-> Side]\ngoal += coin[side]")
EITHER = sc.Program("given seen[Side]\nparam coin[-> Side]\ngoal += coin[s] * seen[s]")


def fit(estimator, program, weights, examples, iterations, counts=None, **settings):
    engine = sc.Engine(program, weights, backend="python")
    training = sc.Training(iterations=iterations)
    problem = sc.Problem(engine, sc.Corpus(program, examples, counts), **settings)
    return estimator.fit(problem, training), training.history[-1]["objective"]


@pytest.mark.filterwarnings("ignore:.*no derivation")
@pytest.mark.parametrize("name", ["hmm", "edit distance", "ibm2", "plsa", "given tree"])
@pytest.mark.parametrize(
    "estimator", [sc.EM(), sc.MapEM(prior=2), sc.ViterbiEM(), sc.VariationalBayes()], ids=repr
)
@given(data=st.data())
def test_the_objective_never_falls(name, estimator, data):
    program = PROGRAMS[name]
    weights = data.draw(weights_for(program))
    examples = data.draw(st.lists(examples_for(program, weights, 3), min_size=1, max_size=2))
    assume(sc.Engine(program, weights, backend="python").log_z(examples).max() > -np.inf)
    _, curve = fit(estimator, program, weights, examples, 4)
    assert all(after >= before - 1e-9 for before, after in itertools.pairwise(curve))


@pytest.mark.parametrize(
    ("estimator", "heads"),
    [
        (sc.EM(), 3 / 4),
        (sc.EM(pseudo_count=1), 4 / 6),
        (sc.ViterbiEM(), 3 / 4),
        (sc.MapEM(prior=3), 5 / 8),
        (sc.VariationalBayes(prior=0.5), 3.5 / 5),
        (sc.Gibbs(prior=0.5), 3.5 / 5),
    ],
    ids=repr,
)
def test_observed_counts_have_closed_forms(estimator, heads):
    weights, _ = fit(
        estimator, COIN, {"coin": np.full(2, 0.5)}, [{"side": 0}, {"side": 1}], 3, [3, 1]
    )
    assert_allclose(weights["coin"], [heads, 1 - heads])


def test_the_variational_bound_is_the_evidence_when_nothing_is_hidden():
    examples = [{"side": 0}, {"side": 1}]
    _, curve = fit(
        sc.VariationalBayes(prior=0.5), COIN, {"coin": np.full(2, 0.5)}, examples, 2, [3, 1]
    )
    assert curve[-1] == pytest.approx(betaln(3.5, 1.5) - betaln(0.5, 0.5))


def test_gibbs_reaches_the_exact_posterior_mean():
    # The likelihood (0.9 p + 0.1 (1 - p))**3 under a flat prior.
    grid = np.linspace(0, 1, 10001)
    density = (0.1 + 0.8 * grid) ** 3
    estimator, examples = sc.Gibbs(prior=1, burn_in=0.05), [{"seen": [0.9, 0.1]}]
    weights, _ = fit(estimator, EITHER, {"coin": np.full(2, 0.5)}, examples, 1500, [3])
    assert weights["coin"][0] == pytest.approx(grid @ density / density.sum(), abs=0.02)


def test_stepwise_em_approaches_the_maximum():
    examples = [{"side": int(at % 4 == 0)} for at in range(80)]
    weights, _ = fit(sc.StepwiseEM(batch_size=16), COIN, {"coin": np.full(2, 0.5)}, examples, 20)
    assert weights["coin"][0] == pytest.approx(0.75, abs=0.02)


def test_a_row_with_no_counts_stays_a_distribution():
    counts = {
        "start": np.array([1, 0]),
        "move": np.zeros((2, 2)),
        "stop": np.array([1, 0]),
        "emit": np.eye(2),
    }
    weights = sc.relative_frequency(PROGRAMS["hmm"], counts)
    assert_allclose(weights["move"], [[0, 0], [1 / 3, 1 / 3]])
    trained, _ = fit(sc.EM(), PROGRAMS["hmm"], weights, [{"word": [0]}], 2)
    assert_array_equal(trained["move"], weights["move"])


def test_a_fixed_table_keeps_its_share_of_a_distribution():
    model = sc.train(Toy, LINES, iterations=0)
    examples = [model.encode(line.split()) for line in LINES]
    weights, _ = fit(sc.EM(), model.program, model.weights, examples, 3, fixed=["stop"])
    assert_array_equal(weights["stop"], model.weights["stop"])
    assert_allclose(weights["move"].sum(axis=1) + weights["stop"], 1)
    assert not np.allclose(weights["move"], model.weights["move"])


def test_tied_tables_pool_their_counts():
    program = sc.Program(
        "input x: S\ninput y: S\nparam a[-> S]\nparam b[-> S]\ngoal += a[x] * b[y]"
    )
    start, examples = {name: np.full(2, 0.5) for name in "ab"}, [{"x": 0, "y": 0}, {"x": 0, "y": 1}]
    weights, _ = fit(sc.EM(), program, start, examples, 1, tied={"b": "a"})
    assert_allclose([weights["a"], weights["b"]], [[0.75, 0.25]] * 2)


def test_restarts_keep_the_best():
    model = sc.train(Toy, LINES, restarts=4, iterations=10, states=3)
    ends = [curve["objective"][-1] for curve in model.history]
    assert len(set(ends)) == 4
    assert sum(model.score(LINES)) >= max(ends)


def test_em_stops_at_convergence_or_when_heldout_likelihood_falls():
    objective = sc.train(Toy, LINES).history[0]["objective"]
    assert 3 < len(objective) < 1000
    assert math.isclose(objective[-1], objective[-2], rel_tol=1e-5)
    model = sc.train(Toy, LINES, heldout=["c c b b"])
    heldout = model.history[0]["heldout"]
    assert heldout[-1] < heldout[-2] == pytest.approx(model.score(["c c b b"])[0])


def test_examples_with_no_derivation_are_named_once():
    with pytest.warns(sc.SemichartWarning, match="<text>:7: .*no derivation") as caught:
        sc.train(Toy, [*LINES, "a=9"], iterations=3)
    assert len(caught) == 1
