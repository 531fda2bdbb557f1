"""Conditional likelihood, maximised by limited-memory BFGS."""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.estimators.discriminative.contrast import Contrast, Contrasts, scored
from semichart.estimators.discriminative.quasi_newton import Iterate, Search
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.execution import cut, ordered_map
from semichart.inference import Counts
from semichart.options import option
from semichart.tables import Weights

State = dict[str, Array]

_BLOCK = 2**17  # given scores worked on at a time, so that they stay in the processor's cache


def _blocks(shard: Contrast, first: int) -> list[tuple[int, Contrast]]:
    """Cut a shard into blocks, each after the number of its first example."""
    sizes = np.ones(len(shard.gold))
    for each in shard.features:
        sizes += np.diff(shard.gold._starts[each.table])
    runs = cut(np.arange(len(sizes)), sizes, int(sizes.sum() / _BLOCK) * bool(shard.features))
    return [(first + run[0], shard.select(run) if len(runs) > 1 else shard) for run in runs]


class Likelihood:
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


@attrs.frozen(kw_only=True)
class LBFGS:
    """Conditional likelihood of the annotation, whole or partial, with L2 and L1 penalties."""

    l2: float = option(0.1, "the penalty is this times the sum of squared weights", least=0)
    l1: float = option(
        0.0, "a penalty of this times the sum of absolute weights, which makes many zero", least=0
    )
    min_gain: float = option(
        0.0, "also converged when steps gain less than this share of the first objective", least=0
    )

    needs: ClassVar[Need] = "gradient"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the weights that maximise the penalised conditional likelihood."""
        problem.require(self.needs)
        space = Space(problem)
        likelihood = Likelihood(problem, space, Contrasts.for_training(problem), training.threads)
        log_weights, gold_counts = likelihood.prepare()
        problem.objective(log_weights)
        measure = None
        if heldout := Contrasts.held_out(problem):
            measure = Likelihood(problem, space, heldout, training.threads)
            measure.prepare()
        point = self.maximise(
            likelihood, space.start(), training, counts=gold_counts, heldout=measure
        )
        return space.weights(point)

    def maximise(
        self,
        objective: Callable[[Floats], tuple[float, Floats]],
        start: Floats,
        training: Training,
        *,
        counts: Floats | None = None,
        heldout: Callable[[Floats], tuple[float, Floats]] | None = None,
    ) -> Floats:
        """Maximise any smooth function of some weights, less the penalties.

        Args:
            objective: Returns the value at a point, and a new array [weights] of its gradient.
            start: [weights] The first point.
            training: The run, which says when to stop and keeps the curve and the checkpoints.
            counts: [weights] How common each weight's feature is. Common ones get smaller steps.
            heldout: The same function on held-out data, whose value is reported at each iteration.

        Returns:
            [weights] The last point.
        """

        def penalised(point: Floats) -> tuple[float, Floats]:
            value, gradient = objective(point)
            gradient -= 2 * self.l2 * point
            return value - self.l2 * float(point @ point), gradient

        def step(state: State, _: Iteration) -> tuple[State, float]:
            following = search.step(Iterate.from_state(state))
            return following.to_state(), following.value

        frequencies = np.zeros(len(start)) if counts is None else np.abs(counts)
        search = Search(penalised, self.l1, ((3 + frequencies) ** -0.75).astype(np.float32))
        first = search.at(start)
        final = training.iterate(
            "L-BFGS",
            first.to_state(),
            step,
            early_stopping=False,
            scale=abs(first.value) * max(1.0, self.min_gain / (training.tolerance or math.inf)),
            heldout=lambda state: heldout(state["point"])[0] if heldout else None,
        )
        return final["point"]
