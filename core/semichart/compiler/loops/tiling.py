"""Run several iterations of a loop side by side (unroll and jam).

The copies share the inner loops, so a value that they all read is loaded once, and their sums
stay in registers. This is what turns a nest of loops into a blocked matrix product.
"""

from collections.abc import Iterator

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.code import Names
from semichart.compiler.loops.language import Body, Expr, Statement


class _ControlVariesError(Exception):
    """The copies would not take the same branches."""


def tile(body: Body, names: Names) -> Body:
    """Rewrite each loop that asks for tiles, if its iterations all take the same branches."""
    return tuple(
        _tiled(ir.with_bodies(each, lambda inner: tile(inner, names)), names) for each in body
    )


def _tiled(loop: Statement, names: Names) -> Statement:
    if not isinstance(loop, ir.For) or loop.tile == 1:
        return loop
    # Copies beyond the end repeat the last iteration, and their results are thrown away.
    counters = [ir.variable(names.fresh(loop.name.value), "int") for _ in range(loop.tile)]
    opening = [
        ir.Let(counter, ir.extreme("min", [loop.name + n, loop.end - 1]) if n else loop.name)
        for n, counter in enumerate(counters)
    ]
    copies = [{loop.name.value: counter} for counter in counters]
    counted = [loop.name + n < loop.end if n else None for n in range(loop.tile)]
    try:
        body = (*opening, *_jam(loop.body, copies, counted, names))
    except _ControlVariesError:
        return attrs.evolve(loop, tile=1)
    return attrs.evolve(loop, body=body, step=loop.tile, tile=1)


def _jam(
    body: Body, copies: list[dict[str, Expr]], counted: list[Expr | None], names: Names
) -> Iterator[Statement]:
    for statement in body:
        varies = any(ir.names_in(each) & {*copies[0]} for each in ir.expressions_in(statement))
        if isinstance(statement, ir.For | ir.If):
            if varies:
                raise _ControlVariesError
            yield ir.with_bodies(
                statement, lambda inner: tuple(_jam(inner, copies, counted, names))
            )
        elif isinstance(statement, ir.Let) and (varies or statement.mutable):
            for copy in copies:
                own = attrs.evolve(statement.name, value=names.fresh(statement.name.value))
                yield ir.Let(own, ir.renamed(statement.value, copy), statement.mutable)
                copy[statement.name.value] = own
        elif isinstance(statement, ir.Assign) and statement.name.value in copies[0]:
            for copy in copies:
                value = ir.renamed(statement.value, copy)
                yield ir.Assign(copy[statement.name.value], value, statement.combine)
        elif isinstance(statement, ir.Assign | ir.Store):
            for copy, condition in zip(copies, counted, strict=True):
                effect = _renamed(statement, copy)
                yield effect if condition is None else ir.If(condition, (effect,))
        elif isinstance(statement, ir.Let | ir.Comment):
            yield statement
        else:
            raise _ControlVariesError


def _renamed(statement: Statement, values: dict[str, Expr]) -> Statement:
    return ir.with_expressions(statement, lambda each: ir.renamed(each, values))
