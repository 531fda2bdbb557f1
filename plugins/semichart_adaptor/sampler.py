"""The moves of a chain. Each takes a snapshot and a seed and returns a snapshot, on any worker."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.sampling import resample_hyperparameters
from semichart_adaptor import sweep
from semichart_adaptor.chain import Chain, Snapshot, Text, enlarged, log_joint, restored, snapshot
from semichart_adaptor.grammar import START, Grammar
from semichart_adaptor.network import Network
from semichart_adaptor.proposal import Proposal, proposal_for

_LINES = -1  # stands for the root of the network that derives whole lines
_MATCHES_A_TERMINAL = 32
_TERMINALS_A_CALL = 200_000  # so that Ctrl-C is noticed


def _direct(function: Any) -> Any:
    """Skip Numba's dispatch, which takes milliseconds on these tuples. Their types never vary."""
    return next((each.entry_point for each in list(function.overloads.values())), function)


@attrs.define(eq=False, slots=False)
class Sampler:
    """A grammar with a text. `discount` and `concentration` are each symbol's first values."""

    grammar: Grammar
    text: Text
    discount: Floats
    concentration: Floats
    _spare: list[dict[int, Proposal]] = attrs.field(factory=list, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_spare": []}

    def blank(self) -> Snapshot:
        """Return the state in which no line has a tree."""
        starts, yields = np.zeros(len(self.text.starts), np.int64), np.zeros((0, 2), np.int32)
        return Snapshot(np.zeros(0, np.int32), starts, yields, self.discount, self.concentration)

    def derivable(self) -> Array:
        """Return whether the grammar can derive each line."""
        with self.open(self.blank(), np.random.default_rng(0)) as moves:
            return moves.score(np.arange(len(self.text.starts) - 1)) > -np.inf

    @contextmanager
    def open(self, state: Snapshot, rng: np.random.Generator) -> Iterator[Moves]:
        """Lend one thread's proposals, which take longer to make than a small sweep does."""
        try:
            proposals = self._spare.pop()
        except IndexError:
            proposals = {}
        yield Moves(self, restored(self.grammar, self.text, state), proposals, rng)
        self._spare.append(proposals)


class Moves:
    """One chain while it is being changed."""

    def __init__(
        self,
        sampler: Sampler,
        chain: Chain,
        proposals: dict[int, Proposal],
        rng: np.random.Generator,
    ) -> None:
        self._sampler, self._proposals, self._rng = sampler, proposals, rng
        self.chain = chain
        self.burning_in = False

    def snapshot(self) -> Snapshot:
        return snapshot(self.chain)

    def log_joint(self) -> float:
        return log_joint(self.chain)

    def score(self, lines: Ints) -> Floats:
        """Return the log weight of each line in the PCFG approximation."""
        return self._visit(_LINES, lines, sweep.SCORE)

    def add(self, lines: Ints, *, independently: bool = False) -> float:
        """Give lines their first trees, each in the light of those before it or `independently`.

        Return the log importance weight of the trees.
        """
        sampler, source = self._sampler, None
        if independently:
            source = restored(sampler.grammar, sampler.text, sampler.blank())
        return float(self._visit(_LINES, lines, sweep.ADD, source=source).sum())

    def resample_lines(self, lines: Ints, power: float = 1.0) -> int:
        """Propose another tree for each line, and return how many were accepted."""
        return int(self._visit(_LINES, lines, self._resampling, power).sum())

    def resample_labels(self, power: float = 1.0) -> None:
        """Propose another subtree for each table, which changes it for all who sit there."""
        grammar, lines = self._sampler.grammar, len(self._sampler.text.starts) - 1
        for symbol in np.flatnonzero(grammar.adapted).tolist():
            seating = self.chain.seating
            tables = np.flatnonzero(seating.tables["customers"])
            tables = tables[seating.dishes["restaurant"][seating.tables["dish"][tables]] == symbol]
            self._visit(symbol, lines + self._rng.permutation(tables), self._resampling, power)

    def resample_hyperparameters(self) -> None:
        """A discount that starts at 0 stays there: that symbol has a Chinese restaurant process."""
        sampler = self._sampler
        for prior, chosen in (((1.0, 1.0), sampler.discount > 0), (None, sampler.discount == 0)):
            groups = np.flatnonzero(sampler.grammar.adapted & chosen).tolist()
            if groups:
                resample_hyperparameters(
                    self.chain.seating, self._rng, discount_prior=prior, groups=groups
                )

    def raise_concentrations(self, least: float) -> None:
        concentration = self.chain.seating.concentration
        np.maximum(concentration, least, out=concentration)

    def boundaries(self, wanted: Array) -> Array:
        """Return whether a constituent of a wanted symbol starts or ends at each position."""
        marks = np.zeros(len(self.chain.text) + 1, bool)
        _direct(sweep.mark_boundaries)(self.chain, self._proposal(_LINES), wanted, marks)
        return marks

    @property
    def _resampling(self) -> int:
        return sweep.BURN_IN if self.burning_in else sweep.RESAMPLE

    def _proposal(self, root: int, *, larger: bool = False) -> Proposal:
        if larger or root not in self._proposals:
            grammar, longest = self._sampler.grammar, int(np.diff(self._sampler.text.starts).max())
            net = Network(grammar, START if root == _LINES else root, cached=root == _LINES)
            room = (
                4 * len(self._proposals[root].source) if larger else _MATCHES_A_TERMINAL * longest
            )
            self._proposals[root] = proposal_for(grammar, net, longest, room)
        return self._proposals[root]

    def _visit(
        self, root: int, owners: Ints, action: int, power: float = 1.0, source: Chain | None = None
    ) -> Floats:
        results, done = np.zeros(len(owners)), 0
        random = self._rng.integers(2**63, size=1)
        owners = owners.astype(np.int64)
        ends = np.cumsum(self.chain.owners["length"][owners])
        while done < len(owners):
            proposal, chain = self._proposal(root), self.chain
            stop = int(np.searchsorted(ends, ends[done] + _TERMINALS_A_CALL))
            count, room = _direct(sweep.visit)(
                chain, source or chain, proposal, owners[done:stop], action, power, random,
                results[done:],
            )  # fmt: skip
            done += count
            if room:
                self.chain = enlarged(chain, room)
            elif done < stop:
                self._proposal(root, larger=True)
        return results
