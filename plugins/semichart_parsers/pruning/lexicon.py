"""P(word | tag). A word backs off to its class, and a class to wider ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, offsets
from semichart.tables import back_off_classes
from semichart_pcfg import WordClasses, penn_word

RARE = 2  # Words seen at most this often stand for unknown ones.
_WORD_BACKOFF = 0.3  # pseudo-counts that a word takes from its class
_CLASS_BACKOFF = 4.0
_LEAST_CLASS = 5
_BRACES = {"{": "-LCB-", "}": "-RCB-"}
_ANY = 0  # the widest class
_UNSEEN = 1e-3  # the count of a tag that no rare word has


class Lookup(NamedTuple):
    """A sentence as the lexicon sees it. The last two have a row a word and a column a symbol."""

    words: Ints  # -1 for an unknown one
    emissions: Floats
    entries: Ints  # the narrowest entry of the lexicon that has this tag and covers this word


class Lexicon:
    """`counts` has an entry for each word and tag, sorted. A class counts its rare words.

    The vocabulary starts with the classes, and `wider` gives the class above each word or class.
    """

    def __init__(self, words: sc.Vocabulary, counts: sc.Sparse, wider: Ints) -> None:
        self.words, self.counts, self.wider = words, counts, wider
        self.word, self.tag = counts.keys.T
        self.classes = WordClasses(word for word in words if word.startswith("("))
        self.is_class = self.word < len(self.classes.names)
        self.frequencies = np.bincount(self.word, counts.values, len(words))
        self._starts = offsets(np.bincount(self.word, minlength=len(words)))
        self._cached_row = lru_cache(maxsize=2**12)(self._row)

    def __reduce__(self) -> tuple[type, tuple[sc.Vocabulary, sc.Sparse, Ints]]:
        """Leave out the cache, which cannot be pickled."""
        return Lexicon, (self.words, self.counts, self.wider)

    @classmethod
    def learn(
        cls,
        tagged: Sequence[Sequence[tuple[str, str]]],
        weights: Sequence[float],
        symbols: sc.Vocabulary,
    ) -> Lexicon:
        """Count the words and tags of some sentences, each with its weight."""
        tagged = [[(penn_word(word), tag) for word, tag in pairs] for pairs in tagged]
        sentences = [[word for word, _ in pairs] for pairs in tagged]
        classes = WordClasses.learn(sentences, rare=RARE, least=_LEAST_CLASS)
        frequencies: dict[str, float] = defaultdict(float)
        seen: dict[tuple[str, str, bool], float] = defaultdict(float)
        for pairs, weight in zip(tagged, weights, strict=True):
            for at, (word, tag) in enumerate(pairs):
                frequencies[word] += weight
                seen[word, tag, at == 0] += weight
        words = sc.Vocabulary([*classes.names, *frequencies])
        counts = {(_ANY, symbols.get(tag)): _UNSEEN for _, tag, _ in seen}
        wider = np.zeros(len(words), np.int32)
        for (word, tag, first), times in seen.items():
            chain = words.encode([*classes.chain(word, first), word]).tolist()
            wider[chain[1:]] = chain[:-1]
            for each in chain if frequencies[word] <= RARE else chain[-1:]:
                key = each, symbols.get(tag)
                counts[key] = counts.get(key, 0) + times
        table = sc.Sparse.from_dict((len(words), len(symbols)), dict(sorted(counts.items())))
        return cls(words, table, wider)

    def validate(self, symbols: int) -> None:
        names = self.classes.names
        if (
            self.counts.shape != (len(self.words), symbols)
            or self.words.decode(range(len(names))) != names
            or np.any(np.diff(self.word) < 0)
            or not np.all(self.counts.values > 0)
            or self.wider.shape != (len(self.words),)
            or self.wider.dtype.kind != "i"
            or not 0 <= self.wider.min() <= self.wider.max() < len(names)
            or np.any(self.wider[1 : len(names)] >= np.arange(1, len(names)))
        ):
            raise sc.InputError("the lexicon does not fit its words; train the model again")

    def __len__(self) -> int:
        return len(self.word)

    def _narrowed(self, word: int, tags: Floats, entries: Ints) -> tuple[Floats, Ints]:
        """Return P(tag | word) and each tag's entry, given those of the word's class."""
        own = np.arange(self._starts[word], self._starts[word + 1])
        tags, entries = tags * _WORD_BACKOFF, entries.copy()
        tags[self.tag[own]] += self.counts.values[own]
        entries[self.tag[own]] = own
        return tags / (self.frequencies[word] + _WORD_BACKOFF), entries

    @cached_property
    def _by_class(self) -> tuple[Floats, Ints]:
        shape = len(self.classes.names), self.counts.shape[1]
        own = np.flatnonzero(self.is_class)
        counts, entries = np.zeros(shape), np.zeros(shape, np.int32)
        counts[self.word[own], self.tag[own]] = self.counts.values[own]
        entries[self.word[own], self.tag[own]] = own
        parents = self.wider[: shape[0]]
        for each, parent in enumerate(parents):
            entries[each] = np.where(counts[each] > 0, entries[each], entries[parent])
        return back_off_classes(counts, parents, _CLASS_BACKOFF), entries

    @cached_property
    def backoff(self) -> Ints:
        """For each entry, the next wider one of the same tag. The widest is its own."""
        entries: Ints = self._by_class[1][self.wider[self.word], self.tag]
        return entries

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        """Return the count of each word or class of unknown words, and their sum for each tag."""
        size = len(self.classes.names)
        counts, own = self.frequencies[size:], ~self.is_class
        unknown = np.bincount(self.wider[size:], counts * (counts <= 1), size) + 1 / size
        lent = np.bincount(
            self.wider[size:], counts * _WORD_BACKOFF / (counts + _WORD_BACKOFF), size
        )
        kept = self.frequencies / (self.frequencies + _WORD_BACKOFF)
        totals = (unknown + lent) @ self._by_class[0]
        totals += np.bincount(self.tag, self.counts.values * kept[self.word] * own, len(totals))
        return np.concatenate([unknown, counts]), np.where(totals > 0, totals, 1.0)

    def _row(self, text: str, first: bool, least: float) -> tuple[int, Floats, Ints]:
        text = penn_word(text)
        kind = self.words.get(self.classes.classify(text, first))
        tags, entries = (each[kind] for each in self._by_class)
        spellings = [text, text.replace("/", "\\/"), _BRACES.get(text, text)]
        if first or text.isupper():
            spellings.append(text.lower())
        word = next((self.words.get(each) for each in spellings if each in self.words), -1)
        if word >= 0:
            tags, entries = self._narrowed(word, tags, entries)
        masses, totals = self._masses
        likely = tags * (tags >= least * tags.max())
        return word, likely * masses[word if word >= 0 else kind] / totals, entries

    def look_up(self, sentence: Sequence[str], least: float = 0.0) -> Lookup:
        """Look the words up. Tags less than `least` times as likely as the best are left out."""
        rows = (self._cached_row(word, at == 0, least) for at, word in enumerate(sentence))
        return Lookup(*map(np.array, zip(*rows, strict=True)))
