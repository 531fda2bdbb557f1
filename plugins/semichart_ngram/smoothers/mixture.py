"""Linear interpolation: a mixture of relative frequencies, whose weights the engine fits."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array
from semichart_ngram.estimation.counts import NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts

# An example is a held-out token with its n seen histories, the longest first. Each either
# predicts the token or defers to the next; `frequency` ends with the uniform probability.
RULES = """
input bucket[n]: Bucket
given frequency[n+1]
param predict[Bucket ->] | defer[Bucket ->]
item reach[0 <= k <= n]
reach[0] += 1
reach[k+1] += reach[k] * defer[bucket[k]]
goal += reach[k] * predict[bucket[k]] * frequency[k]
goal += reach[n] * frequency[n]
"""


@attrs.frozen(kw_only=True)
class Interpolation:
    """Jelinek-Mercer interpolation, with one weight for each order."""

    uses_estimator: ClassVar[bool] = True
    _least_totals: ClassVar[tuple[int, ...]] = (1,)  # of the histories in each bucket

    def _buckets(self, order: int, totals: Array) -> Array:
        # The one history of order 1 must not change buckets when the held-out text is put back.
        within = np.searchsorted(self._least_totals[1:], totals * (order > 1), "right")
        return within + (order - 1) * len(self._least_totals)

    def _corpus(self, counts: NgramCounts) -> sc.Corpus:
        part, events = counts.tuning()
        shape = len(events[0].ngram), len(events) + 1
        totals, frequency = np.ones(shape), np.full(shape, 1 / counts.outcomes)
        bucket = np.zeros(shape, np.int32)
        for level, each in zip(part.levels, events, strict=True):
            column = len(events) - level.order
            totals[:, column] = total = each.of_histories(level.totals(level.count))
            frequency[:, column] = each.of_ngrams(level.count) / np.maximum(total, 1)
            bucket[:, column] = self._buckets(level.order, total)
        seen = totals > 0
        arrays = {"bucket": bucket[:, :-1][seen[:, :-1]], "frequency": frequency[seen]}
        return sc.Corpus.packed(sc.Program(RULES), {"n": seen.sum(axis=1) - 1}, arrays)

    def smooth(self, counts: NgramCounts, training: sc.Training) -> Iterator[DiscountedCounts]:
        corpus = self._corpus(counts)
        half = np.full(len(counts.levels) * len(self._least_totals), 0.5)
        start = {"predict": half, "defer": half}
        engine = sc.Engine(corpus.program, start, threads=training.threads)
        # The pseudo-count keeps a bucket with few held-out tokens from ruling out unseen words.
        fitted = training.choose("em", pseudo_count=0.5).fit(sc.Problem(engine, corpus), training)
        predict, defer = (sc.values_of(fitted[name]) for name in start)
        for level in counts.levels:
            totals = level.totals(level.count)
            bucket = self._buckets(level.order, totals)
            yield DiscountedCounts(
                level.count * predict[bucket][level.history], totals * defer[bucket]
            )


@attrs.frozen(kw_only=True)
class BucketedInterpolation(Interpolation):
    """Interpolation whose weights depend on how often the history was seen."""

    _least_totals: ClassVar[tuple[int, ...]] = (1, 2, 3, 4, 6, 10, 16, 32, 64, 128, 512, 2048)
