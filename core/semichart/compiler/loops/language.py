"""Expressions and statements. A "weight" is a value of the semiring, however it is held."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeAlias

import attrs

Type: TypeAlias = Literal["int", "bool", "double", "single", "weight"]
Combine: TypeAlias = Literal["plus", "add", "max"]
"""How a value is accumulated: by the semiring's sum, by addition, or by taking the larger."""

_COMPARISONS = {"lt", "le", "eq", "ne"}


@attrs.frozen
class Array:
    """A flat array.

    Attributes:
        element: the type of an entry. An "int32" is widened when it is read.
        padded: whether a vector may be read and written back past either end of what is in use.
        constant: whether the kernel leaves it unchanged.
    """

    name: str
    element: Type | Literal["int32"]
    padded: bool = False
    constant: bool = False

    @property
    def type(self) -> Type:
        return "int" if self.element == "int32" else self.element

    def __getitem__(self, index: Expr | int) -> Expr:
        return Expr("load", (lift(index),), self.type, value=self)


@attrs.frozen(cache_hash=True, order=False)
class Expr:
    """An operation on some operands. With several lanes it is a vector; scalars spread to fit."""

    op: str
    args: tuple[Expr, ...]
    type: Type
    lanes: int = 1
    value: Any = None  # a constant's number, a variable's or a function's name, or a load's array

    def __add__(self, other: Expr | float) -> Expr:
        return _sum(self, lift(other, self.type))

    __radd__ = __add__

    def __sub__(self, other: Expr | float) -> Expr:
        other = lift(other, self.type)
        if other.op == "const":
            return self + -other
        return lift(0, "int") if self.type == "int" and self == other else apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return lift(other, self.type) - self

    def __mul__(self, other: Expr | float) -> Expr:
        return _product(self, lift(other, self.type))

    __rmul__ = __mul__

    def __neg__(self) -> Expr:
        return lift(-self.value, self.type) if self.op == "const" else apply("neg", self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __floordiv__(self, divisor: int) -> Expr:
        if divisor == 1 or self.op == "const":
            return self if divisor == 1 else lift(self.value // divisor)
        return apply("floordiv", self, divisor)

    def __and__(self, other: Expr | int) -> Expr:
        return apply("and", self, other)

    def __or__(self, other: Expr | int) -> Expr:
        return apply("or", self, other)

    def __invert__(self) -> Expr:
        return apply("not", self)

    def __lt__(self, other: Expr | float) -> Expr:
        return apply("lt", self, other)

    def __le__(self, other: Expr | float) -> Expr:
        return apply("le", self, other)

    def __gt__(self, other: Expr | float) -> Expr:
        return apply("lt", other, self)

    def __ge__(self, other: Expr | float) -> Expr:
        return apply("le", other, self)

    def equals(self, other: Expr | float) -> Expr:
        return apply("eq", self, other)

    def differs(self, other: Expr | float) -> Expr:
        return apply("ne", self, other)

    def to(self, type: Type) -> Expr:
        """Return the number as another type."""
        if self.op == "const":
            return lift(self.value, type)
        return self if type == self.type else Expr("convert", (self,), type, self.lanes)

    def walk(self) -> Iterator[Expr]:
        yield self
        for arg in self.args:
            yield from arg.walk()


def lift(number: Expr | float, type: Type = "int") -> Expr:
    """Return a number as a constant of a type. An expression stays as it is."""
    if isinstance(number, Expr):
        return number
    kind = {"int": int, "bool": bool}.get(type, float)
    return Expr("const", (), type, value=kind(number))


def variable(name: str, type: Type, lanes: int = 1) -> Expr:
    return Expr("var", (), type, lanes, name)


def apply(op: str, *operands: Expr | float, type: Type | None = None, value: Any = None) -> Expr:
    """Return an operation. Unless a type is given, it has that of its first expression."""
    like: Type = next((each.type for each in operands if isinstance(each, Expr)), "int")
    args = tuple(lift(each, like) for each in operands)
    lanes = max((arg.lanes for arg in args), default=1)
    return Expr(op, args, type or ("bool" if op in _COMPARISONS else like), lanes, value)


def select(condition: Expr, chosen: Expr | float, otherwise: Expr | float) -> Expr:
    choices = apply("select", chosen, otherwise)
    return apply("select", condition, *choices.args, type=choices.type)


def extreme(op: Literal["min", "max"], choices: Iterable[Expr | float]) -> Expr:
    """Return the least or the greatest of some numbers."""
    first, *rest = dict.fromkeys(choices)
    result = first
    for choice in rest:
        both = apply(op, result, choice)
        constants = [arg.value for arg in both.args if arg.op == "const"]
        is_known = len(constants) == 2
        result = lift((min if op == "min" else max)(constants), both.type) if is_known else both
    return lift(result)


def across(op: str, vector: Expr, type: Type | None = None) -> Expr:
    """Return one value for all the lanes of a vector, as "any" and "reduce_max" do."""
    return Expr(op, (vector,), type or vector.type)


def lane_of(vector: Expr, lane: Expr | int) -> Expr:
    return vector if vector.lanes == 1 else Expr("extract", (vector, lift(lane)), vector.type)


def _sum(left: Expr, right: Expr) -> Expr:
    if left.op == "const":
        if right.op == "const":
            return lift(left.value + right.value, left.type)
        left, right = right, left
    if right.op == "const" and right.value == 0:
        return left
    if (
        left.type == "int"
        and right.op == "const"
        and left.op == "add"
        and left.args[1].op == "const"
    ):
        return left.args[0] + (left.args[1] + right)
    return apply("add", left, right)


def _product(left: Expr, right: Expr) -> Expr:
    if left.op == "const":
        if right.op == "const":
            return lift(left.value * right.value, left.type)
        left, right = right, left
    if right.op == "const" and (right.value == 1 or (right.value == 0 and left.type == "int")):
        return left if right.value else right
    return apply("mul", left, right)


ZERO, ONE = Expr("zero", (), "weight"), Expr("one", (), "weight")


def times(*factors: Expr) -> Expr:
    product = ONE
    for factor in factors:
        product = (
            factor
            if product == ONE
            else product
            if factor == ONE
            else apply("times", product, factor)
        )
    return product


def plus(left: Expr, right: Expr) -> Expr:
    return apply("plus", left, right)


def is_nonzero(weight: Expr) -> Expr:
    return apply("nonzero", weight, type="bool")


Body: TypeAlias = "tuple[Statement, ...]"


@attrs.frozen
class Let:
    """Name a value. Only a `mutable` variable is assigned to later."""

    name: Expr
    value: Expr
    mutable: bool = False


@attrs.frozen
class Assign:
    """Give a variable a new value, or `combine` the value with its old one."""

    name: Expr
    value: Expr
    combine: Combine | None = None


@attrs.frozen
class Store:
    """Write a value, or `combine` it with the old one. A vector goes to consecutive places."""

    array: Array
    index: Expr
    value: Expr
    combine: Combine | None = None
    mask: Expr | None = None


@attrs.frozen
class View:
    """Name the part of an array that begins at an offset."""

    array: Array
    base: Array
    offset: Expr
    length: Expr


@attrs.frozen
class For:
    """Count from `start` to below `end`, or down over the same range.

    `lanes` asks for that many iterations at once, as vectors, and `tile` for that many side by
    side, as copies. Either way the iterations must be independent but for what they accumulate.
    """

    name: Expr
    start: Expr
    end: Expr
    body: Body
    step: int = 1
    backwards: bool = False
    lanes: int = 1
    tile: int = 1


@attrs.frozen
class While:
    condition: Expr
    body: Body


@attrs.frozen
class If:
    """`usual` says how the condition turns out away from the edges of a chart, if that is known."""

    condition: Expr
    body: Body
    otherwise: Body = ()
    usual: bool | None = None


@attrs.frozen
class Search:
    """A block that `Found` leaves at once."""

    body: Body


@attrs.frozen
class Found:
    pass


@attrs.frozen
class Return:
    value: Expr


@attrs.frozen
class Do:
    """Evaluate a call for its effect."""

    value: Expr


@attrs.frozen
class Comment:
    text: str


Statement: TypeAlias = (
    Let | Assign | Store | View | For | While | If | Search | Found | Return | Do | Comment
)


@attrs.frozen
class Function:
    """It returns an integer. Its other free variables and arrays are the kernel's arguments."""

    name: str
    about: str
    parameters: tuple[Expr, ...]
    body: Body


_EXPRESSIONS = ("value", "index", "mask", "offset", "length", "start", "end", "condition")
_BODIES = ("body", "otherwise")


def expressions_in(statement: Statement) -> list[Expr]:
    """Return the expressions that a statement evaluates itself."""
    found = (getattr(statement, field, None) for field in _EXPRESSIONS)
    return [each for each in found if each is not None]


def walk(body: Body) -> Iterator[Statement]:
    """Yield each statement, and after it those that it encloses."""
    for statement in body:
        yield statement
        for field in _BODIES:
            yield from walk(getattr(statement, field, ()))


def with_expressions(statement: Statement, change: Callable[[Expr], Expr]) -> Statement:
    found = {field: getattr(statement, field, None) for field in _EXPRESSIONS}
    changes: dict[str, Any] = {f: change(each) for f, each in found.items() if each is not None}
    return attrs.evolve(statement, **changes)


def with_bodies(statement: Statement, change: Callable[[Body], Body]) -> Statement:
    fields = (field for field in _BODIES if hasattr(statement, field))
    changes: dict[str, Any] = {field: change(getattr(statement, field)) for field in fields}
    return attrs.evolve(statement, **changes) if changes else statement


def names_in(expression: Expr) -> set[str]:
    """Return the variables that an expression reads."""
    return {each.value for each in expression.walk() if each.op == "var"}


def renamed(expression: Expr, values: dict[str, Expr]) -> Expr:
    """Return the expression with others in the place of some variables."""
    if expression.op == "var":
        return values.get(expression.value, expression)
    args = tuple(renamed(arg, values) for arg in expression.args)
    return attrs.evolve(expression, args=args) if args else expression


def has_loops(body: Body) -> bool:
    return any(isinstance(statement, For | While) for statement in walk(body))
