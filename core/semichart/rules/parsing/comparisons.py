"""Comparisons, reduced as far as they go to linear constraints, which loops can follow."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import attrs

from semichart.rules import formulas
from semichart.rules.affine import Affine, feasible, implies
from semichart.rules.formulas import ONE, Call, Formula, Index, Number, call
from semichart.rules.parsing.expressions import Expressions, as_real, combine

SIGNS = ("<", "<=", ">", ">=", "==", "!=")
_MAX_PIECES = 32
_MAX_EXCLUSIONS = 7

# A piecewise linear function, as the least of the greatest of linear ones. It is at least zero
# where each clause has a member that is.
Clauses = list[tuple[Affine, ...]]


@attrs.define
class Tests:
    """What must all hold."""

    conditions: list[Affine] = attrs.Factory(list)  # each is at least zero
    exclusions: list[Affine] = attrs.Factory(list)  # each differs from zero
    choices: Clauses = attrs.Factory(list)  # some member of each is at least zero
    indicators: list[Formula] = attrs.Factory(list)  # each is one, not zero

    @property
    def is_linear(self) -> bool:
        return not (self.exclusions or self.choices or self.indicators)

    def read(self, parser: Expressions, left: Formula) -> None:
        """Read the rest of a chain such as `a < b <= c`."""
        statement = parser.statement
        if statement.peek().text not in SIGNS:
            statement.fail("a comparison, as in `0 <= t < n`")
        while statement.peek().text in SIGNS:
            sign, right = statement.take().text, parser.sum()
            self._compare(sign, *parser.comparable(left, right))
            left = right

    def _compare(self, sign: str, left: Formula, right: Formula) -> None:
        if sign == "==":
            self._compare(">=", left, right)
            self._compare("<=", left, right)
        elif sign == "!=":
            gap = combine("-", left, right)
            if isinstance(gap, Index):
                self.exclusions.append(gap.affine)
            else:
                self.indicators.append(call("+", _less(left, right), _less(right, left)))
        else:
            low, high = (left, right) if "<" in sign else (right, left)
            self._order(low, high, strict="=" not in sign)

    def _order(self, low: Formula, high: Formula, *, strict: bool) -> None:
        clauses = _pieces(combine("-", high, low))
        if clauses is None:
            self.indicators.append(_less(low, high) if strict else call("-", ONE, _less(high, low)))
            return
        for clause in clauses:
            members = tuple(dict.fromkeys(member - int(strict) for member in clause))
            if len(members) == 1:
                self.conditions += members
            else:
                self.choices.append(members)

    def include(self, other: Tests, values: Mapping[str, Affine]) -> None:
        """Add other tests, with expressions in the place of their variables."""
        self.conditions += [each.substitute(values) for each in other.conditions]
        self.exclusions += [each.substitute(values) for each in other.exclusions]
        self.choices += [tuple(each.substitute(values) for each in c) for c in other.choices]
        self.indicators += [formulas.substitute(each, values) for each in other.indicators]

    def settle(self, known: Sequence[Affine]) -> None:
        """Turn each choice, such as `abs(i - j) >= 3`, into the cheapest equivalent test."""
        for clause in self.choices:
            if any(implies(known, member) for member in clause):
                continue
            members = [member for member in clause if feasible([*known, member])] or [clause[0]]
            gap = members[0] + members[-1]
            if len(members) == 1:
                self.conditions += members
            elif len(members) == 2 and not gap.terms and -gap.constant - 1 <= _MAX_EXCLUSIONS:
                self.exclusions += [members[0] + step for step in range(1, -gap.constant)]
            else:
                greatest: Formula = Index(members[0])
                for member in members[1:]:
                    greatest = call("max", greatest, Index(member))
                self.indicators.append(call("less", Number(-1.0), greatest))
        self.choices = []


def _less(low: Formula, high: Formula) -> Formula:
    return call("less", as_real(low), as_real(high))


def _pieces(formula: Formula) -> Clauses | None:
    """Return an integer expression with `abs`, `min` and `max` in pieces; None for any other."""
    if isinstance(formula, Index):
        return [(formula.affine,)]
    if isinstance(formula, Number):
        is_whole = formula.value.is_integer() and abs(formula.value) < 2**31
        return [(Affine((), int(formula.value)),)] if is_whole else None
    if not isinstance(formula, Call):
        return None
    operands = [pieces for each in formula.operands if (pieces := _pieces(each))]
    if len(operands) < len(formula.operands):
        return None
    try:
        return _applied(formula.operator, operands[0], operands[-1])
    except OverflowError:
        return None


def _applied(operator: str, first: Clauses, second: Clauses) -> Clauses | None:
    if operator == "+":
        sums = [tuple(a + b for a in ours for b in theirs) for ours in first for theirs in second]
        return _few(sums)
    if operator == "-":
        return _applied("+", first, _scaled(second, -1))
    if operator == "neg":
        return _scaled(first, -1)
    if operator == "abs":
        return _applied("max", first, _scaled(first, -1))
    if operator == "max":
        return _few([ours + theirs for ours in first for theirs in second])
    if operator == "min":
        return _few(first + second)
    if operator == "*":
        for constant, other in ((first, second), (second, first)):
            if len(constant) == len(constant[0]) == 1 and not constant[0][0].terms:
                return _scaled(other, constant[0][0].constant)
    return None


def _scaled(clauses: Clauses, factor: int) -> Clauses:
    if factor < 0:
        # Negation exchanges least and greatest, and distributing them restores the form.
        clauses = _few(list(itertools.islice(itertools.product(*clauses), _MAX_PIECES + 1)))
    return [tuple(member * factor for member in clause) for clause in clauses]


def _few(clauses: Clauses) -> Clauses:
    if sum(map(len, clauses)) > _MAX_PIECES:
        raise OverflowError
    return clauses
