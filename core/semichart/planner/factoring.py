"""Multiply once by a factor that several rules for one item have in common.

Three ways into a cell of an alignment, each times `score[i, j]`, become their sum times it.
"""

from collections import defaultdict

import attrs

from semichart.planner.regions import assemble, region_of, spelling
from semichart.rules.affine import Affine
from semichart.rules.order.clauses import Clause, Deduction, Item, axis
from semichart.rules.syntax import Reference


def factor_out(deduction: Deduction) -> Deduction:
    """Return the program with one common factor taken out of the rules of each item."""
    for item in list(deduction.items.values()):
        members = _with_commonest_factor(deduction.deriving(item.name))
        if len(members) > 1 and not item.tested:
            deduction = _factored(deduction, item, members)
    return deduction


def _with_commonest_factor(clauses: list[Clause]) -> dict[Clause, Reference]:
    """Return the most clauses that have one dear factor of the head's indices, and that factor."""
    sharing: dict[str, dict[Clause, Reference]] = defaultdict(dict)
    for clause in clauses:
        names = _solved(clause)
        for factor in clause.body:
            variables = clause.depends_on(clause.atoms_in(factor))
            if names and variables <= names.keys() and _is_dear(clause, factor):
                sharing[spelling(clause, factor, names)][clause] = factor
    return max(sharing.values(), key=len, default={})


def _solved(clause: Clause) -> dict[str, Affine]:
    """Return the head's variables in terms of its axes, or nothing unless each axis has its own."""
    names: dict[str, Affine] = {}
    for number, index in enumerate(clause.head.indices):
        equation = index.substitute(names) - Affine.of(axis(number))
        unknown = equation.atoms.intersection(clause.variables)
        if len(unknown) != 1 or not index.atoms.isdisjoint(clause.lookups):
            return {}
        (variable,) = unknown
        if abs(equation.coefficient(variable)) != 1:
            return {}
        names[variable] = equation.solve(variable)
    return names


def _is_dear(clause: Clause, factor: Reference) -> bool:
    """Whether reading a factor costs more than storing a sum."""
    is_plain_item = factor.positions and not factor.labels
    if clause.closed or is_plain_item or any(map(clause.is_sparse, clause.body)):
        return False
    declared = clause.scope.declared.get(factor.name)
    is_computed = declared is not None and declared.kind in ("given", "formula")
    in_cell = all(index.atoms.isdisjoint(clause.lookups) for index in factor.positions)
    has_lookup = not factor.atoms.isdisjoint(clause.lookups)
    return in_cell and bool(clause.atoms_in(factor)) and (is_computed or has_lookup)


def _factored(deduction: Deduction, item: Item, members: dict[Clause, Reference]) -> Deduction:
    name = f"{item.name}__rest"
    first, factor = next(iter(members.items()))
    use = attrs.evolve(first.head, name=name)
    region = region_of(assemble(first, first.head, [factor], deduction.items), use, item.labels)
    rest = Item(name, item.rank, item.labels, region, "sum", made_by="factoring")
    items = {**deduction.items, name: rest}
    clauses = [clause for clause in deduction.clauses if clause not in members]
    for clause, common in members.items():
        body = list(clause.body)
        body.remove(common)
        head = attrs.evolve(clause.head, name=name)
        tests = clause.constraints, clause.exclusions, clause.requires
        clauses.append(assemble(clause, head, body, items, *tests))
    clauses.append(assemble(first, first.head, [use, factor], items))
    return deduction.with_items([rest], clauses)
