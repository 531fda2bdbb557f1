"""Mark Johnson's notation: `[weight [a [b]]] Parent --> children`, one rule a line."""

import math
from collections.abc import Iterator, Sequence

from semichart import InputError, Source, tokens
from semichart_pcfg.grammars.grammar import Grammar, Rule, Terminal

_FORM = "write `[weight [a [b]]] Parent --> children`"


def read(lines: Sequence[tuple[int, str]], source: Source) -> Grammar:
    written = []
    for number, line in lines:
        left, arrow, right = line.partition("-->")
        before = tokens(left)
        if not arrow or not 1 <= len(before) <= 4:
            raise InputError(f"this is not a rule; {_FORM}", source.where(number))
        try:
            numbers = list(map(float, before[:-1]))
        except ValueError:
            message = f"only numbers may stand before the parent {before[-1]}; {_FORM}"
            raise InputError(message, source.where(number)) from None
        if len(numbers) > 1 and not all(map(math.isfinite, numbers)):
            raise InputError("a number is not finite; correct it", source.where(number))
        written.append((before[-1], tokens(right), numbers, number))
    parents = {each[0] for each in written}
    rules = []
    for parent, symbols, numbers, number in written:
        children = tuple([each if each in parents else Terminal(each) for each in symbols])
        weight = numbers[0] if numbers else 1.0
        a, b = (*numbers[1:], None, None)[:2]
        rules.append(Rule(parent, children, weight, a, b, number))
    return Grammar(rules, name=source.name)


def write(grammar: Grammar) -> Iterator[str]:
    names = _nonterminal_names(grammar)
    for rule in sorted(grammar.rules, key=lambda rule: rule.parent != grammar.start):
        numbers = [repr(each) for each in (rule.weight, rule.a, rule.b) if each is not None]
        children = [names[each] if isinstance(each, str) else each.word for each in rule.children]
        yield " ".join([*numbers, names[rule.parent], "-->", *children])
    # A symbol that is never a parent would be read back as a word.
    parents = grammar.totals()
    yield from (f"0 {name} --> {name}" for each, name in names.items() if each not in parents)


def _nonterminal_names(grammar: Grammar) -> dict[str, str]:
    """Add primes to each nonterminal that is spelt like a word, as the tag `,` is."""
    words, nonterminals = set(grammar.terminals), grammar.nonterminals
    taken, names = words.union(nonterminals), {}
    for symbol in taken:
        if tokens(symbol) != [symbol] or ("-->" in symbol and symbol not in words):
            raise InputError(f"Johnson's notation cannot hold the symbol {symbol!r}; use NLTK's")
    for symbol in nonterminals:
        name = symbol
        while symbol in words and name in taken:
            name += "'"
        taken.add(name)
        names[symbol] = name
    return names
