"""The options and methods that turn any input into counts of a model's words."""

import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from semichart import (
    Data,
    InputError,
    Model,
    Record,
    Source,
    Vocabulary,
    batched,
    option,
    tokens,
    warn,
)
from semichart.arrays import Floats
from semichart_topics.corpus import reading
from semichart_topics.corpus.bags import Bags
from semichart_topics.corpus.collection import Collection, Records
from semichart_topics.corpus.reading import ColumnNames, Document, DocumentFormat

_NAMED_EMPTY = 10
_PUNCTUATION_TOO = "`´"  # used as quotation marks


@attrs.define(kw_only=True, eq=False, slots=False)
class DocumentModel(Model):
    """A model of bags of words. `notes["columns"]` keeps the words of the training data's ids."""

    layout: str | None = option(None, "of the input (default: recognised)", reusable=True)
    vocabulary: str | Sequence[str] | Mapping[Any, Any] | None = option(
        None, "a file with the word of each id (default: vocab.txt beside it)", reusable=True
    )
    lowercase: bool = option(False, "put words in lower case")
    strip_punctuation: bool = option(False, "remove punctuation from both ends of each word")
    stop_words: str | Sequence[str] | None = option(None, "a file of words to ignore, or `english`")
    min_count: int = option(1, "ignore words that occur less often", least=1)
    max_share: float = option(1.0, "ignore words in a larger share of documents", above=0, most=1)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.stop_words, str | None):  # A set cannot be saved.
            self.stop_words = sorted(self.format_for().example(list(self.stop_words), "stop_words"))

    def format_for(self, *, training: bool = False) -> DocumentFormat:
        # A model that ignores words by choice may well know few of the input's.
        keeps_all = not (self.stop_words or self.strip_punctuation or self.min_count > 1)
        known = self.vocabularies.get("Word") if keeps_all and self.max_share == 1 else None
        return DocumentFormat(layout=self.layout, known=known, names=self._column_names)

    def stream(self, data: Data, *, training: bool) -> Iterable[Record[Any]]:
        if reading.is_matrix(data):
            return reading.matrix_documents(data, self._column_names(None))
        is_table = (
            isinstance(data, Mapping) or hasattr(data, "columns") or hasattr(data, "features")
        )
        if isinstance(data, Iterable) and not (is_table or isinstance(data, str | os.PathLike)):
            # A document in a string may run over many lines.
            data = [each.replace("\n", " ") if isinstance(each, str) else each for each in data]
        return super().stream(data, training=training)

    def _column_names(self, source: Source | None) -> ColumnNames:
        names: ColumnNames = self.notes.get("columns")
        if isinstance(self.vocabulary, str):
            encoding = source.encoding if source else None
            names = reading.read_column_names(Source(self.vocabulary, encoding))
        elif self.vocabulary is not None:
            names = reading.listed_names(self.vocabulary)
        elif source and (beside := reading.vocabulary_beside(source)):
            names = reading.read_column_names(beside)
        if names is not None and not self.weights:
            self.notes.setdefault("columns", names)
        return names

    def size(self, example: Document) -> int:
        if not isinstance(example, Mapping):
            return len(example)
        return int(np.nan_to_num(sum(example.values())))  # Bad counts are named when encoded.

    def _normalised(self, word: str) -> str:
        word = word.lower() if self.lowercase else word
        if self.strip_punctuation and not word.isalnum():
            marks = (each for each in word if unicodedata.category(each).startswith("P"))
            return word.strip("".join(marks) + _PUNCTUATION_TOO)
        return word

    def _ignored_words(self) -> set[str]:
        if self.stop_words is None:
            return {""}
        if not isinstance(self.stop_words, str):
            return {"", *map(self._normalised, self.stop_words)}
        if self.stop_words == "english":
            lines = Source(Path(__file__).with_name("english.txt")).lines()
        else:
            lines = Source(self.stop_words, self.encoding).lines()
        return {"", *(self._normalised(word) for _, text in lines for word in tokens(text))}

    def _learn_words(self, records: Records, shard_size: int | None) -> Collection:
        """Fill in the vocabulary, and return the training documents' counts."""
        if self.vocabulary is not None and "columns" not in self.notes:
            raise InputError(
                "--vocabulary names the ids of bags of words or a matrix; leave it out here"
            )
        self.vocabulary = None  # The notes have its words, so the model needs no other file.
        ignored = self._ignored_words()
        uses: Counter[str] = Counter()
        users: Counter[str] = Counter()
        for shard in batched(records, shard_size):
            bags, spellings = Bags.count(shard)
            words = Vocabulary(forms := list(map(self._normalised, spellings)))
            bags = bags.renamed(words.encode(forms), len(words))
            uses.update(dict(zip(words, bags.frequencies.tolist(), strict=True)))
            users.update(words.decode(bags.words))
        kept = [
            word
            for word in uses.keys() - ignored
            if uses[word] >= self.min_count and users[word] / len(records) <= self.max_share
        ]
        if not kept:
            raise InputError("no word is left; relax --min-count, --max-share or --stop-words")
        # Sorting makes the model the same whatever the format of its data.
        self.vocabularies["Word"] = Vocabulary(sorted(kept))
        collection = Collection(records, shard_size, self._encode)
        self._report_emptied(records, collection.lengths)
        return collection

    def _encode(self, records: Records) -> Bags:
        """Return the counts of the words that the model knows."""
        bags, spellings = Bags.count(records)
        words = self.vocabularies["Word"]
        return bags.renamed(words.encode(map(self._normalised, spellings), -1), len(words))

    def _report_emptied(self, records: Records, lengths: Floats) -> None:
        empty = (records[number] for number in np.flatnonzero(lengths == 0).tolist())
        places = [where for document, where in empty if not self.is_blank(document)]
        for where in places[:_NAMED_EMPTY]:
            warn("every word here is unknown or ignored, so all topics get an equal share", where)
        if len(places) > _NAMED_EMPTY:
            warn(f"{len(places) - _NAMED_EMPTY} more documents have no known word either")
