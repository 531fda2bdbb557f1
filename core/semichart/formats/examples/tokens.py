"""Formats whose examples are the words of a sentence, whatever else the file says of them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, ClassVar

import attrs

from semichart.errors import InputError, warn
from semichart.formats import headings
from semichart.formats.examples.base import Format
from semichart.formats.examples.fields import Fields, Row
from semichart.formats.examples.labelled_rows import word_field, word_rows
from semichart.formats.examples.values import symbol, symbols
from semichart.formats.recognition import Layout, layout_named, name_of
from semichart.formats.sentences import Sentence
from semichart.formats.spelling import characters, composed
from semichart.formats.text import Record, Source, composed_tokens, tokens
from semichart.formats.trees import Tree, tagged_words

Records = Iterator[Record[Any]]

MOST_REPEATS = 50_000_000  # examples that a list with counts may stand for


class Repeat(Record[Any]):
    """A further copy of the record before it, by which a count weighs it in training."""


@attrs.frozen(kw_only=True)
class TokenFormat(Format):
    """An example is a list of tokens: of a line, a labelled sentence, a tree or a row of a table.

    Args:
        characters: the tokens are characters, and white space is left out.
        weighted: repeat each word of a list with counts that often, as training should.
    """

    characters: bool = False
    weighted: bool = False

    wanted: ClassVar[str] = "sentences"

    def example(self, value: Any, where: str) -> Any:
        if isinstance(value, Tree):
            value = [word for word, _ in tagged_words(value)]
        words = symbols(value.words if isinstance(value, Sentence) else value, where)
        return [each for word in words for each in characters(word)] if self.characters else words

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        """Yield the examples in lines of plain text.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (Record(self.example(line, where), where) for line, where in records)

    def from_documents(self, records: Iterable[Record[list[str]]], source: Source) -> Records:
        """Yield an example for each list of words.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (Record(self.example(words, where), where) for words, where in records)

    def from_sentences(self, records: Iterable[Record[Sentence]], source: Source) -> Records:
        """Yield an example for each labelled sentence.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (
            Record(self.example(sentence.words, where), where)
            for sentence, where in records
            if sentence or not sentence.lines
        )

    def from_trees(self, records: Iterable[Record[Tree | None]], source: Source) -> Records:
        """Yield an example for each tree, and a blank one for None.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        return (Record(self.example(tree or [], where), where) for tree, where in records)

    def from_pairs(self, records: Iterable[Record[list[str]]], source: Source) -> Records:
        """Yield the examples in the sides of parallel text.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        rows = (
            Record({str(number): side for number, side in enumerate(sides, 1)}, where)
            for sides, where in records
        )
        table = Fields(rows, source)
        if not table.chosen:
            raise table.unclear("the side that is wanted")
        return self._texts(table, table.chosen)

    def from_counts(self, records: Iterable[Record[tuple[Any, int]]], source: Source) -> Records:
        """Yield the examples in a list of words with counts.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.

        Raises:
            InputError: The counts add up to more examples than can be held.
        """
        total = 0
        for (text, count), where in records:
            example = self.example(text, where)
            yield Record(example, where)
            if self.weighted and not source.fields:
                if (total := total + count) > MOST_REPEATS:
                    cause = f"the counts add up to over {MOST_REPEATS:,}"
                    remedy = "scale them down, or take each word once with --fields word"
                    raise InputError(f"{cause}; {remedy}", where)
                yield from repeat(Repeat(example, where), count - 1)

    def from_rows(self, records: Iterable[Record[Row]], source: Source) -> Records:
        """Yield the examples in the rows of a table, whose fields are chosen or found.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        table = Fields(records, source)
        if not table.sample:
            return iter(())
        words = word_field(table)
        counts = [name for name in table.named(headings.COUNT) if table.holds_numbers(name)]
        if words and not table.has_header and not table.is_grouped(words):
            counts = [name for name in table.names if headings.are_counts(table.values(name))][-1:]
        if words and counts and not table.chosen:
            table.remark("words and counts", [words, counts[0]])
            return self.from_counts(_counted(table, words, counts[0]), source)
        if words and table.is_grouped(words):
            return self.from_sentences(word_rows(table, words), source)
        if not (names := table.chosen or list(filter(None, [table.text_field()]))):
            raise table.unclear("the text")
        return self._texts(table, names)

    def _texts(self, table: Fields, names: Sequence[str]) -> Records:
        table.remark("text", names)
        for record in table.records:
            if record.value:
                parts = [self.text_of(table.value(record, name), record.where) for name in names]
                text = parts[0] if len(parts) == 1 else [word for part in parts for word in part]
                yield Record(self.example(text, record.where), record.where)
            elif not table.has_header:  # Line N of the output answers line N of such a file.
                yield Record(self.example([], record.where), record.where)

    def text_of(self, cell: Any, where: str) -> Any:
        """Return the words of one cell of a table.

        Args:
            cell: The value of the cell.
            where: The `file:line` that a message should name.
        """
        if isinstance(cell, int | float) and cell == cell:
            return [str(cell)]
        if isinstance(cell, list) and cell and all(isinstance(x, list | tuple) and x for x in cell):
            return [symbol(word, where) for word, *_ in cell]
        return symbols(cell, where)


def _counted(table: Fields, words: str, counts: str) -> Iterator[Record[tuple[Any, int]]]:
    for record in (record for record in table.records if record.value):
        count = str(table.value(record, counts)).removesuffix(".0")
        if not (count.isdecimal() and len(count) < 16 and int(count)):
            raise InputError(f"{count!r} is not a count; give a whole number above 0", record.where)
        yield Record(([table.value(record, words)], int(count)), record.where)


@attrs.frozen(kw_only=True)
class LineFormat(TokenFormat):
    """An example is a string, for a model that divides text itself. A list of tokens stays one."""

    def example(self, value: Any, where: str) -> Any:
        if isinstance(value, str):
            return composed(value)
        return super().example(value, where)

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        return (x if x.value.isascii() else Record(composed(x.value), x.where) for x in records)

    def from_sentences(self, records: Iterable[Record[Sentence]], source: Source) -> Records:
        return _joined(super().from_sentences(records, source))

    def from_rows(self, records: Iterable[Record[Row]], source: Source) -> Records:
        return _joined(super().from_rows(records, source))

    def words(self, example: Any) -> Sequence[str]:
        if isinstance(example, str):
            return composed_tokens(getattr(example, "written", example))
        return super().words(example)


def _joined(records: Records) -> Records:
    """A word of a file may hold a space, which a token in a list may not."""
    for record in records:
        words = record.value
        yield type(record)(words if isinstance(words, str) else " ".join(words), record.where)


@attrs.frozen(kw_only=True)
class UndeclaredFormat(TokenFormat):
    """The tokens of each line, for a model that does not say what it takes.

    Such a model may give tabs, slashes or brackets a meaning of its own, so a file of another
    layout gets only a warning, and values from Python are left as they are.
    """

    def layout_of(self, source: Source) -> Layout:
        layout = super().layout_of(source)
        if source.layout or source.fields or layout.kind == "text" or name_of(layout) == "parquet":
            return layout
        is_by_line = name_of(layout) in ("tagged", "parallel", "counts") or (
            name_of(layout) == "tsv"
            and headings.key(tokens(source.opening().first)[0]) not in headings.KNOWN
        )
        if not is_by_line:
            cause = f"this looks like {layout.description}, but each line is read as one example"
            remedy = f"say which is meant with --layout {name_of(layout)} or --layout plain"
            warn(f"{cause}; {remedy}", source.name)
        return layout_named("plain")

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        return (Record(composed_tokens(line), where) for line, where in records)

    def from_trees(self, records: Iterable[Record[Tree | None]], source: Source) -> Records:
        return TokenFormat().from_trees(records, source)

    def example(self, value: Any, where: str) -> Any:
        return value

    def is_row(self, value: Any) -> bool:
        return False
