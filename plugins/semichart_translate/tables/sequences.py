"""Many sequences of word ids at once: joined end to end, or numbered by a trie."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Array, Ints, Ragged, offsets

_WORD_BITS = 32
_WORD_MASK = 2**_WORD_BITS - 1


def encoded(sentences: Sequence[Sequence[str]]) -> tuple[sc.Vocabulary, Ragged]:
    """Number the words of some sentences."""
    words = sc.Vocabulary(chain.from_iterable(sentences))
    lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
    return words, Ragged.from_lengths(words.encode(chain.from_iterable(sentences)), lengths)


def decoded(sequences: Ragged, vocabulary: sc.Vocabulary) -> list[list[str]]:
    """Return the words of each sequence."""
    return sequences.split(vocabulary.decode(sequences.ids))


class Trie(NamedTuple):
    """Phrases as nodes. Node 0 is the empty phrase; node `n` has the key `keys[n - 1]`.

    A key joins a node's parent and its last word. Short phrases come first, so keys are sorted.
    """

    keys: Ints

    @classmethod
    def of(cls, words: Ints, starts: Ints, lengths: Ints) -> tuple[Trie, Ints]:
        """Return the trie of some stretches of `words`, and the node of each."""
        nodes, levels, size = np.zeros(len(starts), np.int64), [np.zeros(0, np.int64)], 1
        for depth in range(lengths.max(initial=0)):
            longer = np.flatnonzero(lengths > depth)
            keys = nodes[longer] << _WORD_BITS | words[starts[longer] + depth]
            level, places = np.unique(keys, return_inverse=True)
            nodes[longer] = size + places
            levels.append(level)
            size += len(level)
        return cls(np.concatenate(levels)), nodes

    def matches(self, text: Ragged) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield each length, where in `text.ids` a phrase that long starts, and its node.

        A negative id matches nothing.
        """
        room, places = text.remaining, np.arange(len(text.ids))
        nodes, length = np.zeros(len(places), np.int64), 0
        while len(places) and len(self.keys):
            keys = nodes << _WORD_BITS | text.ids[places + length]
            found = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
            known, length = self.keys[found] == keys, length + 1
            places, nodes = places[known], found[known] + 1
            yield length, places, nodes
            places, nodes = (each[room[places] > length] for each in (places, nodes))

    def words(self, nodes: Ints) -> Ragged:
        """Return the phrases that some nodes stand for."""
        lengths, steps = np.zeros(len(nodes), np.int64), []
        unfinished = np.flatnonzero(nodes)
        nodes = nodes[unfinished]
        while len(nodes):
            keys = self.keys[nodes - 1]
            steps.append((unfinished, keys & _WORD_MASK))
            lengths[unfinished] += 1
            parents = keys >> _WORD_BITS
            unfinished, nodes = unfinished[parents > 0], parents[parents > 0]
        starts = offsets(lengths)
        ids = np.empty(starts[-1], np.int32)
        for from_end, (phrases, words) in enumerate(steps, 1):
            ids[starts[phrases + 1] - from_end] = words
        return Ragged(ids, starts)

    def is_valid(self, vocabulary_size: int) -> bool:
        keys = self.keys
        return bool(
            keys.ndim == 1
            and keys.dtype == np.int64
            and np.all(np.diff(keys, prepend=-1) > 0)
            and np.all(keys >> _WORD_BITS <= np.arange(len(keys)))
            and np.all(keys & _WORD_MASK < vocabulary_size)
        )


def best_of_each(groups: Ints, scores: Array, limit: int) -> Ints:
    """Return the places of each group's `limit` highest scores: by group, then best first."""
    order = np.lexsort([-scores, groups])
    ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    kept: Ints = order[ranks < limit]
    return kept
