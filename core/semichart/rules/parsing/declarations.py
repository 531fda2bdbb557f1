"""Declarations of inputs, tables and items, and the scope that they make."""

from collections.abc import Sequence
from typing import Literal

import attrs

from semichart.errors import RuleError
from semichart.rules.affine import Affine, essential, implies, project
from semichart.rules.parsing.comparisons import Tests
from semichart.rules.parsing.expressions import Expressions
from semichart.rules.parsing.tokens import Statement
from semichart.rules.syntax import GOAL, Declaration, Scope, atoms_of, is_domain, is_measurable

_MAX_POSITIONS = 5


def read_arrays(statement: Statement, keyword: str) -> list[Declaration]:
    """Read an input, a given table, or params that are joined by `|`."""
    if keyword == "input":
        found = [_array(statement, "input")]
    else:
        found = [_array(statement, "param" if keyword == "param" else "given")]
    while keyword == "param" and statement.accept("|"):
        first, other = found[0], _array(statement, "param")
        rows = first.conditioned
        if rows is None or other.conditioned != rows or other.labels[:rows] != first.labels[:rows]:
            message = "tables joined by `|` are one distribution; give each the same axes before"
            raise RuleError(f"{message} `->`", other.where)
        found.append(other)
    statement.expect("", "the end of the declaration")
    return found


def _array(statement: Statement, kind: Literal["input", "param", "given"]) -> Declaration:
    flags = set()
    while statement.peek().text in ("sparse", "log", "real") and statement.peek(1).is_name:
        flags.add(statement.take().text)
    name = statement.name("a name")
    parser = Expressions(statement)
    shape: tuple[Affine, ...] = ()
    conditioned = None
    if statement.accept("["):
        shape = parser.indices()
        if kind == "param" and statement.accept("->"):
            conditioned = len(shape)
            shape += parser.indices()
        statement.expect("]")
    limit = parser.index() if kind == "input" and statement.accept(":") else None
    if "sparse" in flags and (kind != "param" or not shape):
        raise RuleError("only a param with axes can be sparse; remove `sparse`", name.where)
    if "log" in flags and (kind == "input" or conditioned is not None):
        raise RuleError("only a table without `->` can hold log scores; remove `log`", name.where)
    if "real" in flags and kind == "input":
        raise RuleError("an input holds integers; write `given real` for reals", name.where)
    if "real" in flags and (len(flags) > 1 or conditioned is not None):
        message = "a `real` table holds no weights; remove `->`, `log` and `sparse` from it"
        raise RuleError(message, name.where)
    if kind == "param" and not all(map(is_domain, atoms_of(shape))):
        message = "a param's shape cannot vary with the example; capitalise its sizes"
        raise RuleError(f"{message}, or declare it as `given`", name.where)
    return Declaration(
        kind,
        name.text,
        shape,
        limit=limit,
        conditioned=conditioned,
        sparse="sparse" in flags,
        log="log" in flags,
        real="real" in flags,
        where=name.where,
    )


def read_item(statement: Statement) -> tuple[Declaration, Tests]:
    """Read an item. The part of its range that is not linear is left for its rules to test."""
    name = statement.name("a name")
    parser, tests = Expressions(statement), Tests()
    mentioned: tuple[str, ...] = ()
    labels: tuple[Affine, ...] = ()
    if statement.accept("["):
        if statement.peek().text != ";":
            tests.read(parser, parser.sum())
            while statement.accept(","):
                tests.read(parser, parser.sum())
        mentioned = tuple(parser.seen)
        labels = parser.indices() if statement.accept(";") else ()
        statement.expect("]")
    statement.expect("", "the end of the declaration")
    region = tuple(tests.conditions)
    item = Declaration("item", name.text, labels, mentioned, region, where=name.where)
    return item, attrs.evolve(tests, conditions=[])


def scope_of(declarations: Sequence[Declaration]) -> Scope:
    """Return the scope of some declarations, having checked that every size can be known."""
    declared = {GOAL: Declaration("item", GOAL)}
    sizes: dict[str, None] = {}
    for each in declarations:
        if each.name in declared:
            raise RuleError(f"`{each.name}` is already declared; rename one of them", each.where)
        declared[each.name] = each
        if each.kind == "input" and not each.labels:
            if is_domain(each.name):
                raise RuleError(
                    "a capital marks a domain; name the input in lower case", each.where
                )
            sizes[each.name] = None
        if each.kind != "item":
            sizes |= {size.terms[0][0]: None for size in each.labels if is_measurable(size)}
    for each in declarations:
        limits = [] if each.limit is None else [each.limit]
        for size in sorted(atoms_of([*each.labels, *limits]) - set(sizes)):
            message = f"nothing gives the size `{size}`; make it an axis of a table or an input"
            raise RuleError(message, each.where)
        if each.name in sizes and (each.kind != "input" or each.labels):
            raise RuleError(f"`{each.name}` is also a size; rename one of them", each.where)
    scope = Scope(declared, tuple(sizes))
    return scope.extended(*(_with_extents(item, scope) for item in scope.of_kind("item")))


def _with_extents(item: Declaration, scope: Scope) -> Declaration:
    positions = tuple(name for name in item.positions if name not in scope.sizes)
    if len(positions) > _MAX_POSITIONS:
        raise RuleError(f"over {_MAX_POSITIONS} positions; make some of them labels", item.where)
    extents = []
    for position in positions:
        shadow = essential(project(item.region, {position, *scope.sizes}), scope.facts)
        # In a band, a position's own range comes before what follows from its neighbours'.
        shadow.sort(key=lambda each: each not in item.region)
        highest = [each.solve(position) for each in shadow if each.coefficient(position) == -1]
        if not highest or not implies([*item.region, *scope.facts], Affine.of(position)):
            message = f"position `{position}` needs a range from 0 or more up to a size"
            raise RuleError(f"{message}, as in `0 <= {position} < n`", item.where)
        extents.append(highest[0] + 1)
    return attrs.evolve(item, positions=positions, extents=tuple(extents))
