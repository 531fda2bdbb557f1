"""CoNLL-U and its kin: CoNLL-U Plus, CoNLL-X and CoNLL-2009, with tabs or with spaces."""

import re
import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from unicodedata import normalize

from semichart.errors import InputError
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.sentences import CONLLU_FIELDS, MISSING, Sentence
from semichart.formats.text import SPACE, Opening, Record, Source, tokens

_ID = re.compile(r"\d+([-.]\d+)?[\t ]")
_RANGE_OR_EMPTY_NODE = re.compile(r"\d+[-.]\d+")
_DECLARATION = re.compile(r"#\s*global\.columns\s*=(.*)")
_CONLL_X = CONLLU_FIELDS[:8]  # Its last two fields are often left out.
_CONLL_2009 = (
    *("id", "form", "lemma", "plemma", "upos", "xpos", "feats", "pfeat"),
    *("head", "phead", "deprel", "pdeprel"),
)


def _rows(opening: Opening) -> list[list[str]]:
    lines = (line for line in opening.filled if not line.startswith("#"))
    return [line.split("\t") if "\t" in line else tokens(line) for line in lines]


def _have_heads(rows: Sequence[Sequence[str]], names: Sequence[str]) -> bool:
    """Whether the rows have at least these fields, with a number or a blank as the head."""
    heads = (row[names.index("head")] if len(row) >= len(names) else "" for row in rows)
    return all(head == MISSING or head.isdecimal() for head in heads)


def _recognise(opening: Opening) -> Evidence:
    if opening.suffix == ".conllu" or _DECLARATION.match(opening.first):
        return Evidence.CERTAIN
    first = next((line for line in opening.filled if not line.startswith("#")), "")
    if not _ID.match(first):
        return Evidence.NONE
    rows = _rows(opening)
    if len(rows[0]) < len(_CONLL_X) or all(row[1:2] and row[1].isdecimal() for row in rows):
        return Evidence.NONE
    if not all(_ID.match(f"{row[0]} ") for row in rows[:2]) or rows[0][0][0] not in "01":
        return Evidence.NONE
    if _have_heads(rows, _CONLL_X) or _have_heads(rows, _CONLL_2009):
        is_sure = "\t" in first or len(rows) > 1 or MISSING in rows[0]
        return Evidence.CERTAIN if is_sure else Evidence.NONE
    # A damaged file is better refused at its bad line than read as something else.
    is_damaged = "\t" in first and any(MISSING in row for row in rows)
    return Evidence.CERTAIN if is_damaged else Evidence.NONE


def _columns(opening: Opening, source: Source) -> Sequence[str]:
    """Return the names of the file's columns."""
    declared = [match[1] for line in opening.filled[:5] if (match := _DECLARATION.match(line))]
    if declared:
        names = tokens(declared[0].lower())
        if "form" not in names or len(set(names)) < len(names):
            message = "global.columns must name FORM, and no column twice; correct it"
            raise InputError(message, source.name)
        source.remarks.append(f"with the columns {' '.join(names).upper()}")
        return names
    rows = _rows(opening)
    if opening.suffix == ".conllu" or not rows:
        return CONLLU_FIELDS
    if {len(row) for row in rows} == {len(_CONLL_X)}:
        return _CONLL_X
    if _have_heads(rows, _CONLL_2009) and any(row[8] != MISSING for row in rows):
        source.remarks.append("with the columns of CoNLL-2009")
        return _CONLL_2009
    return CONLLU_FIELDS


def _read(source: Source) -> Iterator[Record[Sentence]]:
    """Other columns than CoNLL-U's ten are put in its order, and further ones after them."""
    names = _columns(source.opening(), source)
    order = [*CONLLU_FIELDS, *(name for name in names if name not in CONLLU_FIELDS)]
    if names is _CONLL_2009:
        order = list(CONLLU_FIELDS)
    is_standard = list(names) == order
    headings = {name: place for place, name in enumerate(order)}
    headings |= {str(at): headings[name] for at, name in enumerate(names, 1) if name in headings}
    kept: list[str] = []
    rows: list[tuple[str, ...]] = []
    places: list[int] = []
    first = 0
    for number, line in chain(source.written_lines(), [(0, "")]):
        text = line.rstrip(SPACE)
        if not text and rows:
            yield Record(
                Sentence(rows, "conllu", kept, places, headings=headings), source.where(first)
            )
            kept, rows, places = [], [], []
        elif not text or (text[0] == "#" and ("id" in names or text[1:2] != "\t")):
            if not is_standard and _DECLARATION.match(text):
                text = f"# global.columns = {' '.join(order).upper()}"
            if number:  # Spare blank lines are written back, so that lines keep their numbers.
                kept.append(text)
        else:
            row = text.split("\t")
            if len(row) != len(names) or not is_standard:
                fields = {"id": str(len(rows) + 1)} | _fields(text, names, source.where(number))
                row = [fields.get(name, MISSING) for name in order]
                text = "\t".join(row)
            kept.append(text)
            if row[0] != str(len(rows) + 1):
                if _RANGE_OR_EMPTY_NODE.fullmatch(row[0]):
                    continue
                message = f"expected word {len(rows) + 1}, not {row[0]!r}; is a blank line missing?"
                raise InputError(message, source.where(number))
            if not text.isascii():
                row = normalize("NFC", text).split("\t")
            first = first if rows else number
            # One string for each distinct field takes a fraction of the memory.
            rows.append(tuple(map(sys.intern, row)))
            places.append(len(kept) - 1)
    if any(kept):
        yield Record(Sentence([], "conllu", kept), source.name)


def _fields(text: str, names: Sequence[str], where: str) -> dict[str, str]:
    row = text.split("\t") if "\t" in text else tokens(text)
    # CoNLL-2009 adds a column for each predicate of the sentence.
    if len(row) < len(names) or (len(row) > len(names) and names is not _CONLL_2009):
        raise InputError(f"expected {len(names)} tab-separated fields, but found {len(row)}", where)
    return dict(zip(names, row, strict=False))


CONLLU = Layout("CoNLL-U or CoNLL-X", "sentences", _recognise, _read)
