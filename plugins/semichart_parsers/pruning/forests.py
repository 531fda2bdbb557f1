"""The trees of a sentence that survive pruning, as a list of edges that the engine can take in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, offsets

UNIT = 0
"""The node that stands in for the children that a unary rule or a leaf lacks."""

COPY = -1
"""The rule of an edge that passes a node on unchanged, in place of a unary rule."""

_MOST_EDGES = 2**22

SCORED = sc.Program.from_file(Path(__file__).with_name("scored.rules"))


class Forest(NamedTuple):
    """One entry an edge, sorted by parent. Children precede their parents; the root is last."""

    parent: Ints
    rule: Ints
    left: Ints
    right: Ints
    start: Ints  # the first word that the edge covers

    @classmethod
    def of_rows(cls, rows: Array | Sequence[Sequence[int]]) -> Forest:
        return cls(*np.array(rows, dtype=np.int32).reshape(-1, len(cls._fields)).T)

    def inputs(self) -> dict[str, Array]:
        """Return the inputs that `scored.rules` declares for the edges."""
        first = offsets(np.bincount(self.parent, minlength=1))
        return {"first": first, "left": self.left, "right": self.right}

    def keep(self, edges: Array) -> Forest:
        """Return the forest of the marked edges. Without an edge into the root, it is empty."""
        if not edges[self.parent == self.parent[-1:]].any():
            return EMPTY
        parent, rule, left, right, start = (column[edges] for column in self)
        used = np.zeros(parent[-1] + 1, dtype=bool)
        used[UNIT] = used[parent] = used[left] = used[right] = True
        number = np.cumsum(used, dtype=np.int32) - 1
        return Forest(number[parent], rule, number[left], number[right], start)


# The root is a node of its own with no edges: were it the unit, it would have a derivation.
EMPTY = Forest.of_rows([(1, COPY, 1, 1, 0)])


def listed(fill: Callable[[Ints, float], int], threshold: float) -> Forest:
    """Return the forest that `fill(rows, threshold)` writes; it returns how many rows it needs.

    The threshold rises if the forest would take too much memory.
    """
    size = min(2**15, _MOST_EDGES)
    while True:
        rows = np.empty((size, len(Forest._fields)), np.int32)
        needed = fill(rows, threshold)
        if needed <= size:
            return Forest.of_rows(rows[:needed]) if needed else EMPTY
        if needed > _MOST_EDGES:
            threshold = max(threshold * 10, 1e-12)
        size = min(needed, _MOST_EDGES)


def scored(forests: Sequence[Forest], scores: Sequence[Floats]) -> sc.Corpus:
    """Return examples of `SCORED`, in which a tree's log weight is the sum of its edges' scores."""
    pairs = zip(forests, scores, strict=True)
    return sc.Corpus(SCORED, ({**forest.inputs(), "weight": score} for forest, score in pairs))
