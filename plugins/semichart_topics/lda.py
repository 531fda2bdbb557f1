"""Latent Dirichlet allocation: the rule of PLSA, with Dirichlet priors on both tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from semichart import EM, InputError, Training, VariationalBayes, Weights, option, values_of
from semichart.arrays import Floats
from semichart_topics.base import TopicModel
from semichart_topics.corpus.collection import Collection
from semichart_topics.folding_in import FoldingIn, TopicProblem

if TYPE_CHECKING:
    from semichart.sampling import CollapsedPriors, Sampler

_WARM_UP_STEPS = 30
_WARM_UP_TEMPER = 0.85


@attrs.define(eq=False, kw_only=True)
class _LDAProblem(TopicProblem):
    """Has a sampler whose cost for a token is not that of all the topics."""

    documents: Collection
    informed: bool  # whether the starting weights come from another model

    def collapsed_counts(
        self, priors: CollapsedPriors | None = None, *, incremental: bool = False
    ) -> Sampler:
        from semichart_topics.collapsed import TokenSampler

        if incremental or (priors and priors.given()):
            return super().collapsed_counts(priors, incremental=incremental)
        bags = self.documents.only(np.arange(self.documents.shape[0]))
        alpha, eta = float(self.priors["mix"]), float(self.priors["topic"])
        return TokenSampler(self, bags, alpha, eta, informed=self.informed)


@attrs.define(kw_only=True, eq=False, slots=False)
class LDA(TopicModel):
    """Latent Dirichlet allocation, by collapsed Gibbs sampling or any other estimator."""

    alpha: float = option(0.1, "the prior of each topic in a document", least=1e-12, most=1e6)
    eta: float = option(0.01, "the prior of each word in a topic", least=1e-12, most=1e6)

    estimators: ClassVar = None

    def _folding(self, *, completing: bool = False) -> FoldingIn:
        return FoldingIn(steps=self.fold_in_steps, pseudo_count=self.alpha, threads=self.threads)

    def _estimate(
        self, problem: TopicProblem, documents: Collection, training: Training
    ) -> Weights:
        if "prior" in training.estimator_options:
            raise InputError("lda has two priors in place of --prior; use --alpha and --eta")
        if training.estimator == "gibbs":  # For LDA, that name means the collapsed sampler.
            training = training.stage(estimator="collapsed-gibbs")
        problem = _LDAProblem(
            problem.engine,
            problem.corpus,
            heldout=problem.heldout,
            priors={"mix": self.alpha, "topic": self.eta},
            folding=problem.folding,
            seen=problem.seen,
            documents=documents,
            informed=training.init is not None,
        )
        if isinstance(training.resolve("collapsed-gibbs"), VariationalBayes) and not training.init:
            problem = _warmed_up(problem)
        weights = training.choose("collapsed-gibbs").fit(problem, training)
        # The weights are posterior means, from which the counts follow.
        totals = documents.lengths + self.alpha * self.topics
        sizes = totals @ values_of(weights["mix"]) - self.alpha * len(totals)
        return weights | {"size": np.maximum(sizes, 0)}

    def _word_counts(self) -> Floats:
        totals = self._table("size") + self.eta * len(self.vocabularies["Word"])
        return self._table("topic") * totals[:, None] - self.eta

    def _draw_mix(self, rng: np.random.Generator) -> Floats:
        return rng.dirichlet(np.full(self.topics, self.alpha))


def _warmed_up(problem: TopicProblem) -> TopicProblem:
    """Run some tempered EM. Small priors make variational Bayes settle too near its start."""
    folding = attrs.evolve(problem.folding, temper=_WARM_UP_TEMPER)
    tempered = attrs.evolve(problem, folding=folding, heldout=None, priors={})
    weights = EM().fit(tempered, Training(iterations=_WARM_UP_STEPS))
    return attrs.evolve(problem, engine=problem.engine.with_weights(weights))
