"""The store: every n-gram of a back-off model, in five flat arrays."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semichart import InputError, Weights
from semichart.arrays import Array, Floats, offsets

MARKERS = ("<unk>", "<s>", "</s>")
UNKNOWN = 0
"""The id of `<unk>`, which stands for every word outside the vocabulary."""
START = 1
"""The id of `<s>`, which begins a sentence."""
END = 2
"""The id of `</s>`, which ends a sentence."""
ROOT = 0
LN_10 = math.log(10)
MOST_NODES = 2**31 - 1
_LARGEST = 99.0  # of a logarithm


class Trie(NamedTuple):
    """A node for each n-gram, sorted by order, history and last word, after the empty `ROOT`.

    So word `w` is node `w + 1`. `first` and `backoff` stop before the highest order, whose n-grams
    are never histories. Logarithms have base 10 and single precision, as in ARPA files, which
    therefore hold a model exactly. Other plugins should only pass a trie to `advance`.
    """

    word: Array  # the last word
    suffix: Array  # the node of the longest proper suffix
    probability: Array  # of the last word, given those before it
    first: Array  # the children of node v are first[v] up to first[v + 1]
    backoff: Array


class Layer(NamedTuple):
    """The sorted n-grams of one order. Indices refer to the layer below."""

    history: Array
    word: Array
    suffix: Array
    probability: Array
    history_backoff: Array  # one for each n-gram of the layer below


def assemble(layers: Sequence[Layer]) -> Trie:
    """Join the layers of orders 1, 2, ... into a trie."""
    starts = offsets(np.array([1, *(len(layer.word) for layer in layers)])).tolist()
    if starts[-1] > MOST_NODES:
        raise InputError(f"a model holds at most {MOST_NODES:,} n-grams; use --cutoffs")
    children = [np.bincount(each.history, minlength=len(each.history_backoff)) for each in layers]
    suffixes = [each.suffix + start for each, start in zip(layers, starts, strict=False)]
    return Trie(
        np.concatenate([[0], *(layer.word for layer in layers)], dtype=np.int32),
        np.concatenate([[ROOT], *suffixes], dtype=np.int32),
        np.concatenate([[0], *(layer.probability for layer in layers)], dtype=np.float32),
        np.cumsum(np.concatenate([[1], *children], dtype=np.int32), dtype=np.int32),
        np.concatenate([layer.history_backoff for layer in layers], dtype=np.float32),
    )


def spans(trie: Trie, order: int) -> list[range]:
    """Return the nodes of each order, from 1."""
    starts = [ROOT]
    for _ in range(order + 1):
        starts.append(int(trie.first[starts[-1]]))
    return [range(*pair) for pair in pairwise(starts[1:])]


def ngrams(trie: Trie, nodes: Array, order: int) -> Array:
    """Return the words of nodes of one order, a row for each."""
    rows = np.empty((len(nodes), order), np.int32)
    for column in reversed(range(order)):
        rows[:, column] = trie.word[nodes]
        nodes = np.searchsorted(trie.first, nodes.astype(np.int32), "right") - 1
    return rows


def following(trie: Trie, state: int) -> Floats:
    """Return the natural-log probability of every word after an n-gram."""
    if state >= len(trie.backoff):
        return following(trie, trie.suffix[state])
    if state == ROOT:
        logs = np.multiply(trie.probability[1 : trie.first[1]], LN_10, dtype=np.float64)
    else:
        logs = following(trie, trie.suffix[state])
        logs += float(trie.backoff[state]) * LN_10
        children = slice(trie.first[state], trie.first[state + 1])
        logs[trie.word[children]] = np.multiply(trie.probability[children], LN_10, dtype=float)
    logs[START] = -np.inf
    return logs


def check(weights: Weights, words: int, order: int) -> None:
    """Raise `InputError` unless compiled code can walk these arrays safely."""

    def require(holds: object, fault: str) -> None:
        if not holds:
            raise InputError(f"the language model is damaged ({fault}); train or copy it again")

    kinds = Trie(*map(np.dtype, ("i4", "i4", "f4", "i4", "f4")))  # type: ignore[arg-type]
    for name, kind in kinds._asdict().items():
        array = weights.get(name)
        require(
            isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype == kind,
            f"`{name}` is missing or of the wrong type",
        )
    trie = Trie(*(np.asarray(weights[name]) for name in Trie._fields))
    word, suffix, probability, first, backoff = trie
    require(len(word) == len(suffix) == len(probability) > words, "its arrays differ in length")
    require(len(first) == len(backoff) + 1 > 1, "its arrays differ in length")
    require(first[0] == 1 and first[1] == words + 1, "the unigrams are not the vocabulary")
    require(first[-1] == len(word) and np.all(first[:-1] <= first[1:]), "children overlap")
    require(word.min() >= 0 and word.max() < words, "a word is not in the vocabulary")
    require(np.array_equal(word[1 : words + 1], np.arange(words)), "the unigrams are not in order")
    require(probability.max() < _LARGEST and backoff.max() < _LARGEST, "a weight is out of range")
    start = ROOT
    for _ in range(order):
        start = int(first[start])
        require(start < len(first), "it has n-grams of too few orders")
        links = suffix[start : first[start]]
        require(links.min(initial=0) >= 0 and links.max(initial=0) < start, "a suffix is too long")
    require(start == len(backoff), "it has n-grams of too many orders")
