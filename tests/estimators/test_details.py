"""Worked values for the parts of the estimators that a converged result does not show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma, gammaln

import semichart as sc
from semichart.sampling import CollapsedPriors
from tests.estimators.test_contract import COIN, EITHER, FAIR, coin

DIE = sc.Program("input side: Side\nparam die[-> Side] | edge[->]\ngoal += die[side]")
CHOICE = sc.Program("given log score[n]\ngoal += score[at]")


def die(faces, edge, **settings):
    engine = sc.Engine(DIE, {"die": np.array(faces), "edge": np.array(edge)}, backend="python")
    return sc.Problem(engine, sc.Corpus(DIE, [{"side": 0}, {"side": 1}], [3, 1]), **settings)


def choices(count, **settings):
    """In each example, the first of two candidates is gold. Each has a feature of its own."""
    gold, both = (sc.Corpus(CHOICE, [{"score": [0, x]}] * count) for x in (-np.inf, 0))
    features = sc.Features("score", "w", np.arange(2 * count + 1), [0, 1] * count)
    settings = {"feature_weights": {"w": np.zeros(2)}, **settings}
    engine = sc.Engine(CHOICE, backend="python")
    return sc.Problem(engine, gold, candidates=sc.Candidates(both, [features]), **settings)


@pytest.mark.parametrize(
    "estimator", [sc.EM(pseudo_count=1), sc.VariationalBayes(prior=1), sc.Gibbs(prior=1)], ids=repr
)
def test_an_entry_that_starts_at_zero_gets_no_prior(estimator):
    weights = estimator.fit(die([0.5, 0.5, 0.0], 0.0), sc.Training(iterations=3))
    assert_allclose(weights["die"], [4 / 6, 2 / 6, 0])


def test_the_variational_bound_is_the_evidence_beside_a_fixed_share():
    training = sc.Training(iterations=2)
    sc.VariationalBayes(prior=2).fit(die([0.2, 0.2, 0.35], 0.25, fixed=["edge"]), training)
    evidence = gammaln([5, 3, 2]).sum() - gammaln(10) - 3 * gammaln(2) + gammaln(6)
    assert training.history[0]["objective"][-1] == pytest.approx(evidence + 4 * np.log(0.75))


def test_variational_bayes_hands_the_e_step_the_expected_logs():
    seen = []
    problem = coin(refine=lambda weights, _: seen.append(weights["coin"]) or weights)
    sc.VariationalBayes(prior=2).fit(problem, sc.Training(iterations=1))
    assert_allclose(seen[0], np.exp(digamma([5, 3]) - digamma(8)))


def test_each_occurrence_of_an_example_is_sampled_apart():
    counts = coin(EITHER, [{"seen": [1, 1]}], [200]).derived_counts(FAIR, np.random.default_rng(0))
    assert 70 < counts.tables["coin"][0] < 130


def test_examples_with_no_derivation_are_counted_and_left_out():
    problem = coin(EITHER, [{"seen": [0, 0]}] * 12 + [{"seen": [1, 0]}], None)
    with pytest.warns(sc.SemichartWarning) as caught:
        assert problem.log_likelihood(FAIR) == pytest.approx(np.log(0.5))
    assert str(caught[-1].message).startswith("2 more examples")


def test_a_family_that_scores_the_examples_is_used_for_counts_and_likelihoods():
    class Evidence(sc.Family):
        tables = ("seen",)

        def score(self, weights, corpus):
            return corpus.with_given(seen=[0.3, 0.1])

    problem = coin(EITHER, [{"seen": [1, 1]}], None, families=[Evidence()])
    assert_allclose(problem.expected_counts(FAIR).tables["coin"], [0.75, 0.25])
    assert problem.log_likelihood(FAIR) == pytest.approx(np.log(0.2))


def test_collapsed_counts_are_offered_for_tables_that_are_drawn_from():
    assert coin().obstacle("collapsed counts") == choices(1).obstacle("gradient") == ""
    squared = sc.Program(COIN.text.replace("+= coin[side]", "+= (coin[side] ^ 2)"))
    assert "inside a formula" in coin(squared).obstacle("collapsed counts")
    assert coin(squared).obstacle("gradient") == ""
    with pytest.raises(sc.InputError, match="`other`"):
        coin().collapsed_counts(CollapsedPriors(discount={"other": 0.5}))


def test_tables_of_other_shapes_cannot_be_tied():
    program = sc.Program("param a[-> S]\nparam b[-> T]\ngoal += a[x] * b[y]")
    engine = sc.Engine(program, {"a": np.full(2, 0.5), "b": np.full(4, 0.25)})
    with pytest.raises(sc.InputError, match="same entries"):
        sc.Problem(engine, sc.Corpus(program, [{}]), tied={"b": "a"})


def test_feature_weights_must_be_finite():
    with pytest.raises(sc.InputError, match="feature weights `w` must be finite"):
        sc.ConditionalLikelihood(choices(1, feature_weights={"w": np.array([0, np.inf])}))


@pytest.mark.parametrize(("margin", "lead", "change"), [(0.5, 0, [0, 0]), (3.0, 2, [1, -1])])
def test_the_gold_must_lead_by_the_margin(margin, lead, change):
    loss, moved = sc.HingeLoss(choices(1), 1, margin), np.zeros(2)
    (violation,) = loss.violations(np.array([1.0, 0.0]), np.random.default_rng(0))
    violation.add_to(moved)
    assert (violation.leads.tolist(), moved.tolist()) == ([lead], change)


@pytest.mark.parametrize(
    ("examples", "size", "batches"), [(300, 2, 150), (300, 32, 50), (7, 32, 7)]
)
def test_a_pass_has_at_least_fifty_updates_if_it_can(examples, size, batches):
    assert sc.HingeLoss(choices(examples), size).batches == batches


def test_convergence_is_judged_against_the_size_of_the_objective():
    training = sc.Training(tolerance=1e-3)
    training.iterate("halving", {}, lambda state, at: (state, -1000 - 64 / 2**at.number))
    # The last three changes are 1, 0.5 and 0.25.
    assert len(training.history[0]["objective"]) == 9


def test_the_shard_size_decides_what_stays_in_memory():
    corpus, memory, disk = coin().corpus, sc.Training(), sc.Training(shard_size=2)
    assert memory.keep([corpus])[0] is memory.join([corpus]) is corpus
    assert disk.keep([corpus])[0] is not corpus
    assert len(disk.join([corpus, corpus])) == 4


def test_a_stage_changes_only_settings_that_exist():
    assert sc.Training().stage(iterations=2).map(abs, [-1, 2]) == [1, 2]
    with pytest.raises(sc.InputError, match="no setting `iteration`"):
        sc.Training().stage(iteration=2)


def test_restarts_of_a_discriminative_estimator_go_by_its_own_curve():
    class Scripted:
        needs = "gradient"

        def fit(self, problem, training):
            objective = [-3.0, -1.0, -2.0][len(training.history)]
            training.iterate("scripted", {}, lambda state, _: (state, objective))
            return {"objective": objective}

    training = sc.Training(iterations=1, restarts=3, estimator=Scripted())
    assert training.choose("em").fit(coin(), training) == {"objective": -1.0}
