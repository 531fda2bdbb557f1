"""Each density against SciPy, and against the closed form of its M-step."""

import numpy as np
import pytest
from scipy import special, stats

import semichart as sc
from semichart.tables import as_density, describe_density

FORMS = ["diagonal", "full", "spherical", "tied"]
RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(200, 3)) @ RNG.normal(size=(3, 3)) + 1e6
SHARES = RNG.dirichlet([0.3, 0.3], 200)


def as_matrix(covariance):
    return covariance if covariance.ndim == 2 else np.diag(covariance)


@pytest.mark.parametrize("form", FORMS)
def test_a_gaussian_is_fitted_and_scored_exactly_far_from_the_origin(form):
    density = sc.Gaussian(covariance=form)
    found = density.start(POINTS, SHARES, RNG)
    full = np.array([np.cov(POINTS.T, aweights=each, ddof=0) for each in SHARES.T])
    variances = np.diagonal(full, axis1=1, axis2=2)
    expected = {
        "full": full,
        "diagonal": variances,
        "spherical": np.ones((2, 3)) * variances.mean(axis=1, keepdims=True),
        "tied": np.stack([np.average(full, axis=0, weights=SHARES.sum(axis=0))] * 2),
    }
    assert found["covariances"] == pytest.approx(expected[form])
    assert found["means"] - 1e6 == pytest.approx((SHARES / SHARES.sum(axis=0)).T @ (POINTS - 1e6))
    pairs = zip(found["means"], found["covariances"], strict=True)
    scores = [stats.multivariate_normal.logpdf(POINTS, m, as_matrix(c)) for m, c in pairs]
    assert density.log_densities(found, POINTS) == pytest.approx(np.transpose(scores))


def test_states_that_lie_far_apart_lose_no_digits():
    parameters = {"means": np.array([[0.0], [1e9]]), "covariances": np.ones((2, 1))}
    score = sc.Gaussian().log_densities(parameters, np.array([[0.5]]))[0, 0]
    assert score == pytest.approx(stats.norm.logpdf(0.5))


@pytest.mark.parametrize("form", FORMS)
def test_one_point_a_constant_column_and_an_unused_state_stay_finite(form):
    points, density = np.array([[0.0, 0.1], [1, 0.1], [3, 0.1]]), sc.Gaussian(covariance=form)
    found = density.start(points, np.eye(3)[[0, 1, 1]], RNG)
    assert np.abs(density.log_densities(found, points)).max() < 1e8


def test_a_mixture_sums_its_components_and_em_finds_them():
    density = sc.GaussianMixture(components=2)
    truth = {
        "weights": np.array([[0.2, 0.8]]),
        "means": np.array([[[-1.0], [2]]]),
        "covariances": np.array([[[0.25], [1]]]),
    }
    points, shares = density.draw(truth, np.zeros(5000, int), RNG), np.ones((5000, 1))
    terms = stats.norm.logpdf(points, [-1, 2], [0.5, 1]) + np.log([0.2, 0.8])
    assert density.log_densities(truth, points)[:, 0] == pytest.approx(special.logsumexp(terms, 1))
    found = density.start(points, shares, RNG)
    for _ in range(80):
        found = density.refit(found, density.statistics(found, points, shares))
    for name, values in truth.items():
        assert np.sort(found[name].ravel()) == pytest.approx(values.ravel(), abs=0.08)


def test_poisson():
    counts, density = RNG.poisson([2, 30], (200, 2)).astype(float), sc.Poisson()
    found = density.start(counts, SHARES, RNG)
    assert found["rates"] == pytest.approx((SHARES / SHARES.sum(axis=0)).T @ counts)
    expected = stats.poisson.logpmf(counts[:, None], found["rates"]).sum(axis=2)
    assert density.log_densities(found, counts) == pytest.approx(expected)
    drawn = density.draw(found, np.ones(4000, int), RNG)
    assert drawn.mean(axis=0) == pytest.approx(found["rates"][1], rel=0.05)


def test_draws_have_the_covariance():
    covariance = np.array([[4, 1.8], [1.8, 1]])
    parameters = {"means": np.zeros((1, 2)), "covariances": covariance[None]}
    drawn = sc.Gaussian(covariance="full").draw(parameters, np.zeros(20000, int), RNG)
    assert np.cov(drawn.T) == pytest.approx(covariance, rel=0.05)


def test_a_density_is_named_by_a_text():
    density = sc.GaussianMixture(components=3, covariance="tied", variance_floor=1e-3)
    assert as_density(describe_density(density)) == density
    for text, message in [("gaussian:full", "no value"), ("log-linear", "no density")]:
        with pytest.raises(sc.InputError, match=message):
            as_density(text)
