"""The averaged structured perceptron (Collins 2002), in mini-batches."""

from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.estimators.discriminative.hinge import HingeLoss
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.options import option
from semichart.tables import Weights

State = dict[str, Array]

_EPOCHS = 10


@attrs.frozen(kw_only=True)
class Perceptron:
    """Moves the weights from the best derivation towards the best gold one, and averages them.

    An iteration is a pass over the data. The objective is minus the lead that wrong derivations
    had over gold ones.

    Args:
        batch_size: The examples in each update.
        margin: The lead that is asked of each gold score which features feed.
    """

    batch_size: int = option(32, "examples in each update", least=1)
    margin: float = option(0.0, "the lead asked of each gold score that features feed", least=0)

    needs: ClassVar[Need] = "gradient"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the averaged weights.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        loss = HingeLoss(problem, self.batch_size, self.margin)

        def step(state: State, iteration: Iteration) -> tuple[State, float]:
            # `late` sums each change times its date, from which the average follows at the end.
            point, late = state["point"].copy(), state["late"].copy()
            leads, date = np.empty(len(problem.corpus)), iteration.number * loss.batches
            for violation in loss.violations(point, iteration.rng):
                leads[violation.examples] = violation.leads
                violation.add_to(point)
                violation.add_to(late, date)
                date += 1
            following = {"point": point, "late": late, "updates": np.array(float(date))}
            return following, problem.objective(-leads)

        def averaged(state: State) -> Floats:
            return np.asarray(state["point"] - state["late"] / max(state["updates"].item(), 1))

        def heldout(state: State) -> float | None:
            lead = loss.heldout(averaged(state)) if problem.heldout else None
            return None if lead is None else -lead

        start = {"point": loss.start, "late": np.zeros(len(loss.start)), "updates": np.array(0.0)}
        last = training.iterate(
            "perceptron", start, step, limit=_EPOCHS, converges=False, heldout=heldout
        )
        return loss.weights(averaged(last))
