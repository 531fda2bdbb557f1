"""What a problem says about its tables binds every estimator, or has it refused."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma

import semichart as sc

COIN = sc.Program("input side: Side\nparam coin[-> Side]\ngoal += coin[side]")
EITHER = sc.Program("given seen[Side]\nparam coin[-> Side]\ngoal += coin[s] * seen[s]")
RATE = sc.Program("input side: Side\nparam coin[Side]\ngoal += coin[side]")
BY_COUNTS = [
    sc.EM(),
    sc.ViterbiEM(),
    sc.MapEM(),
    sc.StepwiseEM(),
    sc.VariationalBayes(),
    sc.Gibbs(),
]
FAIR = {"coin": np.full(2, 0.5)}


def coin(program=COIN, examples=({"side": 0}, {"side": 1}), counts=(3, 1), **settings):
    engine = sc.Engine(program, FAIR, backend="python")
    return sc.Problem(engine, sc.Corpus(program, examples, counts), **settings)


def heads(estimator, problem, iterations=3):
    return estimator.fit(problem, sc.Training(iterations=iterations))["coin"][0]


class Shrunk(sc.Family):
    """Relative frequencies after one more tail, with a parameter of its own: the total count."""

    tables = ("coin",)

    def start(self):
        return {"total": np.array(0.0)}

    def refit(self, weights, statistics):
        counts = statistics["coin"] + [0, 1]
        return {"coin": counts / counts.sum(), "total": np.array(statistics["coin"].sum())}

    def log_prior(self, weights):
        return float(np.log(weights["coin"][1]))


@pytest.mark.parametrize("estimator", BY_COUNTS, ids=repr)
def test_refine_has_the_last_word(estimator):
    problem = coin(refine=lambda weights, counts: {"coin": np.array([0.2, 0.8])})
    assert heads(estimator, problem) == 0.2


@pytest.mark.parametrize("estimator", [sc.VariationalBayes(), sc.Gibbs()], ids=repr)
def test_refine_acts_during_bayesian_training_too(estimator):
    problem = coin(refine=lambda weights, counts: {"coin": np.array([1e-3, 1e-3])})
    training = sc.Training(iterations=3)
    estimator.fit(problem, training)
    assert training.history[0]["objective"][-1] <= 4 * np.log(1e-3) + 1e-9


@pytest.mark.parametrize("estimator", BY_COUNTS, ids=repr)
def test_a_family_refits_its_table_under_every_estimator(estimator):
    weights = estimator.fit(coin(RATE, families=[Shrunk()]), sc.Training(iterations=3))
    assert_allclose(weights["coin"], [3 / 5, 2 / 5])
    assert weights["total"] == pytest.approx(4)


@pytest.mark.parametrize("estimator", [sc.EM(), sc.VariationalBayes()], ids=repr)
def test_the_objective_has_the_prior_of_a_family(estimator):
    training = sc.Training(iterations=3)
    estimator.fit(coin(RATE, families=[Shrunk()]), training)
    assert training.history[0]["objective"][-1] == pytest.approx(np.log(0.6**3 * 0.4**2))


def test_stepwise_em_hands_refine_the_running_average():
    def refit(weights, counts):
        return {"coin": counts.tables["coin"] / counts.tables["coin"].sum()}

    examples = [{"side": int(at % 4 == 0)} for at in range(80)]
    problem = coin(RATE, examples, None, refine=refit)
    assert heads(sc.StepwiseEM(batch_size=8), problem, 10) == pytest.approx(0.75, abs=0.04)


def test_the_step_of_stepwise_em_shrinks_across_epochs():
    problem = coin(examples=[{"side": 0}] * 4, counts=None)
    tails = 0.5 * np.prod([1 - (update + 2) ** -0.7 for update in range(3 * 2)])
    expected = 1 - tails / (4 - 2 * tails * 3)  # The start has the mass 1, and the corpus 4.
    assert heads(sc.StepwiseEM(batch_size=2), problem) == pytest.approx(expected)


def test_stepwise_em_adds_its_pseudo_count_to_the_average():
    problem = coin(examples=[{"side": 0}] * 4, counts=None)
    rate = 2**-0.7
    masses = (1 - rate) * FAIR["coin"] + rate * np.array([4, 0]) + 2
    assert heads(sc.StepwiseEM(pseudo_count=2), problem, 1) == pytest.approx(
        masses[0] / sum(masses)
    )


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        (sc.EM(), 5 / 8),
        (sc.EM(pseudo_count=1), 6 / 10),
        (sc.MapEM(), 4 / 6),
        (sc.VariationalBayes(), 5 / 8),
        (sc.Gibbs(), 5 / 8),
    ],
    ids=repr,
)
def test_the_prior_of_the_model_acts(estimator, expected):
    assert heads(estimator, coin(priors={"coin": 2.0})) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("estimator", "settings"),
    [(sc.EM(), {"priors": {"coin": 2.0}}), (sc.EM(pseudo_count=2), {}), (sc.MapEM(prior=3), {})],
)
def test_the_objective_of_em_counts_pseudo_counts_as_data(estimator, settings):
    training = sc.Training(iterations=2)
    estimator.fit(coin(**settings), training)
    assert training.history[0]["objective"][-1] == pytest.approx(np.log(0.625**5 * 0.375**3))


def test_variational_bayes_weighs_by_the_expected_log():
    examples, first = [{"seen": [0.9, 0.1]}], 0.5 + 2 * np.array([0.9, 0.1])
    shares = np.exp(digamma(first)) * [0.9, 0.1]
    expected = (0.5 + 2 * shares[0] / shares.sum()) / 3
    found = heads(sc.VariationalBayes(prior=0.5), coin(EITHER, examples, [2]), 1)
    assert found == pytest.approx(expected)


def test_gibbs_averages_only_the_sweeps_after_the_burn_in():
    class Turning(sc.Problem):
        sweeps = 0

        def derived_counts(self, weights, rng=None):
            self.sweeps += 1
            return sc.Counts(np.zeros(2), {"coin": np.array([self.sweeps, 10 - self.sweeps])}, {})

    problem = Turning(coin().engine, coin().corpus)
    assert heads(sc.Gibbs(prior=1), problem, 8) == pytest.approx((np.mean([5, 6, 7, 8]) + 1) / 12)


@pytest.mark.parametrize(
    ("estimator", "settings", "reason"),
    [
        (sc.LBFGS(), {"refine": lambda weights, _: weights}, "smoothed or constrained"),
        (sc.Perceptron(), {"refine": lambda weights, _: weights}, "try --estimator em"),
        (sc.CollapsedGibbs(), {"refine": lambda weights, _: weights}, "needs collapsed counts"),
        (sc.CollapsedGibbs(), {"fixed": ["coin"]}, "none of its tables"),
        (sc.LBFGS(), {"families": [Shrunk()]}, "`coin` is refitted by its family"),
        (sc.LBFGS(), {"priors": {"coin": 2.0}}, "`coin` has a Dirichlet prior"),
        *((each, {"feature_weights": FAIR}, "features.*estimator lbfgs") for each in BY_COUNTS),
        (sc.MapEM(), {"priors": {"coin": 0.5}}, "below 1"),
        (sc.Gibbs(prior=5), {"priors": {"coin": 2.0}}, "its own prior for `coin`"),
        (sc.Gibbs(prior={"coin": 5}), {"priors": {"coin": 2.0}}, "its own prior for `coin`"),
        (sc.VariationalBayes(prior={}), {}, "`coin` needs a positive prior"),
        (sc.VariationalBayes(prior={"coin": -1}), {}, "`coin` needs a positive prior"),
        (sc.EM(pseudo_count={"con": 1}), {}, "`con`"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_the_reason(estimator, settings, reason):
    with pytest.raises(sc.InputError, match=reason):
        heads(estimator, coin(**settings))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"fixed": ["coin"], "priors": {"coin": 1.0}}, "cannot have a prior"),
        ({"fixed": ["coin"], "families": [Shrunk()]}, "cannot be fixed or tied"),
    ],
)
def test_a_problem_that_contradicts_itself_is_refused(settings, reason):
    with pytest.raises(sc.InputError, match=reason):
        coin(**settings)


@pytest.mark.parametrize(
    "estimator", [sc.EM(pseudo_count=1), sc.EM(pseudo_count={"coin": 1}), sc.Gibbs(prior=3)]
)
def test_a_prior_with_nothing_to_act_on_is_reported(estimator):
    with pytest.warns(sc.SemichartWarning, match="no effect"):
        assert heads(estimator, coin(fixed=["coin"])) == 0.5


def test_row_totals_span_the_tables_of_one_distribution():
    program = sc.Program("param go[S -> S] | stop[S ->]\ngoal += go[a, b] * stop[b]")
    tables = {"go": np.array([[1.0, 2], [3, 4]]), "stop": np.array([5.0, 6])}
    problem = sc.Problem(sc.Engine(program, tables), sc.Corpus(program, [{}]))
    totals = problem.row_totals(tables)
    assert (totals["go"].tolist(), totals["stop"].tolist()) == ([[8], [13]], [8, 13])


def test_each_occurrence_of_an_example_adds_its_sample_to_the_given_counts():
    problem = coin(EITHER, [{"seen": [1, 0]}, {"seen": [0, 0.5]}], [3, 2])
    counts = problem.derived_counts(FAIR, np.random.default_rng(0))
    assert counts.given["seen"].tolist() == [3, 0, 0, 2]
    assert_allclose(counts.log_weights, np.log([0.5, 0.25]))


@attrs.define
class Scripted:
    """Returns the next of some chances of heads, and notes where it was started."""

    chances: list
    starts: list = attrs.field(factory=list)

    def fit(self, problem, training):
        self.starts.append(problem.start["coin"][0])
        chance = self.chances.pop(0)
        return {"coin": np.array([chance, 1 - chance])}


@pytest.mark.parametrize(("heldout", "kept"), [(None, 0.75), ([{"side": 1}], 0.1)])
def test_restarts_go_by_the_heldout_likelihood_if_there_is_one(heldout, kept):
    scripted = Scripted([0.5, 0.75, 0.1, 0.6])
    training = sc.Training(restarts=4, estimator=scripted)
    problem = coin(heldout=heldout and sc.Corpus(COIN, heldout))
    assert training.choose("em").fit(problem, training)["coin"][0] == kept
    assert scripted.starts[0] == 0.5
    assert len(set(scripted.starts)) == 4


def test_the_defaults_of_a_model_give_way_to_the_user():
    def resolved(**settings):
        return sc.Training(**settings).suggesting(l2=5.0, margin=7.0).resolve("lbfgs", l1=2.0)

    assert resolved() == sc.LBFGS(l2=5.0, l1=2.0)
    assert resolved(estimator_options={"l2": 1.0}) == sc.LBFGS(l2=1.0, l1=2.0)
    assert resolved(estimator="perceptron") == sc.Perceptron(margin=7.0)
    assert resolved(estimator=sc.LBFGS()) == sc.LBFGS()
    changed = resolved(estimator=sc.LBFGS(l1=3.0), estimator_options={"l2": 1.0})
    assert changed == sc.LBFGS(l2=1.0, l1=3.0)
    with pytest.raises(sc.InputError, match=r"not its class: EM\(\)"):
        resolved(estimator=sc.EM)


def test_the_older_names_still_work():
    candidates = sc.Rivals(coin().corpus)
    problem = coin(rivals=candidates, heldout_rivals=candidates)
    assert problem.candidates is problem.rivals is problem.heldout_candidates is candidates
    problem.rivals = problem.heldout_rivals = None
    assert attrs.evolve(problem).candidates is problem.heldout_candidates is None
    assert sc.Turn is sc.Iteration
