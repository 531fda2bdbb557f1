"""Random restarts around any estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from semichart.errors import warn
from semichart.estimators.problem import Need, Problem
from semichart.tables import Weights

if TYPE_CHECKING:
    from semichart.estimators.training.run import Estimator, Training

_NOISE = 1.0


@attrs.frozen
class Restarts:
    """Run an estimator from several noisy starts, and keep the best outcome."""

    estimator: Estimator
    count: int
    needs: Need

    def fit(self, problem: Problem, training: Training) -> Weights:
        if self.needs != "collapsed counts" and not problem.free and not problem.families:
            warn("the restarts all have the same start, as no table is a free distribution")
        best = self.estimator.fit(problem, training)
        highest = self._score(problem, best, training)
        for _ in range(1, self.count):
            weights = self.estimator.fit(problem.perturbed(training.rng, _NOISE), training)
            if (score := self._score(problem, weights, training)) > highest:
                best, highest = weights, score
        return best

    def _score(self, problem: Problem, weights: Weights, training: Training) -> float:
        if self.needs == "gradient":
            # These do not try to make the input likely, so they go by their own measure.
            curve = training.history[-1]
            scores = curve["heldout"] or curve["objective"]
            return scores[-1] if scores else 0.0
        heldout = problem.heldout_likelihood(weights)
        return problem.log_likelihood(weights) if heldout is None else heldout
