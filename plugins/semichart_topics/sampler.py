"""One sweep of collapsed Gibbs sampling for LDA.

A token of word w in document d takes topic k with a weight of (n[k, w] + eta) * pull[k], where
pull[k] = (n[d, k] + alpha) / (n[k] + eta * words). Most of it comes from the few topics in which
the word occurs, so each word lists those, and the rest is one running total. A token then costs
the length of that list, not the number of topics.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from semichart import jit
from semichart.arrays import Floats, Ints, offsets
from semichart_topics.corpus.bags import Bags

# Unsigned indices spare the inner loops a test for negative ones.
_ID = np.uint32


class Layout(NamedTuple):
    """What stays the same in every sweep."""

    doc_starts: Ints
    words: Ints  # of each token
    list_starts: Ints  # where each word's list of topics begins


class Assignment(NamedTuple):
    """Each token's topic, and the counts that follow from those."""

    topics: Ints
    sizes: Ints  # the tokens in each topic
    list_lengths: Ints
    listed_topics: Ints
    listed_counts: Ints  # zero beyond the end of a list


def lay_out(bags: Bags, topics: int) -> Layout:
    docs, words = bags.tokens()
    room = np.minimum(bags.frequencies.astype(np.int64), topics)
    doc_starts = offsets(np.bincount(docs, minlength=bags.shape[0]))
    return Layout(doc_starts.astype(np.uint64), words.astype(_ID), offsets(room).astype(np.uint64))


def assign(layout: Layout, topics: Ints, count: int) -> Assignment:
    """Return the counts for these topics of the tokens."""
    cells, counts = np.unique(layout.words.astype(np.int64) * count + topics, return_counts=True)
    words, starts = cells // count, layout.list_starts.astype(np.int64)
    lengths = np.bincount(words, minlength=len(starts) - 1)
    places = np.arange(len(cells)) + (starts - offsets(lengths))[words]
    listed_topics, listed_counts = np.zeros((2, starts[-1]), _ID)
    listed_topics[places], listed_counts[places] = cells % count, counts
    sizes = np.bincount(topics, minlength=count)
    return Assignment(topics.astype(_ID), sizes, lengths.astype(_ID), listed_topics, listed_counts)


@jit
def sweep(layout: Layout, state: Assignment, alpha: float, eta: float, uniforms: Floats) -> None:
    """Draw each token's topic in turn, given all the others."""
    doc_starts, words, list_starts = layout
    topics, sizes, list_lengths, listed_topics, listed_counts = state
    smoothing, one = eta * len(list_lengths), np.uint64(1)
    in_doc, pull, running = np.empty(len(sizes)), np.empty(len(sizes)), np.empty(len(sizes))
    for doc in range(len(doc_starts) - 1):
        in_doc[:] = 0.0
        for token in range(doc_starts[doc], doc_starts[doc + 1]):
            in_doc[topics[token]] += 1.0
        all_pull = 0.0
        for topic in range(len(sizes)):
            pull[topic] = (in_doc[topic] + alpha) / (sizes[topic] + smoothing)
            all_pull += pull[topic]
        for token in range(doc_starts[doc], doc_starts[doc + 1]):
            word, old = words[token], topics[token]
            first = list_starts[word]
            end = first + list_lengths[word]
            with_token = pull[old]
            without_token = (in_doc[old] - 1.0 + alpha) / (sizes[old] - 1 + smoothing)
            pull[old] = without_token
            other_pull = all_pull - with_token + without_token

            mass, old_place = 0.0, first
            for place in range(first, end):
                listed = listed_topics[place]
                mass += (listed_counts[place] - (listed == old)) * pull[listed]
                running[place - first] = mass
                old_place = place if listed == old else old_place
            target = uniforms[token] * (mass + eta * other_pull)
            new_place = first
            if target < mass:
                for place in range(first, end):
                    new_place += np.uint64(running[place - first] <= target)
                new = listed_topics[new_place]
            else:
                new = _ID(_find(pull, (target - mass) / eta))
                while new_place < end and listed_topics[new_place] != new:
                    new_place += one
            if new == old:
                pull[old] = with_token
                continue

            topics[token] = new
            in_doc[old] -= 1.0
            in_doc[new] += 1.0
            sizes[old] -= 1
            sizes[new] += 1
            all_pull = other_pull - pull[new]
            pull[new] = (in_doc[new] + alpha) / (sizes[new] + smoothing)
            all_pull += pull[new]
            listed_counts[old_place] -= 1
            if new_place < end:
                listed_counts[new_place] += 1
            if listed_counts[old_place] == 0:  # The list closes up.
                end -= one
                listed_topics[old_place] = listed_topics[end]
                listed_counts[old_place] = listed_counts[end]
                listed_counts[end] = 0
                is_new = new_place > end
            else:
                is_new = new_place == end
            if is_new:
                listed_topics[end], listed_counts[end] = new, 1
                end += one
            list_lengths[word] = end - first


@jit
def tempered_sweep(
    layout: Layout, state: Assignment, alpha: float, eta: float, uniforms: Floats, power: float
) -> Ints:
    """Return the topics after a sweep of the posterior raised to a power, over dense counts."""
    topics, sizes = state.topics.astype(np.int64), state.sizes.copy()
    by_doc = np.zeros((len(layout.doc_starts) - 1, len(sizes)))
    by_word = np.zeros((len(state.list_lengths), len(sizes)))
    tally(layout, state, by_doc, by_word)
    for doc, in_doc in enumerate(by_doc):
        for token in range(layout.doc_starts[doc], layout.doc_starts[doc + 1]):
            of_word, old = by_word[layout.words[token]], topics[token]
            in_doc[old], of_word[old], sizes[old] = (
                in_doc[old] - 1,
                of_word[old] - 1,
                sizes[old] - 1,
            )
            weights = (in_doc + alpha) * (of_word + eta) / (sizes + eta * len(by_word))
            weights = (weights / weights.max()) ** power
            topics[token] = new = _find(weights, uniforms[token] * weights.sum())
            in_doc[new], of_word[new], sizes[new] = (
                in_doc[new] + 1,
                of_word[new] + 1,
                sizes[new] + 1,
            )
    return topics


@jit
def _find(weights: Floats, target: float) -> int:
    for place in range(len(weights) - 1):
        target -= weights[place]
        if target < 0:
            return place
    return len(weights) - 1


@jit
def tally(layout: Layout, state: Assignment, by_doc: Floats, by_word: Floats) -> None:
    """Add the counts of each topic in each document, and of each word in each topic."""
    for doc in range(len(by_doc)):
        for token in range(layout.doc_starts[doc], layout.doc_starts[doc + 1]):
            by_doc[doc, state.topics[token]] += 1.0
    for word in range(len(by_word)):
        first = layout.list_starts[word]
        for place in range(first, first + state.list_lengths[word]):
            by_word[word, state.listed_topics[place]] += state.listed_counts[place]


def log_joint(layout: Layout, state: Assignment, alpha: float, eta: float) -> float:
    """Return log p(words, topics), with both sets of distributions integrated out."""
    lengths = np.diff(layout.doc_starts)
    in_docs = np.zeros(int(lengths.max()) + 1)
    _count_counts(layout.doc_starts, state.topics, np.zeros(len(state.sizes), _ID), in_docs)
    in_words = np.bincount(state.listed_counts)
    return float(
        in_docs @ _log_rising(alpha, np.arange(len(in_docs)))
        + in_words @ _log_rising(eta, np.arange(len(in_words)))
        - _log_rising(alpha * len(state.sizes), lengths).sum()
        - _log_rising(eta * len(state.list_lengths), state.sizes).sum()
    )


def _log_rising(base: float, counts: Ints) -> Floats:
    """Return log(base (base + 1) ... (base + count - 1))."""
    return np.asarray(gammaln(base + counts) - gammaln(base), dtype=np.float64)


@jit
def _count_counts(doc_starts: Ints, topics: Ints, in_doc: Ints, found: Floats) -> None:
    """Count in `found[n]` the pairs of a document and a topic that share n tokens."""
    for doc in range(len(doc_starts) - 1):
        for token in range(doc_starts[doc], doc_starts[doc + 1]):
            in_doc[topics[token]] += 1
        for topic in range(len(in_doc)):
            found[in_doc[topic]] += 1.0
            in_doc[topic] = 0
