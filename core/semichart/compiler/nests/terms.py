"""A clause as a sum of products over stored values."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Literal, TypeAlias

import attrs

from semichart.planner import Plan
from semichart.rules import formulas
from semichart.rules.affine import Affine, equal, project, tightest
from semichart.rules.order.clauses import Clause, at
from semichart.rules.syntax import Reference, Scope, atoms_of, variables_in

Kind: TypeAlias = Literal[
    "inside",  # an item's value
    "outside",  # its outside value
    "next",  # one cell's share of the next round of a cycle
    "param",  # a param, a constant item or a number
    "given",
    "formula",
    "align",  # the power of two that brings the body's scales to the head's
    "aligned",  # the same, worked out beforehand
    "gradient",  # the derivative by a param
    "count",  # the expected uses of a given table or a formula
    "marginal",  # the expected uses of an item
]


@attrs.frozen
class Access:
    """A value that a term reads or adds to. An item's indices are coordinates, then labels."""

    kind: Kind
    name: str
    indices: tuple[Affine, ...] = ()
    formula: formulas.Formula | None = None
    scaled: tuple[
        str, ...
    ] = ()  # of "align": the head and the factors, each with a step in `indices`

    @property
    def atoms(self) -> frozenset[str]:
        inner = formulas.indices(self.formula) if self.formula else ()
        return atoms_of([*self.indices, *inner])

    @property
    def is_item(self) -> bool:
        return self.kind in ("inside", "outside", "next")

    def substitute(self, values: Mapping[str, Affine]) -> Access:
        tree = self.formula and formulas.substitute(self.formula, values)
        indices = tuple(index.substitute(values) for index in self.indices)
        return attrs.evolve(self, indices=indices, formula=tree)


@attrs.frozen(slots=False, eq=False)
class Term:
    """`target += product of factors`, summed over the bindings that meet the constraints."""

    scope: Scope
    title: str
    target: Access
    constraints: tuple[Affine, ...]
    factors: tuple[Access, ...] = ()
    tests: tuple[Access, ...] = ()  # must be non-zero, but are not multiplied in
    exclusions: tuple[Affine, ...] = ()
    lookups: Mapping[str, Reference] = attrs.Factory(dict)
    known: tuple[Affine, ...] = ()

    @property
    def reads(self) -> tuple[Access, ...]:
        return self.factors + self.tests

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables, in the order in which the target and then the factors are indexed."""
        found = [atom for each in (self.target, *self.reads) for atom in self.in_order(each)]
        found += sorted(self.depends_on(atoms_of([*self.constraints, *self.exclusions])))
        return tuple(dict.fromkeys(found))

    def in_order(self, access: Access) -> list[str]:
        """Return the variables that an access depends on, index by index."""
        atoms = [*(index.atoms for index in access.indices), access.atoms]
        return list(dict.fromkeys(v for each in atoms for v in sorted(self.depends_on(each))))

    def depends_on(self, atoms: Iterable[str]) -> set[str]:
        return variables_in(atoms, self.lookups, self.scope)

    def is_sparse(self, access: Access) -> bool:
        return access.kind in ("param", "gradient") and self.scope[access.name].sparse

    def token_pair(self, access: Access) -> tuple[Reference, Reference] | None:
        """Return the look-ups of a sparse factor that is indexed by the words of two inputs."""
        tokens = [self.lookups.get(index.bare or "") for index in access.indices]
        if len(tokens) != 2 or not tokens[0] or not tokens[1] or tokens[0].name == tokens[1].name:
            return None
        inputs = self.scope[tokens[0].name], self.scope[tokens[1].name]
        pairs = zip(inputs, self.scope[access.name].labels, strict=True)
        fit = all(len(each.labels) == 1 and each.limit == size for each, size in pairs)
        return (tokens[0], tokens[1]) if fit else None

    def is_scanned(self, access: Access) -> bool:
        return self.is_sparse(access) and not self.token_pair(access)

    @property
    def scans(self) -> bool:
        """Whether the term loops over the entries of a sparse table."""
        return any(map(self.is_scanned, self.reads))

    def substitute(self, variable: str, value: Affine) -> Term:
        values = {variable: value}
        return attrs.evolve(
            self,
            target=self.target.substitute(values),
            factors=tuple(each.substitute(values) for each in self.factors),
            tests=tuple(each.substitute(values) for each in self.tests),
            constraints=tuple(each.substitute(values) for each in self.constraints),
            exclusions=tuple(each.substitute(values) for each in self.exclusions),
            lookups={
                atom: Reference(each.name, (), tuple(i.substitute(values) for i in each.labels))
                for atom, each in self.lookups.items()
            },
        )

    def where(self, constraints: Iterable[Affine]) -> Term:
        return attrs.evolve(self, constraints=(*self.constraints, *constraints))

    def shadow(self, variables: set[str], factors: Sequence[Access]) -> Term:
        """Return a term over fewer variables, with a binding wherever this one may have one."""
        lookups = {a: each for a, each in self.lookups.items() if self.depends_on([a]) <= variables}
        kept = project([*self.constraints, *self.known], {*variables, *lookups, *self.scope.sizes})
        known = tuple(each for each in self.known if each.atoms <= {*lookups, *self.scope.sizes})
        nowhere = Access("inside", "")
        return Term(
            self.scope, self.title, nowhere, tuple(kept), tuple(factors), (), (), lookups, known
        )


def coordinate(number: int) -> str:
    return f"@cell{number}"


def label(number: int) -> str:
    return f"@label{number}"


def time(level: int) -> str:
    return f"@step{level}"


def generic(plan: Plan, name: str, kind: Kind) -> Access:
    """Return an access to an item whose every index is an atom of its own."""
    item = plan.storage[name].item
    atoms = [*map(coordinate, range(item.rank)), *map(label, range(len(item.labels)))]
    return Access(kind, name, tuple(map(Affine.of, atoms)))


def reference_to(plan: Plan, access: Access) -> Reference:
    """Return an access to an item in terms of its positions."""
    storage = plan.storage[access.name]
    rank = storage.item.rank
    return Reference(access.name, storage.positions(access.indices[:rank]), access.indices[rank:])


def timing(plan: Plan, access: Access, open_steps: Collection[str]) -> list[Affine]:
    """Return the constraints that put a cell in the current step of some sweeps around its item."""
    cell, clocks = reference_to(plan, access), plan.storage[access.name].clocks
    steps = ((time(level), at(clock, cell)) for level, clock in enumerate(clocks))
    return [e for atom, step in steps if atom in open_steps for e in equal(Affine.of(atom), step)]


def whole_item(plan: Plan, name: str, kind: Kind) -> Term:
    """Return a term with no factors that ranges over all of an item."""
    scope, access = plan.deduction.scope, generic(plan, name, kind)
    region = plan.storage[name].item.bounds(reference_to(plan, access))
    return Term(scope, name, access, tuple(region), known=tuple(scope.facts))


def is_number(scope: Scope, name: str) -> bool:
    """Whether a name is that of a formula whose value never changes."""
    declared = scope[name]
    leaves = (formulas.Entry, formulas.Index)
    return declared.kind == "formula" and not any(
        isinstance(node, leaves) for node in formulas.nodes(declared.formula)
    )


def access_to(plan: Plan, reference: Reference) -> Access:
    scope, name = plan.deduction.scope, reference.name
    if name in plan.storage:
        return Access("inside", name, plan.storage[name].locate(reference))
    if is_number(scope, name):
        return Access("param", name)
    if scope[name].kind == "formula":
        return Access("formula", name, formula=scope.formula(reference))
    return Access("given" if scope[name].kind == "given" else "param", name, reference.labels)


def term_of(plan: Plan, clause: Clause, *, scaled: bool) -> Term:
    """Return a clause's term. In `scaled` arithmetic its first factor aligns the scales."""
    factors = [access_to(plan, each) for each in clause.body]
    tests = [access_to(plan, each) for each in clause.requires]
    head = plan.deduction.items.get(clause.head.name)
    if head and head.tested:
        factors, tests = [], factors + tests
    elif scaled:
        pairs = zip(clause.body, factors, strict=True)
        parts = [
            clause.head,
            *(each for each, access in pairs if access.kind in ("inside", "param")),
        ]
        steps = (
            at(plan.storage[each.name].clocks[0], each) if each.name in plan.storage else Affine()
            for each in parts
        )
        factors.insert(0, Access("align", "", tuple(steps), scaled=tuple(e.name for e in parts)))
    return Term(
        clause.scope,
        str(clause),
        access_to(plan, clause.head),
        clause.constraints,
        tuple(factors),
        tuple(tests),
        clause.exclusions,
        clause.lookups,
        tuple(clause.known),
    )


def in_storage_order(plan: Plan, term: Term, leader: Access, *, labels: bool) -> Term:
    """Change the variables, so that loops over them run along the storage of the items.

    The leader's coordinates, and its labels if asked, become the atoms of `generic`. The variables
    that are left become coordinates of the other items where they can.
    """
    rank = plan.storage[leader.name].item.rank
    atoms = generic(plan, leader.name, leader.kind).indices[: None if labels else rank]
    equations = [index - atom for index, atom in zip(leader.indices, atoms, strict=False)]
    free = set(term.variables)
    solved = True
    while solved:
        solved = False
        for equation in equations:
            if variable := _solvable(term, equation, free):
                value = equation.solve(variable)
                term, free = term.substitute(variable, value), free - {variable}
                equations = [each.substitute({variable: value}) for each in equations]
                leader, solved = leader.substitute({variable: value}), True
                break
    moved = attrs.evolve(leader, indices=(*atoms, *leader.indices[len(atoms) :]))
    term = attrs.evolve(
        term.where(each for equation in equations for each in equal(equation, Affine())),
        target=moved if term.target == leader else term.target,
        factors=tuple(moved if each == leader else each for each in term.factors),
    )
    ranks = [plan.storage[each.name].item.rank if each.is_item else 0 for each in term.factors]
    for number in range(max(ranks, default=0) - 1):
        for place in (place for place, own in enumerate(ranks) if number < own - 1):
            index = term.factors[place].indices[number]
            if variable := _solvable(term, index, free):
                fresh = variable if index.bare else f"@part{place}x{number}"
                value = (
                    Affine.of(fresh) if index.bare else (index - Affine.of(fresh)).solve(variable)
                )
                term, free = term.substitute(variable, value), free - {variable}
    return attrs.evolve(term, constraints=tuple(tightest(term.constraints)))


def _solvable(term: Term, equation: Affine, free: set[str]) -> str | None:
    if not equation.atoms.isdisjoint(term.lookups):
        return None
    units = [atom for atom, factor in equation.terms if atom in free and abs(factor) == 1]
    return units[-1] if units else None
