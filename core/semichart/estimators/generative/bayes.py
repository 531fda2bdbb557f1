"""Estimators with Dirichlet priors on every row. Entries that start at zero stay at zero."""

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.estimators.distributions import FLOOR, Prior, Values, normalised, prior_of, rows_of
from semichart.estimators.problem import Problem
from semichart.estimators.training import Training, Turn
from semichart.options import option
from semichart.tables import Weights, values_of, with_values

_PRIOR = "the Dirichlet parameter; below 1 it favours sparse rows"


def _concentrations(problem: Problem, prior: Prior) -> Values:
    for name in (name for name in problem.free if prior_of(prior, name) <= 0):
        raise InputError(f"the table `{name}` needs a positive prior")
    start = problem.start
    return {name: prior_of(prior, name) * (values_of(start[name]) > 0) for name in problem.free}


def _mean(problem: Problem, state: Weights) -> Weights:
    """Return the mean of the Dirichlet distributions that a state holds."""
    if any(f"{name} posterior" not in state for name in problem.free):
        return problem.shared(state)
    masses = {name: values_of(state[f"{name} posterior"]) for name in problem.free}
    return problem.shared(
        normalised(problem.program, masses, problem.shared(state), problem.frozen)
    )


def _posterior_state(posterior: Values) -> Weights:
    return {f"{name} posterior": np.asarray(values) for name, values in posterior.items()}


@attrs.frozen(kw_only=True)
class VariationalBayes:
    """Mean-field variational Bayes. The objective is the evidence bound; the result, the mean."""

    prior: Prior = option(0.1, _PRIOR, above=0)

    def fit(self, problem: Problem, training: Training) -> Weights:
        prior = _concentrations(problem, self.prior)

        def updated(weights: Weights) -> tuple[Weights, float]:
            counts = problem.expected_counts(weights)
            posterior = {name: prior[name] + mass for name, mass in problem.pooled(counts).items()}
            weights = problem.refine(weights, counts) if problem.refine else weights
            return weights | _posterior_state(posterior), problem.objective(counts.log_weights)

        def step(state: Weights, turn: Turn) -> tuple[Weights, float]:
            if not turn.number:
                state = updated(problem.start)[0]
            weights, divergence = _expected_weights(problem, state, prior)
            state, log_z = updated(weights)
            return state, log_z - divergence

        def heldout(state: Weights) -> float | None:
            return problem.heldout_likelihood(_mean(problem, state)) if problem.heldout else None

        return _mean(
            problem, training.iterate("variational Bayes", problem.start, step, heldout=heldout)
        )


def _expected_weights(problem: Problem, state: Weights, prior: Values) -> tuple[Weights, float]:
    """Return exp E[log weight] under the posterior, and its divergence from the prior."""
    from scipy.special import digamma, gammaln

    def log_gamma(values: Array) -> float:
        return float(gammaln(values[values > 0]).sum())

    weights, divergence = problem.shared(state), 0.0
    for rows in rows_of(problem.program, weights):
        posterior = {n: values_of(state[f"{n} posterior"]) for n in rows.names if n in prior}
        totals = rows.totals(posterior)
        taken = rows.totals({n: values_of(weights[n]) for n in rows.names if n not in prior})
        divergence += log_gamma(totals) - log_gamma(rows.totals(prior))
        row_terms = digamma(np.where(totals > 0, totals, 1))
        for name, values in posterior.items():
            allowed = prior[name] > 0
            expected = digamma(np.where(allowed, values, 1)) - rows.spread(name, row_terms)
            divergence += log_gamma(np.asarray(prior[name])) - log_gamma(values)
            divergence += float(np.sum((values - prior[name]) * expected))
            scaled = np.maximum(np.exp(expected), FLOOR) * rows.spread(
                name, np.maximum(1 - taken, 0)
            )
            weights[name] = with_values(weights[name], np.asarray(scaled * allowed))
    return problem.shared(weights), divergence


@attrs.frozen(kw_only=True)
class Gibbs:
    """Draws derivations given weights, then weights given derivations.

    The result is the posterior mean, averaged over the sweeps after the burn-in.
    """

    prior: Prior = option(0.1, _PRIOR, above=0)
    burn_in: float = option(0.5, "the share of the sweeps that is not averaged", least=0, most=1)

    def fit(self, problem: Problem, training: Training) -> Weights:
        prior = _concentrations(problem, self.prior)

        def step(state: Weights, turn: Turn) -> tuple[Weights, float]:
            weights = problem.shared(state)
            counts = problem.derived_counts(weights, turn.rng)
            posterior = {name: prior[name] + mass for name, mass in problem.pooled(counts).items()}
            # A gamma draw with a tiny shape can round to zero, which would be for ever.
            drawn = {
                name: np.maximum(turn.rng.standard_gamma(shape), FLOOR) * (shape > 0)
                for name, shape in posterior.items()
            }
            mean = normalised(problem.program, posterior, weights, problem.frozen)
            summed = {name: values_of(mean[name]) for name in posterior}
            if turn.number > self.burn_in * turn.total:
                summed = {
                    n: each + values_of(state[f"{n} posterior"]) for n, each in summed.items()
                }
            following = problem.maximise(drawn, weights, counts) | _posterior_state(summed)
            return following, problem.objective(counts.log_weights)

        final = training.iterate("Gibbs sampling", problem.start, step, limit=200, converges=False)
        return _mean(problem, final)
