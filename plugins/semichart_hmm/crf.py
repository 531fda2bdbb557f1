"""The linear-chain conditional random field (Lafferty, McCallum and Pereira 2001)."""

import os
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, ClassVar, Literal, TypeAlias

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, top_indices
from semichart.tables import FeatureFunction, Template, feature_function_name, load_feature_function
from semichart_hmm import rules, templates
from semichart_hmm.estimation import transitions
from semichart_hmm.labeller import FREE, Labeller
from semichart_hmm.labels import chunks
from semichart_hmm.labels.annotation import column_index, lengths_of
from semichart_hmm.labels.repair import repair_bio

Learning: TypeAlias = Literal["nothing", "all", "all but joins"]

_L2 = 0.3
_MIN_GAIN = 1e-4
_MARGIN = 20.0
_COMMON = 50  # A feature seen this often gets a weight for every label, seen with it or not.
_MOSTLY = 0.7
_TOKENS_AT_ONCE = 2**15
_BYTES_PER_WEIGHT = 200  # L-BFGS remembers many vectors
_BYTES_PER_SCORE = 32


@attrs.define(kw_only=True, eq=False, slots=False)
class CRF(Labeller):
    """A linear-chain conditional random field, for tags, chunks or named entities."""

    columns: tuple[str | int, ...] | None = sc.option(
        None, "further columns to use, or 'none' (default: those between word and label)"
    )
    features: tuple[str | FeatureFunction, ...] = sc.option(
        (), "your own feature functions, as FILE.py:NAME; name them at every use", reusable=True
    )
    default_features: bool = sc.option(True, "spelling, neighbouring words and further columns")
    min_count: int = sc.option(2, "occurrences needed by a feature that joins tokens", least=1)
    bio: bool = sc.option(True, "if the labels mark chunks, forbid sequences that make no sense")

    scores_are_probabilities: ClassVar[bool] = False

    _feature_columns = sc.Saved(list[int], "columns")
    _function_names = sc.Saved(list[str], "functions")

    @property
    def program(self) -> sc.Program:
        return rules.random_field()

    @property
    def _weight(self) -> sc.Sparse:
        weight = self.weights["weight"]
        if not isinstance(weight, sc.Sparse):
            raise sc.InputError("the feature weights are not a sparse table; train the model again")
        return weight

    def _functions(self) -> list[FeatureFunction]:
        if list(map(feature_function_name, self.features)) != self._function_names:
            names = ", ".join(self._function_names)
            remedy = "name the same ones with --features" if names else "leave out --features"
            raise sc.InputError(f"training used the feature functions: {names or 'none'}; {remedy}")
        loaded = vars(self).setdefault("_loaded", {})
        for each in self.features:
            if each not in loaded:
                loaded[each] = load_feature_function(each)
        return [loaded[each] for each in self.features]

    def _label_index(self, sentence: sc.Sentence) -> int | None:
        index = super()._label_index(sentence)
        return None if index in self.notes.get("columns", ()) else index

    @property
    def _templates(self) -> list[Template]:
        columns = len(self._feature_columns)
        return templates.default_templates(columns) if self.default_features else [()]

    def _matrix(
        self, sentences: Sequence[sc.Sentence], learning: Learning = "nothing"
    ) -> templates.Matrix:
        """Return the sentences' features: the known ones, and those that it is `learning`."""
        known = self.vocabularies["Feature"]

        def identify(names: list[str], are_joins: bool) -> Ints:
            if learning == "nothing" or (are_joins and learning == "all but joins"):
                return known.encode(names, -1)
            return np.fromiter(map(known.add, names), np.int32)

        least = self.min_count if learning == "all" else 1
        sources = self._feature_columns, self._templates, self._functions()
        return templates.extract(self._with_columns(sentences), *sources, identify, least)

    def _with_columns(self, sentences: Sequence[sc.Sentence]) -> Sequence[sc.Sentence]:
        """Return the sentences, if they have the further columns that features read."""
        columns = self._feature_columns
        for sentence in filter(None, sentences if columns else ()):
            same_kind = (sentence.layout == "conllu") == (self._training_layout == "conllu")
            if not same_kind or len(sentence.rows[0]) <= max(columns):
                numbers = " and ".join(str(column + 1) for column in columns)
                raise sc.InputError(
                    f"the model reads column {numbers} of the layout that it was trained on;"
                    " supply that, or train with --columns none"
                )
        return sentences

    def _known_words(self) -> Container[str] | None:
        return templates.KnownWords(self.vocabularies["Feature"]) if self.default_features else None

    def _check_opening(self, sentence: sc.Sentence, where: str) -> None:
        super()._check_opening(sentence, where)
        known = self.vocabularies["Feature"]
        for number, column in enumerate(self._feature_columns * self.default_features, 1):
            values = sentence.column(column) if column < len(sentence.rows[0]) else []
            new = [each for each in values if templates.column_feature(number, each) not in known]
            if len(new) > _MOSTLY * len(sentence):
                cause = f"training saw few of the values in column {column + 1}, and no {new[0]}"
                sc.warn(f"{cause}; check that the column holds the same kind of tag", where)

    def _scored(self, sentences: Sequence[sc.Sentence], labels: Ints | None = None) -> sc.Corpus:
        """Return a corpus with no features yet, in which labels rule the other states out."""
        lengths, size = lengths_of(sentences), len(self.labels)
        scores = np.zeros((lengths.sum(), size))
        if labels is not None:
            scores[~self._allowed(labels)] = -np.inf
        return sc.Corpus.packed(self.program, {"n": lengths, "State": size}, {"score": scores})

    def encode(self, example: sc.Sentence) -> sc.Example:
        return {"score": self.corpus([example]).unpack("score")[0]}

    def corpus(self, examples: Sequence[Any], *, constrained: bool = False) -> sc.Corpus:
        corpus = self._scored(examples, self._label_ids(examples) if constrained else None)
        return sc.Features("score", "weight", *self._matrix(examples)).apply(corpus, self.weights)

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        if training.restarts > 1:
            raise sc.InputError("a crf has no random start; leave out --restarts")
        if not isinstance(training.init, CRF | None):
            raise sc.InputError("a crf can start only from another crf; change --init")
        estimator = training.suggesting(l2=_L2, min_gain=_MIN_GAIN, margin=_MARGIN).choose("lbfgs")
        records = self._begin(records)
        self._name_everything(records, training)
        shards = partial(sc.batched, self.examples_in(records), training.shard_size)
        labels = list(map(self._label_ids, shards()))
        self._start_transitions(records, labels, training.init)
        problem = sc.Problem(
            self.engine,
            # The gold scores are large and seldom read, so they always wait on disk.
            sc.Shards(map(self._scored, shards(), labels)),
            candidates=self._learn_features(shards, labels, training),
            feature_weights={"weight": self._weight},
            places=[where for _, where in records],
        )
        if heldout := [sentence for sentence, _ in training.heldout if sentence]:
            features = sc.Features("score", "weight", *self._matrix(heldout))
            problem.heldout = self._scored(heldout, self._label_ids(heldout))
            problem.heldout_candidates = sc.Candidates(self._scored(heldout), [features])
        self.weights |= estimator.fit(problem, training)

    def _learn_features(
        self,
        shards: Callable[[], Iterable[Sequence[sc.Sentence]]],
        labels: Sequence[Ints],
        training: sc.Training,
    ) -> Sequence[sc.Candidates]:
        """Fill in the features and their first weights, and return each shard's candidates."""
        if training.shard_size:
            # A join that is rare in each shard may be common in all, so they are counted first.
            checked, columns = map(self._with_columns, shards()), self._feature_columns
            for name in templates.common_joins(checked, columns, self._templates, self.min_count):
                self.vocabularies["Feature"].add(name)
        learning: Learning = "all but joins" if training.shard_size else "all"
        matrices = training.keep(self._matrix(each, learning) for each in shards())
        self._start_weights(zip(matrices, labels, strict=True), training.init)
        return training.keep(
            sc.Candidates(self._scored(sentences), [sc.Features("score", "weight", *matrix)])
            for sentences, matrix in zip(shards(), matrices, strict=True)
        )

    def _name_everything(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        """Settle the columns and the labels, which come after any that --init has."""
        (first, where), init = records[0], training.init
        if self.columns is None:
            label = self._label_index(first) if first.layout == "columns" else None
            columns = list(range(1, label or 1))
        else:
            named = (each for each in self.columns if each != "none")
            columns = [column_index(each, first) for each in named]
        if self._label_index(first) in columns:
            raise sc.InputError("the labels cannot be a feature; change --columns", where)
        functions = list(map(feature_function_name, self.features))
        self._feature_columns, self._function_names = columns, functions
        if init and (len(columns), functions) != (
            len(init._feature_columns),
            init._function_names,
        ):
            raise sc.InputError("give the same --columns and --features as the --init model had")
        names = self._label_names(self.examples_in(records))
        if not names:
            raise sc.InputError("found no labels; give CoNLL-U, columns or word/TAG", where)
        for domain, new in (("State", names), ("Feature", [])):
            old = init.vocabularies[domain] if init else ()
            self.vocabularies[domain] = sc.Vocabulary([*old, *new])
        shards = sc.batched(self.examples_in(records), training.shard_size)
        size, tokens = len(self.labels), max(sum(map(len, each)) for each in shards)
        sc.require_memory(
            _BYTES_PER_WEIGHT * size**2 + _BYTES_PER_SCORE * size * tokens,
            f"training a crf of {size:,} labels on {tokens:,} tokens",
            "check --label-column, or use fewer labels or a lower --shard-size",
        )

    def _start_transitions(
        self, records: Sequence[sc.Record[Any]], labels: Sequence[Ints], init: "CRF | None"
    ) -> None:
        scores = np.zeros((len(self.labels) + 1,) * 2)
        if init:
            old = np.r_[: len(init.labels), -1]
            scores[np.ix_(old, old)] = np.nan_to_num(
                transitions.as_ngrams(init.weights, 1), neginf=0
            )
        legal = chunks.legal_pairs(list(self.labels)) if self.bio else None
        if legal is not None and repair_bio(records, labels, self.labels, legal):
            scores[~legal] = -np.inf
        self.weights = transitions.split(scores, self.program)

    def _start_weights(
        self, shards: Iterable[tuple[templates.Matrix, Ints]], init: "CRF | None"
    ) -> None:
        """Give a weight to each feature with each label that it was seen with."""
        shape = len(self.vocabularies["Feature"]), len(self.labels)
        what = f"training a crf of {shape[0]:,} features and {shape[1]:,} labels"
        sc.require_memory(shape[0] * shape[1], what, "use fewer columns or labels")
        present = np.zeros((shape[0], shape[1] + 1), dtype=bool)
        counts = np.zeros(shape[0], np.int64)
        for matrix, labels in shards:
            sizes = np.diff(matrix.starts)
            for first in range(0, len(labels), _TOKENS_AT_ONCE):
                part = slice(first, first + _TOKENS_AT_ONCE)
                ids = matrix.ids[matrix.starts[first] :][: sizes[part].sum()]
                present[ids, np.repeat(labels[part], sizes[part])] = True
                counts += np.bincount(ids, minlength=shape[0])
        present = present[:, :FREE]  # Unlabelled tokens marked the spare column.
        present[counts >= max(_COMMON, shape[1])] = True
        if init:
            present[tuple(init._weight.keys.T)] = True
        size = int(np.count_nonzero(present))
        sc.require_memory(_BYTES_PER_WEIGHT * size, what, "use fewer columns or labels")
        self.weights["weight"] = weight = sc.Sparse(shape, np.argwhere(present), np.zeros(size))
        if init:
            weight.values[weight.find(init._weight.keys)] = init._weight.values

    def save(self, path: str | os.PathLike[str]) -> None:
        # The file must not name code to run, so whoever loads it names the functions again.
        functions, self.features = self.features, ()
        try:
            super().save(path)
        finally:
            self.features = functions

    def validate(self) -> None:
        super().validate()
        sound = (
            not self.features
            and self._weight.shape == (len(self.vocabularies["Feature"]), len(self.labels))
            and np.isfinite(self._weight.values).all()
            and self._training_layout is not None
            and all(column > 0 for column in self._feature_columns)
        )
        if not sound:
            raise sc.InputError("the model's features do not fit its weights; train it again")

    def _entries(self) -> tuple[Ints, Ints, Floats]:
        return self._weight.keys[:, 0], self._weight.keys[:, 1], self._weight.values

    def show(self, top: int = 10) -> Iterator[str]:
        names, (features, labels, values) = self.vocabularies["Feature"], self._entries()
        yield "the strongest features of each label"
        for number, label in enumerate(self.labels):
            own = np.flatnonzero(labels == number)
            best = own[top_indices(values[own], top)]
            yield f"  {label}: " + "  ".join(f"{names[features[e]]} {values[e]:.3g}" for e in best)
        yield from super().show(top)

    def export(self, format: str) -> Iterator[str]:
        yield from super().export(format)
        if format == "tables":
            names = self.vocabularies["Feature"]
            for (feature, label), value in self._weight.items():
                yield f"weight\t{names[feature]}\t{self.labels[label]}\t{value!r}"
