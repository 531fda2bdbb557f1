"""A word a line with its labels, and a blank line between sentences. Malt-TAB is one such."""

import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from unicodedata import normalize

from semichart.errors import InputError
from semichart.formats.headings import is_chunk_label, is_label
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.sentences import Sentence, are_heads
from semichart.formats.text import SPACE, Opening, Record, Source, tokens

DOCUMENT_START = "-DOCSTART-"
_METADATA = re.compile(r"#+ ?[\w.:-]+( \w+)? =( |$)|# (id|sent_id|text|newdoc)\b")
_SUFFIXES = (".conll", ".tsv", ".iob", ".bio")
_ROWS_TO_JUDGE = 20  # by how often the last column repeats itself
_MALT = {"form": 0, "upos": 1, "xpos": 1, "label": 1, "head": 2}


def is_comment(line: str, fits: bool) -> bool:
    """`#` can be a word, so a line that `fits` the columns is a comment only as `# key = value`."""
    return line.startswith("#") and (bool(_METADATA.match(line)) or not fits)


def _word_lines(opening: Opening) -> list[str]:
    return [line for line in opening.filled if not line.startswith((DOCUMENT_START, "#"))]


def _recognise(opening: Opening) -> Evidence:
    lines = _word_lines(opening)
    # Prose gives itself away at once, by the different lengths of its lines.
    if not lines or len({len(_fields(line, 0)) for line in lines[:16]}) > 5:
        return Evidence.NONE
    rows = [_fields(line, 0) for line in lines]
    usual, count = Counter(map(len, rows)).most_common(1)[0]
    if count < 0.75 * len(rows):
        return Evidence.NONE
    gaps = sum(not line for line in opening.lines[:-1])
    is_blocked = gaps > 0 and len(opening.filled) >= 2 * (gaps + 1)
    is_named = opening.suffix.startswith(_SUFFIXES)
    if usual == 1:
        if is_named and is_blocked:
            return Evidence.LIKELY
        return Evidence.POSSIBLE if is_named or is_blocked else Evidence.NONE
    rows = [row for row in rows if len(row) == usual]
    if sum(field.count(" ") for row in rows for field in row) > len(rows):
        return Evidence.NONE  # These are rows of a table of texts.
    ends = [row[-1] for row in rows]
    has_tabs = all("\t" in line for line in lines)
    is_spelt_so = sum(map(is_label, ends)) > 0.8 * len(ends) and any(map(_has_letters, ends))
    if gaps and (is_named or _heads_are_third(opening)):
        return Evidence.LIKELY
    # Text over a small alphabet, such as `H T T H`, has the same symbols in every place.
    shared = {row[0] for row in rows} & {end for end in ends if end.isalnum()}
    if len(ends) >= 2 and any(map(_has_letters, ends)) and len(shared) <= len(set(ends)) / 2:
        variety = len(set(ends)) / len(ends) if len(ends) >= _ROWS_TO_JUDGE else 1
        are_chunks = all(map(is_chunk_label, ends)) and len(set(ends)) > 1
        if are_chunks or (is_blocked and (is_spelt_so or (variety < 0.3 and usual <= 3))):
            return Evidence.LIKELY
        if is_blocked and has_tabs and variety < 0.7:
            return Evidence.LIKELY
        if is_spelt_so or (is_blocked and variety < 0.7):
            return Evidence.POSSIBLE
    is_possible = is_named or has_tabs or _heads_are_third(opening)
    return Evidence.POSSIBLE if is_possible else Evidence.NONE


def _has_letters(text: str) -> bool:
    return any(map(str.isalnum, text))


def _heads_are_third(opening: Opening) -> bool:
    """Whether the columns are Malt-TAB's: the word, its tag, its head and perhaps the relation."""
    lines = (line for line in opening.lines if not _METADATA.match(line))
    blocks = [[_fields(line, 0) for line in run] for filled, run in groupby(lines, bool) if filled]
    whole = blocks if opening.is_whole else blocks[:-1]
    rows = [row for block in whole for row in block]
    if len(rows) == len(whole) or not all(len(row) in (3, 4) for row in rows):
        return False
    has_tags = not any(row[1].isdecimal() for row in rows)
    return has_tags and all(are_heads([row[2] for row in block]) for block in whole)


def _read(source: Source) -> Iterator[Record[Sentence]]:
    opening = source.opening()
    width = len(_fields(next(iter(_word_lines(opening)), ""), 0))
    headings = None
    if _heads_are_third(opening):
        headings = _MALT | ({"deprel": 3} if width == 4 else {})
        source.remarks.append("with tags and heads as in Malt-TAB")
    kept: list[str] = []
    rows: list[tuple[str, ...]] = []
    places: list[int] = []
    first = 0
    for number, line in chain(source.written_lines(), [(0, "")]):
        text = line.rstrip(SPACE)
        is_boundary = text.startswith(DOCUMENT_START)
        if rows and (not text or is_boundary):
            sentence = Sentence(rows, "columns", kept, places, headings=headings)
            yield Record(sentence, source.where(first))
            kept, rows, places = [], [], []
        elif number and not text:
            kept.append("")  # Spare blank lines are written back, so that lines keep their numbers.
        if not text:
            continue
        kept.append(text)
        row = _fields(text if text.isascii() else normalize("NFC", text), width)
        if len(row) != width or text[0] in "#-":
            fits = len(row) == width or not width or (bool(rows) and text[1:2] != " ")
            if is_boundary or is_comment(text, fits):
                continue
            width = width or len(row)
            if len(row) != width:
                message = f"expected {width} columns, like the first line, but found {len(row)}"
                raise InputError(message, source.where(number))
        first = first if rows else number
        # One string for each distinct field takes a fraction of the memory.
        rows.append(tuple(map(sys.intern, row)))
        places.append(len(kept) - 1)
    if any(kept):
        yield Record(Sentence([], "columns", kept), source.name)


def _fields(text: str, width: int) -> Sequence[str]:
    """Tabs separate the columns if they can, so that a word may hold a space, or be one."""
    if "\t" in text:
        fields = [field.strip(" ") for field in text.split("\t") if field.strip(" ")]
        if len(fields) == width or (not width and len(fields) > 1):
            return fields
        if len(fields) in (width - 1, 1) and text.lstrip(" ").startswith("\t"):
            return [" ", *fields]
    return tokens(text)


COLUMNS = Layout("a word a line, in columns", "sentences", _recognise, _read)
