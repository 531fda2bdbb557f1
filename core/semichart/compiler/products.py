"""Notice when the two innermost loops of a nest multiply a vector by a matrix."""

from collections.abc import Sequence
from typing import NamedTuple

from semichart.compiler import steps as st
from semichart.compiler.writer import Writer
from semichart.rules.affine import Affine
from semichart.rules.syntax import Rule, atoms_of


class Product(NamedTuple):
    """The source of the arguments for `simd`. They are valid after the lines of `setup`."""

    setup: list[str]
    head: str  # the offset of the first column in the head's cell
    vector: tuple[str, str]  # pointers to the values and to their gradients
    step: str
    matrix: tuple[str, str]
    stride: str
    is_fixed: bool  # whether every cell of an example uses the same matrix


def find_product(writer: Writer, rule: Rule, steps: Sequence[st.Step]) -> Product | None:
    match steps:
        case [
            st.Loop() as outer,
            st.Multiply() as first,
            st.Loop() as inner,
            st.Multiply() as second,
            st.Target(),
        ]:
            row, column = outer.variable, inner.variable
        case _:
            return None
    if any(rule.scope[rule.body[each.factor].name].sparse for each in (first, second)):
        return None
    vector, matrix = (_axes(rule, each) for each in (first, second))
    head = list(zip(rule.head.labels, rule.scope[rule.head.name].labels, strict=True))
    contiguous = all(_stride(writer, axes, column) == "1" for axes in (matrix, head))
    if not contiguous or row in rule.head.atoms | atoms_of(inner.bounds):
        return None
    setup = []
    for loop, count in ((outer, "rows"), (inner, "columns")):
        start, end = writer.limits(loop.variable, loop.bounds)
        name = writer.atom(loop.variable)
        setup += [f"{name} = {start}", f"{count} = {end} - {name}"]
    second_is_table = rule.body[second.factor] not in rule.items
    varying = atoms_of([*outer.bounds, *inner.bounds, *(index for index, _ in matrix)])
    return Product(
        setup,
        writer.flat(rule.head.labels, [size for _, size in head]),
        _pointers(*writer.entry(rule, first)),
        _stride(writer, vector, row),
        _pointers(*writer.entry(rule, second)),
        _stride(writer, matrix, row),
        second_is_table and varying <= {row, column, *rule.scope.sizes},
    )


def _axes(rule: Rule, step: st.Multiply) -> list[tuple[Affine, Affine]]:
    """Return a factor's label indices with their sizes, in the order of its storage."""
    factor = rule.body[step.factor]
    axes = list(zip(factor.labels, rule.scope[factor.name].labels, strict=True))
    return [axes[axis] for axis in step.view.axes] if step.view else axes


def _stride(writer: Writer, axes: Sequence[tuple[Affine, Affine]], variable: str) -> str:
    """Return how far the address moves when the variable grows by one."""
    moves = [Affine((), index.coefficient(variable)) for index, _ in axes]
    return writer.flat(moves, [size for _, size in axes])


def _pointers(value: str, gradient: str) -> tuple[str, str]:
    first, second = (f"pointer({each[:-1].replace('[', ', ', 1)})" for each in (value, gradient))
    return first, second
