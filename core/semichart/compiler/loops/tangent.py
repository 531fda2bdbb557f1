"""The tangent pass: the same loops over dual numbers.

Each weight gains a last part, the derivative of its mantissa as the log weights move along some
features. The inside pass then gives expectations, and the outside pass covariances.

For entropy the feature of every factor is minus its own logarithm, *as it is stored*, scales
included. Large offsets of the scores then never meet, so nothing cancels.
"""

from typing import ClassVar

import attrs

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.arithmetic import LN2, Parts, Real, Wide
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Expr, Type


def _surprise(mantissa: Expr) -> Expr:
    """Return `-m log m`."""
    return ir.select(
        mantissa > 0, -mantissa * ir.apply("log", mantissa.to("double")).to(mantissa.type), 0
    )


@attrs.frozen
class Tangent(Real):
    """Scaled arithmetic, with derivatives."""

    name: ClassVar[str] = "scaled tangent"
    entropy: bool = False

    @property
    def base(self) -> Real:
        return Real(self.type)

    @property
    def types(self) -> tuple[Type, ...]:
        return (*self.base.types, self.type)

    def _constant(self, code: Code, parts: Parts) -> Parts:
        """Return a factor that is not computed from other weights."""
        parts = tuple(code.once("part", part) for part in parts)
        return (*parts, _surprise(parts[0]) if self.entropy else ir.lift(0, self.type))

    def zero(self, code: Code) -> Parts:
        return (*self.base.zero(code), ir.lift(0, self.type))

    def one(self, code: Code) -> Parts:
        return (*self.base.one(code), ir.lift(0, self.type))

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        return a[0] + b[0], a[-1] + b[-1]

    def times(self, code: Code, a: Parts, b: Parts) -> Parts:
        return (*self.base.times(code, a, b), a[-1] * b[0] + a[0] * b[-1])

    def reduce_plus(self, code: Code, a: Parts) -> Parts:
        return ir.across("reduce_add", a[0]), ir.across("reduce_add", a[-1])

    def reciprocal(self, code: Code, a: Parts) -> Parts:
        return (*self.base.reciprocal(code, a), -(a[-1] / a[0]) / a[0])

    def changed(self, code: Code, a: Parts, b: Parts) -> Expr:
        rounding = 2.0**-50 if self.type == "double" else 2.0**-21
        moved = ir.apply("abs", a[-1] - b[-1]) > (ir.apply("abs", a[-1]) + a[0]) * rounding
        return self.base.changed(code, a, b) | moved

    def from_weight(self, code: Code, weight: Expr) -> Parts:
        return self._constant(code, self.base.from_weight(code, weight))

    def from_score(self, code: Code, score: Expr, exponent: Expr) -> Parts:
        parts = self.base.from_score(code, score, exponent)
        if not self.entropy or not self.is_scaled:
            return self._constant(code, parts)
        value = code.let("value", parts[0])
        return value, ir.select(value > 0, value * (exponent * LN2 - score).to(self.type), 0)

    def fault(self, code: Code) -> Parts:
        return (*self.base.fault(code), ir.lift(0, self.type))

    def power(self, code: Code, exponent: Expr) -> Parts:
        value = code.let("power", self.base.power(code, exponent)[0])
        surprise = ir.select(value > 0, value * (exponent * -LN2).to(self.type), 0)
        return value, surprise if self.entropy else ir.lift(0, self.type)

    def raised(self, code: Code, a: Parts, floor: Expr) -> Parts:
        return (*self.base.raised(code, a, floor), a[-1])

    def exponent(self, code: Code, a: Parts) -> Expr:
        return self.base.exponent(code, a)

    def number(self, code: Code, a: Parts) -> Expr:
        return self.base.number(code, a)

    def reported(self, code: Code, a: Parts) -> Expr:
        return self.base.number(code, (a[-1], *a[1:-1]))

    def tangent(self, code: Code, a: Parts) -> Expr:
        return (a[-1] / a[0]).to("double")

    def featured(self, code: Code, a: Parts, feature: Expr) -> Parts:
        return (*a[:-1], ir.select(a[0] > 0, a[0] * feature.to(self.type), 0))


@attrs.frozen
class WideTangent(Tangent):
    """Wide arithmetic, with derivatives. The mantissa and its derivative share an exponent."""

    name: ClassVar[str] = "wide tangent"
    is_scaled: ClassVar[bool] = False

    @property
    def base(self) -> Real:
        return Wide()

    def _shifted(self, code: Code, a: Parts, shift: Expr) -> tuple[Expr, Expr]:
        """Return the mantissa and its derivative, times `2 ** shift`."""
        shift = code.let("shift", shift)
        factor = code.let("factor", ir.apply("power", shift))
        mantissa = code.let("mantissa", a[0] * factor)
        derivative = a[-1] * factor
        return mantissa, derivative - mantissa * shift * LN2 if self.entropy else derivative

    def plus(self, code: Code, a: Parts, b: Parts) -> Parts:
        top = code.let("top", ir.extreme("max", [a[1], b[1]]))
        left, right = (self._shifted(code, each, each[1] - top) for each in (a, b))
        return left[0] + right[0], top, left[1] + right[1]

    def reduce_plus(self, code: Code, a: Parts) -> Parts:
        top = code.let("top", ir.across("reduce_max", a[1]))
        mantissa, derivative = self._shifted(code, a, a[1] - top)
        return ir.across("reduce_add", mantissa), top, ir.across("reduce_add", derivative)

    def settled(self, code: Code, a: Parts) -> Parts:
        mantissa, derivative = self._shifted(code, a, -ir.apply("exponent", a[0]))
        return mantissa, self.base.settled(code, a)[1], derivative
