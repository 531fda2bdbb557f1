"""Which entries an example can read, and which ones a step of a derivation has read.

A sampler sets only the former before it proposes: for an HMM, the transitions, and the emissions
of the sentence's own words.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from semichart.arrays import Ints, offsets, ranges, runs_within
from semichart.rules import Corpus, Program
from semichart.rules.derivation import step_width
from semichart.rules.syntax import is_domain
from semichart.tables import Sparse, Table, Weights, values_of

Selection: TypeAlias = tuple[tuple[int, str], ...]
"""Axes of a table, each with the input or size whose values index it."""

_MOST_AXES = 2  # The combinations of more values in an example would be too many to list.
_KEYS_AT_ONCE = 2**20


class Readable(NamedTuple):
    """A *slice* is the entries of a table that have the same ids on some selected axes."""

    example_starts: Ints  # [selection, example + 1], into `slices`
    slices: Ints
    slice_starts: Ints  # into `entries`
    entries: Ints


class Factors(NamedTuple):
    """The mentions of changing tables in the rules. A *code* is a key as one number."""

    rule_starts: Ints  # into the next three
    coefficients: Ints  # [factor, column]: times a step, with 1 for its first column, give a code
    firsts: Ints  # where the factor's table starts in `codes` and `entries`
    listed: Ints  # how many keys a sparse table lists; -1 for a dense one
    codes: Ints  # in ascending order for each sparse table
    entries: Ints


def input_axes(program: Program, name: str) -> list[Selection]:
    """Return, for each distinct mention of a table, the axes that the example's data indexes."""
    sizes = {size: size for size in program.scope.sizes if not is_domain(size)}
    found: list[Selection] = []
    for rule in program.rules:
        inputs = sizes | {atom: lookup.name for atom, lookup in rule.lookups.items()}
        for factor in (each for each in rule.body if each.name == name):
            atoms = (index.bare for index in factor.indices)
            found.append(
                tuple((axis, inputs[atom]) for axis, atom in enumerate(atoms) if atom in inputs)
            )
    return list(dict.fromkeys(found))


def key_codes(table: Table, axes: Sequence[int]) -> Ints:
    """Return one number for each stored value, made from its ids on some axes."""
    sparse = isinstance(table, Sparse)
    ids = table.keys.T if isinstance(table, Sparse) else np.indices(table.shape, sparse=True)
    codes = np.zeros(values_of(table).shape if sparse else table.shape, np.int64)
    for axis in axes:
        codes = codes * table.shape[axis] + ids[axis]
    return codes.ravel()


class _Slices:
    """A table's entries, grouped by their ids on the selected axes."""

    def __init__(self, table: Table, numbers: Ints, selection: Selection, corpus: Corpus) -> None:
        self._examples = len(corpus)
        self._sizes = [table.shape[axis] for axis, _ in selection]
        self._ids = [_distinct_ids(corpus, name, table.shape[axis]) for axis, name in selection]
        kept = np.flatnonzero(numbers >= 0)
        codes = key_codes(table, [axis for axis, _ in selection])[kept]
        order = np.argsort(codes, kind="stable")
        self.entries, codes = numbers.ravel()[kept[order]], codes[order]
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        self.sizes, self._codes = np.diff(firsts, append=len(codes)), codes[firsts]
        counts = (np.diff(starts) for starts, _ in self._ids)
        self._combinations = math.prod(counts, start=np.ones(len(corpus), np.int64))
        self.cost = float(self._combinations.sum() * (1 + len(codes) / max(len(firsts), 1)))

    def of_examples(self) -> tuple[Ints, Ints]:
        """Return how many slices each example can read, and those slices."""
        counts, found = np.zeros(self._examples, np.int64), []
        known = np.append(self._codes, -1)
        for run in runs_within(self._combinations, _KEYS_AT_ONCE):
            examples: Ints = np.arange(run.start, run.stop)
            codes = np.zeros(len(examples), np.int64)
            for size, (starts, ids) in zip(self._sizes, self._ids, strict=True):
                lengths = starts[examples + 1] - starts[examples]
                codes = np.repeat(codes, lengths) * size + ids[ranges(starts[examples], lengths)]
                examples = np.repeat(examples, lengths)
            slices = np.searchsorted(self._codes, codes)
            exists = known[slices] == codes
            counts[run] = np.bincount(examples[exists] - run.start, minlength=len(counts[run]))
            found.append(slices[exists].astype(np.int32))
        return counts, np.concatenate(found)


def _distinct_ids(corpus: Corpus, name: str, size: int) -> tuple[Ints, Ints]:
    """Return where each example's distinct values of an input start, and those values."""
    examples = np.arange(len(corpus))
    if name in corpus.arrays:
        ids, examples = corpus.arrays[name], np.repeat(examples, np.diff(corpus.starts[name]))
    else:
        ids = corpus.sizes[name]
    pairs = np.sort((examples * size + ids)[(ids >= 0) & (ids < size)])
    examples, ids = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(size, 1))
    return offsets(np.bincount(examples, minlength=len(corpus))), ids


def readable_entries(
    corpus: Corpus, weights: Weights, numbers: Mapping[str, Ints]
) -> tuple[Readable, int]:
    """Return the entries that each example can read, and the most that any one lists."""
    starts, entries = [], []
    slices: list[Ints] = []
    sizes: list[Ints] = []
    listed = np.zeros(len(corpus), np.int64)
    for name in numbers:
        for grouped in _cheapest_slices(corpus, name, weights[name], numbers[name]):
            counts, found = grouped.of_examples()
            listed += np.diff(offsets(grouped.sizes[found])[offsets(counts)])
            starts.append(sum(map(len, slices)) + offsets(counts))
            slices.append(sum(map(len, sizes)) + found)
            sizes.append(grouped.sizes)
            entries.append(grouped.entries)
    readable = Readable(
        np.array(starts, np.int64).reshape(-1, len(corpus) + 1),
        _joined(slices, np.int32),
        offsets(_joined(sizes, np.int64)),
        _joined(entries, np.uint32),
    )
    return readable, int(listed.max(initial=0))


def _cheapest_slices(corpus: Corpus, name: str, table: Table, numbers: Ints) -> list[_Slices]:
    """Return the grouping that suits each mention of a table, or the whole if any needs that."""
    chosen: dict[Selection, _Slices] = {}
    for axes in input_axes(corpus.program, name):
        subsets = (each for count in range(_MOST_AXES + 1) for each in combinations(axes, count))
        groupings = {each: _Slices(table, numbers, each, corpus) for each in subsets}
        best = min(groupings, key=lambda each: groupings[each].cost)
        chosen[best] = groupings[best]
    return [chosen[()]] if () in chosen else list(chosen.values())


def factors_of(program: Program, weights: Weights, numbers: Mapping[str, Ints]) -> Factors:
    """Return what compiled code needs to find the entries that a step has used."""
    codes, firsts = [], {}
    entries: list[Ints] = []
    # Sparse tables come first, since dense ones need no codes.
    for name in sorted(numbers, key=lambda name: not isinstance(weights[name], Sparse)):
        table, firsts[name] = weights[name], sum(map(len, entries))
        if isinstance(table, Sparse):
            keys = key_codes(table, range(len(table.shape)))
            codes.append(np.sort(keys))
            entries.append(numbers[name][np.argsort(keys)])
        else:
            entries.append(numbers[name].ravel())
    mentions = [[each for each in rule.body if each.name in numbers] for rule in program.rules]
    names = [factor.name for factors in mentions for factor in factors]
    coefficients = []
    for rule, factors in zip(program.rules, mentions, strict=True):
        for factor in factors:
            row = np.zeros(step_width(program), np.int64)
            for index, size in zip(factor.indices, weights[factor.name].shape, strict=True):
                terms = [index.constant, *map(index.coefficient, rule.columns)]
                row *= size
                row[: len(terms)] += terms
            coefficients.append(row)
    return Factors(
        offsets(np.array(list(map(len, mentions)))),
        np.array(coefficients, np.int64).reshape(-1, step_width(program)),
        np.array([firsts[name] for name in names], np.int64),
        np.array([_listed_keys(weights[name]) for name in names], np.int64),
        _joined(codes, np.int64),
        _joined(entries, np.int32),
    )


def _listed_keys(table: Table) -> int:
    return len(table.values) if isinstance(table, Sparse) else -1


def _joined(parts: Sequence[Ints], dtype: type) -> Ints:
    joined: Ints = np.concatenate([np.zeros(0, dtype), *parts]).astype(dtype, copy=False)
    return joined
