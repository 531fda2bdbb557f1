"""Where a kernel's arrays lie, as definitions that open each of its functions.

An argument that is named after something of the user's ends in an underscore.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Literal, NamedTuple, TypeAlias

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.code import Code, Names
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.terms import coordinate, time, timing, whole_item
from semichart.compiler.recipe import Recipe, native_lanes
from semichart.planner import Plan
from semichart.rules.affine import Affine, essential, project

Atoms: TypeAlias = Mapping[str, Expr]
Workspace: TypeAlias = Literal["rows", "marks", "scales", "chart"]

WORKSPACES: dict[Workspace, Array] = {
    "rows": Array("rows", "int", padded=True),
    "marks": Array("marks", "int", padded=True),
    "scales": Array("scales", "double", padded=True),
    "chart": Array("chart", "weight", padded=True),
}
SLACK = 64
"""Entries on either side of a padded array: the most lanes of any vector."""

EXAMPLES = Array("examples", "int", constant=True)
CELL_COUNTS = Array("cell_counts", "int")
GROUP = ir.variable("group", "int")
"""Where in `examples` those that are being worked on begin."""


def argument(role: str, name: object) -> str:
    return f"{role}_{name}_"


def view_name(view: st.View) -> str:
    return "_".join([view.table, "by", *map(str, view.axes), f"in{view.multiple}s"])


def number(expression: Affine, atoms: Atoms) -> Expr:
    """Return an index as an expression of the loop language."""
    total = ir.lift(0)
    for atom, factor in sorted(expression.terms, key=lambda term: term[1] < 0):
        part = atoms[atom] * abs(factor)
        total = total + part if factor > 0 else total - part
    return total + expression.constant


def limits(variable: str, bounds: Iterable[Affine], atoms: Atoms) -> tuple[Expr, Expr]:
    """Return the start and the end of a variable's range."""
    starts, ends = [], []
    for bound in bounds:
        factor, rest = bound.coefficient(variable), bound.without(variable)
        if factor > 0:
            starts.append(number(rest * -1 + (factor - 1), atoms) // factor)
        else:
            ends.append(number(rest, atoms) // -factor + 1)
    if not starts or not ends:
        return ir.lift(0), ir.lift(0)
    return ir.extreme("max", starts), ir.extreme("min", ends)


def flat(indices: Sequence[Expr], sizes: Sequence[Expr]) -> Expr:
    """Return the row-major offset of an entry."""
    offset = ir.lift(0)
    for index, size in zip(indices, sizes, strict=True):
        offset = offset * size + index
    return offset


def volume(sizes: Iterable[Expr]) -> Expr:
    return reduce(Expr.__mul__, sizes, ir.lift(1))


def round_up(size: Expr, multiple: int) -> Expr:
    if multiple == 1 or size.op == "const":
        return size if multiple == 1 else ir.lift(-(-size.value // multiple) * multiple)
    return (size + (multiple - 1)) & -multiple


class Shape(NamedTuple):
    """The geometry of one item, for the largest of the examples that run side by side."""

    firsts: list[Expr]  # of each coordinate, over all cells
    lengths: list[Expr]
    rows: Array | None  # where each row begins, less its first coordinate
    cells: Expr
    label_sizes: list[Expr]
    width: Expr  # from one cell's labels to the next's


class Memory:
    """Hands out arrays and addresses, and records what the kernel must be given."""

    def __init__(self, plan: Plan, recipe: Recipe) -> None:
        self.plan, self.recipe, self.scope = plan, recipe, plan.deduction.scope
        self.names = Names()
        self.opening = Code(self.names)
        self.used = dict.fromkeys(WORKSPACES, ir.lift(SLACK))
        self.views: dict[st.View, None] = {}
        self.gradients: dict[st.View, None] = {}
        self.slots: dict[st.SlotTable, None] = {}
        self.sieves: dict[st.Sieve, None] = {}
        self.inverses: dict[st.Inverse, None] = {}
        self.interleaved_inputs: dict[str, None] = {}
        self._arrays: dict[Hashable, Array] = {}
        self._shapes: dict[str, Shape] = {}
        self.example = self.opening.let("example", EXAMPLES[GROUP])
        differing = [*self.scope.sizes, *(each.name for each in self.scope.of_kind("input"))]
        self.varying = {
            name
            for name in differing
            if recipe.lanes > 1 and name not in recipe.uniform | recipe.domains
        }
        self.atoms: dict[str, Expr] = {}
        for size in self.scope.sizes:
            self._define(size)
        self.steps = [self._steps_of(stage) for stage in range(len(plan.stages))]

    def size(self, name: str, example: Expr) -> Expr:
        return Array(argument("sizes", name), "int", constant=True)[example]

    def _define(self, size: str) -> None:
        if size in dict(self.recipe.fixed):
            self.atoms[size] = ir.lift(dict(self.recipe.fixed)[size])
        elif size in self.recipe.domains:
            self.atoms[size] = ir.variable(argument("size", size), "int")
        elif size not in self.varying:
            self.atoms[size] = self.opening.let(size, self.size(size, self.example))
        else:
            lanes = [self.size(size, EXAMPLES[GROUP + lane]) for lane in range(self.recipe.lanes)]
            self.atoms[f"{size}@min"] = self.opening.let(f"least {size}", ir.extreme("min", lanes))
            self.atoms[f"{size}@max"] = self.opening.let(
                f"greatest {size}", ir.extreme("max", lanes)
            )

    def relaxed(self, expression: Affine) -> Affine:
        """Return the greatest value that an expression has in any lane."""
        ends = {
            atom: Affine.of(f"{atom}@{'max' if factor > 0 else 'min'}")
            for atom, factor in expression.terms
            if atom in self.varying
        }
        return expression.substitute(ends)

    def room_for(self, size: Affine) -> Expr:
        room = number(self.relaxed(size), self.atoms)
        return room if size.bare else ir.extreme("max", [room, 0])

    def step_bounds(self, name: str, level: int) -> list[Affine]:
        """Return the bounds on the steps that have cells of an item, in one sweep around it."""
        cells = whole_item(self.plan, name, "inside")
        steps = set(map(time, range(level + 1)))
        system = [*cells.constraints, *timing(self.plan, cells.target, steps)]
        shadow = project(system, {*steps, *self.scope.sizes})
        return essential((each for each in shadow if each.coefficient(time(level))), [])

    def _steps_of(self, stage: int) -> tuple[Expr, Expr]:
        """Return the first step of a stage in any lane, and the number of steps."""
        bounds = (map(self.relaxed, self.step_bounds(n, 0)) for n in self.plan.stages[stage].clocks)
        starts, ends = zip(*(limits(time(0), each, self.atoms) for each in bounds), strict=True)
        first = self.opening.let("first step", ir.extreme("min", starts))
        count = self.opening.let("steps", ir.extreme("max", [ir.extreme("max", ends) - first, 0]))
        self.atoms[f"@first{stage}"], self.atoms[f"@steps{stage}"] = first, count
        return first, count

    def allocate(self, key: Hashable, title: str, workspace: Workspace, length: Expr) -> Array:
        """Return the array with this key, making room for it the first time."""
        if key not in self._arrays:
            base, opening = WORKSPACES[workspace], self.opening
            array = self._arrays[key] = Array(self.names.fresh(title), base.element, padded=True)
            length = opening.once(f"{title} length", length)
            opening.add(ir.View(array, base, self.used[workspace], length))
            end = self.used[workspace] + round_up(length, 16) + SLACK
            self.used[workspace] = opening.let(f"{workspace} used", end)
        return self._arrays[key]

    def has(self, key: Hashable) -> bool:
        return key in self._arrays

    @property
    def has_scans(self) -> bool:
        return any(self.has((name, "occupied")) for name in self.plan.storage)

    def shape(self, name: str) -> Shape:
        if name not in self._shapes:
            self._shapes[name] = self._shape(name)
        return self._shapes[name]

    def _shape(self, name: str) -> Shape:
        storage, let = self.plan.storage[name], self.opening.let
        region = whole_item(self.plan, name, "inside").constraints
        firsts, lengths = [], []
        for atom in map(coordinate, range(storage.item.rank)):
            shadow = [
                each for each in project(region, {atom, *self.scope.sizes}) if atom in each.atoms
            ]
            start, end = limits(atom, map(self.relaxed, essential(shadow, [])), self.atoms)
            firsts.append(let(f"{name} first", start))
            lengths.append(let(f"{name} length", ir.extreme("max", [end - firsts[-1], 0])))
        rows, cells = None, ir.lift(storage.kept) if storage.kept else volume(lengths)
        if storage.item.rank > 1:
            rows = self.allocate((name, "rows"), f"{name} rows", "rows", volume(lengths[:-1]))
            cells = let(f"{name} cells", CELL_COUNTS[list(self.plan.storage).index(name)])
        label_sizes = []
        for size, (low, high) in zip(storage.item.labels, storage.label_ranges, strict=True):
            room = self.room_for(size)
            room = room if high is None else ir.extreme("min", [room, high])
            room = ir.extreme("max", [room - low, 0]) if low else room
            label_sizes.append(let(f"{name} labels", room))
        width = let(f"{name} width", self._padded(name, volume(label_sizes)))
        return Shape(firsts, lengths, rows, cells, label_sizes, width)

    def _padded(self, name: str, width: Expr) -> Expr:
        """Keep cells aligned, or their stride odd, so as not to crowd one set of a cache."""
        labels, native = self.plan.storage[name].item.labels, native_lanes(self.recipe.arithmetic)
        if not labels or labels[-1].evaluate(self.plan.sizes) <= native or not self.recipe.vectors:
            return width
        return width | 1 if self.recipe.lanes > 1 else round_up(width, native)

    def has_cells_last(self, name: str) -> bool:
        return self.plan.storage[name].cells_last and self.recipe.lanes == 1

    def chart(self, name: str, kind: str) -> Array:
        """Return an item's "inside" or "outside" values, or a scratch cell of some kind."""
        shape = self.shape(name)
        length = shape.width * (shape.cells if kind in ("inside", "outside") else 1)
        title = name if kind == "inside" else f"{name} {kind}"
        return self.allocate((name, kind), title, "chart", length * self.recipe.lanes)

    def cell(self, name: str, coordinates: Sequence[Expr]) -> Expr:
        """Return the number of an item's cell."""
        shape, kept = self.shape(name), self.plan.storage[name].kept
        moved = [own - first for own, first in zip(coordinates, shape.firsts, strict=True)]
        if shape.rows is not None:
            return shape.rows[flat(moved[:-1], shape.lengths[:-1])] + coordinates[-1]
        return (moved[0] & (kept - 1) if kept else moved[0]) if moved else ir.lift(0)

    def address(
        self, name: str, kind: str, indices: Sequence[Expr], lane: Expr
    ) -> tuple[Array, Expr]:
        storage, shape = self.plan.storage[name], self.shape(name)
        rank = storage.item.rank
        pairs = zip(indices[rank:], storage.label_ranges, strict=True)
        at = flat([index - start for index, (start, _) in pairs], shape.label_sizes)
        if kind in ("inside", "outside"):
            cell = self.cell(name, indices[:rank])
            at = at * shape.cells + cell if self.has_cells_last(name) else cell * shape.width + at
        return self.chart(name, kind), at * self.recipe.lanes + lane

    def marks(self, name: str, key: Hashable, title: str, each: Expr | int) -> Array:
        """Return an array with some integers for each cell of an item."""
        return self.allocate((name, key), f"{name} {title}", "marks", self.shape(name).cells * each)

    def occupied(self, name: str) -> Array:
        return self.marks(name, "occupied", "occupied", 1)

    def live(self, name: str) -> Array:
        """Return, for each cell, its number of non-zero labels and then the labels."""
        return self.marks(name, "live", "live", self.shape(name).width + 2)

    def sieve_words(self, sieve: st.Sieve) -> Expr:
        return ir.variable(argument("words", view_name(sieve.view)), "int")

    def sieve(self, sieve: st.Sieve) -> Array:
        self.sieves[sieve] = None
        return self.marks(sieve.item, sieve, "sieve", self.sieve_words(sieve))

    def inverse(self, inverse: st.Inverse) -> tuple[Array, Array]:
        """Return where each key's places begin, and the places."""
        self.inverses[inverse] = None
        keys = volume(map(self.room_for, inverse.sizes))
        places = self.room_for(self.scope[inverse.inputs[0]].labels[0])
        title = inverse.inputs[0]
        return (
            self.allocate((inverse, "starts"), f"{title} starts", "marks", keys + 2),
            self.allocate((inverse, "places"), f"{title} places", "marks", places),
        )

    def interleaved(self, name: str) -> Array:
        """Return a copy of a sequence in which the lanes' entries lie side by side."""
        self.interleaved_inputs[name] = None
        length = self.room_for(self.scope[name].labels[0]) * self.recipe.lanes
        return self.allocate((name, "interleaved"), name, "marks", length)

    def table(self, view: st.View, role: str = "weights") -> Array:
        """Return a param's "weights" or its "gradient" in one layout."""
        self.views[view] = None
        if role == "gradient":
            self.gradients[view] = None
        return Array(argument(role, view_name(view)), "weight", True, constant=role == "weights")

    def index(self, role: str, view: st.View) -> Array:
        """Return the "rows" of a sparse table, a "column" and its number, or a sieve's lists."""
        self.views[view] = None
        return Array(argument(role, view_name(view)), "int32", constant=True)

    def start(self, name: str, example: Expr) -> Expr:
        """Return where an example's part of an input or a given table begins."""
        is_shared = self.scope[name].kind == "input" and name not in self.varying
        return Array(argument("starts", name), "int", constant=True)[
            self.example if is_shared else example
        ]
