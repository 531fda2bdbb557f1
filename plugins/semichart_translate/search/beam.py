"""Phrase-based search with reordering (Koehn 2004), with cube pruning (Huang and Chiang 2007).

There is a stack for each number of translated words. The last two numbers of a hypothesis's key
are its last phrase and where that starts in the source.
"""

import heapq

import numpy as np

from semichart import jit
from semichart.arrays import Floats
from semichart_ngram import Trie
from semichart_translate.features import DISCONTINUOUS, MONOTONE, ORIENTATIONS, SWAP
from semichart_translate.search.graphs import (
    NO_PHRASE,
    Graph,
    Key,
    OptionArrays,
    close,
    cover,
    extend,
    gather,
    is_free,
    no_arcs,
    no_moves,
    recombine_and_prune,
)

_TRIES = 5  # moves that are scored in full, for each place in a stack


@jit
def _future_scores(choices: OptionArrays) -> Floats:
    """Return an estimate of the best score of each span, translated alone and in order."""
    length, longest = choices.first.shape
    future = np.full((length + 1, length + 1), -np.inf)
    for start in range(length, -1, -1):
        future[start, start] = 0.0
        for split in range(start + 1, min(start + longest, length) + 1):
            best = choices.first[start, split - start - 1]
            if best < choices.last[start, split - start - 1]:
                for end in range(split, length + 1):
                    through = choices.estimates[best] + future[split, end]
                    future[start, end] = max(future[start, end], through)
    return future


@jit(_nrt=False)
def _future_score(future: Floats, gap: int, mask: int, end: int, distortion_weight: float) -> float:
    """Estimate the score of what is untranslated, with the jumps that it needs at the least."""
    total, jumps, start, at = 0.0, abs(end - gap), gap, gap
    while mask:
        if mask & 1:
            total, jumps, start = total + future[start, at], jumps + 1, at + 1
        at, mask = at + 1, mask >> 1
    return float(total + future[start, -1] + distortion_weight * jumps)


@jit(_nrt=False)
def _end_of(choices: OptionArrays, key: Key) -> int:
    return 0 if key[3] == NO_PHRASE else key[4] + int(choices.widths[key[3]])


@jit(_nrt=False)
def _orientation(choices: OptionArrays, key: Key, start: int, end: int) -> tuple[int, float]:
    """Return the orientation of a span to a hypothesis's last phrase, and that phrase's score."""
    if key[3] == NO_PHRASE:
        return (MONOTONE if start == 0 else DISCONTINUOUS), 0.0
    orientation = (
        MONOTONE if start == _end_of(choices, key) else SWAP if end == key[4] else DISCONTINUOUS
    )
    return orientation, choices.reordering[key[3], ORIENTATIONS + orientation]


@jit
def search(
    choices: OptionArrays,
    trie: Trie,
    state: int,
    language_weight: float,
    distortion_weight: float,
    limit: int,
    beam: int,
) -> Graph:
    """Return the hypotheses that survive, and every move between them that was tried.

    No jump is longer than `limit`, nor is the way back to the first untranslated word.
    """
    length, longest = choices.first.shape
    future = _future_scores(choices)
    keys, scores, stacks, arcs = [(0, 0, state, NO_PHRASE, 0)], [0.0], [0, 1], no_arcs()
    for covered in range(1, length + 1):
        # An expansion is a hypothesis and a span. Each waits with the best phrase that it has left.
        expansions = [(0, 0, 0, 0, 0.0, 0.0) for _ in range(0)]
        agenda = [(0.0, 0, 0) for _ in range(0)]
        for width in range(1, min(longest, covered) + 1):
            for tail in range(stacks[covered - width], stacks[covered - width + 1]):
                gap, mask, previous = keys[tail][0], keys[tail][1], _end_of(choices, keys[tail])
                furthest = min(max(gap, gap + limit - width), previous + limit, length - width)
                for start in range(gap, furthest + 1):
                    phrase, last = choices.first[start, width - 1], choices.last[start, width - 1]
                    end = start + width
                    if phrase == last or not is_free(gap, mask, start, end):
                        continue
                    orientation, shared = _orientation(choices, keys[tail], start, end)
                    shared += distortion_weight * abs(start - previous)
                    rest = cover(gap, mask, start, end)
                    future_score = _future_score(future, rest[0], rest[1], end, distortion_weight)
                    priority = scores[tail] + shared + future_score + choices.estimates[phrase]
                    agenda.append(
                        (
                            -priority - choices.reordering[phrase, orientation],
                            len(expansions),
                            phrase,
                        )
                    )
                    expansions.append((tail, start, last, orientation, shared, future_score))
        heapq.heapify(agenda)
        moves = no_moves()
        while agenda and len(moves) < _TRIES * beam:
            _, expansion, phrase = heapq.heappop(agenda)
            tail, start, last, orientation, shared, future_score = expansions[expansion]
            gap, mask = cover(keys[tail][0], keys[tail][1], start, start + choices.widths[phrase])
            language, state = extend(trie, keys[tail][2], choices, phrase)
            own = shared + choices.reordering[phrase, orientation]
            score = own + choices.scores[phrase] + language_weight * language
            key = gap, mask, state, phrase, start
            moves.append((key, tail, phrase, start, language, score, future_score))
            if phrase + 1 < last:
                priority = scores[tail] + own + future_score + choices.estimates[phrase + 1]
                heapq.heappush(agenda, (-priority, expansion, phrase + 1))
        recombine_and_prune(moves, keys, scores, arcs, beam, beam)
        stacks.append(len(keys))
    for tail in range(stacks[length], len(keys)):
        language = close(trie, keys[tail][2])
        score = (
            language_weight * language + _orientation(choices, keys[tail], length, length + 1)[1]
        )
        arcs.append((len(keys), tail, NO_PHRASE, length, language, score))
    return gather(arcs, len(keys) + 1)
