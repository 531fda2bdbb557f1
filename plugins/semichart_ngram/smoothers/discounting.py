"""Smoothers that subtract from each count: absolute discounting and the Kneser-Ney family."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from semichart import Training, option, warn
from semichart.arrays import Array, Floats
from semichart_ngram.estimation.counts import Level, NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts

DISCOUNT = "what a smoother takes from each count (default: estimated for each order)"
FALLBACK = (0.5, 1.0, 1.5)  # for counts of 1, 2, and 3 or more


def frequencies(counts: Array, most: int) -> Floats:
    """Return how many n-grams have each count from 0 to `most`."""
    return np.bincount(np.minimum(counts, most + 1), minlength=most + 2)[:-1].astype(float)


def subtract(level: Level, counts: Array, discounts: Sequence[float] | Floats) -> DiscountedCounts:
    """Take the k-th discount from counts of k, and the last one from all larger counts."""
    taken = np.array([0, *discounts], float).take(counts, mode="clip")
    return DiscountedCounts(counts - taken, level.totals(taken))


def fall_back(level: Level, discounts: Sequence[float]) -> Sequence[float]:
    """Warn that the discounts could not be estimated, and return these."""
    if len(level.count):
        warn(
            f"the text is too small or too regular to estimate discounts at order {level.order}; "
            f"subtracting {', '.join(map(str, discounts))} instead"
        )
    return discounts


def modified_discounts(counts: Array) -> Sequence[float] | None:
    """Return Chen and Goodman's estimates for counts of 1, 2 and more, if they are in range."""
    n = frequencies(counts, 4)
    if not n[1:4].all():
        return None
    single = n[1] / (n[1] + 2 * n[2])
    discounts = [k - (k + 1) * single * n[k + 1] / n[k] for k in (1, 2, 3)]
    return discounts if min(discounts) > 0 else None


@attrs.frozen(kw_only=True)
class AbsoluteDiscounting:
    """Subtract one discount from every count, and interpolate."""

    discount: float | None = option(None, DISCOUNT, above=0, most=1)

    def _counts(self, counts: NgramCounts, level: Level) -> Array:
        return level.count

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        for level in counts.levels:
            counted = self._counts(counts, level)
            _, once, twice = frequencies(counted, 2)
            if self.discount or (once and twice):
                yield subtract(level, counted, [self.discount or once / (once + 2 * twice)])
            else:
                yield subtract(level, counted, fall_back(level, FALLBACK[:1]))


@attrs.frozen(kw_only=True)
class KneserNey(AbsoluteDiscounting):
    """Absolute discounting in which lower orders count contexts, not occurrences."""

    def _counts(self, counts: NgramCounts, level: Level) -> Array:
        return counts.continuations(level.order)


@attrs.frozen(kw_only=True)
class ModifiedKneserNey:
    """Kneser-Ney with separate discounts for counts of 1, 2, and 3 or more."""

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        for level in counts.levels:
            counted = counts.continuations(level.order)
            discounts = modified_discounts(counted) or fall_back(level, FALLBACK)
            yield subtract(level, counted, discounts)
