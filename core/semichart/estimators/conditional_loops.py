"""Products of a sparse feature matrix with weights.

A matrix is `starts`, `places` and `values` (empty for all ones), in compressed rows. An entry of a
*whole* matrix stands for one weight of each label, from `place * stride` on. An entry of a
*single* matrix stands for the one weight at its place, which belongs to the label in `labels`.
Neither kind of loop branches on a feature, which makes them several times as fast as one that
does. Indices are unsigned, to spare each look-up the test for a negative one.
"""

from typing import Any, TypeAlias

import numpy as np

from semichart.arrays import Array, Floats
from semichart.execution import jit

Matrix: TypeAlias = tuple[Array, Array, Floats]

_ONE, _TWO, _THREE, _FOUR = map(np.uint64, range(1, 5))
_loop = jit(fastmath={"contract"}, _nrt=False)


@jit
def separate(matrix: Matrix, firsts: Array, width: int) -> tuple[Matrix, Matrix]:
    """Return the whole and single matrices for sparse weights whose rows begin at `firsts`."""
    starts, ids, values = matrix
    wholes = singles = 0
    for feature in ids:
        size = firsts[feature + _ONE] - firsts[feature]
        wholes += size == width
        singles += size * (size != width)
    kept = len(values) > 0
    whole = np.zeros_like(starts), np.empty(wholes, np.uint32), np.empty(wholes * kept)
    single = np.zeros_like(starts), np.empty(singles, np.uint32), np.empty(singles * kept)
    wholes = singles = 0
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            first, end = firsts[ids[entry]], firsts[ids[entry] + _ONE]
            if end - first == width:
                whole[1][wholes] = first
                if kept:
                    whole[2][wholes] = values[entry]
                wholes += 1
                continue
            for place in range(first, end):
                single[1][singles] = place
                if kept:
                    single[2][singles] = values[entry]
                singles += 1
        whole[0][row + 1], single[0][row + 1] = wholes, singles
    return whole, single


@jit(inline="always")
def _entry(places: Array, values: Floats, entry: Any, stride: Any) -> tuple[Any, float]:
    return places[entry] * stride, values[entry] if len(values) else 1.0


@jit(inline="always")
def _four(places: Array, values: Floats, entry: Any, stride: Any) -> tuple[tuple[Any, float], ...]:
    """Entries go four at a time, since a loop over a few labels costs most in setting up."""
    return (
        _entry(places, values, entry, stride),
        _entry(places, values, entry + _ONE, stride),
        _entry(places, values, entry + _TWO, stride),
        _entry(places, values, entry + _THREE, stride),
    )


@jit(_nrt=False)
def _is_zero(amounts: Floats, at: int) -> bool:
    label = 0
    while label < amounts.shape[1] and not amounts[at, label]:
        label += 1
    return bool(label == amounts.shape[1])


@_loop
def gather_whole(matrix: Matrix, stride: Any, rows: Array, weights: Floats, scores: Floats) -> None:
    (starts, places, values), width = matrix, np.uint64(scores.shape[1])
    for at in range(len(rows)):
        entry, end = starts[rows[at]], starts[rows[at] + 1]
        while entry + _FOUR <= end:
            (a, by_a), (b, by_b), (c, by_c), (d, by_d) = _four(places, values, entry, stride)
            for label in range(width):
                pair = by_a * weights[a + label] + by_b * weights[b + label]
                scores[at, label] += pair + by_c * weights[c + label] + by_d * weights[d + label]
            entry += _FOUR
        for rest in range(entry, end):
            a, by_a = _entry(places, values, rest, stride)
            for label in range(width):
                scores[at, label] += by_a * weights[a + label]


@_loop
def scatter_whole(
    matrix: Matrix, stride: Any, rows: Array, totals: Floats, amounts: Floats
) -> None:
    (starts, places, values), width = matrix, np.uint64(amounts.shape[1])
    for at in range(len(rows)):
        if _is_zero(amounts, at):
            continue
        entry, end = starts[rows[at]], starts[rows[at] + 1]
        while entry + _FOUR <= end:
            (a, by_a), (b, by_b), (c, by_c), (d, by_d) = _four(places, values, entry, stride)
            for label in range(width):
                amount = amounts[at, label]
                totals[a + label] += by_a * amount
                totals[b + label] += by_b * amount
                totals[c + label] += by_c * amount
                totals[d + label] += by_d * amount
            entry += _FOUR
        for rest in range(entry, end):
            a, by_a = _entry(places, values, rest, stride)
            for label in range(width):
                totals[a + label] += by_a * amounts[at, label]


@_loop
def gather_single(
    matrix: Matrix, labels: Array, rows: Array, weights: Floats, scores: Floats
) -> None:
    starts, places, values = matrix
    for at in range(len(rows)):
        for entry in range(starts[rows[at]], starts[rows[at] + 1]):
            place, value = _entry(places, values, entry, _ONE)
            scores[at, labels[place]] += value * weights[place]


@_loop
def scatter_single(
    matrix: Matrix, labels: Array, rows: Array, totals: Floats, amounts: Floats
) -> None:
    starts, places, values = matrix
    for at in range(len(rows)):
        if not _is_zero(amounts, at):
            for entry in range(starts[rows[at]], starts[rows[at] + 1]):
                place, value = _entry(places, values, entry, _ONE)
                totals[place] += value * amounts[at, labels[place]]
