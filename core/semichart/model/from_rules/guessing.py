"""A first guess at each table, and the changes that `init` makes to it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.estimators.distributions import normalised, rows_of
from semichart.execution.memory import require_memory
from semichart.inference import observed_pairs
from semichart.model.from_rules.domains import NOTHING, UNKNOWN, Domains
from semichart.model.from_rules.fields import domain_of
from semichart.model.from_rules.settings import Initialiser, Symbol, located
from semichart.rules import Corpus, Program
from semichart.rules.corpus import observed_sizes
from semichart.rules.shapes import size_axes
from semichart.rules.syntax import Declaration
from semichart.tables import Sparse, Table, Vocabulary, Weights, values_of, with_values

_UNSEEN = 1e-12  # the count of a symbol that the data lacks; above zero, so that priors reach it
_COPY_BIAS = 5.0
_OBSERVED_NOISE = 0.2  # the share of the noise for a table that has no latent axis
_FULL_SPARSE = 2**20  # A sparse table up to this size starts with every entry.
_COPIES = 6  # of the tables, that training holds at once


def shape_of(declared: Declaration, sizes: Mapping[str, int]) -> tuple[int, ...]:
    shape = tuple(int(size.evaluate(sizes)) for size in declared.labels)
    if min(shape, default=1) < 1:
        raise InputError(f"`{declared.name}` would have the shape {shape}; raise --size")
    return shape


def _axes(table: Table) -> Sequence[Array]:
    """Return each entry's index on each axis, in forms that broadcast against the values."""
    return list(table.keys.T) if isinstance(table, Sparse) else np.indices(table.shape, sparse=True)


def _paired_axes(program: Program, name: str) -> Iterator[tuple[int, str, int, str]]:
    """Yield two axes of a table with the two different inputs that a rule indexes them by."""
    for rule in program.rules:
        for read in (each for each in (*rule.body, *rule.reads) if each.name == name):
            inputs = [
                (axis, rule.lookups[str(index.bare)].name)
                for axis, index in enumerate(read.labels)
                if index.bare in rule.lookups
            ]
            for first, second in itertools.combinations(inputs, 2):
                if first[1] != second[1]:
                    yield *first, *second


def _ones(
    program: Program, declared: Declaration, domains: Domains, corpus: Callable[[], Corpus]
) -> Table:
    """Return a table with a one for each entry that it is to have."""
    shape, name = shape_of(declared, domains.sizes), declared.name
    size = math.prod(shape)
    is_large = declared.sparse and size > _FULL_SPARSE
    if is_large and size_axes(program.scope, declared):
        return observed_sizes(corpus(), name, domains.sizes)
    pair = next(_paired_axes(program, name), None)
    if is_large and len(shape) == 2 and pair:
        parts = [observed_pairs(part, pair[1], pair[3], shape).keys for part in corpus().parts()]
        for axis, each in enumerate(declared.labels):
            if (unknown := domains.vocabularies[str(each)].get(UNKNOWN)) >= 0:
                parts.append(np.insert(np.arange(shape[1 - axis])[:, None], axis, unknown, axis=1))
        codes = np.unique(np.ravel_multi_index(tuple(np.concatenate(parts).T), shape, order="F"))
        keys = np.column_stack(np.unravel_index(codes, shape, order="F"))
        return Sparse(shape, keys, np.ones(len(keys)))
    remedy = "list its entries with --tables" if declared.sparse else "declare it `sparse`"
    what = f"training the {size:,} entries of `{name}`"
    require_memory(8 * _COPIES * size, what, f"use smaller domains, or {remedy}")
    return Sparse.from_dense(np.ones(shape)) if declared.sparse else np.ones(shape)


def _guessed(program: Program, declared: Declaration, ones: Table, domains: Domains) -> Array:
    """Follow the symbols' frequencies, and favour pairing a symbol with itself."""
    values, axes = np.array(values_of(ones)), _axes(ones)
    names = [str(size) for size in declared.labels]
    for axis in range(declared.conditioned or 0, len(names)):
        if names[axis] in domains.frequencies:
            values *= np.maximum(domains.frequencies[names[axis]], _UNSEEN)[axes[axis]]
    for first, second in {(pair[0], pair[2]) for pair in _paired_axes(program, declared.name)}:
        if {names[first], names[second]} <= domains.frequencies.keys():
            twins = domains.vocabularies[names[second]].encode(
                domains.vocabularies[names[first]], -1
            )
            values *= np.where(twins[axes[first]] == axes[second], _COPY_BIAS, 1)
    return values


def guessed_weights(
    program: Program,
    corpus: Callable[[], Corpus],
    domains: Domains,
    listed: Mapping[str, Table],
    noise: Mapping[str, float],
    rng: np.random.Generator,
) -> Weights:
    """Return the listed tables, and a guess at the others.

    Tables that are joined by `|` share each row equally, however many entries they have.

    Args:
        program: the rules.
        corpus: returns the training data, for the entries of large sparse tables.
        domains: the sizes, and the frequencies of the symbols.
        listed: the tables that the user supplied.
        noise: for each table, the deviation of the logarithms that break symmetry.
        rng: for that noise.
    """
    weights = dict(listed)
    for declared in program.scope.of_kind("param"):
        if declared.name in listed:
            continue
        ones = _ones(program, declared, domains, corpus)
        is_latent = any(str(size) not in domains.frequencies for size in declared.labels)
        deviation = noise.get(declared.name, 0) * (1 if is_latent else _OBSERVED_NOISE)
        values = rng.normal(0, deviation, values_of(ones).shape)
        if not declared.log:
            values = np.exp(values)
        if declared.conditioned is not None:
            values = values * _guessed(program, declared, ones, domains)
        for size, index in zip(declared.labels, _axes(ones), strict=True):
            nothing = domains.vocabularies.get(str(size), Vocabulary()).get(NOTHING)
            if nothing >= 0 and not declared.real:
                values = np.where(index == nothing, -np.inf if declared.log else 0, values)
        weights[declared.name] = with_values(ones, values)
    for rows in rows_of(program, weights):
        shares = {}
        for name in (name for name in rows.names if name not in listed):
            values = values_of(weights[name])
            totals = rows.spread(name, rows.totals({name: values}))
            share = np.exp(rng.normal(0, noise.get(name, 0) * _OBSERVED_NOISE, totals.shape))
            shares[name] = values * share / np.where(totals > 0, totals, 1)
        weights |= normalised(program, shares, {n: weights[n] for n in rows.names}, listed)
    return weights


def initialised(
    program: Program,
    weights: Weights,
    initialisers: Sequence[Initialiser],
    vocabularies: Mapping[str, Vocabulary],
) -> Weights:
    """Apply the `init` directives in order, and then make the rows that they touched sum to one."""
    weights = dict(weights)
    for each in initialisers:
        table, values = weights[each.table], values_of(weights[each.table])
        with located(each.where):
            matches = _matches(each, program.scope[each.table], table, vocabularies)
        weights[each.table] = with_values(
            table, np.where(matches, values * each.value if each.scales else each.value, values)
        )
    for rows in rows_of(program, weights):
        if any(each.table in rows.names for each in initialisers):
            masses = {name: values_of(weights[name]) for name in rows.names}
            weights |= normalised(program, masses, {name: weights[name] for name in rows.names})
    return weights


def _matches(
    initialiser: Initialiser,
    declared: Declaration,
    table: Table,
    vocabularies: Mapping[str, Vocabulary],
) -> Array:
    matches, axes = np.ones(values_of(table).shape, dtype=bool), _axes(table)
    bound: dict[str, Array] = {}
    for axis, size in enumerate(declared.labels):
        vocabulary = vocabularies.get(domain_of(size) or "", Vocabulary())
        matches &= axes[axis] != vocabulary.get(NOTHING)
        index = initialiser.pattern[axis] if initialiser.pattern else f"axis {axis}"
        if isinstance(index, str):
            matches &= axes[axis] == bound.setdefault(index, axes[axis])
            continue
        number = vocabulary.get(index.text) if isinstance(index, Symbol) else index
        if not 0 <= number < table.shape[axis]:
            shown = f'"{index.text}"' if isinstance(index, Symbol) else index
            raise InputError(f"{size} has no label {shown}; give one below {table.shape[axis]}")
        matches &= axes[axis] == number
    return matches
