"""What every format does: choose a layout, refuse what it cannot take, and write answers."""

from __future__ import annotations

import sys
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, ClassVar

import attrs

from semichart.errors import InputError
from semichart.formats.examples.doubts import doubt_words
from semichart.formats.examples.values import table_source
from semichart.formats.recognition import Layout, layout_named, recognise, refusal
from semichart.formats.text import Record, Source

_EXAMPLES_TO_JUDGE = 30


@attrs.frozen(kw_only=True)
class Format:
    """How a model's examples are read, and its analyses written.

    A format takes each kind of record for which it has a method `from_KIND(records, source)`, which
    yields `Record`s of examples. A file of any other kind is refused by name.

    Args:
        layout: the name of the layout of any source that names none; by default it is recognised.
        known: the words of a trained model. Input that has few of them gets a warning.
    """

    layout: str | None = None
    known: Container[str] | None = attrs.field(default=None, repr=False)

    wanted: ClassVar[str] = "examples"
    """What the examples are, for messages."""

    expected: ClassVar[tuple[str, ...]] = ()
    """The kinds of record for which `Evidence.POSSIBLE` is enough."""

    def read(self, sources: Sequence[Source]) -> Iterator[Record[Any]]:
        """Yield each example of some files or folders, blank ones too.

        Args:
            sources: The files, in order.
        """
        return self.checked(chain.from_iterable(self._read_files(sources)))

    def _read_files(self, sources: Sequence[Source]) -> Iterator[Iterator[Record[Any]]]:
        for source in sources:
            for file in (files := source.files()):
                yield self.read_file(file)
            if files != [source]:
                source.remarks[:] = [f"a folder of {len(files)} files", *files[0].remarks]

    def read_file(self, source: Source) -> Iterator[Record[Any]]:
        """Yield each example of one file.

        Args:
            source: The file.

        Raises:
            InputError: if the format does not take the file's kind of record.
        """
        layout = self.layout_of(source)
        convert = getattr(self, f"from_{layout.kind}", None)
        if convert is None or layout.read is None:
            raise refusal(layout, source, self.wanted)
        if source.fields and layout.kind not in ("rows", "pairs", "counts"):
            cause = f"this is {layout.description}, which has no fields to choose"
            raise InputError(
                f"{cause}; leave out --fields, or add --layout csv or tsv", source.name
            )
        source.remarks[:] = [layout.description]
        examples: Iterable[Record[Any]] = convert(layout.read(source), source)
        return iter(examples)

    def layout_of(self, source: Source) -> Layout:
        """Return the layout in which a file is to be read.

        Args:
            source: The file.
        """
        if self.layout and not source.layout:
            return layout_named(self.layout)
        if source.fields and not source.layout:
            return _with_fields(source, recognise(source, ["rows"]))
        return recognise(source, self.expected)

    def checked(self, records: Iterable[Record[Any]]) -> Iterator[Record[Any]]:
        """Return the records, after a warning if the first ones do not suit the `known` words.

        Args:
            records: The examples, each with the `file:line` that it came from.
        """
        return iter(records) if self.known is None else self._doubted(iter(records), self.known)

    def _doubted(
        self, remaining: Iterator[Record[Any]], known: Container[str]
    ) -> Iterator[Record[Any]]:
        opening = list(islice(remaining, 1))
        # Someone who is typing wants an answer to each line.
        if opening and not (opening[0].where.startswith("<stdin>") and sys.stdin.isatty()):
            opening += islice(remaining, _EXAMPLES_TO_JUDGE)
        doubt_words((Record(self.words(each), where) for each, where in opening), known)
        yield from opening
        yield from remaining

    def example(self, value: Any, where: str) -> Any:
        """Return an example for a value from Python. Given an example, it returns that.

        Args:
            value: The value that the user gave.
            where: The `file:line` that a message should name.

        Raises:
            InputError: at `where`, if the value cannot be one.
        """
        return value

    def examples(self, records: Sequence[Record[Any]]) -> Iterable[Record[Any]]:
        """Return the examples for some values from Python.

        Args:
            records: The examples, each with the `file:line` that it came from.
        """
        if records and all(self.is_row(value) for value, _ in records):
            return self.read_file(table_source([value for value, _ in records]))
        return (Record(self.example(value, where), where) for value, where in records)

    def is_row(self, value: Any) -> bool:
        """Whether a value from Python is a row of a table, and not itself an example.

        Args:
            value: The value that the user gave.
        """
        return isinstance(value, Mapping)

    def words(self, example: Any) -> Sequence[str]:
        """Return the words of an example, for warnings and to give back their spelling.

        Args:
            example: One example.
        """
        is_listed = isinstance(example, list | tuple)
        return [word for word in example if isinstance(word, str)] if is_listed else []

    def write(self, example: Any, analysis: Any) -> str:
        """Return the text of an analysis, without a final line end.

        Args:
            example: One example.
            analysis: The example's analysis.
        """
        return str(analysis)

    def write_failure(self, example: Any) -> str:
        """Return the text that keeps the place of an example with no analysis.

        Args:
            example: One example.
        """
        return ""


def _with_fields(source: Source, layout: Layout) -> Layout:
    """Whoever names fields has a table, even if its opening does not show it."""
    if layout.kind in ("rows", "pairs", "counts") or layout is layout_named("conllu"):
        return layout
    if layout is layout_named("columns"):
        return layout_named("tsv")
    if layout.kind == "text" and any(mark in source.opening().first for mark in ",;\t"):
        return layout_named("tsv" if "\t" in source.opening().first else "csv")
    return layout
