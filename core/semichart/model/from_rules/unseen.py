"""Room in the trained distributions for what the training data lacks."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.estimators import Problem
from semichart.estimators.distributions import normalised, rows_of
from semichart.tables import Weights, values_of


@attrs.define(eq=False, kw_only=True)
class SmoothedProblem(Problem):
    """A problem whose result is to be `smoothed`. Held-out data is measured as it will be then.

    Args:
        allowed: for each table that is smoothed, the entries that take part.
        share: of each row, the part that is spread evenly over those entries.
    """

    allowed: Mapping[str, Array]
    share: float

    @classmethod
    def of(cls, problem: Problem, domains: Collection[str], share: float) -> SmoothedProblem:
        """Smooth each free distribution over some domains, apart from its starting zeros."""
        allowed = {}
        for name in problem.free:
            declared = problem.program.scope[name]
            outcomes = declared.labels[declared.conditioned :]
            if share and any(str(size) in domains for size in outcomes):
                allowed[name] = values_of(problem.engine.weights[name]) > 0
        arguments: dict[Any, Any] = {
            each.alias: getattr(problem, each.name) for each in attrs.fields(Problem) if each.init
        }
        return cls(**arguments, allowed=allowed, share=share)

    def smoothed(self, weights: Weights) -> Weights:
        weights = dict(weights)
        for rows in rows_of(self.program, weights):
            ones = {name: self.allowed[name] * 1.0 for name in rows.names if name in self.allowed}
            if not ones:
                continue
            sizes = np.maximum(rows.totals(ones), 1)
            tables = {name: weights[name] for name in rows.names}
            masses = {name: (1 - self.share) * values_of(each) for name, each in tables.items()}
            for name, each in ones.items():
                masses[name] = masses[name] + self.share * each / rows.spread(name, sizes)
            weights |= normalised(self.program, masses, tables, self.fixed)
        return weights

    def heldout_likelihood(self, weights: Weights) -> float | None:
        return None if self.heldout is None else super().heldout_likelihood(self.smoothed(weights))
