"""Conditional likelihood, maximised by limited-memory BFGS."""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.estimators.discriminative.likelihood import ConditionalLikelihood
from semichart.estimators.discriminative.quasi_newton import Iterate, Search
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.options import option
from semichart.tables import Weights

State = dict[str, Array]


@attrs.frozen(kw_only=True)
class LBFGS:
    """Conditional likelihood of the annotation, whole or partial, with L2 and L1 penalties.

    Args:
        l2: The penalty is this times the sum of squared weights.
        l1: A further penalty of this times the sum of absolute weights.
        min_gain: The run also ends when steps gain less than this share of the first objective.
    """

    l2: float = option(0.1, "the penalty is this times the sum of squared weights", least=0)
    l1: float = option(
        0.0,
        "a penalty of this times the sum of absolute weights, which makes many zero",
        least=0,
        since="0.2",
    )
    min_gain: float = option(
        0.0, "also converged when steps gain less than this share of the first objective", least=0
    )

    needs: ClassVar[Need] = "gradient"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the weights that maximise the penalised conditional likelihood.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        likelihood = ConditionalLikelihood(problem, training.threads)
        point = self.maximise(
            likelihood,
            likelihood.start,
            training,
            counts=likelihood.gold_counts,
            heldout=likelihood.heldout if problem.heldout else None,
        )
        return likelihood.weights(point)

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
