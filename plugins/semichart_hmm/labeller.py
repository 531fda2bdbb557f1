"""What the HMM and the CRF share: reading, constraints, decoding and writing."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, offsets
from semichart_hmm.estimation.statistics import batches
from semichart_hmm.labels.annotation import (
    LABEL_COLUMN,
    UNLABELLED,
    Layout,
    as_sentence,
    column_index,
    label_index,
    lengths_of,
)

FREE = -1  # the id of a missing label
FOREIGN = -2  # the id of a label that the model lacks


@attrs.define(kw_only=True, eq=False, slots=False)
class Chain(sc.ChartModel):
    """A model whose analysis of a sequence is the name of each position's state."""

    risk_items: ClassVar[tuple[str, ...]] = ("state",)

    @property
    def labels(self) -> sc.Vocabulary:
        return self.vocabularies["State"]

    def decode(self, example: Any, derivation: sc.Derivation) -> list[str]:
        uses = derivation.uses("state")
        return self.labels.decode(uses[np.argsort(uses[:, 0]), 1])

    def decode_all(self, examples: Sequence[Any], derivations: sc.Derivations) -> list[Any]:
        owners, uses = derivations.uses("state")
        starts = offsets(np.bincount(owners, minlength=len(examples)))
        ids = np.empty(len(uses), np.int64)
        ids[starts[owners] + uses[:, 0]] = uses[:, 1]
        names = self.labels.decode(ids)
        return [names[start:end] or None for start, end in itertools.pairwise(starts.tolist())]

    def posteriors(self, data: sc.Data) -> list[Floats]:
        """Return the probability of each state at each position: an array [n, states] an example.

        The columns follow `labels`. An example with no derivation has only zeros.
        """
        records = self.records(data)
        return [
            np.zeros((len(example), len(self.labels))) if found is None else found
            for (example, _), found in zip(records, self.marginals(records), strict=True)
        ]

    def validate(self) -> None:
        super().validate()
        if not len(self.labels):
            raise sc.InputError("the model has no states; train it again")


@attrs.define(kw_only=True, eq=False, slots=False)
class Labeller(Chain):
    """A chain over `Sentence`s."""

    label_column: str | int | None = sc.option(None, LABEL_COLUMN)
    layout: Layout | None = sc.option(
        None, "of this command's input (default: judged from its opening)", reusable=True
    )
    constrained: bool = sc.option(
        False, f"keep the labels that the input has, other than {UNLABELLED}", reusable=True
    )

    examples: ClassVar[Sequence[str]] = (
        "the/D dog/N barks/V",
        "a/D cat/N sleeps/V",
        "dogs/N chase/V the/D cat/N",
        "the/D chase/N ends/V",
        "run/V",
    )

    def read(self, sources: Sequence[sc.Source]) -> Iterator[sc.Record[Any]]:
        for source in sources:
            records = sc.read_sentences(source, self.layout)
            for record in records:
                if record.value and "State" in self.vocabularies:
                    self._check_opening(*record)
                yield record
                if record.value:
                    break
            yield from records

    def _check_opening(self, sentence: sc.Sentence, where: str) -> None:
        """Warn if a file's first sentence suggests that the model is misreading it."""
        if self.layout or sentence.layout != "tagged":
            return
        named = not all(label.isdecimal() for label in self.labels)
        if named and {*self.labels, UNLABELLED}.isdisjoint(sentence.column(1)):
            cause = (
                f"{'/'.join(sentence.rows[0])!r} is read as word/TAG, with a tag the model lacks"
            )
            sc.warn(f"{cause}; if it is one word, add --layout plain", where)

    def stream(self, data: sc.Data, *, training: bool) -> Iterator[sc.Record[Any]]:
        for example, where in super().stream(data, training=training):
            yield sc.Record(as_sentence(example, where), where)

    def _begin(self, records: Sequence[sc.Record[Any]]) -> Sequence[sc.Record[Any]]:
        """Note the layout that column numbers refer to, and return the records with words."""
        kept = self.without_blanks(records)
        widest, where = max(kept, key=lambda record: len(record.value.rows[0]))
        self.notes["layout"], self.layout = widest.layout, None
        if (index := label_index(widest, self.label_column) or 0) >= len(widest.rows[0]):
            raise sc.InputError(f"there is no column {index + 1}; change --label-column", where)
        return kept

    def _label_names(self, sentences: Iterable[sc.Sentence]) -> list[str]:
        found = {label for batch in batches(sentences) for label in set(self._labels(batch))}
        return sorted(found - {UNLABELLED})

    def _label_index(self, sentence: sc.Sentence) -> int | None:
        as_trained = sentence.layout == self.notes.get("layout")
        return label_index(sentence, self.label_column if as_trained else None)

    def _labels(self, sentences: Sequence[sc.Sentence]) -> list[str]:
        labels: list[str] = []
        for sentence in sentences:
            index = self._label_index(sentence)
            present = index is not None and index < len(sentence.rows[0])
            labels += sentence.column(index or 0) if present else [UNLABELLED] * len(sentence)
        return labels

    def _label_ids(self, sentences: Sequence[sc.Sentence]) -> Ints:
        ids = {label: number for number, label in enumerate(self.labels)} | {UNLABELLED: FREE}
        labels = self._labels(sentences)
        return np.fromiter(map(ids.get, labels, itertools.repeat(FOREIGN)), np.int32, len(labels))

    def _allowed(self, labels: Ints) -> Array:
        """Return which states each token may take."""
        allowed: Array = (labels[:, None] == np.arange(len(self.labels))) | (labels == FREE)[
            :, None
        ]
        return allowed

    def _masked(self, corpus: sc.Corpus, sentences: Sequence[sc.Sentence], ids: Ints) -> sc.Corpus:
        if np.all(ids == FREE):
            return corpus
        ends = np.cumsum(lengths_of(sentences))
        return corpus.constrain("state", np.split(self._allowed(ids), ends[:-1]))

    def constraints(self, example: sc.Sentence) -> sc.Example:
        return {"state": self._allowed(self._label_ids([example]))}

    def write(self, example: sc.Sentence, analysis: Sequence[str]) -> str:
        if example.layout != "conllu":
            return example.labelled(analysis)
        return example.labelled(analysis, self._label_index(example) or 0)

    def write_failure(self, example: sc.Sentence) -> str:
        if not example:
            return "\n".join(example.lines)
        return self.write(example, [UNLABELLED] * len(example)) if example.lines else ""

    def validate(self) -> None:
        super().validate()
        if self.label_column is not None and self.notes.get("layout") == "conllu":
            column = column_index(self.label_column, "conllu")
            if column >= 10:
                raise sc.InputError(f"CoNLL-U has no column {column + 1}; train the model again")
