"""LDA's collapsed counts, swept token by token with a sampler of its own."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar

import numpy as np

from semichart import Problem, Weights, relative_frequency
from semichart.arrays import Array
from semichart.sampling import Chain, Sample, Sampler, State
from semichart_topics import sampler
from semichart_topics.corpus.bags import PROGRAM, Bags

# A chain finds better topics if words move freely at first, so the early sweeps have a larger
# prior on words. It falls to the true one within this share of the burn-in.
_ANNEALED_SHARE = 0.8
_FIRST_ETA = 0.1


class TokenSampler(Sampler):
    """Estimates both tables by their posterior means, given the mean counts of the recorded sweeps.

    A token uses each table once, so its conditional is exact and needs no correction. The first
    topics are uniform, or drawn under the problem's weights if those are `informed`.
    """

    sweeps: ClassVar[int] = 500

    def __init__(
        self, problem: Problem, bags: Bags, alpha: float, eta: float, *, informed: bool
    ) -> None:
        self.problem, self.bags, self.informed = problem, bags, informed
        self.alpha, self.eta = float(alpha), float(eta)
        self.topics = problem.start["topic"].shape[0]
        self.layout = sampler.lay_out(bags, self.topics)
        self.examples = len(self.layout.words)

    def open(self, state: State | None, rng: np.random.Generator) -> AbstractContextManager[Chain]:
        return nullcontext(_TokenChain(self, state or {}, rng))

    def estimate(self, samples: Sequence[Sample]) -> Weights:
        return self.means(samples[0].state)

    def means(self, sums: State) -> Weights:
        """Return the tables for the counts that a chain has summed."""
        counts = {
            "mix": sums["by doc"] / sums["sweeps"],
            "topic": sums["by word"].T / sums["sweeps"],
        }
        return relative_frequency(PROGRAM, counts, {"mix": self.alpha, "topic": self.eta})


class _TokenChain(Chain):
    def __init__(self, owner: TokenSampler, state: State, rng: np.random.Generator) -> None:
        self._owner, self._state, self._rng = owner, state, rng

    @property
    def _assignment(self) -> sampler.Assignment:
        return sampler.Assignment(*(self._state[name] for name in sampler.Assignment._fields))

    def _assign(self, topics: Array) -> None:
        self._state |= sampler.assign(self._owner.layout, topics, self._owner.topics)._asdict()

    def _no_sums(self) -> State:
        by_doc, by_word = (np.zeros((size, self._owner.topics)) for size in self._owner.bags.shape)
        return {"by doc": by_doc, "by word": by_word, "sweeps": np.zeros(1)}

    def _add_counts(self, sums: State) -> None:
        sampler.tally(self._owner.layout, self._assignment, sums["by doc"], sums["by word"])
        sums["sweeps"] += 1

    def initialise(self) -> None:
        owner = self._owner
        if owner.informed:
            self._assign(owner.bags.draw_topics(owner.problem.engine, self._rng))
        else:
            self._assign(self._rng.integers(owner.topics, size=owner.examples))
        self._state |= self._no_sums()

    def sweep(self, temperature: float = 1.0, burn_in_left: float = 0.0) -> None:
        owner, uniforms = self._owner, self._rng.random(self._owner.examples)
        heat = max(1 - (1 - burn_in_left) / _ANNEALED_SHARE, 0.0)
        eta = owner.eta * max(_FIRST_ETA / owner.eta, 1.0) ** heat
        arguments = owner.layout, self._assignment, owner.alpha, eta, uniforms
        if temperature == 1:
            sampler.sweep(*arguments)
        else:
            self._assign(sampler.tempered_sweep(*arguments, 1 / temperature))

    def record(self) -> None:
        self._add_counts(self._state)

    def log_joint(self) -> float:
        owner = self._owner
        return sampler.log_joint(owner.layout, self._assignment, owner.alpha, owner.eta)

    def heldout_likelihood(self) -> float | None:
        if self._owner.problem.heldout is None:
            return None
        sums = self._state
        if not sums["sweeps"]:
            self._add_counts(sums := self._no_sums())
        return self._owner.problem.heldout_likelihood(self._owner.means(sums))

    def state(self) -> State:
        return self._state
