"""Make items of the given tables and formulas that have to be converted before they are read.

Such an item holds only the entries that some rule reads, in the order of work, each converted
once. In scaled arithmetic it has a scale for each step, like any item.

A factor with a look-up, such as `score[t, label[u]]`, can be held in two ways: by the table's own
axes, which converts every class, or by the rule's variables `t` and `u`. The smaller is chosen.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import attrs

from semichart.planner.cost import values
from semichart.planner.regions import (
    assemble,
    hull,
    is_bounded,
    position_variables,
    region_of,
    spelling,
)
from semichart.planner.request import Request
from semichart.rules.affine import Affine, feasible
from semichart.rules.order.clauses import Clause, Deduction, Item, axis
from semichart.rules.syntax import Reference


class _Use(NamedTuple):
    """An item that holds a factor's entries."""

    key: Hashable  # Uses with equal keys hold the same entry at the same indices.
    item: Item
    reference: Reference  # takes the factor's place
    conversion: Clause  # fills the item; its bounds are added once the item's region is final


def convert_once(deduction: Deduction, request: Request) -> Deduction:
    """Return the program with items in the place of the request's `scores`."""
    made: list[_Use] = []
    sizes, clauses = dict(request.sizes), []
    for clause in deduction.clauses:
        body = [
            _as_item(deduction, clause, factor, made, sizes)
            if factor.name in request.scores
            else factor
            for factor in clause.body
        ]
        clauses.append(clause if clause.closed else attrs.evolve(clause, body=tuple(body)))
    items = {use.item.name: use.item for use in made}
    unbounded = (use.conversion for use in made)
    conversions = [assemble(each, each.head, each.body, items) for each in unbounded]
    # A factor is read as soon as its indices are known, so its own bounds must be stated.
    clauses = [
        clause.where(
            b for each in clause.body if each.name in items for b in items[each.name].bounds(each)
        )
        for clause in clauses
    ]
    return deduction.with_items(items.values(), [*conversions, *clauses]).pruned()


def _as_item(
    deduction: Deduction,
    clause: Clause,
    factor: Reference,
    made: list[_Use],
    sizes: Mapping[str, int],
) -> Reference:
    """Return a reference to an item for a factor, which is added to `made` or widened there."""
    scope, name = deduction.scope, f"{factor.name}__scores{len(made)}"
    moving = position_variables(clause, deduction.items)
    ways = _by_axes(name, clause, factor, moving), _by_variables(name, clause, factor, moving)
    use = min(filter(None, ways), key=lambda way: values(way.item, sizes), default=None)
    if use is None:
        return factor
    for place, other in enumerate(made):
        if use.key == other.key and feasible([*use.item.region, *other.item.region, *scope.facts]):
            both = hull(other.item, use.item, scope.facts)
            if is_bounded(both, scope.sizes):
                made[place] = other._replace(item=both)
                return attrs.evolve(use.reference, name=both.name)
    made.append(use)
    return use.reference


def _by_axes(name: str, clause: Clause, factor: Reference, moving: set[str]) -> _Use | None:
    """Return an item with the table's own axes, of which those that move with the cell lead."""
    scope, sizes = clause.scope, _extents(clause, factor)
    labels = [
        number
        for number, index in enumerate(factor.labels)
        if number in sizes and not index.atoms & moving and not index.atoms <= set(scope.sizes)
    ]
    positions = [number for number in range(len(factor.labels)) if number not in labels]
    if any(not factor.labels[number].atoms.isdisjoint(clause.lookups) for number in positions):
        if len(sizes) < len(factor.labels):
            return None
        positions, labels = [], list(sizes)

    def to_item(indices: Sequence[Affine]) -> Reference:
        cell = tuple(indices[number] for number in positions)
        return Reference(name, cell, tuple(indices[number] for number in labels))

    free = tuple(Affine.of(f"index__{number}") for number in range(len(factor.labels)))
    entry, reference = Reference(factor.name, (), free), to_item(factor.labels)
    lookups = scope.lookups(entry) if clause.is_formula(factor) else {}
    return _Use(
        (factor.name, tuple(positions), tuple(labels)),
        _item(clause, reference, [sizes[number] for number in labels]),
        reference,
        Clause(scope, to_item(free), (entry,), (), lookups=lookups),
    )


def _extents(clause: Clause, factor: Reference) -> dict[int, Affine]:
    """Return the sizes of a factor's axes. A formula has only those of the inputs that it takes."""
    if not clause.is_formula(factor):
        return dict(enumerate(clause.scope[factor.name].labels))
    extents = {}
    for number, index in enumerate(factor.labels):
        lookup = clause.lookups.get(index.bare or "")
        if lookup and (limit := clause.scope[lookup.name].limit):
            extents[number] = limit
    return extents


def _by_variables(name: str, clause: Clause, factor: Reference, moving: set[str]) -> _Use | None:
    """Return an item with an axis for each variable, if the factor has a look-up."""
    if factor.atoms.isdisjoint(clause.lookups):
        return None
    scope = clause.scope
    indexed = zip(factor.labels, scope[factor.name].labels, strict=False)
    labels = {e.bare: size for e, size in indexed if e.bare in set(clause.variables) - moving}
    own = clause.depends_on(clause.atoms_in(factor))
    in_order = [v for index in factor.labels for v in sorted(clause.depends_on(index.atoms))]
    positions = [v for v in dict.fromkeys([*in_order, *sorted(own)]) if v not in labels]
    reference = Reference(name, tuple(map(Affine.of, positions)), tuple(map(Affine.of, labels)))
    item = _item(clause, reference, list(labels.values()))
    axes = {str(index): Affine.of(axis(n)) for n, index in enumerate(reference.indices)}
    key = factor.name, item.rank, spelling(clause, factor, axes)
    conversion = Clause(scope, reference, (factor,), (), lookups=clause.lookups)
    return _Use(key, item, reference, conversion) if is_bounded(item, scope.sizes) else None


def _item(clause: Clause, reference: Reference, extents: Sequence[Affine]) -> Item:
    region = region_of(clause, reference, extents)
    return Item(reference.name, len(reference.positions), tuple(extents), region, "scores")
