"""NLTK's notation: `NP -> Det N [0.6] | 'John' [0.4]`, with `%start` and empty rules."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from semichart import InputError, Source, tokens
from semichart_pcfg.grammars import aliases
from semichart_pcfg.grammars.grammar import MAX_RULES, Grammar, Rule, Terminal

_FORM = "write `Parent -> Child 'word' [weight] | ...`"
_RULE = re.compile(r"(\S+?)\s*(?:--?>|→)(.*)", re.ASCII | re.DOTALL)
_PIECE = re.compile(
    r"""(?P<bar>\|)
      | \[(?P<weight>[^\[\]]*)\]
      | (?P<word>'(?:\\.|[^'\\])+'|"(?:\\.|[^"\\])*")
      | (?P<symbol>(?:\\.|''|[^\s'"|\[\]\\])(?:\\.|[^\s|\[\]\\])*)
      | (?P<stray>\S)""",
    re.ASCII | re.VERBOSE,
)
# NLTK itself knows no escapes, and ends a nonterminal at a quote.
_STRICT_PIECE = re.compile(
    r"""(?P<bar>\|)
      | \[(?P<weight>[^\[\]]*)\]
      | (?P<literal>'[^']+'|"[^"]*")
      | (?P<symbol>''|[^\s'"|\[\]\\]+)
      | (?P<stray>\S)""",
    re.ASCII | re.VERBOSE,
)
_PRINTED_HEADER = re.compile(r"Grammar with \d+ productions \(start state = (\S+)\)")
_SPECIAL = re.compile(r"""^['"#%]|[\\|\[\]→ \t]|(?<=-)>""")
_NO_WEIGHT = math.nan


def read(lines: Sequence[tuple[int, str]], source: Source) -> Grammar:
    start, written = None, []
    for number, line in _joined(lines):
        if match := _PRINTED_HEADER.fullmatch(line):
            start = match[1]
        elif match := _RULE.fullmatch(line):
            written.append((_unescaped(match[1]), match[2], number))
        elif len(parts := tokens(line.removeprefix("%"))) == 2 and line[0] + parts[0] == "%start":
            start = _unescaped(parts[1])
        else:
            raise InputError(f"this is not a rule; {_FORM}", source.where(number))
    parents = {each[0] for each in written}
    rules = []
    for parent, text, number in written:
        for children, weight in _alternatives(text, parents, source.where(number)):
            rules.append(Rule(parent, children, weight, line=number))
            if len(rules) > MAX_RULES:
                message = f"the grammar has over {MAX_RULES:,} rules; drop the rarest"
                raise InputError(message, source.where(number))
    return Grammar(_weighted(rules, source), start, source.name)


def _joined(lines: Sequence[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A rule goes on after a final backslash, and on a line that starts with `|`."""
    first, parts = 0, list[str]()
    for number, line in lines:
        if parts and parts[-1].endswith("\\") and not parts[-1].endswith("\\\\"):
            parts[-1] = parts[-1][:-1]
        elif not (parts and line.startswith("|")):
            yield from [(first, "\n".join(parts))] if parts else []
            first, parts = number, []
        parts.append(line)
    yield from [(first, "\n".join(parts))] if parts else []


def _alternatives(
    text: str, parents: Collection[str], where: str
) -> Iterator[tuple[tuple[str | Terminal, ...], float]]:
    children: list[str | Terminal] = []
    weight = _NO_WEIGHT
    for kind, piece in _pieces(text, parents):
        if kind == "bar":
            yield tuple(children), weight
            children, weight = [], _NO_WEIGHT
        elif kind == "stray":
            raise InputError(f"the {piece} has no partner; close it, or write \\{piece}", where)
        elif not math.isnan(weight):
            raise InputError(f"{piece} follows a weight; put `|` between alternatives", where)
        elif kind == "weight":
            weight = _number(piece, where)
        elif piece in ("->", "-->"):
            raise InputError("the line has two arrows; give each parent its own line", where)
        elif piece == '""' or (piece == "''" and piece not in parents):
            continue  # The empty string, spelt out.
        elif kind == "literal":
            children.append(Terminal(piece[1:-1]))
        elif kind == "word":
            children.append(Terminal(re.sub(r"""\\(['"\\])""", r"\1", piece[1:-1])))
        else:
            children.append(_unescaped(piece))
    yield tuple(children), weight


def _pieces(text: str, parents: Collection[str]) -> Iterator[tuple[str, str]]:
    """Where backslashes and quotes allow two readings of a line, NLTK's holds if it is valid."""
    for line in text.split("\n"):
        pieces = list(_line_pieces(line, parents, _PIECE))
        symbols = (_unescaped(piece) for kind, piece in pieces if kind == "symbol")
        if "\\" in line or any(x not in parents and x.strip("'\"") != x for x in symbols):
            strict = list(_line_pieces(line, parents, _STRICT_PIECE))
            pieces = pieces if any(kind == "stray" for kind, _ in strict) else strict
        yield from pieces


def _line_pieces(
    line: str, parents: Collection[str], pattern: re.Pattern[str]
) -> Iterator[tuple[str, str]]:
    kind = ""
    for match in pattern.finditer(line):
        if match[0].startswith("#") and (kind == "weight" or match[0] not in parents):
            break  # The rest of the line is a comment.
        kind = str(match.lastgroup)
        yield kind, match[kind]


def _number(text: str, where: str) -> float:
    try:
        if not math.isnan(weight := float(text)):
            return weight
    except ValueError:
        pass
    raise InputError(f"[{text}] is not a weight; write a number such as [0.25] or [1e-05]", where)


def _weighted(rules: list[Rule], source: Source) -> Iterator[Rule]:
    """Rules without a weight share what their parent's other rules leave."""
    sharing = Counter(rule.parent for rule in rules if math.isnan(rule.weight))
    left = dict.fromkeys(sharing, 1.0)
    for rule in rules:
        if rule.parent in left and not math.isnan(rule.weight):
            left[rule.parent] -= rule.weight
    for rule in rules:
        if not math.isnan(rule.weight):
            yield rule
        elif left[rule.parent] > 1e-9:
            yield rule._replace(weight=left[rule.parent] / sharing[rule.parent])
        else:
            message = f"the other rules for {rule.parent} leave no weight for this one; give it one"
            raise InputError(message, source.where(rule.line))


def _unescaped(symbol: str) -> str:
    return re.sub(r"\\(\W)", r"\1", symbol) if "\\" in symbol else symbol


def _spelt(symbol: str | Terminal) -> str:
    if isinstance(symbol, str):
        return _SPECIAL.sub(r"\\\g<0>", symbol)
    word = symbol.word
    if "'" in word and '"' in word:
        return "'" + re.sub(r"['\\]", r"\\\g<0>", word) + "'"
    return f'"{word}"' if "'" in word else f"'{word}'"


def rule_text(rule: Rule) -> str:
    """Return a rule without its weight."""
    return " ".join([_spelt(rule.parent), "->", *map(_spelt, rule.children)])


def write(grammar: Grammar) -> Iterator[str]:
    """Yield lines that NLTK can read, and comments with the true names of what it cannot spell."""
    names = aliases.for_nltk(grammar)
    renamed = aliases.renamed(grammar, names)
    if renamed.start != renamed.rules[0].parent:
        yield f"%start {renamed.start}"
    for rule in renamed.rules:
        # NLTK cannot read an exponent.
        yield f"{rule_text(rule)} [{np.format_float_positional(rule.weight, trim='0')}]"
    yield from aliases.comments(names)
