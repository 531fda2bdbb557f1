"""Conditional likelihood, maximised by limited-memory BFGS (Liu and Nocedal 1989)."""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import DivergenceError
from semichart.estimators.discriminative.contrast import Contrast, Contrasts, scored
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.execution import cut, ordered_map
from semichart.inference import Counts
from semichart.options import option
from semichart.tables import Weights

State = dict[str, Array]

_BLOCK = 2**17  # given scores worked on at a time, so that they stay in the processor's cache
_MEMORY = 6  # remembered moves, each as large as the weights
_SUFFICIENT_RISE = 1e-4
_MOST_TRIALS = 25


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

        slope, parts = np.zeros(len(point)), []
        for jobs in self._resident or map(_blocks, self._data, self._data.starts):
            found = ordered_map(count, jobs, self._threads)
            for (_, block), counts in zip(jobs, found, strict=True):
                slope[self._space.params] += self._space.pooled(counts.tables)
                block.accumulate(self._space, slope, counts.given)
                parts.append(counts.log_weights)
        log_weights = np.concatenate(parts)
        finite = np.where(log_weights > -np.inf, log_weights, 0.0)
        return float(finite @ self._counts), slope, log_weights

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        if self._linear is None:
            gold, gold_counts, _ = self._side(point, gold=True)
        else:
            gold, gold_counts = self._linear[0] + float(self._linear[1] @ point), self._linear[1]
        everything, slope, _ = self._side(point, gold=False)
        np.subtract(gold_counts, slope, out=slope)
        self._space.renormalise(slope, self._space.weights(point))
        return gold - everything, slope


@attrs.frozen(kw_only=True)
class LBFGS:
    """Conditional likelihood of the annotation, whole or partial, with an L2 penalty."""

    l2: float = option(0.1, "the penalty is this times the sum of squared weights", least=0)
    min_gain: float = option(
        0.0, "also converged when steps gain less than this share of the first objective", least=0
    )

    needs: ClassVar[Need] = "gradient"

    def fit(self, problem: Problem, training: Training) -> Weights:
        problem.require(self.needs)
        space = Space(problem)
        likelihood = Likelihood(problem, space, Contrasts.for_training(problem), training.threads)
        log_weights, gold_counts = likelihood.prepare()
        problem.objective(log_weights)
        stretch = _inverse_curvature(gold_counts)

        def penalised(point: Floats) -> tuple[float, Floats]:
            value, slope = likelihood(point)
            slope -= 2 * self.l2 * point
            return value - self.l2 * float(point @ point), slope

        def step(state: State, _: Iteration) -> tuple[State, float]:
            state = _climb(state, penalised, stretch)
            return state, float(state["value"])

        measure = None
        if heldout := Contrasts.held_out(problem):
            measure = Likelihood(problem, space, heldout, training.threads)
            measure.prepare()
        value, slope = penalised(point := space.start())
        final = training.iterate(
            "L-BFGS",
            {"point": point, "value": np.array(value), "slope": slope},
            step,
            early_stopping=False,
            scale=abs(value) * max(1.0, self.min_gain / (training.tolerance or math.inf)),
            heldout=lambda state: measure(state["point"])[0] if measure else None,
        )
        return space.weights(final["point"])


def _inverse_curvature(gold_counts: Floats) -> Array:
    """Guess the diagonal of the inverse Hessian: a common feature's weight needs smaller steps."""
    return np.asarray((3 + np.abs(gold_counts)) ** -0.75, dtype=np.float32)


def _pairs(state: State) -> list[tuple[Array, Array]]:
    """Return the remembered moves, oldest first, each with the fall in slope that it caused."""
    return [(state[f"move{n}"], state[f"fall{n}"]) for n in range(_MEMORY) if f"move{n}" in state]


def _direction(slope: Floats, pairs: list[tuple[Array, Array]], stretch: Array) -> Floats:
    """The two-loop recursion. Single precision is ample for a direction, and twice as fast."""
    direction = slope.astype(np.float32)
    curvatures, shares = [move @ fall for move, fall in pairs], []
    for (move, fall), curvature in zip(pairs[::-1], curvatures[::-1], strict=True):
        shares.append(move @ direction / curvature)
        direction -= shares[-1] * fall
    direction *= stretch
    if pairs:
        direction *= curvatures[-1] / (pairs[-1][1] @ (stretch * pairs[-1][1]))
    else:
        direction /= max(float(np.linalg.norm(direction)), 1.0)
    for (move, fall), curvature, share in zip(pairs, curvatures, shares[::-1], strict=True):
        direction += (share - fall @ direction / curvature) * move
    return direction.astype(np.float64)


def _climb(
    state: State, objective: Callable[[Floats], tuple[float, Floats]], stretch: Array
) -> State:
    """Take one step that raises the objective enough, or stay put if there is none."""
    point, value, slope, pairs = (
        state["point"],
        float(state["value"]),
        state["slope"],
        _pairs(state),
    )
    direction, length = _direction(slope, pairs, stretch), 1.0
    promised = float(slope @ direction)
    for _ in range(_MOST_TRIALS):
        if not length * promised > 1e-14 * max(abs(value), 1.0):
            break
        reached = point + length * direction
        try:
            higher, new_slope = objective(reached)
        except DivergenceError:
            higher = -math.inf
        if higher >= value + _SUFFICIENT_RISE * length * promised:
            move, fall = (each.astype(np.float32) for each in (reached - point, slope - new_slope))
            # Where hidden variables bend the objective upwards, the old curvature misleads.
            pairs = [*pairs, (move, fall)][-_MEMORY:] if move @ fall > 1e-30 else []
            state = {"point": reached, "value": np.array(higher), "slope": new_slope}
            for number, pair in enumerate(pairs):
                state[f"move{number}"], state[f"fall{number}"] = pair
            return state
        # The top of the parabola through what is known, within safe bounds.
        top = length * promised / (2 * (value + length * promised - higher))
        length *= min(max(top, 0.1), 0.5)
    return {name: state[name] for name in ("point", "value", "slope")}
