"""Parallel text: two files, lines with `|||` between the sides, or a table."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from sys import intern
from typing import Any, ClassVar
from unicodedata import is_normalized

import attrs

from semichart.errors import InputError
from semichart.formats import headings
from semichart.formats.examples.base import Format
from semichart.formats.examples.fields import Fields, Row
from semichart.formats.examples.tokens import TokenFormat
from semichart.formats.examples.values import described, symbols
from semichart.formats.layouts.lines import SEPARATOR
from semichart.formats.recognition import Layout, layout_named, recognise
from semichart.formats.spelling import characters
from semichart.formats.text import Record, Source, tokens

Records = Iterator[Record[Any]]


@attrs.frozen(kw_only=True)
class PairFormat(Format):
    """An example is a tuple of two lists of tokens, the source and the target.

    Args:
        characters: the tokens are characters, and white space is left out.
    """

    characters: bool = False

    wanted: ClassVar[str] = "pairs of texts"
    expected: ClassVar[tuple[str, ...]] = ("pairs", "rows")
    most_parts: ClassVar[int] = 2
    """How many files or fields make up a pair. A subclass may take more after the two sides."""

    def pair(self, parts: Sequence[Any], where: str) -> Any:
        """Return the example for its parts, of which the first two are lists of tokens.

        Args:
            parts: The source, the target and anything further.
            where: The `file:line` that a message should name.
        """
        return parts[0], parts[1]

    def example(self, value: Any, where: str) -> Any:
        if not isinstance(value, tuple | list) or not 2 <= len(value) <= self.most_parts:
            raise InputError(
                f"{described(value)} is not a sentence pair; give (source, target)", where
            )
        return self.pair(
            [self._side(value[0], where), self._side(value[1], where), *value[2:]], where
        )

    def _side(self, text: Any, where: str) -> list[str]:
        # One object for each word type keeps a large corpus in a fraction of the memory.
        if type(text) is str and not self.characters and is_normalized("NFC", text):
            return list(map(intern, tokens(text)))
        words = symbols(text, where)
        return [each for word in words for each in characters(word)] if self.characters else words

    def read(self, sources: Sequence[Source]) -> Records:
        """Yield a pair for every line, from files that hold whole pairs or from one a side."""
        if sum(source.name == "<stdin>" for source in sources) > 1:
            raise InputError(f"only one side can be standard input; join them with {SEPARATOR}")
        whole = [len(sources) == 1 or self._holds_pairs(source) for source in sources]
        if sources and all(whole):
            return super().read(sources)
        if not 2 <= len(sources) <= self.most_parts:
            remedy = f"give SOURCE TARGET, or files with {SEPARATOR} or a tab between the two"
            raise InputError(f"{len(sources)} files are not a parallel text; {remedy}")
        if len(sources) > 2 and whole[0]:
            cause = f"{sources[0].name} holds whole pairs, but {sources[whole.index(False)].name}"
            raise InputError(f"{cause} does not; give files of one kind")
        return self.checked(self._side_by_side(sources))

    def _holds_pairs(self, source: Source) -> bool:
        if len(source.files()) > 1 or source.files()[0] is not source:
            return False
        layout = super().layout_of(source)
        if layout.kind != "rows" or layout.read is None:
            return layout.kind == "pairs"
        if source.fields:
            return len(source.fields) > 1
        if recognise(source).kind == "sentences":
            return False
        return _side_fields(Fields(layout.read(source.rereadable()), source)) is not None

    def layout_of(self, source: Source) -> Layout:
        layout = super().layout_of(source)
        # A dictionary has a word on each side, and so looks like words with their labels.
        is_doubtful = layout.kind in ("sentences", "counts") and not (source.layout or self.layout)
        if is_doubtful and all(line.count("\t") == 1 for line in source.opening().filled):
            return layout_named("tsv")
        return layout_named("parallel") if layout.kind == "text" else layout

    def _side_by_side(self, sources: Sequence[Source]) -> Records:
        readers = [_Sides().read([source]) for source in sources[:2]]
        rows = zip_longest(*readers, *map(self.read_further, sources[2:]))
        for number, row in enumerate(rows):
            if None in row:
                rest = [row, *rows]
                counts = (
                    f"{source.name} has {number + sum(each[side] is not None for each in rest)}"
                    for side, source in enumerate(sources)
                )
                cause = f"the files differ in their number of lines: {', '.join(counts)}"
                raise InputError(f"{cause}; line N of each must belong to pair N")
            (source, where), (target, _), *further = row
            parts = [self._side(source, where), self._side(target, where)]
            if further:
                parts += [value for value, _ in further]
            yield Record(self.pair(parts, further[-1].where if further else where), where)

    def read_further(self, source: Source) -> Records:
        """Yield what a file after the two sides says of each pair; by default, its lines.

        Args:
            source: The file.
        """
        return (Record(line, source.where(number)) for number, line in source.lines())

    def from_pairs(self, records: Iterable[Record[list[str]]], source: Source) -> Records:
        """Yield the examples in the sides of parallel text.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.

        Raises:
            InputError: A line has more parts than the format reads.
        """
        if source.fields:
            rows = (
                Record({str(number): side for number, side in enumerate(sides, 1)}, where)
                for sides, where in records
            )
            yield from self.from_rows(rows, source)
            return
        for sides, where in records:
            is_numeric = all(word[0].isdigit() for word in chain(*map(tokens, sides[2:])))
            if len(sides) > self.most_parts or not is_numeric:
                cause = f"only known links, such as 0-1, may follow a second {SEPARATOR}"
                if self.most_parts == 2:
                    cause = f"the line has a second {SEPARATOR}"
                raise InputError(f"{cause}; if it is a word, give the sides as two files", where)
            yield Record(self.example(sides, where), where)

    def from_rows(self, records: Iterable[Record[Row]], source: Source) -> Records:
        """Yield the examples in the rows of a table, whose fields are chosen or found.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        table = Fields(records, source)
        names = table.chosen or _side_fields(table)
        if table.sample and not (names and 2 <= len(names) <= self.most_parts):
            raise table.unclear("the source and the target", 2)
        table.remark("pairs", names or [])
        for record in table.records:
            if record.value and names:
                parts = [table.value(record, name) for name in names]
                parts = [str(part) if isinstance(part, int) else part for part in parts]
                yield Record(self.example(parts, record.where), record.where)
            elif not table.has_header:
                yield Record(self.example(("", ""), record.where), record.where)

    def words(self, example: Any) -> Sequence[str]:
        return [*example[0], *example[1]]


@attrs.frozen(kw_only=True)
class _Sides(TokenFormat):
    """Reads one side, and leaves its lines for the pair's format to divide."""

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Records:
        return iter(records)


def _side_fields(table: Fields) -> list[str] | None:
    """Return the fields of the source and of the target, if it is clear which they are."""
    sources, targets = table.named(headings.SOURCE), table.named(headings.TARGET)
    texts = table.texts()
    if sources and targets and {sources[0], targets[0]} <= set(texts):
        return [sources[0], targets[0]]
    nested = [name for name in table.names if name.startswith("translation.")]
    languages = [name for name in table.names if table.key(name) in headings.LANGUAGE]
    for candidates in (nested, languages):
        if len(candidates) > 1:
            return candidates if len(candidates) == 2 else None
    # A licence or the name of a corpus recurs, and a field of links has digits.
    for name in reversed(texts.copy()):
        if len(texts) > 2 and _is_incidental(table, name):
            texts.remove(name)
    if table.has_header and any(table.key(name) in headings.LABEL for name in texts):
        return None
    if len(texts) != 2:
        return None
    shorter, longer = sorted(texts, key=table.length)
    is_label = table.length(shorter) == 1 and table.length(longer) > 3
    return None if is_label and _is_incidental(table, shorter) else texts


def _is_incidental(table: Fields, name: str) -> bool:
    values = list(map(str, table.values(name)))
    has_few_values = 2 * len({value[:12] for value in values}) <= len(values)
    return has_few_values or all(any(map(str.isdigit, x.split()[0])) for x in values if x.split())
