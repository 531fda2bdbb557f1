"""The arithmetics that answer a query in a semiring, from the quickest to the last resort."""

import math
from functools import lru_cache
from typing import Any

from semichart.compiler.loops.arithmetic import Count, Custom, Max, Real, Support, Wide
from semichart.compiler.loops.tangent import Tangent, WideTangent
from semichart.compiler.runtime.packing import Algebra
from semichart.errors import DivergenceError
from semichart.semirings import Boolean, Counting, Log, Semiring, Viterbi

_TIE = 1e-10


class _StrictViterbi(Viterbi):
    @staticmethod
    def star(a: float) -> float:
        # Without back-pointers, a derivation could be traced round such a cycle for ever.
        if a > -_TIE:
            raise DivergenceError("going round it costs nothing")
        return 0.0


SUPPORT = Algebra(Support(), Boolean)
FLOAT_COUNT = Algebra(Count(), Counting)
EXACT_COUNT = Algebra(Custom(), Counting, (Counting.plus, Counting.times), objects=True)
EXACT_IN_A_DOUBLE = math.ldexp(1, 53)


def _types(precision: str) -> tuple[Any, ...]:
    return ("single", "double") if precision == "single" else ("double",)


@lru_cache
def sums(precision: str) -> tuple[Algebra, ...]:
    return tuple(Algebra(each, Log) for each in (*map(Real, _types(precision)), Wide()))


@lru_cache
def tangents(precision: str, *, entropy: bool = False) -> tuple[Algebra, ...]:
    scaled = (Tangent(each, entropy) for each in _types(precision))
    return tuple(Algebra(each, Log) for each in (*scaled, WideTangent("double", entropy)))


@lru_cache
def maxima(*, traceable: bool = False) -> tuple[Algebra, ...]:
    """Best scores are always doubles, since a near tie decides which derivation is returned."""
    return (Algebra(Max(), _StrictViterbi if traceable else Viterbi),)


def custom(semiring: Semiring) -> Algebra | None:
    """Return the algebra of a semiring class over floats, if Numba can compile it."""
    if not isinstance(semiring, type) or {type(semiring.zero), type(semiring.one)} != {float}:
        return None
    return _compiled(semiring)


@lru_cache(maxsize=32)
def _compiled(semiring: Semiring) -> Algebra | None:
    import numba

    try:
        compile_scalar = numba.cfunc("float64(float64, float64)", error_model="numpy")
        return Algebra(
            Custom(), semiring, (compile_scalar(semiring.plus), compile_scalar(semiring.times))
        )
    except (numba.core.errors.NumbaError, TypeError, AttributeError):
        return None
