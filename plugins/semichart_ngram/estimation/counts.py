"""What a smoother is given: the n-grams of each order, with their counts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from semichart import InputError, warn
from semichart.arrays import Array, Floats
from semichart_ngram.backoff.trie import MOST_NODES, START

_HELD_OUT_EVERY = 10  # sentences


@attrs.frozen(eq=False)
class Level:
    """The distinct n-grams of one order, sorted. Order 1 lists every word, seen or not.

    Attributes:
        order: The length of the n-grams.
        histories: The number of n-grams of the order below. Below order 1 there is the empty one.
        history: [n-grams] The place among those of each n-gram without its last word.
        suffix: [n-grams] The same without its first word.
        word: [n-grams] The id of the last word.
        count: [n-grams] How often each occurs.
        opens: [n-grams] Whether each begins with `<s>`.
    """

    order: int
    histories: int
    history: Array
    suffix: Array
    word: Array
    count: Array
    opens: Array

    def totals(self, values: Array) -> Floats:
        """Sum one value for each n-gram into one for each history.

        Args:
            values: [n-grams]

        Returns:
            [histories] The sums.
        """
        return np.asarray(np.bincount(self.history, values, self.histories), np.float64)


class Events(NamedTuple):
    """For each held-out token, its n-gram and its history at one order; -1 if training lacks it."""

    ngram: Array
    history: Array

    def of_ngrams(self, values: Array) -> Floats:
        """Return each token's n-gram's value, or 0."""
        return np.append(values, 0.0)[self.ngram]

    def of_histories(self, values: Array) -> Floats:
        """Return each token's history's value, or 0."""
        return np.append(values, 0.0)[self.history]


@attrs.frozen(eq=False)
class NgramCounts:
    """What a smoother is given.

    Attributes:
        levels: the n-grams of orders 1 to n.
        text: the training text as word ids, with `START` and `END` round each sentence.
        heldout: the held-out text in the same form, which may be empty.
        parameters: what the smoother has noted with `record`.
    """

    levels: Sequence[Level]
    text: Array
    heldout: Array
    parameters: dict[str, list[float]] = attrs.field(factory=dict, init=False)

    def record(self, name: str, values: ArrayLike) -> None:
        """Note the values that a smoother used for a parameter, so that `show` can print them.

        Args:
            name: the parameter, which is best named after the option that fixes it.
            values: one number or several. They follow any that were recorded under this name.
        """
        self.parameters.setdefault(name, []).extend(np.ravel(values).astype(float).tolist())

    @property
    def outcomes(self) -> int:
        """How many words can be predicted: all but <s>."""
        return len(self.levels[0].word) - 1

    def continuations(self, order: int) -> Array:
        """Return Kneser-Ney's counts: how many different words each n-gram has followed.

        The longest n-grams, and those that open a sentence, keep their own counts.

        Args:
            order: of the n-grams, from 1.
        """
        level = self.levels[order - 1]
        if order == len(self.levels):
            return level.count
        preceded = np.bincount(self.levels[order].suffix, minlength=len(level.count))
        return np.where(level.opens, level.count, preceded.astype(np.int32))

    def tuning(self) -> tuple[NgramCounts, list[Events]]:
        """Return counts to tune on, and the events of held-out text at each of their orders.

        Without held-out text, every tenth sentence is set aside and the rest are counted afresh.
        """
        counts = self
        if not len(self.heldout):
            sentence = np.cumsum(self.text == START)
            aside = sentence % min(_HELD_OUT_EVERY, sentence[-1]) == 0
            if aside.all():
                warn("one sentence is too few to hold any out, so smoothing is tuned on itself")
            rest = self.text if aside.all() else self.text[~aside]
            counts = count(rest, self.outcomes + 1, len(self.levels), self.text[aside])
        return counts, list(counts._events())

    def _events(self) -> Iterator[Events]:
        text, size = self.heldout, self.outcomes + 1
        predicted = text != START
        history = np.zeros(len(text), np.int64)
        for level in self.levels:
            keys = np.append(level.history.astype(np.int64) * size + level.word, 2**62)
            wanted = history * size + text
            ngram = np.searchsorted(keys, wanted)
            ngram[keys[ngram] != wanted] = -1
            yield Events(ngram[predicted], history[predicted])
            history = np.where(predicted, np.roll(ngram, 1), -1)


def count(text: Array, size: int, order: int, heldout: Array) -> NgramCounts:
    """Count the n-grams of a text over `size` words, up to an order."""
    from semichart_ngram.estimation.sorting import lengthen

    if len(text) > MOST_NODES:
        raise InputError(f"the text has more than {MOST_NODES:,} tokens; train on a part of it")
    words, empty = np.arange(size, dtype=np.int32), np.zeros(size, np.int32)
    counts = np.bincount(text, minlength=size).astype(np.int32)
    levels = [Level(1, 1, empty, empty, words, np.where(words == START, 0, counts), words == START)]
    # NumPy sorts 16-bit keys by radix.
    places = np.argsort(text.astype(np.min_scalar_type(size)), kind="stable").astype(np.int32)
    gram_at = text.copy()
    for length in range(2, order + 1):
        places, counts, history, suffix = lengthen(text, size, places, counts, gram_at)
        below = levels[-1]
        word, opens = below.word[suffix], below.opens[history]
        levels.append(Level(length, len(below.word), history, suffix, word, counts, opens))
    return NgramCounts(levels, text, heldout)
