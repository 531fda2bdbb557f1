"""Compiled loops between tables over pairs of words and the grids of sentence pairs.

A pair's grid has a row for each target word. The reverse direction reads it transposed.
"""

import numpy as np

from semichart import jit
from semichart.arrays import Array

_LEAST_AFFINITY = 1e-9  # leaves every link possible, and the engine's numbers in range


@jit
def number_pairs(
    order: Array, heads: Array, begins: Array, lengths: Array, partners: Array, size: int
) -> tuple[Array, Array, Array]:
    """Number the distinct pairs of `heads[row]` with each of the row's run of `partners`.

    `order` sorts the rows by head, and `size` bounds the partners. Return every pair's number, row
    after row; each number's partner; and how many numbers each row was the first to use.
    """
    places = np.cumsum(lengths) - lengths
    numbers = np.empty(lengths.sum(), np.int32)
    found = np.empty(len(numbers), np.int32)  # Only the pages that are written take memory.
    fresh = np.zeros(len(heads), np.int64)
    number_of = np.full(size, -1, np.int32)
    count, first, head = 0, 0, -1
    for row in order:
        if heads[row] != head:
            first, head = count, heads[row]
        before = count
        for at in range(lengths[row]):
            partner = partners[begins[row] + at]
            if number_of[partner] < first:
                number_of[partner], found[count] = count, partner
                count += 1
            numbers[places[row] + at] = number_of[partner]
        fresh[row] = count - before
    return numbers, found[:count].copy(), fresh


@jit
def smooth(
    counts: Array,
    sources: Array,
    targets: Array,
    alike: Array,
    rarities: tuple[Array, Array],
    parents: Array,
    coarser: Array,
    settings: tuple[float, float, float],
) -> Array:
    """Return each pair's affinity in both directions, as `TranslationTable.affinities` says."""
    sparsity, strength, alike_count = settings
    source_totals, target_totals = np.zeros(len(rarities[0])), np.zeros(len(rarities[1]))
    for pair in range(len(counts)):
        if counts[pair]:
            source_totals[sources[pair]] += counts[pair]
            target_totals[targets[pair]] += counts[pair]
    affinities = np.empty((len(counts), 2), np.float32)
    for pair in range(len(counts)):
        source, target, count = sources[pair], targets[pair], counts[pair]
        bonus = alike_count * (alike[source] == target)
        kept = bonus + (count * count / (count + sparsity) if count else 0.0)
        parent = parents[pair] if len(parents) else 0
        forward = kept * rarities[1][target] + strength * coarser[parent, 0]
        reverse = kept * rarities[0][source] + strength * coarser[parent, 1]
        affinities[pair, 0] = forward / (source_totals[source] + strength + bonus) + _LEAST_AFFINITY
        affinities[pair, 1] = reverse / (target_totals[target] + strength + bonus) + _LEAST_AFFINITY
    return affinities


@jit
def add_up(totals: Array, places: Array, amounts: Array) -> None:
    """Add each amount to its place."""
    for at in range(len(places)):
        if amounts[at]:
            totals[np.uint32(places[at])] += amounts[at]


@jit
def gather(affinities: Array, slots: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Return the grids of both directions, filled with their cells' affinities."""
    forward, reverse = np.empty(len(slots)), np.empty(len(slots))
    start = 0
    for pair in range(len(rows)):
        height, width = rows[pair], columns[pair]
        for row in range(height):
            for column in range(width):
                # Unsigned indices spare each access the test for a negative one.
                cell = np.uint64(start + row * width + column)
                slot = np.uint32(slots[cell])
                forward[cell] = affinities[slot, 0]
                reverse[np.uint64(start + column * height + row)] = affinities[slot, 1]
        start += height * width
    return forward, reverse


@jit
def likely_cells(
    forward: Array, reverse: Array, rows: Array, columns: Array, least: float
) -> tuple[Array, Array, Array]:
    """Return the cells in which either direction reaches `least`, and both directions' values."""
    cells = np.empty(len(forward), np.int64)
    firsts, seconds = np.empty(len(forward)), np.empty(len(forward))
    start, count = 0, np.uint64(0)
    for pair in range(len(rows)):
        height, width = rows[pair], columns[pair]
        for row in range(height):
            for column in range(width):
                cell = start + row * width + column
                first = forward[np.uint64(cell)]
                second = reverse[np.uint64(start + column * height + row)]
                # Always writing is quicker than a branch that cannot be predicted.
                cells[count], firsts[count], seconds[count] = cell, first, second
                count += np.uint64(max(first, second) >= least)
        start += height * width
    return cells[:count], firsts[:count], seconds[:count]


@jit
def favour_diagonal(grids: Array, rows: Array, columns: Array, tension: float) -> None:
    """Multiply each cell by exp(-tension * its distance from the diagonal), scaled row by row."""
    start = 0
    for pair in range(len(rows)):
        height, width = rows[pair], columns[pair]
        rising = np.exp(tension * (np.arange(width) + 0.5) / width)
        falling, pull = 1 / rising, np.empty(width)
        for row in range(height):
            aim = np.exp(tension * (row + 0.5) / height)
            inverse, total = 1 / aim, 0.0
            for column in range(width):
                pull[column] = min(rising[column] * inverse, falling[column] * aim)
                total += pull[column]
            scale, cells = width / total, grids[start : start + width]
            for column in range(width):
                cells[column] *= pull[column] * scale
            start += width
