"""Products of a sparse feature matrix with weights.

A matrix is `starts`, `splits`, `ids` and `values` (empty for all ones), in compressed rows. Up to
its split, a row has *whole* features, with a weight for every label. The loop over those does not
branch on a feature, which makes it several times as fast as the loop over the rest.

A layout is `firsts`, where each feature's weights begin (empty if all are whole), and the `labels`
of the weights. Indices are unsigned, to spare each look-up the test for a negative one.
"""

from typing import Any, TypeAlias

import numpy as np

from semichart.arrays import Array, Floats
from semichart.execution import jit

Matrix: TypeAlias = tuple[Array, Array, Array, Floats]
Layout: TypeAlias = tuple[Array, Array]

_ONE, _TWO, _THREE, _FOUR = map(np.uint64, range(1, 5))
_loop = jit(fastmath={"contract"}, _nrt=False)
_inlined = jit(inline="always")


@jit
def wholes_first(matrix: Matrix, firsts: Array, width: int) -> Matrix:
    """Return the matrix with each row reordered, and split, for weights with these `firsts`."""
    starts, _, ids, values = matrix
    splits, moved, moved_values = starts[1:].copy(), np.empty_like(ids), np.empty_like(values)
    for row in range(len(splits)):
        place = starts[row]
        for wanted in (False, True):
            splits[row] = place
            for entry in range(starts[row], starts[row + 1]):
                if (firsts[ids[entry] + _ONE] - firsts[ids[entry]] != width) == wanted:
                    moved[place] = ids[entry]
                    if len(values):
                        moved_values[place] = values[entry]
                    place += _ONE
    return starts, splits, moved, moved_values


@_inlined
def _entry(matrix: Matrix, firsts: Array, entry: Any, width: Any) -> tuple[Any, float]:
    """Return where a feature's weights begin, and its value."""
    feature, values = matrix[2][entry], matrix[3]
    first = np.uint64(firsts[feature]) if len(firsts) else feature * width
    return first, values[entry] if len(values) else 1.0


@_inlined
def _four(matrix: Matrix, firsts: Array, entry: Any, width: Any) -> tuple[tuple[Any, float], ...]:
    """Entries go four at a time, since a loop over a few labels costs most in setting up."""
    return (
        _entry(matrix, firsts, entry, width),
        _entry(matrix, firsts, entry + _ONE, width),
        _entry(matrix, firsts, entry + _TWO, width),
        _entry(matrix, firsts, entry + _THREE, width),
    )


@_loop
def _is_zero(amounts: Floats, at: int) -> bool:
    label = 0
    while label < amounts.shape[1] and not amounts[at, label]:
        label += 1
    return bool(label == amounts.shape[1])


@_loop
def gather(matrix: Matrix, layout: Layout, rows: Array, weights: Floats, scores: Floats) -> None:
    """Add `matrix[rows] @ weights` to `scores`."""
    (starts, splits, ids, _), (firsts, labels), width = matrix, layout, np.uint64(scores.shape[1])
    for at in range(len(rows)):
        entry, split = starts[rows[at]], splits[rows[at]]
        while entry + _FOUR <= split:
            (a, by_a), (b, by_b), (c, by_c), (d, by_d) = _four(matrix, firsts, entry, width)
            for label in range(width):
                pair = by_a * weights[a + label] + by_b * weights[b + label]
                scores[at, label] += pair + by_c * weights[c + label] + by_d * weights[d + label]
            entry += _FOUR
        for rest in range(entry, split):
            a, by_a = _entry(matrix, firsts, rest, width)
            for label in range(width):
                scores[at, label] += by_a * weights[a + label]
        for rest in range(split, starts[rows[at] + 1]):
            a, by_a = _entry(matrix, firsts, rest, width)
            for place in range(a, np.uint64(firsts[ids[rest] + _ONE])):
                scores[at, labels[place]] += by_a * weights[place]


@_loop
def scatter(matrix: Matrix, layout: Layout, rows: Array, totals: Floats, amounts: Floats) -> None:
    """Add `matrix[rows].T @ amounts` to `totals`."""
    (starts, splits, ids, _), (firsts, labels), width = matrix, layout, np.uint64(amounts.shape[1])
    for at in range(len(rows)):
        if _is_zero(amounts, at):
            continue
        entry, split = starts[rows[at]], splits[rows[at]]
        while entry + _FOUR <= split:
            (a, by_a), (b, by_b), (c, by_c), (d, by_d) = _four(matrix, firsts, entry, width)
            for label in range(width):
                amount = amounts[at, label]
                totals[a + label] += by_a * amount
                totals[b + label] += by_b * amount
                totals[c + label] += by_c * amount
                totals[d + label] += by_d * amount
            entry += _FOUR
        for rest in range(entry, split):
            a, by_a = _entry(matrix, firsts, rest, width)
            for label in range(width):
                totals[a + label] += by_a * amounts[at, label]
        for rest in range(split, starts[rows[at] + 1]):
            a, by_a = _entry(matrix, firsts, rest, width)
            for place in range(a, np.uint64(firsts[ids[rest] + _ONE])):
                totals[place] += by_a * amounts[at, labels[place]]
