"""Several chains or particles as the state of one training loop."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Floats
from semichart.estimators.collapsed.sampler import Chain, Sample, Sampler, State
from semichart.estimators.training import Training
from semichart.execution import ordered_map

_SUMMARIES = "log_joint", "heldout", "log_weights"

Move = Callable[[Chain, np.random.Generator], tuple[float, float]]
"""Changes a chain. Returns its log joint probability, and the log of a factor for its weight."""


class _Job(NamedTuple):
    sampler: Sampler
    state: State | None
    rng: np.random.Generator
    move: Move


def _run(job: _Job) -> tuple[State, float, float, float]:
    with job.sampler.open(job.state, job.rng) as chain:
        log_joint, log_weight = job.move(chain, job.rng)
        heldout = chain.heldout_likelihood()
        return chain.state(), log_joint, np.nan if heldout is None else heldout, log_weight


class Ensemble(NamedTuple):
    """Each field has an entry for each member. A held-out likelihood of NaN stands for none."""

    states: Sequence[State | None]
    log_joint: Floats
    heldout: Floats
    log_weights: Floats

    @classmethod
    def empty(cls, count: int) -> "Ensemble":
        """Return members in which no example has a derivation."""
        return cls([None] * count, np.zeros(count), np.full(count, np.nan), np.zeros(count))

    @property
    def weights(self) -> Floats:
        """The members' weights, which sum to one."""
        weights: Floats = np.exp(self.log_weights - self.log_weights.max())
        return weights / float(weights.sum())

    def moved(
        self, sampler: Sampler, move: Move, rng: np.random.Generator, training: Training
    ) -> "Ensemble":
        """Apply a move to every member, side by side."""
        pairs = zip(self.states, rng.spawn(len(self.states)), strict=True)
        jobs = [_Job(sampler, state, own_rng, move) for state, own_rng in pairs]
        if sampler.picklable:
            results = training.map(_run, jobs)
        else:
            results = list(ordered_map(_run, jobs, training.threads))
        states, log_joint, heldout, log_weights = zip(*results, strict=True)
        weighted = self.log_weights + np.array(log_weights)
        return Ensemble(states, np.array(log_joint), np.array(heldout), weighted)

    def samples(self) -> list[Sample]:
        """Return the members as `Sampler.estimate` takes them."""
        members = zip(self.states, self.log_joint.tolist(), self.weights.tolist(), strict=True)
        return [Sample(state or {}, log_joint, weight) for state, log_joint, weight in members]

    def packed(self) -> State:
        """Return one mapping, in which the arrays of member 3 have names that start with `3.`."""
        packed: State = {name: getattr(self, name) for name in _SUMMARIES}
        for number, state in enumerate(self.states):
            packed |= {f"{number}.{name}": array for name, array in (state or {}).items()}
        return packed

    @classmethod
    def unpacked(cls, packed: Mapping[str, Array]) -> "Ensemble":
        """Undo `packed`. Older checkpoints have arrays with no number, which go to member 0."""
        blank = cls.empty(len(packed["log_joint"]) if "log_joint" in packed else 1)
        states: list[State] = [{} for _ in blank.states]
        for key, array in packed.items():
            if key not in _SUMMARIES:
                number, name = key.split(".", 1) if key[0].isdigit() else ("0", key)
                states[int(number)][name] = np.require(array, requirements=["C", "W"])
        summaries = (packed.get(name, getattr(blank, name)) for name in _SUMMARIES)
        return cls([state or None for state in states], *summaries)


def mean_heldout(packed: Mapping[str, Array]) -> float | None:
    """Return the mean held-out likelihood of a packed ensemble, if it has one."""
    mean = float(packed["heldout"].mean())
    return None if np.isnan(mean) else mean
