"""The format of taggers and dependency parsers."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar

import attrs
import numpy as np

from semichart.errors import InputError, warn
from semichart.formats.examples.base import Format
from semichart.formats.examples.fields import Fields, Row
from semichart.formats.examples.labelled_rows import sentence_rows, word_field, word_rows
from semichart.formats.examples.values import are_composed, items, symbol, symbols
from semichart.formats.sentences import MISSING, Sentence, in_columns
from semichart.formats.text import Record, Source, composed_tokens
from semichart.formats.trees import Tree, tagged_words

Records = Iterator[Record[Sentence]]

_WANTED = "a list of words, or of equally long rows such as (word, label)"
_LONGEST_SENTENCE = 1000  # words, in a table that marks no ends


@attrs.frozen(kw_only=True)
class SentenceFormat(Format):
    """An example is a `Sentence`, with whatever labels and columns the input has."""

    wanted: ClassVar[str] = "sentences"
    expected: ClassVar[tuple[str, ...]] = ("sentences",)

    def example(self, value: Any, where: str) -> Sentence:
        """Accept a line, a list of words, a list of rows such as (word, label), or a tree."""
        if isinstance(value, Sentence):
            return value
        if type(value) is list and are_composed(value):
            return Sentence.of(value)
        if isinstance(value, str):
            return Sentence.of(composed_tokens(value))
        if isinstance(value, Tree):
            return Sentence(tagged_words(value), "tagged", headings={"label": 1})
        parts = items(value, where, _WANTED)
        if not parts or not isinstance(parts[0], tuple | list):
            return Sentence.of(symbols(parts, where))
        are_rows = all(issubclass(kind, tuple | list) for kind in set(map(type, parts)))
        if not (are_rows and parts[0] and len(set(map(len, parts))) == 1):
            raise InputError(f"a sentence is {_WANTED}; correct this one", where)
        if are_composed(chain.from_iterable(parts)):
            return Sentence(parts, "columns", list(map("\t".join, parts)), range(len(parts)))
        return in_columns([tuple(symbol(field, where) for field in row) for row in parts], None)

    def examples(self, records: Sequence[Record[Any]]) -> Iterable[Record[Any]]:
        """Accept also pairs of the words and their labels."""
        if not _are_words_and_labels([value for value, _ in records]):
            return super().examples(records)
        return (
            Record(self.example(_zipped(*record), record.where), record.where) for record in records
        )

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        """Yield the examples in lines of plain text.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (Record(Sentence.of(composed_tokens(line)), where) for line, where in records)

    def from_sentences(self, records: Iterable[Record[Sentence]], source: Source) -> Records:
        """Yield an example for each labelled sentence.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return iter(records)

    def from_documents(self, records: Iterable[Record[list[str]]], source: Source) -> Records:
        """Yield an example for each list of words.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (Record(self.example(words, where), where) for words, where in records)

    def from_trees(self, records: Iterable[Record[Tree | None]], source: Source) -> Records:
        """Yield an example for each tree, and a blank one for None.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (Record(self.example(tree or [], where), where) for tree, where in records)

    def from_rows(self, records: Iterable[Record[Row]], source: Source) -> Records:
        """Yield the examples in the rows of a table, whose fields are chosen or found.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        table = Fields(records, source)
        if not table.sample:
            return
        if words := word_field(table):
            for record in word_rows(table, words):
                if len(record.value) > _LONGEST_SENTENCE and not table.is_grouped(words):
                    cause = (
                        f"nothing marks the ends of sentences, so {len(record.value)} rows are one"
                    )
                    warn(f"{cause}; add blank lines, or a column sentence_id", record.where)
                yield record
            return
        words = table.chosen[0] if table.chosen else table.text_field() or _first_of_lists(table)
        if words is None:
            raise table.unclear("the words and any labels", 2)
        if any(
            isinstance(x, list) and x and isinstance(x[0], list | tuple)
            for x in table.values(words)
        ):
            table.remark("words and labels", [words])
            for row in (row for row in table.records if row.value):
                yield from self.examples([Record(_nested(table.value(row, words)), row.where)])
        else:
            yield from sentence_rows(table, words)

    def words(self, example: Sentence) -> Sequence[str]:
        return example.words

    def write(self, example: Sentence, analysis: Sequence[str]) -> str:
        """Return the sentence as it came, with a label for each word."""
        return example.labelled(analysis)

    def write_failure(self, example: Sentence) -> str:
        if not example:
            return "\n".join(example.lines)
        return self.write(example, [MISSING] * len(example)) if example.lines else ""


def _first_of_lists(table: Fields) -> str | None:
    """Without names, the words come first if the next field has a label for each."""
    first, second, *_ = [*table.texts(), None, None]
    if table.has_header or first is None or second is None:
        return None
    return first if table.length(first) == table.length(second) else None


def _nested(cell: Any) -> Any:
    """JSON has no tuples, so two lists of other than two items are the words and their labels."""
    is_pair = isinstance(cell, list) and len(cell) == 2 and all(isinstance(x, list) for x in cell)
    return tuple(cell) if is_pair and len(cell[0]) != 2 else cell


def _are_words_and_labels(values: Sequence[Any]) -> bool:
    """Two rows of a two-word sentence look the same, so the examples are judged together."""
    if not values or not all(isinstance(x, tuple | list) and len(x) == 2 for x in values):
        return False
    if all(isinstance(x, tuple) and all(isinstance(side, str) for side in x) for x in values):
        sizes = [(len(words.split()), len(labels.split())) for words, labels in values]
        return all(a == b for a, b in sizes) and max(sizes) > (1, 1)
    sides = [side for value in values for side in value]
    if not all(isinstance(side, tuple | list | np.ndarray) for side in sides):
        return False
    are_tuples_of_lists = all(isinstance(x, tuple) and not isinstance(x[0], tuple) for x in values)
    return are_tuples_of_lists or len({len(words) for words, _ in values}) > 1


def _zipped(pair: Any, where: str) -> list[tuple[str, str]]:
    words, labels = (symbols(side, where) for side in pair)
    if len(words) != len(labels):
        cause = f"there are {len(words)} words, but {len(labels)} labels"
        raise InputError(f"{cause}; give each word one label", where)
    return list(zip(words, labels, strict=True))


def read_sentences(source: Source, layout: str | None = None) -> Records:
    """Yield each sentence of a file, with whatever labels it has.

    Args:
        source: plain or tagged text, CoNLL-U, columns, a table or a treebank.
        layout: the name of its layout; by default it is recognised.

    Raises:
        InputError: if the file is of another kind, or has a faulty line.
    """
    return SentenceFormat(layout=layout).read([source])
