"""The exact posterior of an adaptor grammar, by trying every history of its generative story."""

from collections import Counter

import numpy as np

from semichart import Source
from semichart.arrays import offsets
from semichart_adaptor.grammars import notation, trees
from semichart_adaptor.grammars.grammar import Grammar, runs
from semichart_adaptor.mcmc.sampler import AdaptorSampler
from semichart_adaptor.mcmc.state import Text

DISCOUNT, CONCENTRATION = 0.3, 1.5


def sampler_for(rules, lines, **settings):
    """Rules are in py-cfg's notation, between semicolons."""
    written = notation.read_plain(Source.of_text(rules.replace(";", "\n"), "test.lt"))
    grammar = Grammar.numbered(written.productions, written.adapted)
    text = Text(grammar.terminals.encode("".join(lines)), offsets(np.array(list(map(len, lines)))))
    count = len(grammar.symbols)
    hyperparameters = np.full(count, DISCOUNT), np.full(count, CONCENTRATION)
    return AdaptorSampler(grammar, text, *hyperparameters, examples=len(lines), **settings)


def outcome(sampler, state):
    """Return each line's rules, and each table's rules with its number of customers."""
    labels = runs(state.labels, state.label_starts)
    unfolded = list(map(tuple, trees.unfolded(labels, labels[state.lines :])))
    tables = zip(unfolded[state.lines :], state.customers().tolist(), strict=True)
    return tuple(unfolded[: state.lines]), tuple(sorted(tables))


def histories(sampler):
    """Yield each outcome with the joint probability of one way to seat it."""
    grammar = sampler.grammar

    def derive(symbol, words, used, tables):
        if symbol < 0:
            if words == (~symbol,):
                yield (), 1.0, used, tables
            return
        opening = 1.0
        if grammar.adapted[symbol]:
            own = [at for at, table in enumerate(tables) if table[0] == symbol]
            crowd = sum(tables[at][3] for at in own) + CONCENTRATION
            opening = (CONCENTRATION + DISCOUNT * len(own)) / crowd
            for at in own:
                _, spelt, rules, size = tables[at]
                if spelt == words:
                    joined = (*tables[:at], (symbol, spelt, rules, size + 1), *tables[at + 1 :])
                    yield rules, (size - DISCOUNT) / crowd, used, joined
        weights = {r: used.count(r) + grammar.priors[r] for r in grammar.rules_of[symbol]}
        for rule, weight in weights.items():
            chance = opening * weight / sum(weights.values())
            for below, p, uses, seated in chain(grammar.bodies[rule], words, (*used, rule), tables):
                opened = [(symbol, words, (rule, *below), 1)] * bool(grammar.adapted[symbol])
                yield (rule, *below), chance * p, uses, (*seated, *opened)

    def chain(symbols, words, used, tables):
        if len(symbols) == 1:
            yield from derive(symbols[0], words, used, tables)
            return
        for cut in range(1, len(words)):
            for left, p, *middle in derive(symbols[0], words[:cut], used, tables):
                for right, q, *after in chain(symbols[1:], words[cut:], *middle):
                    yield left + right, p * q, *after

    found = [((), 1.0, (), ())]
    for line in runs(*sampler.text):
        found = [
            ((*earlier, rules), p * q, *after)
            for earlier, p, *before in found
            for rules, q, *after in derive(0, tuple(line), *before)
        ]
    for lines, probability, _, tables in found:
        yield (lines, tuple(sorted(table[2:] for table in tables))), probability


def posterior(sampler, power=1.0):
    weights = Counter()
    for key, probability in histories(sampler):
        weights[key] += probability**power
    total = weights.total()
    return {key: weight / total for key, weight in weights.items()}
