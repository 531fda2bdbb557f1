"""The primitives of generated Python source. Vectors are NumPy arrays, and every index is checked.

A lane that is switched off reads NaN, so a mask that is forgotten shows in the result.
"""

from collections.abc import Callable
from contextlib import suppress
from math import inf, nan
from typing import Any

import numpy as np

from semichart.arrays import Array

__all__ = [
    "Found",
    "absolute",
    "advance",
    "any_lane",
    "divide",
    "double",
    "each_lane",
    "exp",
    "exponent",
    "extract",
    "first",
    "flush_to_zero",
    "gather",
    "greatest",
    "inf",
    "integer",
    "iota",
    "ldexp",
    "least",
    "load",
    "log",
    "lowest_bit",
    "nan",
    "negation",
    "power",
    "reduce_add",
    "reduce_max",
    "reduce_min",
    "reverse",
    "rounded",
    "select",
    "single",
    "spread",
    "sqrt",
    "store",
    "uniform",
    "until_found",
    "view",
]  # fmt: skip

_WORD = 2**64

absolute, divide, exp, log, sqrt, rounded = np.abs, np.divide, np.exp, np.log, np.sqrt, np.rint
double, single, negation, any_lane = np.float64, np.float32, np.logical_not, np.any
iota, first, reverse = np.arange, np.argmax, np.flip
reduce_add, reduce_max, reduce_min = np.sum, np.fmax.reduce, np.fmin.reduce


class Checked:
    """An array in which a negative index is a fault, as it is in machine code."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self._are_integers = values.dtype.kind in "iu"

    def __getitem__(self, index: int) -> Any:
        if index < 0:
            raise IndexError(f"index {index} is negative")
        return int(self.values[index]) if self._are_integers else self.values[index]

    def __setitem__(self, index: int, value: Any) -> None:
        if index < 0:
            raise IndexError(f"index {index} is negative")
        self.values[index] = value

    def places(self, indices: Array) -> Array:
        if indices.min() < 0:
            raise IndexError(f"index {indices.min()} is negative")
        return indices


class Found(Exception):
    """Ends a search."""


def until_found() -> suppress:
    return suppress(Found)


def view(base: Checked, offset: int, length: int) -> Checked:
    return Checked(base.values[offset : offset + length])


def load(array: Checked, start: int, lanes: int, mask: Array | None = None) -> Array:
    if mask is None:
        return gather(array, start, np.arange(lanes))
    found = gather(array, start, np.flatnonzero(mask))
    vector = np.full(lanes, nan if found.dtype.kind == "f" else 0, found.dtype)
    vector[mask] = found
    return vector


def gather(array: Checked, base: int, offsets: Array) -> Array:
    found: Array = array.values[array.places(base + offsets)]
    return found.astype(np.int64) if found.dtype.kind in "iu" else found


def store(array: Checked, start: int, vector: Array, mask: Array | None = None) -> None:
    lanes = np.arange(len(vector)) if mask is None else np.flatnonzero(mask)
    array.values[array.places(start + lanes)] = vector[lanes]


def select(condition: Any, chosen: Any, otherwise: Any) -> Any:
    if any(isinstance(each, np.ndarray) for each in (condition, chosen, otherwise)):
        return np.where(condition, chosen, otherwise)
    return chosen if condition else otherwise


def least(a: Any, b: Any) -> Any:
    """Like the machine's, this gives `b` if either is NaN."""
    return select(a < b, a, b)


def greatest(a: Any, b: Any) -> Any:
    return select(a > b, a, b)


def spread(value: Any, lanes: int) -> Array:
    return np.full(lanes, value)


def extract(vector: Array, lane: int) -> Any:
    return vector[lane]


def integer(value: Any) -> Any:
    return value.astype(np.int64) if isinstance(value, np.ndarray) else int(value)


def each_lane(function: Callable[..., Any], *operands: Any) -> Any:
    if any(isinstance(each, np.ndarray) for each in operands):
        return np.array([function(*lane) for lane in np.broadcast(*operands)])
    return function(*operands)


def _whole(exponents: Any) -> Any:
    return np.nan_to_num(np.clip(exponents, -4000, 4000)).astype(np.int32)


def ldexp(value: Any, exponents: Any) -> Any:
    return np.ldexp(value, _whole(exponents))


def power(exponents: Any) -> Any:
    """Return a power of two, which is zero, quietly, below the least normal number."""
    return select(exponents > -1023, np.ldexp(1.0, _whole(greatest(exponents, -1022))), 0.0)


def exponent(value: Any) -> Any:
    """Return the exponent that a float is stored with."""
    value = np.asarray(value)[()]
    least_normal = np.finfo(value.dtype).minexp
    found = select(value >= np.finfo(value.dtype).tiny, np.frexp(value)[1] - 1, least_normal - 1)
    return np.asarray(found, value.dtype)[()]


def lowest_bit(word: int) -> int:
    return (word & -word).bit_length() - 1


def advance(state: int) -> int:
    """Return the next state of SplitMix64 (Steele, Lea and Flood 2014), as a signed integer."""
    return (state + 0x9E3779B97F4A7C15 + _WORD // 2) % _WORD - _WORD // 2


def uniform(state: int) -> float:
    """Return the draw from [0, 1) that belongs to a state."""
    mixed = state % _WORD
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9 % _WORD
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB % _WORD
    return ((mixed ^ (mixed >> 31)) >> 11) * 2.0**-53


def flush_to_zero(wanted: int) -> int:
    """Python has no such setting."""
    return wanted
