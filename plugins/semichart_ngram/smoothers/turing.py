"""Back-off with Good-Turing discounts: what counts give up goes only to unseen words."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from semichart import Training, option
from semichart.arrays import Array, Floats
from semichart_ngram.estimation.counts import Level, NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts
from semichart_ngram.smoothers.discounting import (
    DISCOUNT,
    FALLBACK,
    fall_back,
    frequencies,
    subtract,
)

_RELIABLE = 5  # Katz leaves larger counts alone
_SIGNIFICANT = 1.96  # standard deviations


def _backed_off(
    counts: NgramCounts, level: Level, discounts: Sequence[float] | Floats | None
) -> DiscountedCounts:
    if discounts is None:
        discounts = fall_back(level, FALLBACK[:1])
    of_low_counts = np.take(discounts, np.arange(_RELIABLE), mode="clip")
    counts.record(f"taken from counts 1 to {_RELIABLE} at order {level.order}", of_low_counts)
    kept, passed, _ = subtract(level, level.count, discounts)
    # A history with nothing but undiscounted counts would make every other word impossible.
    return DiscountedCounts(kept, np.where(passed > 0, passed, 1), interpolated=False)


def katz_discounts(counts: Array) -> Floats | None:
    """Return what counts of 1, 2, ... give up. If any is out of range, fewer are discounted."""
    n = frequencies(counts, _RELIABLE + 1)
    for most in range(_RELIABLE, 1, -1):
        r = np.arange(1, most + 1)
        spared = (most + 1) * n[most + 1]
        if n[r].all() and spared < n[1]:
            discounts = (r - (r + 1) * n[r + 1] / n[r]) / (1 - spared / n[1])
            if np.all((discounts > 0) & (discounts < r)):
                return np.append(discounts, 0)
    return None


def simple_discounts(counts: Array) -> Floats | None:
    """Return what every count gives up under Gale and Sampson's (1995) Simple Good-Turing."""
    n = np.append(np.bincount(counts), 0)
    seen = np.flatnonzero(n[1:]) + 1
    if len(seen) < 2:
        return None
    # Each frequency is spread over the gap to its neighbours before a power law is fitted.
    edges = np.concatenate([[0], seen, [2 * seen[-1] - seen[-2]]])
    slope = np.polyfit(np.log(seen), np.log(2 * n[seen] / (edges[2:] - edges[:-2])), 1)[0]
    if slope >= -1:
        return None
    r = np.arange(1, seen[-1] + 1)
    adjusted = r * (1 + 1 / r) ** (slope + 1)
    for count in range(1, seen[-1]):
        if not (n[count] and n[count + 1]):
            break
        ratio = n[count + 1] / n[count]
        turing = (count + 1) * ratio
        deviation = turing * np.sqrt((1 + ratio) / n[count + 1])
        if turing >= count or abs(turing - adjusted[count - 1]) <= _SIGNIFICANT * deviation:
            break
        adjusted[count - 1] = turing
    return np.asarray(r - adjusted)


@attrs.frozen(kw_only=True)
class GoodTuring:
    """Back off, with every count replaced by its Simple Good-Turing estimate."""

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        for level in counts.levels:
            yield _backed_off(counts, level, simple_discounts(level.count))


@attrs.frozen(kw_only=True)
class Katz:
    """Back off, with Good-Turing discounts on counts up to 5, or one fixed discount on all."""

    discount: float | None = option(None, DISCOUNT, above=0, most=1)

    def smooth(self, counts: NgramCounts, training: Training) -> Iterator[DiscountedCounts]:
        for level in counts.levels:
            discounts = [self.discount] if self.discount else katz_discounts(level.count)
            yield _backed_off(counts, level, discounts)
