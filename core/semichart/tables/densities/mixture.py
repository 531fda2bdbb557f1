"""Mixtures of Gaussians."""

from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from semichart.arrays import Floats, Ints, log
from semichart.errors import InputError
from semichart.options import option
from semichart.tables.densities.base import Density, Parameters
from semichart.tables.densities.clustering import k_means
from semichart.tables.densities.gaussian import UNUSED, Gaussian

_BY_COMPONENT = ("means", "covariances")
_STRAY = 0.01  # the share of a state's observations that starts in the other components


@attrs.frozen(kw_only=True)
class GaussianMixture(Density):
    """A mixture of normal distributions for each state.

    The parameters are `weights` [states, components], and those of `Gaussian` with an axis of
    components after that of the states.

    Args:
        components: how many Gaussians each state mixes.
        covariance: as for `Gaussian`. A tied matrix is shared by all components of all states.
        variance_floor: as for `Gaussian`.
    """

    components: int = option(2, "the Gaussians of each state", least=1)
    covariance: Literal["diagonal", "full", "spherical", "tied"] = option(
        "diagonal", "the form of each component's covariance"
    )
    variance_floor: float = option(1e-6, "the least variance, as a share of the data's", above=0)

    @property
    def _gaussian(self) -> Gaussian:
        return Gaussian(covariance=self.covariance, variance_floor=self.variance_floor)

    def _flat(self, parameters: Mapping[str, Floats]) -> Parameters:
        """Return the parameters of one `Gaussian` whose states are all the components."""
        return dict(parameters) | {name: np.concatenate(parameters[name]) for name in _BY_COMPONENT}

    def _nested(self, flat: Mapping[str, Floats], weights: Floats) -> Parameters:
        nested = {n: flat[n].reshape(*weights.shape, *flat[n].shape[1:]) for n in _BY_COMPONENT}
        return {**flat, **nested, "weights": weights}

    def start(self, observations: Floats, shares: Floats, rng: np.random.Generator) -> Parameters:
        within = np.full((*shares.shape, self.components), _STRAY / self.components)
        for state in range(shares.shape[1]):
            members = np.flatnonzero(shares.argmax(axis=1) == state)
            if len(members):
                clusters = k_means(observations[members], self.components, rng)
                within[members, state, clusters] += 1 - _STRAY
        joint = shares[:, :, None] * within / within.sum(axis=2, keepdims=True)
        flat = self._gaussian.start(observations, joint.reshape(len(joint), -1), rng)
        counts = joint.sum(axis=0) + UNUSED
        return self._nested(flat, counts / counts.sum(axis=1, keepdims=True))

    def completed(self, parameters: Mapping[str, Floats]) -> Parameters:
        return self._gaussian.completed(self._flat(parameters)) | dict(parameters)

    def _components(
        self, parameters: Mapping[str, Floats], observations: Floats
    ) -> tuple[Floats, Floats]:
        """Return the log densities [n, states] and the posteriors [n, states, components]."""
        weights = parameters["weights"]
        if weights.shape[1:] != (self.components,) or not np.allclose(weights.sum(axis=1), 1):
            raise InputError(f"each state needs {self.components} weights that sum to one")
        joint = self._gaussian.log_densities(self._flat(parameters), observations)
        # With the components outermost, each reduction runs over whole arrays.
        joint = np.moveaxis(joint.reshape(-1, *weights.shape) + log(weights), 2, 0).copy()
        highest = joint.max(axis=0)
        shares = np.exp(joint - highest)
        totals = shares.sum(axis=0)
        return highest + np.log(totals), np.moveaxis(shares / totals, 0, 2)

    def log_densities(self, parameters: Mapping[str, Floats], observations: Floats) -> Floats:
        return self._components(parameters, observations)[0]

    def statistics(
        self, parameters: Mapping[str, Floats], observations: Floats, posteriors: Floats
    ) -> Parameters:
        joint = posteriors[:, :, None] * self._components(parameters, observations)[1]
        flat = joint.reshape(len(joint), parameters["weights"].size)
        return self._gaussian.statistics(self._flat(parameters), observations, flat)

    def refit(
        self, parameters: Mapping[str, Floats], statistics: Mapping[str, Floats]
    ) -> Parameters:
        weights = parameters["weights"].copy()
        counts = statistics["count"].reshape(weights.shape)
        used = counts.sum(axis=1) > UNUSED
        weights[used] = counts[used] / counts[used].sum(axis=1, keepdims=True)
        return self._nested(self._gaussian.refit(self._flat(parameters), statistics), weights)

    def draw(
        self, parameters: Mapping[str, Floats], states: Ints, rng: np.random.Generator
    ) -> Floats:
        chosen = rng.multinomial(1, parameters["weights"][states]).argmax(axis=1)
        return self._gaussian.draw(self._flat(parameters), states * self.components + chosen, rng)
