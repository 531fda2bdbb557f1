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
    if offset >= 0:
        return base.reshape(-1)[offset:]
    # A matrix whose rows run backwards steps from a pointer to before it.
    return np.asarray(_strided(base, 2, offset, len(base) - offset)[1])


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


def _strided(start: Array, count: int, step: int, columns: int = 1) -> Array:
    """Return rows that begin `step` apart, which may be before `start`."""
    size = start.itemsize
    return np.lib.stride_tricks.as_strided(start, (max(count, 0), columns), (step * size, size))


def _operands(
    vector: Array, step: int, matrix: Array, stride: int, rows: int, columns: int
) -> tuple[Array, Array]:
    return _strided(vector, rows, step), _strided(matrix, rows, stride, columns)


def real_product(out: Array, factor: float, *operands: Any) -> None:
    vector, matrix = _operands(*operands)
    out[: operands[-1]] += factor * (vector * matrix).sum(axis=0)


def max_product(out: Array, factor: float, *operands: Any) -> None:
    vector, matrix = _operands(*operands)
    best = (factor + vector + matrix).max(axis=0, initial=-np.inf)
    out[: len(best)] = np.maximum(out[: len(best)], best)


def vector_adjoint(*arguments: Any) -> float:
    outer, factor, vector, d_vector, step, matrix, _, stride, rows, columns = arguments
    dots = _strided(matrix, rows, stride, columns) @ outer[:columns]
    for target, dot in zip(_strided(d_vector, rows, step), dots, strict=True):
        target += factor * dot
    return float(_strided(vector, rows, step)[:, 0] @ dots)


def real_adjoint(*arguments: Any) -> float:
    outer, factor, vector, _, step, _, d_matrix, stride, rows, columns = arguments
    # Rows may overlap, so they are added one at a time.
    for value, target in zip(
        *_operands(vector, step, d_matrix, stride, rows, columns), strict=True
    ):
        target += factor * value * outer[:columns]
    return vector_adjoint(*arguments)
