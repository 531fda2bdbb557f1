"""Collapsed counts: what a model offers to collapsed Gibbs sampling and the particle filter."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from semichart.arrays import Array, Ints
from semichart.errors import UnsupportedError
from semichart.tables import Weights

State: TypeAlias = dict[str, Array]
"""All that a chain has to remember, as plain arrays. Checkpoints save it."""

_ONLY_SWEEPS = "this model's sampler can only sweep; use --estimator collapsed-gibbs"


class Sample(NamedTuple):
    """A chain or a particle at the end of a run."""

    state: State
    """As `Chain.state` gave it."""
    log_joint: float
    """As `Chain.log_joint` gave it."""
    weight: float
    """Its share of the estimate. The weights of a run sum to one."""


class Chain(ABC):
    """A derivation of each example, with the counts of what they use, while it is being changed."""

    @abstractmethod
    def initialise(self) -> None:
        """Give every example a first derivation."""

    @abstractmethod
    def sweep(self, temperature: float = 1.0, burn_in_left: float = 0.0) -> None:
        """Resample every example's derivation given the others.

        Args:
            temperature: the sweep aims at the posterior raised to the power 1 / temperature.
            burn_in_left: falls from 1 to 0 during a burn-in, when a chain is free to take short
                cuts. At 0, and at temperature 1, the sweep must leave the posterior invariant.
        """

    def add(self, examples: Ints) -> float:
        """Give each of these examples in turn its first derivation. Only particles need this.

        Args:
            examples: The examples' numbers in the corpus.

        Returns:
            The log importance weight: the log of the derivations' probability given the earlier
            ones, less that of proposing them.

        Raises:
            UnsupportedError: The chain can only sweep all its examples.
        """
        raise UnsupportedError(_ONLY_SWEEPS)

    def resample(self, examples: Ints) -> None:
        """Resample the derivations of some examples that have one. Only particles need this.

        Args:
            examples: The examples' numbers in the corpus.

        Raises:
            UnsupportedError: The chain can only sweep all its examples.
        """
        raise UnsupportedError(_ONLY_SWEEPS)

    @abstractmethod
    def record(self) -> None:
        """Add the present sample to the sums in the state, which `Sampler.estimate` averages."""

    @abstractmethod
    def log_joint(self) -> float:
        """Return the log probability of the examples so far and their derivations."""

    def heldout_likelihood(self) -> float | None:
        """Return the log likelihood of the held-out examples, if there are any."""
        return None

    @abstractmethod
    def state(self) -> State:
        """Return what `Sampler.open` needs to go on from here."""


class Sampler(ABC):
    """A model and its data, from which chains are made. `Problem.collapsed_counts` returns one.

    Attributes:
        examples: how many there are. They are numbered from 0, in the order of reading.
        chains: how many independent chains `estimate` is to combine.
    """

    examples: int
    chains: int = 1

    sweeps: ClassVar[int] = 200
    """How many to run, unless the user says."""
    label: ClassVar[str] = "collapsed Gibbs"
    """The name of the curve of `Chain.log_joint`."""
    picklable: ClassVar[bool] = False
    """Whether its chains can be sent to a cluster. Otherwise they run on threads."""

    @abstractmethod
    def open(self, state: State | None, rng: np.random.Generator) -> AbstractContextManager[Chain]:
        """Return a chain for use in a `with` block. Several threads may call this at once.

        Args:
            state: where to go on from, which the chain may change in place; or None for a chain in
                which no example has a derivation.
            rng: the source of all its randomness.
        """

    @abstractmethod
    def estimate(self, samples: Sequence[Sample]) -> Weights:
        """Return the outcome of a run, from what its chains or particles have recorded.

        Args:
            samples: The chains or particles at the end of the run.
        """
