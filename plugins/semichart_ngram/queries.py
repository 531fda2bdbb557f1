"""The queries of the `ngram` model, on a block of lines."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats
from semichart_ngram.backoff import next_words, trie
from semichart_ngram.backoff.trie import UNKNOWN, Trie
from semichart_ngram.text import sentences as text


class SentenceBatch(sc.Batch[Any, str]):
    """A sentence's total is its probability, its end included. Its analysis is the next word.

    Args:
        model: Has the vocabulary.
        lines: The sentences.
        ngrams: The model's trie.
        encode: Turns lines into word ids.
        walk: Returns each word's log probability, and the longest n-gram that it ends.
    """

    def __init__(
        self,
        model: sc.Model,
        lines: text.Lines,
        ngrams: Trie,
        encode: Callable[[text.Block], text.Sentences],
        walk: Callable[[Array], tuple[Floats, Array]],
    ) -> None:
        super().__init__(model, lines)
        self._words, self._is_closed = model.vocabularies["Word"], model.notes.get("closed")
        self._block, self._trie, self._encode, self._walk = lines.block, ngrams, encode, walk

    @cached_property
    def _sentences(self) -> text.Sentences:
        return self._encode(self._block)

    @cached_property
    def _walked(self) -> tuple[Floats, Array]:
        return self._walk(self._sentences.words)

    def log_probabilities(self) -> Floats:
        """Return each sentence's, and remark on unknown words if the model has no place for any."""
        words, bounds, where = self._sentences
        if self._is_closed and UNKNOWN in words:
            message = "the model has no <unk>, so unknown words, here and below, get 1e-100"
            first = self._sentences.sentence_at(np.argmax(words == UNKNOWN))
            self.remarks.append((message, where(first)))
        return np.add.reduceat(self._walked[0], bounds[:-1])

    def surprisals(self) -> list[Floats]:
        bits = 0 - self._walked[0] / math.log(2)
        return [each[1:] for each in np.split(bits, self._sentences.bounds[1:-1])]

    def following(self) -> Iterator[Floats]:
        """Yield the log probability of each word of the vocabulary after each sentence."""
        for node in self._walked[1][self._sentences.bounds[1:] - 2].tolist():
            yield trie.following(self._trie, node)

    def totals(self, semiring: sc.Semiring) -> list[Any]:
        logs: list[float] = self.log_probabilities().tolist()
        if semiring is sc.Log:
            return logs
        lift = getattr(semiring, "from_log", lambda log: semiring.from_weight(math.exp(log)))
        return [lift(each) if each > -np.inf else semiring.zero for each in logs]

    def entropies(self) -> list[float | None]:
        """A sentence has one derivation, or none."""
        return [0.0 if each > -np.inf else None for each in self.log_probabilities().tolist()]

    def kbest(self, k: int, numbers: Sequence[int]) -> list[list[tuple[str, float]]]:
        """Return the likeliest next words, with their log probabilities. <unk> is never one."""
        words, wanted = self._words, set(numbers)
        return [
            [(words[word], float(logs[word])) for word in next_words.likeliest(logs, k)]
            for number, logs in enumerate(self.following())
            if number in wanted
        ]

    def best(self) -> list[str | None]:
        return [each[0][0] if each else None for each in self.kbest(1, range(len(self.records)))]

    def minimum_risk(self) -> list[str | None]:
        return self.best()

    def sample(self, count: int, rng: np.random.Generator) -> list[list[str]]:
        drawn = (next_words.draw(logs, rng.random(count)) for logs in self.following())
        return list(map(self._words.decode, drawn))

    def marginals(self, item: str | None) -> list[Floats]:
        """Return the probability of each word of the vocabulary to come next."""
        if item is not None:
            raise sc.InputError(f"an n-gram model has no item `{item}`; leave it out")
        return [np.exp(logs) for logs in self.following()]

    def explain(self, number: int) -> str:
        words, bounds, _ = self._sentences
        logs = self._walked[0][bounds[number] : bounds[number + 1]]
        if logs.min() > -np.inf:
            return "the model has no word that can follow this"
        word = self._words[words[bounds[number] + np.argmin(logs)]]
        return f"token {np.argmin(logs)}, {word}, has probability 0; use a smoothed model"
