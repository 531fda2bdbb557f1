"""A problem as discriminative estimators see it: one vector, and gold set against its rivals."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.errors import InputError
from semichart.estimators.conditional_features import Features, Rivals
from semichart.estimators.distributions import normalised, rows_of
from semichart.estimators.problem import Problem
from semichart.rules import Corpus
from semichart.tables import Table, Weights, values_of, with_values

_LARGEST_EXPONENT = 200.0


class Space:
    """Every number that may change, end to end: the param tables, then the feature weights.

    A `log` table and feature weights stand for themselves. Any other table is its starting value
    times the exponential of its numbers, renormalised if it is a distribution. So zeros stay zero,
    and a penalty on the vector draws log scores to zero and other weights to where they began.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._initial = problem, problem.start
        self._params = [name for name in problem.program.parameters if name not in problem.frozen]
        self._tables = {name: self._initial[name] for name in self._params}
        for name, table in problem.feature_weights.items():
            if name in self._initial or not np.isfinite(values_of(table)).all():
                raise InputError(f"the feature weights `{name}` must be finite, and not a param")
            self._tables[name] = table
        self._scaled = {name for name in self._params if not problem.program._scope[name].log}
        ends = offsets(np.array([values_of(each).size for each in self._tables.values()], np.int64))
        self._spans = dict(zip(self._tables, map(slice, ends, ends[1:]), strict=True))
        self.size, self.params = int(ends[-1]), slice(0, ends[len(self._params)])

    def start(self) -> Floats:
        point = np.zeros(self.size)
        for name in self._tables.keys() - self._scaled:
            values = values_of(self._tables[name]).ravel()
            point[self._spans[name]] = np.where(values > -np.inf, values, 0.0)
        return point

    def _part(self, vector: Floats, name: str) -> Array:
        return vector[self._spans[name]].reshape(values_of(self._tables[name]).shape)

    def view(self, vector: Floats, name: str) -> Table:
        """Return a table that shares its memory with the vector."""
        return with_values(self._tables[name], self._part(vector, name))

    def weights(self, point: Floats) -> Weights:
        problem, weights = self._problem, dict(self._initial)
        for name in self._params:
            first, moved = values_of(self._initial[name]), self._part(point, name)
            if name in self._scaled:
                values = first * np.exp(moved.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
            else:
                values = np.where(first > -np.inf, moved, -np.inf)
            weights[name] = with_values(weights[name], values)
        if problem.free:
            masses = {name: values_of(weights[name]) for name in problem.free}
            weights = normalised(problem.program, masses, weights, problem.frozen)
        fed = {name: self.view(point, name) for name in problem.feature_weights}
        return problem.shared(weights) | fed

    def pooled(self, counts: Mapping[str, Table]) -> Floats:
        """Lay out the counts of the param tables, adding those of tied ones to their leaders'."""
        flat = np.zeros(self.params.stop)
        for name, table in counts.items():
            if (leader := self._problem.tied.get(name, name)) in self._params:
                flat[self._spans[leader]] += values_of(table).ravel()
        return flat

    def renormalise(self, slope: Floats, weights: Weights) -> None:
        """Turn a gradient by log weights into one by the vector, in place."""
        for rows in rows_of(self._problem.program, weights):
            parts = {name: self._part(slope, name) for name in rows.names if name in self._params}
            mass = rows.totals({name: values_of(weights[name]) for name in parts})
            shares = rows.totals(parts) / np.where(mass > 0, mass, 1.0)
            for name, part in parts.items():
                part -= values_of(weights[name]) * rows.spread(name, shares)


@attrs.frozen(eq=False)
class Contrast:
    """Some examples with and without their gold constraints, and their rows of each `Features`."""

    gold: Corpus
    rivals: Corpus
    features: Sequence[Features]
    _firsts: Sequence[Ints]
    _lengths: Sequence[Ints]

    @classmethod
    def of(cls, problem: Problem, *, heldout: bool = False) -> Contrast | None:
        gold = problem.heldout if heldout else problem.corpus
        if gold is None:
            return None
        rivals = problem.heldout_rivals if heldout else problem.rivals
        if callable(rivals):
            rivals = rivals()
        if rivals is None:
            if problem.feature_weights:
                raise InputError("feature weights need `Rivals` with features, held-out ones too")
            rivals = Rivals(_unmasked(gold, problem))
        if len(rivals.corpus) != len(gold):
            raise InputError(f"{len(gold)} gold examples have rivals for {len(rivals.corpus)}")
        starts = []
        for each in rivals.features:
            if each.name not in problem.feature_weights:
                raise InputError(f"the problem has no feature weights `{each.name}`")
            ours, theirs = (
                each._row_starts(corpus, problem.feature_weights[each.name])
                for corpus in (gold, rivals.corpus)
            )
            if not np.array_equal(ours, theirs):
                raise InputError(f"gold examples and their rivals differ in size in `{each.table}`")
            starts.append(ours)
        firsts, lengths = [each[:-1] for each in starts], [np.diff(each) for each in starts]
        return cls(gold, rivals.corpus, rivals.features, firsts, lengths)

    def select(self, ids: Ints) -> Contrast:
        firsts, lengths = ([each[ids] for each in part] for part in (self._firsts, self._lengths))
        corpora = self.gold.select(ids), self.rivals.select(ids)
        return Contrast(*corpora, self.features, firsts, lengths)

    def rows(self) -> list[Ints]:
        return list(map(ranges, self._firsts, self._lengths))

    def scores(self, weights: Weights) -> dict[str, Floats]:
        """Return what the features add to each given table."""
        added: dict[str, Floats] = {}
        for each, rows in zip(self.features, self.rows(), strict=True):
            scores = each.scores(weights[each.name], rows).reshape(-1)
            added[each.table] = added[each.table] + scores if each.table in added else scores
        return added

    def accumulate(self, space: Space, vector: Floats, given: Mapping[str, Floats]) -> None:
        """Add to the vector the feature counts that counts of the given tables stand for."""
        for each, rows in zip(self.features, self.rows(), strict=True):
            if len(rows):
                amounts = given[each.table].reshape(len(rows), -1)
                each.accumulate(space.view(vector, each.name), rows, amounts)


def scored(corpus: Corpus, scores: Mapping[str, Floats], counts: Floats) -> Corpus:
    """Return the corpus with scores added to its given tables, and with other example counts."""
    result = corpus.with_given(**{name: corpus._arrays[name] + s for name, s in scores.items()})
    result.counts = counts
    return result


def _unmasked(gold: Corpus, problem: Problem) -> Corpus:
    masks = gold.program._scope.declared.keys() - problem.program._scope.declared.keys()
    corpus = copy.copy(gold)
    corpus.program, corpus._cache = problem.program, {}
    corpus._arrays = {name: each for name, each in gold._arrays.items() if name not in masks}
    corpus._starts = {name: gold._starts[name] for name in corpus._arrays}
    return corpus


def training_contrast(problem: Problem) -> Contrast:
    """Return the training examples, unless nothing tells their gold analyses from the rest."""
    contrast = Contrast.of(problem)
    assert contrast is not None
    gold, rivals = contrast.gold._arrays, contrast.rivals._arrays
    if gold.keys() == rivals.keys() and all(np.array_equal(gold[n], rivals[n]) for n in gold):
        raise InputError(
            "this estimator learns from annotation, and the data has none that the model can use;"
            " give annotated data or use --estimator em"
        )
    return contrast
