"""Rules and items in the form that rewrites work on."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Literal

import attrs

from semichart.graphs import components
from semichart.rules import formulas
from semichart.rules.affine import Affine, equal, feasible, project, tightest, within
from semichart.rules.order.constants import weighed_items
from semichart.rules.syntax import GOAL, Declaration, Reference, Rule, Scope, atoms_of, variables_in


def axis(number: int) -> str:
    """Return the atom that stands for one of an item's indices in its region and its clock."""
    return f"@{number}"


def at(expression: Affine, reference: Reference) -> Affine:
    """Return an expression over an item's axes as it reads for one reference to the item."""
    return expression.substitute({axis(n): index for n, index in enumerate(reference.indices)})


@attrs.frozen
class Item:
    """A declared item, a piece of one, or one that a rewrite made."""

    name: str
    rank: int  # the number of positions
    labels: tuple[Affine, ...]  # the size of each label axis
    region: tuple[Affine, ...]  # constraints on all the axes, positions first
    role: Literal["declared", "sum", "scores"] = "declared"
    of: str = ""  # the declared item that this is, or is a piece of
    tested: bool = False  # only side conditions read it, so it holds only ones and zeros
    made_by: str = ""  # the rewrite that made a sum

    @classmethod
    def declared(cls, item: Declaration, *, tested: bool) -> Item:
        rank = len(item.positions)
        names = {name: Affine.of(axis(n)) for n, name in enumerate(item.positions)}
        region = [constraint.substitute(names) for constraint in item.region]
        for number, size in enumerate(item.labels, rank):
            region += within(Affine.of(axis(number)), size)
        return cls(item.name, rank, item.labels, tuple(region), of=item.name, tested=tested)

    @property
    def axes(self) -> list[str]:
        return [axis(number) for number in range(self.rank + len(self.labels))]

    @property
    def cells(self) -> list[Affine]:
        """The part of the region that constrains the positions."""
        labels = set(self.axes[self.rank :])
        return [constraint for constraint in self.region if not constraint.atoms & labels]

    def bounds(self, reference: Reference) -> list[Affine]:
        return [at(constraint, reference) for constraint in self.region]


@attrs.frozen(slots=False, eq=False)
class Clause:
    """`head += product of body`, summed over the bindings that meet all the constraints.

    No rewrite renames a variable, so a binding of a clause is part of one of the user's rule.
    """

    scope: Scope
    head: Reference
    body: tuple[Reference, ...]
    constraints: tuple[Affine, ...]
    exclusions: tuple[Affine, ...] = ()
    lookups: Mapping[str, Reference] = attrs.Factory(dict)
    requires: tuple[Reference, ...] = ()  # must be non-zero, but are not multiplied in
    origin: int = -1  # the number of the user's rule that it comes from
    closed: bool = False  # a fixed cycle, which closure solves

    @cached_property
    def known(self) -> list[Affine]:
        """What holds of the sizes and the look-ups without being tested."""
        known = list(self.scope.facts)
        for atom, lookup in self.lookups.items():
            if (limit := self.scope[lookup.name].limit) is not None:
                known += within(Affine.of(atom), limit)
        return known

    @cached_property
    def system(self) -> list[Affine]:
        """All that is true of a binding."""
        return [*self.constraints, *self.known]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        references = (self.head, *self.body, *self.lookups.values(), *self.requires)
        atoms = [atom for each in references for i in each.indices for atom, _ in i.terms]
        atoms += sorted(atoms_of([*self.constraints, *self.exclusions]))
        fixed = {*self.scope.sizes, *self.lookups}
        return tuple(atom for atom in dict.fromkeys(atoms) if atom not in fixed)

    def is_formula(self, factor: Reference) -> bool:
        declared = self.scope.declared.get(factor.name)
        return declared is not None and declared.kind == "formula"

    def is_sparse(self, factor: Reference) -> bool:
        return factor.name in self.scope.declared and self.scope[factor.name].sparse

    def atoms_in(self, factor: Reference) -> frozenset[str]:
        """Return the atoms that a factor's value depends on."""
        if self.is_formula(factor):
            return factor.atoms | atoms_of(formulas.indices(self.scope.formula(factor)))
        return factor.atoms

    def depends_on(self, atoms: Iterable[str]) -> set[str]:
        """Return the variables that must be bound to evaluate the atoms."""
        return variables_in(atoms, self.lookups, self.scope)

    def where(self, constraints: Iterable[Affine]) -> Clause:
        """Return the clause with more constraints."""
        return attrs.evolve(self, constraints=tuple(tightest([*self.constraints, *constraints])))

    def shadow(self, reference: Reference) -> list[Affine]:
        """Return what is known of a reference's indices, over the axes of what it names."""
        axes = [axis(number) for number in range(len(reference.indices))]
        pairs = zip(axes, reference.indices, strict=True)
        named = [each for name, index in pairs for each in equal(Affine.of(name), index)]
        return project([*self.system, *named], {*axes, *self.scope.sizes})

    def __str__(self) -> str:
        text = f"{self.head} += {' * '.join(map(str, self.body)) or 1}"
        return f"{text} if {', '.join(map(str, self.requires))}" if self.requires else text


@attrs.frozen(slots=False, eq=False)
class Deduction:
    """A whole program. Constant items are not among its items: they are read like params."""

    scope: Scope
    items: Mapping[str, Item]
    clauses: tuple[Clause, ...]

    @classmethod
    def of(
        cls,
        scope: Scope,
        rules: Sequence[Rule],
        constants: Collection[str] = (),
        cycles: Collection[Rule] = (),
    ) -> Deduction:
        weighed = weighed_items(rules)
        items = {
            item.name: Item.declared(item, tested=item.name not in weighed)
            for item in scope.of_kind("item")
            if item.name not in constants
        }
        clauses = tuple(
            Clause(
                scope,
                rule.head,
                rule.body,
                tuple(tightest(rule.constraints)),
                rule.exclusions,
                rule.lookups,
                rule.requires,
                origin=number,
                closed=rule in cycles,
            )
            for number, rule in enumerate(rules)
            if rule.head.name in items
        )
        return cls(scope, items, clauses)

    def reads(self, clause: Clause) -> list[Reference]:
        """Return the items that a clause multiplies or requires."""
        return [each for each in (*clause.body, *clause.requires) if each.name in self.items]

    def deriving(self, name: str) -> list[Clause]:
        return [clause for clause in self.clauses if clause.head.name == name]

    def needs(self, name: str) -> list[str]:
        return [item.name for clause in self.deriving(name) for item in self.reads(clause)]

    def with_items(self, items: Iterable[Item], clauses: Iterable[Clause]) -> Deduction:
        """Return the program with these clauses, and with some items added or replaced."""
        return Deduction(self.scope, {**self.items, **{i.name: i for i in items}}, tuple(clauses))

    def pruned(self) -> Deduction:
        """Return the program without what cannot be derived or cannot lead to the goal."""
        possible = [clause for clause in self.clauses if feasible(clause.system)]
        derived: set[str] = set()
        applicable: list[Clause] = []
        for _ in range(len(self.items) + 1):
            applicable = [c for c in possible if all(i.name in derived for i in self.reads(c))]
            derived = {clause.head.name for clause in applicable}
        live = Deduction(self.scope, self.items, tuple(applicable))
        useful = {name for group in components([GOAL], live.needs) for name in group}
        return Deduction(
            self.scope,
            {name: item for name, item in self.items.items() if name in useful},
            tuple(clause for clause in applicable if clause.head.name in useful),
        )
