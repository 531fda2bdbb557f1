"""The averaged structured perceptron (Collins 2002), in mini-batches."""

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.estimators.discriminative.contrast import Contrast, Contrasts, scored
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.inference import Counts, count_derivations
from semichart.options import option
from semichart.tables import Weights

State = dict[str, Array]

_EPOCHS = 10
_FEWEST_UPDATES = 50  # in an epoch, where there are examples enough


@attrs.frozen(kw_only=True)
class Perceptron:
    """Moves the weights from the best derivation towards the best gold one, and averages them.

    An iteration is a pass over the data. The objective is minus the lead that wrong derivations
    had over gold ones.
    """

    batch_size: int = option(32, "examples in each update", least=1)
    margin: float = option(0.0, "the lead asked of each gold score that features feed", least=0)

    needs: ClassVar[Need] = "gradient"

    def fit(self, problem: Problem, training: Training) -> Weights:
        problem.require(self.needs)
        space, data = Space(problem), Contrasts.for_training(problem)
        heldout, size = Contrasts.held_out(problem), len(problem.corpus)
        share = max(math.ceil(size / self.batch_size), min(size, _FEWEST_UPDATES)) / size
        updates_in = np.maximum(np.rint(share * np.diff(data.starts)), 1).astype(int)
        batches = int(updates_in.sum())

        def shuffled(rng: np.random.Generator) -> Iterator[tuple[Ints, Contrast]]:
            for number in rng.permutation(len(data)).tolist():
                shard = data[number]
                for ids in np.array_split(rng.permutation(len(shard.gold)), updates_in[number]):
                    yield data.starts[number] + ids, shard.select(ids)

        def step(state: State, iteration: Iteration) -> tuple[State, float]:
            # `late` sums each change times its date, from which the average follows at the end.
            point, late = state["point"].copy(), state["late"].copy()
            leads = np.empty(size)
            for date, (ids, batch) in enumerate(
                shuffled(iteration.rng), iteration.number * batches
            ):
                weights = space.weights(point)
                gold, rival, leads[ids] = _contest(problem, batch, weights, self.margin)
                change = space.pooled(gold.tables) - space.pooled(rival.tables)
                space.renormalise(change, weights)
                given = {
                    name: gold.given[name] - each
                    for name, each in rival.given.items()
                    if name in {features.table for features in batch.features}
                }
                point[space.params] += change
                late[space.params] += date * change
                batch.accumulate(space, point, given)
                batch.accumulate(space, late, {name: date * each for name, each in given.items()})
            updates = np.array(float((iteration.number + 1) * batches))
            return {"point": point, "late": late, "updates": updates}, problem.objective(-leads)

        def averaged(state: State) -> Weights:
            return space.weights(state["point"] - state["late"] / max(state["updates"].item(), 1))

        def measure(state: State) -> float | None:
            if heldout is None:
                return None
            weights = averaged(state)
            leads = np.concatenate([_contest(problem, each, weights, 0.0)[2] for each in heldout])
            return -float(np.where(leads < np.inf, leads, 0.0) @ heldout.counts)

        start = {"point": space.start(), "late": np.zeros(space.size), "updates": np.array(0.0)}
        return averaged(
            training.iterate(
                "perceptron", start, step, limit=_EPOCHS, converges=False, heldout=measure
            )
        )


def _contest(
    problem: Problem, batch: Contrast, weights: Weights, margin: float
) -> tuple[Counts, Counts, Floats]:
    """Count the best gold and rival derivations, and give the rivals' lead: infinite if no gold."""
    engine, scores = problem.engine.with_weights(weights), batch.scores(weights)
    corpus = scored(batch.gold, scores, batch.gold.counts)
    gold = count_derivations(corpus, engine.weights, engine.best(corpus))
    possible = gold.log_weights > -np.inf
    handicaps = np.zeros(len(corpus))
    for name in scores if margin else ():
        places = np.flatnonzero(gold.given[name])
        scores[name][places] -= margin
        owners = np.searchsorted(corpus._starts[name], places, side="right") - 1
        handicaps += margin * np.bincount(owners, minlength=len(corpus))
    corpus = scored(batch.candidates, scores, batch.gold.counts * possible)
    rival = count_derivations(corpus, engine.weights, engine.best(corpus))
    leads = np.full(len(corpus), np.inf)
    np.subtract(rival.log_weights + handicaps, gold.log_weights, out=leads, where=possible)
    return gold, rival, leads
