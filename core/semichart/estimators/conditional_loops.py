"""Products of a sparse feature matrix with weights that are dense, or sparse by rows.

`values` is empty for a matrix of ones, and `firsts` for dense weights. Indices are unsigned, which
spares each look-up the test for a negative one.
"""

import numpy as np

from semichart.arrays import Array, Floats
from semichart.execution import jit


@jit(fastmath={"contract"})
def gather(
    starts: Array,
    ids: Array,
    values: Floats,
    rows: Array,
    firsts: Array,
    labels: Array,
    weights: Floats,
    scores: Floats,
) -> None:
    width = np.uint64(scores.shape[1])
    for place, row in enumerate(rows):
        if width == 1 and not len(firsts):
            total = 0.0
            for entry in range(starts[row], starts[row + 1]):
                total += weights[ids[entry]] * (values[entry] if len(values) else 1.0)
            scores[place, 0] = total
            continue
        for entry in range(starts[row], starts[row + 1]):
            feature, value = np.uint64(ids[entry]), values[entry] if len(values) else 1.0
            first = np.uint64(firsts[feature]) if len(firsts) else feature * width
            end = np.uint64(firsts[feature + np.uint64(1)]) if len(firsts) else first + width
            if end - first == width:
                for label in range(width):
                    scores[place, label] += value * weights[first + np.uint64(label)]
            else:
                for slot in range(first, end):
                    scores[place, labels[slot]] += value * weights[slot]


@jit(fastmath={"contract"})
def scatter(
    starts: Array,
    ids: Array,
    values: Floats,
    rows: Array,
    firsts: Array,
    labels: Array,
    totals: Floats,
    amounts: Floats,
) -> None:
    width = np.uint64(amounts.shape[1])
    for place, row in enumerate(rows):
        for label in range(width):
            if amounts[place, label]:
                break
        else:
            continue
        for entry in range(starts[row], starts[row + 1]):
            feature, value = np.uint64(ids[entry]), values[entry] if len(values) else 1.0
            first = np.uint64(firsts[feature]) if len(firsts) else feature * width
            end = np.uint64(firsts[feature + np.uint64(1)]) if len(firsts) else first + width
            if end - first == width:
                for label in range(width):
                    totals[first + np.uint64(label)] += value * amounts[place, label]
            else:
                for slot in range(first, end):
                    totals[slot] += value * amounts[place, labels[slot]]
