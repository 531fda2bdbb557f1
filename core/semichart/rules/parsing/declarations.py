"""Declarations of inputs, tables and items, and the scope that they make."""

from collections.abc import Collection, Sequence
from typing import Literal

import attrs

from semichart.errors import RuleError
from semichart.rules.affine import Affine
from semichart.rules.parsing.axes import extent, read_axes
from semichart.rules.parsing.comparisons import Tests
from semichart.rules.parsing.expressions import Expressions
from semichart.rules.parsing.tokens import Statement
from semichart.rules.syntax import (
    GOAL,
    Declaration,
    Division,
    Scope,
    atoms_of,
    is_domain,
    is_measurable,
)

FLAGS = ("sparse", "log", "real")
_MAX_POSITIONS = 5


def read_arrays(statement: Statement, keyword: str, sizes: Collection[str]) -> list[Declaration]:
    """Read an input, a given table, or params that are joined by `|`.

    `sizes` are those that vary with the example.
    """
    if keyword == "input":
        found = [_array(statement, "input", sizes)]
    else:
        found = [_array(statement, "param" if keyword == "param" else "given", sizes)]
    while keyword == "param" and statement.accept("|"):
        first, other = found[0], _array(statement, "param", sizes)
        rows = first.conditioned
        if rows is None or other.conditioned != rows or other.labels[:rows] != first.labels[:rows]:
            message = "tables joined by `|` are one distribution; give each the same axes before"
            raise RuleError(f"{message} `->`", other.where)
        found.append(other)
    statement.expect("", "the end of the declaration")
    return found


def _array(
    statement: Statement, kind: Literal["input", "param", "given"], sizes: Collection[str]
) -> Declaration:
    flags = set()
    while statement.peek().text in FLAGS and statement.peek(1).is_name:
        flags.add(statement.take().text)
    name = statement.name("a name")
    parser = Expressions(statement)
    declared = Declaration(kind, name.text, where=name.where)
    if statement.accept("["):
        if kind == "param":
            declared = read_axes(statement, declared, sizes)
        else:
            declared = attrs.evolve(declared, labels=parser.indices())
        statement.expect("]")
    shape, conditioned = declared.labels, declared.conditioned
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
    return attrs.evolve(
        declared, limit=limit, sparse="sparse" in flags, log="log" in flags, real="real" in flags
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


def sizes_given_by(declared: Declaration) -> list[str]:
    """Return the sizes that the value of an input or the shape of a table reveals."""
    if declared.kind == "input" and not declared.labels:
        return [declared.name]
    measurable = filter(is_measurable, () if declared.kind == "item" else declared.labels)
    return [size.terms[0][0] for size in measurable]


def scope_of(declarations: Sequence[Declaration], divisions: Sequence[Division]) -> Scope:
    """Return the scope of some declarations, having checked that every size can be known."""
    declared = {GOAL: Declaration("item", GOAL)}
    for each in declarations:
        if each.name in declared:
            raise RuleError(f"`{each.name}` is already declared; rename one of them", each.where)
        if each.kind == "input" and not each.labels and is_domain(each.name):
            raise RuleError("a capital marks a domain; name the input in lower case", each.where)
        declared[each.name] = each
    sizes = list(dict.fromkeys(size for each in declarations for size in sizes_given_by(each)))
    deduced = Scope(declared, (), tuple(divisions)).deductions(sizes)
    scope = Scope(declared, (*sizes, *(domain for domain, _ in deduced)), tuple(divisions))
    for division in divisions:
        _check_known(division.rest.atoms, scope, division.where)
    for each in declarations:
        limits = [] if each.limit is None else [each.limit]
        _check_known(atoms_of(each.labels), scope, each.where)
        _check_known(atoms_of(limits), scope, each.where, ", or leave it out")
        if each.kind == "param":
            _check_known(atoms_of(each.region) - set(each.variables), scope, each.where)
        if each.name in scope.sizes and (each.kind != "input" or each.labels):
            raise RuleError(f"`{each.name}` is also a size; rename one of them", each.where)
    return scope.extended(*(_with_extents(item, scope) for item in scope.of_kind("item")))


def _check_known(sizes: frozenset[str], scope: Scope, where: str, other_remedy: str = "") -> None:
    if unknown := sorted(sizes - set(scope.sizes)):
        message = f"nothing gives the size `{unknown[0]}`; make it an axis of a table or an input"
        raise RuleError(message + other_remedy, where)


def _with_extents(item: Declaration, scope: Scope) -> Declaration:
    positions = tuple(name for name in item.positions if name not in scope.sizes)
    if len(positions) > _MAX_POSITIONS:
        raise RuleError(f"over {_MAX_POSITIONS} positions; make some of them labels", item.where)
    extents = tuple(extent(each, item, scope.sizes, scope.facts) for each in positions)
    return attrs.evolve(item, positions=positions, extents=extents)
