"""Lay the parameters out as generated code reads them, and read its gradients back."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from semichart.arrays import Array, Floats, offsets
from semichart.compiler.arithmetic import Arithmetic
from semichart.compiler.constants import Constants
from semichart.compiler.plan import Plan
from semichart.compiler.steps import Sieve, View
from semichart.compiler.templates import WORD
from semichart.semirings.closure import Update
from semichart.tables import Sparse, Table, values_of

# A double spans 1022 binary orders below one. The rest is room for long sums.
_USABLE_BITS = 940
_BITS_PER_ITEM = 18  # how far from one a finished cell's largest value may be
_LEAST_RANGE = 40


def bits_spanned(values: Array, is_log: bool) -> float:
    """Return how many binary orders the non-zero weights reach above one, plus how many below."""
    values = np.asarray(values, dtype=np.float64)
    nothing, unit = (-np.inf, 0.0) if is_log else (0.0, 1.0)
    low, high = values.min(initial=unit), values.max(initial=unit)
    if low == nothing:
        low = np.where(values > nothing, values, unit).min()
    return float((high - low) / math.log(2) if is_log else math.log2(high) - math.log2(low))


def _bits_of_chains(updates: Sequence[Update[int]]) -> float:
    """The same for the products that a run of updates, with log weights, can form."""
    low: dict[int, float] = defaultdict(float)
    high: dict[int, float] = defaultdict(float)
    for target, source, weight in updates:
        low[target] = min(low[target], low[source] + weight)
        high[target] = max(high[target], high[source] + weight)
    return bits_spanned(np.array([*low.values(), *high.values()]), True)


class Pool:
    """Arrays joined end to end."""

    def __init__(self, dtype: type) -> None:
        self._dtype = dtype
        self._parts: list[Array] = []
        self._size = 0

    def add(self, array: Array) -> int:
        """Append an array, and return where it starts."""
        self._parts.append(array)
        self._size += array.size
        return self._size - array.size

    def joined(self) -> Array:
        if len(self._parts) == 1:
            return np.require(self._parts[0], self._dtype, ["C", "W"]).reshape(-1)
        joined: Array = np.empty(self._size, dtype=self._dtype)
        start = 0
        for part in self._parts:
            joined[start : start + part.size].reshape(part.shape)[...] = part
            start += part.size
        return joined


class Packed:
    """One set of weights, in the layout of one plan and the values of one arithmetic."""

    def __init__(
        self, plan: Plan, arithmetic: Arithmetic, tables: Mapping[str, Table], constants: Constants
    ) -> None:
        self.plan, self.arithmetic, self.tables = plan, arithmetic, tables
        self.starts: dict[object, int] = {"range": 0}
        self._constants = constants
        self._solution = constants.solve(arithmetic.semiring)
        self._bits: dict[str, float] = {}
        self._chain_bits: dict[str, float] = defaultdict(float)
        weights, index = Pool(arithmetic.dtype), Pool(np.int32)
        lifted = {name: self._lift(name) for name in {view.table for view in plan.views}}
        for view in plan.views:
            self.starts[view] = weights.add(self._arrange(view, lifted[view.table]))
            if isinstance(table := tables.get(view.table), Sparse):
                weights.add(np.array([arithmetic.zero]))  # The slot of every missing entry.
                sorting = table._sorted_by(view.axes)
                self.starts[view, "rows"] = index.add(sorting.starts)
                # Slots replace the search, so a large translation table needs no columns.
                scanned = plan.is_scanned(view)
                for axis in view.axes:
                    self.starts[view, axis] = index.add(sorting.columns[axis]) if scanned else 0
        for sieve in plan.sieves:
            self._add_sieve(sieve, index)
        for name in plan.cyclic:
            updates = constants.updates(name, self._solution, arithmetic.semiring)
            factors: Array = np.array([each.weight for each in updates], dtype=arithmetic.dtype)
            self.starts[name, "count"] = len(updates)
            self.starts[name, "pairs"] = index.add(np.array([each[:2] for each in updates]))
            self.starts[name, "weights"] = weights.add(self._from_semiring(factors))
            if arithmetic.scaled:
                self._chain_bits[name] = _bits_of_chains(updates)
        self.weights, self.index = weights.joined(), index.joined()

    def _add_sieve(self, sieve: Sieve, index: Pool) -> None:
        """List, for each label, the word and the bit of each entry that has it."""
        table = self.tables[sieve.view.table]
        assert isinstance(table, Sparse)
        column = table._sorted_by(sieve.view.axes).columns[sieve.axis]
        words, bits = np.divmod(np.argsort(column, kind="stable"), WORD)
        sizes = np.bincount(column, minlength=table.shape[sieve.axis])
        self.starts[sieve, "words"] = -(-len(column) // WORD)
        self.starts[sieve, "rows"] = index.add(offsets(sizes))
        self.starts[sieve, "bits"] = index.add(words << 6 | bits)

    def _from_semiring(self, values: Array) -> Array:
        return self.arithmetic.lift(values, True) if self.arithmetic.scaled else values

    def _lift(self, name: str) -> Array:
        arithmetic = self.arithmetic
        if name in self.plan.constants:
            zero = arithmetic.semiring.zero
            values = self._constants.table(name, self._solution, zero, arithmetic.dtype)
            is_log, lifted = True, self._from_semiring(values)
        else:
            values, is_log = values_of(self.tables[name]), self.plan.scope[name].log
            lifted = arithmetic.lift(np.asarray(values, dtype=np.float64), is_log)
        if arithmetic.scaled:
            self._bits[name] = bits_spanned(values, is_log)
        return np.asarray(lifted)

    def _arrange(self, view: View, values: Array) -> Array:
        if isinstance(table := self.tables.get(view.table), Sparse):
            order = table._sorted_by(view.axes).order
            return values if order is None else values[order]
        return values.transpose(view.axes)

    def meta(self, given_bits: Mapping[str, float]) -> Array | None:
        """Return the `meta` argument, or None if scaled arithmetic has too little range.

        A term is a product of table entries, one value from each body cell, and a factor that
        aligns their scales. What the tables leave of a double's range is shared out among the
        others, and a cell that exceeds its share sends the example to log space.
        """
        bits = {**self._bits, **given_bits}
        allowed = float(_USABLE_BITS)
        for fill in self.plan.fills if self.arithmetic.scaled else ():
            for rule, _ in (*fill.nests, *fill.cycles):
                tables = [bits[factor.name] for factor in rule.body if factor.name in bits]
                items = len(rule.body) - len(tables)
                spent = sum(tables) + self._chain_bits[fill.item.name] + _BITS_PER_ITEM * items
                allowed = min(allowed, (_USABLE_BITS - spent) / (items + 1))
        if allowed < _LEAST_RANGE:
            return None
        starts = {**self.starts, "range": int(allowed)}
        return np.array([starts[entry] for entry in self.plan.meta], dtype=np.int64)

    def like_weights(self, features: Mapping[str, Array]) -> Floats:
        """Lay out one number for each entry of some tables, with zero for the other tables."""
        pool = np.zeros(len(self.weights))
        for view in self.plan.views:
            if view.table in features:
                arranged = self._arrange(view, features[view.table]).ravel()
                pool[self.starts[view] :][: arranged.size] = arranged
        return pool

    def by_table(self, pool: Floats) -> dict[str, Floats]:
        """Undo the layout, adding up the views of each table."""
        totals: dict[str, Any] = {}
        for view in self.plan.views:
            table, tail = self.tables.get(view.table), pool[self.starts[view] :]
            if isinstance(table, Sparse):
                values = tail[: len(table.values)]
                if (order := table._sorted_by(view.axes).order) is not None:
                    values = np.empty_like(values)
                    values[order] = tail[: len(values)]
            else:
                shape = [self._constants.shape(view.table)[axis] for axis in view.axes]
                values = tail[: math.prod(shape)].reshape(shape).transpose(np.argsort(view.axes))
            totals[view.table] = totals[view.table] + values if view.table in totals else values
        return totals
