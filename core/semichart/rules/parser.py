"""Rule text to declarations and rules."""

import difflib
from typing import Literal, NamedTuple

import attrs

from semichart.errors import RuleError
from semichart.rules.affine import Affine, equal, essential, implies, project
from semichart.rules.syntax import GOAL, Declaration, Reference, Rule, Scope, atoms_of, is_domain
from semichart.rules.tokens import Statement, statements

_KEYWORDS = ("input", "param", "given", "item")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_MAX_POSITIONS = 5
_MAX_DIGITS = 9


class Parsed(NamedTuple):
    scope: Scope
    rules: list[Rule]
    distributions: list[tuple[str, ...]]  # tables whose rows sum to one together


def parse(text: str, source: str) -> Parsed:
    """Parse a program. Declarations and rules may come in any order."""
    declarations: list[Declaration] = []
    distributions = []
    postponed: list[Statement] = []
    for statement in statements(text, source):
        if statement.peek().text not in _KEYWORDS or not statement.peek(1).is_name:
            postponed.append(statement)
            continue
        declared = _declarations(statement)
        declarations += declared
        if declared[0].conditioned is not None:
            distributions.append(tuple(each.name for each in declared))
    scope = _scope(declarations)
    return Parsed(scope, [_RuleParser(each, scope).rule() for each in postponed], distributions)


class _Expressions:
    """Index arithmetic and comparisons."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.seen: list[str] = []

    def atom(self) -> Affine:
        self.seen.append(self.statement.name("a name or a number").text)
        return Affine.of(self.seen[-1])

    def term(self) -> Affine:
        if not self.statement.peek().is_number:
            return self.atom()
        number = self.statement.take()
        if len(number.text) > _MAX_DIGITS:
            raise RuleError(f"this number has more than {_MAX_DIGITS} digits", number.where)
        value = int(number.text)
        return self.atom() * value if self.statement.accept("*") else Affine((), value)

    def expression(self) -> Affine:
        total = self.term() * -1 if self.statement.accept("-") else self.term()
        while self.statement.peek().text in ("+", "-"):
            total += self.term() if self.statement.take().text == "+" else self.term() * -1
        return total

    def expressions(self) -> tuple[Affine, ...]:
        if self.statement.peek().text in ("]", ";", "->"):
            return ()
        found = [self.expression()]
        while self.statement.accept(","):
            found.append(self.expression())
        return tuple(found)

    def comparisons(self) -> tuple[list[Affine], list[Affine]]:
        """Parse `a < b <= c, d != e` into what is at least zero and what is not zero."""
        conditions: list[Affine] = []
        exclusions: list[Affine] = []
        while True:
            left = self.expression()
            if self.statement.peek().text not in _COMPARISONS:
                self.statement.fail("a comparison, as in `0 <= t < n`")
            while self.statement.peek().text in _COMPARISONS:
                sign, right = self.statement.take().text, self.expression()
                if sign == "!=":
                    exclusions.append(left - right)
                elif sign == "==":
                    conditions += equal(left, right)
                else:
                    gap = right - left if "<" in sign else left - right
                    conditions.append(gap - int("=" not in sign))
                left = right
            if not self.statement.accept(","):
                return conditions, exclusions


def _declarations(statement: Statement) -> list[Declaration]:
    keyword = statement.take().text
    if keyword == "item":
        found = [_item(statement)]
    elif keyword == "input":
        found = [_array(statement, "input")]
    else:
        found = [_array(statement, "param" if keyword == "param" else "given")]
    while keyword == "param" and statement.accept("|"):
        first, other = found[0], _array(statement, "param")
        rows = first.conditioned
        if rows is None or other.conditioned != rows or other.labels[:rows] != first.labels[:rows]:
            message = "tables joined by `|` are one distribution; give each the same axes before"
            raise RuleError(f"{message} `->`", other.where)
        found.append(other)
    statement.expect("", "the end of the declaration")
    return found


def _array(statement: Statement, kind: Literal["input", "param", "given"]) -> Declaration:
    flags = set()
    while statement.peek().text in ("sparse", "log") and statement.peek(1).is_name:
        flags.add(statement.take().text)
    name = statement.name("a name")
    parser = _Expressions(statement)
    shape: tuple[Affine, ...] = ()
    conditioned = None
    if statement.accept("["):
        shape = parser.expressions()
        if kind == "param" and statement.accept("->"):
            conditioned = len(shape)
            shape += parser.expressions()
        statement.expect("]")
    limit = parser.expression() if kind == "input" and statement.accept(":") else None
    if "sparse" in flags and (kind != "param" or not shape):
        raise RuleError("only a param with axes can be sparse; remove `sparse`", name.where)
    if "log" in flags and (kind == "input" or conditioned is not None):
        raise RuleError("only a table without `->` can hold log scores; remove `log`", name.where)
    if kind == "param" and not all(map(is_domain, atoms_of(shape))):
        message = "a param's shape cannot vary with the example; capitalise its sizes"
        raise RuleError(f"{message}, or declare it as `given`", name.where)
    return Declaration(
        kind,
        name.text,
        shape,
        limit=limit,
        conditioned=conditioned,
        sparse="sparse" in flags,
        log="log" in flags,
        where=name.where,
    )


def _item(statement: Statement) -> Declaration:
    name = statement.name("a name")
    parser = _Expressions(statement)
    region: list[Affine] = []
    mentioned: tuple[str, ...] = ()
    labels: tuple[Affine, ...] = ()
    if statement.accept("["):
        if statement.peek().text != ";":
            region, exclusions = parser.comparisons()
            if exclusions:
                raise RuleError("an item's range cannot use `!=`; put it on the rules", name.where)
        mentioned = tuple(dict.fromkeys(parser.seen))
        labels = parser.expressions() if statement.accept(";") else ()
        statement.expect("]")
    return Declaration("item", name.text, labels, mentioned, tuple(region), where=name.where)


def _scope(declarations: list[Declaration]) -> Scope:
    declared = {GOAL: Declaration("item", GOAL)}
    sizes: dict[str, None] = {}
    for each in declarations:
        if each.name in declared:
            raise RuleError(f"`{each.name}` is already declared; rename one of them", each.where)
        declared[each.name] = each
        if each.kind == "input" and not each.labels:
            if is_domain(each.name):
                raise RuleError(
                    "a capital marks a domain; name the input in lower case", each.where
                )
            sizes[each.name] = None
        if each.kind != "item":
            sizes |= {size.terms[0][0]: None for size in each.labels if is_measurable(size)}
    for each in declarations:
        limits = [] if each.limit is None else [each.limit]
        for size in sorted(atoms_of([*each.labels, *limits]) - set(sizes)):
            message = f"nothing gives the size `{size}`; make it an axis of a table or an input"
            raise RuleError(message, each.where)
        if each.name in sizes and (each.kind != "input" or each.labels):
            raise RuleError(f"`{each.name}` is also a size; rename one of them", each.where)
    scope = Scope(declared, tuple(sizes))
    return scope.extended(*(_with_extents(item, scope) for item in scope.of_kind("item")))


def is_measurable(size: Affine) -> bool:
    """Whether an axis of this size tells the value of the one name in it."""
    return len(size.terms) == 1 and size.terms[0][1] == 1


def _with_extents(item: Declaration, scope: Scope) -> Declaration:
    positions = tuple(name for name in item.positions if name not in scope.sizes)
    if len(positions) > _MAX_POSITIONS:
        raise RuleError(f"over {_MAX_POSITIONS} positions; make some of them labels", item.where)
    extents = []
    for position in positions:
        shadow = essential(project(item.region, {position, *scope.sizes}), scope.facts)
        highest = [each.solve(position) for each in shadow if each.coefficient(position) == -1]
        if not highest or not implies([*item.region, *scope.facts], Affine.of(position)):
            message = f"position `{position}` needs a range from 0 or more up to a size"
            raise RuleError(f"{message}, as in `0 <= {position} < n`", item.where)
        extents.append(highest[0] + 1)
    return attrs.evolve(item, positions=positions, extents=tuple(extents))


class _RuleParser(_Expressions):
    def __init__(self, statement: Statement, scope: Scope) -> None:
        super().__init__(statement)
        self.scope = scope
        self.lookups: dict[str, Reference] = {}
        self.depth = 0

    def rule(self) -> Rule:
        statement, name = self.statement, ""
        if statement.peek(1).text == ":":
            name = statement.name("the rule's name").text
            statement.take()
        head = self.reference("item")
        statement.expect("+=")
        body = [] if statement.accept("1") else [self.reference("item", "param", "given")]
        while statement.accept("*"):
            body.append(self.reference("item", "param", "given"))
        conditions, exclusions = self.comparisons() if statement.accept("if") else ([], [])
        statement.expect("", "`*`, `if` or the end of the rule")
        return Rule(
            self.scope, head, tuple(body), tuple(conditions), tuple(exclusions), self.lookups, name
        )

    def atom(self) -> Affine:
        name = self.statement.peek().text
        if name in self.scope.sizes or self.statement.peek(1).text != "[":
            if name in self.scope.declared and name not in self.scope.sizes:
                message = f"`{name}` is declared, so it cannot be a variable; index it or rename it"
                raise RuleError(message, self.statement.peek().where)
            return super().atom()
        self.depth += 1
        if self.depth > _MAX_POSITIONS:
            raise RuleError("look-ups are nested too deeply", self.statement.peek().where)
        lookup = self.reference("input")
        self.depth -= 1
        self.lookups[str(lookup)] = lookup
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
            labels = self.expressions()
            if declared.kind == "item":
                positions, labels = labels, self.expressions() if self.statement.accept(";") else ()
            self.statement.expect("]")
        if (len(positions), len(labels)) != (len(declared.positions), len(declared.labels)):
            form = Reference(name, tuple(map(Affine.of, declared.positions)), declared.labels)
            message = f"`{name}` has the wrong number of indices; write it like `{form}`"
            raise RuleError(message, where)
        return Reference(name, positions, labels, where)
