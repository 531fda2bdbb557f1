"""The functions that a kernel is given: for machine code their addresses, and else themselves."""

import ctypes
import math
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from semichart.rules.formulas import OPERATORS

_PYTHON: dict[str, Callable[..., Any]] = {
    "raise_to": OPERATORS["^"],
    "scalar_log": OPERATORS["log"],
    "log_gamma": OPERATORS["lgamma"],
    "digamma": OPERATORS["digamma"],
    "trigamma": OPERATORS["trigamma"],
}
_IN_C = {"raise_to": "pow", "scalar_log": "log", "log_gamma": "lgamma"}
_IN_C |= {"test_flags": "fetestexcept", "clear_flags": "feclearexcept"}
_EVERY_FLAG = 0x3F

_state = threading.local()


def note_underflow(kind: str, flag: int) -> None:
    """What NumPy calls in place of the processor's flag, when a kernel runs as Python."""
    _state.has_underflowed = True


def _clear_flags(flag: int) -> int:
    _state.has_underflowed = False
    return 0


def python_function(name: str) -> Callable[..., Any]:
    if name == "test_flags":
        return lambda flag: int(getattr(_state, "has_underflowed", False))
    return _clear_flags if name == "clear_flags" else _PYTHON[name]


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


@cache
def _c_function(name: str) -> Any:
    if name in _IN_C:
        return getattr(_c_library(), _IN_C[name])
    return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: float(_PYTHON[name](x)))


@cache
def address_of(name: str) -> int:
    return ctypes.cast(_c_function(name), ctypes.c_void_p).value or 0


@cache
def underflow_flag() -> int:
    """Return C's `FE_UNDERFLOW`, whose value depends on the processor, by provoking it."""

    def raised_by(number: float) -> int:
        _c_function("clear_flags")(_EVERY_FLAG)
        math.prod([number, number])
        return int(_c_function("test_flags")(_EVERY_FLAG))

    # Failing that, any flag counts, which is slower and still right.
    return raised_by(1e-300) & ~raised_by(0.1) or _EVERY_FLAG
