"""An alignment HMM's distribution over the next source position (Vogel, Ney and Tillmann 1996).

A jump's probability is the weight of its width, over the weights of all the jumps that the sentence
has room for. Positions count from 1, and the first jump starts at 0.
"""

from collections.abc import Mapping

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets, ranges


class Jumps:
    """Lays out the weights of jumps as the tables `jump` and `leave` of some sentence pairs.

    For l source words, `jump` has the widths 1 - l to l, and `leave` the normaliser at 0 to l.

    Args:
        lengths: [pair] The number of source words.
        edges: [bucket + 1] The widths from one edge up to the next share a weight.
    """

    def __init__(self, lengths: Ints, edges: Ints) -> None:
        self._buckets = np.searchsorted(edges, ranges(1 - lengths, 2 * lengths), side="right") - 1
        distinct, numbers = np.unique(lengths, return_inverse=True)
        behind = ranges(np.zeros_like(distinct), distinct + 1)[:, None]
        ahead = np.repeat(distinct, distinct + 1)[:, None] - behind
        # A row for each distinct length and position, counting each bucket's possible jumps.
        self._possible = np.diff(np.clip(edges, 1 - behind, 1 + ahead))
        self._rows = ranges(offsets(distinct + 1)[numbers], lengths + 1)

    def _totals(self, weights: Floats) -> Floats:
        totals = (self._possible * weights).sum(axis=1)
        return np.where(totals > 0, totals, 1.0)  # An empty sentence has no jumps.

    def tables(self, weights: Floats, null_probability: float) -> dict[str, Floats]:
        """Return `jump` and `leave`, given each bucket's weight."""
        leave = (1 - null_probability) / self._totals(weights)
        return {"jump": weights[self._buckets], "leave": leave[self._rows]}

    def statistics(self, weights: Floats, counts: Mapping[str, Array]) -> Floats:
        """Return [2, bucket]: the jumps taken, and those that the weights expect over the weight.

        Their ratio is the next step of iterative scaling, which never lowers the likelihood.
        """
        departures = np.bincount(self._rows, counts["leave"]) / self._totals(weights)
        taken = np.bincount(self._buckets, counts["jump"], len(weights))
        return np.stack([taken, (departures[:, None] * self._possible).sum(axis=0)])
