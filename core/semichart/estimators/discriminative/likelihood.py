"""The conditional likelihood of a problem's annotation, with its gradient."""

import attrs
import numpy as np

from semichart.arrays import Floats
from semichart.errors import InputError
from semichart.estimators.discriminative.contrast import Contrast, Contrasts, scored
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import Problem
from semichart.execution import cut, ordered_map
from semichart.inference import Counts
from semichart.tables import Weights

_BLOCK = 2**17  # given scores worked on at a time, so that they stay in the processor's cache


def _blocks(shard: Contrast, first: int) -> list[tuple[int, Contrast]]:
    """Cut a shard into blocks, each after the number of its first example."""
    sizes = np.ones(len(shard.gold))
    for each in shard.features:
        sizes += np.diff(shard.gold.starts[each.table])
    blocks = int(sizes.sum() / _BLOCK) if shard.features else 0
    runs = cut(np.arange(len(sizes)), sizes, blocks)
    return [(first + run[0], shard.select(run) if len(runs) > 1 else shard) for run in runs]


class _GoldShare:
    """The log of the gold analyses' share of each example's weight, summed, with its gradient."""

    def __init__(self, problem: Problem, space: Space, data: Contrasts, threads: int) -> None:
        self._problem, self._space, self._data, self._threads = problem, space, data, threads
        self._resident = [_blocks(data[0], 0)] if len(data) == 1 else None
        self._counts = data.counts
        self._linear: tuple[float, Floats] | None = None

    def prepare(self) -> tuple[Floats, Floats]:
        """Leave out examples with no gold derivation. Return each one's log weight, and the counts.

        If the gold counts are the same at a random point, the gold side is linear, as it is under
        full annotation, and is never worked out again.
        """
        start = self._space.start()
        total, counts, log_weights = self._side(start, gold=True)
        self._counts = self._counts * (log_weights > -np.inf)
        nearby = start + np.random.default_rng(0).uniform(-0.01, 0.0, len(start))
        if not self._problem.free and np.allclose(
            self._side(nearby, gold=True)[1], counts, rtol=1e-11, atol=1e-11
        ):
            self._linear = total - float(counts @ start), counts
            for jobs in self._resident or ():  # Let go of the gold, which may have come from disk.
                jobs[:] = [
                    (first, attrs.evolve(each, gold=each.candidates)) for first, each in jobs
                ]
        return log_weights, counts

    def _side(self, point: Floats, *, gold: bool) -> tuple[float, Floats, Floats]:
        """Return the summed log weight, its gradient by log weights, and each example's."""
        weights = self._space.weights(point)
        engine = self._problem.engine.with_weights(weights)

        def count(job: tuple[int, Contrast]) -> Counts:
            first, block = job
            corpus, counts = block.gold if gold else block.candidates, self._counts[first:]
            return engine.expected_counts(
                scored(corpus, block.scores(weights), counts[: len(corpus)])
            )

        gradient, parts = np.zeros(len(point)), []
        for jobs in self._resident or map(_blocks, self._data, self._data.starts):
            found = ordered_map(count, jobs, self._threads)
            for (_, block), counts in zip(jobs, found, strict=True):
                gradient[self._space.params] += self._space.pooled(counts.tables)
                block.accumulate(self._space, gradient, counts.given)
                parts.append(counts.log_weights)
        log_weights = np.concatenate(parts)
        finite = np.where(log_weights > -np.inf, log_weights, 0.0)
        return float(finite @ self._counts), gradient, log_weights

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        if self._linear is None:
            gold, gold_counts, _ = self._side(point, gold=True)
        else:
            gold, gold_counts = self._linear[0] + float(self._linear[1] @ point), self._linear[1]
        everything, gradient, _ = self._side(point, gold=False)
        np.subtract(gold_counts, gradient, out=gradient)
        self._space.renormalise(gradient, self._space.weights(point))
        return gold - everything, gradient


class ConditionalLikelihood:
    """The log probability of the gold analyses given the input, as a function of one vector.

    The vector holds all that may change. Log tables and feature weights stand for themselves. Any
    other table is its starting value times the exponential of its numbers, and is renormalised if
    it is a distribution. Examples with no gold derivation are reported, and left out.

    Args:
        problem: Its corpus is the gold, and its candidates are what that competes with.
        threads: How many blocks of examples are worked on at a time.

    Attributes:
        start: [weights] The point that stands for the problem's starting weights.
        gold_counts: [weights] How often the gold analyses use each weight there.

    Raises:
        InputError: The problem offers no gradient, or its data has no annotation.
    """

    def __init__(self, problem: Problem, threads: int = 1) -> None:
        problem.require("gradient")
        self._space = space = Space(problem)
        self._training = _GoldShare(problem, space, Contrasts.for_training(problem), threads)
        log_weights, self.gold_counts = self._training.prepare()
        problem.objective(log_weights)
        self.start, self._heldout = space.start(), None
        if heldout := Contrasts.held_out(problem):
            self._heldout = _GoldShare(problem, space, heldout, threads)
            self._heldout.prepare()

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """Return the log likelihood at a point, and a new array [weights] of its gradient."""
        return self._training(point)

    def heldout(self, point: Floats) -> tuple[float, Floats]:
        """Return the same for the problem's held-out examples.

        Args:
            point: [weights] The vector that is being optimised.

        Raises:
            InputError: It has none.
        """
        if self._heldout is None:
            raise InputError("the problem has no held-out examples")
        return self._heldout(point)

    def weights(self, point: Floats) -> Weights:
        """Return the tables and feature weights that a point stands for.

        Args:
            point: [weights] The vector that is being optimised.
        """
        return self._space.weights(point)
