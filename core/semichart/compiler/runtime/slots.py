"""Compiled loops over the pairs of tokens that two inputs of an example can form.

Both visit the corpus grouped by the outer token, so one row of the table is in cache at a time.
"""

from typing import Any

import numpy as np

from semichart.arrays import Array
from semichart.execution import jit


@jit
def _group(tokens: Array, starts: Array, size: int) -> tuple[Array, Array, Array]:
    """Return where each type's occurrences begin, then their examples and their positions."""
    first = np.zeros(size + 2, np.int64)
    for token in tokens[starts[0] : starts[-1]]:
        first[token + 2] += 1
    for token in range(size):
        first[token + 2] += first[token + 1]
    examples, positions = np.empty(first[-1], np.int32), np.empty(first[-1], np.int32)
    for example in range(len(starts) - 1):
        for at in range(starts[example], starts[example + 1]):
            place = first[tokens[at] + 1]
            first[tokens[at] + 1] += 1
            examples[place], positions[place] = example, at - starts[example]
    return first, examples, positions


@jit
def resolve(
    outer: Array,
    outer_starts: Array,
    inner: Array,
    inner_starts: Array,
    rows: Array,
    column: Array,
    inner_size: int,
    slots: Array,
    slot_starts: Array,
) -> None:
    """Fill `slots` with each pair's entry number; a missing pair gets the number of entries."""
    first, examples, positions = _group(outer, outer_starts, len(rows) - 1)
    entry_of = np.full(inner_size, len(column), np.int32)
    for token in range(len(rows) - 1):
        if first[token] == first[token + 1]:
            continue
        for entry in range(rows[token], rows[token + 1]):
            entry_of[column[entry]] = entry
        for place in range(first[token], first[token + 1]):
            example = examples[place]
            partners = inner[inner_starts[example] : inner_starts[example + 1]]
            target = slots[slot_starts[example] + positions[place] * len(partners) :]
            for at in range(len(partners)):
                target[at] = entry_of[partners[at]]
        for entry in range(rows[token], rows[token + 1]):
            entry_of[column[entry]] = len(column)


@jit
def _partners(
    outer: Array, outer_starts: Array, inner: Array, inner_starts: Array, sizes: Any, found: Array
) -> Array:
    """List each outer type's partners in `found`, if it has room. Return how many each has."""
    first, examples, _ = _group(outer, outer_starts, sizes[0])
    seen_with = np.full(sizes[1], -1, np.int32)
    counts = np.zeros(sizes[0], np.int64)
    total = 0
    for token in range(sizes[0]):
        for example in examples[first[token] : first[token + 1]]:
            for partner in inner[inner_starts[example] : inner_starts[example + 1]]:
                if seen_with[partner] != token:
                    seen_with[partner] = token
                    if total < len(found):
                        found[total] = token * sizes[1] + partner
                    counts[token] += 1
                    total += 1
    return counts


def observed_pairs(
    outer: Array, outer_starts: Array, inner: Array, inner_starts: Array, sizes: tuple[int, int]
) -> tuple[Array, Array]:
    """Return the outer and inner tokens of the distinct pairs, sorted."""
    arguments = outer, outer_starts, inner, inner_starts, sizes
    counts = _partners(*arguments, np.empty(0, np.int64))
    codes = np.empty(counts.sum(), np.int64)
    _partners(*arguments, codes)
    codes.sort()
    outers = np.repeat(np.arange(sizes[0], dtype=np.int32), counts)
    codes -= outers * np.int64(sizes[1])
    return outers, codes.astype(np.int32)
