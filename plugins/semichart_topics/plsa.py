"""Probabilistic latent semantic analysis: one rule, fitted by any of the shared estimators."""

import math
from typing import ClassVar

import attrs
import numpy as np

from semichart import InputError, Saved, Training, Weights, option, values_of
from semichart.arrays import Floats
from semichart_topics.base import TopicModel
from semichart_topics.corpus.collection import Collection
from semichart_topics.folding_in import FoldingIn, TopicProblem

# Without it, half a document would rule out every topic that it happens not to show.
_COMPLETION_PSEUDO_COUNT = 0.1
_TEMPERS = 1.0, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65, 0.6
_STEPS_PER_TEMPER = 40


@attrs.define(kw_only=True, eq=False, slots=False)
class PLSA(TopicModel):
    """Probabilistic latent semantic analysis, by plain or tempered EM."""

    temper: float | None = option(
        None,
        "the E-step's exponent; below 1 it curbs overfitting (default: 1, or tuned on --heldout)",
        above=0,
        most=1,
    )

    estimators: ClassVar = None

    _tuned_temper = Saved(float | None, "temper")

    def _folding(self, *, completing: bool = False) -> FoldingIn:
        return FoldingIn(
            steps=self.fold_in_steps,
            pseudo_count=_COMPLETION_PSEUDO_COUNT * completing,
            temper=(self.temper or 1.0) if self._tuned_temper is None else self._tuned_temper,
            threads=self.threads,
        )

    def _estimate(
        self, problem: TopicProblem, documents: Collection, training: Training
    ) -> Weights:
        is_open = self.temper is None and training.iterations is None
        if is_open and training.heldout and training.needs("em") != "collapsed counts":
            weights, self._tuned_temper = _tune_temper(problem, training)
        else:
            weights = training.choose("em").fit(problem, training)
        return weights | {"size": documents.lengths @ values_of(weights["mix"])}

    def _draw_mix(self, rng: np.random.Generator) -> Floats:
        # The model knows no proportions but those of its training documents.
        return np.array(rng.choice(self._table("mix")))

    def validate(self) -> None:
        super().validate()
        if not 0 < self._folding().temper <= 1:
            raise InputError("the tuned temper is not between 0 and 1; train again")


def _tune_temper(problem: TopicProblem, training: Training) -> tuple[Weights, float]:
    """Go on from each fit with a lower exponent, for as long as held-out documents gain."""
    estimator, best, highest = training.choose("em"), (problem.start, 1.0), -math.inf
    stage = training.stage(iterations=_STEPS_PER_TEMPER)
    for temper in _TEMPERS:
        folding = attrs.evolve(problem.folding, temper=temper)
        problem = attrs.evolve(
            problem, engine=problem.engine.with_weights(best[0]), folding=folding
        )
        weights = estimator.fit(problem, stage)
        score = problem.heldout_likelihood(weights)
        if score is None or score <= highest:
            break
        best, highest = (weights, temper), score
    return best
