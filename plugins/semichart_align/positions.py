"""Model 2's distribution over source positions, given a target position and the two lengths."""

from functools import cached_property

import numpy as np

from semichart.arrays import Floats, Ints, offsets, ranges

NULL_SHARE = 0.08
START_TENSION = 4.0
MOST_TENSION = 50.0


class Layout:
    """A flat table with a block for each pair of lengths, and in it a row for each target word.

    `lengths` has the columns source and target. With `null`, each row starts with the null word.
    """

    def __init__(self, lengths: Ints, null: bool) -> None:
        self.lengths, self.null = lengths, int(null)
        sources, targets = lengths.T
        self.blocks = offsets((sources + self.null) * targets)
        self._choices = np.repeat(sources, targets)  # of real words, in each row
        self._widths = self._choices + self.null
        self._rows = offsets(self._widths)[:-1]
        positions = ranges(np.zeros_like(targets), targets)
        # Where each row meets the diagonal, in source words.
        self._aims = (positions + 0.5) / np.repeat(targets, targets) * self._choices - 0.5

    def find(self, lengths: Ints) -> Ints:
        """Return where the block for each pair of lengths starts, or -1 if there is none."""
        known = dict(zip(map(tuple, self.lengths.tolist()), self.blocks.tolist(), strict=False))
        return np.array([known.get(tuple(each), -1) for each in lengths.tolist()], dtype=np.int64)

    @cached_property
    def _distances(self) -> Floats:
        """How far each cell is from the diagonal, as a share of the source sentence."""
        positions = ranges(np.full(len(self._rows), -self.null), self._widths)
        distances = np.abs(positions - self._spread(self._aims)) / self._spread(self._choices)
        distances[self._rows] *= 1 - self.null
        return distances

    def _spread(self, per_row: Floats | Ints) -> Floats:
        return np.repeat(per_row, self._widths).astype(np.float64, copy=False)

    def _totals(self, tension: float) -> Floats:
        """Sum exp(-tension * distance) over each row: a geometric series on each side."""
        rate, before = tension / self._choices, np.floor(self._aims) + 1
        left = np.exp(-rate * (self._aims - before + 1)) * np.expm1(-rate * before)
        right = np.exp(-rate * (before - self._aims)) * np.expm1(-rate * (self._choices - before))
        totals: Floats = (left + right) / np.expm1(-rate)
        return totals

    def diagonal(self, tension: float) -> Floats:
        """Return the table that falls off from the diagonal (Dyer, Chahuneau and Smith 2013)."""
        table = np.exp(-tension * self._distances)
        table *= self._spread((1 - NULL_SHARE * self.null) / self._totals(tension))
        if self.null:
            table[self._rows] = NULL_SHARE
        return table

    def best_tension(self, counts: Floats) -> float:
        """Return the tension under which these counts are likeliest."""
        from scipy.optimize import minimize_scalar

        distance = float(np.sum(counts * self._distances))
        masses = np.add.reduceat(counts, self._rows) - counts[self._rows] * self.null

        def loss(tension: float) -> float:
            return tension * distance + float(np.sum(masses * np.log(self._totals(tension))))

        return float(minimize_scalar(loss, bounds=(1e-3, MOST_TENSION), method="bounded").x)

    def normalised(self, masses: Floats) -> Floats:
        """Scale each row to sum to one."""
        return masses / self._spread(np.add.reduceat(masses, self._rows))
