"""Expectation maximisation and its variants."""

import math
from typing import ClassVar

import attrs
import numpy as np

from semichart.errors import InputError
from semichart.estimators.distributions import Prior, Values, log_density
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.inference import Counts
from semichart.options import option
from semichart.tables import Weights, values_of, with_values

_PSEUDO_COUNT = "added to the count of each entry that starts above zero"
_USUAL_MAP_PRIOR = 1.1


def _pseudo_counts(problem: Problem, pseudo_count: Prior) -> Values:
    """Return what is added to the counts of each table that gets any."""
    if not pseudo_count:
        return {}
    return {name: each for name, each in problem.per_entry(pseudo_count).items() if each.any()}


def _smoothed(masses: Values, added: Values) -> Values:
    return masses | {name: masses[name] + each for name, each in added.items()}


@attrs.frozen(kw_only=True)
class EM:
    """Maximum likelihood by expectation maximisation.

    Args:
        pseudo_count: Added to the count of each entry that starts above zero. It is one number,
            or a mapping from tables to numbers.

    Examples:
        >>> import semichart as sc
        >>> lines = ["the dog barks", "a cat sleeps"]
        >>> model = sc.train("hmm", lines, states=2, estimator=sc.EM(pseudo_count=0.1))
        >>> len(model.predict(lines)[0])
        3
    """

    pseudo_count: Prior = option(0.0, _PSEUDO_COUNT, least=0)

    needs: ClassVar[Need] = "expected counts"
    _label: ClassVar[str] = "EM"

    def _count(self, problem: Problem, weights: Weights) -> Counts:
        return problem.expected_counts(weights)

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the fitted weights.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        problem.require(self.needs)
        added = _pseudo_counts(problem, self.pseudo_count)

        def step(weights: Weights, _: Iteration) -> tuple[Weights, float]:
            counts = self._count(problem, weights)
            objective = problem.objective(counts.log_weights) + problem.log_prior(weights)
            objective += sum(log_density(each, weights[name]) for name, each in added.items())
            masses = _smoothed(problem.pooled(counts), added)
            return problem.maximise(masses, weights, counts), objective

        return training.iterate(
            self._label, problem.start, step, heldout=problem.heldout_likelihood
        )


@attrs.frozen(kw_only=True)
class ViterbiEM(EM):
    """EM that counts only each example's best derivation. It takes the arguments of `EM`."""

    _label: ClassVar[str] = "Viterbi EM"

    def _count(self, problem: Problem, weights: Weights) -> Counts:
        return problem.derived_counts(weights)


@attrs.frozen(kw_only=True)
class MapEM:
    """The posterior mode under Dirichlet priors.

    Args:
        prior: The Dirichlet parameter of each table for which the model has none. It is one
            number, or a mapping from tables to numbers.
    """

    prior: Prior = option(
        _USUAL_MAP_PRIOR, "the Dirichlet parameter; for one below 1, use vb or gibbs", least=1
    )

    needs: ClassVar[Need] = "expected counts"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the fitted weights.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.

        Raises:
            InputError: A prior is below 1, so that the posterior has no mode.
        """
        problem.require(self.needs)
        added = {}
        for name, each in problem.dirichlet(self.prior, _USUAL_MAP_PRIOR, missing=1.0).items():
            if np.any((each > 0) & (each < 1)):
                raise InputError(f"the prior of `{name}` is below 1, so it has no mode; use vb")
            added[name] = np.maximum(each - 1, 0.0)
        return EM(pseudo_count=added).fit(attrs.evolve(problem, priors={}), training)


@attrs.frozen(kw_only=True)
class StepwiseEM:
    """Online EM, which moves a running average of the counts towards each mini-batch's.

    Args:
        batch_size: The examples in each update.
        decay: Update k, counted over all epochs, has the step size `(k + 2) ** -decay`.
        pseudo_count: As for `EM`.
    """

    batch_size: int = option(256, "examples in each update", least=1)
    decay: float = option(0.7, "update k has the step size (k + 2) ** -decay", above=0.5, most=1)
    pseudo_count: Prior = option(0.0, _PSEUDO_COUNT, least=0)

    needs: ClassVar[Need] = "expected counts"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the fitted weights. An iteration is a pass over the data.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        problem.require(self.needs)
        size, added = len(problem.corpus), _pseudo_counts(problem, self.pseudo_count)
        batches = max(math.ceil(size / self.batch_size), 1)

        def step(state: Weights, iteration: Iteration) -> tuple[Weights, float]:
            weights, log_z = problem.shared(state), np.empty(size)
            average = {
                name.removesuffix(" average"): values_of(each)
                for name, each in state.items()
                if name.endswith(" average")
            }
            parts = problem.batches(self.batch_size, iteration.rng)
            for update, (ids, batch) in enumerate(parts, iteration.number * batches):
                counts = problem.expected_counts(weights, batch)
                log_z[ids], rate = counts.log_weights, (update + 2) ** -self.decay
                for name, mass in _statistics(problem, counts).items():
                    whole = mass * (size / len(ids))
                    average[name] = (1 - rate) * average.get(name, whole) + rate * whole
                # Families and `refine` must see the average too, and not this batch alone.
                tables = {n: with_values(counts.tables[n], each) for n, each in average.items()}
                averaged = attrs.evolve(counts, tables=tables)
                weights = problem.maximise(_smoothed(average, added), weights, averaged)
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


def _statistics(problem: Problem, counts: Counts) -> Values:
    """Return all the counts that the M-step reads."""
    if not (problem.families or problem.refine):
        return problem.pooled(counts)
    return {name: values_of(each) for name, each in counts.tables.items()} | problem.pooled(counts)
