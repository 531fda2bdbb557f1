"""What an estimator is given: a program, its data, and which tables may change."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import InputError, warn
from semichart.estimators.discriminative.features import Rivals
from semichart.estimators.distributions import Values, normalised, perturb
from semichart.inference import Counts, Engine, count_derivations
from semichart.inference.counts import add_counts
from semichart.rules import Corpus, Program
from semichart.tables import Table, Weights, values_of
from semichart.tables.sparse import same_entries

Opposition: TypeAlias = Rivals | Sequence[Rivals] | Callable[[], Rivals]

_NAMED_FAILURES = 10


@attrs.define(eq=False)
class Problem:
    """An engine with the starting weights, and a corpus to fit them to.

    `tied` maps a table to the one whose weights it shares. `refine` may replace the outcome of
    each M-step, given the counts behind it: to smooth, or to fit a table that is no distribution.
    `places` names the examples in warnings.

    Discriminative estimators take `corpus` as gold and set it against `rivals`, or what that
    function returns; by default, the corpus without its masks. With `Shards`, there may be one
    `Rivals` for each shard. These estimators also fit `feature_weights`.
    """

    engine: Engine
    corpus: Corpus
    heldout: Corpus | None = attrs.field(default=None, kw_only=True)
    fixed: Collection[str] = attrs.field(default=(), kw_only=True)
    tied: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    refine: Callable[[Weights, Counts], Weights] | None = attrs.field(default=None, kw_only=True)
    places: Sequence[str] = attrs.field(default=(), kw_only=True)
    rivals: Opposition | None = attrs.field(default=None, kw_only=True)
    heldout_rivals: Opposition | None = attrs.field(default=None, kw_only=True)
    feature_weights: Mapping[str, Table] = attrs.field(factory=dict, kw_only=True)
    _reported: bool = attrs.field(default=False, init=False)

    def __attrs_post_init__(self) -> None:
        for name in (*self.fixed, *self.tied, *self.tied.values()):
            self.program._declared(name, "param")
        shared = {name: names for names in self.program._distributions for name in names}
        for name, leader in self.tied.items():
            ours, theirs = self.engine.weights[name], self.engine.weights[leader]
            if leader in self.tied or not same_entries(ours, theirs):
                raise InputError(f"tie `{name}` to a table with the same entries that is not tied")
            if {self.tied.get(each) for each in shared.get(name, ())} != set(
                shared.get(leader, ())
            ):
                raise InputError(f"tie the whole distribution of `{name}` to that of `{leader}`")

    @property
    def program(self) -> Program:
        return self.engine.program

    @property
    def start(self) -> Weights:
        """The weights to start from."""
        return self.shared(self.engine.weights)

    @property
    def frozen(self) -> set[str]:
        """The tables that are fixed or tied."""
        return {*self.fixed, *self.tied}

    @property
    def free(self) -> list[str]:
        """The tables that are distributions and may change."""
        return [n for names in self.program._distributions for n in names if n not in self.frozen]

    def shared(self, weights: Mapping[str, Table]) -> Weights:
        """Return the weights with each tied table set to its leader."""
        return {name: weights[self.tied.get(name, name)] for name in self.program.parameters}

    def expected_counts(self, weights: Weights, corpus: Corpus | None = None) -> Counts:
        """The E-step, on the whole corpus or on a part of it."""
        return self.engine.with_weights(weights).expected_counts(corpus or self.corpus)

    def derived_counts(self, weights: Weights, rng: np.random.Generator | None = None) -> Counts:
        """Count one derivation of each example: the best, or with `rng` a posterior sample."""
        engine = self.engine.with_weights(weights)
        return add_counts(_derived(engine, part, rng) for part in self.corpus._parts())

    def pooled(self, counts: Counts) -> Values:
        """Return the counts of the free tables, with those of tied ones added to their leaders'."""
        pooled = {name: values_of(counts.tables[name]) for name in self.free}
        for name, leader in self.tied.items():
            if leader in pooled:
                pooled[leader] = pooled[leader] + values_of(counts.tables[name])
        return pooled

    def maximise(self, masses: Mapping[str, Array], weights: Weights, counts: Counts) -> Weights:
        """The M-step: normalise the masses of the free tables."""
        updated = self.shared(normalised(self.program, masses, weights, self.frozen))
        return self.refine(updated, counts) if self.refine else updated

    def perturbed(self, rng: np.random.Generator, noise: float) -> "Problem":
        """Return the same problem from another starting point."""
        weights = perturb(self.program, self.engine.weights, rng, noise, self.frozen)
        return attrs.evolve(self, engine=self.engine.with_weights(weights))

    def objective(self, log_weights: Floats) -> float:
        """Sum over the training examples, reporting those that have no derivation."""
        failed = np.flatnonzero(log_weights == -np.inf)
        places = [
            self.places[n] if self.places else f"example {n}" for n in failed[:_NAMED_FAILURES]
        ]
        if len(failed) == len(log_weights):
            message = "no training example has a derivation; check the model and its constraints"
            raise InputError(message, "".join(places[:1]))
        if len(failed) and not self._reported:
            self._reported = True
            for place in places:
                warn("this example has no derivation, so training leaves it out", place)
            if len(failed) > len(places):
                warn(f"{len(failed) - len(places)} more examples have no derivation either")
        return _total(self.corpus, log_weights)

    def log_likelihood(self, weights: Weights) -> float:
        return self.objective(self.engine.with_weights(weights).log_z(self.corpus))

    def heldout_likelihood(self, weights: Weights) -> float | None:
        """Return the log likelihood of those held-out examples that have a derivation."""
        if self.heldout is None:
            return None
        return _total(self.heldout, self.engine.with_weights(weights).log_z(self.heldout))


def _derived(engine: Engine, corpus: Corpus, rng: np.random.Generator | None) -> Counts:
    if rng is None:
        return count_derivations(corpus, engine.weights, engine.best(corpus))
    if np.all(corpus.counts == 1) or np.any(corpus.counts % 1):
        return count_derivations(corpus, engine.weights, engine.sample(corpus, seed=rng))
    # Each occurrence of an example has a derivation of its own.
    repeats = corpus.counts.astype(np.int64)
    owners = np.repeat(np.arange(len(corpus)), repeats)
    occurrences = corpus.select(owners)
    occurrences.counts = np.ones(len(owners))
    counts = _derived(engine, occurrences, rng)
    means = np.bincount(owners, counts.log_weights, len(corpus)) / np.maximum(repeats, 1)
    return attrs.evolve(counts, log_weights=np.asarray(means, dtype=np.float64))


def _total(corpus: Corpus, log_weights: Floats) -> float:
    if log_weights.min(initial=0) == -np.inf:
        log_weights = np.where(log_weights > -np.inf, log_weights, 0)
    return float(np.sum(log_weights * corpus.counts))
