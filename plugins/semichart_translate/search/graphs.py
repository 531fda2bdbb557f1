"""Compiled parts that the searches share: language-model scores, coverage, stacks and arcs."""

import heapq
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from semichart import jit
from semichart.arrays import Floats, Ints
from semichart_ngram import END, advance

if TYPE_CHECKING:
    from semichart_ngram import Trie

NO_PHRASE = -1  # on an arc that adds no word to the translation
LEAST_LOG = -100.0  # A language model that forbids a word must not forbid every translation.
_MASK_BITS = 62

# A hypothesis is the first untranslated position, a mask of the translated ones from there on,
# the state of the language model, and two numbers that are the search's own.
Key: TypeAlias = tuple[int, int, int, int, int]
# The head's key, the tail's number, the phrase, its source position, the language model's log
# probability, the arc's score, and an estimate of the score that is still to come.
Move: TypeAlias = tuple[Key, int, int, int, float, float, float]
# A head, followed by the fields of a `Graph`.
Arc: TypeAlias = tuple[int, int, int, int, float, float]


class OptionArrays(NamedTuple):
    """Candidate phrases. Those for `n` words from token `t` are `first[t, n-1] : last[t, n-1]`."""

    first: Ints
    last: Ints
    tokens: Ints  # of the target phrases, end to end, as the language model numbers them
    starts: Ints
    widths: Ints  # the number of source words
    scores: Floats  # the weighted features that no context changes
    estimates: Floats  # the same, with a guess at the language model's part
    reordering: Floats  # weighted


class Graph(NamedTuple):
    """A search graph. Arcs run from lower nodes to higher, from node 0 to the last."""

    first: Ints  # The arcs into node v are first[v] : first[v+1].
    tail: Ints
    phrase: Ints
    position: Ints
    language: Floats
    score: Floats


@jit(_nrt=False)
def extend(trie: "Trie", state: int, choices: OptionArrays, phrase: int) -> tuple[float, int]:
    """Return the language model's log probability of a target phrase, and its state afterwards."""
    total = 0.0
    for at in range(choices.starts[phrase], choices.starts[phrase + 1]):
        log_probability, state = advance(trie, state, choices.tokens[at])
        total += max(log_probability, LEAST_LOG)
    return total, state


@jit(_nrt=False)
def close(trie: "Trie", state: int) -> float:
    """Return the log probability that the sentence ends here."""
    return max(advance(trie, state, END)[0], LEAST_LOG)


@jit
def out_of_context(trie: "Trie", choices: OptionArrays) -> Floats:
    """Return the log probability of each target phrase with no history."""
    logs = np.empty(len(choices.scores))
    for phrase in range(len(logs)):
        logs[phrase] = extend(trie, 0, choices, phrase)[0]
    return logs


@jit
def is_free(gap: int, mask: int, start: int, end: int) -> bool:
    """Whether a span that starts at or after the gap holds no translated word."""
    return not (mask >> min(start - gap, _MASK_BITS)) & ((1 << min(end - start, _MASK_BITS)) - 1)


@jit
def cover(gap: int, mask: int, start: int, end: int) -> tuple[int, int]:
    """Return the gap and the mask once a free span is translated."""
    if start > gap:
        return gap, mask | ((1 << (end - start)) - 1) << (start - gap)
    mask >>= min(end - gap, _MASK_BITS)
    while mask & 1:
        end, mask = end + 1, mask >> 1
    return end, mask


@jit
def recombine_and_prune(
    moves: list[Move], keys: list[Key], scores: list[float], arcs: list[Arc], most: int, alike: int
) -> None:
    """Recombine the moves into hypotheses, and add the most promising, with their arcs.

    At most `most` are kept, and at most `alike` of them agree in the last number of their key.
    """
    leaders: dict[Key, int] = {}  # the first move into each hypothesis, which stands for it
    leader, best = np.empty(len(moves), np.int64), np.full(len(moves), -np.inf)
    kinds = 0
    for number, (key, tail, _, _, _, score, _) in enumerate(moves):
        if key not in leaders:
            leaders[key] = number
        head = leader[number] = leaders[key]
        best[head] = max(best[head], scores[tail] + score)
        kinds = max(kinds, key[4] + 1)
    ranking = [(-best[at] - moves[at][6], at, moves[at][0][4]) for at in leaders.values()]
    heapq.heapify(ranking)
    nodes, kept = np.zeros(len(moves), np.int64), np.zeros(kinds, np.int64)
    full = len(keys) + most
    while ranking and len(keys) < full:
        cost, head, kind = heapq.heappop(ranking)
        if kept[kind] < alike and cost < np.inf:
            kept[kind] += 1
            nodes[head] = len(keys)
            keys.append(moves[head][0])
            scores.append(best[head])
    for number, (_, tail, phrase, position, language, score, _) in enumerate(moves):
        if nodes[leader[number]]:
            arcs.append((nodes[leader[number]], tail, phrase, position, language, score))


@jit
def no_arcs() -> list[Arc]:
    return [(0, 0, 0, 0, 0.0, 0.0) for _ in range(0)]


@jit
def no_moves() -> list[Move]:
    return [((0, 0, 0, 0, 0), 0, 0, 0, 0.0, 0.0, 0.0) for _ in range(0)]


@jit
def gather(arcs: list[Arc], nodes: int) -> Graph:
    """Sort arcs by their heads."""
    first = np.zeros(nodes + 2, np.int64)
    for arc in arcs:
        first[arc[0] + 2] += 1
    for node in range(nodes):
        first[node + 2] += first[node + 1]
    labels, logs = np.empty((3, len(arcs)), np.int32), np.empty((2, len(arcs)))
    for arc in arcs:
        at = first[arc[0] + 1]
        _, labels[0, at], labels[1, at], labels[2, at], logs[0, at], logs[1, at] = arc
        first[arc[0] + 1] += 1
    return Graph(first[:-1], labels[0], labels[1], labels[2], logs[0], logs[1])
