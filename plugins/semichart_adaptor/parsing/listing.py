"""What `show` and `export` print."""

from collections.abc import Iterator

import numpy as np

from semichart_adaptor.grammars import trees
from semichart_adaptor.grammars.grammar import LABEL_MARK, START, Grammar
from semichart_adaptor.parsing.approximation import Approximation


def _name(grammar: Grammar, child: int) -> str:
    return (
        grammar.symbols[child] if child >= 0 else grammar.terminals[~child].removesuffix(LABEL_MARK)
    )


def show(learnt: Approximation, top: int) -> Iterator[str]:
    """Yield each cache's commonest subtrees, in adapted symbols only, and then the rules' uses."""
    grammar = learnt.grammar
    hidden = set(np.flatnonzero(~grammar.adapted).tolist())
    for symbol in np.flatnonzero(learnt.tables).tolist():
        yield (
            f"{grammar.symbols[symbol]}: {learnt.customers[symbol]:.0f} customers at"
            f" {learnt.tables[symbol]} tables, discount {learnt.discount[symbol]:.3g},"
            f" concentration {learnt.concentration[symbol]:.4g}"
        )
        for each in [each for each in learnt.cached if each.symbol == symbol][:top]:
            words = grammar.terminals.decode(trees.leaves(grammar, each.rules))
            yield f"  {each.customers:7}  {trees.tree(grammar, each.rules, words, hidden)}"
    for symbol, rules in enumerate(grammar.rules_of):
        used = sorted((r for r in rules if learnt.rule_uses[r]), key=lambda r: -learnt.rule_uses[r])
        if used and len(rules) > 1:
            yield f"rules of {grammar.symbols[symbol]}"
            for rule in used[:top]:
                children = " ".join(_name(grammar, child) for child in grammar.bodies[rule])
                yield f"  {learnt.rule_uses[rule]:7}  {children}"


def export(learnt: Approximation) -> Iterator[str]:
    """Yield the PCFG approximation in Johnson's notation, a cached subtree as its yield."""
    import semichart_pcfg as pcfg

    grammar = learnt.grammar
    weights: dict[tuple[int, tuple[int, ...]], float] = {}
    keys = zip(grammar.parents.tolist(), grammar.bodies, strict=True)
    weights.update(zip(keys, learnt.rule_weights.tolist(), strict=True))
    for each in learnt.cached:
        key = each.symbol, tuple(~terminal for terminal in trees.leaves(grammar, each.rules))
        weights[key] = weights.get(key, 0.0) + learnt.weight_of(each)
    rules = [
        pcfg.Rule(
            grammar.symbols[parent],
            tuple(_name(grammar, x) if x >= 0 else pcfg.Terminal(_name(grammar, x)) for x in body),
            weight,
        )
        for (parent, body), weight in weights.items()
    ]
    return pcfg.write_grammar(pcfg.Grammar(rules, grammar.symbols[START]), "johnson")
