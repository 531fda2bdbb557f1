"""How the weights of a semiring are held as machine numbers, and combined.

A weight has one or more parts. Each method takes and returns expressions for them, and is named
after the operation on weights that it replaces. A `Code` is passed for the temporaries.
"""

import math
from typing import ClassVar, TypeAlias

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Expr, Type

Parts: TypeAlias = tuple[Expr, ...]

EMPTY = -1e305
"""The exponent of zero. It is finite, so that differences of exponents are never NaN."""

FAULT = 1e303
"""The exponent of the weight of a formula that has no valid value."""

LN2 = math.log(2)
_LARGEST_SCORE = 1e300
_MOST_DERIVATIONS = 1e100


def faulty(code: Code, value: Expr, *, is_log: bool) -> Expr:
    """Return whether a formula's value is no weight: NaN, infinite or negative."""
    is_finite = value < math.inf
    return code.let("faulty", ~is_finite if is_log else ~(is_finite & (value >= 0)))


@attrs.frozen
class Real:
    """Sums and products of floats. The passes keep them in range with a scale for each step."""

    name: ClassVar[str] = "scaled"
    is_scaled: ClassVar[bool] = True
    type: Type = "double"

    @property
    def title(self) -> str:
        precision = " in single precision" if self.type == "single" else ""
        return f"{self.name} arithmetic{precision}"

    @property
    def types(self) -> tuple[Type, ...]:
        """The type of each part."""
        return (self.type,)

    def zero(self, code: Code) -> Parts:
        return (ir.lift(0, self.type),)

    def one(self, code: Code) -> Parts:
        return (ir.lift(1, self.type),)

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (a[0] + b[0],)

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (a[0] * b[0],)

    def reduce_plus(self, code: Code, a: Parts) -> Parts:
        return (ir.across("reduce_add", a[0]),)

    def reciprocal(self, code: Code, a: Parts) -> Parts:
        return (ir.lift(1, self.type) / a[0],)

    def nonzero(self, code: Code, a: Parts) -> Expr:
        return a[0].differs(self.zero(code)[0])

    def changed(self, code: Code, a: Parts, b: Parts) -> Expr:
        """Whether iteration has moved a value by more than rounding."""
        rounding = 2.0**-52 if self.type == "double" else 2.0**-23
        return ir.apply("abs", a[0] - b[0]) > a[0] * rounding

    def settled(self, code: Code, a: Parts) -> Parts:
        """Return the form in which a finished value is stored."""
        return a

    def from_weight(self, code: Code, weight: Expr) -> Parts:
        return (weight.to(self.type),)

    def from_score(self, code: Code, score: Expr, exponent: Expr) -> Parts:
        """Return `exp(score) / 2 ** exponent`."""
        return (ir.apply("exp", (score - exponent * LN2).to(self.type)),)

    def fault(self, code: Code) -> Parts:
        """Return a weight that spoils the total if it is multiplied only by non-zero ones."""
        return (ir.lift(math.inf, self.type),)

    def power(self, code: Code, exponent: Expr) -> Parts:
        """Return `2 ** exponent`."""
        return (ir.apply("ldexp", ir.lift(1, self.type), exponent.to(self.type)),)

    def raised(self, code: Code, a: Parts, floor: Expr) -> Parts:
        return (a[0] + floor.to(self.type),)

    def mantissa(self, code: Code, a: Parts) -> Expr:
        """Return the part that says how large the weight is, apart from its `exponent`."""
        return a[0]

    def exponent(self, code: Code, a: Parts) -> Expr:
        return ir.lift(0, "double")

    def number(self, code: Code, a: Parts) -> Expr:
        """Return the weight as a plain number."""
        return a[0]

    def reported(self, code: Code, a: Parts) -> Expr:
        """Return what a posterior weight adds to a count."""
        return self.number(code, a)

    def tangent(self, code: Code, a: Parts) -> Expr:
        """Return the derivative of the weight's logarithm."""
        return ir.lift(0, "double")

    def featured(self, code: Code, a: Parts, feature: Expr) -> Parts:
        """Return a table's weight, given how its logarithm moves."""
        return a


@attrs.frozen
class Wide(Real):
    """A mantissa and an exponent for each value, both doubles. It cannot underflow."""

    name: ClassVar[str] = "wide"
    is_scaled: ClassVar[bool] = False

    @property
    def types(self) -> tuple[Type, ...]:
        return "double", "double"

    def zero(self, code: Code) -> Parts:
        return ir.lift(0, "double"), ir.lift(EMPTY, "double")

    def one(self, code: Code) -> Parts:
        return ir.lift(1, "double"), ir.lift(0, "double")

    def aligned(self, code: Code, a: Parts, exponent: Expr) -> Parts:
        """Return the parts but the exponent, as they are under an exponent that is no smaller."""
        return (a[0] * ir.apply("power", a[1] - exponent),)

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        top = code.let("top", ir.extreme("max", [a[1], b[1]]))
        return self.aligned(code, a, top)[0] + self.aligned(code, b, top)[0], top

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        return a[0] * b[0], a[1] + b[1]

    def reduce_plus(self, code: Code, a: Parts) -> Parts:
        top = code.let("top", ir.across("reduce_max", a[1]))
        return ir.across("reduce_add", self.aligned(code, a, top)[0]), top

    def reciprocal(self, code: Code, a: Parts) -> Parts:
        return ir.lift(1, "double") / a[0], -a[1]

    def changed(self, code: Code, a: Parts, b: Parts) -> Expr:
        return super().changed(code, a, b) | a[1].differs(b[1])

    def settled(self, code: Code, a: Parts) -> Parts:
        shift = code.let("shift", ir.apply("exponent", a[0]))
        return a[0] * ir.apply("power", -shift), ir.select(a[0].differs(0), a[1] + shift, EMPTY)

    def from_weight(self, code: Code, weight: Expr) -> Parts:
        # Moving towards one first keeps denormal and huge numbers within what `power` can undo.
        weight = code.once("weight", weight.to("double"))
        shift = code.let("shift", ir.select(weight < 1, ir.lift(-64, "double"), 64))
        moved = code.let("moved", weight * ir.apply("power", -shift))
        return self.settled(code, (moved, shift))

    def from_score(self, code: Code, score: Expr, exponent: Expr) -> Parts:
        bounded = ir.extreme("min", [ir.extreme("max", [score, -_LARGEST_SCORE]), _LARGEST_SCORE])
        shift = code.let("shift", ir.apply("round", bounded * (1 / LN2)))
        rest = ir.extreme("min", [ir.extreme("max", [score - shift * LN2, -1.0]), 1.0])
        is_possible = code.let("possible", score > -math.inf)
        return ir.select(is_possible, ir.apply("exp", rest), 0), ir.select(
            is_possible, shift, EMPTY
        )

    def fault(self, code: Code) -> Parts:
        return ir.lift(1, "double"), ir.lift(FAULT, "double")

    def exponent(self, code: Code, a: Parts) -> Expr:
        return a[1]

    def number(self, code: Code, a: Parts) -> Expr:
        return ir.apply("ldexp", a[0], a[1])


@attrs.frozen
class Max(Real):
    """The best log weight."""

    name: ClassVar[str] = "max"
    is_scaled: ClassVar[bool] = False

    def zero(self, code: Code) -> Parts:
        return (ir.lift(-math.inf, self.type),)

    def one(self, code: Code) -> Parts:
        return (ir.lift(0, self.type),)

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (ir.apply("max", b[0], a[0]),)

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (a[0] + b[0],)

    def reduce_plus(self, code: Code, a: Parts) -> Parts:
        return (ir.across("reduce_max", a[0]),)

    def changed(self, code: Code, a: Parts, b: Parts) -> Expr:
        return a[0].differs(b[0])

    def from_weight(self, code: Code, weight: Expr) -> Parts:
        return (ir.apply("log", weight.to("double")).to(self.type),)

    def from_score(self, code: Code, score: Expr, exponent: Expr) -> Parts:
        return (score.to(self.type),)


@attrs.frozen
class Count(Real):
    """The number of derivations, in a double."""

    name: ClassVar[str] = "counting"
    is_scaled: ClassVar[bool] = False

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        # Huge counts stop growing, so that infinity always means a cycle.
        is_finite = ir.extreme("max", [a[0], b[0]]) < math.inf
        product = ir.select(
            is_finite, ir.extreme("min", [a[0] * b[0], _MOST_DERIVATIONS]), math.inf
        )
        return (ir.select(a[0].equals(0) | b[0].equals(0), 0, product),)

    def changed(self, code: Code, a: Parts, b: Parts) -> Expr:
        return a[0].differs(b[0]) | (a[0] >= _MOST_DERIVATIONS)

    def from_weight(self, code: Code, weight: Expr) -> Parts:
        return (ir.select(weight > 0, ir.lift(1, "double"), 0),)

    def from_score(self, code: Code, score: Expr, exponent: Expr) -> Parts:
        return (ir.select(score > -math.inf, ir.lift(1, "double"), 0),)


@attrs.frozen
class Support(Count):
    """Whether there is a derivation, as one or zero."""

    name: ClassVar[str] = "boolean"

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (ir.apply("max", b[0], a[0]),)

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (a[0] * b[0],)

    def reduce_plus(self, code: Code, a: Parts) -> Parts:
        return (ir.across("reduce_max", a[0]),)


@attrs.frozen
class Custom(Real):
    """Any semiring. Its operations are arguments of the kernel, and its tables come converted."""

    name: ClassVar[str] = "custom"
    is_scaled: ClassVar[bool] = False

    def zero(self, code: Code) -> Parts:
        return (ir.variable("zero", "double"),)

    def one(self, code: Code) -> Parts:
        return (ir.variable("one", "double"),)

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (ir.apply("external", a[0], b[0], value="plus"),)

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (ir.apply("external", a[0], b[0], value="times"),)

    def changed(self, code: Code, a: Parts, b: Parts) -> Expr:
        return a[0].differs(b[0])


Arithmetic: TypeAlias = Real
