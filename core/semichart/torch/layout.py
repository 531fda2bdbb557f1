"""All that follows from the names and shapes of a batch's tensors, worked out once for each.

An operator takes only strings and tensors, so a *signature* carries the rules and says what each
tensor is. Scores go by their own names. The other tensors are called:

- `batch:`, whose length is the number of examples;
- `size:n`, the true sizes, and `input:word`, an input;
- `keys:rule` and `shape:rule`, the entries and the shape of a sparse table.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from semichart.arrays import Ints
from semichart.errors import InputError, UnsupportedError
from semichart.inference.comparing import POWERS, compared
from semichart.rules import Program
from semichart.rules.affine import Affine
from semichart.rules.derivation import step_width
from semichart.rules.syntax import Declaration, Scope, atoms_of, is_measurable

Shape: TypeAlias = tuple[int, ...]


def signature_of(program: Program, scores: Sequence[str], data: Sequence[str]) -> str:
    return "\n".join([" ".join(scores), " ".join(data), program.text])


class Signature:
    """A signature, read back."""

    def __init__(self, text: str) -> None:
        scores, data, rules = text.split("\n", 2)
        self.text, self.program = text, _program(rules)
        self.scores, self.data = scores.split(), data.split()
        if POWERS in self.scores:  # A variant has the same text.
            self.program = compared(self.program).program
        declared = [self.program.scope[name] for name in self.scores]
        self.ranks = [1 if each.sparse else len(each.shape) for each in declared]
        self.in_formulas = read_by_formulas(self.program)


read_signature = lru_cache(maxsize=256)(Signature)
_program = lru_cache(maxsize=256)(Program)


def read_by_formulas(program: Program) -> frozenset[str]:
    """Return the tables whose numbers are not simply added to a derivation's score."""
    return frozenset(read.name for rule in program.rules for read in rule.reads)


class Slot(NamedTuple):
    """A padded tensor's place in the program that runs."""

    name: str  # the user's
    table: str  # the program's, which differs for the scores of an item
    axes: tuple[Affine, ...]
    shape: Shape  # without the batch axis
    is_shared: bool  # it has no batch axis
    is_param: bool  # the engine keeps one copy, and sums its counts
    is_plain: bool  # the engine wants weights, and not their logarithms


@attrs.frozen(eq=False)
class Layout:
    program: Program
    scores: list[Slot]
    inputs: dict[str, Slot]
    widths: dict[str, int]  # the sizes that are read from the shapes
    stated: list[str]  # those that come as tensors
    padded: list[Slot]  # the scores and inputs whose shapes have one of those
    room: dict[str, int] | None  # the sizes of an example that fills every tensor, if one can


@lru_cache(maxsize=1024)
def layout_of(signature: Signature, shapes: tuple[Shape, ...]) -> Layout:
    """Check the shapes of the scores and then the data, and derive the program for them."""
    scope = signature.program.scope
    named = dict(zip(signature.scores + signature.data, shapes, strict=True))
    stated = {name.removeprefix("size:") for name in named if name.startswith("size:")}
    for each in scope.of_kind("param", "given", "input"):
        if each.text and f"input:{each.name}" not in named:
            raise UnsupportedError(
                "tensors cannot look up substrings; score them in PyTorch, as a `given log` table"
            )
        if not {each.name, f"input:{each.name}", f"size:{each.name}"} & set(named):
            group = {"input": "inputs", "given": "scores", "param": "scores and weights"}
            raise InputError(f"the {group[each.kind]} lack `{each.name}`")
    room, axes = padded_sizes(signature.program, named), _axes(signature.program, named)
    widths = {size: width for size, width in room.items() if size not in stated}
    _check_widths(axes, widths, stated)
    can_fill = stated <= room.keys() and all(size.evaluate(room) == n for _, size, n in axes)

    ranks = dict(zip(signature.scores, signature.ranks, strict=True))
    shared = [name for name, rank in ranks.items() if len(named[name]) == rank]
    params = _params(scope, shared, stated)
    program, slots, changes = signature.program, [], []
    for name in signature.scores:
        declared, table = scope[name], name
        is_plain = name in signature.in_formulas and not (declared.log or declared.real)
        if declared.kind == "item":
            table = f"{name}__score"
            program = program._weighing(name, table, labelled=True, log=True)
        else:
            kind, is_log = "param" if name in params else "given", not (is_plain or declared.real)
            if (kind, is_log) != (declared.kind, declared.log):
                changes.append((name, kind, is_log))
        shape = tuple(named[name][0 if name in shared else 1 :])
        slots.append(
            Slot(name, table, declared.shape, shape, name in shared, name in params, is_plain)
        )
    if changes:
        program = program._redeclaring(tuple(sorted(changes)))
    inputs = {
        key: _input_slot(scope[key.removeprefix("input:")], named[key])
        for key in signature.data
        if key.startswith("input:")
    }
    padded = [
        slot
        for slot in (*slots, *inputs.values())
        if not slot.is_param and atoms_of(slot.axes) & stated
    ]
    return Layout(
        program, slots, inputs, widths, sorted(stated), padded, room if can_fill else None
    )


def _params(scope: Scope, shared: Sequence[str], stated: Collection[str]) -> set[str]:
    """Return the shared tables that can be params: their shapes are fixed, and tell their sizes."""
    lengths = atoms_of(size for item in scope.of_kind("item") for size in item.extents)
    fixed = [
        each
        for each in (scope[name] for name in shared)
        if each.kind == "param"
        or (each.kind == "given" and not atoms_of(each.shape) & {*stated, *lengths})
    ]
    while True:
        told = set(atoms_of(size for each in fixed for size in each.shape if is_measurable(size)))
        told |= {domain for domain, _ in scope.deductions(told)}
        kept = [each for each in fixed if atoms_of(each.shape) <= told]
        if len(kept) == len(fixed):
            return {each.name for each in kept}
        fixed = kept


def _input_slot(declared: Declaration, shape: Shape) -> Slot:
    is_shared = len(shape) == len(declared.shape)
    own = tuple(shape[0 if is_shared else 1 :])
    return Slot(declared.name, declared.name, declared.shape, own, is_shared, False, False)


def _axes(program: Program, shapes: Mapping[str, Shape]) -> list[tuple[str, Affine, int]]:
    """Return each axis of each table and input: its owner, its declared size and its width."""
    axes = []
    for key, shape in shapes.items():
        role, _, name = key.rpartition(":")
        if role in ("input", "shape") or (not role and not program.scope[name].sparse):
            declared = program.scope[name].shape
            for size, width in zip(declared, shape[len(shape) - len(declared) :], strict=True):
                axes.append((name, size, width))
    return axes


def padded_sizes(program: Program, shapes: Mapping[str, Shape]) -> dict[str, int]:
    """Return the largest value of each size for which all the tensors have room."""
    sizes: dict[str, int] = {}
    for _, size, width in _axes(program, shapes):
        if is_measurable(size):
            name, room = size.terms[0][0], width - size.constant
            sizes[name] = min(sizes[name], room) if name in sizes else room
    for domain, value in program.scope.deductions(sizes):
        sizes[domain] = value.evaluate(sizes)
    return sizes


def _check_widths(
    axes: Sequence[tuple[str, Affine, int]], widths: Mapping[str, int], stated: Collection[str]
) -> None:
    """Without true sizes nothing is padding, so every axis must be exactly as wide as declared."""
    for name, size, width in axes:
        if missing := size.atoms - {*widths, *stated}:
            raise InputError(f"the sizes lack `{min(missing)}`")
        if size.atoms <= set(widths) and width != (wanted := max(size.evaluate(widths), 0)):
            narrowest = [
                f"`{other}`"
                for other, own, room in axes
                if own.atoms & size.atoms and own.atoms <= set(widths)
                if room == own.evaluate(widths)
            ]
            source = f"by {narrowest[0]} it is" if narrowest else "it must be"
            raise InputError(
                f"the size `{size}` is {width} in `{name}`, but {source} {wanted}; make them agree"
            )


@lru_cache(maxsize=1024)
def places_of(program: Program, table: str, shape: Shape) -> list[tuple[int, Ints, int]]:
    """Return where each factor that reads a table does so, as (rule, strides, offset).

    A derivation's step by that rule reads the flattened table at `step @ strides + offset`.
    """
    found: list[tuple[int, Ints, int]] = []
    for number, rule in enumerate(program.rules):
        for factor in (each for each in rule.body if each.name == table):
            strides, offset = np.zeros(step_width(program), np.int64), 0
            for axis, index in enumerate(factor.indices):
                stride = math.prod(shape[axis + 1 :])
                offset += index.constant * stride
                for atom, coefficient in index.terms:
                    strides[1 + rule.columns.index(atom)] += coefficient * stride
            found.append((number, strides, offset))
    return found
