"""Vector-matrix products that keep a strip of the output in registers.

Two nested label loops spend most of their time on loop overhead and on reloading the output.
The strips are written as LLVM vectors, which the back end splits to suit any processor. This
file's text is part of every cache key.
"""

from math import inf
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from semichart.compiler.runtime import helper

LANES = 8
QUEUE = 2048
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(64), LANES)
_FUSED = ("contract",)


class _Strip:
    """Some vectors of columns. One that would pass the end of the row is moved back to fit."""

    def __init__(self, builder: Any, vectors: int, first: Any, columns: Any) -> None:
        self.builder = builder
        last = builder.sub(columns, columns.type(LANES))
        self.starts, self.owned = [], []
        for vector in range(vectors):
            wanted = builder.add(first, first.type(vector * LANES))
            start = builder.select(builder.icmp_signed("<", wanted, last), wanted, last)
            lanes = builder.add(self.splat(start), _INDICES(list(range(LANES))))
            self.starts.append(start)
            self.owned.append(builder.icmp_signed(">=", lanes, self.splat(wanted)))

    def splat(self, scalar: Any) -> Any:
        blank = ir.VectorType(scalar.type, LANES)(ir.Undefined)
        seeded = self.builder.insert_element(blank, scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(
            seeded, blank, ir.VectorType(ir.IntType(32), LANES)(None)
        )

    def _address(self, row: Any, start: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(row, [start]), _VECTOR.as_pointer())

    def load(self, row: Any) -> list[Any]:
        return [self.builder.load(self._address(row, start), align=8) for start in self.starts]

    def store(self, row: Any, vectors: list[Any]) -> None:
        # Backwards, so that where vectors overlap, the one that owns a lane writes it last.
        for start, vector in reversed(list(zip(self.starts, vectors, strict=True))):
            self.builder.store(vector, self._address(row, start), align=8)

    def where_owned(self, ours: list[Any], others: list[Any]) -> list[Any]:
        return list(map(self.builder.select, self.owned, ours, others))

    def fused(self, total: Any, a: Any, b: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(a, b, flags=_FUSED), flags=_FUSED)

    def sum(self, vector: Any) -> Any:
        for half in (4, 2, 1):
            swap = ir.VectorType(ir.IntType(32), LANES)([lane ^ half for lane in range(LANES)])
            vector = self.builder.fadd(vector, self.builder.shuffle_vector(vector, vector, swap))
        return self.builder.extract_element(vector, ir.IntType(32)(0))


def _forward_strip(vectors: int, maximise: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, factor, vector, step, matrix, stride, rows, columns, first = arguments
        strip = _Strip(builder, vectors, first, columns)
        before = strip.load(out)
        totals = [cgutils.alloca_once_value(builder, each) for each in before]
        with cgutils.for_range(builder, rows) as loop:
            value = builder.load(builder.gep(vector, [builder.mul(loop.index, step)]))
            zero = value.type(-inf if maximise else 0.0)
            with builder.if_then(builder.fcmp_ordered("!=", value, zero), likely=True):
                weight = strip.splat((builder.fadd if maximise else builder.fmul)(factor, value))
                row = strip.load(builder.gep(matrix, [builder.mul(loop.index, stride)]))
                for total, entries in zip(totals, row, strict=True):
                    old = builder.load(total)
                    if maximise:
                        new = builder.fadd(weight, entries)
                        new = builder.select(builder.fcmp_ordered(">", new, old), new, old)
                    else:
                        new = strip.fused(old, weight, entries)
                    builder.store(new, total)
        strip.store(out, strip.where_owned(list(map(builder.load, totals)), before))

    @intrinsic
    def strip(_, out, factor, vector, step, matrix, stride, rows, columns, first):  # type: ignore[no-untyped-def]
        size = types.int64
        return types.void(out, types.float64, vector, size, matrix, *[size] * 4), generate

    return strip


def _backward_strip(vectors: int, with_matrix: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        outer, factor, vector, d_vector, step, matrix, d_matrix, stride, rows, columns, first = (
            arguments
        )
        strip = _Strip(builder, vectors, first, columns)
        contexts = strip.where_owned(strip.load(outer), [_VECTOR(None)] * vectors)
        total = cgutils.alloca_once_value(builder, factor.type(0.0))
        with cgutils.for_range(builder, rows) as loop:
            at, row = builder.mul(loop.index, step), builder.mul(loop.index, stride)
            value = builder.load(builder.gep(vector, [at]))
            with builder.if_then(builder.fcmp_ordered("!=", value, value.type(0.0)), likely=True):
                dot = _VECTOR([-0.0] * LANES)
                for each, entries in zip(
                    contexts, strip.load(builder.gep(matrix, [row])), strict=True
                ):
                    dot = strip.fused(dot, each, entries)
                dot, weight = strip.sum(dot), strip.splat(builder.fmul(factor, value))
                if with_matrix:
                    target = builder.gep(d_matrix, [row])
                    sums = zip(strip.load(target), contexts, strict=True)
                    strip.store(target, [strip.fused(old, weight, each) for old, each in sums])
                for place, share in ((builder.gep(d_vector, [at]), factor), (total, value)):
                    builder.store(strip.fused(builder.load(place), share, dot), place)
        return builder.load(total)

    @intrinsic
    def strip(  # type: ignore[no-untyped-def]
        _, outer, factor, vector, d_vector, step, matrix, d_matrix, stride, rows, columns, first
    ):
        size, real = types.int64, types.float64
        return real(outer, real, vector, d_vector, size, matrix, d_matrix, *[size] * 4), generate

    return strip


def _forward(maximise: bool) -> Any:
    wide, medium, narrow = (_forward_strip(vectors, maximise) for vectors in (6, 3, 1))
    zero = -inf if maximise else 0.0

    @helper
    def product(
        out: Any,
        factor: float,
        vector: Any,
        step: int,
        matrix: Any,
        stride: int,
        rows: int,
        columns: int,
    ) -> None:
        """Add `factor * vector @ matrix` to `out`. There must be at least LANES columns."""
        for row in range(rows):
            if vector[row * step] != zero:
                break
        else:
            return  # In a sparse chart most vectors are empty, and a strip is dear to set up.
        for first in range(0, columns, 6 * LANES):
            if columns - first > 3 * LANES:
                wide(out, factor, vector, step, matrix, stride, rows, columns, first)
            elif columns - first > LANES:
                medium(out, factor, vector, step, matrix, stride, rows, columns, first)
            else:
                narrow(out, factor, vector, step, matrix, stride, rows, columns, first)

    return product


def _backward(with_matrix: bool) -> Any:
    wide, medium, narrow = (_backward_strip(vectors, with_matrix) for vectors in (6, 3, 1))

    @helper
    def adjoint(
        outer: Any,
        factor: float,
        vector: Any,
        d_vector: Any,
        step: int,
        matrix: Any,
        d_matrix: Any,
        stride: int,
        rows: int,
        columns: int,
    ) -> float:
        """Add to the gradients of a product, and return `vector @ matrix @ outer`."""
        total = 0.0
        arguments = outer, factor, vector, d_vector, step, matrix, d_matrix, stride, rows, columns
        for first in range(0, columns, 6 * LANES):
            if columns - first > 3 * LANES:
                total += wide(*arguments, first)
            elif columns - first > LANES:
                total += medium(*arguments, first)
            else:
                total += narrow(*arguments, first)
        return total

    return adjoint


@intrinsic
def new_queue(_: Any) -> Any:
    """Return QUEUE doubles on the caller's stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=QUEUE)

    return types.CPointer(types.float64)(), generate


real_product, max_product = _forward(False), _forward(True)
real_adjoint, vector_adjoint = _backward(True), _backward(False)
