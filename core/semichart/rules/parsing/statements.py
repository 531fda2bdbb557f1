"""A whole program, read a statement at a time."""

from typing import NamedTuple

import attrs

from semichart.rules.parsing.checker import check
from semichart.rules.parsing.comparisons import Tests
from semichart.rules.parsing.declarations import read_arrays, read_item, scope_of
from semichart.rules.parsing.definitions import define
from semichart.rules.parsing.rules import RuleReader
from semichart.rules.parsing.tokens import Statement, statements
from semichart.rules.syntax import Declaration, Rule, Scope

_KEYWORDS = ("input", "param", "given", "item", "let")


class Parsed(NamedTuple):
    scope: Scope
    rules: list[Rule]
    distributions: list[tuple[str, ...]]  # tables whose rows sum to one together


def parse(text: str, source: str) -> Parsed:
    """Parse and check a program. Declarations and rules may come in any order."""
    declarations: list[Declaration] = []
    distributions = []
    ranges: dict[str, Tests] = {}
    definitions: list[Statement] = []
    postponed: list[Statement] = []
    for statement in statements(text, source):
        is_declaration = statement.peek().text in _KEYWORDS and statement.peek(1).is_name
        keyword = statement.take().text if is_declaration else ""
        if keyword == "item":
            item, ranges[item.name] = read_item(statement)
            declarations.append(item)
        elif keyword == "let":
            definitions.append(statement)
        elif keyword:
            arrays = read_arrays(statement, keyword)
            declarations += arrays
            if arrays[0].conditioned is not None:
                distributions.append(tuple(each.name for each in arrays))
        else:
            postponed.append(statement)
    scope = define(scope_of(declarations), definitions)
    rules = []
    for statement in postponed:
        rules.append(RuleReader(statement, scope).read(ranges))
        scope = rules[-1].scope
    rules = [attrs.evolve(rule, scope=scope) for rule in rules]
    check(scope, rules, source)
    return Parsed(scope, rules, distributions)
