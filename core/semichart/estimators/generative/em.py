"""Expectation maximisation and its variants."""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from semichart.estimators.distributions import Prior, Values, prior_of
from semichart.estimators.problem import Problem
from semichart.estimators.training import Training, Turn
from semichart.inference import Counts
from semichart.options import option
from semichart.tables import Weights, values_of

_PSEUDO_COUNT = "added to the count of each entry that starts above zero"


def _smoothed(masses: Values, weights: Weights, prior: Prior) -> Values:
    return {
        name: mass + added * (values_of(weights[name]) > 0)
        if (added := prior_of(prior, name))
        else mass
        for name, mass in masses.items()
    }


def _log_prior(problem: Problem, weights: Weights, prior: Prior) -> float:
    """The term that pseudo-counts add to the objective which EM raises."""
    tables = ((prior_of(prior, name), values_of(weights[name])) for name in problem.free)
    return sum(added * float(np.log(each[each > 0]).sum()) for added, each in tables if added)


@attrs.frozen(kw_only=True)
class EM:
    """Maximum likelihood by expectation maximisation."""

    pseudo_count: Prior = option(0.0, _PSEUDO_COUNT, least=0)
    _label: ClassVar[str] = "EM"

    def _counter(self, problem: Problem) -> Callable[[Weights], Counts]:
        return problem.expected_counts

    def fit(self, problem: Problem, training: Training) -> Weights:
        def step(weights: Weights, _: Turn) -> tuple[Weights, float]:
            counts = self._counter(problem)(weights)
            objective = problem.objective(counts.log_weights)
            objective += _log_prior(problem, weights, self.pseudo_count)
            masses = _smoothed(problem.pooled(counts), weights, self.pseudo_count)
            return problem.maximise(masses, weights, counts), objective

        return training.iterate(
            self._label, problem.start, step, heldout=problem.heldout_likelihood
        )


@attrs.frozen(kw_only=True)
class ViterbiEM(EM):
    """EM that counts only each example's best derivation."""

    _label: ClassVar[str] = "Viterbi EM"

    def _counter(self, problem: Problem) -> Callable[[Weights], Counts]:
        return problem.derived_counts


@attrs.frozen(kw_only=True)
class MapEM:
    """The posterior mode under symmetric Dirichlet priors."""

    prior: Prior = option(1.1, "the Dirichlet parameter; for one below 1, use vb or gibbs", least=1)

    def fit(self, problem: Problem, training: Training) -> Weights:
        added = {name: max(prior_of(self.prior, name) - 1, 0.0) for name in problem.free}
        return EM(pseudo_count=added).fit(problem, training)


@attrs.frozen(kw_only=True)
class StepwiseEM:
    """Online EM, which moves a running average of the counts towards each mini-batch's."""

    batch_size: int = option(256, "examples in each update", least=1)
    decay: float = option(0.7, "update k has the step size (k + 2) ** -decay", above=0.5, most=1)
    pseudo_count: Prior = option(0.0, _PSEUDO_COUNT, least=0)

    def fit(self, problem: Problem, training: Training) -> Weights:
        corpus = problem.corpus
        batches = max(math.ceil(len(corpus) / self.batch_size), 1)

        def step(state: Weights, turn: Turn) -> tuple[Weights, float]:
            weights = problem.shared(state)
            average = {name: values_of(state[f"{name} average"]) for name in problem.free}
            log_z = np.empty(len(corpus))
            parts = corpus._batches(self.batch_size, turn.rng)
            for update, (ids, batch) in enumerate(parts, turn.number * batches):
                counts = problem.expected_counts(weights, batch)
                log_z[ids], rate = counts.log_weights, (update + 2) ** -self.decay
                for name, mass in problem.pooled(counts).items():
                    whole = mass * (len(corpus) / len(ids))
                    average[name] = (1 - rate) * average[name] + rate * whole
                masses = _smoothed(average, weights, self.pseudo_count)
                weights = problem.maximise(masses, weights, counts)
            kept = {f"{name} average": mass for name, mass in average.items()}
            return weights | kept, problem.objective(log_z)

        start = problem.start
        start |= {f"{name} average": values_of(start[name]) for name in problem.free}
        final = training.iterate(
            "stepwise EM",
            start,
            step,
            limit=50,
            heldout=lambda state: problem.heldout_likelihood(problem.shared(state)),
        )
        return problem.shared(final)
