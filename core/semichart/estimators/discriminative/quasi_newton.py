"""Steps of limited-memory BFGS (Liu and Nocedal 1989), uphill.

With an L1 penalty they are orthant-wise (Andrew and Gao 2007): no weight crosses zero in one step.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import DivergenceError

Objective: TypeAlias = Callable[[Floats], tuple[float, Floats]]
"""Returns a function's value at a point, and a new array with its gradient there."""

_MEMORY = 6  # remembered moves, each as large as the weights
_SUFFICIENT_RISE = 1e-4
_MOST_TRIALS = 25


class Iterate(NamedTuple):
    """Where the search stands. `value` includes the L1 penalty, and `gradient` does not."""

    point: Floats
    value: float
    gradient: Floats
    history: list[tuple[Array, Array]]  # the last moves, each with the fall in the gradient

    def to_state(self) -> dict[str, Array]:
        """Return the arrays that a checkpoint holds."""
        state = {"point": self.point, "value": np.array(self.value), "slope": self.gradient}
        for number, pair in enumerate(self.history):
            state[f"move{number}"], state[f"fall{number}"] = pair
        return state

    @classmethod
    def from_state(cls, state: Mapping[str, Array]) -> Self:
        numbers = [number for number in range(_MEMORY) if f"move{number}" in state]
        history = [(state[f"move{number}"], state[f"fall{number}"]) for number in numbers]
        return cls(state["point"], float(state["value"]), state["slope"], history)


class Search:
    """Maximises `objective(point) - l1 * sum(abs(point))`.

    Args:
        objective: The smooth part.
        l1: The weight of the penalty, which may be 0.
        preconditioner: A guess at the diagonal of the inverse Hessian, up to scale.
    """

    def __init__(self, objective: Objective, l1: float, preconditioner: Array) -> None:
        self._objective, self._l1, self._preconditioner = objective, l1, preconditioner

    def at(self, point: Floats) -> Iterate:
        """Evaluate a point, with no history."""
        value, gradient = self._objective(point)
        if self._l1:
            value -= self._l1 * float(np.abs(point).sum())
        return Iterate(point, value, gradient, [])

    def step(self, current: Iterate) -> Iterate:
        """Take one step that raises the value enough, or stay put if there is none."""
        ascent = self._steepest_ascent(current)
        direction, length = self._direction(ascent, current.history), 1.0
        if self._l1:
            # A weight at zero may leave it only on the side where the value rises.
            orthant = np.sign(np.where(current.point != 0, current.point, ascent))
            direction[(current.point == 0) & (direction * ascent <= 0)] = 0
        promised = float(ascent @ direction)
        for _ in range(_MOST_TRIALS):
            rise = length * promised
            if not rise > 1e-14 * max(abs(current.value), 1.0):
                break
            point = current.point + length * direction
            if self._l1:
                point[point * orthant < 0] = 0
            try:
                reached = self.at(point)
            except DivergenceError:
                reached = current._replace(value=-math.inf)
            if reached.value >= current.value + _SUFFICIENT_RISE * rise:
                return reached._replace(history=_extended_history(current, reached))
            # The top of the parabola through what is known, within safe bounds.
            top = rise / (2 * (current.value + rise - reached.value))
            length *= min(max(top, 0.1), 0.5)
        return current._replace(history=[])

    def _steepest_ascent(self, current: Iterate) -> Floats:
        """Return the gradient, or with a penalty, the pseudo-gradient."""
        point, _, gradient, _ = current
        if not self._l1:
            return gradient
        at_zero = gradient - gradient.clip(-self._l1, self._l1)
        return np.where(point == 0, at_zero, gradient - self._l1 * np.sign(point))

    def _direction(self, ascent: Floats, history: list[tuple[Array, Array]]) -> Floats:
        """The two-loop recursion. Single precision is ample for a direction, and twice as fast."""
        direction = ascent.astype(np.float32)
        curvatures, shares = [move @ fall for move, fall in history], []
        for (move, fall), curvature in zip(history[::-1], curvatures[::-1], strict=True):
            shares.append(move @ direction / curvature)
            direction -= shares[-1] * fall
        direction *= self._preconditioner
        if history:
            _, fall = history[-1]
            direction *= curvatures[-1] / (fall @ (self._preconditioner * fall))
        else:
            direction /= max(float(np.linalg.norm(direction)), 1.0)
        for (move, fall), curvature, share in zip(history, curvatures, shares[::-1], strict=True):
            direction += (share - fall @ direction / curvature) * move
        return direction.astype(np.float64)


def _extended_history(before: Iterate, after: Iterate) -> list[tuple[Array, Array]]:
    move = (after.point - before.point).astype(np.float32)
    fall = (before.gradient - after.gradient).astype(np.float32)
    # Where hidden variables bend the objective upwards, the old curvature misleads.
    return [*before.history, (move, fall)][-_MEMORY:] if move @ fall > 1e-30 else []
