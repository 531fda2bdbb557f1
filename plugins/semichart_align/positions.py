"""Model 2's distribution over source positions, given a target position and the two lengths."""

from collections.abc import Mapping

import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, offsets, ranges

_NULL_SHARE = 0.08
_TRACE = 1e-12


class PositionLayout:
    """A flat table with a block for each pair of lengths, and in it a row for each target word.

    `lengths` has the columns source and target. With `null`, each row starts with the null word.
    """

    def __init__(self, lengths: Ints, null: bool) -> None:
        self.lengths, self._null = lengths, int(null)
        sources, targets = lengths.T
        self.blocks = offsets((sources + self._null) * targets)
        self._widths = np.repeat(sources + self._null, targets)
        self._rows = offsets(self._widths)[:-1]

    def find(self, lengths: Ints) -> Ints:
        """Return where the block for each pair of lengths starts, or -1 if there is none."""
        known = dict(zip(map(tuple, self.lengths.tolist()), self.blocks.tolist(), strict=False))
        return np.array([known.get(tuple(each), -1) for each in lengths.tolist()], dtype=np.int64)

    def diagonal(self, tension: float) -> Floats:
        """Return the table that falls off from the diagonal (Dyer, Chahuneau and Smith 2013)."""
        targets = self.lengths[:, 1]
        aims = (ranges(np.zeros_like(targets), targets) + 0.5) / np.repeat(targets, targets)
        positions = ranges(np.full(len(aims), -self._null), self._widths) + 0.5
        positions /= np.repeat(self._widths - self._null, self._widths)
        table = np.exp(-tension * np.abs(positions - np.repeat(aims, self._widths)))
        if not self._null:
            return self.normalised(table)
        table[self._rows] = 0.0
        table = (1 - _NULL_SHARE) * self.normalised(table)
        table[self._rows] = _NULL_SHARE
        return table

    def normalised(self, masses: Floats) -> Floats:
        """Scale each row to sum to one."""
        totals: Floats = np.add.reduceat(masses, self._rows)
        return masses / np.repeat(totals, self._widths)


class PositionTable(sc.Family):
    """The full table of positions: relative frequencies, after pseudo-counts for each entry."""

    tables = ("place",)

    def __init__(self, layout: PositionLayout, pseudo_counts: Floats) -> None:
        self._layout, self._pseudo_counts = layout, pseudo_counts

    def refit(self, weights: Mapping[str, sc.Table], statistics: Mapping[str, Array]) -> sc.Weights:
        # Even with no prior, a row that gets no counts must stay a distribution.
        trace = _TRACE * sc.values_of(weights["place"])
        return {"place": self._layout.normalised(statistics["place"] + self._pseudo_counts + trace)}
