"""The sampler of a problem's tables, and its chains.

A proposal comes from the engine's own kernel, under the counts of all the other examples. That
kernel cannot be embedded if a changing table feeds a cycle or a constant item, if the program runs
on the forest, or if the corpus is on disk. Proposals then come from `Engine.sample`, a block of
examples at a time, under the counts of the examples outside the block. Both ways are exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.errors import InputError, UnsupportedError, warn
from semichart.estimators.collapsed.priors import CollapsedPriors
from semichart.estimators.collapsed.sampler import Chain, Sample, Sampler, State
from semichart.estimators.collapsed.tables import moves
from semichart.estimators.collapsed.tables.counts import (
    Counts,
    add_predictive,
    empty_counts,
    log_probability,
)
from semichart.estimators.collapsed.tables.entries import Entries
from semichart.estimators.collapsed.tables.moves import UNREAD, Analyses, Proposals, Scratch
from semichart.estimators.collapsed.tables.reads import (
    Factors,
    Readable,
    factors_of,
    readable_entries,
)
from semichart.execution.memory import require_memory
from semichart.inference.draws import without_dispatch
from semichart.inference.embedding import CorpusEmbedding
from semichart.rules import Corpus
from semichart.rules.shards import Shards
from semichart.tables import Weights, values_of
from semichart.tables.restaurants.seating import Restaurants

if TYPE_CHECKING:
    from semichart.estimators.problem import Problem

_BLOCKS = 16
_FIRST_STEPS = 64
_USES_A_CALL = 200_000  # so that Ctrl-C is noticed
_BYTES_AN_OCCURRENCE = 64
_LEAST_ACCEPTANCE = 0.02


class _Embedded(NamedTuple):
    readable: Readable
    factors: Factors
    embedding: CorpusEmbedding


class TableSampler(Sampler):
    """The collapsed counts of a problem's free tables. Its examples are occurrences."""

    def __init__(self, problem: Problem, priors: CollapsedPriors) -> None:
        self.problem, self.entries = problem, Entries(problem, priors)
        self.example_of = _occurrences(problem, self.entries.as_weights(self.entries.start))
        self.examples = len(self.example_of)
        self.embedded = self._embed()
        self._spare: list[CorpusEmbedding] = []

    def _embed(self) -> _Embedded | None:
        corpus, weights, numbers = self.problem.corpus, self.problem.start, self.entries.numbers
        if isinstance(corpus, Shards) or self.problem.engine._setting.backend != "compiled":
            return None
        readable, listed = readable_entries(corpus, weights, numbers)
        try:
            embedding = CorpusEmbedding(weights, corpus, numbers, listed)
        except UnsupportedError:
            return None
        return _Embedded(readable, factors_of(corpus.program, weights, numbers), embedding)

    @contextmanager
    def open(self, state: State | None, rng: np.random.Generator) -> Iterator[Chain]:
        """Lend the chain an embedding, since copying one takes longer than a small move does."""
        if self.embedded is None:
            yield TableChain(self, state, rng, None)
            return
        try:
            embedding = self._spare.pop()
        except IndexError:
            embedding = self.embedded.embedding.for_another_thread()
        yield TableChain(self, state, rng, self.embedded._replace(embedding=embedding))
        self._spare.append(embedding)

    def estimate(self, samples: Sequence[Sample]) -> Weights:
        """Return the posterior mean of the tables."""
        proposed, accepted = samples[0].state["proposals"].tolist()
        if accepted + 1 < _LEAST_ACCEPTANCE * proposed:
            warn(
                f"only {accepted} of {proposed} proposals were accepted, so the sampler hardly"
                " moved; split long examples, raise --prior, or use --estimator gibbs"
            )
        means = (each.weight * each.state["sums"] / each.state["recorded"] for each in samples)
        return self.as_tables(sum(means, start=np.zeros(len(self.entries.entries))))

    def as_tables(self, means: Floats) -> Weights:
        """Return the problem's weights, given the mean of each entry."""
        weights = self.entries.as_weights(means)
        masses = {name: values_of(weights[name]) for name in self.problem.free}
        return self.problem.normalised(masses, weights)

    def by_part(self, occurrences: Ints) -> Iterator[tuple[Corpus, int, Ints]]:
        """Yield each part of the corpus that is needed, its first example and its occurrences."""
        examples, first = self.example_of[occurrences], 0
        for part in self.problem.corpus.parts():
            within = occurrences[(first <= examples) & (examples < first + len(part))]
            if len(within):
                yield part, first, within
            first += len(part)


def _occurrences(problem: Problem, weights: Weights) -> Ints:
    """Return the example of each occurrence, leaving out those with no derivation."""
    counts = problem.corpus.counts
    if fractional := np.flatnonzero(counts % 1).tolist():
        number = fractional[0]
        raise InputError(
            f"this example counts {counts[number]:g} times, but a collapsed sampler keeps whole"
            " derivations; give whole counts, or use --estimator vb",
            problem.places[number] if problem.places else f"example {number}",
        )
    log_z = problem.engine.with_weights(weights).log_z(problem.corpus)
    problem.objective(log_z)
    repeats = np.where(log_z > -np.inf, counts, 0)
    if not (total := repeats.sum()):
        raise InputError("every example that has a derivation counts 0 times; check the counts")
    what = f"keeping {total:,.0f} derivations"
    require_memory(int(total) * _BYTES_AN_OCCURRENCE, what, "use --estimator vb")
    return np.repeat(np.arange(len(counts)), repeats.astype(np.int64))


class TableChain(Chain):
    """A derivation of each occurrence, and the counts of the entries that they use."""

    def __init__(
        self,
        sampler: TableSampler,
        state: State | None,
        rng: np.random.Generator,
        embedded: _Embedded | None,
    ) -> None:
        self._sampler, self._rng, self._embedded = sampler, rng, embedded
        priors = sampler.entries.entries, sampler.entries.rows
        if state is None:
            self.counts, self.analyses = empty_counts(*priors), _no_analyses(sampler.examples)
            self._rest = {"steps": np.array([_FIRST_STEPS]), "proposals": np.zeros(2, np.int64)}
            return
        seating = Restaurants.from_state({x: state[f"seating {x}"] for x in Restaurants._fields})
        self.counts = Counts(*priors, state["uses"], state["totals"], seating)
        self.analyses = Analyses(*(state[name] for name in Analyses._fields))
        self._rest = state

    def state(self) -> State:
        counts = self.counts
        seating = {f"seating {name}": each for name, each in counts.seating.to_state().items()}
        own = {"uses": counts.uses, "totals": counts.totals, **self.analyses._asdict()}
        return self._rest | seating | own

    def initialise(self) -> None:
        """Draw each derivation under the starting weights."""
        sampler, tally = self._sampler, np.zeros(1, moves.TALLY)
        for part, first, within in sampler.by_part(np.arange(sampler.examples)):
            self._offer(part, first, within, sampler.entries.start, 1.0, tally)

    def sweep(self, temperature: float = 1.0, burn_in_left: float = 0.0) -> None:
        self.resample(np.arange(self._sampler.examples), temperature)

    def add(self, examples: Ints) -> float:
        return float(self._visit(examples, 1.0)["log_weight"])

    def resample(self, examples: Ints, temperature: float = 1.0) -> None:
        accepted = self._visit(examples, 1 / temperature)["accepted"]
        self._rest["proposals"] += len(examples), accepted

    def record(self) -> None:
        if "sums" not in self._rest:
            self._rest |= {"sums": np.zeros(len(self.counts.uses)), "recorded": np.zeros(1)}
        add_predictive(self.counts, self._rest["sums"])
        self._rest["recorded"] += 1

    def log_joint(self) -> float:
        return log_probability(self.counts) + float(self.analyses.fixed_weights.sum())

    def heldout_likelihood(self) -> float | None:
        """Score under the mean so far: that of the recorded samples, or else of this one."""
        if self._sampler.problem.heldout is None:
            return None
        sums = self._rest.get("sums")
        if sums is None:
            add_predictive(self.counts, sums := np.zeros(len(self.counts.uses)))
        return self._sampler.problem.heldout_likelihood(self._sampler.as_tables(sums))

    def _visit(self, occurrences: Ints, power: float) -> Array:
        """Propose a derivation for each occurrence, and return the tally."""
        tally, occurrences = np.zeros(1, moves.TALLY), occurrences.astype(np.int64)
        if self._embedded:
            self._visit_one_by_one(occurrences, self._embedded, power, tally)
        else:
            self._visit_in_blocks(occurrences, power, tally)
        return tally.reshape(())

    def _visit_one_by_one(
        self, occurrences: Ints, embedded: _Embedded, power: float, tally: Array
    ) -> None:
        readable, factors, embedding = embedded
        steps, done = self._rest["steps"], 0
        widest, random = int(np.diff(factors.rule_starts).max()), self._seed()
        while done < len(occurrences):
            embedding.make_room(int(steps[0]))
            scratch = self._scratch(int(steps[0]) * widest, random, power, tally)
            self._make_room(len(scratch.used))
            some = occurrences[done : done + _USES_A_CALL // (len(scratch.used) + 1) + 1]
            count, is_too_long = without_dispatch(moves.visit)(
                self.counts, self.analyses, scratch, some, self._sampler.example_of, readable,
                factors, embedding.workspace,
            )  # fmt: skip
            done += count
            if is_too_long:
                steps *= 2

    def _visit_in_blocks(self, occurrences: Ints, power: float, tally: Array) -> None:
        """Keep each block to a small share of the data, so that the rest proposes well."""
        block_size = math.ceil((np.sum(self.analyses.lengths != UNREAD) + 1) / _BLOCKS)
        for part, first, within in self._sampler.by_part(occurrences):
            blocks = min(math.ceil(len(within) / block_size), _BLOCKS)
            for block in np.array_split(self._rng.permutation(within), blocks):
                self._offer(part, first, block, self._weights_without(block), power, tally)

    def _weights_without(self, block: Ints) -> Floats:
        """Return the relative frequencies, with the priors, of the uses outside a block.

        They leave the seating aside, since that depends on the block too.
        """
        counts, analyses, block = self.counts, self.analyses, np.unique(block)
        own = analyses.pool[ranges(analyses.starts[block], analyses.lengths[block].clip(0))]
        masses = (
            counts.uses - np.bincount(own, minlength=len(counts.uses)) + counts.entries["prior"]
        )
        row = counts.entries["row"]
        weights: Floats = masses * counts.rows["mass"][row] / np.bincount(row, masses)[row]
        return weights

    def _offer(
        self, part: Corpus, first: int, block: Ints, weights: Floats, power: float, tally: Array
    ) -> None:
        """Propose for a block of occurrences under one set of weights."""
        sampler = self._sampler
        engine = sampler.problem.engine.with_weights(sampler.entries.as_weights(weights))
        corpus = part.select(sampler.example_of[block] - first)
        drawn = engine.sample(corpus, seed=self._rng)
        starts, used = sampler.entries.used_by(drawn)
        are_new = self.analyses.lengths[block[0]] == UNREAD
        log_z = engine.log_z(corpus) if are_new else np.zeros(len(block))
        proposals = Proposals(weights, starts, used, drawn.log_weights, log_z)
        scratch = self._scratch(int(np.diff(starts).max()), self._seed(), power, tally)
        self._make_room(len(used))
        moves.offer(self.counts, self.analyses, scratch, block, proposals)

    def _seed(self) -> Ints:
        return self._rng.integers(2**63, size=1)

    def _scratch(self, uses: int, random: Ints, power: float, tally: Array) -> Scratch:
        size = max(uses, int(self.analyses.lengths.max()))
        used, old_tables, new_tables = np.zeros((3, size), np.int32)
        return Scratch(used, old_tables, new_tables, random, tally, float(power))

    def _make_room(self, uses: int) -> None:
        """See to it that so many more uses can be stored and seated."""
        analyses, seating = self.analyses, self.counts.seating
        if analyses.filled[0] + uses > len(analyses.pool):
            lengths = analyses.lengths.clip(0)
            kept = analyses.pool[ranges(analyses.starts, lengths)]
            self.analyses = analyses._replace(
                starts=offsets(lengths)[:-1],
                pool=np.concatenate([kept, np.zeros(len(kept) // 2 + 2 * uses, np.int32)]),
                filled=np.array([len(kept)]),
            )
        if len(seating.dishes) and seating.pool["free"][0] < uses:
            larger = seating.extended(tables=len(seating.tables) // 2 + 2 * uses)
            self.counts = self.counts._replace(seating=larger)


def _no_analyses(count: int) -> Analyses:
    starts, lengths = np.zeros(count, np.int64), np.full(count, UNREAD, np.int32)
    return Analyses(starts, lengths, np.zeros(count), np.zeros(0, np.int32), np.zeros(1, np.int64))
