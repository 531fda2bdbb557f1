"""The HMM over real vectors, and through it the families under each estimator."""

import itertools
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import special, stats

import semichart as sc
from semichart.registry.discovery import Offer
from semichart_hmm import ContinuousHMM

START, MOVE = np.array([0.7, 0.3]), np.array([[0.9, 0.1], [0.3, 0.7]])
MEANS, VARIANCES = np.array([[0.0, 10], [4, 5]]), np.array([[1.0, 4], [0.5, 1]])


@pytest.fixture(scope="module")
def truth():
    return ContinuousHMM.from_tables(START, MOVE, means=MEANS, covariances=VARIANCES)


@pytest.fixture(scope="module")
def sequences(truth):
    return [rows for rows, _ in truth.generate(60, length=30)]


def test_the_likelihood_is_the_sum_over_paths(truth):
    rows = np.array([[1.0, 8], [3, 6], [90, -70]])
    scores = stats.norm.logpdf(rows[:, None], MEANS, np.sqrt(VARIANCES)).sum(axis=2)
    paths = [
        np.log(START[a] * MOVE[a, b] * MOVE[b, c]) + scores[range(3), [a, b, c]].sum()
        for a, b, c in itertools.product(range(2), repeat=3)
    ]
    assert truth.score([rows]) == pytest.approx([special.logsumexp(paths)])


@pytest.mark.parametrize(
    "options",
    [
        *({"estimator": name} for name in ("em", "map-em", "viterbi-em", "vb", "gibbs")),
        {"estimator": "stepwise-em", "batch_size": 10},
        {"shard_size": 25},
        {"restarts": 2},
    ],
    ids=str,
)
def test_each_estimator_moves_the_means_from_a_poor_start(sequences, options):
    poor = sc.train(
        "hmm", [rows / 2 + 2 for rows in sequences], emission="gaussian", states=2, iterations=0
    )
    model = sc.train("hmm", sequences, init=poor, iterations=15, **options)
    order = np.argsort(model.parameters["means"][:, 0])
    assert model.parameters["means"][order] == pytest.approx(MEANS, abs=0.2)
    assert model.parameters["covariances"][order] == pytest.approx(VARIANCES, rel=0.2)
    assert model.weights["move"][np.ix_(order, order)] == pytest.approx(MOVE, abs=0.06)


def test_restarts_start_the_densities_afresh(sequences):
    alike = ContinuousHMM.from_tables(START, MOVE, means=MEANS + 99, covariances=VARIANCES)
    model = sc.train("hmm", sequences, init=alike, iterations=0, restarts=2)
    assert model.parameters["means"].max() < 20


def test_a_model_from_known_parameters_can_be_trained_further(truth, sequences):
    model = sc.train("hmm", sequences, init=truth, iterations=2)
    assert sum(model.score(sequences)) > sum(truth.score(sequences))


@pytest.mark.parametrize("estimator", ["lbfgs", "perceptron", "collapsed-gibbs"])
def test_other_estimators_are_refused_with_the_reason(sequences, estimator):
    with pytest.raises(sc.InputError, match="`score` is refitted by its family"):
        sc.train("hmm", sequences, emission="gaussian", states=2, estimator=estimator)


@pytest.mark.parametrize("emission", ["gaussian:covariance=full", "gaussian-mixture", "poisson"])
def test_csv_is_trained_on_and_what_is_generated_reads_back(cli, tmp_path, emission):
    model, data = tmp_path / "model", tmp_path / "counts.csv"
    rows = [(at // 20, at % 7 + 40 * (at % 10 < 5), at % 3) for at in range(60)]
    data.write_text("sequence,a,b\n" + "".join(f"{s},{a},{b}\n" for s, a, b in rows))
    cli("train", "hmm", data, "--emission", emission, "--states", 2, "-o", model)
    states = cli("predict", model, data).out.splitlines()[0].split()
    assert states == ([states[0]] * 5 + [str(1 - int(states[0]))] * 5) * 2
    generated = cli("sample", model, "--generate", 3).out
    assert len(cli("score", model, stdin=generated).out.split()) == 3
    assert "a position has 1 numbers, not 2" in cli("score", model, stdin="1\n2\n", status=1).err


def test_faulty_input_is_located():
    with pytest.raises(sc.InputError, match=r"example 2: 0.5 is not a count"):
        sc.train("hmm", [np.ones(3), np.array([0.5])], emission="poisson", states=2)
    with pytest.raises(sc.InputError, match="add --states"):
        sc.train("hmm", [np.ones(3)], emission="poisson")
    with pytest.raises(sc.InputError, match="lacks its covariances"):
        ContinuousHMM.from_tables(START, MOVE, means=MEANS)


@attrs.frozen(kw_only=True)
class Exponential(sc.Density):
    def start(self, observations, shares, rng):
        return self.refit({}, self.statistics({}, observations, shares))

    def log_densities(self, parameters, observations):
        return np.log(parameters["rates"]).sum(axis=1) - observations @ parameters["rates"].T

    def statistics(self, parameters, observations, posteriors):
        return {"count": posteriors.sum(axis=0), "sum": posteriors.T @ observations}

    def refit(self, parameters, statistics):
        return {"rates": statistics["count"][:, None] / statistics["sum"]}

    def draw(self, parameters, states, rng):
        return rng.exponential(1 / parameters["rates"][states])


def test_a_plugin_offers_a_density(monkeypatch, tmp_path):
    offers = sc.installed()._offers["families"]
    monkeypatch.setitem(offers, "exponential", Offer(Exponential, "a test"))
    path = Path(tmp_path, "model")
    sc.train("hmm", [np.array([1.0, 2, 3])], emission=Exponential(), states=1, output=path)
    assert sc.load(path).parameters["rates"].item() == pytest.approx(0.5)


def test_real_numbers_without_an_emission_get_the_remedy(cli):
    refused = cli("train", "hmm", "bundled:gaussian-hmm.csv", "--states", 2, "-o", "x", status=1)
    assert "--emission gaussian" in refused.err
    with pytest.raises(sc.InputError, match="--emission gaussian"):
        sc.train("hmm", [np.ones((3, 2))], states=2)


@pytest.mark.parametrize("kind", [["hmm", "--emission=gaussian", "--states=2"], ["gaussian-hmm"]])
def test_columns_are_found_by_their_headings(cli, tmp_path, kind):
    model = tmp_path / "model"
    cli("train", *kind, "bundled:gaussian-hmm.csv", "-o", model)
    scores = cli("score", model, stdin="1.0 60.0\n1.0 62.0\n1.0 60.0\n").out
    assert cli("score", model, stdin="pulse,speed\n60,1\n62,1\n60,1\n").out == scores
    assert "are read as speed, pulse" in cli("score", model, stdin="hr,v\n60,1\n62,1\n").err
