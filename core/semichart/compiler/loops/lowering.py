"""Replace every weight by the machine numbers that an arithmetic holds it in."""

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.arithmetic import Arithmetic, Parts
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Array, Body, Combine, Expr, Statement

# These act on each part of a weight alike. All others on weights are the arithmetic's methods.
_PARTWISE = {"select", "spread", "extract", "reverse"}


def part_names(name: str, count: int) -> list[str]:
    """Return the names of the arrays or variables that hold the parts of weights."""
    return [name, *(f"{name}_part{number}" for number in range(1, count))]


def lower(body: Body, arithmetic: Arithmetic, code: Code) -> Body:
    """Return the statements without weights."""
    lowering = _Lowering(arithmetic, Code(code.names))
    for statement in body:
        lowering.statement(statement)
    return lowering.code.body


class _Lowering:
    def __init__(self, arithmetic: Arithmetic, code: Code) -> None:
        self.arithmetic, self.code, self.types = arithmetic, code, arithmetic.types

    def arrays(self, array: Array) -> list[Array]:
        if array.element != "weight":
            return [array]
        pairs = zip(part_names(array.name, len(self.types)), self.types, strict=True)
        return [attrs.evolve(array, name=name, element=type) for name, type in pairs]

    def parts(self, expression: Expr) -> Parts:
        """Return the parts of a weight, or else the one lowered expression."""
        op, lanes = expression.op, expression.lanes
        if op == "var" and expression.type == "weight":
            pairs = zip(part_names(expression.value, len(self.types)), self.types, strict=True)
            return tuple(ir.variable(name, type, lanes) for name, type in pairs)
        args = [self.parts(arg) for arg in expression.args]
        weights = [arg.type == "weight" for arg in expression.args]
        if expression.type != "weight" and not any(weights):
            return (attrs.evolve(expression, args=tuple(arg[0] for arg in args)),)
        if len(self.types) > 1 or self.arithmetic.name == "counting":  # These repeat operands.
            args = [tuple(self.code.once("value", part) for part in arg) for arg in args]
        if op in ("load", "gather"):
            index = tuple(arg[0] for arg in args)
            return tuple(Expr(op, index, a.type, lanes, a) for a in self.arrays(expression.value))
        if op in _PARTWISE:
            return tuple(
                Expr(
                    op,
                    tuple(
                        a[n] if is_weight else a[0]
                        for a, is_weight in zip(args, weights, strict=True)
                    ),
                    type,
                    lanes,
                )
                for n, type in enumerate(self.types)
            )
        operands = (
            arg if is_weight else arg[0] for arg, is_weight in zip(args, weights, strict=True)
        )
        result = getattr(self.arithmetic, op)(self.code, *operands)
        return result if isinstance(result, tuple) else (result,)

    def combined(self, combine: Combine, old: Parts, value: Parts) -> Parts:
        if combine != "plus":
            return (old[0] + value[0] if combine == "add" else ir.apply("max", value[0], old[0]),)
        if len(self.types) > 1:
            old, value = (tuple(self.code.once("value", p) for p in each) for each in (old, value))
        return self.arithmetic.plus(self.code, old, value)

    def fitted(self, parts: Parts, lanes: int) -> Parts:
        """Return parts that all have the lanes, and that no assignment of another can change."""
        parts = tuple(p if p.lanes == lanes else Expr("spread", (p,), p.type, lanes) for p in parts)
        return parts if len(parts) == 1 else tuple(self.code.let("new", part) for part in parts)

    def statement(self, statement: Statement) -> None:
        code = self.code
        match statement:
            case ir.Let(name, value, mutable):
                parts = self.parts(value)
                for own, part in zip(self.parts(name), parts, strict=True):
                    code.add(ir.Let(own, self.fitted((part,), name.lanes)[0], mutable))
            case ir.Assign(name, value, combine):
                old, new = self.parts(name), self.parts(value)
                new = self.fitted(self.combined(combine, old, new) if combine else new, name.lanes)
                code.add(*map(ir.Assign, old, new))
            case ir.Store():
                self.store(statement)
            case ir.View(array, base, offset, length):
                pairs = zip(self.arrays(array), self.arrays(base), strict=True)
                code.add(*(ir.View(own, whole, offset, length) for own, whole in pairs))
            case _:
                plain = ir.with_expressions(statement, lambda each: self.parts(each)[0])
                code.add(ir.with_bodies(plain, lambda body: lower(body, self.arithmetic, code)))

    def store(self, statement: ir.Store) -> None:
        arrays, lanes = self.arrays(statement.array), statement.value.lanes
        index, new = self.parts(statement.index)[0], self.parts(statement.value)
        if statement.combine or len(arrays) > 1:
            index = self.code.once("at", index)
        if statement.combine:
            place = (index,) if statement.mask is None else (index, statement.mask)
            old = tuple(Expr("load", place, array.type, lanes, array) for array in arrays)
            new = self.combined(statement.combine, old, new)
        for array, part in zip(arrays, self.fitted(new, lanes), strict=True):
            self.code.add(ir.Store(array, index, part.to(array.type), mask=statement.mask))
