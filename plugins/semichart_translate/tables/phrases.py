"""A phrase table, as the arrays that a model's file holds."""

from typing import NamedTuple

import numpy as np

from semichart.arrays import Array, Ints, Ragged, ranges
from semichart_translate.features import ORIENTATIONS
from semichart_translate.tables.sequences import Trie


class PhraseTable(NamedTuple):
    """Entry `n` translates the node `source[n]` of one trie into `target[n]` of the other."""

    source_trie: Ints
    target_trie: Ints
    source: Ints  # sorted
    target: Ints
    scores: Array  # logs of Moses's four: P(f|e), lex(f|e), P(e|f), lex(e|f)
    reordering: Array  # log P(orientation), to the phrase before and then to the one after
    counts: Array  # of the pair in the training data; 0 if unknown

    def entries_of(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Return the entries of some source phrases, and how many each phrase has."""
        wanted = nodes.astype(self.source.dtype)
        first = np.searchsorted(self.source, wanted)
        sizes = np.searchsorted(self.source, wanted, "right") - first
        return ranges(first, sizes), sizes

    def source_words(self, entries: Ints) -> Ragged:
        return Trie(self.source_trie).words(self.source[entries])

    def target_words(self, entries: Ints) -> Ragged:
        return Trie(self.target_trie).words(self.target[entries])

    def is_valid(self, shape: tuple[int, int]) -> bool:
        size = len(self.source)
        sides = zip((self.source_trie, self.target_trie), self[2:4], shape, strict=True)
        return (
            all(
                Trie(keys).is_valid(words)
                and nodes.shape == (size,)
                and nodes.dtype == np.int32
                and np.all((nodes > 0) & (nodes <= len(keys)))
                for keys, nodes, words in sides
            )
            and bool(np.all(self.source[1:] >= self.source[:-1]))
            and [each.shape for each in self[4:]] == [(size, 4), (size, 2 * ORIENTATIONS), (size,)]
            and all(np.isfinite(each).all() for each in self[4:])
        )
