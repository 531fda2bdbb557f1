"""Between a grammar and the tables of the parsing program.

A long rule's first children, and a word beside other children, become helper symbols with one rule
of weight one. Derivations correspond one to one, so every weight and count is kept, also under EM.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semichart import InputError, Sparse, Vocabulary, Weights, values_of
from semichart.arrays import Floats
from semichart_pcfg.grammars.grammar import Grammar, Rule, Terminal

NO_WORD = 0
"""The id of every word that the grammar lacks. No rule yields it."""

_Children = tuple[int | Terminal, ...]


class Tables(NamedTuple):
    """A binarised grammar. The first `written` symbols are its own, and the rest are helpers."""

    weights: Weights
    symbols: Vocabulary
    words: Vocabulary
    written: int

    def sparse(self, name: str) -> Sparse:
        table = self.weights[name]
        assert isinstance(table, Sparse)
        return table

    @property
    def nothing(self) -> Floats:
        """The weight of each symbol's empty rule."""
        return values_of(self.weights.get("nothing", np.zeros(len(self.symbols))))


def binarise(grammar: Grammar) -> Tables:
    """Return a grammar's tables. The weights of a repeated rule are added up."""
    ids = {symbol: number for number, symbol in enumerate(grammar.nonterminals)}
    words = Vocabulary([""])
    binary, unary, lexical = (defaultdict[tuple[int, ...], float](float) for _ in range(3))
    nothing = defaultdict[int, float](float)
    helpers: dict[tuple[int, ...], int] = {}

    def helper(table: dict[tuple[int, ...], float], *below: int) -> int:
        number = helpers.setdefault(below, len(ids) + len(helpers))
        table[number, *below] = 1.0
        return number

    for parent, children, weight, *_ in grammar.rules:
        if len(children) == 1 and isinstance(children[0], Terminal):
            lexical[ids[parent], words.add(children[0].word)] += weight
            continue
        below = [
            ids[each] if isinstance(each, str) else helper(lexical, words.add(each.word))
            for each in children
        ]
        if not below:
            nothing[ids[parent]] += weight
        elif len(below) == 1:
            unary[ids[parent], below[0]] += weight
        else:
            left = below[0]
            for middle in below[1:-1]:
                left = helper(binary, left, middle)
            binary[ids[parent], left, below[-1]] += weight

    symbols = Vocabulary([*ids, *(f"(part {number})" for number in range(len(helpers)))])
    size = len(symbols)
    weights: Weights = {
        "binary": Sparse.from_dict((size, size, size), binary),
        "unary": Sparse.from_dict((size, size), unary),
        "lexical": Sparse.from_dict((size, len(words)), lexical),
    }
    if nothing:
        weights["nothing"] = np.bincount(list(nothing), list(nothing.values()), size)
    return Tables(weights, symbols, words, len(ids))


def unbinarise(tables: Tables) -> Grammar:
    """Return the grammar with its long rules whole again, grouped by parent."""
    rules = sorted(written_rules(tables), key=lambda found: found[1][0])
    return Grammar((rule for _, _, rule in rules), tables.symbols[0])


def written_rules(tables: Tables) -> Iterator[tuple[str, tuple[int, ...], Rule]]:
    """Yield each whole rule, after the table and the key that hold its weight."""
    entries = list(_entries(tables))
    helpers = {key[0]: below for _, key, below, _ in entries if key[0] >= tables.written}

    def spelt_out(below: _Children) -> Iterator[str | Terminal]:
        stack = list(below[::-1])
        while stack:
            if isinstance(each := stack.pop(), Terminal):
                yield each
            elif each in helpers:
                stack += helpers[each][::-1]
            else:
                yield tables.symbols[each]

    for name, key, below, weight in entries:
        if key[0] < tables.written:
            yield name, key, Rule(tables.symbols[key[0]], tuple(spelt_out(below)), weight)


def _entries(tables: Tables) -> Iterator[tuple[str, tuple[int, ...], _Children, float]]:
    for name in ("binary", "unary"):
        for key, weight in tables.sparse(name).items():
            yield name, key, key[1:], weight
    words = [(Terminal(word),) for word in tables.words]
    for key, weight in tables.sparse("lexical").items():
        yield "lexical", key, words[key[1]], weight
    nothing = tables.nothing
    for parent in np.flatnonzero(nothing).tolist():
        yield "nothing", (parent,), (), float(nothing[parent])


def check_helpers(tables: Tables) -> None:
    """Each helper must be made of earlier symbols, so that spelling out a long rule ends."""
    binary, unary = tables.sparse("binary").keys, tables.sparse("unary").keys
    helpers = binary[binary[:, 0] >= tables.written]
    if np.any(helpers[:, 1:] >= helpers[:, :1]) or np.any(unary[:, 0] >= tables.written):
        raise InputError("the parts of the grammar's long rules are damaged")
