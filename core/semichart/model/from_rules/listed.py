"""Tables from a file, as `export --format tables` writes them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from semichart.errors import InputError
from semichart.execution.memory import require_memory
from semichart.formats import Source, tokens
from semichart.model.from_rules.guessing import shape_of
from semichart.rules import Program
from semichart.tables import Sparse, Vocabulary, Weights


class ListedTables:
    """Lines of a table's name, the symbols of an entry, and its weight. Other entries are zero.

    Raises:
        InputError: at the first line that does not fit the program.
    """

    def __init__(self, program: Program, source: Source | None) -> None:
        self._program = program
        self._entries: dict[str, dict[tuple[str, ...], tuple[float, str]]] = defaultdict(dict)
        if source:
            self._read(source)

    def _read(self, source: Source) -> None:
        for number, line in source.lines():
            if line and not line.startswith("#"):
                where = source.where(number)
                try:
                    self._add(line.split("\t") if "\t" in line else tokens(line), where)
                except InputError as error:
                    raise InputError(error.message, where) from None

    def _add(self, fields: list[str], where: str) -> None:
        declared, key = self._program.declared(fields[0], "param"), tuple(fields[1:-1])
        if len(fields) != len(declared.labels) + 2:
            axes = " ".join(map(str, [declared.name, *declared.labels, "WEIGHT"]))
            raise InputError(f"found {len(fields)} fields; write {axes}")
        try:
            weight = float(fields[-1])
        except ValueError:
            weight = math.nan
        if not (-math.inf if declared.log or declared.real else 0) <= weight < math.inf:
            raise InputError(f"{fields[-1]!r} is no weight for `{declared.name}`; give a number")
        if key in self._entries[declared.name]:
            raise InputError("this entry is listed twice; keep one")
        self._entries[declared.name][key] = weight, where

    @property
    def names(self) -> list[str]:
        """The tables that have any entry."""
        return list(self._entries)

    def symbols(self) -> dict[str, list[str]]:
        """Return the symbols that the entries name in each domain."""
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for name, entries in self._entries.items():
            for axis, size in enumerate(self._program.scope[name].labels):
                if size.bare:
                    found[size.bare] |= dict.fromkeys(key[axis] for key in entries)
        return {domain: list(symbols) for domain, symbols in found.items()}

    def weights(self, sizes: Mapping[str, int], vocabularies: Mapping[str, Vocabulary]) -> Weights:
        """Return the tables."""
        weights: Weights = {}
        for name, entries in self._entries.items():
            declared = self._program.scope[name]
            shape = shape_of(declared, sizes)
            labels = [
                vocabularies.get(str(size)) or Vocabulary(map(str, range(length)))
                for size, length in zip(declared.labels, shape, strict=True)
            ]
            keys = np.zeros((len(entries), len(shape)), np.int64)
            for row, (key, (_, where)) in zip(keys, entries.items(), strict=True):
                row[:] = list(map(Vocabulary.get, labels, key))
                if np.any(row < 0):
                    raise InputError(f"`{name}` has the shape {shape}; correct this entry", where)
            values = np.array([weight for weight, _ in entries.values()])
            if declared.sparse:
                weights[name] = Sparse(shape, keys, values)
                continue
            require_memory(8 * math.prod(shape), f"the table `{name}`", "declare it `sparse`")
            weights[name] = dense = np.full(shape, -np.inf if declared.log else 0.0)
            dense[tuple(keys.T)] = values if shape else values[0]
        return weights
