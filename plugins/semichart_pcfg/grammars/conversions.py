"""To and from NLTK's trees and grammars, and from a hidden Markov model."""

from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from semichart import InputError, Tree, UnsupportedError
from semichart.arrays import Floats
from semichart_pcfg.grammars.grammar import Grammar, Rule, Terminal


def _nltk() -> ModuleType:
    try:
        import nltk
    except ImportError:
        raise UnsupportedError("this needs NLTK; install semichart[nltk]") from None
    module: ModuleType = nltk
    return module


def to_nltk(value: Tree | Grammar) -> Any:
    """Return an `nltk.Tree`, or an `nltk.PCFG`, whose rules must sum to one for each parent.

    Args:
        value: A `Tree` or a `Grammar`.

    Raises:
        InputError: The rules of some parent do not sum to one.
    """
    nltk = _nltk()
    if isinstance(value, Tree):
        return value.fold(lambda node, parts: nltk.Tree(node.label, parts))
    productions = [
        nltk.ProbabilisticProduction(
            nltk.Nonterminal(parent),
            [each.word if isinstance(each, Terminal) else nltk.Nonterminal(each) for each in below],
            prob=weight,
        )
        for parent, below, weight, *_ in value.rules
    ]
    try:
        return nltk.PCFG(nltk.Nonterminal(value.start), productions)
    except ValueError as error:
        raise InputError(f"{error}, which NLTK requires; convert `grammar.normalised()`") from None


def from_nltk(value: Any) -> Any:
    """Return the `Tree` or `Grammar` for one of NLTK's. A CFG's rules share equally.

    Args:
        value: An `nltk.Tree`, `nltk.CFG` or `nltk.PCFG`.

    Raises:
        InputError: The value is neither an NLTK tree nor an NLTK grammar.
    """
    nltk = _nltk()
    if isinstance(value, nltk.Tree):
        root = Tree(str(value.label()))
        stack = [(value, root)]
        while stack:
            theirs, ours = stack.pop()
            for child in theirs:
                if isinstance(child, nltk.Tree):
                    ours.children.append(node := Tree(str(child.label())))
                    stack.append((child, node))
                elif isinstance(child, tuple):  # A chunker's word and tag.
                    ours.children.append(Tree(str(child[1]), [str(child[0])]))
                else:
                    ours.children.append(str(child))
        return root
    if not isinstance(value, nltk.CFG):
        raise InputError(f"expected an NLTK tree or grammar, not {type(value).__name__}")
    weighted = isinstance(value, nltk.PCFG)
    rules = (
        Rule(
            str(each.lhs()),
            tuple(
                str(s) if isinstance(s, nltk.Nonterminal) else Terminal(str(s)) for s in each.rhs()
            ),
            each.prob() if weighted else 1.0,
        )
        for each in value.productions()
    )
    grammar = Grammar(rules, str(value.start()))
    return grammar if weighted else grammar.normalised()


def hmm_grammar(
    states: Sequence[str],
    words: Sequence[str],
    *,
    start: Floats,
    move: Floats,
    stop: Floats,
    emit: Floats,
) -> Grammar:
    """Return the right-linear grammar that has a tree of the same weight for each HMM path.

    The tables are `start[y]`, `move[x, y]`, `stop[x]` and `emit[y, word]`. State `y` yields a word,
    and `y...` the rest of the sentence from `y` on.

    Args:
        states: The name of each state.
        words: The words, in the order of the columns of `emit`.
        start: [states] The probability of each first state.
        move: [states, states] The probability of the next state, given the last.
        stop: [states] The probability of ending after each state.
        emit: [states, words] The probability of each word, given the state.

    Raises:
        InputError: The tables' shapes do not fit the states and the words.
    """
    size = len(states)
    shapes = [np.shape(each) for each in (start, move, stop, emit)]
    if shapes != [(size,), (size, size), (size,), (size, len(words))]:
        raise InputError(f"tables of the shapes {shapes} do not fit the states and the words")
    root, suffix = "START", "..."
    while {root, *(state + suffix for state in states)} & set(states):
        root, suffix = root + "_", suffix + "."

    def rules() -> Iterator[Rule]:
        for state, weight in zip(states, start.tolist(), strict=True):
            yield Rule(root, (state + suffix,), weight)
        for at, state in enumerate(states):
            for following, weight in zip(states, move[at].tolist(), strict=True):
                yield Rule(state + suffix, (state, following + suffix), weight)
            yield Rule(state + suffix, (state,), float(stop[at]))
        for at, word in np.argwhere(emit).tolist():
            yield Rule(states[at], (Terminal(words[word]),), float(emit[at, word]))

    return Grammar((rule for rule in rules() if rule.weight), root)
