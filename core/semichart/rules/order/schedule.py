"""The order of work: nested sweeps over steps, each of which fills some items (Feautrier 1992)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from semichart.errors import RuleError
from semichart.rules.affine import Affine, feasible, implies
from semichart.rules.order.clauses import Deduction
from semichart.rules.order.clocks import (
    Clocks,
    Link,
    by_position,
    cyclic_links,
    dimension,
    groups,
    search,
)

_TRIES = 3  # clocks that are tried at each level, which bounds the time to a refusal


class Fill(NamedTuple):
    """Compute the cells of an item that the enclosing steps pick. None of them needs another."""

    name: str


class Cycle(NamedTuple):
    """Solve one cell of each of these items, which depend on each other."""

    names: tuple[str, ...]


class Sweep(NamedTuple):
    """Run the parts once for each step. A cell belongs to the step that its clock shows."""

    clocks: Clocks
    parts: tuple[Part, ...]


Part: TypeAlias = Fill | Cycle | Sweep


def names_in(part: Part) -> tuple[str, ...]:
    """Return the items that a part fills."""
    if isinstance(part, Fill):
        return (part.name,)
    return part.names if isinstance(part, Cycle) else tuple(part.clocks)


class NoOrderError(Exception):
    """No clocks were found for a group of items."""

    def __init__(self, deduction: Deduction, group: list[str], links: list[Link]) -> None:
        self.deduction, self.group, self.links = deduction, group, links

    def as_rule_error(self) -> RuleError:
        """Blame the first dependence that leaves no order, which bisection finds."""
        orderly, failing = 0, len(self.links)
        while failing - orderly > 1:
            middle = (orderly + failing) // 2
            try:
                _parts(self.deduction, self.group, self.links[:middle], _flat(self.deduction))
                orderly = middle
            except NoOrderError:
                failing = middle
        culprit = self.links[failing - 1]
        return RuleError(
            f"`{culprit.clause.head}` needs `{culprit.item}`, which may make a cycle across cells:"
            " no linear or lexicographic order of the positions was found; make some sum or"
            " difference of positions grow from body to head, with an `if` where needed",
            culprit.item.where,
        )


def links_of(deduction: Deduction) -> Iterator[Link]:
    """Yield every dependence of a head on an item, except the cycles that closure solves."""
    for clause in deduction.clauses:
        for item in dict.fromkeys(deduction.reads(clause)):
            if not (clause.closed and item.name == clause.head.name):
                yield Link(clause, item, tuple(clause.system))


def schedule(deduction: Deduction) -> tuple[Part, ...]:
    """Return the parts of the work, in order.

    Raises:
        NoOrderError: if some items have no order.
    """
    return _parts(deduction, list(deduction.items), list(links_of(deduction)), _flat(deduction))


def by_rows(deduction: Deduction, sweep: Sweep, position: int) -> Sweep | None:
    """Return a sweep over the same items with one position as its step, if that is an order."""
    ranks = {name: deduction.items[name].rank for name in sweep.clocks}
    links = [link for link in links_of(deduction) if {*link.ends} <= {*ranks}]
    clocks = by_position(ranks, links, position)
    return _sweep(deduction, clocks, links, _flat(deduction)) if clocks else None


def _flat(deduction: Deduction) -> dict[str, list[Affine]]:
    """Return the directions in which each item's region has no width."""
    return {
        name: [edge for edge in item.cells if implies(item.cells, edge * -1)]
        for name, item in deduction.items.items()
    }


def _parts(
    deduction: Deduction,
    names: Sequence[str],
    links: Sequence[Link],
    fixed: Mapping[str, list[Affine]],
) -> tuple[Part, ...]:
    pairs = zip(groups(names, links), cyclic_links(names, links), strict=True)
    return tuple(
        _cyclic_part(deduction, group, inner, fixed) if inner else Fill(group[0])
        for group, inner in pairs
    )


def _cyclic_part(
    deduction: Deduction, group: list[str], links: list[Link], fixed: Mapping[str, list[Affine]]
) -> Part:
    """Order items that depend on each other: by a sweep, or as a cycle once a cell is fixed."""
    ranks = {name: deduction.items[name].rank for name in group}
    if all(dimension(fixed[name], rank) == rank for name, rank in ranks.items()):
        return Cycle(tuple(group))
    for clocks in itertools.islice(search(ranks, links, fixed), _TRIES):
        if sweep := _sweep(deduction, clocks, links, fixed):
            return sweep
    raise NoOrderError(deduction, group, links)


def _sweep(
    deduction: Deduction, clocks: Clocks, links: Sequence[Link], fixed: Mapping[str, list[Affine]]
) -> Sweep | None:
    """Return the sweep by some clocks, if what falls within one step has an order."""
    tied = (link.within_a_step(clocks) for link in links)
    ties = [link for link in tied if feasible(link.system)]
    inner = {name: [*fixed[name], clock] for name, clock in clocks.items()}
    try:
        return Sweep(clocks, _parts(deduction, list(clocks), ties, inner))
    except NoOrderError:
        return None
