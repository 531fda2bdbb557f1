"""Labelled sentences: CoNLL-U, columns, `word/TAG`, and plain text."""

from __future__ import annotations

import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from semichart.errors import InputError
from semichart.formats.text import Record, Source, tokens

Layout: TypeAlias = Literal["conllu", "columns", "tagged", "plain"]
Lines: TypeAlias = Iterable[tuple[int, str]]

_CONLLU_FIELDS = 10
_CONLLU_ROW = re.compile(r"\d+([-.]\d+)?\t")
_DOCUMENT_START = "-DOCSTART-"
_LOOKAHEAD = 300
_LABEL = re.compile(r"[A-Z][A-Z0-9$+|:_-]*|[BIESLU]-\S+|[\W_]+|-[A-Z]+-")
_ROWS_TO_JUDGE = 20  # by how often the last column repeats itself


@attrs.frozen(eq=False)
class _BareWords(Sequence[Any]):
    """Rows of one field, made on demand: a tuple for each word can cost more than tagging it."""

    words: list[str]

    def __getitem__(self, index: Any) -> Any:
        return list(zip(self.words[index])) if isinstance(index, slice) else (self.words[index],)

    def __len__(self) -> int:
        return len(self.words)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self[:] == list(other)


@attrs.frozen
class Sentence:
    """One row of fields for each word, with all that is needed to write the sentence back."""

    rows: Sequence[Sequence[str]]
    layout: Layout = "plain"
    # The original lines, and which of them are words, for layouts of a word a line.
    lines: Sequence[str] = ()
    word_lines: Sequence[int] = ()

    @classmethod
    def of(cls, words: Iterable[str], labels: Iterable[str] | None = None) -> Sentence:
        if labels is None:
            return cls(_BareWords(list(words)))
        return cls(list(zip(words, labels, strict=True)), "tagged")

    @property
    def words(self) -> list[str]:
        return self.column(int(self.layout == "conllu"))

    def column(self, number: int) -> list[str]:
        """Return one field of each word, counting from 0, or from the end if negative."""
        if isinstance(self.rows, _BareWords) and number in (0, -1):
            return list(self.rows.words)
        return [row[number] for row in self.rows]

    def labelled(self, labels: Sequence[str], column: int = 3) -> str:
        """Return the text with labels: in CoNLL-U's `column`, in a new column, or as word/TAG."""
        if self.layout in ("plain", "tagged"):
            return " ".join(map("/".join, zip(self.words, labels, strict=True)))
        return self.filled({column: labels})

    def filled(self, columns: dict[int, Sequence[str]]) -> str:
        """Return the lines with some CoNLL-U fields replaced, or with columns added at the end."""
        lines = list(self.lines)
        for word, (line, row) in enumerate(zip(self.word_lines, self.rows, strict=True)):
            new = {number: values[word] for number, values in columns.items()}
            if self.layout == "conllu":
                lines[line] = "\t".join(new.get(number, old) for number, old in enumerate(row))
            else:
                lines[line] = ("\t" if "\t" in lines[line] else " ").join(
                    [lines[line], *new.values()]
                )
        return "".join(line + "\n" for line in lines)

    def __len__(self) -> int:
        return len(self.rows)


def read_sentences(source: Source, layout: Layout | None = None) -> Iterator[Record[Sentence]]:
    """Yield each sentence. Without `layout`, the opening lines decide it."""
    if layout is None and source.name == "<stdin>" and sys.stdin.isatty():
        layout = "plain"  # Someone who is typing wants an answer to each line.
    lines = source.lines()
    opening = list(itertools.islice(lines, 0 if layout else _LOOKAHEAD))
    layout = layout or _guess_layout([text for _, text in opening], source.suffix)
    everything = itertools.chain(opening, lines)
    if layout in ("conllu", "columns"):
        return _blocks(source, everything, layout)
    return (_line(text, layout, source.where(number)) for number, text in everything)


def _guess_layout(lines: Sequence[str], suffix: str) -> Layout:
    rows = [tokens(line) for line in lines if line and not line.startswith(_DOCUMENT_START)]
    tabled = [line for line in lines if _CONLLU_ROW.match(line) and line.count("\t") >= 7]
    if suffix == ".conllu" or tabled:
        return "conllu"
    if _look_tagged([token for row in rows for token in row]):
        return "tagged"
    widths = [len(row) for row in rows if row]
    usual = max(set(widths), key=widths.count, default=0)
    if widths.count(usual) < 0.75 * len(widths) or not usual:
        return "plain"
    if suffix.startswith((".conll", ".tsv", ".iob", ".bio")) or (
        usual > 1 and all("\t" in line for line in lines if line)
    ):
        return "columns"
    gaps = sum(not line for line in lines[:-1])
    blocked = gaps > 0 and len(rows) >= 2 * (gaps + 1)
    if usual == 1:
        return "columns" if blocked else "plain"
    # Short sentences can all have one length, but their last words do not look like labels.
    ends = [row[-1] for row in rows if len(row) == usual]
    if len(ends) < 2 or not any(character.isalnum() for end in ends for character in end):
        return "plain"
    spelt_so = sum(bool(_LABEL.fullmatch(end)) for end in ends) > 0.8 * len(ends)
    # Text over a small alphabet, such as `H T T H`, has the same symbols in every place.
    apart = (
        len({row[0] for row in rows} & {end for end in ends if end.isalnum()}) <= len(set(ends)) / 2
    )
    repeated = len(ends) >= _ROWS_TO_JUDGE and len(set(ends)) < 0.7 * len(ends)
    return "columns" if apart and (spelt_so or (blocked and repeated)) else "plain"


def _look_tagged(words: Sequence[str]) -> bool:
    slashed = [word for word in words if "/" in word[1:-1] and not _is_address(word)]
    if len(slashed) < len(words):  # Among plain words, 24/7 is a word, not a numbered state.
        slashed = [word for word in slashed if not word.replace("/", "").isdecimal()]
    return len(slashed) > 0.5 * len(words)


def _is_address(word: str) -> bool:
    return "://" in word and not _LABEL.fullmatch(word.rpartition("/")[2])


def _line(text: str, layout: Layout, where: str) -> Record[Sentence]:
    if layout == "plain":
        return Record(Sentence.of(tokens(text)), where)
    rows = [token.rpartition("/")[::2] for token in tokens(text)]
    for token in (token for token, row in zip(tokens(text), rows, strict=True) if not all(row)):
        remedy = "write each token as word/TAG, or give a tagger plain text with --layout plain"
        raise InputError(f"{token!r} has no tag; {remedy}", where)
    return Record(Sentence(rows, layout), where)


def _blocks(source: Source, lines: Lines, layout: Layout) -> Iterator[Record[Sentence]]:
    kept: list[str] = []
    rows: list[tuple[str, ...]] = []
    places: list[int] = []
    first, width = 0, _CONLLU_FIELDS if layout == "conllu" else 0
    for number, text in itertools.chain(lines, [(0, "")]):
        is_boundary = layout == "columns" and text.startswith(_DOCUMENT_START)
        if rows and (not text or is_boundary):
            yield Record(Sentence(rows, layout, kept, places), source.where(first))
            kept, rows, places = [], [], []
        elif number and not text:
            kept.append("")  # Spare blank lines are written back, so that lines keep their numbers.
        if not text:
            continue
        kept.append(text)
        if is_boundary or (layout == "conllu" and text.startswith("#")):
            continue
        row = text.split("\t") if layout == "conllu" else _fields(text, width)
        width = width or len(row)
        if len(row) != width:
            kind = "tab-separated fields" if layout == "conllu" else "columns, like the first line"
            raise InputError(f"expected {width} {kind}, but found {len(row)}", source.where(number))
        if layout == "conllu" and row[0] != str(len(rows) + 1):
            if re.fullmatch(r"\d+[-.]\d+", row[0]):
                continue  # A range or an empty node is kept, but is no word.
            message = f"expected word {len(rows) + 1}, not {row[0]!r}; is a blank line missing?"
            raise InputError(message, source.where(number))
        first = first if rows else number
        rows.append(_shared(row))
        places.append(len(kept) - 1)
    if any(kept):
        yield Record(Sentence([], layout, kept), source.name)


def _shared(fields: Iterable[str]) -> tuple[str, ...]:
    """Keep one string for each distinct field, which takes a fraction of the memory."""
    return tuple(map(sys.intern, fields))


def _fields(text: str, width: int) -> list[str]:
    """Tabs separate the columns if they can, so that a word may hold a space."""
    if "\t" in text:
        fields = [field.strip(" ") for field in text.split("\t") if field.strip(" ")]
        if len(fields) == width or (not width and len(fields) > 1):
            return fields
    return tokens(text)
