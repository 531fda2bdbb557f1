"""Draw new trees from the PCFG approximation."""

from collections.abc import Iterator, Sequence

import numpy as np

from semichart import DivergenceError
from semichart_adaptor.grammars.grammar import START
from semichart_adaptor.parsing.approximation import Approximation

_MOST_RULES = 1_000_000


def generate(learnt: Approximation, count: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Yield independent trees, each as its rules in preorder.

    Raises:
        DivergenceError: A tree does not end.
    """
    grammar = learnt.grammar
    # An expansion is some rules, and the symbols that those leave open.
    expansions: list[list[tuple[Sequence[int], Sequence[int]]]] = [
        [((rule,), [child for child in grammar.bodies[rule] if child >= 0]) for rule in rules]
        for rules in grammar.rules_of
    ]
    weights = [learnt.rule_weights[rules].tolist() for rules in grammar.rules_of]
    for each in learnt.cached:
        expansions[each.symbol].append((each.rules, ()))
        weights[each.symbol].append(learnt.weight_of(each))
    cumulative = [np.cumsum(each) for each in weights]
    for _ in range(count):
        tree: list[int] = []
        waiting = [START]
        while waiting:
            symbol = waiting.pop()
            chosen = cumulative[symbol].searchsorted(rng.random() * cumulative[symbol][-1])
            rules, children = expansions[symbol][chosen]
            tree += rules
            waiting += reversed(children)
            if len(tree) > _MOST_RULES:
                raise DivergenceError(
                    f"a generated tree has over {_MOST_RULES:,} rules, so it may never end; make"
                    " the recursive rules less likely"
                )
        yield tree
