"""Grammar files: py-cfg's, and a shorter notation whose terminals can come from the data."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs

from semichart import InputError, Source, bundled, tokens
from semichart_adaptor.grammars.expansion import (
    MOST_NESTING,
    MOST_RULES,
    NAME,
    Classes,
    Expansion,
    require_defined,
)
from semichart_adaptor.grammars.grammar import Production

SUFFIX = ".ag"

_HEAD = re.compile(rf"(?:(\S+)\s+)??({NAME}?)\s*(?:--?>|→)(.*)")
_PIECE = re.compile(rf"""\s*(#.*|'[^'\s]+'|"[^"\s]+"|<[^<>\s]+>|{NAME}|[()|+*?]|\S)""")
_VARIABLE = re.compile(r"\{(\w+)\}")
_RANGE = re.compile(r"(\d{1,4})\.\.(\d{1,4})")


class WrittenGrammar(NamedTuple):
    """What a grammar file says, once it has been applied to the data."""

    productions: list[Production]
    adapted: dict[str, tuple[float | None, float | None]]  # with its discount and concentration
    segments: list[str]
    helpers: list[str]  # symbols that the notation made up, which trees leave out


def find(name: str, encoding: str | None) -> Source:
    """Return the grammar file with this path, or the bundled grammar with this name."""
    path = (
        name
        if Path(name).is_file() or Path(name).is_fifo()
        else bundled(name.removeprefix("bundled:"), SUFFIX, ".lt")
    )
    if path is None:
        message = "there is no such file or bundled grammar; `semichart plugins` lists the latter"
        raise InputError(message, name)
    return Source(path, encoding if path == name else None)


def is_template(source: Source) -> bool:
    """Whether a file is in the shorter notation, going by its name or else by its directives."""
    if source.suffix in (SUFFIX, ".lt"):
        return source.suffix == SUFFIX
    lines = source.rereadable().lines(comment="#")
    return any(line.lstrip().startswith(("%adapt", "%extends")) for _, line in lines)


def is_labelled(source: Source) -> bool:
    """Whether a grammar takes the first token of each line as a label."""
    return is_template(source) and Template.read(source).labelled


def read_plain(source: Source) -> WrittenGrammar:
    """Read py-cfg's notation, in which a parent is adapted unless its `a` is 1."""
    from semichart_pcfg import read_grammar

    grammar = read_grammar(source, normalise=False)
    productions: list[Production] = []
    settings: dict[str, tuple[float | None, float | None]] = {}
    for rule in sorted(grammar.rules, key=lambda rule: rule.parent != grammar.start):
        where = grammar.where(rule)
        if not 0 <= (rule.a or 0) <= 1 or (rule.b is not None and rule.b <= 0):
            raise InputError("`a` must lie between 0 and 1, and `b` must be above 0", where)
        a, b = settings.get(rule.parent, (None, None))
        settings[rule.parent] = a if rule.a is None else rule.a, rule.b or b
        children = tuple(x if isinstance(x, str) else (x.word,) for x in rule.children)
        # To py-cfg, a weight of 0 means its default.
        productions.append(Production(rule.parent, children, rule.weight or 1.0, where))
    require_defined(productions)
    return WrittenGrammar(
        productions, {name: x for name, x in settings.items() if x[0] != 1}, [], []
    )


def members(words: Sequence[str]) -> list[str]:
    """Return the members of a class as written, in which `1..3` stands for 1, 2 and 3."""
    found: list[str] = []
    for word in words:
        span = _RANGE.fullmatch(word)
        found += map(str, range(int(span[1]), int(span[2]) + 1)) if span else [word]
    return list(dict.fromkeys(found))


class _Line(NamedTuple):
    parent: str
    prior: float
    text: str
    where: str


@attrs.define
class Template:
    """A grammar in the shorter notation, before it meets the data."""

    name: str
    rules: list[_Line] = attrs.field(factory=list)
    classes: dict[str, list[str]] = attrs.field(factory=dict)
    lists: dict[str, list[tuple[str, str]]] = attrs.field(
        factory=lambda: {"%adapt": [], "%segment": []}
    )
    units: str | None = None
    labelled: bool = False

    @classmethod
    def read(cls, source: Source, depth: int = 0) -> Template:
        template = cls(source.name)
        inherited: list[_Line] = []
        for number, line in source.lines(comment="#"):
            words, where = tokens(line), source.where(number)
            if len(words) == 2 and words[0] == "%extends":
                if inherited or template != cls(source.name) or depth > MOST_NESTING:
                    raise InputError("%extends must come first, once, and form no circle", where)
                beside = (source.path or Path()).parent / words[1]
                name = str(beside) if beside.is_file() else words[1]
                base = cls.read(find(name, source.encoding), depth + 1)
                template, inherited = attrs.evolve(base, name=source.name, rules=[]), base.rules
            elif words and words[0].startswith("%"):
                template._direct(words[0], words[1:], where)
            elif words and not words[0].startswith("#"):
                template._add_rule(" ".join(words), where)
        replaced = {rule.parent for rule in template.rules}
        template.rules += [rule for rule in inherited if rule.parent not in replaced]
        if not template.rules:
            raise InputError("the grammar has no rules; write one such as S --> 'a'+", source.name)
        start = (inherited or template.rules)[0].parent
        template.rules.sort(key=lambda rule: rule.parent != start)
        return template

    def _direct(self, directive: str, words: list[str], where: str) -> None:
        if directive in self.lists and words:
            self.lists[directive] += [(word, where) for word in words]
        elif directive == "%class" and words:
            self.classes[words[0]] = members(words[1:])
        elif directive == "%units" and words in (["characters"], ["tokens"]):
            self.units = words[0]
        elif directive == "%labelled" and not words:
            self.labelled = True
        else:
            raise InputError(
                "this is not a directive; write %adapt SYMBOLS, %segment SYMBOLS, %class NAME"
                " MEMBERS, %units characters, %units tokens, %labelled or %extends GRAMMAR",
                where,
            )

    def _add_rule(self, line: str, where: str) -> None:
        form = "write `[prior] Parent --> children`"
        if not (head := _HEAD.fullmatch(line)):
            raise InputError(f"this is not a rule; {form}", where)
        try:
            self.rules.append(_Line(head[2], float(head[1] or 1), head[3], where))
        except ValueError:
            raise InputError(f"{head[1]} is not a number; {form}", where) from None

    def apply(self, terminals: Classes, labels: Sequence[str]) -> WrittenGrammar:
        """Repeat rules over their variables, and spell out classes, repeats and optional parts."""
        ranges = {**self.classes, "label": labels}
        expansion = Expansion(terminals)
        for parent, prior, text, where in self.rules:
            pieces = [piece for piece in _PIECE.findall(text) if not piece.startswith("#")]
            for fill in _fillings(" ".join([parent, *pieces]), ranges, where):
                expansion.add(fill(parent), prior, pieces, fill, where)
        parents = {*expansion.parents}
        named: dict[str, list[str]] = {}
        for directive, words in self.lists.items():
            named[directive] = []
            for word, where in words:
                names = [fill(word) for fill in _fillings(word, ranges, where)]
                for name in names:
                    if name not in parents:
                        raise InputError(f"{name} has no rule; add one, or correct the name", where)
                named[directive] += names
        productions = expansion.finish(self.name)
        alive = {each.parent for each in productions}
        adapted, segments = ([x for x in named[key] if x in alive] for key in self.lists)
        helpers = sorted(alive.intersection(each.parent for each in expansion.helpers))
        return WrittenGrammar(productions, dict.fromkeys(adapted, (None, None)), segments, helpers)


def _fillings(
    text: str, ranges: Mapping[str, Sequence[str]], where: str
) -> Iterator[Callable[[str], str]]:
    """Yield a function that fills in the `{variables}`, for each choice of their values."""
    names = list(dict.fromkeys(_VARIABLE.findall(text)))
    for name in names:
        if name not in ranges:
            raise InputError(f"{{{name}}} has no values; list them with `%class {name} ...`", where)
    if math.prod(len(ranges[name]) for name in names) > MOST_RULES:
        raise InputError(f"this stands for over {MOST_RULES:,} rules; use smaller classes", where)
    for values in itertools.product(*(ranges[name] for name in names)):
        chosen = dict(zip(names, values, strict=True))

        def fill(piece: str, chosen: dict[str, str] = chosen) -> str:
            return _VARIABLE.sub(lambda found: chosen[found[1]], piece)

        yield fill
