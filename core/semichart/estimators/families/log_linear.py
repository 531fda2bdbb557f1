"""Distributions whose entries share the weights of features (Berg-Kirkpatrick et al. 2010)."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np

from semichart.arrays import Array, Floats, offsets
from semichart.errors import InputError
from semichart.estimators.distributions import FLOOR, rows_of
from semichart.estimators.family import Family
from semichart.options import option
from semichart.rules import Program
from semichart.tables import (
    FeatureFunction,
    Sparse,
    Table,
    Vocabulary,
    Weights,
    call_feature_function,
    values_of,
    with_values,
    word_shape,
)

_FAINT = 1e-6  # the penalty under which the first weights imitate the starting tables
_STEPS = 30  # of L-BFGS in one M-step, which starts where the last one ended


@runtime_checkable
class TableFamily(Protocol):
    """What `family emit = NAME` in a rules file needs of a class that a plugin offers."""

    def family(
        self,
        program: Program,
        table: str,
        weights: Mapping[str, Table],
        vocabularies: Mapping[str, Vocabulary],
    ) -> Family:
        """Return the family of a param, given the tables that training starts from."""


def spelling_features(table: str, *symbols: str) -> Iterator[str]:
    """Join the rest of an entry with its last symbol, that symbol's shape, and its endings."""
    *rest, last = symbols or ("",)
    context = " ".join([table, *rest])
    yield f"{context} is {last}"
    yield f"{context} shape {word_shape(last)}"
    yield from (f"{context} ends {last[-size:]}" for size in range(1, min(len(last), 4)))


@attrs.frozen(kw_only=True)
class LogLinear:
    """Makes each entry of a distribution proportional to exp(weights . features(entry)).

    Args:
        features: called with a table's name and the symbols of one of its entries. By default,
            the entry itself and the spelling of its last symbol.
        l2: the penalty is this times half the sum of the squared weights.
    """

    features: FeatureFunction = spelling_features
    l2: float = option(1.0, "the penalty on squared feature weights", least=0)

    def family(
        self,
        program: Program,
        table: str,
        weights: Mapping[str, Table],
        vocabularies: Mapping[str, Vocabulary],
    ) -> LogLinearFamily:
        """Return the family of a table, and of any that share its rows, for `Problem.families`.

        Args:
            program: the rules.
            table: the name of a param with `->`.
            weights: the tables to start from. An entry that is zero there stays zero.
            vocabularies: the symbols of each domain. Other labels are given as numerals.

        Raises:
            InputError: if the table is no distribution, or the feature function fails.
        """
        program.declared(table, "param")
        joined = next((names for names in program.distributions if table in names), None)
        if joined is None:
            raise InputError(f"`{table}` is no distribution; declare it with `->`")
        features = {name: self._features(program, name, weights, vocabularies) for name in joined}
        return LogLinearFamily(program, weights, features, self.l2)

    def _features(
        self,
        program: Program,
        name: str,
        weights: Mapping[str, Table],
        vocabularies: Mapping[str, Vocabulary],
    ) -> Iterator[list[tuple[str, float]]]:
        table = weights[name]
        keys = table.keys[table.values > 0] if isinstance(table, Sparse) else np.argwhere(table > 0)
        named = [vocabularies.get(str(size)) for size in program.scope[name].labels]
        for key in keys.tolist():
            symbols = [each[at] if each else str(at) for each, at in zip(named, key, strict=True)]
            yield call_feature_function(self.features, name, *symbols, subject=(name, *symbols))


class LogLinearFamily(Family):
    """The tables of one distribution, computed from the weights of their entries' features.

    Args:
        program: the rules.
        weights: the tables to start from.
        features: for each table, the named values of each of its entries that are above zero.
        l2: as for `LogLinear`.

    Attributes:
        names: the features.
        parameter: the name of their weights among those of the model.
    """

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        features: Mapping[str, Iterator[Sequence[tuple[str, float]]]],
        l2: float,
    ) -> None:
        from scipy.sparse import csr_array

        self.tables, self.names, self._l2 = tuple(features), Vocabulary(), l2
        self.parameter = f"{self.tables[0]} features"
        self._initial = {name: weights[name] for name in self.tables}
        self._allowed = {name: values_of(weights[name]) > 0 for name in self.tables}
        (rows,) = rows_of(program, self._initial)
        numbers = np.arange(rows.count)
        self._row = self._joined({name: rows.spread(name, numbers) for name in self.tables})
        self._rows = rows.count
        sizes, ids, values = [], [], []
        for found in (found for entries in features.values() for found in entries):
            sizes.append(len(found))
            ids += [self.names.add(name) for name, _ in found]
            values += [value for _, value in found]
        parts = np.array(values), np.array(ids, np.int64), offsets(np.array(sizes, np.int64))
        self._matrix: Any = csr_array(parts, shape=(len(sizes), len(self.names)))
        probabilities = self._joined({name: values_of(weights[name]) for name in self.tables})
        self._start = self._fitted(np.zeros(len(self.names)), probabilities, _FAINT)

    def _joined(self, values: Mapping[str, Array]) -> Array:
        """Return the numbers of all allowed entries, end to end."""
        return np.concatenate(
            [
                np.broadcast_to(values[name], kept.shape)[kept]
                for name, kept in self._allowed.items()
            ]
        )

    def _log_probabilities(self, point: Floats) -> Floats:
        scores = self._matrix @ point
        highest = np.full(self._rows, -np.inf)
        np.maximum.at(highest, self._row, scores)
        scores -= highest[self._row]
        logs: Floats = scores - np.log(np.bincount(self._row, np.exp(scores))[self._row])
        return logs

    def _gradient(self, counts: Floats, probabilities: Floats) -> Floats:
        expected = np.bincount(self._row, counts)[self._row] * probabilities
        gradient: Floats = self._matrix.T @ (counts - expected)
        return gradient

    def start(self) -> Weights:
        return {self.parameter: self._start}

    def restarted(self, rng: np.random.Generator) -> LogLinearFamily:
        other = copy.copy(self)
        other._start = self._start + rng.standard_normal(len(self._start))
        return other

    def derived(self, weights: Mapping[str, Table]) -> Weights:
        logs = self._log_probabilities(values_of(weights[self.parameter]))
        ends = np.cumsum([kept.sum() for kept in self._allowed.values()])
        parts = np.split(np.maximum(np.exp(logs), FLOOR), ends[:-1])
        tables = {}
        for (name, kept), part in zip(self._allowed.items(), parts, strict=True):
            values = np.zeros(kept.shape)
            values[kept] = part
            tables[name] = with_values(self._initial[name], values)
        return tables

    def gradient(self, weights: Mapping[str, Table], counts: Mapping[str, Array]) -> Weights:
        probabilities = self._joined({name: values_of(weights[name]) for name in self.tables})
        return {self.parameter: self._gradient(self._joined(counts), probabilities)}

    def _fitted(self, point: Floats, counts: Floats, l2: float) -> Floats:
        from scipy.optimize import minimize

        def loss(point: Floats) -> tuple[float, Floats]:
            logs = self._log_probabilities(point)
            gradient = l2 * point - self._gradient(counts, np.exp(logs))
            return float(l2 * point @ point / 2 - counts @ logs), gradient

        if not len(point):
            return point
        return minimize(loss, point, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x

    def refit(self, weights: Mapping[str, Table], statistics: Mapping[str, Array]) -> Weights:
        point = self._fitted(values_of(weights[self.parameter]), self._joined(statistics), self._l2)
        return {self.parameter: point} | self.derived({self.parameter: point})

    def log_prior(self, weights: Mapping[str, Table]) -> float:
        return -self._l2 * float(np.sum(values_of(weights[self.parameter]) ** 2)) / 2
