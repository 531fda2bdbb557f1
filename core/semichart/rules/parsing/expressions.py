"""Arithmetic: indices, formulas and references. An index is a formula that is linear."""

import difflib
import math
from collections.abc import Callable
from functools import reduce

from semichart.errors import RuleError
from semichart.rules import formulas
from semichart.rules.affine import Affine
from semichart.rules.formulas import Entry, Formula, Index, Number, call
from semichart.rules.parsing.domains import Numbering
from semichart.rules.parsing.tokens import Statement, Token
from semichart.rules.syntax import Declaration, Reference, Scope, is_domain

_FUNCTIONS = ("abs", "exp", "lgamma", "log", "max", "min", "sqrt")
_MAX_DIGITS = 9
_MAX_DEPTH = 20
_MAX_NODES = 200


class Expressions:
    """Reads arithmetic in which every name is a variable or a size, as in a declaration."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.seen: dict[str, Token] = {}  # each variable and size, at its first mention
        self._depth = 0

    def index(self) -> Affine:
        first = self.statement.peek()
        found = self.sum()
        if isinstance(found, Index):
            return found.affine
        if first.text.isdigit() and len(first.text) > _MAX_DIGITS:
            raise RuleError(f"this number has more than {_MAX_DIGITS} digits", first.where)
        raise RuleError(
            f"`{found}` cannot be an index; use a sum of whole multiples of variables, sizes and"
            " inputs",
            first.where,
        )

    def indices(self) -> tuple[Affine, ...]:
        if self.statement.peek().text in ("]", ";", "->"):
            return ()
        found = [self.index()]
        while self.statement.accept(","):
            found.append(self.index())
        return tuple(found)

    def sum(self) -> Formula:
        total = self._product()
        while self.statement.peek().text in ("+", "-"):
            total = self._checked(combine(self.statement.take().text, total, self._product()))
        return total

    def _product(self) -> Formula:
        total = self.signed()
        while self.statement.peek().text in ("*", "/"):
            total = self._checked(combine(self.statement.take().text, total, self.signed()))
        return total

    def signed(self) -> Formula:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise RuleError("this is nested too deeply; simplify it", self.statement.peek().where)
        found = combine("neg", self.signed()) if self.statement.accept("-") else self.power()
        self._depth -= 1
        return self._checked(found)

    def power(self) -> Formula:
        base = self._primary()
        return combine("^", base, self.signed()) if self.statement.accept("^") else base

    def _primary(self) -> Formula:
        statement = self.statement
        if statement.peek().is_number:
            return _number(statement.take())
        if statement.accept("("):
            inner = self.sum()
            statement.expect(")")
            return inner
        if statement.peek().is_name and statement.peek(1).text == "(":
            return self._checked(self._function())
        return self.named()

    def _function(self) -> Formula:
        name, where = self.statement.take()
        if name not in _FUNCTIONS:
            remedy = f"use one of {', '.join(_FUNCTIONS)}, or index a table as `{name}[...]`"
            raise RuleError(f"there is no function `{name}`; {remedy}", where)
        self.statement.take()
        operands = [self.sum()]
        while self.statement.accept(","):
            operands.append(self.sum())
        self.statement.expect(")")
        if name in ("min", "max"):
            if len(operands) == 1:
                raise RuleError(
                    f"`{name}` needs two arguments or more, as in `{name}(a, b)`", where
                )
            return reduce(lambda first, second: combine(name, first, second), operands)
        if len(operands) > 1:
            raise RuleError(f"`{name}` takes one argument; remove the others", where)
        return combine(name, *operands)

    def named(self) -> Formula:
        name = self.statement.name("a name or a number")
        self.seen.setdefault(name.text, name)
        return Index(Affine.of(name.text))

    def comparable(self, left: Formula, right: Formula) -> tuple[Formula, Formula]:
        """Return the two sides of a comparison in the same terms."""
        return left, right

    def _checked(self, formula: Formula) -> Formula:
        if sum(1 for _ in formulas.nodes(formula)) > _MAX_NODES:
            message = f"this formula has over {_MAX_NODES} parts; split it into several factors"
            raise RuleError(message, self.statement.peek().where)
        return formula


class References(Expressions):
    """Reads arithmetic that may use what the program declares.

    `define` is called with the name of each formula that is used, and returns a scope that has it.
    """

    def __init__(
        self,
        statement: Statement,
        scope: Scope,
        numbering: Numbering,
        define: Callable[[Token], Scope] | None = None,
    ) -> None:
        super().__init__(statement)
        self.scope, self.numbering, self._define = scope, numbering, define
        self.derived: list[Declaration] = []  # the tables of substrings that it looks up
        self.lookups: dict[str, Reference] = {}
        self.ranges: list[Affine] = []  # those of the formulas that others have taken in

    def named(self) -> Formula:
        name, where = token = self.statement.peek()
        if self._define:
            self.scope = self._define(token)
        if self.statement.is_at_slice():
            message = f"a substring must be the whole index of a table, as in `weight[{name}[j:k]]`"
            raise RuleError(message, where)
        is_indexed = self.statement.peek(1).text == "["
        if name in self.scope.sizes or not (is_indexed or name in self.scope.declared):
            return self.variable()
        if not is_indexed and (self.scope[name].rank or self.scope[name].kind == "item"):
            message = f"`{name}` is declared, so it cannot be a variable; index it or rename it"
            raise RuleError(message, where)
        if name in self.scope.declared and self.scope[name].kind == "item":
            message = f"`{name}` is an item, which no formula or index can read"
            raise RuleError(f"{message}; make it a factor of its own", where)
        return self.value(self.reference("input", "param", "given", "formula"))

    def variable(self) -> Formula:
        return super().named()

    def value(self, reference: Reference) -> Formula:
        """Return the number that a reference to an input, a table or a formula stands for."""
        declared = self.scope[reference.name]
        if declared.kind == "input":
            self.lookups[str(reference)] = reference
            self.numbering.fix(str(reference), declared.limit)
            return Index(Affine.of(str(reference)))
        if declared.kind == "formula":
            self.lookups |= self.scope.lookups(reference)
            self.ranges += self.scope.bounds(reference)
            formula = self.scope.formula(reference)
            is_whole = isinstance(formula, Number) and str(formula).removeprefix("-").isdigit()
            return _whole(str(formula)) if is_whole else formula
        if declared.sparse:
            message = f"`{reference.name}` is sparse, so only a factor can read it"
            raise RuleError(f"{message}; make it one, or remove `sparse`", reference.where)
        return Entry(reference.name, reference.labels)

    def comparable(self, left: Formula, right: Formula) -> tuple[Formula, Formula]:
        if not (isinstance(left, Index) and isinstance(right, Index)):
            return left, right
        shifted = self.numbering.compared(left.affine, right.affine)
        return formulas.substitute(left, shifted), formulas.substitute(right, shifted)

    def _labels(self, declared: Declaration) -> tuple[Affine, ...]:
        """Read the indices of a table or an input, or those of an item after `;`."""
        sizes = [Affine.of(each) if each else Affine() for each in declared.domains]
        sizes = sizes or list(declared.labels)
        found: list[Affine] = []
        while self.statement.accept(",") if found else self.statement.peek().text != "]":
            size = sizes[len(found)] if len(found) < len(sizes) else Affine()
            if self.statement.is_at_slice():
                found.append(self._substring(size))
            else:
                found.append(self.numbering.on_axis(self.index(), size))
        return tuple(found)

    def _substring(self, size: Affine) -> Affine:
        """Read `text[j:k]` as a look-up in a table of the ids of all substrings."""
        name, where = self.statement.name("the name of an input")
        text = self.scope.declared.get(name)
        if text is None or text.kind != "input" or len(text.labels) != 1:
            raise RuleError(f"`{name}` is no sequence; declare it like `input {name}[n]`", where)
        if not (size.bare and is_domain(size.bare)):
            message = "a substring can only index an axis that is a domain; declare one"
            raise RuleError(f"{message}, as in `param weight[Piece]`", where)
        self.statement.expect("[")
        start = Affine() if self.statement.peek().text == ":" else self.index()
        self.statement.expect(":")
        end = text.labels[0] if self.statement.peek().text == "]" else self.index()
        self.statement.expect("]")
        table = f"{name}__{size}"
        shape = text.labels[0], Affine.of(f"longest__{table}")
        self.derived.append(
            Declaration("input", table, shape, limit=size + 1, text=name, strings=size.bare)
        )
        lookup = Reference(table, (), (start, end - start - 1), where)
        self.lookups[str(lookup)] = lookup
        self.ranges.append(text.labels[0] - end)
        return Affine.of(str(lookup))

    def reference(self, *kinds: str) -> Reference:
        name, where = self.statement.name(f"the name of an {' or '.join(kinds)}")
        if name not in self.scope.declared:
            close = difflib.get_close_matches(name, self.scope.declared, 1)
            remedy = f"did you mean `{close[0]}`?" if close else f"declare it as {'/'.join(kinds)}"
            raise RuleError(f"`{name}` is not declared; {remedy}", where)
        declared = self.scope[name]
        if declared.kind not in kinds:
            message = f"`{name}` is declared as {declared.kind}; here use an {' or '.join(kinds)}"
            raise RuleError(message, where)
        positions: tuple[Affine, ...] = ()
        labels: tuple[Affine, ...] = ()
        if self.statement.accept("["):
            if declared.kind == "item":
                positions = self.indices()
            if declared.kind != "item" or self.statement.accept(";"):
                labels = self._labels(declared)
            self.statement.expect("]")
        axes = tuple(
            declared.labels[axis] if "__" in own else Affine.of(own)
            for axis, own in enumerate(declared.variables)
        )
        axes = axes or declared.labels
        if (len(positions), len(labels)) != (len(declared.positions), len(axes)):
            form = Reference(name, tuple(map(Affine.of, declared.positions)), axes)
            message = f"`{name}` has the wrong number of indices; write it like `{form}`"
            raise RuleError(message, where)
        return Reference(name, positions, labels, where)


def _whole(digits: str) -> Formula:
    return Index(Affine((), int(digits))) if len(digits) <= _MAX_DIGITS else Number(float(digits))


def _number(token: Token) -> Formula:
    if token.text.isdigit() and len(token.text) <= _MAX_DIGITS:
        return _whole(token.text)
    value = float(token.text)
    underflows = value == 0 and token.text.lower().partition("e")[0].strip("0.")
    if math.isinf(value) or underflows:
        message = f"{token.text} is beyond the range of a double; write it as `exp(...)`"
        raise RuleError(message, token.where)
    return Number(value)


def combine(operator: str, *operands: Formula) -> Formula:
    """Apply an operator. What is linear in integers stays an `Index`."""
    affines = [operand.affine for operand in operands if isinstance(operand, Index)]
    linear = _linear(operator, *affines) if len(affines) == len(operands) else None
    if linear is not None:
        numbers = [linear.constant, *(factor for _, factor in linear.terms)]
        if all(abs(number) < 2**31 for number in numbers):
            return Index(linear)
    return call(operator, *map(as_real, operands))


def _linear(operator: str, first: Affine, second: Affine | None = None) -> Affine | None:
    if second is None:
        return first * -1 if operator == "neg" else None
    if operator in ("+", "-"):
        return first + second if operator == "+" else first - second
    if operator == "*" and not (first.terms and second.terms):
        return first * second.constant if first.terms else second * first.constant
    return None


def as_real(formula: Formula) -> Formula:
    """Return a whole number as a `Number`, and anything else as it is."""
    if isinstance(formula, Index) and not formula.affine.terms:
        return Number(float(formula.affine.constant))
    return formula
