"""Context-free grammars as their writers see them: rules of any length over named symbols."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from semichart import InputError

MAX_RULES = 2_000_000


class Terminal(NamedTuple):
    """A word among a rule's children. A plain string there is a nonterminal.

    Args:
        word: The word, as it is written.
    """

    word: str


class Rule(NamedTuple):
    """One rule of a `Grammar`.

    Args:
        parent: The nonterminal that is rewritten.
        children: Nonterminals, as strings, and `Terminal`s.
        weight: The rule's weight.
        a: The optional second number of a rule in Johnson's notation.
        b: The optional third number.
        line: The rule's line in its file.
    """

    parent: str
    children: tuple[str | Terminal, ...]
    weight: float = 1.0
    a: float | None = None
    b: float | None = None
    line: int = 0


class Grammar:
    """A weighted context-free grammar.

    Args:
        rules: The rules, in their written order.
        start: The start symbol; by default, the first parent.
        name: The name of its file, for messages.
    """

    def __init__(self, rules: Iterable[Rule], start: str | None = None, name: str = "") -> None:
        self.rules, self.name = tuple(rules), name
        if not self.rules:
            raise InputError("the grammar has no rules; write one such as S -> 'a'", name)
        self.start = self.rules[0].parent if start is None else start
        for rule in self.rules:
            if not 0 <= rule.weight < math.inf:
                message = f"the weight {rule.weight} of a rule for {rule.parent} is out of range"
                raise InputError(f"{message}; use a finite number, 0 or more", self.where(rule))
        if all(rule.parent != self.start for rule in self.rules):
            raise InputError(f"the start symbol {self.start} has no rule; add one", name)

    @property
    def nonterminals(self) -> list[str]:
        """The start symbol, the other parents, and then any nonterminal that has no rule."""
        parents = (rule.parent for rule in self.rules)
        below = (each for rule in self.rules for each in rule.children if isinstance(each, str))
        return list(dict.fromkeys([self.start, *parents, *below]))

    @property
    def terminals(self) -> list[str]:
        """The words, in order of first appearance."""
        children = (each for rule in self.rules for each in rule.children)
        return list(dict.fromkeys(each.word for each in children if isinstance(each, Terminal)))

    def totals(self) -> dict[str, float]:
        """Return the sum of each parent's weights."""
        totals: dict[str, float] = defaultdict(float)
        for rule in self.rules:
            totals[rule.parent] += rule.weight
        return dict(totals)

    def normalised(self) -> Grammar:
        """Return the grammar with each parent's weights scaled to sum to one."""
        totals = self.totals()
        rules = (
            Rule(parent, children, weight and weight / totals[parent], a, b, line)
            for parent, children, weight, a, b, line in self.rules
        )
        return Grammar(rules, self.start, self.name)

    def where(self, rule: Rule) -> str:
        """Return a rule's `file:line`, for messages.

        Args:
            rule: One of the grammar's rules.
        """
        return f"{self.name}:{rule.line}" if rule.line else self.name

    def __repr__(self) -> str:
        return f"<Grammar of {len(self.rules)} rules for {self.start}>"
