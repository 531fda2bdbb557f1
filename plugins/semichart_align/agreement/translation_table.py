"""Translation weights for both directions, from one table of link counts, backed off to prefixes.

A weight is kept as an *affinity*: P(word | other word) / P(word). Every path generates each word
once, so the division changes no posterior, and it gives a new word the neutral weight of one.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, Ragged, offsets
from semichart_align.agreement import kernels

_BACKOFF = 10.0  # counts that each row borrows from the next coarser level
_ALIKE = 1.0  # counts for a pair that is spelt the same in both languages


class Language(NamedTuple):
    """The words of one side, how often training saw each, and how often this corpus has it."""

    words: sc.Vocabulary
    frequencies: Floats
    occurrences: Floats


class _Rows(NamedTuple):
    """Pairs of words: each target in `heads`, with a run of the sources in `partners`."""

    heads: Ints
    begins: Ints
    lengths: Ints
    partners: Ints

    @classmethod
    def of_grids(cls, source: Ragged, target: Ragged) -> _Rows:
        spread = (np.repeat(each, target.lengths) for each in (source.starts[:-1], source.lengths))
        return cls(target.ids, next(spread), next(spread), source.ids)

    @classmethod
    def of_sorted(cls, sources: Ints, targets: Ints, size: int) -> _Rows:
        lengths = np.bincount(targets, minlength=size)
        return cls(np.arange(size, dtype=np.int32), offsets(lengths)[:-1], lengths, sources)

    def followed_by(self, later: _Rows) -> _Rows:
        later = later._replace(begins=later.begins + len(self.partners))
        return _Rows(*map(np.concatenate, zip(self, later, strict=True)))


class _Level(NamedTuple):
    """The pairs of words, or of their prefixes of one length, sorted by target."""

    sources: Ints
    targets: Ints
    alike: Ints  # for each source, the target with its spelling, or -1
    rarities: tuple[Floats, Floats]  # of the sources and the targets: one over their probability
    finer: Ints  # the place here of each pair of the level before


def rarities(frequencies: Array) -> Floats:
    """Return one over each word's probability. A new word counts as if it had been seen once."""
    ratios: Floats = max(frequencies.sum(), 1) / np.maximum(frequencies, 1)
    return ratios


@lru_cache(maxsize=2**18)
def _plain(word: str) -> str:
    if word.isascii():
        return word.lower()
    letters = unicodedata.normalize("NFD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


class TranslationTable:
    """Numbers the pairs of words that a saved table has, or that share a sentence pair.

    `start` has the saved count of each.
    """

    def __init__(
        self,
        languages: Sequence[Language],
        texts: Iterable[tuple[Ragged, Ragged]],
        saved: sc.Sparse,
        prefixes: Sequence[int],
    ) -> None:
        source, target = languages
        self._shape = len(source.words), len(target.words)
        count = len(saved.values)
        entries = _Rows(saved.keys[:, 1], np.arange(count), np.ones(count, int), saved.keys[:, 0])
        _, sources, targets = _numbered(entries)
        for text in texts:
            known = _Rows.of_sorted(sources, targets, self._shape[1])
            sources, targets = _numbered(known.followed_by(_Rows.of_grids(*text)))[1:]
        self._known = _Rows.of_sorted(sources, targets, self._shape[1])
        self.start = np.zeros(len(sources))
        if count:
            self.start[self._numbers(entries)] = saved.values
        frequencies: list[Array] = [source.frequencies, target.frequencies]
        names = [source.words, target.words]
        self._levels = [_level(sources, targets, names, frequencies, sources[:0])]
        for length in sorted(set(prefixes) - {0}, reverse=True):
            stems = [[_plain(word)[:length] for word in side] for side in names]
            names = [sc.Vocabulary(side) for side in stems]
            classes = [side.encode(each) for side, each in zip(names, stems, strict=True)]
            frequencies = [np.bincount(*each) for each in zip(classes, frequencies, strict=True)]
            rows = _Rows.of_sorted(classes[0][sources], targets, len(classes[1]))
            finer, sources, targets = _numbered(rows._replace(heads=classes[1]))
            self._levels.append(_level(sources, targets, names, frequencies, finer))

    def _numbers(self, rows: _Rows) -> Ints:
        # The known pairs come first and in order, so they keep their numbers.
        return _numbered(self._known.followed_by(rows))[0][len(self._known.partners) :]

    def slots(self, source: Ragged, target: Ragged) -> Ints:
        """Return the number of each cell of the grids of some of the texts' sentence pairs."""
        return self._numbers(_Rows.of_grids(source, target))

    def affinities(self, counts: Floats, sparsity: float) -> Array:
        """Return each pair's affinity, source to target and the reverse, as two columns.

        At each level, P(f | e) = (kept + b * the coarser P(f | e)) / (links of e + b), where b is
        `_BACKOFF` and a count c keeps c * c / (c + sparsity). Like variational Bayes under a sparse
        Dirichlet prior, that takes a constant from large counts and nearly all from small ones,
        which stops a rare word from collecting the words around it.
        """
        pooled = [counts]
        for level in self._levels[1:]:
            pooled.append(np.zeros(len(level.sources)))
            kernels.add_up(pooled[-1], level.finer, pooled[-2])
        affinities: Array = np.ones((1, 2), np.float32)
        parents = self._levels[0].finer
        settings = float(sparsity), _BACKOFF, _ALIKE
        for sources, targets, alike, rarity, finer in reversed(self._levels):
            affinities = kernels.smooth(
                pooled.pop(), sources, targets, alike, rarity, parents, affinities, settings
            )
            parents = finer
        return affinities

    def sparse(self, counts: Floats, least: float) -> sc.Sparse:
        """Return the counts above `least` as a table from source words to target words."""
        words, kept = self._levels[0], np.flatnonzero(counts > least)
        kept = kept[np.lexsort([words.sources[kept], words.targets[kept]])]
        keys = np.stack([words.sources[kept], words.targets[kept]], axis=1)
        return sc.Sparse(self._shape, keys, counts[kept])


def _numbered(rows: _Rows) -> tuple[Ints, Ints, Ints]:
    """Return the number of each pair of a row's head and a partner, then the distinct pairs."""
    heads, begins, lengths, partners = (np.ascontiguousarray(each) for each in rows)
    order, size = np.argsort(heads, kind="stable"), int(partners.max(initial=0)) + 1
    if lengths.sum() >= 2**31:
        raise sc.InputError("there are over 2**31 pairs of words; lower --shard-size")
    numbers, found, fresh = kernels.number_pairs(order, heads, begins, lengths, partners, size)
    return numbers, found, np.repeat(heads[order], fresh[order])


def _level(
    sources: Ints,
    targets: Ints,
    names: Sequence[sc.Vocabulary],
    frequencies: Sequence[Array],
    finer: Ints,
) -> _Level:
    first, second = map(rarities, frequencies)
    return _Level(sources, targets, names[1].encode(names[0], -1), (first, second), finer)
