"""Documents as counts of word ids, and the rules that both topic models share."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np

from semichart import Corpus, Engine, InputError, Program, Record, Vocabulary, require_memory
from semichart.arrays import Array, Floats, Ints, offsets
from semichart_topics.corpus.reading import Document

PROGRAM = Program.from_file(Path(__file__).with_name("mixture.rules"))

_MOST_REPEATS = 2**31 - 1
_BYTES_PER_TOKEN = 48


@attrs.frozen(eq=False)
class Bags:
    """The non-zero cells of a matrix of documents by words.

    They stand in order of word, so that an E-step passes through the large table only once.
    """

    shape: tuple[int, int]
    docs: Ints
    words: Ints
    counts: Ints

    @classmethod
    def of(cls, shape: tuple[int, int], docs: Array, words: Array, counts: Array) -> Bags:
        """Sort cells, add up those that coincide, and leave out the word id -1."""
        kept = (words >= 0) & (counts > 0)
        cells, places = np.unique(
            words[kept] * np.int64(shape[0]) + docs[kept], return_inverse=True
        )
        summed = np.bincount(places, counts[kept], len(cells)).astype(np.int64)
        return cls(shape, cells % shape[0], cells // shape[0], summed)

    @classmethod
    def count(cls, records: Sequence[Record[Document]]) -> tuple[Bags, Vocabulary]:
        """Return the documents' counts, and the words as they are spelt there."""
        bags = [each if isinstance(each, Mapping) else Counter(each) for each, _ in records]
        docs = np.repeat(np.arange(len(bags)), np.fromiter(map(len, bags), np.int64))
        counts = np.fromiter(itertools.chain.from_iterable(each.values() for each in bags), float)
        faulty = docs[counts != np.clip(counts, 0, _MOST_REPEATS).round()]
        if faulty.size:
            message = f"a count must be a whole number from 0 to {_MOST_REPEATS}"
            raise InputError(f"{message}; give raw counts, not weights", records[faulty[0]].where)
        spellings = Vocabulary(itertools.chain.from_iterable(bags))
        if others := [word for word in spellings if not isinstance(word, str)]:
            remedy = "or give a matrix of counts"
            raise InputError(f"a word must be a string, not {others[0]!r}; {remedy}")
        words = spellings.encode(itertools.chain.from_iterable(bags))
        return cls.of((len(bags), len(spellings)), docs, words, counts), spellings

    def renamed(self, ids: Ints, size: int) -> Bags:
        """Return the counts with word `w` as `ids[w]`, or left out if that is -1."""
        return Bags.of((self.shape[0], size), self.docs, ids[self.words], self.counts)

    def by_document(self, per_word: Array | float = 1.0) -> Floats:
        """Sum over each document's tokens, given one number for each cell."""
        return np.bincount(self.docs, self.counts * per_word, self.shape[0]).astype(np.float64)

    @property
    def frequencies(self) -> Floats:
        """How often each word occurs."""
        return np.bincount(self.words, self.counts, self.shape[1]).astype(np.float64)

    def tokens(self) -> tuple[Ints, Ints]:
        """Return the document and the word of each token, in order of document."""
        total = int(self.counts.sum())
        require_memory(total * _BYTES_PER_TOKEN, f"listing {total:,} tokens", "check the counts")
        order = np.argsort(self.docs, kind="stable")
        cells = np.repeat(order, self.counts[order])
        return self.docs[cells], self.words[cells]

    def halves(self) -> tuple[Bags, Bags]:
        """Deal each document's tokens into two halves, the second with the odd one.

        The deal is as good as random, but depends on nothing except the document's own counts.
        """
        docs, words = self.tokens()
        lengths = np.bincount(docs, minlength=self.shape[0])
        starts, seen = offsets(lengths), np.zeros(len(docs), dtype=np.int64)
        for length in np.unique(lengths).tolist():
            chosen = np.random.default_rng(length).permutation(length)[: length // 2]
            seen[starts[:-1][lengths == length, None] + chosen] = 1
        return Bags.of(self.shape, docs, words, seen), Bags.of(self.shape, docs, words, 1 - seen)

    def corpus(self) -> Corpus:
        """Return the cells as examples for `PROGRAM`."""
        return Corpus.packed(PROGRAM, {"doc": self.docs, "word": self.words}, {}, self.counts)

    def draw_topics(self, engine: Engine, rng: np.random.Generator) -> Ints:
        """Draw a topic for each of `tokens` from its posterior."""
        docs, words = self.tokens()
        drawn = engine.sample(Corpus.packed(PROGRAM, {"doc": docs, "word": words}, {}), seed=rng)
        return drawn.uses("mix")[1][:, 1]
