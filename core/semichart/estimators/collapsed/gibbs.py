"""Collapsed Gibbs sampling."""

from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from semichart.estimators.collapsed.ensemble import Ensemble, mean_heldout
from semichart.estimators.collapsed.priors import CollapsedPriors
from semichart.estimators.collapsed.sampler import Chain, State
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.options import option
from semichart.tables import Weights


def _initialise(records: bool, chain: Chain, _: np.random.Generator) -> tuple[float, float]:
    chain.initialise()
    if records:
        chain.record()
    return chain.log_joint(), 0.0


def _sweep(
    temperature: float, burn_in_left: float, chain: Chain, _: np.random.Generator
) -> tuple[float, float]:
    chain.sweep(temperature, burn_in_left)
    if not burn_in_left:
        chain.record()
    return chain.log_joint(), 0.0


@attrs.frozen(kw_only=True)
class CollapsedGibbs(CollapsedPriors):
    """Resamples each example's derivation given the others, with the weights integrated out.

    A derivation is proposed from the other examples' counts, and accepted by Metropolis-Hastings,
    which corrects for its effect on its own counts (Johnson, Griffiths and Goldwater 2007). The
    result is averaged over the sweeps after the burn-in.

    The priors are set as in `semichart.sampling.CollapsedPriors`.

    Args:
        burn_in: The share of the sweeps that is left out of the average.
        anneal: The first temperature, which falls to 1 during the burn-in.
    """

    burn_in: float = option(0.5, "the share of the sweeps that is not averaged", least=0, most=1)
    anneal: float = option(
        1.0, "start at this temperature, and reach 1 after the burn-in", least=1, most=100
    )

    needs: ClassVar[Need] = "collapsed counts"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the posterior mean. The curve is log p(data, derivations).

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        problem.require(self.needs)
        sampler = problem.collapsed_counts(self)

        def step(state: State, iteration: Iteration) -> tuple[State, float]:
            burn_in = min(int(self.burn_in * iteration.total), iteration.total - 1)
            left = max(burn_in - iteration.number, 0) / max(burn_in, 1)
            sweep = partial(_sweep, 1 + (self.anneal - 1) * left, left)
            chains = Ensemble.unpacked(state).moved(sampler, sweep, iteration.rng, training)
            return chains.packed(), float(chains.log_joint.mean())

        initialise = partial(_initialise, training.iterations == 0)
        first = Ensemble.empty(sampler.chains).moved(sampler, initialise, training.rng, training)
        last = training.iterate(
            sampler.label,
            first.packed(),
            step,
            limit=sampler.sweeps,
            converges=False,
            heldout=mean_heldout,
        )
        return sampler.estimate(Ensemble.unpacked(last).samples())
