"""The steps of a loop nest. Each one encloses all that follow it."""

from typing import NamedTuple, TypeAlias

from semichart.rules.affine import Affine
from semichart.rules.syntax import Reference


class View(NamedTuple):
    """A copy of a table with its axes transposed, or its entries sorted, for one way of reading."""

    table: str
    axes: tuple[int, ...]


class SlotTable(NamedTuple):
    """For each pair of tokens from two inputs, the entry of a sparse table that they select."""

    view: View
    outer: str
    inner: str


class Loop(NamedTuple):
    variable: str
    bounds: list[Affine]


class Let(NamedTuple):
    variable: str
    value: Affine


class Guard(NamedTuple):
    expression: Affine
    comparison: str  # with zero


class Read(NamedTuple):
    """Look up a value in an input."""

    atom: str
    lookup: Reference


class Open(NamedTuple):
    """Find the cell of a body item, and go on only if it holds something."""

    factor: int


class Live(NamedTuple):
    """Loop over the non-zero labels of a body item's cell."""

    variable: str
    factor: int


class Sieve(NamedTuple):
    """For each cell of an item, one bit an entry: whether the label on this axis is live there."""

    item: str
    view: View
    axis: int


class Entries(NamedTuple):
    """Loop over those entries of a sparse factor that match a key, or that pass some sieves."""

    factor: int
    view: View
    key: tuple[Affine, ...]
    binds: dict[int, str]  # the atom that each other axis sets
    sieves: tuple[tuple[int, Sieve], ...] = ()  # each with the body item whose cell it is read in


class Multiply(NamedTuple):
    """A factor's value is now known."""

    factor: int
    view: View | None = None
    slots: SlotTable | None = None


class Align(NamedTuple):
    """The cells of all body items are now known, and so is the scale of their product."""

    factors: tuple[int, ...]


class Target(NamedTuple):
    """The head's labels are now known."""

    head: Reference


Step: TypeAlias = Loop | Let | Guard | Read | Open | Live | Entries | Multiply | Align | Target
