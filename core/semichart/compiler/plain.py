"""The primitives of `runtime` in plain Python, to run generated code without compiling it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from semichart.arrays import Array

_WORD = 2**64


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


vectorised = helper


def entry(signature: str, cache: bool) -> Any:
    return helper


def pointer(base: Array, offset: int) -> Array:
    return base.reshape(-1)[offset:]


def bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


def from_bits(pattern: int) -> float:
    return float(np.int64(pattern).view(np.float64))


def lowest_bit(word: int) -> int:
    return int(word & -word).bit_length() - 1


def uniform(state: Array) -> float:
    mixed = (int(state[0]) + 0x9E3779B97F4A7C15) % _WORD
    state[0] = mixed - _WORD * (mixed >= _WORD // 2)
    mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9 % _WORD
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB % _WORD
    return ((mixed ^ (mixed >> 31)) >> 11) * 2.0**-53


# The counterparts of `simd`. Two columns are enough here, so that small tests take this path.
LANES = 2
QUEUE = 25


def new_queue() -> Array:
    return np.zeros(QUEUE)


def real_product(
    out: Array,
    factor: float,
    vector: Array,
    step: int,
    matrix: Array,
    stride: int,
    rows: int,
    columns: int,
) -> None:
    for row in range(rows):
        out[:columns] += factor * vector[row * step] * matrix[row * stride :][:columns]


def max_product(
    out: Array,
    factor: float,
    vector: Array,
    step: int,
    matrix: Array,
    stride: int,
    rows: int,
    columns: int,
) -> None:
    for row in range(rows):
        scores = factor + vector[row * step] + matrix[row * stride :][:columns]
        out[:columns] = np.maximum(out[:columns], scores)


def vector_adjoint(
    outer: Array,
    factor: float,
    vector: Array,
    d_vector: Array,
    step: int,
    matrix: Array,
    d_matrix: Array,
    stride: int,
    rows: int,
    columns: int,
) -> float:
    total = 0.0
    for row in range(rows):
        dot = matrix[row * stride :][:columns] @ outer[:columns]
        d_vector[row * step] += factor * dot
        total += vector[row * step] * dot
    return total


def real_adjoint(*arguments: Any) -> float:
    outer, factor, vector, _, step, _, d_matrix, stride, rows, columns = arguments
    for row in range(rows):
        d_matrix[row * stride :][:columns] += factor * vector[row * step] * outer[:columns]
    return vector_adjoint(*arguments)
