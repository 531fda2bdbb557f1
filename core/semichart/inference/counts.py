"""How often each table entry is used."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import InputError
from semichart.forest import Edge
from semichart.rules import Corpus, Derivations
from semichart.rules.weighing import formula_counts
from semichart.tables import Sparse, Table, Weights, values_of, with_values


@attrs.frozen(eq=False)
class Counts:
    """Counts, summed over a corpus and weighted by its examples' own counts."""

    log_weights: Floats
    """Each example's log Z, or the log weight of the derivation that was counted."""
    tables: Weights
    """The counts of the parameters, in their shapes."""
    given: dict[str, Floats]
    """Those of the given tables, packed like the corpus; `Corpus.unpack` splits them."""


class Tally:
    """Counts under construction."""

    def __init__(self, corpus: Corpus, weights: Mapping[str, Table]) -> None:
        self._corpus = corpus
        self._weights = {name: weights[name] for name in corpus.program.parameters}
        self._values: dict[str, Array] = {}

    def _blank(self, name: str) -> Array:
        weights = self._weights
        return np.zeros(
            values_of(weights[name]).shape if name in weights else self._corpus._arrays[name].shape
        )

    def add(self, name: str, values: Array) -> None:
        self._values[name] = self._values[name] + values if name in self._values else values

    def add_entries(self, name: str, examples: Array, keys: Array, amounts: Array) -> None:
        places = self.places(name, examples, keys)
        blank = self._blank(name)
        self.add(name, np.bincount(places, amounts, minlength=blank.size).reshape(blank.shape))

    def add_edges(self, counts: Mapping[Edge, float], example: int = 0) -> None:
        reads: dict[str, list[tuple[tuple[int, ...], float]]] = {}
        for edge, count in counts.items():
            for name, key in edge.label.reads:
                reads.setdefault(name, []).append((key, count))
            for name, key, derivative in edge.label.gradient:
                reads.setdefault(name, []).append((key, count * derivative))
        for name, pairs in reads.items():
            keys, amounts = zip(*pairs, strict=True)
            examples = np.full(len(keys), example)
            self.add_entries(name, examples, np.array(keys, dtype=np.int64), np.array(amounts))

    def places(self, name: str, examples: Array, keys: Array) -> Array:
        """Return where entries lie among a table's flattened or packed values."""
        table = self._weights.get(name)
        if isinstance(table, Sparse):
            return table.find(keys)
        if table is None:
            shapes = self._corpus._shapes(self._corpus.program._scope[name].labels)[examples].T
        places = np.zeros(len(keys), dtype=np.int64)
        for size, column in zip(shapes if table is None else table.shape, keys.T, strict=True):
            places = places * size + column
        return places + self._corpus._starts[name][examples] if table is None else places

    def finish(self, log_weights: Floats, precision: str = "double") -> Counts:
        dtype = np.float32 if precision == "single" else np.float64
        scope = self._corpus.program._scope
        values: dict[str, Array] = {
            each.name: np.asarray(self._values[each.name], dtype)
            if each.name in self._values
            else self._blank(each.name).astype(dtype, copy=False)
            for each in scope.of_kind("param", "given")
        }
        names = self._corpus.program.parameters
        tables = {name: with_values(self._weights[name], values.pop(name)) for name in names}
        return Counts(log_weights, tables, values)


def count_derivations(
    corpus: Corpus, weights: Mapping[str, Table], derivations: Derivations
) -> Counts:
    """Count the table entries that one derivation of each example uses.

    Args:
        corpus: The packed examples.
        weights: The tables, by name.
        derivations: One derivation of each example.

    Returns:
        The counts, with the derivations' log weights.
    """
    tally = Tally(corpus, weights)
    for table in corpus.program._scope.of_kind("param", "given"):
        examples, keys = derivations._read_as(corpus.program).uses(table.name)
        tally.add_entries(table.name, examples, keys, corpus.counts[examples])
    for name, examples, keys, amounts in formula_counts(corpus, weights, derivations):
        tally.add_entries(name, examples, keys, amounts * corpus.counts[examples])
    return tally.finish(derivations.log_weights)


def observed_pairs(corpus: Corpus, first: str, second: str, shape: tuple[int, int]) -> Sparse:
    """Return a table with a one for each pair of ids that two inputs of some example hold.

    The entries are in the order that suits a rule which sums over `first` for each `second`.

    Args:
        corpus: The packed examples.
        first: The name of the input that indexes the rows.
        second: The name of the input that indexes the columns.
        shape: The sizes of their two domains.

    Raises:
        InputError: A name is not that of an input, or an id lies outside the shape.
    """
    from semichart.compiler.runtime import slots

    arguments = []
    for name, size in ((second, shape[1]), (first, shape[0])):
        tokens = corpus._arrays[corpus.program._declared(name, "input").name]
        if tokens.size and not 0 <= tokens.min() <= tokens.max() < size:
            raise InputError(f"`{name}` holds an id outside 0 to {size - 1}")
        arguments += [tokens, corpus._starts[name]]
    outer, outer_starts, inner, inner_starts = arguments
    seconds, firsts = slots.observed_pairs(outer, outer_starts, inner, inner_starts, shape[::-1])
    return Sparse(shape, np.stack([firsts, seconds]).T, np.ones(len(firsts)))


def add_counts(parts: Iterable[Counts]) -> Counts:
    """Return the counts of consecutive corpora as those of one."""
    rest = iter(parts)
    first = next(rest)
    sums = {name: np.array(values_of(table)) for name, table in first.tables.items()}
    log_weights, given = [first.log_weights], {name: [each] for name, each in first.given.items()}
    for part in rest:
        log_weights.append(part.log_weights)
        for name, table in part.tables.items():
            sums[name] += values_of(table)
        # Shards may differ in which items they mask.
        given = {
            name: [*each, part.given[name]] for name, each in given.items() if name in part.given
        }
    return Counts(
        np.concatenate(log_weights),
        {name: with_values(table, sums[name]) for name, table in first.tables.items()},
        {name: np.concatenate(each) for name, each in given.items()},
    )
