"""The best spanning trees with one root: Chu-Liu-Edmonds, and Lawler's partition for the k best.

Scores are `[head, dependent]` with the root's on the diagonal, so the root is its own head.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from semichart.arrays import Floats, Ints


def best_trees(arcs: Floats) -> Iterator[tuple[float, Ints]]:
    """Yield the score and the heads of each tree, best first."""
    words, arrival = np.arange(len(arcs)), itertools.count()
    queue: list[tuple[float, int, Ints, Floats]] = []

    def offer(allowed: Floats) -> None:
        if (heads := best_tree(allowed)) is not None:
            score = float(allowed[heads, words].sum())
            heapq.heappush(queue, (-score, next(arrival), heads, allowed))

    offer(arcs.copy())
    while queue:
        cost, _, heads, allowed = heapq.heappop(queue)
        yield -cost, heads
        # Divide the other trees by the first word at which they differ from this one.
        for word, head in enumerate(heads):
            without = allowed.copy()
            without[head, word] = -np.inf
            offer(without)
            allowed[words != head, word] = -np.inf


def best_tree(arcs: Floats) -> Ints | None:
    """Return each word's head in the best tree, or `None` if there is no tree.

    A word takes the root's arc only if it has no other. That is the best choice when a root costs
    more than any other arc can gain, so it gives the best of the trees with the fewest roots.
    """
    words = np.arange(len(arcs))
    inner = np.where(words[:, None] == words, -np.inf, arcs)
    if not len(arcs):
        return None
    heads = np.where(inner.max(axis=0) > -np.inf, inner.argmax(axis=0), words)
    if (cycle := _cycle(heads)) is None:
        is_tree = np.sum(heads == words) == 1 and arcs[heads, words].min() > -np.inf
        return heads if is_tree else None

    # Contract the cycle to one last node. To enter it at a word is to give up that word's arc.
    rest = np.setdiff1d(words, cycle)
    given_up = arcs[heads[cycle], cycle]
    entering = np.vstack([arcs[np.ix_(rest, cycle)], arcs[cycle, cycle]]) - given_up
    leaving = arcs[np.ix_(cycle, rest)]
    contracted = np.empty((len(rest) + 1, len(rest) + 1))
    contracted[:-1, :-1] = arcs[np.ix_(rest, rest)]
    contracted[:, -1], contracted[-1, :-1] = entering.max(axis=1), leaving.max(axis=0)
    if (outer := best_tree(contracted)) is None:
        return None
    entry = cycle[entering[outer[-1]].argmax()]
    originals = np.append(rest, entry)[outer]
    heads[rest] = np.where(outer[:-1] == len(rest), cycle[leaving.argmax(axis=0)], originals[:-1])
    heads[entry] = originals[-1]
    return heads


def _cycle(heads: Ints) -> Ints | None:
    """Return the words of some cycle of two or more."""
    ancestors = heads
    for _ in range(len(heads).bit_length()):
        ancestors = ancestors[ancestors]
    on_cycles = ancestors[heads[ancestors] != ancestors]
    if not len(on_cycles):
        return None
    cycle = [on_cycles[0]]
    while heads[cycle[-1]] != cycle[0]:
        cycle.append(heads[cycle[-1]])
    return np.array(cycle)
