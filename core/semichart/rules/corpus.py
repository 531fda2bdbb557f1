"""Examples, checked against a program and packed into flat arrays."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.errors import InputError
from semichart.rules.affine import Affine
from semichart.rules.program import Program, check_values
from semichart.rules.syntax import Declaration, atoms_of, is_domain, is_measurable

Example: TypeAlias = Mapping[str, ArrayLike]
"""One example's inputs, given tables and masks, by their names in the rules."""


class Corpus:
    """The inputs and given tables of many examples.

    An example maps each `input` and `given` of the program to its value. It may also map an item
    to a mask of the item's shape, with or without the label axes: zero forbids, one allows.
    `counts` says how often each example occurred.
    """

    def __init__(
        self, program: Program, examples: Iterable[Example], counts: ArrayLike | None = None
    ) -> None:
        listed = list(examples)
        declared = program._scope.of_kind("input", "given")
        extra = set().union(*listed) - {each.name for each in declared}
        for name in sorted(extra):
            program._declared(name, "item", "input", "given")
        sizes: dict[str, Array] = {}
        arrays: dict[str, Array] = {}
        shapes: dict[str, Array] = {}
        for each in declared:
            try:
                parts = [np.asarray(example[each.name]) for example in listed]
            except KeyError:
                raise InputError(f"an example lacks `{each.name}`") from None
            shapes[each.name], flat = _flatten(each.name, parts, len(each.labels))
            (sizes if each.name in program._scope.sizes else arrays)[each.name] = flat
        for each in declared:
            for size, lengths in zip(each.labels, shapes[each.name].T, strict=True):
                if is_measurable(size):
                    sizes.setdefault(size.terms[0][0], lengths - size.constant)
        self._fill(program, len(listed), sizes, arrays, counts, shapes)
        for name in sorted(extra):
            masks = [example.get(name) for example in listed]
            self.__dict__.update(self.constrain(name, masks).__dict__)

    @classmethod
    def packed(
        cls,
        program: Program,
        sizes: Mapping[str, ArrayLike],
        arrays: Mapping[str, ArrayLike],
        counts: ArrayLike | None = None,
    ) -> Corpus:
        """Make a corpus with no Python work per example.

        `sizes` gives each size and scalar input, per example or once for all. `arrays` gives each
        other input and each given table, flattened and joined end to end in example order.
        """
        length = max((np.size(size) for size in sizes.values() if np.ndim(size)), default=1)
        corpus = cls.__new__(cls)
        spread = {name: np.broadcast_to(size, length) for name, size in sizes.items()}
        flat = {name: np.asarray(array).reshape(-1) for name, array in arrays.items()}
        corpus._fill(program, length, spread, flat, counts, {})
        return corpus

    def _fill(
        self,
        program: Program,
        length: int,
        sizes: Mapping[str, Array],
        arrays: Mapping[str, Array],
        counts: ArrayLike | None,
        shapes: Mapping[str, Array],
    ) -> None:
        self.program = program
        self.counts: Floats = np.ones(length) if counts is None else np.array(counts, dtype=float)
        if self.counts.shape != (length,) or not np.all(
            (self.counts >= 0) & (self.counts < np.inf)
        ):
            raise InputError(f"counts must be {length} finite numbers, none negative")
        self._sizes = {name: _integers(name, size, np.int64) for name, size in sizes.items()}
        self._arrays: dict[str, Array] = {}
        self._starts: dict[str, Ints] = {}
        self._cache: dict[Any, Any] = {}  # what back ends work out from the inputs alone
        scope = program._scope
        declared = [
            each for each in scope.of_kind("input", "given") if each.name not in scope.sizes
        ]
        needed = atoms_of(size for each in declared for size in each.labels)
        for name in scope.sizes:
            if name not in sizes and (name in needed or not is_domain(name)):
                raise InputError(f"the corpus lacks the size `{name}`")
            if name in sizes and np.any(sizes[name] < 0):
                raise InputError(f"`{name}` is negative in example {np.argmax(sizes[name] < 0)}")
        for each in declared:
            if each.name not in arrays:
                raise InputError(f"the corpus lacks `{each.name}`")
            if each.name in shapes:
                self._check_shapes(each.name, each.labels, shapes[each.name])
            self._store(each, arrays[each.name])

    def _check_shapes(self, name: str, shape: Sequence[Affine], found: Array) -> None:
        expected = self._shapes(shape)
        for number in np.flatnonzero((expected != found).any(axis=1))[:1]:
            actual, wanted = (tuple(each[number].tolist()) for each in (found, expected))
            message = f"`{name}` has the shape {actual}, but [{', '.join(map(str, shape))}] is"
            raise InputError(f"{message} {wanted}", f"example {number}")

    def _store(self, declared: Declaration, flat: Array) -> None:
        starts = offsets(self._shapes(declared.labels).prod(axis=1))
        if len(flat) != starts[-1]:
            raise InputError(f"`{declared.name}` needs {starts[-1]} values, not {len(flat)}")
        if declared.kind == "input":
            flat = _integers(declared.name, flat, np.int32)
        else:
            check_values(declared, flat)
            flat = np.ascontiguousarray(flat, dtype=np.float64)
        self._arrays[declared.name], self._starts[declared.name] = flat, starts

    def _shapes(self, shape: Sequence[Affine], domains: Mapping[str, int] | None = None) -> Ints:
        """Return the length of each axis (columns) in each example (rows)."""
        sizes = {**self._sizes, **(domains or {})}
        lengths = np.empty((len(self), len(shape)), dtype=np.int64)
        for axis, size in enumerate(shape):
            lengths[:, axis] = np.maximum(size.evaluate(sizes), 0)
        return lengths

    def _check_against(self, domains: Mapping[str, int]) -> None:
        """Check every id, since compiled code does not."""
        key = ("checked", *domains.items())
        if key in self._cache:
            return
        for name, size in domains.items():
            if name in self._sizes and np.any(self._sizes[name] != size):
                raise InputError(f"the weights have {size} of `{name}`, but an example does not")
        for each in self.program._scope.of_kind("input"):
            if each.limit is not None:
                values = self._arrays[each.name] if each.labels else self._sizes[each.name]
                limit = each.limit.evaluate({**self._sizes, **domains})
                if each.labels and np.ndim(limit):
                    limit = np.repeat(limit, np.diff(self._starts[each.name]))
                for bad in values[(values < 0) | (values >= limit)][:1]:
                    end = each.limit if np.ndim(limit) else limit
                    raise InputError(
                        f"`{each.name}` holds {bad}; its ids must be from 0 to below {end}"
                    )
        self._cache[key] = True

    def with_given(self, **tables: ArrayLike) -> Corpus:
        """Return the corpus with other values, packed end to end, for some given tables."""
        return self._under(self.program, tables)

    def constrain(self, item: str, masks: Sequence[ArrayLike | None]) -> Corpus:
        """Return the corpus with a mask on an item for each example; `None` allows everything."""
        declared = self.program._declared(item, "item")
        if len(masks) != len(self):
            raise InputError(f"expected {len(self)} masks for `{item}`, got {len(masks)}")
        arrays = {at: np.asarray(mask) for at, mask in enumerate(masks) if mask is not None}
        if not arrays:
            return self
        labelled = any(array.ndim > len(declared.extents) for array in arrays.values())
        shape = declared.shape if labelled else declared.extents
        corpus = copy.copy(self)
        corpus._sizes = dict(self._sizes)
        first = next(iter(arrays.values()))
        for size, length in zip(shape, first.shape, strict=False):
            if is_measurable(size):
                corpus._sizes.setdefault(
                    size.terms[0][0], np.full(len(self), length - size.constant)
                )
        if not atoms_of(shape) <= set(corpus._sizes):
            raise InputError(
                f"give every mask for `{item}` the axes [{', '.join(map(str, shape))}]"
            )
        parts = [
            arrays[at] if at in arrays else np.ones(lengths, dtype=bool)
            for at, lengths in enumerate(corpus._shapes(shape).tolist())
        ]
        found, flat = _flatten(item, parts, len(shape))
        corpus._check_shapes(item, shape, found)
        table = f"{item}__mask{len(self._arrays)}"
        return corpus._under(self.program._weighing(item, table, labelled=labelled), {table: flat})

    def _under(
        self,
        program: Program,
        tables: Mapping[str, ArrayLike],
        domains: Mapping[str, int] | None = None,
    ) -> Corpus:
        """Return the corpus for a variant of its program, with more or other given tables."""
        corpus = copy.copy(self)
        corpus.program = program
        corpus._arrays, corpus._starts = dict(self._arrays), dict(self._starts)
        corpus._sizes = {name: np.full(len(self), size) for name, size in (domains or {}).items()}
        corpus._sizes |= self._sizes
        if program is not self.program:
            corpus._cache = {}
        for name, values in tables.items():
            corpus._store(program._declared(name, "given"), np.asarray(values).reshape(-1))
        return corpus

    def select(self, numbers: ArrayLike) -> Corpus:
        """Return a corpus of the examples with these numbers."""
        chosen = np.arange(len(self))[np.asarray(numbers, dtype=np.int64)]
        corpus = copy.copy(self)
        corpus.counts = self.counts[chosen]
        corpus._sizes = {name: size[chosen] for name, size in self._sizes.items()}
        corpus._arrays, corpus._starts, corpus._cache = {}, {}, {}
        is_run = len(chosen) and np.all(np.diff(chosen) == 1)  # It needs no copy.
        for name, starts in self._starts.items():
            firsts, ends = starts[chosen], starts[chosen + 1]
            lengths = ends - firsts
            places = slice(firsts[0], ends[-1]) if is_run else ranges(firsts, lengths)
            corpus._arrays[name] = self._arrays[name][places]
            corpus._starts[name] = offsets(lengths)
        return corpus

    def unpack(self, name: str, values: Array | None = None) -> list[Array]:
        """Return an input or given table, or `values` packed like it, as one array per example."""
        shapes = self._shapes(self.program._declared(name, "input", "given").labels)
        stored = self._arrays[name] if name in self._arrays else self._sizes[name]
        return split(stored if values is None else values, shapes)

    def _example(self, number: int) -> tuple[dict[str, int], dict[str, Array]]:
        sizes = {name: int(size[number]) for name, size in self._sizes.items()}
        arrays = {}
        for name, starts in self._starts.items():
            shape = [max(size.evaluate(sizes), 0) for size in self.program._scope[name].labels]
            arrays[name] = self._arrays[name][starts[number] : starts[number + 1]].reshape(shape)
        return sizes, arrays

    def _parts(self) -> Sequence[Corpus]:
        """Return the corpus in pieces that fit in memory."""
        return [self]

    def _batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Corpus]]:
        """Yield random mini-batches of about equal size, each after its examples' numbers."""
        for ids in np.array_split(rng.permutation(len(self)), max(-(-len(self) // size), 1)):
            yield ids, self.select(ids)

    def __copy__(self) -> Corpus:
        corpus = Corpus.__new__(Corpus)
        vars(corpus).update(vars(self), _sizes=self._sizes)
        return corpus

    def __getstate__(self) -> Any:
        return {**vars(self), "_cache": {}}

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        return f"<Corpus of {len(self)} examples>"


def split(flat: Array, shapes: Array) -> list[Array]:
    """Return views of consecutive arrays with the given shapes."""
    starts = offsets(shapes.prod(axis=1)).tolist()
    spans = zip(starts, starts[1:], shapes.tolist(), strict=False)
    return [flat[start:end].reshape(shape) for start, end, shape in spans]


def _flatten(name: str, parts: Sequence[Array], axes: int) -> tuple[Array, Array]:
    for number, part in enumerate(parts):
        if part.ndim != axes:
            raise InputError(f"`{name}` needs {axes} axes, not {part.ndim}", f"example {number}")
    shapes = np.array([part.shape for part in parts], dtype=np.int64).reshape(len(parts), axes)
    filled = [part.ravel() for part in parts if part.size]
    return shapes, np.concatenate(filled) if filled else np.zeros(0, dtype=np.int32)


def _integers(name: str, values: Array, dtype: type) -> Array:
    if values.size and (values.dtype.kind not in "iub" or np.abs(values).max() >= 2**31):
        raise InputError(f"`{name}` must hold integers below 2**31; encode it with a Vocabulary")
    return np.ascontiguousarray(values, dtype=dtype)
