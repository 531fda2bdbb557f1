"""The parts of a rule program."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Literal

import attrs

from semichart.rules.affine import Affine, project, within

GOAL = "goal"


def is_domain(size: str) -> bool:
    """Capitalised sizes belong to the model; the others vary with the example."""
    return size[0].isupper()


@attrs.frozen
class Declaration:
    """An input, a table or an item."""

    kind: Literal["input", "param", "given", "item"]
    name: str
    labels: tuple[Affine, ...] = ()  # the size of each axis; for an item, of those after `;`
    positions: tuple[str, ...] = ()
    region: tuple[Affine, ...] = ()  # constraints on the positions
    extents: tuple[Affine, ...] = ()  # one more than the largest value of each position
    limit: Affine | None = None  # an input's values lie below it
    conditioned: int | None = None  # how many leading axes stand before `->`
    sparse: bool = False
    log: bool = False
    where: str = attrs.field(default="", eq=False)

    @property
    def shape(self) -> tuple[Affine, ...]:
        return self.extents + self.labels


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


@attrs.frozen(slots=False, eq=False)
class Scope:
    """What a program declares."""

    declared: Mapping[str, Declaration]
    sizes: tuple[str, ...]

    def __getitem__(self, name: str) -> Declaration:
        return self.declared[name]

    def of_kind(self, *kinds: str) -> list[Declaration]:
        return [each for each in self.declared.values() if each.kind in kinds]

    def extended(self, *declarations: Declaration) -> Scope:
        return Scope({**self.declared, **{each.name: each for each in declarations}}, self.sizes)

    @cached_property
    def facts(self) -> list[Affine]:
        """Constraints on the sizes, which hold for every example that a corpus accepts."""
        facts = [Affine.of(size) for size in self.sizes]
        for each in self.of_kind("input"):
            if not each.labels and each.limit is not None:
                facts += within(Affine.of(each.name), each.limit)
        return facts

    def bounds(self, reference: Reference) -> list[Affine]:
        """Return the constraints under which a reference names something that exists."""
        declaration = self[reference.name]
        cell = dict(zip(declaration.positions, reference.positions, strict=True))
        bounds = [constraint.substitute(cell) for constraint in declaration.region]
        for index, size in zip(reference.labels, declaration.labels, strict=True):
            bounds += within(index, size)
        return bounds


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

    @cached_property
    def items(self) -> tuple[Reference, ...]:
        return tuple(each for each in self.body if self.scope[each.name].kind == "item")

    @cached_property
    def constraints(self) -> list[Affine]:
        references = (self.head, *self.body, *self.lookups.values())
        bounds = [bound for each in references for bound in self.scope.bounds(each)]
        return list(dict.fromkeys([*bounds, *self.conditions]))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Every atom of the rule: what a step of a derivation records."""
        references = (self.head, *self.body, *self.lookups.values())
        expressions = [index for each in references for index in each.indices]
        expressions += [*self.conditions, *self.exclusions]
        return tuple(dict.fromkeys(atom for each in expressions for atom, _ in each.terms))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        fixed = {*self.scope.sizes, *self.lookups}
        return tuple(atom for atom in self.columns if atom not in fixed)

    def depends_on(self, atoms: Iterable[str]) -> set[str]:
        """Return the variables that must be bound to evaluate the atoms."""
        found: set[str] = set()
        for atom in atoms:
            if atom in self.lookups:
                found |= self.depends_on(self.lookups[atom].atoms)
            elif atom not in self.scope.sizes:
                found.add(atom)
        return found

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
        for reference in (self.head, *self.body, *self.lookups.values()):
            shape = self.scope[reference.name].shape
            for index, size in zip(reference.indices, shape, strict=True):
                if index.bare == variable:
                    return size
        return None

    def __str__(self) -> str:
        return f"{self.head} += {' * '.join(map(str, self.body)) or 1}"
