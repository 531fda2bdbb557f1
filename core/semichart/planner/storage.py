"""Where an item's values lie: its cells by step and then along rows, with nothing between rows."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from semichart.planner.cost import extents
from semichart.planner.orders import Order, order_of
from semichart.rules.affine import Affine, greatest, least
from semichart.rules.order.clauses import Item, at, axis
from semichart.rules.order.clocks import coefficients, dimension
from semichart.rules.syntax import Reference, Scope

_FEW_LABELS = 4  # on the last axis; more fill a vector by themselves
_FEW_VALUES = 64


@attrs.frozen(slots=False, eq=False)
class Storage:
    """The layout of one item.

    Attributes:
        clocks: the item's time in each sweep around it, the outermost first.
        coordinates: functions of the positions that name a cell; the last runs along a row.
        label_ranges: for each label axis, its first label and any constant bound on its end.
        kept: how many steps are stored, as a power of two; 0 for all.
        cells_last: whether each label has a chart of its own, so that a row is contiguous.
    """

    item: Item
    clocks: tuple[Affine, ...]
    coordinates: tuple[Affine, ...]
    label_ranges: tuple[tuple[int, int | None], ...]
    kept: int
    cells_last: bool

    @property
    def is_stepped(self) -> bool:
        """Whether the first coordinate is the step."""
        return self.coordinates[:1] == self.clocks[:1]

    def locate(self, reference: Reference) -> tuple[Affine, ...]:
        """Return a reference's coordinates, followed by its labels."""
        return (*(at(each, reference) for each in self.coordinates), *reference.labels)

    def positions(self, coordinates: Sequence[Affine]) -> tuple[Affine, ...]:
        """Return the positions of the cell at these coordinates."""
        moved = [
            own - each.constant for own, each in zip(coordinates, self.coordinates, strict=True)
        ]
        return tuple(
            sum((each * factor for each, factor in zip(moved, row, strict=True)), Affine())
            for row in self._inverse
        )

    @cached_property
    def region(self) -> list[Affine]:
        """The item's region, with the coordinates as its axes in the place of the positions."""
        axes, rank = [Affine.of(each) for each in self.item.axes], self.item.rank
        cell = Reference(self.item.name, self.positions(axes[:rank]), tuple(axes[rank:]))
        return self.item.bounds(cell)

    def memory(self, scope: Scope) -> Order:
        """Return the order of the number of values that are stored at once."""
        region = self.region if self.kept else self.item.region
        order = order_of([*region, *scope.facts], self.item.axes, scope.sizes)
        return Order(((Affine((), self.kept),), *order.factors[1:])) if self.kept else order

    @cached_property
    def _inverse(self) -> list[list[int]]:
        matrix = [coefficients(each, self.item.rank) for each in self.coordinates]
        return [[round(each) for each in row] for row in np.linalg.inv(matrix)] if matrix else []


def storage_for(
    item: Item, clocks: Sequence[Affine], kept: int, sizes: Mapping[str, int], *, dense: bool
) -> Storage:
    """Lay an item out. Only `dense` rules can take labels that are far apart."""
    coordinates = _coordinates(item, clocks)
    labels = item.axes[item.rank :]
    ranges = tuple(
        (least(Affine.of(label), item.region) or 0, _end(label, item.region)) for label in labels
    )
    lengths = list(extents(item.region, labels, sizes).values())
    has_rows = dimension(clocks, item.rank) < item.rank
    are_few = math.prod(lengths) <= _FEW_VALUES and max(lengths[-1:], default=1) <= _FEW_LABELS
    is_stepped = coordinates[:1] == tuple(clocks[:1])
    cells_last = has_rows and are_few and (dense or not labels)
    return Storage(item, tuple(clocks), coordinates, ranges, kept if is_stepped else 0, cells_last)


def _end(label: str, region: Sequence[Affine]) -> int | None:
    last = greatest(Affine.of(label), region)
    return None if last is None else last + 1


def _coordinates(item: Item, clocks: Sequence[Affine]) -> tuple[Affine, ...]:
    """Choose the clocks, then widths, then positions, so that a row slides a cell along."""
    rank = item.rank
    positions = [Affine.of(axis(number)) for number in range(rank)]
    differences = (
        Affine(edge.terms)
        for edge in item.cells
        if len(edge.terms) == 2 and edge.atoms <= set(item.axes)
    )
    widths = [each if each.terms[-1][1] > 0 else each * -1 for each in differences]
    sums = [first + second for first, second in itertools.combinations(positions, 2)]
    chosen: list[Affine] = []
    for choice in (*clocks, *sorted(widths), *positions, *sums):
        if len(chosen) < rank and _extends_to_a_basis([*chosen, choice], rank):
            chosen.append(choice)
    return tuple(chosen if len(chosen) == rank else positions)


def _extends_to_a_basis(forms: Sequence[Affine], rank: int) -> bool:
    """Whether the forms can be among coordinates that take every combination of integers."""
    matrix = np.array([coefficients(form, rank) for form in forms])
    columns = itertools.combinations(range(rank), len(forms))
    return math.gcd(*(round(np.linalg.det(matrix[:, each])) for each in columns)) == 1
