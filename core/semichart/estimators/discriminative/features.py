"""Sparse features whose weights feed a program's `given log` tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array, Floats, Ints
from semichart.errors import InputError
from semichart.rules import Corpus
from semichart.tables import Sparse, Table, values_of


class Features:
    """Adds `matrix @ weights[name]` to a `given log` table, packed end to end over a corpus.

    The matrix is in compressed rows: row `r` has the features `ids[starts[r]:starts[r + 1]]`, with
    `values`, or else ones. Weights of the shape [features] give one entry of the table a row;
    weights [features, labels], dense or `Sparse`, give one entry for each label. To work features
    out on demand, subclass this and override `__init__`, `__len__`, `scores` and `accumulate`.

    Args:
        table: The name of the `given log` table.
        name: The name of the feature weights.
        starts: [rows + 1] Where each row starts in `ids`.
        ids: [entries] The features of all rows, end to end.
        values: [entries] The value of each feature; by default, one.
    """

    def __init__(
        self,
        table: str,
        name: str,
        starts: ArrayLike,
        ids: ArrayLike,
        values: ArrayLike | None = None,
    ) -> None:
        self.table, self.name = table, name
        edges, found = np.asarray(starts, dtype=np.int64), np.asarray(ids).reshape(-1)
        if edges.ndim != 1 or not len(edges) or edges[0] or edges[-1] != len(found):
            raise InputError(f"the rows of features must start at 0 and end at {len(found)}")
        if np.any(edges[1:] < edges[:-1]):
            raise InputError("the rows of features must start in ascending order")
        self._needed = int(found.max(initial=0)) + bool(len(found))
        if len(found) and (found.dtype.kind not in "iu" or found.min() < 0 or self._needed > 2**31):
            raise InputError("feature ids must be integers from 0 to 2**31 - 1")
        amounts = np.asarray(() if values is None else values, dtype=np.float64).reshape(-1)
        if values is not None and (len(amounts) != len(found) or not np.isfinite(amounts).all()):
            raise InputError(f"the features need {len(found)} finite values")
        packed = np.ascontiguousarray(found, dtype=np.int32).view(np.uint32)
        unsigned = np.ascontiguousarray(edges).view(np.uint64)
        # The matrix, with the keys of the sparse weights that it is split for, if any.
        self._split: tuple[Any, Array | None] = (unsigned, unsigned[1:], packed, amounts), None

    def __len__(self) -> int:
        return len(self._split[0][1])

    def scores(self, weights: Table, rows: Ints) -> Floats:
        """Return the scores of some rows, as an array [rows, labels].

        Args:
            weights: The feature weights.
            rows: The numbers of some rows of the matrix.
        """
        scores = np.zeros((len(rows), width_of(weights)))
        self._multiply(weights, rows, scores, transposed=False)
        return scores

    def accumulate(self, totals: Table, rows: Ints, amounts: Floats) -> None:
        """Add `matrix[rows].T @ amounts`, in place, to a table that is shaped like the weights.

        Args:
            totals: The table to add to.
            rows: The numbers of some rows of the matrix.
            amounts: [rows, labels] The multiple of each row to add.
        """
        amounts = np.ascontiguousarray(amounts, np.float64).reshape(len(rows), width_of(totals))
        self._multiply(totals, rows, amounts, transposed=True)

    def apply(self, corpus: Corpus, weights: Mapping[str, Table]) -> Corpus:
        """Return the corpus with the features' scores added to its table, ready for any query.

        Args:
            corpus: The packed examples.
            weights: The tables, by name.
        """
        self._row_starts(corpus, weights[self.name])
        scores = self.scores(weights[self.name], np.arange(len(self))).reshape(-1)
        scores += corpus.arrays[self.table]
        return corpus.with_given(**{self.table: scores})

    def _row_starts(self, corpus: Corpus, weights: Table) -> Ints:
        """Return the first row of each example, followed by the number of rows."""
        if not corpus.program.declared(self.table, "given").log:
            raise InputError(f"features give log scores; declare `given log {self.table}`")
        starts, width = corpus.starts[self.table], width_of(weights)
        if starts[-1] != len(self) * width or np.any(starts % width):
            raise InputError(
                f"`{self.table}` has {starts[-1]} entries, but its features give {len(self)} rows"
                f" of {width}; each example must take whole rows"
            )
        return starts // width

    def _multiply(self, weights: Table, rows: Ints, by_row: Floats, *, transposed: bool) -> None:
        from semichart.estimators.discriminative import products as loops

        if weights.shape[0] < self._needed:
            raise InputError(f"`{self.name}` needs weights for {self._needed} features")
        if len(rows) and not 0 <= rows.min() <= rows.max() < len(self):
            raise InputError(f"the features have only the rows 0 to {len(self) - 1}")
        values = np.ascontiguousarray(values_of(weights), np.float64).reshape(-1)
        matrix, keys = self._split
        if isinstance(weights, Sparse):
            sorting = weights._sorted_by((0, 1)) if len(weights.shape) == 2 else None
            if sorting is None or sorting.order is not None:
                raise InputError(f"sort the keys of `{self.name}` by feature and then by label")
            layout = sorting.starts.view(np.uint32), sorting.columns[1].view(np.uint32)
            if keys is not weights.keys:
                matrix = loops.wholes_first(matrix, layout[0], width_of(weights))
                self._split = matrix, weights.keys
        else:
            matrix, layout = (matrix[0], matrix[0][1:], *matrix[2:]), (np.zeros(0, np.uint32),) * 2
        multiply = loops.scatter if transposed else loops.gather
        multiply(matrix, layout, np.ascontiguousarray(rows, np.int64), values, by_row)


def width_of(weights: Table) -> int:
    return max(int(np.prod(weights.shape[1:])), 1)


@attrs.frozen(eq=False)
class Candidates:
    """What gold analyses compete with: the same examples without their gold constraints.

    Args:
        corpus: The examples, in the order of the gold ones.
        features: What adds to the given tables of both this corpus and the gold one.
    """

    corpus: Corpus
    features: Sequence[Features] = ()
