"""Tables as sets of conditional distributions."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from semichart.arrays import Array, Floats
from semichart.rules import Program
from semichart.rules.shapes import in_range
from semichart.tables import Sparse, Table, Weights, values_of, with_values

Prior: TypeAlias = float | Mapping[str, float | Array]
Values: TypeAlias = dict[str, Array]

# Positive probabilities stay above this. The change is far below rounding, and it keeps long
# runs of EM within the range of the fast, scaled arithmetic.
FLOOR = 1e-40
_DIRECT_ROWS = 2**24


def prior_of(prior: Prior, table: str) -> float | Array:
    return prior.get(table, 0.0) if isinstance(prior, Mapping) else prior


class Rows:
    """Tables that share their conditioning axes; each row sums to one across all of them."""

    def __init__(self, names: Sequence[str], axes: int, tables: Mapping[str, Table]) -> None:
        self.names, self._axes = names, axes
        self._shapes = {name: tables[name].shape for name in names}
        shape = tables[names[0]].shape[:axes]
        self.count = math.prod(shape)
        self._rows: dict[str, Array] = {}
        for name in names:
            if isinstance(table := tables[name], Sparse):
                self._rows[name] = (
                    table.keys[:, 0] if axes == 1 else table._codes(table.keys, range(axes))
                )
        if self.count > _DIRECT_ROWS and len(self._rows) == len(names):
            used = np.unique(np.concatenate(list(self._rows.values())))
            self._rows = {name: np.searchsorted(used, rows) for name, rows in self._rows.items()}
            self.count = len(used)

    def totals(self, values: Mapping[str, Array]) -> Floats:
        """Return the sum of each row over those tables that `values` has."""
        totals = np.zeros(self.count)
        for name in (name for name in self.names if name in values):
            if name in self._rows:
                totals += np.bincount(self._rows[name], values[name], minlength=self.count)
            else:
                totals += np.sum(
                    values[name], tuple(range(self._axes, len(self._shapes[name])))
                ).ravel()
        return totals

    def spread(self, name: str, per_row: Array) -> Array:
        """Return one value a row in a form that broadcasts against a table's values."""
        if name in self._rows:
            return per_row[self._rows[name]]
        shape = self._shapes[name]
        return per_row.reshape(shape[: self._axes] + (1,) * (len(shape) - self._axes))


def rows_of(program: Program, tables: Mapping[str, Table]) -> Iterator[Rows]:
    """Yield the distributions of the program whose tables are all present."""
    for names in program.distributions:
        if all(name in tables for name in names):
            yield Rows(names, program.scope[names[0]].conditioned or 0, tables)


def _within_range(program: Program, name: str, table: Table, values: Array) -> Array:
    """Return values for a param with zero outside its range, such as `0 <= j < l`."""
    declared = program.scope[name]
    return values * in_range(program.scope, declared, table) if declared.region else values


def floored(values: Array) -> Floats:
    result: Floats = np.asarray(values, dtype=np.float64)
    if result.min(initial=1.0) < FLOOR:
        np.maximum(result, FLOOR, out=result, where=result > 0)
    return result


def normalised(
    program: Program,
    masses: Mapping[str, Array],
    previous: Mapping[str, Table],
    fixed: Collection[str] = (),
) -> Weights:
    """Scale each row to sum to one. A row with no mass keeps its previous weights."""
    weights = dict(previous)
    for rows in rows_of(program, previous):
        free = {
            name: _within_range(program, name, previous[name], masses[name])
            for name in rows.names
            if name not in fixed
        }
        taken = rows.totals(
            {name: values_of(previous[name]) for name in rows.names if name in fixed}
        )
        totals = rows.totals(free)
        empty = totals < np.finfo(float).tiny
        factor = np.maximum(1 - taken, 0) / np.where(empty, np.inf, totals)
        for name, mass in free.items():
            values = mass * rows.spread(name, factor)
            if empty.any():
                values = np.where(rows.spread(name, empty), values_of(previous[name]), values)
            weights[name] = with_values(previous[name], floored(values))
    return weights


def relative_frequency(
    program: Program, counts: Mapping[str, Table], pseudo_count: Prior = 0.0
) -> Weights:
    """Return the conditional distributions that counts give, as the program's `->` declares them.

    A row with no counts becomes uniform.

    Args:
        program: The rules.
        counts: The counts of each table, in its shape.
        pseudo_count: Added to every stored entry. It is one number, or a mapping from tables to
            numbers or arrays.
    """
    masses = {name: values_of(each) + prior_of(pseudo_count, name) for name, each in counts.items()}
    uniform = dict(counts)
    for rows in rows_of(program, counts):
        ones = {
            name: _within_range(program, name, counts[name], np.ones(masses[name].shape))
            for name in rows.names
        }
        sizes = rows.totals(ones)
        for name in rows.names:
            share = ones[name] * rows.spread(name, 1 / np.maximum(sizes, 1))
            uniform[name] = with_values(counts[name], share)
    return normalised(program, masses, uniform)


def perturb(
    program: Program,
    weights: Mapping[str, Table],
    rng: np.random.Generator,
    noise: float = 1.0,
    fixed: Collection[str] = (),
) -> Weights:
    """Break symmetry: multiply each probability by `exp(noise * N(0, 1))`, and renormalise.

    Args:
        program: The rules.
        weights: The tables, by name.
        rng: The source of random numbers.
        noise: The standard deviation of the noise, in log space.
        fixed: The names of tables to leave as they are.

    Returns:
        The new weights.
    """
    masses = {
        name: values_of(table) * rng.lognormal(0, noise, values_of(table).shape)
        for name, table in weights.items()
    }
    return normalised(program, masses, weights, fixed)


def log_density(pseudo_counts: float | Array, table: Table) -> float:
    """Return the log probability of pseudo-counts under a table, leaving out its zeros."""
    values = values_of(table)
    return float(np.sum(pseudo_counts * np.log(np.where(values > 0, values, 1.0))))
