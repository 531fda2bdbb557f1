"""One rule: its head, factors, conditions and side conditions."""

import math
from collections.abc import Mapping

from semichart.errors import RuleError
from semichart.rules import formulas
from semichart.rules.affine import Affine
from semichart.rules.formulas import ONE, Formula, Number, call
from semichart.rules.parsing.checker import check_side_conditions
from semichart.rules.parsing.comparisons import Tests
from semichart.rules.parsing.definitions import unnamed
from semichart.rules.parsing.domains import Numbering
from semichart.rules.parsing.expressions import References, as_real
from semichart.rules.parsing.tokens import Statement
from semichart.rules.syntax import UNNAMED, Reference, Rule, Scope


def read_rule(statement: Statement, scope: Scope, ranges: Mapping[str, Tests]) -> Rule:
    """Read a rule. Its scope gains the formulas and the tables of substrings that it brings in.

    `ranges` has the tests that the rules for each item must make.
    """
    numbering, start = Numbering(scope), statement.mark()
    if scope.divisions:
        _RuleReader(statement, scope, numbering).read(ranges)
        numbering.settle()
        statement.rewind(start)
    return _RuleReader(statement, scope, numbering).read(ranges)


class _RuleReader(References):
    def __init__(self, statement: Statement, scope: Scope, numbering: Numbering) -> None:
        super().__init__(statement, scope, numbering)
        self._body: list[Reference] = []
        self._requires: list[Reference] = []
        self._allowed: list[Reference] = []  # side conditions on tables
        self._tests = Tests()

    def read(self, ranges: Mapping[str, Tests]) -> Rule:
        statement, name, tests = self.statement, "", self._tests
        if statement.peek(1).text == ":":
            name = statement.name("the rule's name").text
            statement.take()
        head = self.reference("item")
        statement.expect("+=")
        self._factors()
        if statement.accept("if"):
            self._condition()
            while statement.accept(","):
                self._condition()
        statement.expect("", "`*`, `if` or the end of the rule")
        self.scope = self.scope.extended(*self.derived)
        if head.name in ranges:
            cell = zip(self.scope[head.name].positions, head.positions, strict=True)
            tests.include(ranges[head.name], dict(cell))
        tests.conditions += self.ranges
        if tests.choices:
            tests.settle(self._rule(head, name).system)
        self._require(tests.indicators, head.where)
        check_side_conditions(self._rule(head, name), [*self._requires, *self._allowed])
        self._require([is_allowed(self.scope, each) for each in self._allowed], head.where)
        return self._rule(head, name)

    def _require(self, indicators: list[Formula], where: str) -> None:
        # They come first, so that the other factors are read only where the conditions hold.
        self._body[:0] = [self._unnamed(each, where) for each in indicators]

    def _rule(self, head: Reference, name: str) -> Rule:
        return Rule(
            self.scope,
            head,
            tuple(self._body),
            tuple(self._tests.conditions),
            tuple(self._tests.exclusions),
            self.lookups,
            name,
            tuple(self._requires),
        )

    def _factors(self) -> None:
        self._factor(divides=False)
        while self.statement.peek().text in ("*", "/"):
            self._factor(divides=self.statement.take().text == "/")
        if self.statement.peek().text in ("+", "-"):
            message = "a rule is one product; write a rule for each term, or bracket a formula"
            raise RuleError(message, self.statement.peek().where)

    def _factor(self, *, divides: bool) -> None:
        statement, first = self.statement, self.statement.peek()
        if first.text == "-":
            message = "a weight cannot be negative; write a score as `exp(-...)`"
            raise RuleError(message, first.where)
        is_call = first.is_name and statement.peek(1).text == "("
        if first.is_number or first.text == "(" or is_call or first.text in self.scope.sizes:
            weight = self.power()
            self._multiply(call("/", ONE, as_real(weight)) if divides else weight, first.where)
            return
        factor = self.reference("item", "param", "given", "formula")
        declared = self.scope[factor.name]
        if divides or statement.peek().text == "^":
            self._multiply(self._raised(factor, divides=divides), first.where)
        elif declared.real:
            message = f"`{factor.name}` holds reals, not weights; use it in a formula"
            raise RuleError(f"{message}, such as `exp({factor})`", factor.where)
        else:
            self._body.append(factor)
            if declared.kind == "formula":
                self.lookups |= self.scope.lookups(factor)

    def _raised(self, factor: Reference, *, divides: bool) -> Formula:
        """Return a factor's weight to the power that follows, or the reciprocal of that."""
        declared = self.scope[factor.name]
        if declared.kind == "item":
            message = f"the item `{factor.name}` can only be multiplied in; repeat it for a power"
            raise RuleError(message, factor.where)
        value = as_real(self.value(factor))
        if self.statement.accept("^"):
            value = call("*" if declared.log else "^", value, as_real(self.signed()))
        if declared.log:
            return call("exp", call("neg", value) if divides else value)
        return call("/", ONE, value) if divides else value

    def _multiply(self, formula: Formula, where: str) -> None:
        if as_real(formula) != ONE:
            self._body.append(self._unnamed(formula, where))

    def _unnamed(self, formula: Formula, where: str) -> Reference:
        name = f"{UNNAMED}{len(self.scope.of_kind('formula'))}"
        declared = unnamed(name, formula, self, where)
        self.scope = self.scope.extended(declared)
        return Reference(name, (), tuple(map(Affine.of, declared.variables)), where)

    def _condition(self) -> None:
        first = self.statement.peek()
        declared = self.scope.declared.get(first.text)
        if declared and declared.kind == "item":
            self._requires.append(self.reference("item"))
            return
        left = self.sum()
        is_alone = self.statement.peek().text in (",", "")
        if is_alone and isinstance(left, formulas.Entry) and not self.scope[left.table].real:
            self._allowed.append(Reference(left.table, (), left.indices, first.where))
        else:
            self._tests.read(self, left)

    def variable(self) -> Formula:
        if self.statement.peek().text == "pi" and self._is_pi_constant():
            self.statement.take()
            return Number(math.pi)
        return super().variable()

    def _is_pi_constant(self) -> bool:
        """Whether `pi` is the number here; in a rule that has it in an index, it is a variable."""
        return "pi" not in self.scope.sizes and not self.statement.in_brackets("pi")


def is_allowed(scope: Scope, entry: Reference) -> Formula:
    """Return a formula that is one where a table's entry has any weight, and zero elsewhere."""
    nothing = Number(-math.inf if scope[entry.name].log else 0.0)
    return call("less", nothing, formulas.Entry(entry.name, entry.labels))
