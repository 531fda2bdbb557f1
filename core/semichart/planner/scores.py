"""Make items of the given tables and formulas that have to be converted before they are read.

Such an item holds only the entries that some rule reads, in the order of work, each converted
once. In scaled arithmetic it has a scale for each step, like any item.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import attrs

from semichart.planner.regions import assemble, hull, is_bounded, position_variables, region_of
from semichart.rules.affine import Affine, feasible
from semichart.rules.order.clauses import Clause, Deduction, Item
from semichart.rules.syntax import Reference


class _Use(NamedTuple):
    table: str
    axes: tuple[int, ...]  # the table's axes in the item's order, positions first
    item: Item


def convert_once(deduction: Deduction, tables: Collection[str]) -> Deduction:
    """Return the program with items in the place of these tables and formulas."""
    made: list[_Use] = []
    clauses = []
    for clause in deduction.clauses:
        body = [
            _as_item(deduction, clause, factor, made) if factor.name in tables else factor
            for factor in clause.body
        ]
        clauses.append(clause if clause.closed else attrs.evolve(clause, body=tuple(body)))
    items = {use.item.name: use.item for use in made}
    conversions = [_conversion(deduction, use, items) for use in made]
    # A factor is read as soon as its indices are known, so its own bounds must be stated.
    clauses = [
        clause.where(
            b for each in clause.body if each.name in items for b in items[each.name].bounds(each)
        )
        for clause in clauses
    ]
    return deduction.with_items(items.values(), [*conversions, *clauses]).pruned()


def _as_item(
    deduction: Deduction, clause: Clause, factor: Reference, made: list[_Use]
) -> Reference:
    """Return a reference to an item for a factor, which is added to `made` or widened there."""
    scope = deduction.scope
    sizes, moving = scope[factor.name].labels, position_variables(clause, deduction.items)
    labels = [
        axis
        for axis, index in enumerate(factor.labels)
        if sizes and not index.atoms & moving and not index.atoms <= set(scope.sizes)
    ]
    positions = [axis for axis in range(len(factor.labels)) if axis not in labels]
    if any(not factor.labels[axis].atoms.isdisjoint(clause.lookups) for axis in positions):
        if not sizes:  # A formula has no extent over which it could be tabulated.
            return factor
        positions, labels = [], list(range(len(sizes)))
    reference = Reference(
        f"{factor.name}__scores{len(made)}",
        tuple(factor.labels[axis] for axis in positions),
        tuple(factor.labels[axis] for axis in labels),
    )
    extents = tuple(sizes[axis] for axis in labels)
    region = region_of(clause, reference, extents)
    item = Item(reference.name, len(positions), extents, region, "scores")
    use = _Use(factor.name, (*positions, *labels), item)
    for place, other in enumerate(made):
        if _overlap(use, other, scope.facts):
            both = hull(other.item, item, scope.facts)
            if is_bounded(both, scope.sizes):
                made[place] = other._replace(item=both)
                return attrs.evolve(reference, name=both.name)
    made.append(use)
    return reference


def _overlap(first: _Use, second: _Use, facts: Sequence[Affine]) -> bool:
    """Whether two uses read some of the same entries, with their axes in the same order."""
    if (first.table, first.axes) != (second.table, second.axes):
        return False
    if first.item.rank != second.item.rank:
        return False
    return feasible([*first.item.region, *second.item.region, *facts])


def _conversion(deduction: Deduction, use: _Use, items: dict[str, Item]) -> Clause:
    """Return the clause that copies a table's entries into its item."""
    scope, rank = deduction.scope, use.item.rank
    indices = tuple(Affine.of(f"index__{axis}") for axis in range(len(use.axes)))
    entry, ordered = Reference(use.table, (), indices), [indices[axis] for axis in use.axes]
    head = Reference(use.item.name, tuple(ordered[:rank]), tuple(ordered[rank:]))
    lookups = scope.lookups(entry) if scope[use.table].kind == "formula" else {}
    return assemble(Clause(scope, head, (), (), lookups=lookups), head, [entry], items)
