"""Estimators with Dirichlet priors on every row. Entries that start at zero stay at zero."""

from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.estimators.distributions import FLOOR, Prior, Values, rows_of
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.options import option
from semichart.tables import Weights, values_of, with_values

_PRIOR = "the Dirichlet parameter; below 1 it favours sparse rows"
_USUAL_PRIOR = 0.1


def _posterior_in(problem: Problem, state: Weights) -> Values | None:
    """Return the parameters of the Dirichlet distributions that a state holds, if it has any."""
    if any(f"{name} posterior" not in state for name in problem.free):
        return None
    return {name: values_of(state[f"{name} posterior"]) for name in problem.free}


def _as_state(posterior: Values) -> Weights:
    return {f"{name} posterior": np.asarray(values) for name, values in posterior.items()}


def _mean(problem: Problem, state: Weights) -> Weights:
    """Return the posterior mean, smoothed and constrained as the model asks."""
    weights, posterior = problem.shared(state), _posterior_in(problem, state)
    if posterior is None:
        return weights
    mean = problem.normalised(posterior, weights)
    if not (problem.refine or problem.families):
        return mean
    return problem.refined(mean, problem.expected_counts(weights))


@attrs.frozen(kw_only=True)
class VariationalBayes:
    """Mean-field variational Bayes. The objective is the evidence bound; the result, the mean.

    Tables with a `Family` get point estimates, as in variational EM.

    Args:
        prior: The Dirichlet parameter of each table for which the model has none. It is one
            number, or a mapping from tables to numbers.
    """

    prior: Prior = option(_USUAL_PRIOR, _PRIOR, above=0)

    needs: ClassVar[Need] = "expected counts"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the posterior mean.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        problem.require(self.needs)
        prior = problem.dirichlet(self.prior, _USUAL_PRIOR)

        def updated(weights: Weights) -> tuple[Weights, float]:
            counts = problem.expected_counts(weights)
            posterior = {name: prior[name] + mass for name, mass in problem.pooled(counts).items()}
            expected, divergence = _expected_weights(problem, weights, posterior, prior)
            state = problem.refined(expected, counts) | _as_state(posterior)
            state["KL divergence"] = np.array(divergence)
            return state, problem.objective(counts.log_weights)

        def step(state: Weights, iteration: Iteration) -> tuple[Weights, float]:
            if not iteration.number:
                state = updated(problem.start)[0]
            weights = problem.shared(state)
            if "KL divergence" in state:
                divergence = float(values_of(state["KL divergence"]))
            else:  # An older checkpoint has only the posterior.
                posterior = _posterior_in(problem, state) or {}
                weights, divergence = _expected_weights(problem, weights, posterior, prior)
            following, log_z = updated(weights)
            return following, log_z - divergence + sum(
                family.log_prior(weights) for family in problem.families
            )

        def heldout(state: Weights) -> float | None:
            return problem.heldout_likelihood(_mean(problem, state)) if problem.heldout else None

        return _mean(
            problem, training.iterate("variational Bayes", problem.start, step, heldout=heldout)
        )


def _expected_weights(
    problem: Problem, weights: Weights, posterior: Values, prior: Values
) -> tuple[Weights, float]:
    """Return exp E[log weight] under the posterior, and its divergence from the prior."""
    from scipy.special import digamma, gammaln

    def log_gamma(values: Array) -> float:
        return float(gammaln(values[values > 0]).sum())

    weights, divergence = dict(weights), 0.0
    for rows in rows_of(problem.program, weights):
        totals = rows.totals(posterior)
        taken = rows.totals({n: values_of(weights[n]) for n in rows.names if n not in prior})
        divergence += log_gamma(totals) - log_gamma(rows.totals(prior))
        row_terms = digamma(np.where(totals > 0, totals, 1))
        for name in (name for name in rows.names if name in prior):
            values, allowed = np.asarray(posterior[name]), prior[name] > 0
            expected = digamma(np.where(allowed, values, 1)) - rows.spread(name, row_terms)
            divergence += log_gamma(np.asarray(prior[name])) - log_gamma(values)
            divergence += float(np.sum((values - prior[name]) * expected))
            room = rows.spread(name, np.maximum(1 - taken, 0))
            scaled = np.maximum(np.exp(expected), FLOOR) * room
            weights[name] = with_values(weights[name], np.asarray(scaled * allowed))
    return problem.shared(weights), divergence


@attrs.frozen(kw_only=True)
class Gibbs:
    """Draws derivations given weights, then weights given derivations.

    Tables with a `Family` get point estimates from each sweep's derivations, as in stochastic EM.

    Args:
        prior: As for `VariationalBayes`.
        burn_in: The share of the sweeps that is left out of the average.
    """

    prior: Prior = option(_USUAL_PRIOR, _PRIOR, above=0)
    burn_in: float = option(0.5, "the share of the sweeps that is not averaged", least=0, most=1)

    needs: ClassVar[Need] = "expected counts"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the posterior mean, averaged over the sweeps after the burn-in.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        problem.require(self.needs)
        prior = problem.dirichlet(self.prior, _USUAL_PRIOR)

        def step(state: Weights, iteration: Iteration) -> tuple[Weights, float]:
            weights, rng = problem.shared(state), iteration.rng
            counts = problem.derived_counts(weights, rng)
            posterior = {name: prior[name] + mass for name, mass in problem.pooled(counts).items()}
            # A gamma draw with a tiny shape can round to zero, which would be for ever.
            drawn = {
                name: np.maximum(rng.standard_gamma(shape), FLOOR) * (shape > 0)
                for name, shape in posterior.items()
            }
            mean = problem.normalised(posterior, weights)
            summed = {name: values_of(mean[name]) for name in posterior}
            if iteration.number > self.burn_in * iteration.total:
                summed = {
                    n: each + values_of(state[f"{n} posterior"]) for n, each in summed.items()
                }
            following = problem.refined(problem.normalised(drawn, weights), counts)
            return following | _as_state(summed), problem.objective(counts.log_weights)

        def heldout(state: Weights) -> float | None:
            return problem.heldout_likelihood(_mean(problem, state)) if problem.heldout else None

        final = training.iterate(
            "Gibbs sampling", problem.start, step, limit=200, converges=False, heldout=heldout
        )
        return _mean(problem, final)
