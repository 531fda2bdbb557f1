"""Turn the right-hand sides of the shorter notation into plain rules, none of them empty."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from semichart import InputError
from semichart_adaptor.grammars.grammar import Production

NAME = r"(?:[^\W\d]|\{\w+\})(?:[\w.:-]|\{\w+\})*"
MOST_RULES = 1_000_000
MOST_NESTING = 50
_MOST_ALTERNATIVES = 4096

Body = tuple[str | tuple[str], ...]
Classes = Callable[[str], Sequence[str] | None]
"""Gives the terminals of the class with some name, or None if there is no such class."""


def require_defined(productions: Sequence[Production]) -> None:
    """Refuse a child that is the parent of no rule."""
    parents = {each.parent for each in productions}
    for _, children, _, where in productions:
        for child in children:
            if isinstance(child, str) and child not in parents:
                raise InputError(f"{child} has no rule; add one, or quote it as a terminal", where)


def _nullable(productions: Sequence[Production]) -> set[str]:
    """Return the symbols that can derive nothing."""
    found: set[str] = set()
    while more := {x.parent for x in productions if found.issuperset(x.children)} - found:
        found |= more
    return found


def _without_empty(rule: Production, nullable: set[str]) -> Iterator[Production]:
    """Yield a rule with and without each child that can be empty."""
    if 2 ** sum(child in nullable for child in rule.children) > _MOST_ALTERNATIVES:
        raise _too_many_alternatives(rule.where)
    choices = [[(child,), ()] if child in nullable else [(child,)] for child in rule.children]
    for chosen in itertools.product(*choices):
        children = tuple(itertools.chain.from_iterable(chosen))
        if children and (children == rule.children or children != (rule.parent,)):
            yield rule._replace(children=children)


def _too_many_alternatives(where: str) -> InputError:
    message = f"the optional parts make over {_MOST_ALTERNATIVES} rules; split the rule"
    return InputError(message, where)


class Expansion:
    """Turns right-hand sides into plain rules. `X+` and `<class>` become symbols so named."""

    def __init__(self, terminals: Classes) -> None:
        self.parents: dict[str, None] = {}
        self._terminals = terminals
        self._own: list[Production] = []
        self.helpers: list[Production] = []
        self._pieces: list[str] = []
        self._fill: Callable[[str], str] = str
        self._where = ""

    def add(
        self, parent: str, prior: float, pieces: list[str], fill: Callable[[str], str], where: str
    ) -> None:
        self._pieces, self._fill, self._where = pieces[::-1], fill, where
        self.parents[parent] = None
        if pieces.count("(") > MOST_NESTING:
            raise InputError(f"the rule has over {MOST_NESTING} brackets; split it", where)
        if len(pieces) == 1 and pieces[0].startswith("<") and len(pieces[0]) > 1:
            # The parent then has a distribution of its own over the class.
            bodies: list[Body] = [((each,),) for each in self._class(fill(pieces[0]))]
        else:
            bodies = self._alternatives()
            if self._pieces:
                raise InputError("a bracket closes that was never opened; remove it", where)
        self._own += [Production(parent, body, prior, where) for body in bodies]
        if len(self._own) > MOST_RULES:
            raise InputError(f"the grammar has over {MOST_RULES:,} rules; simplify it", where)

    def finish(self, name: str) -> list[Production]:
        """Return the rules, less those that need a class of which the data has no member.

        A symbol that can be empty becomes optional wherever it is used.
        """
        rules = self._own + self.helpers
        require_defined([*rules, *(Production(each, (), 1.0, "") for each in self.parents)])
        nullable = _nullable(rules)
        own = [each for rule in self._own for each in _without_empty(rule, nullable)]
        rules = own + self.helpers
        start = next(iter(self.parents), "")
        alive: set[str] = set()
        while True:
            usable = [
                x for x in rules if all(c in alive or isinstance(c, tuple) for c in x.children)
            ]
            if (found := {each.parent for each in usable}) == alive:
                break
            alive = found
        if start not in alive:
            raise InputError("no rule of the start symbol can derive any of this data", name)
        return sorted(usable, key=lambda each: each.parent != start)

    def _alternatives(self) -> list[Body]:
        bodies = self._sequence()
        while self._take("|"):
            bodies += self._sequence()
        return list(dict.fromkeys(bodies))

    def _sequence(self) -> list[Body]:
        if not self._pieces or self._pieces[-1] in ("|", ")"):
            raise InputError("an alternative is empty; bracket optional parts instead", self._where)
        bodies: list[Body] = [()]
        while self._pieces and self._pieces[-1] not in ("|", ")"):
            options = self._part()
            if len(bodies) * len(options) > _MOST_ALTERNATIVES:
                raise _too_many_alternatives(self._where)
            bodies = [body + option for body in bodies for option in options]
        return bodies

    def _part(self) -> list[Body]:
        if self._take("("):
            options = self._alternatives()
            if not self._take(")"):
                raise InputError("a bracket is never closed; add `)`", self._where)
            return [(), *options]
        symbol = self._symbol(self._pieces.pop())
        mark = next((mark for mark in "+*?" if self._take(mark)), "")
        if mark in ("+", "*"):
            many = f"{symbol}+" if isinstance(symbol, str) else f"'{symbol[0]}'+"
            symbol = self._helper(many, [(symbol,), (symbol, many)])
        return [(), (symbol,)] if mark in ("*", "?") else [(symbol,)]

    def _symbol(self, piece: str) -> str | tuple[str]:
        name = self._fill(piece)
        if len(piece) > 2 and piece[0] in "'\"":
            return (name[1:-1],)
        if len(piece) > 2 and piece[0] == "<":
            return self._helper(name, [((each,),) for each in self._class(name)])
        if not re.fullmatch(NAME, piece):
            raise InputError(
                f"`{piece}` is out of place; quote it if it is a terminal", self._where
            )
        return name

    def _class(self, written: str) -> Sequence[str]:
        found = self._terminals(written[1:-1])
        if found is None:
            raise InputError(
                f"there is no class {written}; use <terminal>, <vowel>, <consonant> or <label>, or"
                " list its members with %class",
                self._where,
            )
        return found

    def _helper(self, name: str, bodies: list[Body]) -> str:
        if name not in self.parents:
            self.parents[name] = None
            self.helpers += [Production(name, body, 1.0, self._where) for body in bodies]
        return name

    def _take(self, piece: str) -> bool:
        found = self._pieces[-1:] == [piece]
        del self._pieces[len(self._pieces) - found :]
        return found
