"""The graph of every translation that keeps the source order. Nothing is compared or pruned."""

from semichart import jit
from semichart_ngram import Trie
from semichart_translate.features import MONOTONE, ORIENTATIONS
from semichart_translate.search.graphs import (
    NO_PHRASE,
    Graph,
    OptionArrays,
    close,
    extend,
    gather,
    no_arcs,
)


@jit
def lattice(choices: OptionArrays, trie: Trie, state: int, language_weight: float) -> Graph:
    """Return a node for each position and each state that the language model can be in there."""
    length, longest = choices.first.shape
    states, layers, arcs = [state], [0, 1], no_arcs()
    for end in range(1, length + 1):
        nodes: dict[int, int] = {}
        for start in range(max(end - longest, 0), end):
            span = start, end - start - 1
            for phrase in range(choices.first[span], choices.last[span]):
                orientations = choices.reordering[phrase]
                own = (
                    choices.scores[phrase]
                    + orientations[MONOTONE]
                    + orientations[ORIENTATIONS + MONOTONE]
                )
                for tail in range(layers[start], layers[start + 1]):
                    language, state = extend(trie, states[tail], choices, phrase)
                    if state not in nodes:
                        nodes[state] = len(states)
                        states.append(state)
                    score = own + language_weight * language
                    arcs.append((nodes[state], tail, phrase, start, language, score))
        layers.append(len(states))
    for tail in range(layers[length], len(states)):
        language = close(trie, states[tail])
        arcs.append((len(states), tail, NO_PHRASE, length, language, language_weight * language))
    return gather(arcs, len(states) + 1)
