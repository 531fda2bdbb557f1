"""Run the iterations of a loop in the lanes of vectors.

A test that differs between lanes becomes a mask, and an inner loop whose bounds differ runs over
them all, under a mask. Code under a mask runs only if some lane is on, so an address that is the
same in every lane is always valid. This is the model of ispc (Pharr and Mark 2012).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Body, Combine, Expr, Statement

_NOUGHT = ir.lift(0)


class _Index(NamedTuple):
    """An integer that is `base + stride * lane + scattered[lane]`, as addresses want it."""

    base: Expr
    stride: int = 0
    scattered: Expr | None = None

    @property
    def is_uniform(self) -> bool:
        return not self.stride and self.scattered is None


def vectorise(body: Body, code: Code) -> None:
    """Add the statements to `code`, with each loop that asks for lanes rewritten."""
    for statement in body:
        if isinstance(statement, ir.For) and statement.lanes > 1:
            _Vectoriser(statement, code).run()
        else:
            code.add(ir.with_bodies(statement, lambda inner: _vectorised(inner, code)))


def _vectorised(body: Body, outer: Code) -> Body:
    code = Code(outer.names)
    vectorise(body, code)
    return code.body


def _neutral(combine: Combine, type: ir.Type) -> Expr:
    if combine == "plus":
        return ir.ZERO
    return ir.lift(0 if combine == "add" or type == "int" else -float("inf"), type)


def _spread(value: Expr, lanes: int) -> Expr:
    return value if value.lanes > 1 else Expr("spread", (value,), value.type, lanes)


class _Vectoriser:
    def __init__(self, loop: ir.For, code: Code) -> None:
        self.loop, self.code, self.lanes = loop, code, loop.lanes
        self.iota = Expr("iota", (), "int", self.lanes)
        self.indices: dict[str, _Index] = {}
        self.values: dict[str, Expr] = {}
        self.homes: dict[str, Expr | None] = {}  # the mask under which each variable was made
        self.assumed: set[Expr] = set()  # conditions that are known to turn out as usual

    def run(self) -> None:
        loop, code, lanes = self.loop, self.code, self.lanes
        inner = {each.name.value for each in ir.walk(loop.body) if isinstance(each, ir.Let)}
        sums = {
            each.name: each.combine
            for each in ir.walk(loop.body)
            if isinstance(each, ir.Assign) and each.name.value not in inner and each.combine
        }
        for name, combine in sums.items():
            partial = _spread(_neutral(combine, name.type), lanes)
            self.values[name.value], self.homes[name.value] = code.mutable("partial", partial), None
        length = loop.end - loop.start
        with code.loop(loop.name.value, loop.start, loop.end, step=lanes) as first:
            self.indices[loop.name.value] = _Index(first, 1)
            if length.op == "const" and length.value % lanes == 0:
                self.block(loop.body, None)
            else:
                self._versions(first)
        for name, combine in sums.items():
            code.assign(name, ir.across(f"reduce_{combine}", self.values[name.value]), combine)

    def _versions(self, first: Expr) -> None:
        """Write the body for the edges of a chart, and if it pays, again without masks."""
        loop, code = self.loop, self.code
        tests = dict(self._edge_tests(loop.body))
        if ir.has_loops(loop.body) and not tests:
            self.block(loop.body, code.let("on", self.iota < loop.end - first))
            return
        is_inside = first + self.lanes <= loop.end
        for test in tests.values():
            is_inside &= test
        with code.when(is_inside):
            self.assumed = set(tests)
            self.block(loop.body, None)
        with code.otherwise():
            self.assumed = set()
            self.block(loop.body, code.let("on", self.iota < loop.end - first))

    def _edge_tests(self, body: Body) -> Iterator[tuple[Expr, Expr]]:
        """Yield conditions on the loop's counter, each with a test that all lanes are as usual."""
        inner = {e.name.value for e in ir.walk(body) if isinstance(e, ir.Let | ir.For)}
        for statement in ir.walk(body):
            if not isinstance(statement, ir.If) or statement.usual is None:
                continue
            condition = statement.condition
            if ir.names_in(condition) & inner:
                continue
            gap = self.index(condition.args[1] - condition.args[0], None)
            if gap.stride and gap.scattered is None:
                ends = gap.base, gap.base + gap.stride * (self.lanes - 1)
                low, high = ends if gap.stride > 0 else ends[::-1]
                if condition.op == "le":
                    yield condition, low >= 0 if statement.usual else high < 0
                else:
                    yield condition, (low > 0) | (high < 0)

    def block(self, body: Body, mask: Expr | None) -> None:
        for statement in body:
            self.statement(statement, mask)

    def statement(self, statement: Statement, mask: Expr | None) -> None:
        match statement:
            case ir.Let(name, value, mutable=True):
                initial = _spread(self.value(value, mask), self.lanes)
                self.values[name.value] = self.code.mutable(name.value, initial)
                self.homes[name.value] = mask
            case ir.Let(name, value) if value.type == "int":
                base, stride, scattered = self.index(value, mask)
                scattered = scattered and self.code.once(name.value, scattered)
                self.indices[name.value] = _Index(
                    self.code.once(name.value, base), stride, scattered
                )
            case ir.Let(name, value):
                self.values[name.value] = self.code.let(name.value, self.value(value, mask))
            case ir.Assign(name, value, combine):
                self.assign(name, self.value(value, mask), combine, mask)
            case ir.Store():
                self.store(statement, mask)
            case ir.If():
                self.branch(statement, mask)
            case ir.For():
                self.inner_loop(statement, mask)
            case ir.Comment() | ir.Return():
                self.code.add(statement)
            case _:
                raise AssertionError(f"{statement} cannot be vectorised")

    def assign(self, name: Expr, value: Expr, combine: Combine | None, mask: Expr | None) -> None:
        own = self.values[name.value]
        if mask is not None and mask is not self.homes[name.value]:
            value = ir.select(mask, value, _neutral(combine, own.type) if combine else own)
        self.code.assign(own, _spread(value, self.lanes), combine)

    def branch(self, statement: ir.If, mask: Expr | None) -> None:
        if statement.condition in self.assumed:
            self.block(statement.body if statement.usual else statement.otherwise, mask)
            return
        condition = self.value(statement.condition, mask)
        if condition.lanes > 1:
            assert not statement.otherwise
            narrower = self.code.let("on", condition if mask is None else mask & condition)
            with self.code.when(ir.across("any", narrower)):
                self.block(statement.body, narrower)
            return
        with self.code.when(condition):
            self.block(statement.body, mask)
        if statement.otherwise:
            with self.code.otherwise():
                self.block(statement.otherwise, mask)

    def inner_loop(self, loop: ir.For, mask: Expr | None) -> None:
        code = self.code
        start, end = (code.once("bound", self.value(each, mask)) for each in (loop.start, loop.end))
        first, last = self._over_lanes("min", start, mask), self._over_lanes("max", end, mask)
        if end.lanes > 1 and start.lanes == 1 and loop.step == 1 and not ir.has_loops(loop.body):
            # As far as the shortest lane goes, an innermost loop needs no mask of its own.
            common = code.let(
                "common", ir.extreme("max", [start, self._over_lanes("min", end, mask)])
            )
            if not loop.backwards:
                with code.loop(loop.name.value, start, common) as counter:
                    self.indices[loop.name.value] = _Index(counter)
                    self.block(loop.body, mask)
                first = common
        with code.loop(
            loop.name.value, first, last, step=loop.step, backwards=loop.backwards
        ) as at:
            self.indices[loop.name.value] = _Index(at)
            ends = (start, start <= at), (end, at < end)
            tests = [test for bound, test in ends if bound.lanes > 1]
            if not tests:
                self.block(loop.body, mask)
                return
            for test in tests:
                mask = test if mask is None else mask & test
            assert mask is not None
            mask = code.let("on", mask)
            with code.when(ir.across("any", mask)):
                self.block(loop.body, mask)

    def _over_lanes(self, op: str, bound: Expr, mask: Expr | None) -> Expr:
        if bound.lanes == 1:
            return bound
        return self.code.let("bound", ir.across(f"reduce_{op}", self._made_safe(bound, mask)))

    def _made_safe(self, integers: Expr, mask: Expr | None) -> Expr:
        """Give the lanes that are off the value of one that is on."""
        if mask is None:
            return integers
        integers = self.code.once("places", integers)
        return ir.select(mask, integers, ir.lane_of(integers, ir.across("first", mask, "int")))

    def store(self, statement: ir.Store, mask: Expr | None) -> None:
        code, array, combine = self.code, statement.array, statement.combine
        index, value = self.index(statement.index, mask), self.value(statement.value, mask)
        value = _spread(value, self.lanes)
        if index.scattered is None and index.stride == 1:
            code.add(ir.Store(array, index.base, value, combine, mask))
            return
        if combine is None:
            places, value = code.once("places", self._offsets(index)), code.once("value", value)
            for lane in range(self.lanes):
                with code.when(ir.lift(True, "bool") if mask is None else ir.lane_of(mask, lane)):
                    code.store(
                        array, index.base + ir.lane_of(places, lane), ir.lane_of(value, lane)
                    )
            return
        if mask is not None:
            value = ir.select(mask, value, _neutral(combine, value.type))
        if index.is_uniform:
            code.store(array, index.base, ir.across(f"reduce_{combine}", value), combine)
            return
        # One lane at a time, since two may go to the same place.
        places = code.once("places", self._made_safe(self._offsets(index), mask))
        base, value = code.once("base", index.base), code.once("value", value)
        for lane in range(self.lanes):
            code.store(array, base + ir.lane_of(places, lane), ir.lane_of(value, lane), combine)

    def value(self, expression: Expr, mask: Expr | None) -> Expr:
        """Return an expression as a vector, or as a scalar if all lanes agree."""
        if expression.type == "int":
            index = self.index(expression, mask)
            return index.base if index.is_uniform else self._offsets(index) + index.base
        return self._operation(expression, mask)

    def _operation(self, expression: Expr, mask: Expr | None) -> Expr:
        if expression.op == "var":
            return self.values.get(expression.value, expression)
        if expression.op == "load":
            return self._load(expression.value, self.index(expression.args[0], mask), mask)
        args = tuple(self.value(arg, mask) for arg in expression.args)
        if expression.op == "any":
            return ir.across("any", args[0] if mask is None else mask & args[0])
        return attrs.evolve(expression, args=args, lanes=max((a.lanes for a in args), default=1))

    def _load(self, array: ir.Array, index: _Index, mask: Expr | None) -> Expr:
        if index.is_uniform:
            return array[index.base]
        if index.scattered is not None or abs(index.stride) != 1:
            places = self._made_safe(self._offsets(index), mask)
            return Expr("gather", (index.base, places), array.type, self.lanes, array)
        masks = () if mask is None else (mask,)
        if index.stride == 1:
            return Expr("load", (index.base, *masks), array.type, self.lanes, array)
        backwards = index.base - (self.lanes - 1), *(ir.apply("reverse", each) for each in masks)
        return ir.apply("reverse", Expr("load", backwards, array.type, self.lanes, array))

    def _offsets(self, index: _Index) -> Expr:
        if index.scattered is None:
            return self.iota * index.stride
        return index.scattered + self.iota * index.stride if index.stride else index.scattered

    def index(self, expression: Expr, mask: Expr | None) -> _Index:
        if expression.op == "var" and expression.value in self.indices:
            return self.indices[expression.value]
        if expression.op not in ("add", "sub", "neg", "mul"):
            value = self._operation(expression, mask)
            return _Index(value) if value.lanes == 1 else _Index(_NOUGHT, 0, value)
        left, *others = (self.index(arg, mask) for arg in expression.args)
        if expression.op == "neg":
            return self._scaled(left, ir.lift(-1))
        right = others[0]
        if expression.op == "mul":
            if left.is_uniform or right.is_uniform:
                left, right = (right, left) if left.is_uniform else (left, right)
                return self._scaled(left, right.base)
            whole = [self._offsets(each) + each.base for each in (left, right)]
            return _Index(_NOUGHT, 0, whole[0] * whole[1])
        base = left.base + right.base if expression.op == "add" else left.base - right.base
        right = right if expression.op == "add" else self._scaled(right, ir.lift(-1))
        parts = [each.scattered for each in (left, right) if each.scattered is not None]
        scattered = parts[0] + parts[1] if len(parts) == 2 else next(iter(parts), None)
        return _Index(base, left.stride + right.stride, scattered)

    def _scaled(self, index: _Index, factor: Expr) -> _Index:
        if factor.op == "const" or index.is_uniform:
            stride = index.stride * factor.value if index.stride else 0
            scattered = index.scattered * factor if index.scattered and factor.value else None
            return _Index(index.base * factor, stride, scattered)
        return _Index(index.base * factor, 0, self._offsets(index) * factor)
