"""Counts of a corpus, taken a batch at a time so that the corpus can stay on disk."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, Ragged
from semichart_hmm.estimation import transitions
from semichart_hmm.labels.annotation import lengths_of, words_of

_BATCH = 16384


def batches(sentences: Iterable[sc.Sentence]) -> Iterator[list[sc.Sentence]]:
    return sc.batched(sentences, _BATCH)


def vocabulary_of(sentences: Iterable[sc.Sentence]) -> sc.Vocabulary:
    return sc.Vocabulary(itertools.chain.from_iterable(each.words for each in sentences))


def word_pairs(sentences: Iterable[sc.Sentence], words: sc.Vocabulary) -> Any:
    """Return a SciPy matrix of how often each word follows each other, with the edge last."""
    from scipy import sparse

    shape = (len(words) + 1,) * 2
    total = sparse.csr_array(shape, dtype=np.int64)
    for batch in batches(sentences):
        ids = Ragged.from_lengths(words.encode(words_of(batch)), lengths_of(batch))
        chain, _ = ids.padded(len(words))
        ones = np.ones(len(chain) - 1, np.int64)
        total = total + sparse.csr_array((ones, (chain[:-1], chain[1:])), shape=shape)
    return total


class SufficientStatistics(NamedTuple):
    """What the labels of a corpus say."""

    ngrams: Floats  # of states, as `transitions` lays them out
    emitted: Floats  # [word, state]
    unlabelled: int

    @classmethod
    def of(
        cls,
        sentences: Iterable[sc.Sentence],
        label_ids: Callable[[Sequence[sc.Sentence]], Ints],
        words: sc.Vocabulary,
        states: int,
        order: int,
    ) -> SufficientStatistics:
        ngrams, emitted = np.zeros((states + 1,) * (order + 1)), np.zeros((len(words), states))
        unlabelled = 0
        for batch in batches(sentences):
            labels = label_ids(batch)
            known = labels >= 0
            unlabelled += int(np.count_nonzero(~known))
            ngrams += transitions.count_ngrams(labels, lengths_of(batch), states, order)
            np.add.at(emitted, (words.encode(words_of(batch))[known], labels[known]), 1)
        return cls(ngrams, emitted, unlabelled)
