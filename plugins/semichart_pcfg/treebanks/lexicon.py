"""What words a split tag yields. Words seen once stand in for those never seen."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from semichart import Vocabulary
from semichart.arrays import Floats, Ints
from semichart.tables import back_off_classes
from semichart_pcfg.treebanks.transforms import unsplit_tag
from semichart_pcfg.treebanks.word_classes import WordClasses

_CLASS_PRIOR = 3.0  # how many tokens' worth of a wider class a narrower one is given
_WORD_PRIOR = 1.0  # the same, of its class, for a known word
_TAG_SMOOTHING = 4.0
_LEAST_SMOOTHING = 0.01
_SETTLED = 30  # a word seen more often gets no new tags
_NEGLIGIBLE = 3e-4  # of a word's occurrences, for a tag that it was never seen with


class LexicalCounts:
    """Counts of words, and of classes of unknown words, under each tag."""

    def __init__(
        self,
        sentences: Sequence[Sequence[tuple[str, str]]],
        weights: Sequence[float],
        classes: WordClasses | None,
        smoothing: float,
    ) -> None:
        frequency = Counter(word for sentence in sentences for _, word in sentence)
        self.words = Vocabulary(["", *(classes.names if classes else ()), *frequency])
        # A wide class may have no words of its own, and then owes its tags to smoothing.
        self._smoothing = max(smoothing, _LEAST_SMOOTHING) if classes else smoothing
        self._split: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        chains: dict[int, list[int]] = {}
        rare_tokens: list[tuple[str, list[int], float]] = []
        rarest = min(frequency.values())
        for sentence, weight in zip(sentences, weights, strict=True):
            for at, (tag, word) in enumerate(sentence):
                number = self.words.get(word)
                self._split[tag][number] += weight
                if classes and frequency[word] <= _SETTLED + rarest:
                    if number not in chains:
                        chains[number] = list(map(self.words.get, classes.chain(word, at == 0)))
                    if frequency[word] == rarest:
                        self._split[tag][chains[number][-1]] += weight
                        rare_tokens.append((tag, chains[number], weight))
        self._tags = Vocabulary(map(unsplit_tag, self._split))
        counts = np.zeros((len(self._tags), len(self.words)))
        for tag, seen in self._split.items():
            counts[self._tags.get(unsplit_tag(tag)), list(seen)] += list(seen.values())
        self._totals = counts.sum(axis=0)
        if classes:
            self._back_off(counts, classes, chains, rare_tokens)
        self._unsplit = counts / counts.sum(axis=1, keepdims=True)

    def _back_off(
        self,
        counts: Floats,
        classes: WordClasses,
        chains: dict[int, list[int]],
        rare_tokens: list[tuple[str, list[int], float]],
    ) -> None:
        """Give each class some of the tags of the next wider one, and each word some of its own."""
        wider = {b: a for chain in chains.values() for a, b in pairwise(chain)}
        shares = np.zeros((len(self._tags), 1 + len(classes.names)))
        for tag, chain, weight in rare_tokens:
            shares[self._tags.get(unsplit_tag(tag)), chain] += weight
        named = slice(1, shares.shape[1])  # The classes follow the empty word.
        parents = np.array([wider.get(number, 1) - 1 for number in range(1, shares.shape[1])])
        shares[:, named] = back_off_classes(shares[:, named].T, parents, _CLASS_PRIOR).T
        self._totals[named] = np.maximum(self._totals[named], 1)
        counts[:, named] = shares[:, named] * self._totals[named]
        known, prior = list(chains), _WORD_PRIOR * self._smoothing
        counts[:, known] += prior * shares[:, [chain[-1] for chain in chains.values()]]
        counts[:, known] *= self._totals[known] / (self._totals[known] + prior)

    def emissions(self, tag: str) -> tuple[Ints, Floats]:
        """Return the words of a split tag, which need not have been seen, and their shares."""
        seen = self._split.get(tag, {})
        unsplit = self._unsplit[self._tags.get(unsplit_tag(tag))]
        prior = _TAG_SMOOTHING * self._smoothing * max(len(seen), 1)
        mass = prior * unsplit
        mass[list(seen)] += list(seen.values())
        expected = mass * (max(sum(seen.values()), 1) / mass.sum())
        keep = expected >= np.minimum(_NEGLIGIBLE * self._totals, expected.max())
        keep[list(seen)] = True
        words = np.flatnonzero(keep & (mass > 0))
        return words, mass[words] / mass[words].sum()
