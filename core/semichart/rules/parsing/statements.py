"""A whole program, read a statement at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import attrs

from semichart.errors import RuleError
from semichart.rules.files import Listing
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


def parse(listing: Listing) -> Parsed:
    """Parse and check a program. Declarations and rules may come in any order."""
    declarations: list[Declaration] = []
    distributions = []
    ranges: dict[str, Tests] = {}
    definitions: list[Statement] = []
    postponed: list[Statement] = []
    for statement in _in_force(statements(listing)):
        keyword = statement.take().text if _is_declaration(statement) else ""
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
    check(scope, rules, listing.places[0])
    return Parsed(scope, rules, distributions)


def _is_declaration(statement: Statement) -> bool:
    return statement.peek().text in _KEYWORDS and statement.peek(1).is_name


def _in_force(written: Iterable[Statement]) -> list[Statement]:
    """Return the statements, with each that follows `replace` in the place of an earlier one."""
    kept: list[Statement] = []
    for statement in written:
        first, second = statement.peek(), statement.peek(1)
        if first.text == "extend" and (second.is_name or second.text.startswith('"')):
            raise RuleError(
                'write `extend "name.rules"` on a line of its own, in a file that'
                " `Program.from_file` reads; in Python, call `Program.extend`",
                first.where,
            )
        if first.text != "replace" or not second.is_name:
            kept.append(statement)
            continue
        statement.take()
        subject = _subjects(statement)[0]
        earlier = [place for place, each in enumerate(kept) if subject in _subjects(each)]
        if not earlier:
            message = f"there is no earlier {subject}; correct the name, or remove `replace`"
            raise RuleError(message, first.where)
        if len(earlier) > 1:
            message = f"there is more than one {subject}; name the rule, here and where it stands"
            raise RuleError(message, first.where)
        kept[earlier[0]] = statement
    return kept


def _subjects(statement: Statement) -> list[str]:
    """Return the ways in which a replacement can refer to a statement, the most exact first."""
    if _is_declaration(statement):
        ahead = 1
        while statement.peek(ahead + 1).is_name:  # Flags such as `log` stand before the name.
            ahead += 1
        return [f"declaration that starts with `{statement.peek(ahead).text}`"]
    if statement.peek(1).text == ":":
        return [f"rule named `{statement.peek().text}`", f"rule for `{statement.peek(2).text}`"]
    return [f"rule for `{statement.peek().text}`"]
