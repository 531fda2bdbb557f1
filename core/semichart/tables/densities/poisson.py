"""Poisson distributions over counts."""

from collections.abc import Mapping

import attrs
import numpy as np

from semichart.arrays import Floats, Ints
from semichart.errors import InputError
from semichart.tables.densities.base import Density, Parameters
from semichart.tables.densities.gaussian import UNUSED

_LEAST_RATE = 1e-10  # so that a count which training never saw stays possible


@attrs.frozen(kw_only=True)
class Poisson(Density):
    """Independent Poisson counts in each dimension, with the `rates` [states, dimensions]."""

    def check(self, observations: Floats) -> None:
        faulty = observations[(observations < 0) | (observations % 1 != 0)]
        if faulty.size:
            raise InputError(f"{faulty[0]:g} is not a count; poisson takes whole numbers from 0 up")

    def start(self, observations: Floats, shares: Floats, rng: np.random.Generator) -> Parameters:
        alike = {"rates": np.stack([observations.mean(axis=0) + _LEAST_RATE] * shares.shape[1])}
        return self.refit(alike, self.statistics(alike, observations, shares))

    def log_densities(self, parameters: Mapping[str, Floats], observations: Floats) -> Floats:
        from scipy.special import gammaln

        rates = parameters["rates"]
        if not np.all(rates > 0):
            raise InputError("every rate must be above zero")
        scores: Floats = observations @ np.log(rates).T
        scores -= rates.sum(axis=1)
        scores -= gammaln(observations + 1).sum(axis=1, keepdims=True)
        return scores

    def statistics(
        self, parameters: Mapping[str, Floats], observations: Floats, posteriors: Floats
    ) -> Parameters:
        return {"count": posteriors.sum(axis=0), "sum": posteriors.T @ observations}

    def refit(
        self, parameters: Mapping[str, Floats], statistics: Mapping[str, Floats]
    ) -> Parameters:
        rates, used = parameters["rates"].copy(), statistics["count"] > UNUSED
        rates[used] = statistics["sum"][used] / statistics["count"][used, None]
        return {"rates": np.maximum(rates, _LEAST_RATE)}

    def draw(
        self, parameters: Mapping[str, Floats], states: Ints, rng: np.random.Generator
    ) -> Floats:
        return np.asarray(rng.poisson(parameters["rates"][states]), dtype=np.float64)
