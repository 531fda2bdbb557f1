"""Compiled walks over a trie. A state is the node of the longest history that still matters."""

from typing import Any

import numpy as np

from semichart import jit
from semichart.arrays import Array
from semichart_ngram.backoff.trie import LN_10, ROOT, Trie


@jit(inline="always")
def _child(first: Array, words: Array, node: int, word: int) -> int:
    """Return the node that extends `node` by `word`, or -1."""
    if node == ROOT:
        return word + 1
    low: Any = np.int64(first[node])
    size = min(first[node + 1] - low, word + 1)  # At most w sorted children come before word w.
    if size == 0:
        return -1
    while size > 1:
        half = size >> 1
        low += half * (words[low + half] <= word)
        size -= half
    found: int = low if words[low] == word else -1
    return found


@jit(_nrt=False)  # Counting references to the arrays would cost more than the search.
def advance(trie: Trie, state: int, word: int) -> tuple[float, int]:
    """Return the natural-log probability of `word` after `state`, and the state that follows.

    Call it from compiled code or from Python. Histories with equal states give every continuation
    the same score.

    Args:
        trie: A model's `trie`.
        state: 0 for the empty history, the model's `start_state`, or an earlier result. It is not
            checked.
        word: An id from the model's `ids`, or `END`. It is not checked either.
    """
    words, suffix, probability, first, backoff = trie
    total = 0.0
    node = _child(first, words, state, word)
    while node < 0:
        total += backoff[state]
        state = suffix[state]
        node = _child(first, words, state, word)
    total += probability[node]
    while node >= len(backoff) or (first[node] == first[node + 1] and backoff[node] == 0):
        node = suffix[node]
    return total * LN_10, node


@jit
def link(trie: Trie) -> None:
    """Set the suffixes, and give each n-gram whose probability is NaN the one it backs off to."""
    words, suffix, probability, first, backoff = trie
    for history in range(1, len(backoff)):
        for node in range(first[history], first[history + 1]):
            state, total, found = history, 0.0, -1
            while found < 0:
                total += backoff[state]
                state = suffix[state]
                found = _child(first, words, state, words[node])
            suffix[node] = found
            if np.isnan(probability[node]):
                probability[node] = total + probability[found]
