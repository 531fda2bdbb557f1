"""Gaussian densities. Scores and statistics are matrix products over all states at once."""

from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from semichart.arrays import Floats, Ints
from semichart.errors import InputError
from semichart.options import option
from semichart.tables.densities.base import Density, Parameters

UNUSED = 1e-10  # A state with a lower expected count keeps its parameters.
_FAR = 1e9  # squared deviations from the centre, beyond which an expanded square loses digits


@attrs.frozen(kw_only=True)
class Gaussian(Density):
    """A normal distribution for each state.

    The parameters are `means` [states, dimensions] and `covariances`, which are [states,
    dimensions] if diagonal or spherical and otherwise [states, dimensions, dimensions]. Training
    also keeps the data's own `centre` and `variance`, each [dimensions].

    Args:
        covariance: "diagonal", "full", "spherical" (one variance a state) or "tied" (one full
            matrix for all states).
        variance_floor: the least variance in any direction, as a share of the data's own.
    """

    covariance: Literal["diagonal", "full", "spherical", "tied"] = option(
        "diagonal", "the form of each state's covariance"
    )
    variance_floor: float = option(1e-6, "the least variance, as a share of the data's", above=0)

    @property
    def _is_diagonal(self) -> bool:
        return self.covariance in ("diagonal", "spherical")

    def start(self, observations: Floats, shares: Floats, rng: np.random.Generator) -> Parameters:
        variance = observations.var(axis=0)
        is_constant = np.ptp(observations, axis=0) == 0
        whole = {
            "centre": observations.mean(axis=0),
            "variance": np.where(is_constant, 1, variance),
        }
        covariance = whole["variance"] if self._is_diagonal else np.diag(whole["variance"])
        alike = whole | {
            "means": np.stack([whole["centre"]] * shares.shape[1]),
            "covariances": np.stack([covariance] * shares.shape[1]),
        }
        return self.refit(alike, self.statistics(alike, observations, shares))

    def completed(self, parameters: Mapping[str, Floats]) -> Parameters:
        means, variances = parameters["means"], parameters["covariances"]
        if not self._is_diagonal:
            variances = np.diagonal(variances, axis1=1, axis2=2)
        spread = means.var(axis=0) + variances.mean(axis=0)
        return {"centre": means.mean(axis=0), "variance": spread, **parameters}

    def log_densities(self, parameters: Mapping[str, Floats], observations: Floats) -> Floats:
        means, covariances = parameters["means"], parameters["covariances"]
        shape = means.shape if self._is_diagonal else (*means.shape, means.shape[-1])
        if means.ndim != 2 or covariances.shape != shape:
            raise InputError(f"{self.covariance} covariances need the shape {shape}")
        if self._is_diagonal:
            return _diagonal_log_densities(means, covariances, observations)
        return _full_log_densities(means, covariances, observations)

    def statistics(
        self, parameters: Mapping[str, Floats], observations: Floats, posteriors: Floats
    ) -> Parameters:
        centred = observations - parameters["centre"]
        if self._is_diagonal:
            squares = posteriors.T @ centred**2
        else:
            squares = np.stack([_scatter(centred, column) for column in posteriors.T])
        return {"count": posteriors.sum(axis=0), "sum": posteriors.T @ centred, "squares": squares}

    def refit(
        self, parameters: Mapping[str, Floats], statistics: Mapping[str, Floats]
    ) -> Parameters:
        used = statistics["count"] > UNUSED
        if not used.any():
            return dict(parameters)
        counts = statistics["count"][used]
        offsets = statistics["sum"][used] / counts[:, None]
        floor = self.variance_floor * parameters["variance"]
        means, covariances = parameters["means"].copy(), parameters["covariances"].copy()
        means[used] = parameters["centre"] + offsets
        if self._is_diagonal:
            variances = statistics["squares"][used] / counts[:, None] - offsets**2
            if self.covariance == "spherical":
                variances, floor = variances.mean(axis=1, keepdims=True), floor.mean()
            covariances[used] = np.maximum(variances, floor)
        else:
            matrices = statistics["squares"][used] / counts[:, None, None]
            matrices -= offsets[:, :, None] * offsets[:, None, :]
            if self.covariance == "tied":
                covariances[:] = _floored(np.average(matrices, axis=0, weights=counts), floor)
            else:
                covariances[used] = [_floored(each, floor) for each in matrices]
        return {**parameters, "means": means, "covariances": covariances}

    def draw(
        self, parameters: Mapping[str, Floats], states: Ints, rng: np.random.Generator
    ) -> Floats:
        means, covariances = parameters["means"][states], parameters["covariances"]
        noise = rng.standard_normal(means.shape)
        if self._is_diagonal:
            noise *= np.sqrt(covariances)[states]
        else:
            for state in np.unique(states):
                noise[states == state] @= np.linalg.cholesky(covariances[state]).T
        return means + noise


def _diagonal_log_densities(means: Floats, variances: Floats, observations: Floats) -> Floats:
    """Expand the square, so that one product scores [x^2, x, 1] in every state."""
    if not np.all(variances > 0):
        raise InputError("every variance must be above zero")
    centre, size = means.mean(axis=0), means.shape[1]
    offsets = means - centre
    normalisers = np.log(2 * np.pi * variances).sum(axis=1)
    distances = np.sum(offsets**2 / variances, axis=1)
    terms = np.empty((len(observations), 2 * size + 1))
    np.subtract(observations, centre, out=terms[:, size:-1])
    np.square(terms[:, size:-1], out=terms[:, :size])
    terms[:, -1] = 1
    factors = np.column_stack([1 / variances, -2 * offsets / variances, normalisers + distances])
    scores: Floats = terms @ (-0.5 * factors.T)
    for state in np.flatnonzero(distances > _FAR):
        squares = (observations - means[state]) ** 2 @ (1 / variances[state])
        scores[:, state] = -0.5 * (squares + normalisers[state])
    return scores


def _full_log_densities(means: Floats, covariances: Floats, observations: Floats) -> Floats:
    try:
        roots = np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        raise InputError("every covariance matrix must be positive definite") from None
    normalisers = np.log(2 * np.pi * np.diagonal(roots, axis1=1, axis2=2) ** 2).sum(axis=1)
    centre = means.mean(axis=0)
    centred, squares = observations - centre, np.empty((len(means), len(observations)))
    for state, whitening in enumerate(np.linalg.inv(roots)):
        whitened = centred @ whitening.T
        whitened -= whitening @ (means[state] - centre)
        squares[state] = np.einsum("nd,nd->n", whitened, whitened)
    scores: Floats = np.ascontiguousarray(-0.5 * (squares.T + normalisers))
    return scores


def _scatter(points: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of outer products, without the terms that rounding would lose."""
    kept = np.flatnonzero(weights > 1e-20 * weights.max(initial=0))
    scaled = points[kept] * np.sqrt(weights[kept])[:, None]
    return scaled.T @ scaled


def _floored(covariance: Floats, floor: Floats) -> Floats:
    """Return the likeliest covariance that is at least `diag(floor)` in every direction."""
    units = np.sqrt(np.outer(floor, floor))
    values, vectors = np.linalg.eigh(covariance / units)
    if values[0] >= 1:
        return covariance
    floored: Floats = (vectors * np.maximum(values, 1)) @ vectors.T * units
    return floored
