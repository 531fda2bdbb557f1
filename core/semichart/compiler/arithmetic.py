"""How the values of a semiring are held and combined in generated code."""

import math
import os
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import attrs
import numpy as np

from semichart.arrays import Array, log
from semichart.errors import DivergenceError
from semichart.semirings import Counting, Log, Semiring, Viterbi, lift_log

_TIE = 1e-10


@attrs.frozen(eq=False)
class Arithmetic:
    """Source templates for a semiring's operations, and its view of a table."""

    name: str
    semiring: Semiring  # solves cycles, in Python
    lift: Callable[[Array, bool], Array]  # converts weights, or log scores if the flag is set
    zero: Any
    one: Any
    plus: str = "plus({}, {})"
    times: str = "times({}, {})"
    definitions: str = ""
    scaled: bool = False  # each cell is multiplied by its own power of two
    operations: Mapping[str, Any] = attrs.Factory(dict)  # a user's functions; never cached
    dtype: type = np.float64

    @property
    def blocked(self) -> bool:
        """Whether to use `simd`. Numba's bounds checking cannot see into it."""
        return os.environ.get("NUMBA_BOUNDSCHECK", "0") == "0"


class _StrictViterbi(Viterbi):
    @staticmethod
    def star(a: float) -> float:
        # Without back-pointers, a derivation could be traced round such a cycle for ever.
        if a > -_TIE:
            raise DivergenceError("going round it costs nothing")
        return 0.0


def _as_weights(values: Array, is_log: bool) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(values) if is_log else values


def _as_logs(values: Array, is_log: bool) -> Array:
    return values if is_log else log(values)


def _as_support(values: Array, is_log: bool) -> Array:
    return (values > (-np.inf if is_log else 0)).astype(np.float64)


_LOG_PLUS = """
@helper
def plus(a, b):
    high, low = max(a, b), min(a, b)
    return high if low == ZERO else high + math.log1p(math.exp(low - high))
"""
_MAX_PLUS = """
@helper
def plus(a, b):
    return a if a > b else b  # One instruction, where `max` would test for NaN.
"""
_COUNT_TIMES = """
@helper
def times(a, b):
    # Huge counts stop growing, so that infinity always means a cycle.
    if a == 0.0 or b == 0.0:
        return 0.0
    return math.inf if max(a, b) == math.inf else min(a * b, 1e100)
"""

SCALED = Arithmetic("real", Log, _as_weights, 0.0, 1.0, "{} + {}", "{} * {}", scaled=True)
LOG = Arithmetic("log", Log, _as_logs, -math.inf, 0.0, times="{} + {}", definitions=_LOG_PLUS)
MAX = Arithmetic("max", Viterbi, _as_logs, -math.inf, 0.0, "plus({}, {})", "{} + {}", _MAX_PLUS)
TRACEABLE_MAX = attrs.evolve(MAX, semiring=_StrictViterbi)
FLOAT_COUNT = Arithmetic(
    "count", Counting, _as_support, 0.0, 1.0, "{} + {}", definitions=_COUNT_TIMES
)


def _lift_each(semiring: Semiring, dtype: type, values: Array, is_log: bool) -> Array:
    lift = partial(lift_log, semiring) if is_log else semiring.from_weight
    nothing = -math.inf if is_log else 0
    lifted = (semiring.zero if each == nothing else lift(each) for each in values.ravel().tolist())
    return np.fromiter(lifted, dtype).reshape(values.shape)


def _custom(semiring: Semiring, plus: Any, times: Any, dtype: type) -> Arithmetic:
    operations = {"plus": plus, "times": times, "ZERO": semiring.zero, "ONE": semiring.one}
    lift = partial(_lift_each, semiring, dtype)
    zero, one = semiring.zero, semiring.one
    return Arithmetic("custom", semiring, lift, zero, one, operations=operations, dtype=dtype)


EXACT_COUNT = _custom(Counting, Counting.plus, Counting.times, object)


@lru_cache(maxsize=32)
def _compiled_operations(plus: Any, times: Any) -> tuple[Any, Any] | None:
    import numba

    try:
        compile_scalar = numba.njit("float64(float64, float64)")
        return compile_scalar(plus), compile_scalar(times)
    except (numba.core.errors.NumbaError, TypeError):
        return None


_custom_cached = lru_cache(maxsize=32)(_custom)


def custom_arithmetic(semiring: Semiring) -> Arithmetic | None:
    """Return the arithmetic of a semiring class over floats, if Numba can compile it."""
    if not isinstance(semiring, type) or {type(semiring.zero), type(semiring.one)} != {float}:
        return None
    operations = _compiled_operations(semiring.plus, semiring.times)
    return _custom_cached(semiring, *operations, np.float64) if operations else None
