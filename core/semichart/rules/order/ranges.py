"""Narrow each item to the cells that can be derived and can lead to the goal.

Both directions guess inequalities and then strike out those that induction over the rules does
not support (Flanagan and Leino's Houdini algorithm).
"""

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import attrs

from semichart.rules.affine import Affine, essential, implies
from semichart.rules.order.clauses import Clause, Deduction, Item, at
from semichart.rules.syntax import Reference

_ROUNDS = 3  # A band that one item has reaches its neighbours a round later.
_MOST_GUESSES = 16  # for each item, the simplest first; this bounds the time that proofs take


class _Inference(NamedTuple):
    """Under a clause's constraints, what holds of the premises must hold of the conclusion."""

    clause: Clause
    premises: Sequence[Reference]
    conclusion: Reference


def narrow(deduction: Deduction, *, labels: bool = False) -> Deduction:
    """Return the program with tighter regions. With `labels`, their ranges are narrowed too."""
    for _ in range(_ROUNDS):
        before = deduction = deduction.pruned()
        upward = [_Inference(c, deduction.reads(c), c.head) for c in deduction.clauses]
        deduction = _induce(deduction, upward, labels)
        downward = [
            _Inference(clause, [clause.head], item)
            for clause in deduction.clauses
            for item in deduction.reads(clause)
        ]
        deduction = _induce(deduction, downward, labels)
        if deduction is before:
            return deduction
    return deduction.pruned()


def _induce(deduction: Deduction, inferences: Sequence[_Inference], labels: bool) -> Deduction:
    facts = deduction.scope.facts
    claims: dict[str, list[Affine]] = {}
    for name, item in deduction.items.items():
        own = [each for each in inferences if each.conclusion.name == name]
        guesses = [guess for each in own for guess in each.clause.shadow(each.conclusion)]
        guesses += _widths(item, deduction.scope.sizes) if own else []
        ranges = (guess for guess in dict.fromkeys(guesses) if _is_range(guess, item, labels))
        new = (e for e in sorted(ranges, key=_intricacy) if not implies([*item.region, *facts], e))
        claims[name] = list(itertools.islice(new, _MOST_GUESSES))
    struck = True
    while struck:
        struck = False
        for clause, premises, conclusion in inferences:
            known = [*clause.system, *_claimed(claims, premises)]
            kept = [c for c in claims[conclusion.name] if implies(known, at(c, conclusion))]
            struck |= len(kept) < len(claims[conclusion.name])
            claims[conclusion.name] = kept
    if not any(claims.values()):
        return deduction
    items = [
        attrs.evolve(item, region=_region(item, claims[name], facts))
        for name, item in deduction.items.items()
        if claims[name]
    ]
    clauses = (c.where(_claimed(claims, [c.head, *deduction.reads(c)])) for c in deduction.clauses)
    return deduction.with_items(items, clauses)


def _intricacy(guess: Affine) -> int:
    return sum(abs(factor) for _, factor in guess.terms)


def _region(item: Item, claims: Sequence[Affine], facts: Sequence[Affine]) -> tuple[Affine, ...]:
    """Return the narrowed region. Positions and labels each keep bounds of their own."""
    narrowed = attrs.evolve(item, region=(*item.region, *claims))
    cells = narrowed.cells
    return (*essential(cells, facts), *(each for each in narrowed.region if each not in cells))


def _claimed(claims: dict[str, list[Affine]], items: Iterable[Reference]) -> list[Affine]:
    return [at(claim, item) for item in items for claim in claims[item.name]]


def _is_range(guess: Affine, item: Item, labels: bool) -> bool:
    """Whether storage can follow the guess: it bounds some positions, or one label."""
    axes = guess.atoms.intersection(item.axes)
    if axes <= set(item.axes[: item.rank]):
        return bool(axes)
    return labels and len(axes) == 1


def _widths(item: Item, sizes: Collection[str]) -> list[Affine]:
    """Guess that one of a cell's spans is never empty, or that two or all never are at once."""
    widths = [each for each in item.cells if len(each.terms) == 2 and each.atoms.isdisjoint(sizes)]
    counts = sorted({1, 2, len(widths)} - {0})
    groups = (group for count in counts for group in itertools.combinations(widths, count))
    return [sum(group, Affine()) - 1 for group in groups]
