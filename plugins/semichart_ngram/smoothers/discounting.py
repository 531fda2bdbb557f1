"""Smoothers that subtract from each count: absolute discounting and the Kneser-Ney family."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from semichart import InputError, Training, option, warn
from semichart.arrays import Array, Floats
from semichart_ngram.estimation.counts import Level, NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts
from semichart_ngram.smoothers.parameters import discounts_by_order

DISCOUNT = "what a smoother takes from each count (default: estimated for each order)"
DISCOUNTS = "the discounts of order 1, then of order 2, ...; the last order given repeats"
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


def _ney_discount(level: Level, counts: Array) -> Sequence[float]:
    """Return the leave-one-out estimate of a single discount."""
    _, once, twice = frequencies(counts, 2)
    return [once / (once + 2 * twice)] if once and twice else fall_back(level, FALLBACK[:1])


def _modified_discounts(level: Level, counts: Array) -> Sequence[float]:
    """Return Chen and Goodman's estimates for counts of 1, 2 and more."""
    n = frequencies(counts, 4)
    if not n[1:4].all():
        return fall_back(level, FALLBACK)
    single = n[1] / (n[1] + 2 * n[2])
    discounts = [k - (k + 1) * single * n[k + 1] / n[k] for k in (1, 2, 3)]
    return discounts if min(discounts) > 0 else fall_back(level, FALLBACK)


@attrs.frozen(kw_only=True)
class AbsoluteDiscounting:
    """Subtract one discount from every count, and interpolate."""

    discount: float | None = option(None, DISCOUNT, above=0, most=1)
    discounts: tuple[float, ...] = option((), DISCOUNTS)

    def _counts(self, counts: NgramCounts, level: Level) -> Array:
        return level.count

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        if self.discount and self.discounts:
            raise InputError("--discount and --discounts both fix the discounts; give one")
        given = [self.discount] if self.discount else self.discounts
        fixed = discounts_by_order(given, len(counts.levels), 1) if given else None
        for level in counts.levels:
            counted = self._counts(counts, level)
            discounts = _ney_discount(level, counted) if fixed is None else fixed[level.order - 1]
            counts.record("discounts", discounts)
            yield subtract(level, counted, discounts)


@attrs.frozen(kw_only=True)
class KneserNey(AbsoluteDiscounting):
    """Absolute discounting in which lower orders count contexts, not occurrences."""

    def _counts(self, counts: NgramCounts, level: Level) -> Array:
        return counts.continuations(level.order)


@attrs.frozen(kw_only=True)
class ModifiedKneserNey:
    """Kneser-Ney with separate discounts for counts of 1, 2, and 3 or more."""

    discounts: tuple[float, ...] = option((), DISCOUNTS)

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        orders = len(counts.levels)
        fixed = discounts_by_order(self.discounts, orders, 3) if self.discounts else None
        for level in counts.levels:
            counted = counts.continuations(level.order)
            discounts = (
                _modified_discounts(level, counted) if fixed is None else fixed[level.order - 1]
            )
            counts.record("discounts", discounts)
            yield subtract(level, counted, discounts)
