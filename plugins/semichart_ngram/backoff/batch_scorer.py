"""Look-ups for many words at once.

A large trie does not fit in the processor's cache, and one search waits for memory at each step.
Here many searches take each step together, without branches, so that their waits overlap.
"""

import numpy as np

from semichart import jit, ordered_map
from semichart.arrays import Array, Floats
from semichart_ngram.backoff.trie import LN_10, START, Trie

_LANES = 256
_PIECE = 2**14  # words; the working arrays of so many stay in the cache


@jit
def _children(first: Array, words: Array, nodes: Array, wanted: Array) -> Array:
    """Return the node that extends each of `nodes` by its wanted word, or 0.

    All is unsigned, which spares Numba a test for negative indices.
    """
    found, last = np.empty(len(nodes), np.uint32), np.uint32(len(words) - 1)
    low, size, lanes = np.empty((3, _LANES), np.uint32)
    for start in range(0, len(nodes), _LANES):
        parents, goals = nodes[start : start + _LANES], wanted[start : start + _LANES]
        active = 0
        for lane in range(len(parents)):
            low[lane], size[lane] = first[parents[lane]], first[1:][parents[lane]]
        for lane in range(len(parents)):
            # Children are sorted, so at most w come before word w, and common words have low ids.
            size[lane] = min(size[lane] - low[lane], np.uint64(goals[lane] + 1))
            lanes[active] = lane
            active += size[lane] > 1
        while active:
            searching, active = lanes[:active], 0
            for at in range(len(searching)):
                lane = searching[at]
                half = size[lane] >> np.uint32(1)
                low[lane] += half * np.uint32(words[low[lane] + half] <= goals[lane])
                size[lane] -= half
                lanes[active] = lane
                active += size[lane] > 1
        for lane in range(len(parents)):
            hit = (words[min(low[lane], last)] == goals[lane]) & (size[lane] > 0)
            found[start + lane] = low[lane] * hit
    return found


@jit
def _walk(trie: Trie, text: Array, order: int) -> tuple[Floats, Array]:
    """Go up through the orders, keeping the places at which an n-gram of that order ends.

    A word scores the longest n-gram that it ends, and the back-off weights of longer histories.
    """
    words, _, probability, first, backoff = trie
    logs, longest = np.zeros(len(text)), np.empty(len(text), np.uint32)
    places = np.empty(len(text), np.uint32)
    for at in range(len(text)):
        places[at], longest[at] = at, text[at] + 1
    nodes, wanted, count = longest.copy(), text.copy(), max(len(text) - 1, 0)
    misses = np.empty((len(text), 2), np.uint32)
    for _ in range(order - 1):
        kept = 0
        for at in range(count):
            after = places[at] + np.uint32(1)
            places[kept], nodes[kept], wanted[kept] = after, nodes[at], text[after]
            kept += text[after] != START
        found = _children(first, words, nodes[:kept], wanted[:kept])
        count, missed = 0, 0
        for at in range(kept):
            place, node, history = places[at], found[at], nodes[at]
            longest[place] = max(node, longest[place])
            logs[place] = 0.0 if node else logs[place]  # A pruned model may lack the suffix.
            places[count], nodes[count] = place, node
            count += (node > 0) & (place < len(text) - 1)
            misses[missed, 0], misses[missed, 1] = place, history
            missed += node == 0
        for at in range(missed):
            logs[misses[at, 0]] += backoff[misses[at, 1]]
    for at in range(len(text)):
        logs[at] += probability[longest[at]]
    return logs, longest


def walk(trie: Trie, text: Array, order: int, threads: int) -> tuple[Floats, Array]:
    """Return each word's log probability, 0 for `START`, and the longest n-gram that it ends."""
    logs, longest = np.empty(len(text)), np.empty(len(text), np.uint32)

    def fill(start: int) -> None:
        context, piece = min(order - 1, start), slice(start, start + _PIECE)
        found = _walk(trie, text[start - context : piece.stop], order)
        logs[piece], longest[piece] = (each[context:] for each in found)

    list(ordered_map(fill, range(0, len(text), _PIECE), threads))
    logs[text == START] = 0
    logs *= LN_10
    return logs, longest


def find(trie: Trie, rows: Array) -> Array:
    """Return the node of each row of words, or -1."""
    nodes = rows[:, 0].astype(np.uint32) + 1
    for column in rows.T[1:]:
        nodes = _children(trie.first, trie.word, nodes, column.copy()) * (nodes > 0)
    return np.where(nodes > 0, nodes.astype(np.int32), -1)
