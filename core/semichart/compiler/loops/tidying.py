"""Remove the definitions that nothing uses, and the loops and tests that are left empty."""

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Body, Statement


def tidy(body: Body) -> Body:
    return _tidy(body, set())


def _tidy(body: Body, used: set[str]) -> Body:
    """Work backwards. `used` gathers the names that are read from there on."""
    kept: list[Statement] = []
    for statement in reversed(body):
        if isinstance(statement, ir.Let) and statement.name.value not in used:
            if all(each.op not in ("call", "external") for each in statement.value.walk()):
                continue
        elif isinstance(statement, ir.View) and statement.array.name not in used:
            continue
        statement = ir.with_bodies(statement, lambda inner: _tidy(inner, used))
        if isinstance(statement, ir.For | ir.If) and _is_idle(statement):
            continue
        used.update(arrays_and_variables(statement))
        kept.append(statement)
    return tuple(reversed(kept))


def _is_idle(statement: Statement) -> bool:
    return all(isinstance(each, ir.Comment) for each in list(ir.walk((statement,)))[1:])


def arrays_and_variables(statement: Statement) -> dict[str, ir.Array | ir.Expr]:
    """Return what a statement itself reads or changes, by name."""
    found: dict[str, ir.Array | ir.Expr] = {}
    for expression in ir.expressions_in(statement):
        for each in expression.walk():
            if each.op == "var":
                found[each.value] = each
            elif isinstance(each.value, ir.Array):
                found[each.value.name] = each.value
    if isinstance(statement, ir.Assign):
        found[statement.name.value] = statement.name
    elif isinstance(statement, ir.Store):
        found[statement.array.name] = statement.array
    elif isinstance(statement, ir.View):
        found[statement.base.name] = statement.base
    return found


def arguments_of(function: ir.Function) -> dict[str, ir.Array | ir.Expr]:
    """Return the arrays and variables that a function uses and does not define."""
    defined = {parameter.value for parameter in function.parameters}
    found: dict[str, ir.Array | ir.Expr] = {}
    for statement in ir.walk(function.body):
        found |= arrays_and_variables(statement)
        if isinstance(statement, ir.Let | ir.For):
            defined.add(statement.name.value)
        elif isinstance(statement, ir.View):
            defined.add(statement.array.name)
    return {name: each for name, each in found.items() if name not in defined}
