"""Exponentials, logarithms, powers of two and random numbers, for vectors of any length."""

import math
from typing import NamedTuple

from semichart.compiler.emit.instructions import Instructions, Value, constant


class _Format(NamedTuple):
    integer: str
    fraction_bits: int
    bias: int
    degree: int  # of the Taylor polynomial that reaches full precision within ln(2) / 2 of zero
    ln2_high: float  # has so few bits that its product with an exponent is exact


_FORMATS = {
    "double": _Format("i64", 52, 1023, 13, 0.693147180369123816490),
    "float": _Format("i32", 23, 127, 7, 0.693359375),
}
_LN2_LOW = {"double": 1.90821492927058770002e-10, "float": -2.12194440e-4}
_LOG_DEGREE = 21  # of the series that reaches a double's precision


def rounded(out: Instructions, value: Value) -> Value:
    """Round to a whole number. Adding a large one pushes the fraction out."""
    large = 1.5 * 2.0 ** _FORMATS[value.scalar].fraction_bits
    return out.binary("sub", out.binary("add", value, large), large)


def power(out: Instructions, exponent: Value) -> Value:
    """Return `2 ** exponent` for a whole exponent up to the largest; zero below the least."""
    form = _FORMATS[exponent.scalar]
    bounded = out.binary("max", exponent, -form.bias)
    # The sum holds the biased exponent in its lowest bits.
    pattern = out.cast(
        "bitcast", out.binary("add", bounded, 2.0**form.fraction_bits + form.bias), form.integer
    )
    return out.cast("bitcast", out.binary("shl", pattern, form.fraction_bits), exponent.scalar)


def ldexp(out: Instructions, value: Value, exponent: Value) -> Value:
    """Return `value * 2 ** exponent`, in two products, which underflow as the true one would."""
    most = 2 * (_FORMATS[exponent.scalar].bias - 1)
    bounded = out.binary("min", out.binary("max", exponent, -most), most)
    half = rounded(out, out.binary("mul", bounded, 0.5))
    rest = out.binary("sub", bounded, half)
    return out.binary("mul", out.binary("mul", value, power(out, half)), power(out, rest))


def exponent_of(out: Instructions, value: Value) -> Value:
    """Return the exponent of a number that is not negative, as a float."""
    form = _FORMATS[value.scalar]
    field = out.binary("lshr", out.cast("bitcast", value, form.integer), form.fraction_bits)
    field = out.binary("and", field, 2 * form.bias + 1)
    marked = out.binary("or", field, (form.bias + form.fraction_bits) << form.fraction_bits)
    whole = out.cast("bitcast", marked, value.scalar)
    return out.binary("sub", whole, 2.0**form.fraction_bits + form.bias)


def exp(out: Instructions, value: Value) -> Value:
    """Return the exponential. That of minus infinity is zero, and raises no underflow."""
    form = _FORMATS[value.scalar]
    limit = 1.3 * form.bias
    is_zero = out.binary("eq", value, -math.inf)
    zero = constant(0, value.scalar, value.lanes)
    # The constant comes first in each comparison, so that NaN passes through.
    bounded = out.binary("max", constant(-limit, value.scalar, value.lanes), value)
    bounded = out.binary("min", constant(limit, value.scalar, value.lanes), bounded)
    bounded = out.select(is_zero, zero, bounded)
    whole = rounded(out, out.binary("mul", bounded, 1 / math.log(2)))
    rest = out.binary("sub", bounded, out.binary("mul", whole, form.ln2_high))
    rest = out.binary("sub", rest, out.binary("mul", whole, _LN2_LOW[value.scalar]))
    total = constant(1 / math.factorial(form.degree), value.scalar, value.lanes)
    for degree in reversed(range(form.degree)):
        total = out.binary("add", out.binary("mul", total, rest), 1 / math.factorial(degree))
    half = rounded(out, out.binary("mul", whole, 0.5))
    total = out.binary("mul", total, power(out, half))
    total = out.binary("mul", total, power(out, out.binary("sub", whole, half)))
    return out.select(is_zero, zero, total)


def log(out: Instructions, value: Value) -> Value:
    """Return the logarithm of a double: minus infinity for zero, and NaN below."""
    is_tiny = out.binary("lt", value, 2.0**-1000)
    moved = out.select(is_tiny, out.binary("mul", value, 2.0**100), value)
    # With this exponent the mantissa lies between the square roots of a half and of two.
    whole = exponent_of(out, out.binary("mul", moved, math.sqrt(0.5)))
    mantissa = out.binary("mul", moved, 0.5)
    mantissa = ldexp(out, mantissa, out.binary("mul", whole, -1))
    whole = out.binary("add", whole, 1)
    whole = out.select(is_tiny, out.binary("sub", whole, 100), whole)
    # The logarithm of (1 + s) / (1 - s) is 2 (s + s^3 / 3 + s^5 / 5 + ...).
    ratio = out.binary("fdiv", out.binary("sub", mantissa, 1), out.binary("add", mantissa, 1))
    square = out.binary("mul", ratio, ratio)
    total = constant(0, value.scalar, value.lanes)
    for degree in range(_LOG_DEGREE, 0, -2):
        total = out.binary("add", out.binary("mul", total, square), 2 / degree)
    total = out.binary("mul", total, ratio)
    total = out.binary("add", total, out.binary("mul", whole, _LN2_LOW["double"]))
    total = out.binary("add", total, out.binary("mul", whole, _FORMATS["double"].ln2_high))
    total = out.select(out.binary("lt", value, math.inf), total, value)
    for test, result in (("eq", -math.inf), ("lt", math.nan)):
        special = constant(result, value.scalar, value.lanes)
        total = out.select(out.binary(test, value, 0), special, total)
    return total


def _signed(word: int) -> Value:
    return Value(str(word - 2**64), "i64")


def advance(out: Instructions, state: Value) -> Value:
    """Return the next state of SplitMix64 (Steele, Lea and Flood 2014)."""
    return out.like(state, f"add {state}, {_signed(0x9E3779B97F4A7C15).text}")


def uniform(out: Instructions, state: Value) -> Value:
    """Return the draw from [0, 1) that belongs to a state."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = out.binary("xor", state, out.binary("lshr", state, shift))
        state = out.like(state, f"mul {state}, {_signed(factor).text}")
    state = out.binary("xor", state, out.binary("lshr", state, 31))
    return out.binary("mul", out.cast("sitofp", out.binary("lshr", state, 11), "double"), 2.0**-53)
