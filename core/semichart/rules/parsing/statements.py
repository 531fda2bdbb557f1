"""A whole program, read a statement at a time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs

from semichart.errors import RuleError
from semichart.rules.files import Listing
from semichart.rules.parsing.checker import check
from semichart.rules.parsing.comparisons import Tests
from semichart.rules.parsing.declarations import (
    FLAGS,
    read_arrays,
    read_item,
    scope_of,
    sizes_given_by,
)
from semichart.rules.parsing.definitions import define, in_log_space
from semichart.rules.parsing.domains import read_division
from semichart.rules.parsing.rules import read_rule
from semichart.rules.parsing.tokens import Statement, statements
from semichart.rules.syntax import Declaration, Division, Rule, Scope, is_domain

_KEYWORDS = ("input", "param", "given", "item", "let", "domain")


class Parsed(NamedTuple):
    scope: Scope
    rules: list[Rule]
    distributions: list[tuple[str, ...]]  # tables whose rows sum to one together


def parse(listing: Listing) -> Parsed:
    """Parse and check a program. Declarations and rules may come in any order."""
    declarations: list[Declaration] = []
    distributions = []
    in_force = _in_force(statements(listing))
    _spell_constants(in_force)
    sizes = _sizes_of_examples(in_force)
    ranges: dict[str, Tests] = {}
    divisions: list[Division] = []
    definitions: list[Statement] = []
    postponed: list[Statement] = []
    for statement in in_force:
        keyword = statement.take().text if _is_declaration(statement) else ""
        if keyword == "item":
            item, ranges[item.name] = read_item(statement)
            declarations.append(item)
        elif keyword == "let":
            definitions.append(statement)
        elif keyword == "domain":
            divisions.append(read_division(statement, divisions))
        elif keyword:
            arrays = read_arrays(statement, keyword, sizes)
            declarations += arrays
            if arrays[0].conditioned is not None:
                distributions.append(tuple(each.name for each in arrays))
        else:
            postponed.append(statement)
    scope = define(scope_of(declarations, divisions), definitions)
    rules = []
    for statement in postponed:
        rules.append(read_rule(statement, scope, ranges))
        scope = rules[-1].scope
    scope = scope.extended(*map(in_log_space, scope.of_kind("formula")))
    rules = [attrs.evolve(rule, scope=scope) for rule in rules]
    check(scope, rules, listing.places[0])
    return Parsed(scope, rules, distributions)


def _spell_constants(written: Sequence[Statement]) -> None:
    """Put the number of each `let width = 100` into the shapes and ranges that name it."""
    declarations = [each for each in written if _is_declaration(each)]
    shaped = [each for each in declarations if each.peek().text != "let"]
    for statement in declarations:
        keyword, name, sign, value, end = (statement.peek(ahead).text for ahead in range(5))
        if (keyword, sign) != ("let", "="):
            continue
        for each in shaped:
            for token in each.in_brackets(name):
                if end or not value.isdigit():
                    message = f"`{name}` is no plain whole number, so no shape or range can use it"
                    raise RuleError(f"{message}; write it out here", token.where)
                each.respell(token, value)


def _sizes_of_examples(written: Iterable[Statement]) -> set[str]:
    """Return the sizes that examples give, which the axes of a param must tell from variables."""
    sizes: set[str] = set()
    for statement in written:
        if _is_declaration(statement) and statement.peek().text in ("input", "given"):
            start = statement.mark()
            (array,) = read_arrays(statement, statement.take().text, set())
            sizes.update(sizes_given_by(array))
            statement.rewind(start)
    return {size for size in sizes if not is_domain(size)}


def _is_declaration(statement: Statement) -> bool:
    return statement.peek().text in _KEYWORDS and statement.peek(1).is_name


def _in_force(written: Iterable[Statement]) -> list[Statement]:
    """Return the statements that stand once `replace` and `remove` have acted on earlier ones."""
    kept: list[Statement] = []
    for statement in written:
        first, second = statement.peek(), statement.peek(1)
        if first.text == "extend" and (second.is_name or second.text.startswith('"')):
            raise RuleError(
                'write `extend "name.rules"` on a line of its own, in a file that'
                " `Program.from_file` reads; in Python, call `Program.extend`",
                first.where,
            )
        if second.is_name and statement.accept("replace"):
            kept[_place_of(_subjects(statement)[0], kept, first.where)] = statement
        elif second.is_name and statement.accept("remove"):
            del kept[_place_of(_removed(statement), kept, first.where)]
        else:
            kept.append(statement)
    return kept


def _removed(statement: Statement) -> str:
    """Read what follows `remove`, such as `rule step` or `given score`."""
    if statement.peek().text not in ("rule", *_KEYWORDS):
        statement.fail("`rule` or the keyword of a declaration, as in `remove given score`")
    is_rule, name = statement.take().text == "rule", statement.name("a name").text
    statement.expect("", "the end of the line")
    return f"rule named `{name}`" if is_rule else f"declaration that starts with `{name}`"


def _place_of(subject: str, earlier: Sequence[Statement], where: str) -> int:
    places = [place for place, each in enumerate(earlier) if subject in _subjects(each)]
    if not places:
        raise RuleError(f"there is no earlier {subject}; correct the name", where)
    if len(places) > 1:
        message = f"there is more than one {subject}; name the rule, here and where it stands"
        raise RuleError(message, where)
    return places[0]


def _subjects(statement: Statement) -> list[str]:
    """Return the ways in which a replacement can refer to a statement, the most exact first."""
    if _is_declaration(statement):
        ahead = 1
        while statement.peek(ahead).text in FLAGS and statement.peek(ahead + 1).is_name:
            ahead += 1
        return [f"declaration that starts with `{statement.peek(ahead).text}`"]
    if statement.peek(1).text == ":":
        return [f"rule named `{statement.peek().text}`", f"rule for `{statement.peek(2).text}`"]
    return [f"rule for `{statement.peek().text}`"]
