"""Latent Dirichlet allocation: the rule of PLSA, with Dirichlet priors on both tables."""

from typing import ClassVar

import attrs
import numpy as np

from semichart import EM, Gibbs, InputError, Training, Weights, option, values_of
from semichart.arrays import Floats
from semichart_topics.base import TopicModel
from semichart_topics.corpus.collection import Collection
from semichart_topics.folding_in import FoldingIn, TopicProblem

_WARM_UP_STEPS = 30
_WARM_UP_TEMPER = 0.85


@attrs.define(kw_only=True, eq=False, slots=False)
class LDA(TopicModel):
    """Latent Dirichlet allocation, by collapsed Gibbs sampling or with --estimator vb."""

    alpha: float = option(0.1, "the prior of each topic in a document", least=1e-12, most=1e6)
    eta: float = option(0.01, "the prior of each word in a topic", least=1e-12, most=1e6)

    estimators: ClassVar = ("gibbs", "vb")

    def _folding(self, *, completing: bool = False) -> FoldingIn:
        return FoldingIn(steps=self.fold_in_steps, pseudo_count=self.alpha, threads=self.threads)

    def _estimate(
        self, problem: TopicProblem, documents: Collection, training: Training
    ) -> Weights:
        if "prior" in training.estimator_options:
            raise InputError("lda has two priors in place of --prior; use --alpha and --eta")
        if training.estimator == "vb":
            estimator = training.choose("vb", prior={"mix": self.alpha, "topic": self.eta})
            weights = estimator.fit(problem if training.init else _warmed_up(problem), training)
        else:
            weights = self._by_sampling(problem, documents, training)
        # Both give posterior means, from which the counts follow.
        totals = documents.lengths + self.alpha * self.topics
        sizes = totals @ values_of(weights["mix"]) - self.alpha * len(totals)
        return weights | {"size": np.maximum(sizes, 0)}

    def _by_sampling(
        self, problem: TopicProblem, documents: Collection, training: Training
    ) -> Weights:
        from semichart_topics.collapsed import CollapsedGibbs

        # The shared sampler draws the tables too and mixes slowly, so only its options are used.
        settings = training.stage(restarts=1).choose("gibbs")
        if not isinstance(settings, Gibbs):
            raise InputError("lda has the estimators gibbs and vb; name one of them")
        bags = documents.only(np.arange(documents.shape[0]))
        sampler = CollapsedGibbs(bags, self.alpha, self.eta, settings.burn_in)
        return training.stage(estimator=sampler).choose("gibbs").fit(problem, training)

    def _word_counts(self) -> Floats:
        totals = self._table("size") + self.eta * len(self.vocabularies["Word"])
        return self._table("topic") * totals[:, None] - self.eta

    def _draw_mix(self, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(np.full(self.topics, self.alpha))


def _warmed_up(problem: TopicProblem) -> TopicProblem:
    """Run some tempered EM. Small priors make variational Bayes settle too near its start."""
    folding = attrs.evolve(problem.folding, temper=_WARM_UP_TEMPER)
    tempered = attrs.evolve(problem, folding=folding, heldout=None)
    weights = EM().fit(tempered, Training(iterations=_WARM_UP_STEPS))
    return attrs.evolve(problem, engine=problem.engine.with_weights(weights))
