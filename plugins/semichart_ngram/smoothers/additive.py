"""Smoothers that keep the counts whole, and add mass for the order below."""

from collections.abc import Iterator

import attrs
import numpy as np

from semichart import Training, option
from semichart_ngram.estimation.counts import NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts

ALPHA = "the mass added for each word, or in witten-bell for each word seen"


@attrs.frozen(kw_only=True)
class MaximumLikelihood:
    """Relative frequencies after the longest history that was seen."""

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        for level in counts.levels:
            yield DiscountedCounts(level.count, np.zeros(level.histories))


@attrs.frozen(kw_only=True)
class AddAlpha:
    """(count + alpha) / (total + alpha * words), so an unseen history is uniform."""

    alpha: float = option(1.0, ALPHA, above=0)

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        counts.record("alpha", self.alpha)
        for level in counts.levels:
            # A shorter n-gram is a whole history and its word only at the start of a sentence.
            whole = level.opens | (level is counts.levels[-1])
            added = np.full(level.histories, self.alpha * counts.outcomes)
            yield DiscountedCounts(level.count * whole, added)


@attrs.frozen(kw_only=True)
class WittenBell:
    """A history passes down mass in proportion to how many different words have followed it."""

    alpha: float = option(1.0, ALPHA, above=0)

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        counts.record("alpha", self.alpha)
        for level in counts.levels:
            yield DiscountedCounts(level.count, self.alpha * level.totals(level.count > 0))
