"""A problem as discriminative estimators see it: one vector of numbers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from semichart.arrays import Array, Floats, offsets
from semichart.errors import InputError
from semichart.estimators.distributions import normalised, rows_of
from semichart.estimators.problem import Problem
from semichart.tables import Table, Weights, values_of, with_values

_LARGEST_EXPONENT = 200.0


class Space:
    """Every number that may change, end to end: the param tables, then the feature weights.

    A `log` or `real` table and feature weights stand for themselves. Any other table is its
    starting value times the exponential of its numbers, renormalised if it is a distribution. So
    zeros stay zero, and a penalty draws log scores to zero and other weights to where they began.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._initial = problem, problem.start
        self._params = [name for name in problem.program.parameters if name not in problem.frozen]
        # A family's tables keep their room, for their counts, but only its parameters move.
        self._derived = [name for family in problem.families for name in family.tables]
        self._own = [name for family in problem.families for name in family.start()]
        self._tables = {name: self._initial[name] for name in (*self._params, *self._own)}
        for name, table in problem.feature_weights.items():
            if name in self._initial or not np.isfinite(values_of(table)).all():
                raise InputError(f"the feature weights `{name}` must be finite, and not a param")
            self._tables[name] = table
        scope = problem.program.scope
        self._scaled = {name for name in self._params if not (scope[name].log or scope[name].real)}
        ends = offsets(np.array([values_of(each).size for each in self._tables.values()], np.int64))
        self._spans = dict(zip(self._tables, map(slice, ends, ends[1:]), strict=True))
        self.size, self.params = int(ends[-1]), slice(0, ends[len(self._params) + len(self._own)])

    def start(self) -> Floats:
        point = np.zeros(self.size)
        for name in self._tables.keys() - self._scaled:
            values = values_of(self._tables[name]).ravel()
            point[self._spans[name]] = np.where(values > -np.inf, values, 0.0)
        return point

    def _part(self, vector: Floats, name: str) -> Array:
        return vector[self._spans[name]].reshape(values_of(self._tables[name]).shape)

    def view(self, vector: Floats, name: str) -> Table:
        """Return a table that shares its memory with the vector."""
        return with_values(self._tables[name], self._part(vector, name))

    def weights(self, point: Floats) -> Weights:
        problem, weights = self._problem, dict(self._initial)
        for name in self._params:
            first, moved = values_of(self._initial[name]), self._part(point, name)
            if name in self._scaled:
                values = first * np.exp(moved.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
            else:
                values = np.where(first > -np.inf, moved, -np.inf)
            weights[name] = with_values(weights[name], values)
        if problem.free:
            masses = {name: values_of(weights[name]) for name in problem.free}
            weights = normalised(
                problem.program, masses, weights, {*problem.frozen, *self._derived}
            )
        weights |= {name: self._part(point, name).copy() for name in self._own}
        for family in problem.families:
            weights |= family.derived(weights)
        fed = {name: self.view(point, name) for name in problem.feature_weights}
        return problem.shared(weights) | fed

    def pooled(self, counts: Mapping[str, Table]) -> Floats:
        """Lay out the counts of the param tables, adding those of tied ones to their leaders'."""
        flat = np.zeros(self.params.stop)
        for name, table in counts.items():
            if (leader := self._problem.tied.get(name, name)) in self._params:
                flat[self._spans[leader]] += values_of(table).ravel()
        return flat

    def renormalise(self, gradient: Floats, weights: Weights) -> None:
        """Turn a gradient by log weights into one by the vector, in place."""
        for family in self._problem.families:
            by_entry = {name: self._part(gradient, name) for name in family.tables}
            for name, values in family.gradient(weights, by_entry).items():
                self._part(gradient, name)[...] = values_of(values)
            for part in by_entry.values():
                part[...] = 0
        for rows in rows_of(self._problem.program, weights):
            parts = {
                name: self._part(gradient, name) for name in rows.names if name in self._params
            }
            mass = rows.totals({name: values_of(weights[name]) for name in parts})
            shares = rows.totals(parts) / np.where(mass > 0, mass, 1.0)
            for name, part in parts.items():
                part -= values_of(weights[name]) * rows.spread(name, shares)
