"""An arc-factored parser: a tree's score is the sum of the weights of its arcs' features."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from semichart import (
    Batch,
    Candidates,
    ConditionalBatch,
    Corpus,
    Example,
    Features,
    InputError,
    Problem,
    Record,
    Saved,
    Sentence,
    Sparse,
    Training,
    Vocabulary,
    batched,
    option,
    values_of,
)
from semichart.arrays import Array, Floats, Ints
from semichart_dependency.base import ArcBatch, DependencyModel
from semichart_dependency.eisner import EISNER
from semichart_dependency.relations.features import relation_features
from semichart_dependency.relations.guidelines import are_universal
from semichart_dependency.relations.labeller import Labeller
from semichart_dependency.sentences import (
    FEATS,
    HEAD,
    MISSING,
    UPOS,
    Dependencies,
    allowed_arcs,
    conllu_sentence,
    heads_of,
)
from semichart_dependency.templates import TokenAttributes, template_lines

_MARGIN = 100.0  # about the number of weights that an arc reads
_PASSES = 6
_PROHIBITIVE = 20.0  # taken from the log score of an arc that Universal Dependencies forbids
_MOST_TAGS_SHOWN = 100
_WEIGHTS_PER_WORD = 20
_FEWEST_BITS, _MOST_BITS = 14, 24


class _ScoredArcs(ArcBatch, ConditionalBatch[Sentence, Dependencies]):
    """Arc posteriors are the counts of `arc`, so the kernels of the other queries serve."""

    def minimum_risk(self) -> Sequence[Dependencies | None]:
        gains = self.engine.expected_counts(self.corpus).given["arc"]
        gains[np.concatenate([[], *self.corpus.unpack("arc")], axis=None) == -np.inf] = -np.inf
        best = self.engine.best(self.corpus.with_given(arc=gains))
        return self.model.decode_all(self.examples, best)


@attrs.define(kw_only=True, eq=False, slots=False)
class ArcFactored(DependencyModel):
    """A supervised dependency parser over words and their tags (McDonald et al. 2005).

    A sentence's score is the log probability of its known heads.
    """

    morphology: bool = option(False, "use the FEATS column too")
    relations: bool = option(True, "also name the relation of each arc", reusable=True, since="0.2")

    program = EISNER
    _relation_names = Saved(Vocabulary | None, "Relation")
    _relation_hashes = Saved(np.ndarray | None, "relation features")
    _relation_weights = Saved(Sparse | None, "relation weights")

    def _attributes(self, sentences: Sequence[Sentence]) -> TokenAttributes:
        return TokenAttributes(
            np.array(list(map(len, sentences)), dtype=np.int64),
            [word for each in sentences for word in each.words],
            [tag for each in sentences for tag in self._tags_of(each)],
            [feats for each in sentences for feats in each.column(FEATS)],
        )

    def _features(self, sentences: Sequence[Sentence]) -> Features:
        from semichart_dependency.features import ArcFeatures

        lengths = np.array(list(map(len, sentences)), dtype=np.int64)
        return ArcFeatures(lengths, self._attributes(sentences), template_lines(self.morphology))

    def _relation_features(self, sentences: Sequence[Sentence], parents: Ints) -> Array:
        return relation_features(self._attributes(sentences), parents, morphology=self.morphology)

    @property
    def _labeller(self) -> Labeller | None:
        """The classifier of relations, if training gave one."""
        if self._relation_names is None:
            return None
        return Labeller(self._relation_names, self._relation_hashes, self._relation_weights)

    def _trees(self, sentences: Sequence[Sentence], heads: Sequence[Ints]) -> list[Dependencies]:
        trees = super()._trees(sentences, heads)
        if not (self.relations and (labeller := self._labeller)):
            return trees
        names = iter(labeller.label(sentences, heads, self._relation_features))
        labelled = (
            attrs.evolve(tree, relations=tuple(itertools.islice(names, len(tree.words))))
            for tree in trees
        )
        return list(map(self._with_known_relations, sentences, labelled))

    def _unscored(self, sentences: Sequence[Sentence], *, constrained: bool) -> Corpus:
        """Score every arc zero, or minus infinity if it contradicts a known head."""
        lengths = np.array(list(map(len, sentences)), dtype=np.int64)
        scores = np.zeros(lengths @ lengths)
        if constrained and len(scores):
            allowed = [allowed_arcs(heads_of(each)).ravel() for each in sentences]
            scores[~np.concatenate(allowed)] = -np.inf
        return Corpus.packed(EISNER, {"n": lengths}, {"arc": scores})

    def corpus(self, examples: Sequence[Sentence], *, constrained: bool = False) -> Corpus:
        sentences = list(map(self._parsed, examples))
        unscored = self._unscored(sentences, constrained=constrained)
        if sentences and are_universal(self._relation_names or ()):
            scores = np.concatenate(unscored.unpack("arc"), axis=None)
            scores[np.concatenate(list(map(_hangs_from_punctuation, sentences)))] -= _PROHIBITIVE
            unscored = unscored.with_given(arc=scores)
        return self._features(sentences).apply(unscored, self.weights)

    def encode(self, example: Sentence) -> Example:
        return {"arc": self.corpus([example]).unpack("arc")[0]}

    def _candidates(self, sentences: Sequence[Sentence]) -> Candidates:
        return Candidates(self._unscored(sentences, constrained=False), [self._features(sentences)])

    def _start(self, words: int, training: Training) -> Floats:
        if training.init is None:
            bits = (words * _WEIGHTS_PER_WORD).bit_length()
            return np.zeros(2 ** min(max(bits, _FEWEST_BITS), _MOST_BITS))
        if not isinstance(training.init, ArcFactored):
            raise InputError("--init must be a dependency model")
        return values_of(training.init.weights["features"]).astype(np.float64)

    def fit(self, records: Sequence[Record[Any]], training: Training) -> None:
        parts = map(self._trainable, batched(records, training.shard_size))
        shards = training.keep(self._projective(each) for each in parts if each)
        self._fit_arcs(shards, training)
        if self.relations:
            self._fit_relations(shards, training)

    def _fit_relations(self, shards: Sequence[list[Record[Sentence]]], training: Training) -> None:
        start = training.init._labeller if isinstance(training.init, ArcFactored) else None
        sentences = map(self.examples_in, shards)
        if labeller := Labeller.train(sentences, self._relation_features, start, training):
            self._relation_names, self._relation_hashes = labeller.relations, labeller.features
            self._relation_weights = labeller.weights

    def _fit_arcs(self, shards: Sequence[list[Record[Sentence]]], training: Training) -> None:
        start = training.init
        tags = set(start.vocabularies["Tag"] if isinstance(start, ArcFactored) else ())
        places, words, has_heads = [], 0, False
        for sentence, where in itertools.chain.from_iterable(shards):
            tags.update(self._tags_of(sentence))
            places.append(where)
            words += len(sentence)
            has_heads = has_heads or set(sentence.column(HEAD)) != {MISSING}
        if not has_heads:
            raise InputError("the data has no heads; give CoNLL-U with heads, or train dmv instead")
        self.vocabularies["Tag"] = Vocabulary(sorted(tags))
        training = training.suggesting(margin=_MARGIN)
        # An estimator with a margin counts mistakes, so its scores are on no natural scale.
        scale, margin = 1.0, getattr(training.resolve("perceptron"), "margin", None)
        if margin is not None:
            scale = _usual_scale(margin)
            if training.iterations is None:
                training = training.stage(iterations=_PASSES)
        problem = Problem(
            self.engine,
            training.join(
                self._unscored(self.examples_in(each), constrained=True) for each in shards
            ),
            candidates=training.keep(self._candidates(self.examples_in(each)) for each in shards),
            feature_weights={"features": self._start(words, training) / scale},
            places=places,
        )
        if heldout := self._trainable(training.heldout):
            sentences = self.examples_in(self._projective(heldout))
            measure = self._unscored(sentences, constrained=True), self._candidates(sentences)
            problem.heldout, problem.heldout_candidates = measure
        fitted = training.choose("perceptron").fit(problem, training)
        weights = scale * values_of(fitted["features"])
        if heldout:
            weights *= self._best_scale(weights, *measure)
        self.weights["features"] = weights.astype(np.float32)

    def _best_scale(self, weights: Floats, gold: Corpus, candidates: Candidates) -> float:
        """Return the factor on all weights that makes the held-out trees most probable."""
        from scipy.optimize import minimize_scalar

        (features,) = candidates.features
        scores = features.scores(weights, np.arange(len(features))).ravel()
        allowed = np.concatenate(gold.unpack("arc"), axis=None)

        def loss(scale: float) -> float:
            every, right = (gold.with_given(arc=scale * scores + each) for each in (0, allowed))
            return float(self.engine.log_z(every).sum() - self.engine.log_z(right).sum())

        return float(minimize_scalar(loss, bounds=(0.25, 4), options={"xatol": 0.02}).x)

    def validate(self) -> None:
        weights = self.weights["features"]
        sizes = [(2**bits,) for bits in range(_FEWEST_BITS, _MOST_BITS + 1)]
        if not isinstance(weights, np.ndarray) or weights.shape not in sizes:
            raise InputError("the feature weights have an impossible shape; train again")
        if weights.dtype != np.float32 or not np.isfinite(weights).all():
            raise InputError("the feature weights are damaged; train again")
        if not len(self.vocabularies["Tag"]):
            raise InputError("the model has no tags; train again")
        if labeller := self._labeller:
            labeller.validate()

    def batches(self, records: Sequence[Record[Sentence]]) -> list[Batch]:
        return [_ScoredArcs(self, records)]

    def show(self, top: int = 10) -> Iterator[str]:
        """Hashed weights have no names, so this lists scores for pairs of nameless words."""
        weights = values_of(self.weights["features"])
        yield f"{np.count_nonzero(weights):,} of {len(weights):,} hashed weights are in use"
        if self._relation_names:
            yield f"relations: {' '.join(sorted(self._relation_names))}"
        tags = list(self.vocabularies["Tag"])[:_MOST_TAGS_SHOWN]
        pairs = list(itertools.product(tags, repeat=2))
        arcs = self.corpus([conllu_sentence(["", ""], each) for each in pairs]).unpack("arc")
        heads: dict[str, dict[str, float]] = {tag: {} for tag in tags}
        for (first, second), scores in zip(pairs, arcs, strict=True):
            heads[second][f"{first} before"] = scores[0, 1]
            heads[first][f"{second} after"] = scores[1, 0]
        yield "the best heads for each tag, beside it"
        for tag, scored in heads.items():
            best = sorted(scored, key=scored.__getitem__, reverse=True)[:top]
            yield "  ".join([f"  {tag} <-", *(f"{head} {scored[head]:.3g}" for head in best)])

    def export(self, format: str) -> Iterator[str]:
        if format != "rules":
            raise InputError(f"unknown format {format!r}; this model has only rules")
        return super().export(format)


def _hangs_from_punctuation(sentence: Sentence) -> Array:
    """Return, for each head and dependent in turn, whether only the head is punctuation."""
    is_punctuation = np.array(sentence.column(UPOS)) == "PUNCT"
    return np.outer(is_punctuation, ~is_punctuation).ravel()


def _usual_scale(margin: float) -> float:
    """Return the factor that makes a perceptron's scores about as sure as they deserve to be.

    The constants are fitted to English development data; --heldout corrects them.
    """
    return 1 / (28 + 0.35 * abs(margin))
