"""Gold analyses set against their candidates, a shard at a time."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from semichart.arrays import Floats, Ints, offsets, ranges
from semichart.errors import InputError
from semichart.estimators.discriminative.features import Candidates, Features
from semichart.estimators.discriminative.space import Space
from semichart.estimators.problem import CandidateSource, Problem
from semichart.rules import Corpus
from semichart.rules.shards import Shards
from semichart.tables import Weights


@attrs.frozen(eq=False)
class Contrast:
    """Some examples with and without their gold constraints, and their rows of each `Features`."""

    gold: Corpus
    candidates: Corpus
    features: Sequence[Features]
    _firsts: Sequence[Ints]
    _lengths: Sequence[Ints]

    @classmethod
    def of(cls, problem: Problem, gold: Corpus, candidates: Candidates) -> Contrast:
        if len(candidates.corpus) != len(gold):
            raise InputError(
                f"{len(gold)} gold examples have candidates for {len(candidates.corpus)}"
            )
        starts = []
        for each in candidates.features:
            if each.name not in problem.feature_weights:
                raise InputError(f"the problem has no feature weights `{each.name}`")
            ours, theirs = (
                each._row_starts(corpus, problem.feature_weights[each.name])
                for corpus in (gold, candidates.corpus)
            )
            if not np.array_equal(ours, theirs):
                raise InputError(
                    f"gold examples and their candidates differ in size in `{each.table}`"
                )
            starts.append(ours)
        firsts, lengths = [each[:-1] for each in starts], [np.diff(each) for each in starts]
        return cls(gold, candidates.corpus, candidates.features, firsts, lengths)

    def select(self, ids: Ints) -> Contrast:
        firsts, lengths = ([each[ids] for each in part] for part in (self._firsts, self._lengths))
        corpora = self.gold.select(ids), self.candidates.select(ids)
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

    def __init__(self, problem: Problem, gold: Corpus, candidates: CandidateSource | None) -> None:
        self._problem, self._gold = problem, gold.parts()
        self._candidates = candidates() if callable(candidates) else candidates
        if self._candidates is None and problem.feature_weights:
            raise InputError("feature weights need `Candidates` with features, held-out ones too")
        if self._candidates is not None:
            given = self._candidates
            count = len(given.corpus.parts() if isinstance(given, Candidates) else given)
            if count != len(self._gold):
                raise InputError(
                    f"{len(self._gold)} shards of gold examples have {count} of candidates"
                )
        self.counts = gold.counts
        self.starts = gold._bounds if isinstance(gold, Shards) else offsets(np.array([len(gold)]))

    @classmethod
    def for_training(cls, problem: Problem) -> Contrasts:
        """Return the training examples, unless nothing tells their gold analyses from the rest."""
        contrasts = cls(problem, problem.corpus, problem.candidates)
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
        return cls(problem, problem.heldout, problem.heldout_candidates)

    def __len__(self) -> int:
        return len(self._gold)

    def __getitem__(self, shard: int) -> Contrast:
        gold = self._gold[shard]
        if self._candidates is None:
            candidates = Candidates(_unmasked(gold, self._problem))
        elif isinstance(self._candidates, Candidates):
            candidates = Candidates(
                self._candidates.corpus.parts()[shard], self._candidates.features
            )
        else:
            candidates = self._candidates[shard]
        return Contrast.of(self._problem, gold, candidates)

    def __iter__(self) -> Iterator[Contrast]:
        return map(self.__getitem__, range(len(self)))


def scored(corpus: Corpus, scores: Mapping[str, Floats], counts: Floats) -> Corpus:
    """Return the corpus with scores added to its given tables, and with other example counts."""
    result = corpus.with_given(**{name: corpus.arrays[name] + s for name, s in scores.items()})
    result.counts = counts
    return result


def _unmasked(gold: Corpus, problem: Problem) -> Corpus:
    masks = gold.program.scope.declared.keys() - problem.program.scope.declared.keys()
    corpus = copy.copy(gold)
    corpus.program, corpus._cache = problem.program, {}
    corpus._arrays = {name: each for name, each in gold._arrays.items() if name not in masks}
    corpus._starts = {name: gold._starts[name] for name in corpus._arrays}
    return corpus


def _is_annotated(contrast: Contrast) -> bool:
    gold, candidates = contrast.gold.arrays, contrast.candidates.arrays
    return gold.keys() != candidates.keys() or not all(
        np.array_equal(gold[n], candidates[n]) for n in gold
    )
