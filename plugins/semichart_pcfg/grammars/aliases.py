"""Other names for the symbols that NLTK's notation cannot spell, such as `PRP$` and `,`.

A comment in the file, which NLTK passes over, gives each true name back to our own reader.
"""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from semichart_pcfg.grammars.grammar import Grammar, Terminal

Symbol = str | Terminal

COMMENT = "#alias "
_UNFIT = re.compile(r"^[\^<>-]|[^\w/^<>-]|(?<=-)>")
_STRING = r'"(?:[^"\\\0-\x1f]|\\["\\bfnrt]|\\u00[0-9a-f]{2})*"'
_ALIAS = re.compile(rf"{COMMENT}(nonterminal|word) ({_STRING}) ({_STRING})")
_SIGNS = {"$": "DOLLAR", ".": "PERIOD", "#": "HASH", "`": "TICK", "'": "QUOTE", "@": "AT"}
_SIGNS |= dict.fromkeys("-|[]() ", "")


def _sign(match: re.Match[str]) -> str:
    name = _SIGNS.get(match[0], unicodedata.name(match[0], "SIGN").split()[0].replace("-", "_"))
    return f"_{name}" if match.start() or not name else f"{name}_" if match.string[1:] else name


def for_nltk(grammar: Grammar) -> dict[Symbol, Symbol]:
    """Return an alias for each symbol that needs one."""
    nonterminals, words = grammar.nonterminals, grammar.terminals
    names: dict[Symbol, Symbol] = {}
    taken = set(nonterminals)
    for symbol in filter(_UNFIT.search, nonterminals):
        names[symbol] = _unused(_UNFIT.sub(_sign, symbol), taken)
    taken = set(words)
    for word in (word for word in words if "'" in word and '"' in word):
        names[Terminal(word)] = Terminal(_unused(word.replace('"', "&quot;"), taken))
    return names


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def renamed(grammar: Grammar, names: Mapping[Symbol, Symbol]) -> Grammar:
    if not names:
        return grammar
    rules = (
        rule._replace(
            parent=str(names.get(rule.parent, rule.parent)),
            children=tuple(names.get(each, each) for each in rule.children),
        )
        for rule in grammar.rules
    )
    return Grammar(rules, str(names.get(grammar.start, grammar.start)), grammar.name)


def comments(names: Mapping[Symbol, Symbol]) -> Iterator[str]:
    for symbol, alias in names.items():
        kind = "nonterminal" if isinstance(symbol, str) else "word"
        texts = (each if isinstance(each, str) else each.word for each in (alias, symbol))
        yield f"{COMMENT}{kind} " + " ".join(json.dumps(each, ensure_ascii=False) for each in texts)


def true_names(lines: Iterable[str]) -> dict[Symbol, Symbol]:
    """Return the symbol that each alias stands for, from the lines that `comments` wrote."""
    names: dict[Symbol, Symbol] = {}
    for match in filter(None, map(_ALIAS.fullmatch, lines)):
        alias, symbol = json.loads(match[2]), json.loads(match[3])
        if symbol:
            names |= {Terminal(alias): Terminal(symbol)} if match[1] == "word" else {alias: symbol}
    return names
