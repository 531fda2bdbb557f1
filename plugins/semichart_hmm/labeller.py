"""What the HMM and the CRF share: reading, constraints, decoding and writing."""

import itertools
from collections.abc import Container, Iterable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, offsets
from semichart_hmm.estimation.statistics import batches
from semichart_hmm.labels import chunks
from semichart_hmm.labels.annotation import (
    LABEL_COLUMN,
    UNLABELLED,
    column_index,
    label_index,
    lengths_of,
)
from semichart_hmm.labels.format import LabelFormat

FREE = -1  # the id of a missing label
FOREIGN = -2  # the id of a label that the model lacks


@attrs.define(kw_only=True, eq=False, slots=False)
class Chain(sc.ChartModel[Any, list[str]]):
    """A model whose analysis of a sequence is the name of each position's state."""

    risk_items: ClassVar[tuple[str, ...]] = ("state",)

    @property
    def labels(self) -> sc.Vocabulary:
        """The names of the states, in the order of the tables' rows."""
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

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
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
    layout: str | None = sc.option(
        None, "of this command's input (default: recognised)", reusable=True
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

    _training_layout = sc.Saved(str | None, "layout")

    def format_for(self, *, training: bool = False) -> LabelFormat:
        is_trained = "State" in self.vocabularies
        return LabelFormat(
            layout=self.layout,
            known=self._known_words() if is_trained and not training else None,
            label_index=self._label_index,
            check=self._check_opening if is_trained else None,
        )

    def _known_words(self) -> Container[str] | None:
        return self.vocabularies.get("Word")

    def _check_opening(self, sentence: sc.Sentence, where: str) -> None:
        """Warn if a file's first sentence suggests that the model is misreading it."""
        if self.layout or sentence.layout != "tagged" or sentence.headings:
            return
        named = not all(label.isdecimal() for label in self.labels)
        if named and {*self.labels, UNLABELLED}.isdisjoint(sentence.column(-1)):
            cause = (
                f"{'/'.join(sentence.rows[0])!r} is read as word/TAG, with a tag the model lacks"
            )
            sc.warn(f"{cause}; if it is one word, add --layout plain", where)

    def _begin(self, records: Sequence[sc.Record[Any]]) -> Sequence[sc.Record[Any]]:
        """Note the layout that column numbers refer to, and return the records with words."""
        kept = self.without_blanks(records)
        widest, where = max(kept, key=lambda record: len(record.value.rows[0]))
        self._training_layout, self.layout = widest.layout, None
        if (index := label_index(widest, self.label_column) or 0) >= len(widest.rows[0]):
            raise sc.InputError(f"there is no column {index + 1}; change --label-column", where)
        return kept

    def _label_names(self, sentences: Iterable[sc.Sentence]) -> list[str]:
        found = {label for batch in batches(sentences) for label in set(self._labels(batch))}
        if chunks.lack_outside(found):
            cause = f"{UNLABELLED} is read as an unknown label, and no word has {chunks.OUTSIDE}"
            sc.warn(f"{cause}; if {UNLABELLED} means outside any chunk, write {chunks.OUTSIDE}")
        return sorted(found - {UNLABELLED})

    def _label_index(self, sentence: sc.Sentence) -> int | None:
        as_trained = sentence.layout == self._training_layout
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

    def validate(self) -> None:
        super().validate()
        is_numbered = str(self.label_column).isdecimal() and self._training_layout == "conllu"
        if self.label_column is not None and is_numbered:
            column_index(self.label_column, sc.Sentence([], "conllu"))
