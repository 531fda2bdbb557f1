"""The dependency model with valence (Klein and Manning 2004), learnt from tags alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from semichart import (
    Corpus,
    Example,
    InputError,
    Problem,
    Program,
    Record,
    Sentence,
    Training,
    Vocabulary,
    Weights,
    batched,
    option,
    relative_frequency,
    values_of,
    warn,
)
from semichart.arrays import Array
from semichart_dependency.base import DependencyModel
from semichart_dependency.sentences import (
    HEAD,
    MISSING,
    Dependencies,
    conllu_sentence,
)

VALENCE = Program.from_file(Path(__file__).with_name("valence.rules"))

_UNKNOWN_TAG = "<unknown tag>"
_FUNCTION_TAGS = "ADP", "AUX", "CCONJ", "DET", "PART", "PUNCT", "SCONJ"
_LEAF_GO = 1e-6  # not zero, so that a sentence of nothing but such words has a tree
_ROOT_BIAS = 10.0
_PSEUDO_COUNT = 0.1
_MOST_TAGS = 2000
_MOST_DRAWS = 1000


@attrs.define(kw_only=True, eq=False, slots=False)
class DMV(DependencyModel):
    """The dependency model with valence, which learns trees from tagged sentences by EM."""

    leaves: tuple[str, ...] = option(_FUNCTION_TAGS, "tags that take no dependents, or `none`")
    roots: tuple[str, ...] = option(("VERB",), "tags that start as likelier roots, or `none`")
    train_length: int | None = option(None, "train on sentences up to this long", least=1)
    supervised: bool = option(False, "obey the heads that the training data has")

    program = VALENCE

    def encode(self, example: Sentence) -> Example:
        return {"tag": self.vocabularies["Tag"].encode(self._tags_of(self._parsed(example)), 0)}

    def initialise(self, examples: Sequence[Sentence], training: Training) -> Weights:
        """Start from counts that favour short arcs: a word's head is d words away as 1 / d."""
        seen = sorted({tag for each in examples for tag in self._tags_of(each)})
        if seen == [MISSING]:
            raise InputError(f"the data has no {self.tags.upper()} tags; tag it, or change --tags")
        if len(seen) > _MOST_TAGS:
            message = f"{len(seen):,} tags would take {2 * len(seen) ** 2:,} parameters"
            raise InputError(f"{message}; use at most {_MOST_TAGS:,} tags")
        for tag in sorted({*self.leaves, *self.roots} - {*seen, *_FUNCTION_TAGS, "VERB", "none"}):
            warn(f"--leaves or --roots names {tag}, which is not a tag of the training data")
        self.vocabularies |= {
            "Tag": (tags := Vocabulary([_UNKNOWN_TAG, *seen])),
            "Side": Vocabulary(["left", "right"]),
            "Valence": Vocabulary(["first", "further"]),
        }
        top, child = np.zeros(len(tags)), np.zeros((len(tags), 2, len(tags)))
        for sentence in filter(self._is_short, examples):
            ids = tags.encode(self._tags_of(self._parsed(sentence)))
            gaps = np.arange(len(ids)) - np.arange(len(ids))[:, None]
            pull = (gaps != 0) / np.maximum(np.abs(gaps), 1)
            shares = pull / np.maximum(pull.sum(axis=0), 1)
            np.add.at(child, (ids[:, None], (gaps > 0).astype(int), ids), shares)
            np.add.at(top, ids, 1 / max(len(ids), 1))
        bias = np.where([tag in self.roots for tag in tags], _ROOT_BIAS, 1.0)
        top, child = top * bias, child / bias
        go = np.tile([1.0, 0.5], (len(tags), 2, 1))
        counts = {"top": top, "child": child, "stop": np.full(go.shape, 2.0), "go": go}
        return self._with_leaves(relative_frequency(VALENCE, counts, _PSEUDO_COUNT))

    @property
    def _is_leaf(self) -> Array:
        """Which tags take no dependents, along the first axis of `go`."""
        leaves = () if self.supervised else self.leaves
        return np.array([tag in leaves for tag in self.vocabularies["Tag"]])[:, None, None]

    def _with_leaves(self, weights: Weights, leaf_go: float = _LEAF_GO) -> Weights:
        go = np.where(self._is_leaf, leaf_go, values_of(weights["go"]))
        stop = np.where(self._is_leaf, 1 - leaf_go, values_of(weights["stop"]))
        return weights | {"go": go, "stop": stop}

    def _training_corpus(self, records: Sequence[Record[Sentence]]) -> Corpus:
        records = self._trainable([each for each in records if self._is_short(each.value)])
        records = self._projective(records) if self.supervised else records
        return self.corpus([sentence for sentence, _ in records], constrained=self.supervised)

    def _is_short(self, sentence: Sentence) -> bool:
        return self.train_length is None or len(sentence) <= self.train_length

    def _has_a_head(self, sentence: Sentence) -> bool:
        return len(sentence) == 1 or not set(self._tags_of(sentence)) <= set(self.leaves)

    def problem(self, records: Sequence[Record[Any]], training: Training) -> Problem:
        has_leaves = bool(self._is_leaf.any())
        # A collapsed sampler has no M-step to hold the leaves down, but it keeps zeros at zero.
        by_zeros = has_leaves and training.needs("em") == "collapsed counts"
        if by_zeros:
            records = [each for each in records if self._has_a_head(each.value)]
        shards = map(self._training_corpus, batched(records, training.shard_size))
        corpus = training.join(filter(len, shards))
        heldout = self._training_corpus(training.heldout) or None
        problem = Problem(self.engine, corpus, heldout=heldout)
        if by_zeros:
            problem.engine = self.engine.with_weights(self._with_leaves(self.weights, 0.0))
        elif has_leaves:
            problem.refine = lambda weights, _: self._with_leaves(weights)
        return problem

    def fit(self, records: Sequence[Record[Any]], training: Training) -> None:
        if training.init is not None and not isinstance(training.init, DMV):
            raise InputError("--init must be a dmv model")
        if not any(
            0 < len(each) <= self.max_length and self._is_short(each) for each, _ in records
        ):
            raise InputError("every sentence is too long; raise --train-length or --max-length")
        if self.supervised and all(set(each.column(HEAD)) <= {MISSING} for each, _ in records):
            raise InputError("the data has no heads; give CoNLL-U with heads, or drop --supervised")
        # Without a pseudo-count, a new sentence with a new pair of tags might have no tree.
        super().fit(records, training.suggesting(pseudo_count=_PSEUDO_COUNT))
        self.weights = self._with_leaves(self.weights)

    def validate(self) -> None:
        super().validate()
        if self.weights["go"].shape != (len(self.vocabularies["Tag"]), 2, 2):
            raise InputError("the tables must have two sides and two valences; train again")

    def generate(
        self, count: int, seed: int | np.random.Generator = 0
    ) -> list[tuple[Sentence, Dependencies]]:
        """Return new trees of at most `max_length` words. Each word is spelt as its tag."""
        rng, drawn = np.random.default_rng(seed), []
        for _ in range(count):
            attempts = (self._grow(rng) for _ in range(_MOST_DRAWS))
            if (tree := next(filter(None, attempts), None)) is None:
                raise InputError("the model's trees keep growing; raise --max-length")
            tags = self.vocabularies["Tag"].decode(tree[0])
            drawn.append((conllu_sentence(tags, tags), Dependencies(tuple(tags), tuple(tree[1]))))
        return drawn

    def _grow(self, rng: np.random.Generator) -> tuple[list[int], list[int]] | None:
        """Return the tags and heads of a random tree, or None if it gets too long."""
        top, child, go = (values_of(self.weights[name]) for name in ("top", "child", "go"))
        tags, parents, order = [int(rng.choice(len(top), p=top))], [-1], [0]
        for head, tag in enumerate(tags):  # The list grows as it is read.
            for side in (0, 1):
                taken = 0
                while rng.random() < go[tag, side, min(taken, 1)]:
                    if len(tags) == self.max_length:
                        return None
                    taken += 1
                    order.insert(order.index(head) + (taken if side else 1 - taken), len(tags))
                    tags.append(int(rng.choice(len(top), p=child[tag, side])))
                    parents.append(head)
        numbers = {word: number for number, word in enumerate([-1, *order])}
        return [tags[word] for word in order], [numbers[parents[word]] for word in order]


Valence = DMV  # its name in the first release
