"""An adaptor grammar and its text as collapsed counts, which the shared estimators drive."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from semichart import InputError, Weights, sampling
from semichart.arrays import Array, Floats, Ints, ranges
from semichart_adaptor.grammars.brackets import Bracketing
from semichart_adaptor.grammars.grammar import START, Grammar
from semichart_adaptor.mcmc import sweep
from semichart_adaptor.mcmc.proposal import Lattices, Proposal, lattices_for, proposal_for
from semichart_adaptor.mcmc.state import (
    ChainState,
    Snapshot,
    Text,
    enlarged,
    log_joint,
    restored,
    snapshot,
)
from semichart_adaptor.parsing.network import Network

# Proposals are kept by the symbol whose tables they are for, or under one of these.
_LINES, _KNOWN_LINES = -1, -2
_MATCHES_A_TERMINAL = 32
_TERMINALS_A_CALL = 200_000  # so that Ctrl-C is noticed
_WIDE_OPEN = 30  # a concentration of this many times the text's length all but disables a cache


@attrs.define(eq=False, slots=False)
class AdaptorSampler(sampling.Sampler):
    """A grammar with a text.

    Args:
        grammar: The rules and their priors.
        text: The lines to learn from, and after them any that are held out.
        discount: Each symbol's first discount. One that starts at 0 stays there.
        concentration: Each symbol's first concentration.
        examples: How many lines to learn from.
        heldout: The numbers of the lines to measure on.
        segmented: For each symbol, whether its edges are the boundaries that chains vote on.
        bracketing: Which symbols are observed, if some lines have a known analysis.
        known: The lattice of each of the first lines: those with a known analysis.
        chains: How many chains vote.
        start: "incremental" draws each line's first tree in the light of the earlier ones, and
            "batch" all from the prior. Caches that close on a batch start at once keep some of
            its accidents, so a "gradual" one also lets the concentrations down during the burn-in.
        resample_labels: Whether a sweep also resamples the subtree of each table.
        resample_hyperparameters: Whether it resamples the discounts and concentrations.
    """

    grammar: Grammar
    text: Text
    discount: Floats
    concentration: Floats
    examples: int
    heldout: Ints = attrs.field(factory=lambda: np.zeros(0, np.int64))
    segmented: Array | None = None
    bracketing: Bracketing | None = None
    known: Sequence[Array] = ()
    chains: int = 1
    start: str = "incremental"
    resample_labels: bool = True
    resample_hyperparameters: bool = True
    _spare: list[dict[int, Proposal]] = attrs.field(factory=list, init=False)

    label: ClassVar[str] = "log posterior"
    picklable: ClassVar[bool] = True

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_spare": []}

    @cached_property
    def checksum(self) -> Array:
        """What a checkpoint must have been made from."""
        arrays = [*self.grammar.arrays.values(), *self.text]
        if self.known:
            arrays.append(np.concatenate(self.known))
        return np.array([zlib.crc32(each.tobytes()) for each in arrays])

    @cached_property
    def lattices(self) -> Lattices:
        """The known analyses, for compiled code."""
        return lattices_for(self.bracketing, self.known)

    def blank(self) -> Snapshot:
        """Return the state in which no line has a tree."""
        starts, yields = np.zeros(len(self.text.starts), np.int64), np.zeros((0, 2), np.int32)
        return Snapshot(np.zeros(0, np.int32), starts, yields, self.discount, self.concentration)

    def derivable(self) -> Array:
        """Return whether the grammar can derive each line, as it is known to be analysed."""
        with self.open(None, np.random.default_rng(0)) as chain:
            return chain.score(np.arange(len(self.text.starts) - 1)) > -np.inf

    @contextmanager
    def open(
        self, state: sampling.State | None, rng: np.random.Generator
    ) -> Iterator[AdaptorChain]:
        """Lend the chain one thread's proposals, which take longer to make than a small sweep."""
        if state and not np.array_equal(state.get("checksum", self.checksum), self.checksum):
            raise InputError(
                "the grammar or the known analyses have changed since the checkpoint; drop --resume"
            )
        try:
            proposals = self._spare.pop()
        except IndexError:
            proposals = {}
        yield AdaptorChain(self, state or self.blank()._asdict(), proposals, rng)
        self._spare.append(proposals)

    def estimate(self, samples: Sequence[sampling.Sample]) -> Weights:
        """Return the likeliest final state, and the posterior of a boundary at each position."""
        best = max(samples, key=lambda each: each.log_joint)
        votes = sum(each.weight * each.state["votes"] for each in samples if "votes" in each.state)
        voters = sum(each.weight * each.state.get("voters", 0) for each in samples)
        return {
            **{name: best.state[name] for name in Snapshot._fields},
            "log joint": np.array(best.log_joint),
            "boundaries": np.asarray(votes / voters),
        }


class AdaptorChain(sampling.Chain):
    """The trees of the lines, and their seating, while they are being changed."""

    def __init__(
        self,
        sampler: AdaptorSampler,
        state: sampling.State,
        proposals: dict[int, Proposal],
        rng: np.random.Generator,
    ) -> None:
        self._sampler, self._proposals, self._rng = sampler, proposals, rng
        self._lines = np.arange(sampler.examples)
        saved = Snapshot(*(state[name] for name in Snapshot._fields))
        self.counts = restored(sampler.grammar, sampler.text, saved)
        # During the burn-in, older checkpoints hold a single zero in place of votes.
        has_votes = len(state.get("votes", ())) > 1
        self._votes = {name: state[name] for name in ("votes", "voters") if has_votes}
        self._action = sweep.RESAMPLE

    def snapshot(self) -> Snapshot:
        """Return the trees and the seating, with nothing to spare."""
        return snapshot(self.counts)

    def state(self) -> sampling.State:
        return {**self.snapshot()._asdict(), **self._votes, "checksum": self._sampler.checksum}

    def log_joint(self) -> float:
        return log_joint(self.counts)

    def heldout_likelihood(self) -> float | None:
        heldout = self._sampler.heldout
        return float(self.score(heldout).sum()) if len(heldout) else None

    def initialise(self) -> None:
        independently = self._sampler.start != "incremental"
        self.add(self._rng.permutation(self._lines), independently=independently)

    def sweep(self, temperature: float = 1.0, burn_in_left: float = 0.0) -> None:
        """Resample the lines, then the tables' labels, and then the hyperparameters."""
        sampler = self._sampler
        self._action = sweep.BURN_IN if burn_in_left else sweep.RESAMPLE
        self.resample_lines(self._rng.permutation(self._lines), 1 / temperature)
        if sampler.resample_labels:
            self.resample_labels(1 / temperature)
        if sampler.resample_hyperparameters:
            self.resample_hyperparameters()
            if burn_in_left and sampler.start == "gradual":
                least = (_WIDE_OPEN * len(sampler.text.terminals)) ** burn_in_left
                concentration = self.counts.seating.concentration
                np.maximum(concentration, least, out=concentration)
        self._action = sweep.RESAMPLE

    def add(self, examples: Ints, *, independently: bool = False) -> float:
        """Draw each line's first tree in the light of those before it, or `independently`."""
        sampler, source = self._sampler, None
        if independently:
            source = restored(sampler.grammar, sampler.text, sampler.blank())
        return float(self._visit_lines(examples, sweep.ADD, source=source).sum())

    def resample(self, examples: Ints) -> None:
        self.resample_lines(examples)
        if self._sampler.resample_hyperparameters:
            self.resample_hyperparameters()

    def record(self) -> None:
        """Vote for each position at which a constituent of a segmented symbol starts or ends."""
        marks, segmented = np.zeros(len(self.counts.text) + 1, bool), self._sampler.segmented
        if segmented is not None:
            mark = sampling.without_dispatch(sweep.mark_boundaries)
            mark(self.counts, self._proposal(_LINES), segmented, marks)
        self._votes = {
            "votes": self._votes.get("votes", 0.0) + marks,
            "voters": self._votes.get("voters", 0.0) + np.ones(1),
        }

    def score(self, lines: Ints) -> Floats:
        """Return the log weight of each line in the PCFG approximation."""
        return self._visit_lines(lines, sweep.SCORE)

    def resample_lines(self, lines: Ints, power: float = 1.0) -> int:
        """Propose another tree for each line, and return how many were accepted."""
        return int(self._visit_lines(lines, self._action, power).sum())

    def resample_labels(self, power: float = 1.0) -> None:
        """Propose another subtree for each table, which changes it for all who sit there.

        A table stays as it is if that could move a known bracket.
        """
        sampler, lines = self._sampler, len(self._sampler.text.starts) - 1
        for symbol in np.flatnonzero(sampler.grammar.adapted).tolist():
            seating = self.counts.seating
            tables = np.flatnonzero(seating.tables["customers"])
            tables = tables[seating.dishes["restaurant"][seating.tables["dish"][tables]] == symbol]
            if sampler.bracketing and sampler.bracketing.has_brackets[symbol]:
                tables = tables[~self._is_in_known_line()[tables]]
            self._visit(symbol, lines + self._rng.permutation(tables), self._action, power)

    def _is_in_known_line(self) -> Array:
        """Return whether each table is part of the tree of a line with a known analysis."""
        counts, lines = self.counts, len(self._sampler.text.starts) - 1
        reached = np.zeros(len(counts.seating.tables), bool)
        owners = counts.owners[: len(self._sampler.known)]
        while len(owners):
            codes = counts.labels[ranges(owners["label"], owners["size"])]
            tables = np.unique(~codes[codes < 0])
            owners = counts.owners[lines + tables[~reached[tables]]]
            reached[tables] = True
        return reached

    def resample_hyperparameters(self) -> None:
        """A discount that starts at 0 stays there: that symbol has a Chinese restaurant process."""
        sampler = self._sampler
        for prior, chosen in (((1.0, 1.0), sampler.discount > 0), (None, sampler.discount == 0)):
            groups = np.flatnonzero(sampler.grammar.adapted & chosen).tolist()
            if groups:
                sampling.resample_hyperparameters(
                    self.counts.seating, self._rng, discount_prior=prior, groups=groups
                )

    def _proposal(self, root: int, *, larger: bool = False) -> Proposal:
        if larger or root not in self._proposals:
            sampler, longest = self._sampler, int(np.diff(self._sampler.text.starts).max())
            room = (
                4 * len(self._proposals[root].source) if larger else _MATCHES_A_TERMINAL * longest
            )
            grammar, lattices = sampler.grammar, lattices_for(None, ())
            network = Network(grammar, max(root, START), cached=root < 0)
            steps = (longest + 1) * network.steps_a_terminal
            if root == _KNOWN_LINES:
                assert sampler.bracketing
                network, lattices = Network(sampler.bracketing.grammar, START), sampler.lattices
                longest = max(map(len, sampler.known))
                steps = max(steps, (longest + 1) * network.steps_a_terminal)
            self._proposals[root] = proposal_for(grammar, network, lattices, longest, room, steps)
        return self._proposals[root]

    def _visit_lines(
        self, lines: Ints, action: int, power: float = 1.0, source: ChainState | None = None
    ) -> Floats:
        """Visit the lines with a known analysis, and then the others."""
        results, is_known = np.zeros(len(lines)), lines < len(self._sampler.known)
        if is_known.any():
            results[is_known] = self._visit(_KNOWN_LINES, lines[is_known], action, power, source)
        results[~is_known] = self._visit(_LINES, lines[~is_known], action, power, source)
        return results

    def _visit(
        self,
        root: int,
        owners: Ints,
        action: int,
        power: float = 1.0,
        source: ChainState | None = None,
    ) -> Floats:
        results, done = np.zeros(len(owners)), 0
        random = self._rng.integers(2**63, size=1)
        owners = owners.astype(np.int64)
        ends = np.cumsum(self.counts.owners["length"][owners])
        while done < len(owners):
            proposal, counts = self._proposal(root), self.counts
            stop = int(np.searchsorted(ends, ends[done] + _TERMINALS_A_CALL))
            count, room = sampling.without_dispatch(sweep.visit)(
                counts, source or counts, proposal, owners[done:stop], action, float(power), random,
                results[done:],
            )  # fmt: skip
            done += count
            if room:
                self.counts = enlarged(counts, room)
            elif done < stop:
                self._proposal(root, larger=True)
        return results
