"""The structured hinge loss of a problem's annotation, a mini-batch at a time."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from semichart.arrays import Floats, Ints
from semichart.errors import warn
from semichart.estimators.discriminative.contrast import Contrast, Contrasts, scored
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import Problem
from semichart.inference import Counts, count_derivations
from semichart.tables import Weights

_FEWEST_UPDATES = 50  # in a pass, where there are examples enough


@attrs.frozen(eq=False)
class Violation:
    """How a mini-batch's best derivations differ from its best gold ones.

    Attributes:
        examples: [examples] Their numbers in the corpus.
        leads: [examples] By how much the best candidate beats the gold; infinite if it has none.
    """

    examples: Ints
    leads: Floats
    _space: Space
    _batch: Contrast
    _by_param: Floats
    _by_given: Mapping[str, Floats]

    def add_to(self, vector: Floats, factor: float = 1.0) -> None:
        """Add, in place, a multiple of the gold counts less those of the best candidates.

        Args:
            vector: [weights] A vector that is laid out like a point.
            factor: The multiple to add.
        """
        vector[self._space.params] += factor * self._by_param
        given = {name: factor * each for name, each in self._by_given.items()}
        self._batch.accumulate(self._space, vector, given)


class HingeLoss:
    """The lead of the best derivations over the gold ones, as a function of one vector.

    The vector is that of `ConditionalLikelihood`.

    Args:
        problem: Its corpus is the gold, and its candidates are what that competes with.
        batch_size: The examples in a mini-batch; fewer, if a pass would have under 50 of them.
        margin: The lead that is asked of each gold score which features feed.

    Attributes:
        start: [weights] The point that stands for the problem's starting weights.
        batches: The number of mini-batches in a pass.

    Raises:
        InputError: The problem offers no gradient, or its data has no annotation.
    """

    def __init__(self, problem: Problem, batch_size: int, margin: float = 0.0) -> None:
        problem.require("gradient")
        if margin and not problem.feature_weights:
            warn("--margin had no effect, as the model has no features")
        self._problem, self._margin, self._space = problem, margin, Space(problem)
        self._data, self._heldout = Contrasts.for_training(problem), Contrasts.held_out(problem)
        size = len(problem.corpus)
        share = max(math.ceil(size / batch_size), min(size, _FEWEST_UPDATES)) / size
        self._batches_in = np.maximum(np.rint(share * np.diff(self._data.starts)), 1).astype(int)
        self.start, self.batches = self._space.start(), int(self._batches_in.sum())

    def violations(self, point: Floats, rng: np.random.Generator) -> Iterator[Violation]:
        """Make a pass in random order, reading `point` anew for each mini-batch.

        Args:
            point: [weights] The vector that is being optimised.
            rng: The source of random numbers.
        """
        for number in rng.permutation(len(self._data)).tolist():
            shard, first = self._data[number], self._data.starts[number]
            for ids in np.array_split(rng.permutation(len(shard.gold)), self._batches_in[number]):
                yield self._violation(point, first + ids, shard.select(ids))

    def _violation(self, point: Floats, examples: Ints, batch: Contrast) -> Violation:
        space, weights = self._space, self.weights(point)
        gold, best, leads = _best_of_both(self._problem, batch, weights, self._margin)
        by_param = space.pooled(gold.tables) - space.pooled(best.tables)
        space.renormalise(by_param, weights)
        fed = {features.table for features in batch.features}
        by_given = {name: gold.given[name] - best.given[name] for name in fed}
        return Violation(examples, leads, space, batch, by_param, by_given)

    def heldout(self, point: Floats) -> float | None:
        """Return the summed leads of the held-out examples, with no margin, if there are any.

        Args:
            point: [weights] The vector that is being optimised.
        """
        if self._heldout is None:
            return None
        weights = self.weights(point)
        leads = np.concatenate(
            [_best_of_both(self._problem, each, weights, 0.0)[2] for each in self._heldout]
        )
        return float(np.where(leads < np.inf, leads, 0.0) @ self._heldout.counts)

    def weights(self, point: Floats) -> Weights:
        """Return the tables and feature weights that a point stands for.

        Args:
            point: [weights] The vector that is being optimised.
        """
        return self._space.weights(point)


def _best_of_both(
    problem: Problem, batch: Contrast, weights: Weights, margin: float
) -> tuple[Counts, Counts, Floats]:
    """Count the best gold derivations and the best of all, and give the lead of the latter."""
    engine, scores = problem.engine.with_weights(weights), batch.scores(weights)
    corpus = scored(batch.gold, scores, batch.gold.counts)
    gold = count_derivations(corpus, engine.weights, engine.best(corpus))
    possible = gold.log_weights > -np.inf
    handicaps = np.zeros(len(corpus))
    if margin:
        for name, values in scores.items():
            places = np.flatnonzero(gold.given[name])
            values[places] -= margin
            owners = np.searchsorted(corpus.starts[name], places, side="right") - 1
            handicaps += margin * np.bincount(owners, minlength=len(corpus))
    corpus = scored(batch.candidates, scores, batch.gold.counts * possible)
    candidate = count_derivations(corpus, engine.weights, engine.best(corpus))
    leads = np.full(len(corpus), np.inf)
    np.subtract(candidate.log_weights + handicaps, gold.log_weights, out=leads, where=possible)
    return gold, candidate, leads
