"""Linear interpolation: a mixture of relative frequencies, whose weights the engine fits."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats
from semichart_ngram.estimation.counts import Level, NgramCounts
from semichart_ngram.estimation.smoothing import DiscountedCounts
from semichart_ngram.smoothers.parameters import by_order

_RULES = Path(__file__).with_name("mixture.rules")
_BUCKETS = (2, 3, 4, 6, 10, 16, 32, 64, 128, 512, 2048)


def _buckets(order: int, totals: Array, edges: Sequence[int]) -> Array:
    """Return the bucket of each history of one order. Each order has its own."""
    # The one history of order 1 must not change buckets when the held-out text is put back.
    within = np.searchsorted(edges, totals * (order > 1), "right")
    return within + (order - 1) * (len(edges) + 1)


def _corpus(counts: NgramCounts, edges: Sequence[int]) -> sc.Corpus:
    part, events = counts.tuning()
    shape = len(events[0].ngram), len(events) + 1
    totals, frequency = np.ones(shape), np.full(shape, 1 / counts.outcomes)
    bucket = np.zeros(shape, np.int32)
    total, share, opens = np.zeros(shape[0]), np.zeros(shape[0]), np.zeros(shape[0], bool)
    for level, each in zip(part.levels, events, strict=True):
        # A history that starts with <s> also stands for the longer ones, as if it were padded.
        total = np.where(opens, total, each.of_histories(level.totals(level.count)))
        share = np.where(opens, share, each.of_ngrams(level.count) / np.maximum(total, 1))
        opens |= each.of_histories(_opening_histories(level)) > 0
        column = len(events) - level.order
        totals[:, column], frequency[:, column] = total, share
        bucket[:, column] = _buckets(level.order, total, edges)
    seen = totals > 0
    arrays = {"bucket": bucket[:, :-1][seen[:, :-1]], "frequency": frequency[seen]}
    return sc.Corpus.packed(sc.Program.from_file(_RULES), {"n": seen.sum(axis=1) - 1}, arrays)


def _opening_histories(level: Level) -> Array:
    return (level.totals(level.opens) > 0) & (level.order > 1)


def _tuned(counts: NgramCounts, training: sc.Training, edges: Sequence[int]) -> Floats:
    """Return, for each bucket, the probability that a history predicts the word itself."""
    corpus = _corpus(counts, edges)
    half = np.full(len(counts.levels) * (len(edges) + 1), 0.5)
    engine = sc.Engine(corpus.program, {"predict": half, "defer": half}, threads=training.threads)
    # The pseudo-count keeps a bucket with few held-out tokens from ruling out unseen words.
    fitted = training.choose("em", pseudo_count=0.5).fit(sc.Problem(engine, corpus), training)
    return sc.values_of(fitted["predict"])


def _mixed(
    counts: NgramCounts, predict: Floats, edges: Sequence[int]
) -> Iterator[DiscountedCounts]:
    for level in counts.levels:
        totals, opening = level.totals(level.count), _opening_histories(level)
        defer = 1 - predict[_buckets(level.order, totals, edges)]
        for order in range(level.order + 1, len(counts.levels) + 1):
            defer[opening] *= 1 - predict[_buckets(order, totals[opening], edges)]
        yield DiscountedCounts(level.count * (1 - defer)[level.history], totals * defer)


def _require_no_estimator(training: sc.Training, flag: str) -> None:
    if training.estimator is not None or training.estimator_options:
        raise sc.InputError(f"{flag} leaves an estimator nothing to fit; give one or the other")


@attrs.frozen(kw_only=True)
class Interpolation:
    """Jelinek-Mercer interpolation, with one weight for each order."""

    lambdas: tuple[float, ...] = sc.option(
        (), "each order's weight, the highest first; the rest of 1 is uniform (default: tuned)"
    )

    uses_estimator: ClassVar[bool] = True

    def smooth(self, counts: NgramCounts, training: sc.Training) -> Iterator[DiscountedCounts]:
        if self.lambdas:
            _require_no_estimator(training, "--lambdas")
            predict = self._fixed(len(counts.levels))
        else:
            predict = _tuned(counts, training, ())
        reached = np.cumprod(np.append(1, 1 - predict[:0:-1]))
        counts.record("lambdas", self.lambdas or reached * predict[::-1])
        return _mixed(counts, predict, ())

    def _fixed(self, orders: int) -> Floats:
        """Return each order's share of the weight that the higher ones leave, from order 1."""
        weights = np.array(self.lambdas[::-1], dtype=np.float64)
        # The margin lets in weights that were rounded for printing.
        if len(weights) != orders or not (np.all(weights >= 0) and weights.sum() <= 1 + 1e-5):
            wanted = f"{orders} weights, the highest order's first, that sum to at most 1"
            raise sc.InputError(f"--lambdas takes {wanted}")
        available = max(1 - math.fsum(weights), 0) + np.cumsum(weights)
        shares: Floats = weights / np.where(available > 0, available, 1)
        return shares


@attrs.frozen(kw_only=True)
class BucketedInterpolation:
    """Interpolation whose weights depend on how often the history was seen."""

    buckets: tuple[int, ...] = sc.option(_BUCKETS, "the counts at which a new bucket starts")
    bucket_weights: tuple[float, ...] = sc.option(
        (), "each bucket's weight against the order below, from order 1 (default: tuned)"
    )

    uses_estimator: ClassVar[bool] = True

    def smooth(self, counts: NgramCounts, training: sc.Training) -> Iterator[DiscountedCounts]:
        if np.any(np.diff([1, *self.buckets]) <= 0):
            raise sc.InputError("--buckets takes rising counts, from 2 or more")
        if self.bucket_weights:
            _require_no_estimator(training, "--bucket-weights")
            shape = len(counts.levels), len(self.buckets) + 1
            predict = by_order("--bucket-weights", self.bucket_weights, *shape).ravel()
            if predict.max() > 1:
                raise sc.InputError("--bucket-weights takes weights from 0 to 1")
        else:
            predict = _tuned(counts, training, self.buckets)
        counts.record("bucket_weights", predict)
        return _mixed(counts, predict, self.buckets)
