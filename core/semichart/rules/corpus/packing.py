"""Arrays joined end to end, and checks on them that name the example at fault.

A quantity that all examples share is kept as a Python integer. That spares a corpus of one short
example the fixed cost of most NumPy calls, which would outweigh its chart.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.errors import InputError
from semichart.rules.affine import Affine
from semichart.rules.shapes import fault_in
from semichart.rules.syntax import Declaration

PerExample: TypeAlias = Any  # one integer for all examples, or an array with one for each

_UNSIGNED: dict[Any, type] = {np.dtype(np.int32): np.uint32, np.dtype(np.int64): np.uint64}


def first(faulty: PerExample) -> int | None:
    """Return the number of the first example for which a test is true."""
    if isinstance(faulty, bool):
        return 0 if faulty else None
    return int(faulty.argmax()) if faulty.any() else None


def of_example(quantity: PerExample, number: int) -> int:
    return quantity if isinstance(quantity, int) else int(quantity[number])


def spread(quantity: PerExample, examples: int) -> Ints:
    """Return an array with the quantity of each example."""
    if not isinstance(quantity, int):
        return np.ascontiguousarray(quantity, dtype=np.int64)
    return (
        np.array([quantity], np.int64) if examples == 1 else np.full(examples, quantity, np.int64)
    )


def lengths_of(shape: Sequence[Affine], sizes: Mapping[str, PerExample]) -> list[PerExample]:
    """Return the length of each axis."""
    try:
        lengths = [size.evaluate(sizes) for size in shape]
    except KeyError as error:
        raise InputError(f"the corpus lacks the size `{error.args[0]}`") from None
    return [max(each, 0) if isinstance(each, int) else np.maximum(each, 0) for each in lengths]


def starts_of(lengths: Sequence[PerExample], examples: int) -> Ints:
    """Return where each example's array begins, and then where the last ends."""
    count: PerExample = 1
    for length in lengths:
        count = count * length
    if examples == 1 and isinstance(count, int):
        return np.array([0, count], np.int64)
    return offsets(spread(count, examples))


def joined(name: str, values: Sequence[Any], axes: int) -> tuple[Sequence[PerExample], Array]:
    """Return the length of each axis of the examples' arrays, and a copy of them end to end."""
    parts = []
    for number, value in enumerate(values):
        try:
            parts.append(part := np.asarray(value))
        except ValueError:
            message = f"the rows of `{name}` differ in length; pad them to one"
            raise InputError(message, f"example {number}") from None
        if part.ndim != axes:
            remedy = "; encode text with a Vocabulary" if isinstance(value, str) else ""
            message = f"`{name}` needs {axes} axes, not {part.ndim}{remedy}"
            raise InputError(message, f"example {number}")
        if part.dtype.kind not in "fiub" and part.size:
            message = f"`{name}` must hold numbers, not {part.dtype}; encode it with a Vocabulary"
            raise InputError(message, f"example {number}")
    if len(parts) == 1 and parts[0].size:
        return parts[0].shape, parts[0].flatten()
    shapes = np.array([part.shape for part in parts], dtype=np.int64).reshape(len(parts), axes)
    filled = [part.ravel() for part in parts if part.size]
    return list(shapes.T), np.concatenate(filled) if filled else np.zeros(0, dtype=np.int32)


def split(flat: Array, shapes: Array) -> list[Array]:
    """Return views of consecutive arrays with the given shapes."""
    starts = offsets(shapes.prod(axis=1)).tolist()
    spans = zip(starts, starts[1:], shapes.tolist(), strict=False)
    return [flat[start:end].reshape(shape) for start, end, shape in spans]


def check_lengths(
    name: str, shape: Sequence[Affine], found: Sequence[PerExample], wanted: Sequence[PerExample]
) -> None:
    for ours, theirs in zip(found, wanted, strict=True):
        if (number := first(ours != theirs)) is not None:
            has, needs = (tuple(of_example(n, number) for n in each) for each in (found, wanted))
            message = f"`{name}` has the shape {has}, but [{', '.join(map(str, shape))}] is {needs}"
            raise InputError(message, f"example {number}")


def holder(faulty: Array, starts: Ints | None) -> str:
    """Name the example with the first faulty value. Without `starts`, each has one value."""
    place = int(faulty.argmax())
    return f"example {place if starts is None else np.searchsorted(starts, place, 'right') - 1}"


def are_below(ids: Array, limit: int) -> bool:
    """Return True only if some integers, of which there is at least one, lie from 0 to below it."""
    # Taken as unsigned, a negative number is too large, so one pass finds both faults.
    unsigned = _UNSIGNED.get(ids.dtype)
    return unsigned is not None and int(np.maximum.reduce(ids.view(unsigned))) < min(limit, 2**31)


def as_integers(name: str, values: Array, starts: Ints | None) -> Array:
    """Return the values as 32-bit integers."""
    if values.size and values.dtype != np.int32 and not are_below(values, 2**31):
        is_whole = values.dtype.kind in "iub"
        if not (is_whole and -(2**31) < int(values.min()) <= int(values.max()) < 2**31):
            faulty = np.zeros(1, bool)
            if values.dtype.kind in "fiu":
                faulty = (np.abs(values * 1.0) >= 2**31) | (values != np.round(values))
            message = f"`{name}` must hold integers below 2**31; encode it with a Vocabulary"
            raise InputError(message, holder(faulty, starts) if faulty.any() else "")
    return np.ascontiguousarray(values, dtype=np.int32)


def as_weights(declared: Declaration, values: Array, starts: Ints) -> Array:
    """Return a given table as doubles, unless it is in single precision."""
    if fault := fault_in(declared, values):
        raise InputError(fault.message, holder(fault.places, starts))
    return np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)


def values_in(examples: Sequence[Mapping[str, Any]], name: str) -> list[Any]:
    try:
        return [example[name] for example in examples]
    except KeyError:
        number = next(number for number, example in enumerate(examples) if name not in example)
        raise InputError(f"this example lacks `{name}`; add it", f"example {number}") from None


def as_size(name: str, size: Any, examples: int) -> PerExample:
    """Return a size or a scalar input, checked."""
    if type(size) is int and abs(size) < 2**31:
        return size
    values = as_integers(name, np.ravel(size), None)
    if len(values) not in (1, examples):
        raise InputError(f"`{name}` has {len(values)} values; give one, or one for each example")
    return values.item() if len(values) == 1 else values.astype(np.int64)


def as_counts(counts: ArrayLike | None, examples: int) -> Floats:
    if counts is None:
        return np.array([1.0]) if examples == 1 else np.ones(examples)
    given = np.array(counts, dtype=np.float64)
    if given.shape != (examples,) or not np.all((given >= 0) & (given < np.inf)):
        raise InputError(f"counts must be {examples} finite numbers, none negative")
    return given
