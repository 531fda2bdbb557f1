"""Real-valued expressions over indices and table entries, with their values and derivatives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from semichart.errors import UnsupportedError
from semichart.rules.affine import Affine


@attrs.frozen
class Number:
    """A constant."""

    value: float

    def __str__(self) -> str:
        return repr(self.value).removesuffix(".0")


@attrs.frozen
class Index:
    """An integer expression over variables, sizes and look-ups, taken as a real number."""

    affine: Affine

    def __str__(self) -> str:
        return str(self.affine)


@attrs.frozen
class Entry:
    """The number that a dense param or given table stores; for a `log` table, its score."""

    table: str
    indices: tuple[Affine, ...] = ()

    def __str__(self) -> str:
        return f"{self.table}[{', '.join(map(str, self.indices))}]" if self.indices else self.table


@attrs.frozen(cache_hash=True)
class Call:
    """One of the `OPERATORS`, applied to one operand or two."""

    operator: str
    operands: tuple[Formula, ...]

    def __str__(self) -> str:
        if self.operator == "neg":
            return f"-{_bracketed(self.operands[0])}"
        if self.operator.isalpha():
            return f"{self.operator}({', '.join(map(str, self.operands))})"
        return f" {self.operator} ".join(map(_bracketed, self.operands))


Formula: TypeAlias = Number | Index | Entry | Call

ZERO, ONE = Number(0.0), Number(1.0)


def _bracketed(formula: Formula) -> str:
    text = str(formula)
    is_function = isinstance(formula, Call) and formula.operator.isalpha()
    is_whole = is_function or isinstance(formula, Entry) or " " not in text
    return text if is_whole and not text.startswith("-") else f"({text})"


def _special(name: str, *leading: int) -> Callable[[Any], Any]:
    def function(operand: Any) -> Any:
        from scipy import special  # It takes long to import, and few programs need it.

        return getattr(special, name)(*leading, operand)

    return function


OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
    "lgamma": _special("gammaln"),
    # The rest cannot be written in rules. Conditions and derivatives give rise to them.
    "less": lambda a, b: np.less(a, b) * 1.0,
    # The product of the chain rule, in which zero times infinity is zero.
    "chain": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "digamma": _special("digamma"),
    "trigamma": _special("polygamma", 1),
}


def call(operator: str, *operands: Formula) -> Formula:
    """Return an operator applied to its operands."""
    return Call(operator, operands)


def nodes(formula: Formula) -> Iterator[Formula]:
    """Yield the formula and all its parts, from left to right."""
    yield formula
    if isinstance(formula, Call):
        for operand in formula.operands:
            yield from nodes(operand)


def entries(formula: Formula) -> tuple[Entry, ...]:
    """Return the distinct table entries that the formula reads."""
    return tuple(dict.fromkeys(node for node in nodes(formula) if isinstance(node, Entry)))


def indices(formula: Formula) -> Iterator[Affine]:
    """Yield every integer expression in the formula."""
    for node in nodes(formula):
        if isinstance(node, Index):
            yield node.affine
        elif isinstance(node, Entry):
            yield from node.indices


def substitute(formula: Formula, values: Mapping[str, Affine]) -> Formula:
    """Return the formula with expressions in the place of some atoms."""
    match formula:
        case Index(affine):
            return Index(affine.substitute(values))
        case Entry(table, key):
            return Entry(table, tuple(index.substitute(values) for index in key))
        case Call(operator, operands):
            return Call(operator, tuple(substitute(operand, values) for operand in operands))
    return formula


def evaluate(
    formula: Formula, atoms: Mapping[str, Any], read: Callable[[str, tuple[Any, ...]], Any]
) -> Any:
    """Return the value of a formula in double precision. It may be NaN or infinite.

    Args:
        formula: the expression.
        atoms: an integer for each variable, size and look-up, or arrays of one shape.
        read: returns the entries of the table with a name, at a tuple of indices.
    """

    def value(node: Formula) -> Any:
        if isinstance(node, Number):
            return np.float64(node.value)
        if isinstance(node, Index):
            return np.float64(node.affine.evaluate(atoms))
        if isinstance(node, Entry):
            key = tuple(index.evaluate(atoms) for index in node.indices)
            return np.float64(read(node.table, key))
        return OPERATORS[node.operator](*map(value, node.operands))

    with np.errstate(all="ignore"):
        return value(formula)


def derivative(formula: Formula, entry: Entry) -> Formula:
    """Return the derivative by one entry, as written; `ZERO` if the formula does not vary with it.

    Entries that are written differently are different variables, so where two of them turn out to
    be the same number of a table, their derivatives add up.
    """
    if not isinstance(formula, Call):
        return ONE if formula == entry else ZERO
    total: Formula = ZERO
    for place, operand in enumerate(formula.operands):
        inner = derivative(operand, entry)
        if inner != ZERO and (term := chain(_partial(formula, place), inner)) != ZERO:
            total = term if total == ZERO else call("+", total, term)
    return total


def chain(outer: Formula, inner: Formula) -> Formula:
    """Return the product of two derivatives."""
    if ZERO in (outer, inner):
        return ZERO
    if ONE in (outer, inner):
        return inner if outer == ONE else outer
    has_constant = isinstance(outer, Number) or isinstance(inner, Number)
    return call("*" if has_constant else "chain", outer, inner)


def _partial(node: Call, place: int) -> Formula:
    """Return the derivative of an operator by one of its operands."""
    own, other = node.operands[place], node.operands[-1 - place]
    match node.operator, place:
        case ("+", _) | ("-", 0):
            return ONE
        case ("-", 1) | ("neg", _):
            return Number(-1.0)
        case ("*" | "chain", _):
            return other
        case ("/", 0):
            return call("/", ONE, other)
        case ("/", 1):
            return call("neg", call("/", node, own))
        case ("^", 0):
            return chain(other, _power_below(own, other))
        case ("^", 1):
            return chain(node, call("log", other))
        case ("abs", _):
            return call("-", call("less", ZERO, own), call("less", own, ZERO))
        case ("exp", _):
            return node
        case ("log", _):
            return call("/", ONE, own)
        case ("sqrt", _):
            return call("/", Number(0.5), node)
        case ("min" | "max", _):
            first, second = node.operands if node.operator == "max" else node.operands[::-1]
            second_wins = call("less", first, second)  # A tie goes to the first operand.
            return second_wins if place else call("-", ONE, second_wins)
        case ("lgamma", _):
            return call("digamma", own)
        case ("digamma", _):
            return call("trigamma", own)
        case ("less", _):
            return ZERO
    raise UnsupportedError(f"`{node}` cannot be differentiated")


def _power_below(base: Formula, exponent: Formula) -> Formula:
    if not isinstance(exponent, Number):
        return call("^", base, call("-", exponent, ONE))
    return base if exponent.value == 2 else call("^", base, Number(exponent.value - 1))
