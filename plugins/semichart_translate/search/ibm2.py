"""Searches for the best translation and alignment under IBM model 2 and a language model.

The translation grows from left to right. Each move accounts for one source word: by a new target
word, by the last one, or by the null word. The last two numbers of a hypothesis's key are its last
word and its length.
"""

import heapq
from typing import NamedTuple

import numpy as np

from semichart import jit
from semichart.arrays import Floats, Ints
from semichart_ngram import Trie, advance
from semichart_translate.search import graphs
from semichart_translate.search.graphs import LEAST_LOG, NO_PHRASE, Graph, Key, Move, OptionArrays

_NO_WORD = -1
_FULL_STACKS = 3  # The stacks for one number of source words hold this many beams in all.


class Channel(NamedTuple):
    """The log probabilities for one sentence, apart from those of its translation options."""

    words: Ints  # the target word of each choice
    null: Floats  # [k]: that the null word gives source word k
    place: Floats  # [k, j]: that source word k comes from target position j
    length: Floats  # [l]: of the source's length, given l target words
    shortest: Ints  # [n]: the fewest target words that are tried for n source words
    heuristic: Floats  # [l, k]: a guess at what source words k onwards add, after l target words


@jit(_nrt=False)
def _future_score(channel: Channel, gap: int, mask: int, length: int) -> float:
    """Guess the score that is still to come. It is optimistic if `channel.heuristic` is."""
    total, left = channel.heuristic[length, gap], len(channel.null) - gap
    while mask:
        if mask & 1:
            total, left = (
                total - channel.heuristic[length, gap] + channel.heuristic[length, gap + 1],
                left - 1,
            )
        gap, mask = gap + 1, mask >> 1
    if length < channel.shortest[len(channel.null) - left]:
        return -np.inf
    # The probability of the source's length has a single peak.
    while left and channel.length[length + 1] > channel.length[length]:
        length, left = length + 1, left - 1
    return float(total + channel.length[length])


@jit
def _add_moves(
    moves: list[Move],
    choices: OptionArrays,
    trie: Trie,
    channel: Channel,
    limit: int,
    key: Key,
    tail: int,
) -> None:
    gap, mask, state, word, length = key
    for k in range(gap, min(gap + max(limit, 1), len(channel.null))):
        if not graphs.is_free(gap, mask, k, k + 1):
            continue
        after, rest = graphs.cover(gap, mask, k, k + 1)
        same, future_score = (
            (after, rest, state, word, length),
            _future_score(channel, after, rest, length),
        )
        longer_future_score = _future_score(channel, after, rest, length + 1)
        # A word of the null word's loses nothing by waiting until it is the first one left.
        if k == gap and channel.null[k] > -np.inf:
            moves.append((same, tail, NO_PHRASE, k, 0.0, channel.null[k], future_score))
        for phrase in range(choices.first[k, 0], choices.last[k, 0]):
            if channel.words[phrase] == word:
                score = choices.scores[phrase] + channel.place[k, length - 1]
                moves.append((same, tail, NO_PHRASE, k, 0.0, score, future_score))
            language, following = graphs.extend(trie, state, choices, phrase)
            score = choices.scores[phrase] + channel.place[k, length] + language
            longer = after, rest, following, channel.words[phrase], length + 1
            moves.append((longer, tail, phrase, k, language, score, longer_future_score))


@jit
def by_stacks(
    choices: OptionArrays, trie: Trie, state: int, channel: Channel, limit: int, beam: int
) -> Graph:
    """Keep a stack for each number of source words and of target words."""
    keys, scores, arcs, first = [(0, 0, state, _NO_WORD, 0)], [0.0], graphs.no_arcs(), 0
    for _ in channel.null:
        moves = graphs.no_moves()
        for tail in range(first, len(keys)):
            _add_moves(moves, choices, trie, channel, limit, keys[tail], tail)
        first = len(keys)
        graphs.recombine_and_prune(moves, keys, scores, arcs, _FULL_STACKS * beam, beam)
    for tail in range(first, len(keys)):
        language = graphs.close(trie, keys[tail][2])
        score = language + channel.length[keys[tail][4]]
        arcs.append((len(keys), tail, NO_PHRASE, len(channel.null), language, score))
    return graphs.gather(arcs, len(keys) + 1)


@jit
def language_ceilings(trie: Trie, state: int, tokens: Ints, most: int) -> Floats:
    """Return the highest log probability of each token after any sequence of these tokens.

    If that would take more than `most` look-ups, return zeros, which are ceilings too.
    """
    ceilings, states, seen = np.empty(len(tokens)), [state], {state: 0}
    ceilings[:] = LEAST_LOG
    for history in states:
        if len(states) * len(tokens) > most:
            ceilings[:] = 0.0
            break
        for at, token in enumerate(tokens):
            log_probability, following = advance(trie, history, token)
            ceilings[at] = max(ceilings[at], log_probability)
            if following not in seen:
                seen[following] = len(states)
                states.append(following)
    return ceilings


@jit
def by_a_star(
    choices: OptionArrays, trie: Trie, state: int, channel: Channel, limit: int, most: int
) -> Graph:
    """Return the tree of expanded hypotheses, or no arcs if more than `most` had to be queued."""
    size, start = len(channel.null), (0, 0, state, _NO_WORD, 0)
    queued, totals = [(start, 0, NO_PHRASE, 0, 0.0, 0.0, 0.0)], [0.0]
    best = {start: 0}  # the number of the best move into each hypothesis
    agenda, moves, arcs = [(0.0, 0, 0)], graphs.no_moves(), graphs.no_arcs()
    node = len(arcs)
    while len(queued) <= most:
        number = heapq.heappop(agenda)[2]
        key, tail, phrase, position, language, score, _ = queued[number]
        if number != best[key]:
            continue
        if node:
            arcs.append((node, tail, phrase, position, language, score))
        if key[0] > size:
            return graphs.gather(arcs, node + 1)
        moves.clear()
        _add_moves(moves, choices, trie, channel, limit, key, node)
        if key[0] == size:
            language = graphs.close(trie, key[2])
            score = language + channel.length[key[4]]
            moves.append(((size + 1, 0, 0, 0, 0), node, NO_PHRASE, size, language, score, 0.0))
        for move in moves:
            total = totals[number] + move[5]
            if move[0] not in best or total > totals[best[move[0]]]:
                best[move[0]] = len(queued)
                # Of equally promising hypotheses, the one that has got furthest goes first.
                heapq.heappush(agenda, (-total - move[6], -move[0][0], len(queued)))
                queued.append(move)
                totals.append(total)
        node += 1
    return graphs.gather(graphs.no_arcs(), node)
