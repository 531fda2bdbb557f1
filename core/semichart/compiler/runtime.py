"""The primitives that generated code imports. This file's text is part of every cache key."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# None of these flags assumes that values are finite.
_REORDER = {"reassoc", "contract", "nsz"}
_CHECKED = bool(numba.config.BOUNDSCHECK)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": _CHECKED}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

helper = numba.njit(**_INTERNAL)
vectorised = numba.njit(fastmath=_REORDER, **_INTERNAL)


def entry(signature: str, cache: bool) -> Any:
    return numba.njit(signature, cache=cache, **_OPTIONS)


@intrinsic
def _address(_: Any, base: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = arguments[0]
        if isinstance(base, types.Array):
            start = context.make_array(base)(context, builder, start).data
        return builder.gep(start, [arguments[1]])

    return types.CPointer(base.dtype)(base, types.int64), generate


@helper
def _checked_tail(base: Any, offset: int) -> Any:
    return base.reshape(base.size)[offset:]


# Raw pointers spare each access the test for a negative index, which would stop vectorisation.
pointer = _checked_tail if _CHECKED else _address


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def from_bits(_: Any, pattern: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate


@helper
def uniform(state: Any) -> Any:
    """Draw from [0, 1) with SplitMix64."""
    mixed = np.uint64(state[0]) + np.uint64(0x9E3779B97F4A7C15)
    state[0] = np.int64(mixed)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
