"""The usual slips in a written grammar, named when a sentence gets no parse."""

import re
from collections import defaultdict
from collections.abc import Sequence

from semichart import tokens
from semichart_pcfg.grammars.grammar import Grammar

_CURLY_QUOTES = "‘’“”„«»"
_NUMBER = re.compile(r"[(<{]?[0-9]*\.?[0-9]+(e-?[0-9]+)?[)>}]?")


def slip_about_words(grammar: Grammar, unknown: Sequence[str]) -> str:
    """Return how the grammar has misspelt one of the words that it lacks, or ""."""
    for symbol in grammar.nonterminals:
        if symbol.strip(_CURLY_QUOTES) in unknown and symbol not in unknown:
            return f"{symbol} has curly quotes, so it is a nonterminal; type straight ones"
    for word in grammar.terminals:
        if len(parts := tokens(word)) > 1 and not set(parts).isdisjoint(unknown):
            return f"{word!r} holds a space, which no token does; quote each word by itself"
    return ""


def slip_about_rules(grammar: Grammar) -> str:
    """Return what keeps some of the rules from ever being used, or ""."""
    below: dict[str, set[str]] = defaultdict(set)
    for rule in grammar.rules:
        below[rule.parent].update(each for each in rule.children if isinstance(each, str))
    if undefined := [each for each in grammar.nonterminals if each not in below]:
        symbol = undefined[0]
        cause = f"`{symbol}` is a nonterminal with no rules"
        if _NUMBER.fullmatch(symbol):
            return f"{cause}; write a weight in square brackets"
        return f"{cause}; add one, or put a word in straight quotes, after a space"
    reached, waiting = {grammar.start}, [grammar.start]
    while waiting:
        new = below[waiting.pop()] - reached
        reached |= new
        waiting += new
    used = {each for parent, children in below.items() for each in children - {parent}}
    if tops := [each for each in below if each not in reached and each not in used]:
        top = tops[0]
        cause = f"the start symbol is {grammar.start}, from which {top} is unreachable"
        return f"{cause}; if {top} should be the start, put its rules first"
    return ""
