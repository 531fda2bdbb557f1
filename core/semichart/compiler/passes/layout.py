"""Make room for one chart, or for those of the examples that run side by side."""

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.nests import steps as st
from semichart.compiler.nests.memory import (
    CELL_COUNTS,
    WORKSPACES,
    Memory,
    Workspace,
    flat,
    limits,
    round_up,
    volume,
)
from semichart.compiler.nests.terms import coordinate, whole_item
from semichart.compiler.nests.writer import Writer
from semichart.compiler.recipe import native_lanes
from semichart.rules.affine import Affine, essential, nested_bounds, project

NEEDS = Array("needs", "int")
"""How many entries of each workspace the latest example needed."""


def _claim(writer: Writer, workspaces: list[Workspace]) -> None:
    """Record what is needed, and return zero unless there is room for it."""
    code, used = writer.code, writer.memory.used
    for name in workspaces:
        code.store(NEEDS, list(WORKSPACES).index(name), used[name])
    for name in workspaces:
        with code.when(used[name] > ir.variable(f"{name}_room", "int")):
            code.returns(0)


def pack_rows(memory: Memory) -> ir.Function:
    """Return the function that lays the rows of each item end to end, and counts its cells."""
    writer = Writer(memory)
    _claim(writer, ["rows"])
    for number, (name, storage) in enumerate(memory.plan.storage.items()):
        if storage.item.rank > 1:
            writer.code.comment(name)
            writer.code.store(CELL_COUNTS, number, _pack(writer, name))
    writer.code.returns(1)
    return writer.function("pack_rows", "Lay out the rows of cells; return whether there is room.")


def _pack(writer: Writer, name: str) -> Expr:
    memory, code, storage = writer.memory, writer.code, writer.plan.storage[name]
    shape, atoms = memory.shape(name), [coordinate(n) for n in range(storage.item.rank)]
    region = project(
        whole_item(writer.plan, name, "inside").constraints, {*atoms, *memory.scope.sizes}
    )
    bounds = [
        [memory.relaxed(e) for e in essential(own, [])] for own in nested_bounds(region, atoms)
    ]
    multiple = native_lanes(writer.recipe.arithmetic) if memory.has_cells_last(name) else 1
    cursor = code.mutable("cells", 0)

    def visit(values: dict[str, Expr], level: int, *, stores: bool) -> None:
        start, end = limits(atoms[level], bounds[level], values)
        if level < len(atoms) - 1:
            # The table has rows only within the bounds of each coordinate alone.
            start = ir.extreme("max", [start, shape.firsts[level]])
            end = ir.extreme("min", [end, shape.firsts[level] + shape.lengths[level]])
            with code.loop(atoms[level], start, end) as counter:
                if level == 0 and storage.kept:
                    code.assign(cursor, (counter & (storage.kept - 1)) * largest if stores else 0)
                visit({**values, atoms[level]: counter}, level + 1, stores=stores)
                if level == 0 and not stores:
                    code.assign(largest, cursor, "max")
            return
        start = code.let("start", start)
        if stores and shape.rows:
            moved = [
                values[atom] - first for atom, first in zip(atoms[:-1], shape.firsts, strict=False)
            ]
            code.store(shape.rows, flat(moved, shape.lengths[:-1]), cursor - start)
        code.assign(cursor, cursor + round_up(ir.extreme("max", [end - start, 0]), multiple))

    largest = code.mutable("largest", 0)
    if storage.kept:
        visit(dict(memory.atoms), 0, stores=False)
    visit(dict(memory.atoms), 0, stores=True)
    return largest * storage.kept if storage.kept else cursor


def prepare(memory: Memory) -> ir.Function:
    """Return the function that checks the room for the rest, and makes the inverses."""
    writer = Writer(memory)
    _claim(writer, ["marks", "scales", "chart"])
    for inverse in memory.inverses:
        _invert(writer, inverse)
    for name in memory.interleaved_inputs:
        _interleave(writer, name)
    writer.code.returns(1)
    return writer.function("prepare", "Index the inputs; return whether the chart has room.")


def _interleave(writer: Writer, name: str) -> None:
    memory, code, lanes = writer.memory, writer.code, writer.recipe.lanes
    with code.loop("lane", 0, lanes) as lane:
        place = writer.in_lane(writer.start, lane)
        with code.loop("at", 0, place.number(memory.scope[name].labels[0])) as at:
            entry = writer.factors.as_given(name, (Affine.of("@at"),), place.bound("@at", at))
            code.store(memory.interleaved(name), at * lanes + lane, entry)


def _invert(writer: Writer, inverse: st.Inverse) -> None:
    """Sort the places of some inputs by their values, by counting."""
    memory, code = writer.memory, writer.code
    place = writer.in_lane(writer.start, ir.lift(0))
    starts, places = memory.inverse(inverse)
    sizes = [memory.room_for(size) for size in inverse.sizes]
    keys = code.let("keys", volume(sizes))
    length = ir.extreme(
        "min", [place.number(memory.scope[name].labels[0]) for name in inverse.inputs]
    )
    with code.loop("key", 0, keys + 2) as key:
        code.store(starts, key, 0)
    for is_counting in (True, False):
        with code.loop("at", 0, length) as at:
            inner, index = place.bound("@at", at), (Affine.of("@at"),)
            values = [
                code.let(name, writer.factors.stored(name, index, inner)) for name in inverse.inputs
            ]
            is_valid = ir.lift(True, "bool")
            for value, size in zip(values, sizes, strict=True):
                is_valid &= (value >= 0) & (value < size)
            with code.when(is_valid):
                key = code.let("key", flat(values, sizes) + (2 if is_counting else 1))
                if not is_counting:
                    code.store(places, starts[key], at)
                code.store(starts, key, 1, "add")
        if is_counting:
            with code.loop("key", 2, keys + 2) as key:
                code.store(starts, key, starts[key - 1], "add")
