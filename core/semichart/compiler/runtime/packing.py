"""Lay the params out as kernels read them, and read their gradients back."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from semichart.arrays import Array, offsets
from semichart.compiler.loops.arithmetic import Arithmetic, Count, Custom, Max
from semichart.compiler.loops.lowering import part_names
from semichart.compiler.nests.memory import argument, view_name
from semichart.compiler.nests.steps import Sieve, View
from semichart.compiler.nests.writer import WORD
from semichart.compiler.passes.kernel import Kernel
from semichart.compiler.runtime.calls import DTYPES, padded
from semichart.compiler.runtime.constants import Constants
from semichart.compiler.runtime.lifting import Lifted, lift, lift_each, uses, zero_parts
from semichart.rules import formulas
from semichart.semirings import Semiring
from semichart.tables import Sparse, Table, values_of


class Algebra(NamedTuple):
    """An arithmetic, with its counterpart in Python.

    Attributes:
        semiring: solves the constant items and the fixed cycles.
        operations: for a custom arithmetic, its `plus` and `times`, as Python or Numba functions.
        objects: whether its values are Python objects, so that the kernel cannot be compiled.
    """

    arithmetic: Arithmetic
    semiring: Semiring
    operations: tuple[Any, ...] = ()
    objects: bool = False


class Packed:
    """One set of weights, as the arguments of one kernel.

    Args:
        features: for the tangent pass, those of some params.
        rescales: whether a table may be divided by a power of two.
    """

    def __init__(
        self,
        kernel: Kernel,
        algebra: Algebra,
        tables: Mapping[str, Table],
        constants: Constants,
        features: Mapping[str, Array],
        *,
        rescales: bool = True,
    ) -> None:
        self.kernel, self.algebra, self.tables = kernel, algebra, tables
        self._scope, self._arithmetic = kernel.plan.deduction.scope, algebra.arithmetic
        self._constants, self._features, self._rescales = constants, features, rescales
        self._lifted: dict[str, Lifted] = {}
        self._solution = constants.solve(algebra.semiring) if kernel.plan.request.closure else {}
        self.arguments: dict[str, Any] = {}
        for view in kernel.views:
            self._add_view(view)
        for sieve in kernel.sieves:
            self._add_sieve(sieve)
        for name in {clause.head.name for clause in kernel.plan.deduction.clauses if clause.closed}:
            self._add_cycle(name)
        for name in self._scope.declared:
            self._add_stored(name)
        self.arguments["lossy"] = int(any(each.is_lossy for each in self._lifted.values()))
        self.is_usable = all(each.is_usable for each in self._lifted.values())
        self._lifted.clear()

    @cached_property
    def types(self) -> list[Any]:
        return [object if self.algebra.objects else DTYPES[each] for each in self._arithmetic.types]

    def names(self, role: str, view: View) -> list[str]:
        return part_names(argument(role, view_name(view)), len(self.types))

    def _table(self, name: str) -> Lifted:
        if name not in self._lifted:
            declared = self._scope[name]
            if declared.kind == "item":
                zero, dtype = (
                    self.algebra.semiring.zero,
                    self.types[0] if self.algebra.objects else float,
                )
                values = self._constants.table(name, self._solution, zero, dtype)
                self._lifted[name] = self._solved(values, rescales=self._rescales)
                return self._lifted[name]
            if declared.kind == "formula":
                values = np.asarray(formulas.evaluate(declared.formula, {}, lambda *_: 0))
            else:
                values = values_of(self.tables[name])
            if isinstance(self._arithmetic, Custom):
                self._lifted[name] = Lifted(
                    [lift_each(self.algebra.semiring, values, declared.log, self.types[0])]
                )
            else:
                features = self._features.get(name)
                self._lifted[name] = lift(
                    self._arithmetic, values, declared.log, features, rescales=self._rescales
                )
        return self._lifted[name]

    def _solved(self, values: Array, *, rescales: bool) -> Lifted:
        """Return the weights for some values of the Python semiring."""
        if isinstance(self._arithmetic, Max | Count | Custom):
            return Lifted([values])
        if rescales or not self._arithmetic.is_scaled:
            return lift(self._arithmetic, values, True, None, rescales=True)
        limits = np.finfo(self.types[0])
        is_small, is_large = values < np.log(limits.tiny), values > np.log(limits.max) / 2
        weights = np.exp(np.where(is_small | is_large, -np.inf, values))
        return Lifted(
            [weights], 0.0, bool(np.any(is_small & (values > -np.inf))), not is_large.any()
        )

    def arranged(self, view: View, values: Array, dtype: DTypeLike, blank: Any) -> Array:
        """Return a table's values in a view's order. A sparse one ends with that of no entry."""
        if isinstance(table := self.tables.get(view.table), Sparse):
            order = table._sorted_by(view.axes).order
            found = np.empty(len(values) + 1, dtype)
            found[:-1], found[-1] = values if order is None else values[order], blank
            return found
        moved = values.transpose(view.axes)
        shape = self._padded_shape(view, moved.shape)
        found = padded(int(np.prod(shape)), dtype)
        if shape != moved.shape and blank:
            found[:] = blank
        found.reshape(shape)[tuple(map(slice, moved.shape))] = moved
        return found

    @staticmethod
    def _padded_shape(view: View, shape: Sequence[int]) -> tuple[int, ...]:
        return (*shape[:-1], *(-(-size // view.multiple) * view.multiple for size in shape[-1:]))

    def _add_view(self, view: View) -> None:
        name, is_custom = view_name(view), isinstance(self._arithmetic, Custom)
        zeros = [self.algebra.semiring.zero] if is_custom else zero_parts(self._arithmetic)
        parts = zip(
            self.names("weights", view),
            self._table(view.table).parts,
            self.types,
            zeros,
            strict=True,
        )
        self.arguments |= {part: self.arranged(view, *each) for part, *each in parts}
        if isinstance(table := self.tables.get(view.table), Sparse):
            sorting = table._sorted_by(view.axes)
            self.arguments[argument("rows", name)] = sorting.starts
            for axis, column in enumerate(sorting.columns):
                self.arguments[argument(f"column{axis}", name)] = column
            self.arguments[argument("words", name)] = -(-len(table.values) // WORD)

    def _add_sieve(self, sieve: Sieve) -> None:
        """List, for each label, the word and the bit of each entry that has it."""
        table, name = self.tables[sieve.view.table], view_name(sieve.view)
        assert isinstance(table, Sparse)
        column = table._sorted_by(sieve.view.axes).columns[sieve.axis]
        words, bits = np.divmod(np.argsort(column, kind="stable"), WORD)
        sizes = np.bincount(column, minlength=table.shape[sieve.axis])
        self.arguments[argument(f"having{sieve.axis}", name)] = offsets(sizes).astype(np.int32)
        self.arguments[argument(f"bits{sieve.axis}", name)] = (words << 6 | bits).astype(np.int32)

    def _add_cycle(self, name: str) -> None:
        item = self.kernel.plan.storage[name].item.of
        updates = self._constants.updates(item, self._solution, self.algebra.semiring)
        values = np.array(
            [each.weight for each in updates], self.types[0] if self.algebra.objects else float
        )
        lifted = self._lifted[f"{name} cycle"] = self._solved(values, rescales=False)
        names = part_names(argument("cycle_weights", name), len(self.types))
        self.arguments |= {
            n: p.astype(t) for n, p, t in zip(names, lifted.parts, self.types, strict=True)
        }
        self.arguments[argument("cycle_labels", name)] = np.array(
            [e[:2] for e in updates], np.int32
        ).ravel()
        self.arguments[argument("cycle_updates", name)] = len(updates)

    def _add_stored(self, name: str) -> None:
        """Add a table's scale, and what formulas read of it."""
        wanted = self.kernel.arguments
        if argument("exponent", name) in wanted:
            self.arguments[argument("exponent", name)] = float(self._table(name).exponent)
        for role, arrays in (("values", self.tables), ("features", self._features)):
            if argument(role, name) in wanted and name in self.tables:
                self.arguments[argument(role, name)] = np.ascontiguousarray(
                    arrays[name], np.float64
                ).ravel()

    def blank_gradients(self) -> dict[str, Array]:
        """Return the arrays to which a kernel adds what it finds for the params."""
        blanks = {}
        for view in self.kernel.gradients:
            size = len(self.arguments[self.names("weights", view)[0]])
            for name, dtype, zero in zip(
                self.names("gradient", view), self.types, zero_parts(self._arithmetic), strict=True
            ):
                blanks[name] = padded(size, dtype)
                if zero:
                    blanks[name][:] = zero
        for name, table in self.tables.items():
            if argument("counts", name) in self.kernel.arguments:
                blanks[argument("counts", name)] = np.zeros(values_of(table).size, self.types[0])
        return blanks

    def counts(self, gradients: Mapping[str, Array]) -> dict[str, Array]:
        """Return the counts of the params and the constant items. The gradients are used up."""
        totals = {
            name: gradients[argument("counts", name)].reshape(table.shape)
            for name, table in self.tables.items()
            if argument("counts", name) in gradients
        }
        for view in self.kernel.gradients:
            weights = [self.arguments[name] for name in self.names("weights", view)]
            found = uses(
                self._arithmetic, [gradients[n] for n in self.names("gradient", view)], weights
            )
            found = self._restored(view, found)
            totals[view.table] = totals[view.table] + found if view.table in totals else found
        return totals

    def _restored(self, view: View, values: Array) -> Array:
        if isinstance(table := self.tables.get(view.table), Sparse):
            if (order := table._sorted_by(view.axes).order) is None:
                return values[:-1]
            restored = np.empty_like(values[:-1])
            restored[order] = values[:-1]
            return restored
        whole = self._constants.shape(view.table) if table is None else table.shape
        shape = [whole[axis] for axis in view.axes]
        used: tuple[Any, ...] = (..., *map(slice, shape))
        kept: Array = values.reshape(self._padded_shape(view, shape))[used]
        return kept.transpose(np.argsort(view.axes))
