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
from semichart.rules.corpus import packing, substrings
from semichart.rules.corpus.ids import check_against
from semichart.rules.corpus.packing import PerExample, first
from semichart.rules.corpus.substrings import Vocabularies
from semichart.rules.program import Program
from semichart.rules.syntax import Declaration, atoms_of, is_domain, is_measurable, largest

Example: TypeAlias = Mapping[str, ArrayLike]
"""One example's inputs, given tables and masks, by their names in the rules."""


class Corpus:
    """The inputs and given tables of many examples, joined end to end.

    Args:
        program: the rules.
        examples: each maps every `input` and `given` of the program to its value. It may also map
            an item to a mask of the item's shape, with or without the label axes: zero forbids,
            one allows. A given table in single precision stays so.
        counts: how often each example occurred; once by default.
        vocabularies: by domain, the strings among which the rules look up substrings, and the
            letters of the text if it has a domain. That text may then be a `str`.

    Raises:
        InputError: naming the first example whose values do not suit their declarations.
    """

    def __init__(
        self,
        program: Program,
        examples: Iterable[Example],
        counts: ArrayLike | None = None,
        *,
        vocabularies: Vocabularies | None = None,
    ) -> None:
        listed, scope = list(examples), program.scope
        masked = sorted(set().union(*listed).difference(scope.supplied))
        for name in masked:
            program.declared(name, "item", "input", "given")
        texts = [each.text for each in scope.supplied.values() if each.text]
        sizes: dict[str, PerExample] = {}
        arrays: dict[str, Array] = {}
        shapes: dict[str, Sequence[PerExample]] = {}
        for name, each in scope.supplied.items():
            if each.text and not any(name in example for example in listed):
                continue
            values = packing.values_in(listed, name)
            if name in texts:
                values = substrings.encoded(each, values, vocabularies or {})
            shapes[name], flat = packing.joined(name, values, len(each.labels))
            if name in scope.sizes:
                sizes[name] = packing.as_size(name, flat, len(listed))
            else:
                arrays[name] = flat
            for size, length in zip(each.labels, shapes[name], strict=True):
                if is_measurable(size):
                    sizes.setdefault(size.terms[0][0], length - size.constant)
        self._fill(program, len(listed), sizes, arrays, counts, shapes, vocabularies or {})
        for name in masked:
            masks = [example.get(name) for example in listed]
            self.__dict__.update(self.constrain(name, masks).__dict__)

    @classmethod
    def packed(
        cls,
        program: Program,
        sizes: Mapping[str, ArrayLike],
        arrays: Mapping[str, ArrayLike],
        counts: ArrayLike | None = None,
        *,
        vocabularies: Vocabularies | None = None,
    ) -> Corpus:
        """Make a corpus with no Python work per example.

        Args:
            program: the rules.
            sizes: each size and scalar input, per example or once for all.
            arrays: each other input and each given table, flattened and joined in example order.
            counts: how often each example occurred; once by default.
            vocabularies: as for `Corpus`. A text is given by its ids, or else its code points.

        Raises:
            InputError: if the arrays do not suit the sizes and the declarations.
        """
        listed = {name: np.asarray(size) for name, size in sizes.items() if type(size) is not int}
        length = max((size.size for size in listed.values() if size.ndim), default=1)
        known = {
            name: packing.as_size(name, listed.get(name, size), length)
            for name, size in sizes.items()
        }
        flat = {name: np.asarray(array).reshape(-1) for name, array in arrays.items()}
        corpus = cls.__new__(cls)
        corpus._fill(program, length, known, flat, counts, {}, vocabularies or {})
        return corpus

    def _fill(
        self,
        program: Program,
        length: int,
        sizes: dict[str, PerExample],
        arrays: Mapping[str, Array],
        counts: ArrayLike | None,
        shapes: Mapping[str, Sequence[PerExample]],
        vocabularies: Vocabularies,
    ) -> None:
        self.program = program
        self.counts: Floats = packing.as_counts(counts, length)
        self._arrays: dict[str, Array] = {}
        self._starts: dict[str, Ints] = {}
        self._observations: dict[str, Floats] = {}
        self._cache: dict[Any, Any] = {}  # what back ends work out from the inputs alone
        scope = program.scope
        for name in scope.sizes:
            if name in sizes and (number := first(sizes[name] < 0)) is not None:
                raise InputError(f"`{name}` is negative in example {number}")
        for name, each in scope.supplied.items():
            if name in arrays:
                self._store(each, arrays[name], sizes, shapes.get(name))
            elif each.text:
                trie = substrings.trie_for(each, scope[each.text], vocabularies)
                found = trie.matches(self._arrays[each.text], self._starts[each.text])
                sizes[str(each.labels[1])] = found.shape[1]
                sizes[each.strings] = trie.total
                self._store(each, found.ravel(), sizes)
            elif name not in scope.sizes:
                raise InputError(f"the corpus lacks `{name}`")
        for name in scope.sizes:
            if name not in sizes and not is_domain(name):
                raise InputError(f"the corpus lacks the size `{name}`")
        self._sizes = {name: packing.spread(size, length) for name, size in sizes.items()}

    def _store(
        self,
        declared: Declaration,
        flat: Array,
        sizes: Mapping[str, PerExample],
        shape: Sequence[PerExample] | None = None,
    ) -> None:
        name, lengths = declared.name, packing.lengths_of(declared.labels, sizes)
        if shape is not None:
            packing.check_lengths(name, declared.labels, shape, lengths)
        starts = packing.starts_of(lengths, len(self.counts))
        if len(flat) != starts[-1]:
            raise InputError(f"`{name}` needs {starts[-1]} values, not {len(flat)}")
        if declared.kind == "input":
            self._arrays[name] = packing.as_integers(name, flat, starts)
        else:
            self._arrays[name] = packing.as_weights(declared, flat, starts)
        self._starts[name] = starts

    @property
    def sizes(self) -> Mapping[str, Ints]:
        """Each size and scalar input, with its value in each example."""
        return self._sizes

    @property
    def arrays(self) -> Mapping[str, Array]:
        """Each other input and each given table, flattened and joined in example order."""
        return self._arrays

    @property
    def starts(self) -> Mapping[str, Ints]:
        """For each of `arrays`, where each example's values begin, and then where the last end."""
        return self._starts

    @property
    def domains(self) -> dict[str, int]:
        """The domains that the examples fix, such as `Max_n` for a param with an axis `n`."""
        found = {largest(size): size for size in self.program.scope.bounded_sizes}
        fixed: dict[str, int] = {}
        for part in self.parts():
            for name, size in ({n: n for n in part.sizes if is_domain(n)} | found).items():
                fixed[name] = int(part.sizes[size].max(initial=fixed.get(name, 0)))
        return fixed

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
        if key in self._cache or not len(self):
            return
        check_against(self.program.scope, self._sizes, self._arrays, self._starts, domains)
        self._cache[key] = True

    def with_given(self, **tables: ArrayLike) -> Corpus:
        """Return the corpus with other values for some given tables.

        Args:
            tables: the values of each, flattened and joined in example order.

        Raises:
            InputError: if they are too few, too many, or no weights.
        """
        return self._under(self.program, tables)

    def with_observations(self, table: str, rows: Floats) -> Corpus:
        """Return the corpus with the data from which a `Family` computes a given table.

        Args:
            table: the name of the given table.
            rows: [n, ...] one for each row of that table, joined in example order.

        Raises:
            InputError: The number of observations is not that of the table's rows.
        """
        if len(rows) != (wanted := self._rows(table).sum()):
            raise InputError(f"`{table}` needs {wanted} observations, not {len(rows)}")
        corpus = copy.copy(self)
        corpus._observations = self._observations | {table: rows}
        return corpus

    def observations(self, table: str) -> Floats:
        """Return what `with_observations` was given, for the examples that the corpus has.

        Args:
            table: The name of the given table.

        Raises:
            InputError: The table has been given no observations.
        """
        if table not in self._observations:
            raise InputError(f"`{table}` has no observations; add them by `with_observations`")
        return self._observations[table]

    def _rows(self, table: str) -> Ints:
        return self._shapes(self.program.declared(table, "given").labels)[:, 0]

    def constrain(self, item: str, masks: Sequence[ArrayLike | None]) -> Corpus:
        """Return the corpus with masks on an item.

        Args:
            item: its name.
            masks: for each example, an array of the item's shape, with or without the label axes,
                in which zero forbids and one allows; `None` allows everything.

        Raises:
            InputError: if there is no such item, or a mask has the wrong shape.
        """
        declared = self.program.declared(item, "item")
        if len(masks) != len(self):
            raise InputError(f"expected {len(self)} masks for `{item}`, got {len(masks)}")
        arrays = {at: np.asarray(mask) for at, mask in enumerate(masks) if mask is not None}
        if not arrays:
            return self
        labelled = any(array.ndim > len(declared.extents) for array in arrays.values())
        shape = declared.shape if labelled else declared.extents
        corpus = copy.copy(self)
        corpus._sizes = dict(self._sizes)
        sample = next(iter(arrays.values()))
        for size, length in zip(shape, sample.shape, strict=False):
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
        found, flat = packing.joined(item, parts, len(shape))
        packing.check_lengths(item, shape, found, packing.lengths_of(shape, corpus._sizes))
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
            flat = np.asarray(values).reshape(-1)
            corpus._store(program.declared(name, "given"), flat, corpus._sizes)
        return corpus

    def select(self, numbers: ArrayLike) -> Corpus:
        """Return a corpus of some of the examples.

        Args:
            numbers: theirs, counted from 0, in the order wanted.
        """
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
        corpus._observations = {}
        for name, rows in self._observations.items():
            heights = self._rows(name)
            corpus._observations[name] = rows[ranges(offsets(heights)[chosen], heights[chosen])]
        return corpus

    def unpack(self, name: str, values: Array | None = None) -> list[Array]:
        """Return an input or a given table as one array for each example.

        Args:
            name: as the rules spell it.
            values: numbers that are packed like it, such as its counts, to split in its place.
        """
        shapes = self._shapes(self.program.declared(name, "input", "given").labels)
        stored = self._arrays[name] if name in self._arrays else self._sizes[name]
        return packing.split(stored if values is None else values, shapes)

    def _example(self, number: int) -> tuple[dict[str, int], dict[str, Array]]:
        sizes = {name: int(size[number]) for name, size in self._sizes.items()}
        arrays = {}
        for name, starts in self._starts.items():
            shape = [max(size.evaluate(sizes), 0) for size in self.program.scope[name].labels]
            arrays[name] = self._arrays[name][starts[number] : starts[number + 1]].reshape(shape)
        return sizes, arrays

    def parts(self) -> Sequence[Corpus]:
        """Return the corpus in consecutive pieces that fit in memory."""
        return [self]

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Corpus]]:
        """Yield random mini-batches of about equal size, each after its examples' numbers.

        Args:
            size: the most examples in one.
            rng: the source of the order.
        """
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
