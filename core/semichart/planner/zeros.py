"""Skip the blocks of tables that are all zero."""

from collections.abc import Iterator, Mapping

import numpy as np

from semichart.arrays import Array
from semichart.planner.cost import operations
from semichart.planner.request import Box
from semichart.rules.affine import Affine, within
from semichart.rules.order.clauses import Clause, Deduction
from semichart.rules.order.pieces import edges, split
from semichart.rules.order.ranges import narrow
from semichart.rules.syntax import Reference

_WORTHWHILE = 0.75  # the share of the work that may be left


def box_of(present: Array, axes: list[int]) -> Box:
    """Return the range of non-zero entries along some axes, where it is well short of the whole."""
    box = []
    for axis in axes:
        used = np.flatnonzero(present.any(axis=tuple(set(range(present.ndim)) - {axis})))
        if len(used) and used[-1] + 1 - used[0] <= _WORTHWHILE * present.shape[axis]:
            box.append((axis, int(used[0]), int(used[-1]) + 1))
    return tuple(box)


def bounds_of(box: Box, factor: Reference) -> Iterator[Affine]:
    """Yield the constraints that keep a reference to a table inside the table's box."""
    for axis, start, end in box:
        yield from within(factor.labels[axis] - start, Affine((), end - start))


def within_boxes(deduction: Deduction, boxes: Mapping[str, Box]) -> Deduction:
    """Return the program with each rule confined to where its tables are not zero."""

    def confined(clause: Clause) -> Clause:
        boxed = (factor for factor in clause.body if factor.name in boxes)
        return clause.where(b for factor in boxed for b in bounds_of(boxes[factor.name], factor))

    return deduction.with_items((), map(confined, deduction.clauses))


def split_by_labels(deduction: Deduction, sizes: Mapping[str, int]) -> Deduction:
    """Split items whose edge has other labels than the rest, as words have beside phrases."""
    for name, edge in list(edges(deduction)):
        if name in deduction.items and _labels_differ(deduction, name):
            pieces = narrow(split(deduction, name, edge), labels=True)
            if operations(pieces, sizes) < _WORTHWHILE * operations(deduction, sizes):
                deduction = pieces
    return deduction


def _labels_differ(deduction: Deduction, name: str) -> bool:
    item = deduction.items[name]
    labels = set(item.axes[item.rank :])
    ranges = {
        frozenset(each for each in clause.shadow(clause.head) if each.atoms & labels)
        for clause in (deduction.deriving(name) if labels else ())
    }
    return len(ranges) > 1
