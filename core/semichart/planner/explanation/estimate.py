"""How much work and memory a plan takes on given examples, without running it.

The points of a nest of loops are counted by walking down it at random, and averaging the product
of the loops' lengths (Knuth 1975). The walks are seeded, so the figures do not vary.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semichart.arrays import Floats, Ints
from semichart.planner.cost import looped_variables, scanned_tables
from semichart.planner.plan import Plan
from semichart.planner.storage import Storage
from semichart.rules.affine import Affine, nested_bounds, project
from semichart.rules.order.clauses import Clause
from semichart.rules.syntax import Reference

_WALKS = 2**14


class Estimate(NamedTuple):
    """What a query takes on some examples.

    Attributes:
        examples: how many there are.
        cells: the cells of the declared items, over all examples.
        operations: the products of factors, over all examples, if no weight is zero.
        bytes: the size of the values in the largest example's chart.
        shares: the part of the operations that belongs to each rule, by its number.
    """

    examples: int
    cells: float
    operations: float
    bytes: float
    shares: Mapping[int, float]


def estimate(plan: Plan, sizes: Mapping[str, Ints], examples: int, value_bytes: int) -> Estimate:
    """Return the estimate.

    Args:
        plan: the plan.
        sizes: each size's value in each example, and each sparse table's entries as `|name|`.
        examples: how many examples there are, one at least.
        value_bytes: the room that one value of an item takes.
    """
    walks = {name: np.repeat(each, math.ceil(_WALKS / examples)) for name, each in sizes.items()}
    cells = sum(
        _lengths(item.cells, item.axes[: item.rank], walks).prod(axis=0).mean()
        for item in plan.deduction.items.values()
        if item.role == "declared"
    )
    by_rule: dict[int, float] = {}
    for clause in plan.deduction.clauses:
        by_rule[clause.origin] = by_rule.get(clause.origin, 0.0) + _operations(clause, walks)
    operations = sum(by_rule.values())
    shares = {rule: own / operations for rule, own in by_rule.items() if operations}
    largest = int(np.argmax(sum(order.evaluate(sizes) for order in plan.memories.values())))
    alone = {name: np.full(_WALKS, each[largest]) for name, each in sizes.items()}
    values = sum(_values(storage, alone) for storage in plan.storage.values())
    return Estimate(
        examples, float(cells) * examples, operations * examples, values * value_bytes, shares
    )


def _operations(clause: Clause, sizes: Mapping[str, Ints]) -> float:
    """Return the mean number of a clause's bindings in an example."""
    points = _lengths(clause.system, looped_variables(clause), sizes).prod(axis=0)
    for factor in scanned_tables(clause):
        points = points * _entries_read(clause, factor, sizes)
    return float(points.mean())


def _entries_read(clause: Clause, factor: Reference, sizes: Mapping[str, Ints]) -> Floats:
    """Return how many entries of a sparse table agree with the indices that are already known."""
    entries = sizes[f"|{factor.name}|"].astype(float)
    for index, size in zip(factor.labels, clause.scope[factor.name].labels, strict=True):
        if index.atoms.isdisjoint(clause.variables):
            entries /= np.maximum(size.evaluate(sizes), 1)
    return entries


def _values(storage: Storage, sizes: Mapping[str, Ints]) -> float:
    """Return how many values of an item are stored at once."""
    lengths = _lengths(storage.region, storage.item.axes, sizes)
    whole = float(lengths.prod(axis=0).mean())
    if not storage.kept:
        return whole
    return min(whole, storage.kept * float(lengths[1:].prod(axis=0).max()))


def _lengths(
    system: Sequence[Affine], variables: Sequence[str], sizes: Mapping[str, Ints]
) -> Floats:
    """Return the length of each variable's loop (rows) on each random walk (columns)."""
    rng, values = np.random.default_rng(0), dict(sizes)
    walks = max(map(len, sizes.values()), default=1)
    lengths = np.ones((len(variables), walks))
    shadow = project(system, {*variables, *sizes})
    for row, variable, bounds in zip(
        lengths, variables, nested_bounds(shadow, variables), strict=True
    ):
        sides = [(b.coefficient(variable), b.without(variable).evaluate(values)) for b in bounds]
        lows = [-(rest // factor) for factor, rest in sides if factor > 0] or [0]
        highs = [rest // -factor for factor, rest in sides if factor < 0] or lows
        low = np.max(np.broadcast_arrays(*lows), axis=0)
        high = np.min(np.broadcast_arrays(*highs), axis=0)
        row[:] = np.maximum(high - low + 1, 0)
        values[variable] = low + (rng.random(walks) * row).astype(np.int64)
    return lengths
