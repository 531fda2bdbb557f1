"""Split an item into the cells on one edge of its region and the rest."""

import itertools
from collections.abc import Iterator

import attrs

from semichart.rules.affine import Affine, essential, implies
from semichart.rules.order.clauses import Clause, Deduction, at
from semichart.rules.order.ranges import narrow
from semichart.rules.order.schedule import NoOrderError, schedule
from semichart.rules.syntax import Reference

_MOST_MENTIONS = 5  # A clause splits in two for each mention of the item.
_MOST_SPLITS = 6


def edges(deduction: Deduction) -> Iterator[tuple[str, Affine]]:
    """Yield each item with an edge of its region, such as `k - i`, on which some rule stays."""
    for name, item in deduction.items.items():
        if any(len(_mentions(clause, name)) > _MOST_MENTIONS for clause in deduction.clauses):
            continue
        for edge in item.cells:
            stays = [implies(c.system, at(edge * -1, c.head)) for c in deduction.deriving(name)]
            if edge.atoms.intersection(item.axes) and any(stays) and not all(stays):
                yield name, edge


def split(deduction: Deduction, name: str, edge: Affine) -> Deduction:
    """Return the program with an item of its own for the cells at which `edge` is zero."""
    item, facts = deduction.items[name], deduction.scope.facts
    labels = [constraint for constraint in item.region if constraint not in item.cells]
    sides = {name: edge - 1, f"{name}__edge{len(deduction.items)}": edge * -1}
    pieces = [
        attrs.evolve(item, name=piece, region=(*essential([*item.cells, side], facts), *labels))
        for piece, side in sides.items()
    ]
    clauses = []
    for clause in deduction.clauses:
        mentions = _mentions(clause, name)
        for choice in itertools.product(sides, repeat=len(mentions)):
            chosen = dict(zip(mentions, choice, strict=True))
            case = _renamed(clause, chosen)
            clauses.append(case.where(at(sides[piece], each) for each, piece in chosen.items()))
    return deduction.with_items(pieces, clauses).pruned()


def orderable(deduction: Deduction) -> Deduction:
    """Return the program in a form that has a schedule, narrowed and split if need be.

    Raises:
        RuleError: if none is found.
    """
    try:
        schedule(deduction)
        return deduction
    except NoOrderError as error:
        failure = error
    for attempt in _attempts(narrow(deduction), failure.group):
        try:
            schedule(attempt)
            return attempt
        except NoOrderError:
            continue
    raise failure.as_rule_error()


def _attempts(deduction: Deduction, group: list[str]) -> Iterator[Deduction]:
    yield deduction
    choices = [(name, edge) for name, edge in edges(deduction) if name in group][:_MOST_SPLITS]
    for name, edge in choices:
        yield narrow(split(deduction, name, edge))
    if len(choices) > 1:
        for name, edge in dict(choices).items():
            deduction = split(deduction, name, edge) if name in deduction.items else deduction
        yield narrow(deduction)


def _mentions(clause: Clause, name: str) -> list[Reference]:
    references = dict.fromkeys([clause.head, *clause.body, *clause.requires])
    return [each for each in references if each.name == name]


def _renamed(clause: Clause, names: dict[Reference, str]) -> Clause:
    def rename(reference: Reference) -> Reference:
        return attrs.evolve(reference, name=names.get(reference, reference.name))

    return attrs.evolve(
        clause,
        head=rename(clause.head),
        body=tuple(map(rename, clause.body)),
        requires=tuple(map(rename, clause.requires)),
    )
