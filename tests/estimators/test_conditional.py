"""The discriminative estimators, on programs that run uncompiled."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from scipy import optimize, sparse, special

import semichart as sc
from semichart.estimators import ConditionalLikelihood
from semichart.estimators.checkpoints import Checkpoints
from tests.programs import PROGRAMS, random_case

CHOICE = sc.Program("given log score[n]\ngoal += score[c]")
CHAIN = PROGRAMS["crf"]


def choices(seed=0, examples=12, gold=1):
    """A reranker's problem: three candidates an example, of which the last `gold` are right."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(3 * examples, 4)) * (rng.random((3 * examples, 4)) < 0.7)
    rows = sparse.csr_array(matrix)
    features = sc.Features("score", "w", rows.indptr, rows.indices, rows.data)
    allowed = np.where(np.arange(3) >= 3 - gold, 0.0, -np.inf)
    problem = sc.Problem(
        sc.Engine(CHOICE, backend="python"),
        sc.Corpus(CHOICE, [{"score": allowed}] * examples),
        rivals=sc.Rivals(sc.Corpus(CHOICE, [{"score": np.zeros(3)}] * examples), [features]),
        feature_weights={"w": np.zeros(4)},
    )
    return problem, matrix


def chains(weights, known=1.0):
    """A tagger's problem, in which word 2 takes the label of the word before it."""
    sentences = [[0, 2, 1], [1, 2, 2], [0, 1, 2], [1, 0], [0, 2, 2, 1]]
    labels = [[0, 0, 1], [1, 1, 1], [0, 1, 1], [1, 0], [0, 0, 0, 1]]
    rng, words = np.random.default_rng(0), np.concatenate(sentences)
    corpus = sc.Corpus(CHAIN, [{"score": np.zeros((len(each), 2))} for each in sentences])
    masks = [np.eye(2, dtype=bool)[each] | (rng.random((len(each), 1)) > known) for each in labels]
    features = sc.Features("score", "w", np.arange(len(words) + 1), words)
    problem = sc.Problem(
        sc.Engine(CHAIN, {"move": np.zeros((2, 2))}, backend="python"),
        corpus.constrain("beta", masks),
        rivals=sc.Rivals(corpus, [features]),
        feature_weights={"w": weights},
    )
    return problem, labels


def masked(name, item):
    """A generative program whose gold is a random mask on one item."""
    program = PROGRAMS[name]
    weights, examples = random_case(program, 5, examples=6, zeros=0.0)
    engine = sc.Engine(program, sc.relative_frequency(program, weights), backend="forest")
    corpus = sc.Corpus(program, [each for each in examples if len(each["word"])])
    rng = np.random.default_rng(0)
    masks = [
        (each == each.max(-1, keepdims=True)) | (rng.random(each.shape) < 0.3)
        for each in engine.marginals(corpus, item)
    ]
    return sc.Problem(engine, corpus.constrain(item, masks))


SPARSE = sc.Sparse((3, 2), [(0, 0), (1, 1), (2, 0), (2, 1)], np.zeros(4))
PROBLEMS = {
    "one gold candidate": lambda: choices()[0],
    "two gold candidates": lambda: choices(gold=2)[0],
    "dense weights": lambda: chains(np.zeros((3, 2)))[0],
    "sparse weights, partial gold": lambda: chains(SPARSE, known=0.6)[0],
    "distributions": lambda: masked("hmm", "alpha"),
    "a fixed share of a distribution": lambda: attrs.evolve(masked("hmm", "alpha"), fixed=["stop"]),
    "sparse distributions with cycles": lambda: masked("pcfg", "span"),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_gradient_is_the_numerical_one(name, monkeypatch):
    monkeypatch.setattr("semichart.estimators.discriminative.likelihood._BLOCK", 12)
    problem = PROBLEMS[name]()
    likelihood = ConditionalLikelihood(problem)
    point, direction = np.random.default_rng(1).normal(size=(2, len(likelihood.start)))
    value, slope = likelihood(point)
    rise = likelihood(point + 1e-5 * direction)[0] - likelihood(point - 1e-5 * direction)[0]
    assert value < 0
    assert abs(rise) > 1e-9
    assert slope @ direction == pytest.approx(rise / 2e-5, rel=1e-5)


@pytest.mark.parametrize("gold", [1, 2])
def test_lbfgs_finds_the_optimum_of_a_formula_written_out(gold):
    problem, matrix = choices(gold=gold)

    def loss(weights):
        scores = (matrix @ weights).reshape(-1, 3)
        shares = special.logsumexp(scores[:, -gold:], axis=1) - special.logsumexp(scores, axis=1)
        return 0.5 * weights @ weights - shares.sum()

    expected, training = optimize.minimize(loss, np.zeros(4)), sc.Training(tolerance=1e-10)
    assert sc.LBFGS(l2=0.5).fit(problem, training)["w"] == pytest.approx(expected.x, abs=1e-4)
    curve = training.history[0]["objective"]
    assert curve[-1] == pytest.approx(-expected.fun)
    assert curve == sorted(curve)


@pytest.mark.parametrize("estimator", [sc.LBFGS(l2=0.01), sc.Perceptron(), sc.Perceptron(margin=2)])
@pytest.mark.parametrize("weights", [np.zeros((3, 2)), SPARSE])
def test_a_chain_learns_labels_that_need_both_features_and_transitions(estimator, weights):
    problem, labels = chains(weights)
    fitted = estimator.fit(problem, sc.Training(iterations=15))
    corpus = problem.rivals.features[0].apply(problem.rivals.corpus, fitted)
    best = problem.engine.with_weights(fitted).best(corpus)
    assert [each.uses("beta")[:, 1].tolist() for each in best] == labels
    assert not sc.values_of(weights).any()


def test_the_perceptron_returns_the_mean_of_its_weights():
    problem, matrix = choices()
    weights, seen, candidates = np.zeros(4), [], matrix.reshape(-1, 3, 4)
    weights += 0.01  # No ties.
    problem.feature_weights = {"w": weights.copy()}
    for epoch in range(2):
        for number in np.random.default_rng([0, 1, epoch]).permutation(12):
            rows = candidates[number]
            weights = weights + rows[2] - rows[np.argmax(rows @ weights)]
            seen.append(weights)
    fitted = sc.Perceptron(batch_size=1).fit(problem, sc.Training(iterations=2))
    assert fitted["w"] == pytest.approx(np.mean(seen, axis=0))


@pytest.mark.parametrize("estimator", [sc.LBFGS(), sc.Perceptron()])
def test_distributions_stay_distributions_and_fixed_tables_stay_fixed(estimator):
    problem = attrs.evolve(masked("hmm", "alpha"), fixed=["start"])
    fitted = estimator.fit(problem, sc.Training(iterations=3))
    assert fitted["move"].sum(axis=1) + fitted["stop"] == pytest.approx(1)
    assert fitted["emit"].sum(axis=1) == pytest.approx(1)
    assert np.array_equal(fitted["start"], problem.start["start"])


@pytest.mark.parametrize("estimator", [sc.LBFGS(), sc.Perceptron()])
def test_an_example_without_gold_is_reported_and_changes_nothing(estimator):
    problem, _ = choices(examples=2)
    problem.corpus = problem.corpus.with_given(score=[-np.inf, -np.inf, 0] + [-np.inf] * 3)
    with pytest.warns(sc.SemichartWarning, match="example 1.*no derivation"):
        fitted = estimator.fit(problem, sc.Training(iterations=1))
    assert np.isfinite(fitted["w"]).all()
    problem.corpus = problem.corpus.with_given(score=[-np.inf, -np.inf, 0] * 2)
    problem.corpus.counts = np.array([1.0, 0.0])
    assert estimator.fit(problem, sc.Training(iterations=1))["w"] == pytest.approx(fitted["w"])


@pytest.mark.parametrize("estimator", [sc.LBFGS(), sc.Perceptron()])
def test_a_resumed_run_ends_exactly_where_an_unbroken_one_does(estimator, tmp_path):
    def run(iterations, folder):
        training = sc.Training(iterations=iterations)
        same, path = SimpleNamespace(current="same"), tmp_path / folder
        training._checkpoints = Checkpoints(path, same, 0.0, resume=path.exists())
        return estimator.fit(choices()[0], training)["w"]

    early = run(3, "broken")
    assert np.array_equal(run(6, "broken"), run(6, "whole"))
    assert not np.array_equal(early, run(6, "whole"))


@pytest.mark.parametrize("estimator", [sc.LBFGS(), sc.Perceptron()])
def test_held_out_data_is_measured(estimator):
    problem, other = choices()[0], choices(seed=1)[0]
    problem.heldout, problem.heldout_rivals = other.corpus, other.rivals
    training = sc.Training(iterations=3)
    estimator.fit(problem, training)
    (curve,) = training.history
    assert len(curve["heldout"]) == 3
    assert max(curve["heldout"]) < 0


def test_a_least_gain_ends_the_run_sooner():
    runs = sc.Training(), sc.Training()
    for min_gain, training in zip((0.05, 0.0), runs, strict=True):
        sc.LBFGS(min_gain=min_gain).fit(choices()[0], training)
    assert len(runs[0].history[0]["objective"]) < len(runs[1].history[0]["objective"])


def test_data_without_annotation_is_refused():
    problem, _ = choices()
    problem.corpus = problem.rivals.corpus
    with pytest.raises(sc.InputError, match="annotat"):
        sc.LBFGS().fit(problem, sc.Training())


@pytest.mark.parametrize(
    ("starts", "ids", "weights", "message"),
    [
        ([0, 1, 3], [0, 1], np.zeros(2), "end at 2"),
        ([0, 3, 2], [0, 1], np.zeros(2), "ascending"),
        ([0, 1, 2], [0, -1], np.zeros(2), "integers from 0"),
        ([0, 1, 2], [0, 2], np.zeros(2), "weights for 3 features"),
        ([0, 2], [0, 1], np.zeros(2), "has 2 entries"),
        ([0, 2], [0, 1], sc.Sparse((2, 2), [(1, 0), (0, 0)], [1, 1]), "sort the keys"),
    ],
)
def test_features_that_compiled_code_could_not_trust_are_refused(starts, ids, weights, message):
    corpus = sc.Corpus(CHOICE, [{"score": np.zeros(2)}])
    with pytest.raises(sc.InputError, match=message):
        sc.Features("score", "w", starts, ids).apply(corpus, {"w": weights})


def test_restarts_are_judged_by_the_conditional_objective():
    problem = masked("hmm", "alpha")
    training = sc.Training(iterations=1, restarts=6, estimator=sc.LBFGS(l2=0))
    weights = training.choose("em").fit(problem, training)
    fitted = attrs.evolve(problem, engine=problem.engine.with_weights(weights))
    likelihood = ConditionalLikelihood(fitted)
    reached = [curve["objective"][-1] for curve in training.history]
    assert len(set(reached)) == 6
    assert likelihood(likelihood.start)[0] == pytest.approx(max(reached))
