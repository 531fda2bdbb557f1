"""Any program's tables as text."""

from collections.abc import Iterator, Mapping

import numpy as np

from semichart.arrays import Array
from semichart.rules import Program
from semichart.rules.syntax import Declaration
from semichart.tables import Sparse, Table, Vocabulary

_MOST_ROWS = 100


def _entries(declared: Declaration, table: Table) -> tuple[Array, Array]:
    if isinstance(table, Sparse):
        return table.keys, table.values
    present = table > (-np.inf if declared.log else 0)
    return np.argwhere(present), table[present]


def _symbols(
    declared: Declaration, key: Array, vocabularies: Mapping[str, Vocabulary]
) -> list[str]:
    names = (vocabularies.get(str(size)) for size in declared.labels)
    return [each[index] if each else str(index) for each, index in zip(names, key, strict=True)]


def show_tables(
    program: Program, weights: Mapping[str, Table], vocabularies: Mapping[str, Vocabulary], top: int
) -> Iterator[str]:
    """Yield the heaviest entries of each row of each table."""
    for declared in program.scope.of_kind("param"):
        axes = declared.conditioned or 0
        keys, values = _entries(declared, weights[declared.name])
        order = np.lexsort([-values, *keys.T[:axes][::-1]])
        starts = np.flatnonzero(np.diff(keys[order, :axes], axis=0).any(axis=1)) + 1
        rows = np.split(order, starts) if len(order) else []
        yield declared.name
        for row in rows[:_MOST_ROWS]:
            named = [(_symbols(declared, keys[at], vocabularies), values[at]) for at in row[:top]]
            outcomes = "  ".join(
                f"{' '.join(key[axes:])} {value:.3g}".lstrip() for key, value in named
            )
            context = " ".join(named[0][0][:axes])
            yield f"  {context} -> {outcomes}" if axes else f"  {outcomes}"
        if len(rows) > _MOST_ROWS:
            yield f"  and {len(rows) - _MOST_ROWS} more rows; `export --format tables` has them all"


def export_tables(
    program: Program, weights: Mapping[str, Table], vocabularies: Mapping[str, Vocabulary]
) -> Iterator[str]:
    """Yield a tab-separated line for each entry: its table, its symbols, its weight."""
    for declared in program.scope.of_kind("param"):
        for key, value in zip(*_entries(declared, weights[declared.name]), strict=True):
            yield "\t".join(
                [declared.name, *_symbols(declared, key, vocabularies), repr(float(value))]
            )
