"""Layouts of plain lines: text, parallel text, lists of words with counts, and their kin."""

import re
from collections.abc import Iterator

from semichart.errors import InputError
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.text import SPACE, Opening, Record, Source, tokens

SEPARATOR = "|||"
_BETWEEN_SIDES = re.compile(rf"(?<![^{SPACE}])\|\|\|(?![^{SPACE}])")
_COUNT = re.compile("[0-9]{1,15}")
_LABEL_MARK = "__label__"
_RESIDUES = re.compile(r"[A-Z*.-]+|[acgtun.-]+|[ACGTUNacgtun.-]+")
_FEWEST_COUNTS = 3


def _read_plain(source: Source) -> Iterator[Record[str]]:
    for number, line in source.written_lines():
        yield Record(line.rstrip(SPACE), source.where(number))


def _recognise_parallel(opening: Opening) -> Evidence:
    if SEPARATOR not in opening.text:
        return Evidence.NONE
    joined = sum(bool(_BETWEEN_SIDES.search(line)) and line != SEPARATOR for line in opening.filled)
    if joined <= 0.9 * len(opening.filled):
        return Evidence.NONE
    return Evidence.LIKELY if joined > 1 else Evidence.POSSIBLE


def _read_parallel(source: Source) -> Iterator[Record[list[str]]]:
    for line, where in _read_plain(source):
        sides = line.split(f" {SEPARATOR} ")
        if len(sides) - 1 != line.count(SEPARATOR):
            sides = _BETWEEN_SIDES.split(line)
        if line and len(sides) == 1:
            remedy = "put it between the sides, with spaces around it, or give two files"
            if "\t" in line:
                remedy = "if a tab separates the sides, give every line as many tabs"
            raise InputError(f"the line has no {SEPARATOR}; {remedy}", where)
        yield Record(sides if line else ["", ""], where)


def _count_column(opening: Opening) -> int | None:
    """Return 0 if each line has a count before its word, and -1 if it has one after it."""
    if len(tokens(opening.first)) != 2:
        return None
    rows = [tokens(line) for line in opening.filled]
    for column, other in ((0, 1), (-1, 0)):
        if all(len(row) == 2 and _COUNT.fullmatch(row[column]) for row in rows):
            words = {row[other] for row in rows if not row[other].isdecimal()}
            if len(words) > 0.8 * len(rows):
                return column
    return None


def _recognise_counts(opening: Opening) -> Evidence:
    column = _count_column(opening)
    # Blank lines separate the sentences of a file of columns, whose labels may be numbers.
    if column is None or "\n\n" in opening.text.strip():
        return Evidence.NONE
    counts = [int(tokens(line)[column]) for line in opening.filled]
    if 0 in counts or counts == list(range(1, len(counts) + 1)):
        return Evidence.NONE
    return Evidence.LIKELY if len(counts) >= _FEWEST_COUNTS else Evidence.POSSIBLE


def _read_counts(source: Source) -> Iterator[Record[tuple[str, int]]]:
    opening = source.opening()
    column = _count_column(opening)
    if column is None:
        column = 0 if _COUNT.fullmatch((tokens(opening.first) or [""])[0]) else -1
    for line, where in _read_plain(source):
        words = tokens(line) or ["1"]
        if not _COUNT.fullmatch(count := words.pop(column)):
            remedy = "give each word a whole number, or read the file with --layout plain"
            raise InputError(f"{count!r} is not a count; {remedy}", where)
        yield Record((" ".join(words), int(count)), where)


def _read_fasttext(source: Source) -> Iterator[Record[list[str]]]:
    for line, where in _read_plain(source):
        yield Record([word for word in tokens(line) if not word.startswith(_LABEL_MARK)], where)


def _recognise_fasta(opening: Opening) -> bool:
    sequences = (
        [line for line in opening.filled if line[0] != ">"] if opening.first[0] == ">" else []
    )
    return bool(sequences) and all(map(_RESIDUES.fullmatch, sequences))


def _read_fasta(source: Source) -> Iterator[Record[list[str]]]:
    record: Record[list[str]] | None = None
    for line, where in _read_plain(source):
        if line.startswith(">") or record is None:
            yield from [record] if record else []
            record = Record([], where)
        if not line.startswith(">"):
            record.value.extend("".join(tokens(line)))
    yield from [record] if record else []


FASTA = Layout("sequences in FASTA", "documents", _recognise_fasta, _read_fasta)
FASTTEXT = Layout(
    "text with fastText's labels",
    "documents",
    lambda opening: opening.first.startswith(_LABEL_MARK),
    _read_fasttext,
)
PLAIN = Layout("plain text", "text", lambda _: False, _read_plain)
PARALLEL = Layout(f"parallel text with {SEPARATOR}", "pairs", _recognise_parallel, _read_parallel)
COUNTS = Layout("a list of words with counts", "counts", _recognise_counts, _read_counts)
