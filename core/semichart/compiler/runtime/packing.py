"""Lay the params out as kernels read them, and read their gradients back."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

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


class _Arrangement(NamedTuple):
    """Where a view keeps the entries of a dense table."""

    shape: tuple[int, ...]  # in the view's order, with its padding
    used: tuple[Any, ...]  # what is no padding
    axes: tuple[int, ...]  # back to the table's order

    def as_table(self, flat: Array) -> Array:
        """Return a window on a view's array, with the shape and the order of the table."""
        kept: Array = flat.reshape(self.shape)[self.used]
        return kept.transpose(self.axes)


@lru_cache(maxsize=4096)
def _arrangement(view: View, of_table: tuple[int, ...]) -> _Arrangement:
    shape = [of_table[axis] for axis in view.axes]
    widths = (-(-size // view.multiple) * view.multiple for size in shape[-1:])
    back = tuple(map(view.axes.index, range(len(shape))))
    return _Arrangement((*shape[:-1], *widths), (..., *map(slice, shape)), back)


@lru_cache(maxsize=4096)
def _names(role: str, view: View, parts: int) -> list[str]:
    return part_names(argument(role, view_name(view)), parts)


@lru_cache(maxsize=512)
def _tables_by_argument(kernel: Kernel, role: str) -> dict[str, str]:
    """Return a kernel's arguments of one role, each with the name of its table."""
    named = {argument(role, name): name for name in kernel.plan.deduction.scope.declared}
    return {each: name for each, name in named.items() if each in kernel.arguments}


class _Gradient(NamedTuple):
    """The arguments in which a kernel adds up the derivatives by the weights of a view."""

    view: View
    names: list[str]
    weights: list[Array]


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
        self.types: list[Any] = [
            object if algebra.objects else DTYPES[each] for each in self._arithmetic.types
        ]
        is_custom = isinstance(self._arithmetic, Custom)
        self._zeros = [algebra.semiring.zero] if is_custom else zero_parts(self._arithmetic)
        self._arrangements: dict[View, _Arrangement] = {}
        self._windows: dict[View, list[Array]] = {}
        self.arguments: dict[str, Any] = {}
        for view in kernel.views:
            if isinstance(table := tables.get(view.table), Sparse):
                self._add_sparse(view, table)
            else:
                self._add_dense(view)
        for sieve in kernel.sieves:
            self._add_sieve(sieve)
        for name in {clause.head.name for clause in kernel.plan.deduction.clauses if clause.closed}:
            self._add_cycle(name)
        self._gradients = [
            _Gradient(
                view,
                self.names("gradient", view),
                [self.arguments[name] for name in self.names("weights", view)],
            )
            for view in kernel.gradients
        ]
        self.gradient_size = sum(len(each.weights[0]) for each in self._gradients)
        self._counted = self._of_params("counts")
        self._values, self._featured = self._of_params("values"), self._of_params("features")
        self._exponents = _tables_by_argument(kernel, "exponent")
        self.fill(tables, features)

    def fill(self, tables: Mapping[str, Table], features: Mapping[str, Array]) -> dict[str, Any]:
        """Write the dense tables in place. Return the other arguments that depend on the weights.

        It may be called again, with other tables of the same shapes, if the program has no sparse
        table, constant item or cycle.
        """
        self.tables, self._features = tables, features
        for view, windows in self._windows.items():
            for window, part in zip(windows, self._table(view.table).parts, strict=True):
                window[...] = part
        found: dict[str, Any] = {
            each: float(self._table(name).exponent) for each, name in self._exponents.items()
        }
        for names, arrays in ((self._values, tables), (self._featured, features)):
            for each, name in names.items():  # Formulas read these.
                found[each] = np.ascontiguousarray(arrays[name], np.float64).ravel()
        found["lossy"], self.is_usable = 0, True
        for lifted in self._lifted.values():
            found["lossy"] |= lifted.is_lossy
            self.is_usable &= lifted.is_usable
        self._lifted.clear()
        self.arguments |= found
        return found

    def names(self, role: str, view: View) -> list[str]:
        return _names(role, view, len(self.types))

    def _of_params(self, role: str) -> dict[str, str]:
        tables = _tables_by_argument(self.kernel, role)
        return {each: name for each, name in tables.items() if name in self.tables}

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

    def _blanks(self, size: int) -> list[Array]:
        """Return the parts of an array of weights that are all zero."""
        parts = [padded(size, dtype) for dtype in self.types]
        for part, zero in zip(parts, self._zeros, strict=True):
            if zero:
                part[:] = zero
        return parts

    def _add_dense(self, view: View) -> None:
        arrangement = _arrangement(view, np.shape(self._table(view.table).parts[0]))
        parts = self._blanks(math.prod(arrangement.shape))
        self.arguments.update(zip(self.names("weights", view), parts, strict=True))
        self._arrangements[view] = arrangement
        self._windows[view] = list(map(arrangement.as_table, parts))

    def _add_sparse(self, view: View, table: Sparse) -> None:
        """Add a table's weights in a view's order, then that of no entry; and its keys."""
        name, sorting = view_name(view), table._sorted_by(view.axes)
        parts = self.names("weights", view), self._table(view.table).parts, self.types, self._zeros
        for part, values, dtype, zero in zip(*parts, strict=True):
            self.arguments[part] = found = np.empty(len(values) + 1, dtype)
            found[:-1], found[-1] = values if sorting.order is None else values[sorting.order], zero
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

    def blank_gradients(self) -> dict[str, Array]:
        """Return the arrays to which a kernel adds what it finds for the params."""
        blanks: dict[str, Array] = {}
        for _, names, weights in self._gradients:
            blanks.update(zip(names, self._blanks(len(weights[0])), strict=True))
        for each, name in self._counted.items():
            blanks[each] = np.zeros(values_of(self.tables[name]).size, self.types[0])
        return blanks

    def counts(self, gradients: Mapping[str, Array]) -> dict[str, Array]:
        """Return the counts of the params and the constant items. The gradients are used up."""
        totals = {
            name: gradients[each].reshape(self.tables[name].shape)
            for each, name in self._counted.items()
        }
        for view, names, weights in self._gradients:
            found = uses(self._arithmetic, [gradients[name] for name in names], weights)
            found = self._restored(view, found)
            totals[view.table] = totals[view.table] + found if view.table in totals else found
        return totals

    def _restored(self, view: View, values: Array) -> Array:
        if not isinstance(table := self.tables.get(view.table), Sparse):
            return self._arrangements[view].as_table(values)
        if (order := table._sorted_by(view.axes).order) is None:
            return values[:-1]
        restored = np.empty_like(values[:-1])
        restored[order] = values[:-1]
        return restored
