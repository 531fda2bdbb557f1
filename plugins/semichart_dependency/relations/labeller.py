"""A linear classifier of the arcs of a given tree (McDonald, Lerman and Pereira 2006)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Ints, offsets
from semichart_dependency.relations.guidelines import (
    UNSPECIFIED,
    Guidelines,
    are_universal,
    guidelines_for,
)
from semichart_dependency.sentences import DEPREL, MISSING, UNKNOWN_HEAD, heads_of

CHOICES = sc.Program.from_file(Path(__file__).with_name("relations.rules"))

Extractor = Callable[[Sequence[sc.Sentence], Ints], Array]
"""Returns the hashed features [word, template] of sentences, given the places of their heads."""

_RELATION_BITS = np.uint64(12)  # In training, the low bits of a feature's hash hold a relation.
_MOST_RELATIONS = 2 ** int(_RELATION_BITS)
_MARGIN = 40.0  # about the number of weights that a relation reads
_PASSES = 2
_FEW_WORDS = 20_000  # With fewer, a feature that occurs only once is kept.


class _Arcs(NamedTuple):
    """The training arcs of some sentences that have both a head and a relation."""

    lengths: Ints
    features: Array
    relations: Ints


@attrs.frozen(eq=False)
class Labeller:
    """Weights for the pairs of a feature and a relation that training saw together.

    Attributes:
        relations: The names of the relations.
        features: [feature] The sorted hashes of the features.
        weights: [feature, relation]
    """

    relations: sc.Vocabulary
    features: Array
    weights: sc.Sparse

    @classmethod
    def train(
        cls,
        shards: Iterable[Sequence[sc.Sentence]],
        extract: Extractor,
        start: Labeller | None,
        training: sc.Training,
    ) -> Labeller | None:
        """Fit the averaged perceptron. If the treebank has no relations, return `start`."""
        relations = sc.Vocabulary(start.relations if start else ())
        found = (_training_arcs(each, extract, relations) for each in shards)
        parts = training.keep(each for each in found if len(each.relations))
        if not len(parts):
            return start
        if are_universal(relations):
            relations = sc.Vocabulary([*relations, UNSPECIFIED, "punct"])
        if len(relations) > _MOST_RELATIONS:
            cause = f"the treebank has {len(relations):,} different relations"
            raise sc.InputError(f"{cause}; check its DEPREL column, or give --no-relations")
        first = cls._untrained(parts, relations, start)
        problem = sc.Problem(
            sc.Engine(CHOICES, threads=training.threads),
            training.join(first._corpus(each, gold=True) for each in parts),
            candidates=training.keep(
                sc.Candidates(first._corpus(each, gold=False), [first._matrix(each.features)])
                for each in parts
            ),
            feature_weights={"relation": first.weights},
        )
        passes = training.stage(iterations=0 if training.iterations == 0 else _PASSES)
        fitted = sc.values_of(
            sc.Perceptron(margin=_MARGIN, batch_size=64).fit(problem, passes)["relation"]
        )
        return first._with_only_used(fitted)

    @classmethod
    def _untrained(
        cls, parts: Iterable[_Arcs], relations: sc.Vocabulary, start: Labeller | None
    ) -> Labeller:
        """Return the labeller that has a weight for each pair seen: zero, or that of `start`."""
        pairs: Array = np.zeros(0, np.uint64)
        counts: Array = np.zeros(0)
        words = 0
        for each in parts:
            joined = _joined(each.features, each.relations[:, None])
            seen, times = np.unique(joined, return_counts=True)
            pairs, places = np.unique(np.append(pairs, seen), return_inverse=True)
            counts, words = np.bincount(places, np.append(counts, times)), words + len(joined)
        if words >= _FEW_WORDS:
            owners = np.unique(pairs >> _RELATION_BITS, return_inverse=True)[1]
            pairs = pairs[np.bincount(owners, counts)[owners] > 1]
        earlier, values = pairs[:0], np.zeros(0)
        if start:
            rows, columns = start.weights.keys.T
            earlier, values = _joined(start.features[rows], columns), start.weights.values
        pairs = np.union1d(pairs, earlier)
        weights = np.zeros(len(pairs))
        weights[np.searchsorted(pairs, earlier)] = values
        features, rows = np.unique(pairs >> _RELATION_BITS, return_inverse=True)
        keys = np.column_stack([rows, (pairs % np.uint64(_MOST_RELATIONS)).astype(np.int64)])
        return cls(relations, features, sc.Sparse((len(features), len(relations)), keys, weights))

    def _with_only_used(self, values: Array) -> Labeller:
        used = values != 0
        used[0] = True  # so that there is a feature to look up
        old_rows, columns = self.weights.keys[used].T
        kept, rows = np.unique(old_rows, return_inverse=True)
        keys, shape = np.column_stack([rows, columns]), (len(kept), len(self.relations))
        return Labeller(self.relations, self.features[kept], sc.Sparse(shape, keys, values[used]))

    def _corpus(self, arcs: _Arcs, *, gold: bool) -> sc.Corpus:
        scores = np.zeros((len(arcs.relations), len(self.relations)))
        if gold:
            scores[np.arange(len(self.relations)) != arcs.relations[:, None]] = -np.inf
        sizes = {"n": arcs.lengths, "r": np.full(len(arcs.lengths), len(self.relations))}
        return sc.Corpus.packed(CHOICES, sizes, {"score": scores.ravel()})

    def _matrix(self, hashes: Array) -> sc.Features:
        ids = np.empty(hashes.shape, np.int32)
        for template, column in enumerate(hashes.T):
            distinct, places = np.unique(column, return_inverse=True)
            found = np.searchsorted(self.features, distinct).clip(max=len(self.features) - 1)
            ids[:, template] = np.where(self.features[found] == distinct, found, -1)[places]
        return sc.Features("score", "relation", offsets((ids >= 0).sum(axis=1)), ids[ids >= 0])

    @property
    def guidelines(self) -> Guidelines | None:
        """The rules that relations must obey, if they are those of Universal Dependencies."""
        return guidelines_for(tuple(self.relations)) if are_universal(self.relations) else None

    def label(
        self, sentences: Sequence[sc.Sentence], heads: Sequence[Ints], extract: Extractor
    ) -> list[str]:
        """Return the relation of each word of some sentences with these heads, end to end."""
        parents = _places_of_heads(heads)
        matrix = self._matrix(extract(sentences, parents) >> _RELATION_BITS)
        scores = matrix.scores(self.weights, np.arange(len(parents)))
        if self.guidelines is None:
            return self.relations.decode(scores.argmax(axis=1))
        rows = [row for each in sentences for row in each.rows]
        return self.relations.decode(self.guidelines.best(scores, parents, rows))

    def validate(self) -> None:
        if self.features is None or self.weights is None:
            raise sc.InputError("the weights of the relations are missing; train again")
        keys, shape = self.weights.keys, (self.features.size, len(self.relations))
        if (
            self.weights.shape != shape
            or not 0 < len(self.relations) <= _MOST_RELATIONS
            or (self.features.ndim, self.features.dtype) != (1, np.dtype(np.uint64))
            or not len(keys)
            or np.any(self.features[1:] <= self.features[:-1])
            or np.any(np.diff(np.ravel_multi_index(tuple(keys.T), shape)) <= 0)
            or not np.isfinite(self.weights.values).all()
            or (self.guidelines and not {UNSPECIFIED, "punct"} <= set(self.relations))
        ):
            raise sc.InputError("the weights of the relations are damaged; train again")


def _joined(features: Array, relations: Ints) -> Array:
    return np.asarray(features << _RELATION_BITS | relations.astype(np.uint64))


def _places_of_heads(heads: Sequence[Ints]) -> Ints:
    """Return the place of each word's head among all the words, or -1 if it has none."""
    lengths, joined = np.array(list(map(len, heads))), np.concatenate(heads)
    return np.where(joined > 0, np.repeat(offsets(lengths)[:-1], lengths) + joined - 1, -1)


def _training_arcs(
    sentences: Sequence[sc.Sentence], extract: Extractor, relations: sc.Vocabulary
) -> _Arcs:
    """Return the labelled arcs, and add their relations to the vocabulary."""
    heads = [heads_of(each, acyclic=False) for each in sentences]
    names = np.array([name for each in sentences for name in each.column(DEPREL)], dtype=object)
    known = (names != MISSING) & (np.concatenate(heads) != UNKNOWN_HEAD)
    lengths = np.add.reduceat(known, offsets(np.array(list(map(len, heads))))[:-1])
    features = extract(sentences, _places_of_heads(heads))[known] >> _RELATION_BITS
    return _Arcs(lengths[lengths > 0], features, np.fromiter(map(relations.add, names[known]), int))
