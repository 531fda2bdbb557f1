"""The compiled step of counting: from sorted n-grams to sorted (n+1)-grams, in linear time."""

import numpy as np

from semichart import jit
from semichart.arrays import Array
from semichart_ngram.backoff.trie import START


@jit
def lengthen(
    text: Array, size: int, places: Array, counts: Array, gram_at: Array
) -> tuple[Array, Array, Array, Array]:
    """Extend each occurrence of an n-gram by the word before it: one pass of a radix sort.

    `places` says where the occurrences start, n-gram after n-gram, and `counts` how many each has.
    Return these two for the (n+1)-grams, then their histories and suffixes. `gram_at`, the n-gram
    that starts at each place, is brought up to date.
    """
    before = np.empty(len(places), np.int32)
    ends = np.zeros(size + 1, np.int64)
    for at in range(len(places)):
        place = places[at]
        before[at] = -1 if text[place] == START else text[place - 1]
    for earlier in before:
        ends[earlier + 1] += earlier >= 0
    for word in range(size):
        ends[word + 1] += ends[word]

    total, at = ends[size], 0
    longer, shorter = np.empty(total, np.int32), np.empty(total, np.int32)
    for gram in range(len(counts)):
        for _ in range(counts[gram]):
            word = before[at]
            if word >= 0:
                longer[ends[word]], shorter[ends[word]] = places[at] - 1, gram
                ends[word] += 1
            at += 1

    count, history, suffix = (
        np.zeros(total, np.int32),
        np.empty(total, np.int32),
        np.empty(total, np.int32),
    )
    gram, at = -1, 0
    for word in range(size):
        previous = -1
        while at < ends[word]:
            gram += shorter[at] != previous
            previous = shorter[at]
            suffix[gram] = previous
            history[gram] = gram_at[longer[at]]
            gram_at[longer[at]] = gram
            count[gram] += 1
            at += 1
    return longer, count[: gram + 1].copy(), history[: gram + 1].copy(), suffix[: gram + 1].copy()
