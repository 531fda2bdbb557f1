"""The parts of a rule program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Literal

import attrs

from semichart.rules import formulas
from semichart.rules.affine import Affine, equal, project, within
from semichart.rules.formulas import Entry, Formula

GOAL = "goal"
UNNAMED = "formula__"  # begins the name of a formula that is written inside a rule


def is_domain(size: str) -> bool:
    """Capitalised sizes belong to the model; the others vary with the example."""
    return size[0].isupper()


def largest(size: str) -> str:
    """Return the domain that holds the largest value of a size for which params have room."""
    return f"Max_{size}"


def is_measurable(size: Affine) -> bool:
    """Whether an axis of this size tells the value of the one name in it."""
    return len(size.terms) == 1 and size.terms[0][1] == 1


@attrs.frozen
class Declaration:
    """An input, a table, a formula or an item.

    A formula has no `labels`. Its axes are its `variables`, and they are bounded only by its
    `region` and by the entries that it reads.
    """

    kind: Literal["input", "param", "given", "formula", "item"]
    name: str
    labels: tuple[Affine, ...] = ()  # the size of each axis; for an item, of those after `;`
    positions: tuple[str, ...] = ()
    region: tuple[Affine, ...] = ()  # constraints on the positions, or on the variables
    extents: tuple[Affine, ...] = ()  # one more than the largest value of each position
    limit: Affine | None = None  # an input's values lie below it
    conditioned: int | None = None  # how many leading axes stand before `->`
    sparse: bool = False
    log: bool = False
    real: bool = False  # its numbers are no weights, and only formulas read them
    variables: tuple[str, ...] = ()  # a name for each axis of a formula, or of a param with a range
    domains: tuple[str, ...] = ()  # the domain of each axis of a formula, or "" if it has none
    formula: Formula = formulas.ONE
    lookups: tuple[Reference, ...] = ()  # those in the formula, inner ones first
    # An input that the corpus derives: at [j, d] is the id in the domain `strings` of the d + 1
    # letters from position j of the input `text`, or the size of that domain if it has none.
    text: str = ""
    strings: str = ""
    where: str = attrs.field(default="", eq=False)

    @property
    def shape(self) -> tuple[Affine, ...]:
        return self.extents + self.labels

    @property
    def rank(self) -> int:
        """The number of indices in a reference."""
        return len(self.variables or self.shape)


@attrs.frozen
class Reference:
    """A use of an item, a table or an input. Only items have positions."""

    name: str
    positions: tuple[Affine, ...] = ()
    labels: tuple[Affine, ...] = ()
    where: str = attrs.field(default="", eq=False)

    @property
    def indices(self) -> tuple[Affine, ...]:
        return self.positions + self.labels

    @property
    def atoms(self) -> frozenset[str]:
        return atoms_of(self.indices)

    def __str__(self) -> str:
        parts = (", ".join(map(str, part)) for part in (self.positions, self.labels) if part)
        return f"{self.name}[{'; '.join(parts)}]" if self.indices else self.name


def atoms_of(expressions: Iterable[Affine]) -> frozenset[str]:
    return frozenset(atom for expression in expressions for atom, _ in expression.terms)


@attrs.frozen
class Division:
    """A domain whose first ids are those of some others, one after another."""

    whole: str
    parts: tuple[str, ...]
    exact: bool  # whether the parts leave nothing over
    where: str = attrs.field(default="", eq=False)

    @property
    def rest(self) -> Affine:
        return Affine.of(self.whole) - sum(map(Affine.of, self.parts), Affine())

    def __str__(self) -> str:
        parts = " + ".join(self.parts)
        return f"domain {self.whole} = {parts}" if self.exact else f"domain {parts} in {self.whole}"


@attrs.frozen(slots=False, eq=False)
class Scope:
    """What a program declares."""

    declared: Mapping[str, Declaration]
    sizes: tuple[str, ...]
    divisions: tuple[Division, ...] = ()

    def __getitem__(self, name: str) -> Declaration:
        return self.declared[name]

    def of_kind(self, *kinds: str) -> list[Declaration]:
        return [each for each in self.declared.values() if each.kind in kinds]

    def extended(self, *declarations: Declaration) -> Scope:
        declared = {**self.declared, **{each.name: each for each in declarations}}
        widths = [str(each.labels[1]) for each in declarations if each.text]
        return Scope(declared, tuple(dict.fromkeys([*self.sizes, *widths])), self.divisions)

    @cached_property
    def supplied(self) -> dict[str, Declaration]:
        """The inputs and given tables, which a corpus holds."""
        return {each.name: each for each in self.of_kind("input", "given")}

    @cached_property
    def bounded_sizes(self) -> dict[str, Declaration]:
        """Each size of an example that the shape of a param limits, and the first such param."""
        return {
            size: param
            for param in reversed(self.of_kind("param"))
            for size in self.sizes
            if param.variables and largest(size) in atoms_of(param.labels)
        }

    def domain_of(self, size: Affine | None) -> str | None:
        """Return the domain whose ids an axis or an input holds, or None for positions."""
        name = size.bare if size else None
        return name if name and is_domain(name) and name not in map(largest, self.sizes) else None

    def within(self, domain: str) -> list[str]:
        """Return a domain, then the one that it is a part of, and so on."""
        wholes = [each.whole for each in self.divisions if domain in each.parts]
        return [domain, *self.within(wholes[0])] if wholes else [domain]

    def overlap(self, first: str, second: str) -> bool:
        """Whether two domains are the same, or one lies within the other."""
        return first in self.within(second) or second in self.within(first)

    def offset(self, domain: str) -> Affine:
        """Return the id that a domain's first has in the widest domain around it."""
        for each in self.divisions:
            if domain in each.parts:
                before = each.parts[: each.parts.index(domain)]
                return sum(map(Affine.of, before), self.offset(each.whole))
        return Affine()

    def deductions(self, known: Iterable[str]) -> Iterator[tuple[str, Affine]]:
        """Yield each domain whose size follows from those that are known by then, and its size."""
        found = set(known)
        for _ in self.divisions:
            for each in self.divisions:
                if each.exact and len(missing := each.rest.atoms - found) == 1:
                    found |= missing
                    yield min(missing), each.rest.solve(min(missing))

    @cached_property
    def facts(self) -> list[Affine]:
        """Constraints on the sizes, which hold for every example that a corpus accepts."""
        facts = [Affine.of(size) for size in self.sizes]
        for each in self.of_kind("input"):
            if not each.labels and each.limit is not None:
                facts += within(Affine.of(each.name), each.limit)
        for division in self.divisions:
            facts += equal(division.rest, Affine()) if division.exact else [division.rest]
        return facts

    def bounds(self, reference: Reference) -> list[Affine]:
        """Return the constraints under which a reference names something that exists."""
        declaration = self[reference.name]
        if declaration.kind == "formula":
            values = self.atoms(reference)
            bounds = [constraint.substitute(values) for constraint in declaration.region]
            return bounds + [bound for read in self.reads(reference) for bound in self.bounds(read)]
        cell = dict(zip(declaration.positions, reference.positions, strict=True))
        cell |= zip(declaration.variables, reference.labels, strict=False)
        bounds = [constraint.substitute(cell) for constraint in declaration.region]
        for index, size in zip(reference.labels, declaration.labels, strict=True):
            bounds += within(index, size)
        return bounds

    def formula(self, reference: Reference) -> Formula:
        """Return the expression that a reference to a formula stands for, in its own atoms."""
        return formulas.substitute(self[reference.name].formula, self.atoms(reference))

    def atoms(self, reference: Reference) -> dict[str, Affine]:
        """Return what each variable and look-up of a formula stands for in a reference to it."""
        return self._instance(reference)[0]

    def lookups(self, reference: Reference) -> dict[str, Reference]:
        """Return the look-ups in `formula(reference)` by their atoms, inner ones first."""
        return self._instance(reference)[1]

    def reads(self, reference: Reference) -> list[Reference]:
        """Return the table entries in `formula(reference)`."""
        entries = formulas.entries(self.formula(reference))
        return [Reference(entry.table, (), entry.indices, reference.where) for entry in entries]

    def gradient(self, reference: Reference) -> dict[Entry, Formula]:
        """Return what one use of a formula adds to the count of each entry that it reads.

        That is the derivative of the formula's log weight by the entry's log weight, or by the
        entry itself if its table is `real`.
        """
        formula = self.formula(reference)
        is_log = self[reference.name].log
        return self.derivatives(formula if is_log else formulas.call("log", formula))

    def derivatives(self, formula: Formula) -> dict[Entry, Formula]:
        """Return the non-zero derivatives by each entry's log weight, or by a `real` entry."""
        gradient = {}
        for entry in formulas.entries(formula):
            derivative = formulas.derivative(formula, entry)
            if not (self[entry.table].log or self[entry.table].real):
                derivative = formulas.chain(derivative, entry)
            if derivative != formulas.ZERO:
                gradient[entry] = derivative
        return gradient

    def _instance(self, reference: Reference) -> tuple[dict[str, Affine], dict[str, Reference]]:
        """Return what each atom of a formula becomes in a reference, and the new look-ups."""
        declaration = self[reference.name]
        values = dict(zip(declaration.variables, reference.labels, strict=True))
        lookups = {}
        for lookup in declaration.lookups:
            key = tuple(index.substitute(values) for index in lookup.labels)
            moved = Reference(lookup.name, (), key, reference.where)
            values[str(lookup)], lookups[str(moved)] = Affine.of(str(moved)), moved
        return values, lookups


@attrs.frozen(slots=False, eq=False)
class Rule:
    """`head += product of body`, summed over every binding of the variables that is in range."""

    scope: Scope
    head: Reference
    body: tuple[Reference, ...]
    conditions: tuple[Affine, ...] = ()  # each is at least zero
    exclusions: tuple[Affine, ...] = ()  # each differs from zero
    lookups: Mapping[str, Reference] = attrs.Factory(dict)  # by atom, inner ones first
    name: str = ""
    requires: tuple[Reference, ...] = ()  # items that must have a derivation, but are no factors

    @cached_property
    def items(self) -> tuple[Reference, ...]:
        return tuple(each for each in self.body if self.scope[each.name].kind == "item")

    @cached_property
    def formulas(self) -> dict[Reference, Formula]:
        """The expression of each factor that is a formula, in the atoms of this rule."""
        factors = (each for each in self.body if self.scope[each.name].kind == "formula")
        return {factor: self.scope.formula(factor) for factor in factors}

    @cached_property
    def gradients(self) -> dict[Reference, dict[Entry, Formula]]:
        """`Scope.gradient` of each factor that is a formula."""
        return {factor: self.scope.gradient(factor) for factor in self.formulas}

    @cached_property
    def reads(self) -> tuple[Reference, ...]:
        """The table entries inside the rule's formulas."""
        return tuple(read for factor in self.formulas for read in self.scope.reads(factor))

    @cached_property
    def constraints(self) -> list[Affine]:
        references = (self.head, *self.body, *self.lookups.values(), *self.requires)
        bounds = [bound for each in references for bound in self.scope.bounds(each)]
        return list(dict.fromkeys([*bounds, *self.conditions]))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Every atom of the rule: what a step of a derivation records."""
        stored = (each for each in self.body if each not in self.formulas)
        references = (self.head, *stored, *self.lookups.values())
        expressions = [index for each in references for index in each.indices]
        expressions += [*self.conditions, *self.exclusions]
        expressions += [index for each in self.requires for index in each.indices]
        for factor, formula in self.formulas.items():
            expressions += [*factor.indices, *formulas.indices(formula)]
        return tuple(dict.fromkeys(atom for each in expressions for atom, _ in each.terms))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        fixed = {*self.scope.sizes, *self.lookups}
        return tuple(atom for atom in self.columns if atom not in fixed)

    def depends_on(self, atoms: Iterable[str]) -> set[str]:
        """Return the variables that must be bound to evaluate the atoms."""
        return variables_in(atoms, self.lookups, self.scope)

    def promised(self, lookup: str) -> list[Affine]:
        """Return what the declaration of an input promises about one of its values."""
        limit = self.scope[self.lookups[lookup].name].limit
        return [] if limit is None else within(Affine.of(lookup), limit)

    @cached_property
    def system(self) -> list[Affine]:
        """All that is true of a binding."""
        promises = [fact for lookup in self.lookups for fact in self.promised(lookup)]
        return [*self.constraints, *promises, *self.scope.facts]

    def limits(self, variable: str) -> list[Affine]:
        """Return the bounds on a variable that involve only sizes."""
        shadow = project(self.system, {variable, *self.scope.sizes})
        return [each for each in shadow if each.coefficient(variable)]

    def extent(self, variable: str) -> Affine | None:
        """Return the size of the first axis that the variable indexes directly."""
        stored = (each for each in self.body if each not in self.formulas)
        for reference in (self.head, *stored, *self.lookups.values(), *self.reads, *self.requires):
            shape = self.scope[reference.name].shape
            for index, size in zip(reference.indices, shape, strict=True):
                if index.bare == variable:
                    return size
        return None

    def __str__(self) -> str:
        text = f"{self.head} += {' * '.join(map(self._spelled, self.body)) or 1}"
        return f"{text} if {', '.join(map(str, self.requires))}" if self.requires else text

    def _spelled(self, factor: Reference) -> str:
        if not factor.name.startswith(UNNAMED):
            return str(factor)
        formula = self.formulas[factor]
        if self.scope[factor.name].log:
            return f"exp({formula})"
        return str(formula) if isinstance(formula, formulas.Number) else f"({formula})"


def variables_in(atoms: Iterable[str], lookups: Mapping[str, Reference], scope: Scope) -> set[str]:
    """Return the atoms that are no sizes, with each look-up replaced by its own variables."""
    found: set[str] = set()
    for atom in atoms:
        if atom in lookups:
            found |= variables_in(lookups[atom].atoms, lookups, scope)
        elif atom not in scope.sizes:
            found.add(atom)
    return found
