"""Gold analyses set against their rivals, a shard at a time."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from semichart.arrays import Floats, Ints, offsets, ranges
from semichart.errors import InputError
from semichart.estimators.discriminative.features import Features, Rivals
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import Opposition, Problem
from semichart.rules import Corpus
from semichart.rules.shards import Shards
from semichart.tables import Weights


@attrs.frozen(eq=False)
class Contrast:
    """Some examples with and without their gold constraints, and their rows of each `Features`."""

    gold: Corpus
    rivals: Corpus
    features: Sequence[Features]
    _firsts: Sequence[Ints]
    _lengths: Sequence[Ints]

    @classmethod
    def of(cls, problem: Problem, gold: Corpus, rivals: Rivals) -> Contrast:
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


class Contrasts:
    """A corpus as one `Contrast` for each shard, made when it is wanted."""

    def __init__(self, problem: Problem, gold: Corpus, rivals: Opposition | None) -> None:
        self._problem, self._gold = problem, gold._parts()
        self._rivals = rivals() if callable(rivals) else rivals
        if self._rivals is None and problem.feature_weights:
            raise InputError("feature weights need `Rivals` with features, held-out ones too")
        if self._rivals is not None:
            given = self._rivals
            count = len(given.corpus._parts() if isinstance(given, Rivals) else given)
            if count != len(self._gold):
                raise InputError(
                    f"{len(self._gold)} shards of gold examples have {count} of rivals"
                )
        self.counts = gold.counts
        self.starts = gold._bounds if isinstance(gold, Shards) else offsets(np.array([len(gold)]))

    @classmethod
    def for_training(cls, problem: Problem) -> Contrasts:
        """Return the training examples, unless nothing tells their gold analyses from the rest."""
        contrasts = cls(problem, problem.corpus, problem.rivals)
        if not any(map(_is_annotated, contrasts)):
            raise InputError(
                "this estimator learns from annotation, and the data has none that the model can"
                " use; give annotated data or use --estimator em"
            )
        return contrasts

    @classmethod
    def held_out(cls, problem: Problem) -> Contrasts | None:
        if problem.heldout is None:
            return None
        return cls(problem, problem.heldout, problem.heldout_rivals)

    def __len__(self) -> int:
        return len(self._gold)

    def __getitem__(self, shard: int) -> Contrast:
        gold = self._gold[shard]
        if self._rivals is None:
            rivals = Rivals(_unmasked(gold, self._problem))
        elif isinstance(self._rivals, Rivals):
            rivals = Rivals(self._rivals.corpus._parts()[shard], self._rivals.features)
        else:
            rivals = self._rivals[shard]
        return Contrast.of(self._problem, gold, rivals)

    def __iter__(self) -> Iterator[Contrast]:
        return map(self.__getitem__, range(len(self)))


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


def _is_annotated(contrast: Contrast) -> bool:
    gold, rivals = contrast.gold._arrays, contrast.rivals._arrays
    return gold.keys() != rivals.keys() or not all(np.array_equal(gold[n], rivals[n]) for n in gold)
