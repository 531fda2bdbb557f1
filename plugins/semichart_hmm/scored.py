"""An HMM whose emissions are worked out elsewhere: by a Gaussian, say, or a neural network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import semichart as sc
from semichart_hmm import rules
from semichart_hmm.estimation import transitions
from semichart_hmm.labeller import Chain


@attrs.define(kw_only=True, eq=False, slots=False)
class ScoredHMM(Chain):
    """A first-order HMM whose examples are arrays [positions, states] of log emission scores."""

    stops: bool = sc.option(False, "model where a sequence ends")

    @classmethod
    def from_tables(
        cls,
        start: ArrayLike,
        move: ArrayLike,
        stop: ArrayLike | None = None,
        *,
        states: Sequence[str] | None = None,
    ) -> ScoredHMM:
        """Make a model from start[y], move[x, y] and stop[x], as `HMM.from_tables` does.

        Args:
            start: [states] The probability of each first state.
            move: [states, states] The probability of the next state, given the last.
            stop: [states] The probability of ending after each state.
            states: The name of each state.
        """
        model = cls(stops=stop is not None)
        transitions.adopt_tables(model, {"start": start, "move": move, "stop": stop}, State=states)
        return model

    @property
    def program(self) -> sc.Program:
        return rules.scored_chain(self.stops)

    def initialise(self, examples: Sequence[Any], training: sc.Training) -> sc.Weights:
        size = np.shape(examples[0])[-1]
        self.vocabularies["State"] = sc.Vocabulary(map(str, range(size)))
        return transitions.as_tables(np.ones((size + 1, size + 1)), self.program)

    def encode(self, example: ArrayLike) -> sc.Example:
        return {"score": example if np.size(example) else np.zeros((0, len(self.labels)))}
