"""The particle filter."""

import copy
import math
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from semichart.errors import InputError, warn
from semichart.estimators.collapsed.ensemble import Ensemble, mean_heldout
from semichart.estimators.collapsed.priors import CollapsedPriors
from semichart.estimators.collapsed.sampler import Chain, State
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training import Iteration, Training
from semichart.options import option
from semichart.tables import Weights

_BLOCKS = 100


def _read_block(
    block: range, rejuvenation: int, is_last: bool, chain: Chain, rng: np.random.Generator
) -> tuple[float, float]:
    log_weight = chain.add(np.arange(block.start, block.stop))
    chain.resample(rng.choice(block.stop, rejuvenation * len(block)))
    if not is_last:
        return 0.0, log_weight
    chain.record()
    return chain.log_joint(), log_weight


def _log_evidence(particles: Ensemble) -> float:
    return float(np.logaddexp.reduce(particles.log_weights) - math.log(len(particles.states)))


def _resampled(particles: Ensemble, rng: np.random.Generator) -> Ensemble:
    """Draw particles of equal weight by systematic resampling, if under half are effective."""
    weights, count = particles.weights, len(particles.states)
    if count * (weights @ weights) <= 2:
        return particles
    points = (rng.random() + np.arange(count)) / count
    chosen = np.searchsorted(weights[:-1].cumsum(), points).tolist()
    # A chain changes its state in place, so each duplicate needs a copy.
    states = [
        copy.deepcopy(particles.states[number]) if number == before else particles.states[number]
        for before, number in zip([-1, *chosen], chosen, strict=False)
    ]
    return particles._replace(states=states, log_weights=np.full(count, _log_evidence(particles)))


@attrs.frozen(kw_only=True)
class ParticleFilter(CollapsedPriors):
    """Reads the examples once, in order, with the weights integrated out.

    The examples come in as many blocks as there are iterations, by default 100. Before each block
    the particles are resampled by weight, and after it each revisits some earlier examples
    (Börschinger and Johnson 2012). The result is the particles' weighted posterior mean.

    The priors are set as in `semichart.sampling.CollapsedPriors`. Of the starting weights, only
    the zeros matter.

    Args:
        particles: How many derivations of the data are kept.
        rejuvenation: How many earlier examples a particle revisits for each new one.
    """

    particles: int = option(16, "how many derivations of the data are kept", least=1)
    rejuvenation: int = option(4, "old examples that a particle revisits for each new one", least=0)

    needs: ClassVar[Need] = "collapsed counts"

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the posterior mean. The curve estimates log p(the examples read so far).

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.

        Raises:
            InputError: The run has 0 iterations.
        """
        problem.require(self.needs)
        if training.iterations == 0:
            raise InputError(
                "the particle filter reads the data in --iterations blocks; ask for some"
            )
        if training.init is not None:
            warn("the particle filter starts from the prior, and keeps only the zeros of --init")
        sampler = problem.collapsed_counts(self, incremental=True)

        def step(state: State, iteration: Iteration) -> tuple[State, float]:
            number, total, rng = iteration
            start, stop = (math.ceil(sampler.examples * n / total) for n in (number, number + 1))
            read = partial(_read_block, range(start, stop), self.rejuvenation, number + 1 == total)
            particles = _resampled(Ensemble.unpacked(state), rng)
            particles = particles.moved(sampler, read, rng, training)
            return particles.packed(), _log_evidence(particles)

        last = training.iterate(
            "log probability of the examples read",
            Ensemble.empty(self.particles).packed(),
            step,
            limit=min(_BLOCKS, sampler.examples),
            converges=False,
            heldout=mean_heldout,
        )
        return sampler.estimate(Ensemble.unpacked(last).samples())
