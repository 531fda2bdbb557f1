"""Parallel text with its word links, as arrays, and the word-level tables counted from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, Ragged

MOST_SHIFT = 10  # Words that move further share the outermost entries of the table of shifts.


class Bitext(NamedTuple):
    """Link `n` joins the tokens `source.ids[left[n]]` and `target.ids[right[n]]`."""

    source: Ragged
    target: Ragged
    left: Ints
    right: Ints

    @classmethod
    def of(
        cls, source: Ragged, target: Ragged, links: Sequence[Iterable[tuple[int, int]]]
    ) -> Bitext:
        rows = [(pair, i, j) for pair, each in enumerate(links) for i, j in sorted(set(each))]
        pairs, i, j = np.array(rows, np.int64).reshape(-1, 3).T
        return cls(source, target, source.starts[pairs] + i, target.starts[pairs] + j)

    def reversed(self) -> Bitext:
        return Bitext(self.target, self.source, self.right, self.left)

    @property
    def source_degrees(self) -> Ints:
        """The number of links of each source token."""
        return np.bincount(self.left, minlength=len(self.source.ids))


class LexicalTables(NamedTuple):
    """Relative frequencies of links. A word with no link counts as linked to a null word.

    Both tables have the same keys, (source word, target word), sorted by the source word.
    """

    direct: sc.Sparse  # P(target word | source word)
    inverse: sc.Sparse  # P(source word | target word)
    unlinked: Floats  # P(source word | null word)
    shifts: Floats  # P(target position - source position scaled by the ratio of the lengths)
    rates: Floats  # the share of source words with no link; source words for each target word

    @classmethod
    def of_links(cls, bitext: Bitext, shape: tuple[int, int]) -> LexicalTables:
        source, target = bitext.source, bitext.target
        codes = source.ids[bitext.left].astype(np.int64) * shape[1] + target.ids[bitext.right]
        codes, counts = np.unique(codes, return_counts=True)
        keys = np.stack(np.divmod(codes, shape[1]), axis=1)
        tables = []
        for side, words in zip((bitext, bitext.reversed()), keys.T, strict=True):
            totals = np.bincount(side.source.ids, np.maximum(side.source_degrees, 1))
            tables.append(sc.Sparse(shape, keys, counts / totals[words]))
        alone = np.bincount(source.ids[bitext.source_degrees == 0], minlength=shape[0])
        ratio = len(source.ids) / len(target.ids)
        moved = _shifts(source.positions[bitext.left], target.positions[bitext.right], ratio)
        shifts = 1.0 + np.bincount(_entries(moved), minlength=2 * MOST_SHIFT + 1)
        rates = np.array([(alone.sum() + 1) / (len(source.ids) + 2), ratio])
        return cls(tables[0], tables[1], alone / max(alone.sum(), 1), shifts / shifts.sum(), rates)

    @classmethod
    def of_tables(cls, direct: sc.Sparse, inverse: sc.Sparse) -> LexicalTables:
        """Complete two tables with a model in which words keep their order."""
        shifts = 0.5 ** np.abs(np.arange(-MOST_SHIFT, MOST_SHIFT + 1))
        rates = np.array([0.01, 1.0])
        return cls(direct, inverse, np.zeros(direct.shape[0]), shifts / shifts.sum(), rates)

    def log_places(self, length: int, ratio: float) -> Floats:
        """Return [k, j]: the log probability that source word k comes from target position j."""
        positions = np.arange(length)
        moved = _shifts(positions[:, None], positions, ratio)
        # The outermost entries are spread over the longer shifts, each half as likely as the last.
        halvings = np.maximum(np.abs(moved) - MOST_SHIFT + 1, 0)
        shares = (1 - self.rates[0]) * self.shifts[_entries(moved)]
        logs: Floats = np.log(shares) - halvings * math.log(2)
        return logs

    def is_valid(self, shape: tuple[int, int]) -> bool:
        probabilities = self.direct.values, self.inverse.values, self.shifts, self.rates[:1]
        return (
            self.direct.shape == self.inverse.shape == shape
            and np.array_equal(self.direct.keys, self.inverse.keys)
            and bool(np.all(np.diff(self.direct.keys[:, 0]) >= 0))
            and (self.unlinked.shape, self.shifts.shape) == (shape[:1], (2 * MOST_SHIFT + 1,))
            and all(np.all((each > 0) & (each <= 1)) for each in probabilities)
            and bool(np.all((self.unlinked >= 0) & (self.unlinked <= 1)))
            and self.rates.shape == (2,)
            and bool(self.rates[0] < 1 and 0 < self.rates[1] < np.inf)
        )


def _shifts(source_positions: Ints, target_positions: Ints, ratio: float) -> Ints:
    return target_positions - ((source_positions + 0.5) / ratio).astype(np.int64)


def _entries(shifts: Ints) -> Ints:
    return (shifts + MOST_SHIFT).clip(0, 2 * MOST_SHIFT)


def lexical_log_weights(bitext: Bitext, of_links: Floats) -> Floats:
    """Return the log of each source token's factor in a lexical weight (Koehn et al. 2003).

    That is the mean probability of its links, or else its probability given the null word.
    """
    degrees, words = bitext.source_degrees, bitext.source.ids
    alone = words[degrees == 0]
    factors = np.bincount(bitext.left, of_links, len(words)) / np.maximum(degrees, 1)
    factors[degrees == 0] = np.bincount(alone)[alone] / len(alone)
    logs: Floats = np.log(factors)
    return logs
