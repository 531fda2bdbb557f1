"""Formulas: those that `let` names, and those that are written inside a rule."""

import math
from collections.abc import Sequence

import attrs

from semichart.errors import RuleError
from semichart.rules import formulas
from semichart.rules.formulas import Call, Formula, Index, Number
from semichart.rules.parsing.comparisons import SIGNS, Tests
from semichart.rules.parsing.domains import Numbering
from semichart.rules.parsing.expressions import References, as_real
from semichart.rules.parsing.tokens import Statement, Token
from semichart.rules.syntax import Declaration, Scope, atoms_of

_MAX_DEPTH = 8


def define(scope: Scope, statements: Sequence[Statement]) -> Scope:
    """Return the scope with the formulas of some `let` statements, which may use each other."""
    waiting: dict[str, tuple[Token, bool, Statement]] = {}
    for statement in statements:
        is_log = statement.peek(1).is_name and statement.accept("log")
        name = statement.name("a name")
        if name.text in waiting or name.text in scope.declared or name.text in scope.sizes:
            raise RuleError(f"`{name.text}` is already declared; rename one of them", name.where)
        waiting[name.text] = name, is_log, statement
    open_names: list[str] = []

    def having(use: Token) -> Scope:
        nonlocal scope
        if use.text in open_names:
            message = f"`{use.text}` is defined in terms of itself; derive an item with rules"
            raise RuleError(message, use.where)
        if use.text in waiting:
            if len(open_names) == _MAX_DEPTH:
                raise RuleError("formulas are nested too deeply; define this one first", use.where)
            name, is_log, statement = waiting.pop(use.text)
            open_names.append(name.text)
            numbering, start = Numbering(scope), statement.mark()
            _Definition(statement, scope, numbering, having).read(name, is_log)
            numbering.settle()
            statement.rewind(start)
            reader = _Definition(statement, scope, numbering, having)
            declared = reader.read(name, is_log)
            scope = scope.extended(declared, *reader.derived)
            open_names.pop()
        return scope

    for name, _, _ in list(waiting.values()):
        having(name)
    return scope


class _Definition(References):
    """Reads what follows the name in `let name[i, 0 <= j < l] = expression`."""

    variables: tuple[str, ...] | None = None

    def read(self, name: Token, is_log: bool) -> Declaration:
        statement, tests = self.statement, Tests()
        if statement.accept("["):
            self._axis(tests)
            while statement.accept(","):
                self._axis(tests)
            statement.expect("]")
        self.variables = tuple(each for each in self.seen if each not in self.scope.sizes)
        if not tests.is_linear:
            message = "a formula's range must be linear, without `!=`; put this on the rules"
            raise RuleError(message, name.where)
        statement.expect("=")
        formula = as_real(self.sum())
        statement.expect("", "an operator or the end of the formula")
        return Declaration(
            "formula",
            name.text,
            region=tuple(dict.fromkeys([*tests.conditions, *self.ranges])),
            log=is_log,
            variables=self.variables,
            domains=tuple(self.numbering.domains.get(each, "") for each in self.variables),
            formula=formula,
            lookups=tuple(self.lookups.values()),
            where=name.where,
        )

    def _axis(self, tests: Tests) -> None:
        first = self.statement.peek()
        is_new = first.text not in self.seen and first.text not in self.scope.sizes
        left = self.sum()
        if self.statement.peek().text in SIGNS:
            tests.read(self, left)
        elif not (is_new and isinstance(left, Index) and left.affine.bare == first.text):
            message = "each axis of a formula needs a variable of its own, which is no size"
            raise RuleError(f"{message}; write it like `[i, 0 <= j < n]`", first.where)

    def variable(self) -> Formula:
        name, where = self.statement.peek()
        if self.variables is None or name in self.variables or name in self.scope.sizes:
            return super().variable()
        self.statement.name("a name or a number")
        if name != "pi":
            message = f"`{name}` is neither declared nor an axis of this formula"
            raise RuleError(f"{message}; add it to the brackets before `=`", where)
        return Number(math.pi)


def unnamed(name: str, formula: Formula, parser: References, where: str) -> Declaration:
    """Return a declaration for an expression inside a rule. Its axes are the variables in it."""
    atoms = set(atoms_of(formulas.indices(formula)))
    for atom, lookup in reversed(parser.lookups.items()):
        if atom in atoms:
            atoms |= lookup.atoms
    return Declaration(
        "formula",
        name,
        variables=tuple(sorted(atoms - {*parser.lookups, *parser.scope.sizes})),
        formula=as_real(formula),
        lookups=tuple(lookup for atom, lookup in parser.lookups.items() if atom in atoms),
        where=where,
    )


def in_log_space(declared: Declaration) -> Declaration:
    """Return the weight `exp(score)` as a log formula, which cannot underflow."""
    formula = declared.formula
    if declared.log or not isinstance(formula, Call) or formula.operator != "exp":
        return declared
    return attrs.evolve(declared, log=True, formula=formula.operands[0])
