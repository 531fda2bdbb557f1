"""The steps of a loop nest. Each one encloses all that follow it."""

from typing import NamedTuple, TypeAlias

from semichart.compiler.nests.terms import Access
from semichart.rules.affine import Affine
from semichart.rules.syntax import Reference


class View(NamedTuple):
    """A copy of a table with its axes transposed, or its entries sorted, for one way of reading."""

    table: str
    axes: tuple[int, ...]
    multiple: int = 1  # the last axis is padded to a multiple of this


class SlotTable(NamedTuple):
    """For each pair of tokens from two inputs, the entry of a sparse table that they select."""

    view: View
    outer: str
    inner: str


class Sieve(NamedTuple):
    """For each cell of an item, one bit an entry: whether the label on this axis is live there."""

    item: str
    view: View
    axis: int


class Inverse(NamedTuple):
    """The places of some parallel inputs, grouped by their values, which lie below `sizes`."""

    inputs: tuple[str, ...]
    sizes: tuple[Affine, ...]


class Loop(NamedTuple):
    variable: str
    bounds: list[Affine]
    length: float  # in a typical example


class Let(NamedTuple):
    variable: str
    value: Affine


class Guard(NamedTuple):
    expression: Affine
    comparison: str  # with zero
    usual: bool  # whether it holds away from the edges of the chart


class Lanes(NamedTuple):
    """Loop over the examples that run side by side, and read their sizes."""


class Read(NamedTuple):
    """Look up a value in an input."""

    atom: str
    lookup: Reference


class Matches(NamedTuple):
    """Loop over the places at which some inputs have the values of `key`."""

    variable: str
    inverse: Inverse
    key: tuple[Affine, ...]


class Occupied(NamedTuple):
    """Go on only if an item's cell holds something."""

    item: Access


class Live(NamedTuple):
    """Loop over the non-zero labels of an item's cell."""

    variable: str
    item: Access


class Entries(NamedTuple):
    """Loop over those entries of a sparse factor that match a key, or that pass some sieves."""

    table: Access
    view: View
    key: tuple[Affine, ...]
    binds: dict[int, str]  # the atom that each other axis sets
    sieves: tuple[tuple[Access, Sieve], ...] = ()


class Take(NamedTuple):
    """The value of a factor, or of a test, is now known."""

    factor: int
    axes: tuple[int, ...]  # a param's axes, from that which is bound first


class Target(NamedTuple):
    """The place of the result is now known."""

    axes: tuple[int, ...]


Step: TypeAlias = (
    Loop | Let | Guard | Lanes | Read | Matches | Occupied | Live | Entries | Take | Target
)

LOOPS = Loop | Lanes | Matches | Live | Entries
