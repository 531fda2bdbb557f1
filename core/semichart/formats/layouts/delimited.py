"""CSV and TSV, as spreadsheets and data frames save them."""

from __future__ import annotations

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from semichart.errors import InputError
from semichart.formats import headings
from semichart.formats.headings import counts_positions, has_runs
from semichart.formats.layouts.columns import DOCUMENT_START, is_comment
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.text import MAX_LINE, SPACE, Opening, Record, Source, tokens

_MOST_TITLE_ROWS = 10
_ROWS_TO_JUDGE = 100
_QUOTED = r'"(?:[^"\\]|""|\\.)*"'
_ALL_QUOTED = re.compile(rf"{_QUOTED}(?:[ \t]+(?:{_QUOTED}|[\d.+-]+|NA))+")
_NAME = re.compile(r"[^\W\d][\w .:#()/-]{0,40}(?<![.])|")


class _Row(NamedTuple):
    line: int
    cells: list[str]  # none for a blank row
    text: str  # of its first line


class _Shape(NamedTuple):
    """What the opening of a file shows of its table."""

    delimiter: str
    width: int
    header: _Row | None
    start: int  # the number of lines before the first row
    body: list[_Row]  # blank rows too
    is_regular: bool  # whether nearly all rows have the width

    @property
    def rows(self) -> list[list[str]]:
        return [row.cells for row in self.body if len(row.cells) == self.width]


def _rows(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[_Row]:
    """Split lines into cells. A quotation mark that breaks the rules of CSV is a character."""
    ahead: deque[tuple[int, str]] = deque()
    remaining = iter(lines)
    while first := (ahead.popleft() if ahead else next(remaining, None)):
        number, text = first
        cells = tokens(text) if delimiter == " " else text.split(delimiter)
        if '"' in text and not text.startswith("# "):
            for escape in (None, "\\"):
                following = _following(ahead, remaining, delimiter, len(cells))
                if parsed := _unquoted(text, following, delimiter, escape):
                    cells = parsed[0]
                    for _ in range(parsed[1] - 1):
                        ahead.popleft()
                    break
        cells = [cell.strip(SPACE) for cell in cells]
        yield _Row(number, cells if any(cells) else [], text)


def _following(
    ahead: deque[tuple[int, str]], remaining: Iterator[tuple[int, str]], delimiter: str, width: int
) -> Iterator[str]:
    """Yield the lines that a quoted cell may run on to, and keep them in `ahead`."""
    for place in range(MAX_LINE if delimiter != " " else 0):
        if place == len(ahead):
            ahead.extend(islice(remaining, 1))
        if place == len(ahead):
            return
        text = ahead[place][1]
        # Most TSV is written without quoting, and then a whole row follows.
        if delimiter == "\t" and width > 1 and text.count("\t") + 1 == width:
            return
        yield text


def _unquoted(
    text: str, following: Iterator[str], delimiter: str, escape: str | None
) -> tuple[list[str], int] | None:
    """Return the cells of a row and how many lines it takes, or None if it is not valid CSV."""
    lines = (f"{line}\n" for part in ([text.rstrip(" ")], following) for line in part)
    reader = csv.reader(
        lines, delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True
    )
    limit = csv.field_size_limit(MAX_LINE)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    finally:
        csv.field_size_limit(limit)
    # Two stray marks can enclose a tab, but a cell hardly holds one.
    is_merged = delimiter in " \t" and len(cells) == 1 and delimiter in text
    return None if is_merged else (cells, reader.line_num)


def _shape(opening: Opening, delimiter: str) -> _Shape:
    rows = list(islice(_rows(enumerate(opening.lines, 1), delimiter), _ROWS_TO_JUDGE))
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    filled = [row for row in rows if row.cells]
    filled = [row for row in filled if not _is_remark(row.text)] or filled
    widths = Counter(len(row.cells) for row in reversed(filled))
    width = widths.most_common(1)[0][0] if widths else 1
    header = _find_header(rows, filled, width)
    width = len(header.cells) if header else width
    titles = takewhile(lambda row: len(row.cells) < 2 < width, rows[:_MOST_TITLE_ROWS])
    start = header.line if header else max((row.line for row in titles if row.cells), default=0)
    body = [row for row in rows if row.line > start]
    body = [row for row in body if not is_comment(row.text, len(row.cells) == width)]
    sizes = [len(row.cells) for row in body if row.cells and DOCUMENT_START not in row.cells]
    # Under a header, the last cells of a row may be empty.
    fitting = sum(size == width or (header is not None and size < width) for size in sizes)
    return _Shape(delimiter, width, header, start, body, fitting >= 0.9 * len(sizes))


def _find_header(rows: Sequence[_Row], filled: Sequence[_Row], width: int) -> _Row | None:
    """Pass over titles, comments, and a row of headings that span the true ones."""

    def names_in(row: _Row) -> list[str] | None:
        return _header(row.cells, [each.cells for each in filled if each.line > row.line], width)

    for row in [*rows[:_MOST_TITLE_ROWS], *filled[:1]]:
        is_full = row in filled and (len(row.cells) >= max(width, 2) or width == 1)
        names = names_in(row)
        following = next((each for each in filled if each.line > row.line), row)
        if (names or is_full) and _known(following.cells) >= max(
            2, _known(row.cells) + 1, width / 2
        ):
            row, names = (following, lower) if (lower := names_in(following)) else (row, names)
        if names or is_full:
            return row._replace(cells=names) if names else None
    return None


def _known(names: Sequence[str]) -> int:
    return sum(bool(name) and headings.key(name) in headings.KNOWN - {""} for name in names)


def _is_remark(text: str) -> bool:
    return text.startswith(("#", "sep="))


def _header(cells: Sequence[str], below: Sequence[Sequence[str]], width: int) -> list[str] | None:
    """Return the names of the columns, if this row gives them."""
    if not cells or len(set(cells)) < len(cells) or len(cells) < max(width - 1, min(width, 2)):
        return None
    names = [cells[0].removeprefix("#").strip(), *cells[1:]]
    if len(names) < width:  # R gives its column of row names no heading.
        if not all(headings.is_number(row[0]) for row in below):
            return None
        names.insert(0, "")
    columns = [[row[at] for row in below if at < len(row) and row[at]] for at in range(len(names))]
    if names[0] == "" and names[1:] == [str(n) for n in range(len(names) - 1)]:
        return names  # A data frame whose columns were never named.
    if not all(map(_NAME.fullmatch, names)) or (
        not all(columns[1:] or columns) and len(names) > width
    ):
        return None
    # A file may start with the word "text", but then its label comes again.
    is_repeated = any(row == cells for row in below)
    recurs = sum(name in column for name, column in zip(names, columns, strict=True))
    known = _known(names) + (names[0] == "")
    # A word such as "word" may come again under its heading, but a label hardly does.
    is_labelled = not is_repeated and names[-1] in columns[-1] and headings.is_label(names[-1])
    if (known == len(names) and not is_labelled) or (known >= 2 and not recurs):
        return names
    if (recurs and not is_repeated) or any(map(headings.is_chunk_label, names)):
        return None
    if any(map(_heads_labels, names, columns)):
        return names
    has_numbers = any(column and all(map(headings.is_number, column)) for column in columns)
    has_text = any(
        " " not in name and column and sum(cell.count(" ") for cell in column) >= 2 * len(column)
        for name, column in zip(names, columns, strict=True)
    )
    is_wordy = any(name.count(" ") > 2 for name in names)
    if has_numbers and (known or not is_wordy):
        return names
    return names if has_text and (known or not any(" " in name for name in names)) else None


def _heads_labels(name: str, column: Sequence[str]) -> bool:
    """Whether a column holds tags, and the cell above them is spelt unlike any."""
    if len(column) < 4 or not name.isalpha() or len(name) < 2:
        return False
    are_tags = all(map(headings.is_label, column)) and any(map(str.isupper, column))
    return headings.are_chunk_labels(column) or (are_tags and not headings.is_label(name))


def _is_numbered(shape: _Shape) -> bool:
    """Whether a leading column numbers the words or the sentences, and words follow it."""
    for column, following in pairwise(list(zip(*shape.rows, strict=True))[:4]):
        is_number = counts_positions(column) or (
            shape.width > 2 and len(set(column)) > 1 and has_runs(column)
        )
        if is_number and not all(map(headings.is_number, following)):
            return True
        if 2 * len(set(column)) > len(column) and not is_number:
            break  # This is no id of a document or a sentence.
    return False


def _csv_shape(opening: Opening) -> _Shape:
    if declared := re.match(r'"?sep=([^\w\s"])', opening.first):
        return _shape(opening, declared[1])
    present = [each for each in ",;|\t" if each in opening.text] or [","]
    shapes = [_shape(opening, delimiter) for delimiter in present]
    # With decimal commas, both a comma and a semicolon divide the rows evenly.
    return max(
        reversed(shapes),
        key=lambda each: (each.width > 1 and each.is_regular, bool(each.header), each.is_regular),
    )


def _recognise_csv(opening: Opening) -> Evidence:
    if opening.suffix == ".csv":
        return Evidence.LIKELY
    # In prose a space follows the comma, unless it stands inside a number.
    start = "\n".join(opening.filled[:_MOST_TITLE_ROWS])
    if len(re.findall(r"[,;|](?!\d{3}\b)[^\s|]", start)) < min(len(opening.filled), 2):
        return Evidence.NONE
    shape = _csv_shape(opening)
    rows = shape.rows
    if shape.width < 2 or not shape.is_regular or not rows or shape.delimiter == "\t":
        return Evidence.NONE
    if shape.header:
        is_tight = f"{shape.delimiter} " not in shape.header.text
        if _known(shape.header.cells) > 1:
            return Evidence.CERTAIN
        return Evidence.LIKELY if is_tight or _known(shape.header.cells) else Evidence.NONE
    texts = [row.text for row in shape.body if row.cells]
    loose = sum(f"{shape.delimiter} " in re.sub(_QUOTED, "", text) for text in texts)
    if shape.delimiter == "|" or 10 * loose > len(texts):
        return Evidence.NONE
    is_typed = any(
        all(map(headings.is_number, column)) or all(map(headings.is_label, column))
        for column in zip(*rows, strict=True)
    )
    is_sure = len(rows) >= 20 or (len(rows) > 1 and (is_typed or '"' in opening.text))
    return Evidence.LIKELY if is_sure else Evidence.POSSIBLE


def _tsv_shape(opening: Opening) -> _Shape:
    return _shape(opening, "\t" if "\t" in opening.text else " ")


def _may_have_aligned_columns(opening: Opening) -> bool:
    """Without tabs, only a header, quotation marks or row numbers make a table."""
    lines = list(islice((line for line in opening.filled if line[0] != "#"), 3))
    rows = [tokens(line) for line in lines]
    if len(rows) < 2 or len(rows[0]) < 2 or len({len(row) for row in rows[1:]}) > 1:
        return False
    is_header = all(
        headings.key(name) in headings.KNOWN and name.isidentifier() for name in rows[0]
    )
    is_numbered = all(any(map(str.isdecimal, row[:3])) for row in rows)
    has_labels_first = all(headings.is_chunk_label(row[0]) for row in rows)
    is_headed = (
        headings.is_label(rows[1][-1])
        and not headings.is_label(rows[0][-1])
        and len(rows[0]) == len(rows[1]) < 6
    )
    return (
        is_header
        or is_headed
        or is_numbered
        or has_labels_first
        or bool(_ALL_QUOTED.fullmatch(lines[0]))
    )


def _recognise_tsv(opening: Opening) -> Evidence:
    has_tabs = "\t" in opening.text
    if not has_tabs and not _may_have_aligned_columns(opening):
        return Evidence.NONE
    shape = _tsv_shape(opening)
    rows = shape.rows
    if shape.width < 2 or not shape.is_regular or not rows:
        return Evidence.NONE
    columns = list(zip(*rows, strict=True))
    if sum(map(any, columns)) < 2 and not shape.header:
        return Evidence.NONE  # The lines are only indented.
    has_blanks = any(not row.cells for row in shape.body[:-1])
    is_quoted = all(_ALL_QUOTED.fullmatch(row.text) for row in shape.body if row.cells)
    is_labelled = all(map(headings.is_label, columns[-1]))
    is_counted = shape.header is not None and headings.are_counts(columns[-1])
    is_divided = has_tabs or has_blanks or is_labelled or is_counted or is_quoted
    has_labels_first = headings.are_chunk_labels(columns[0]) and not is_labelled
    # These may be columns of a word a line too, but that reader would take them literally.
    if is_divided and (shape.header or is_quoted or has_labels_first or _is_numbered(shape)):
        return Evidence.CERTAIN if has_tabs or len(rows) > 2 else Evidence.POSSIBLE
    if not has_tabs:
        return Evidence.NONE
    has_text = 2 * sum(any(" " in cell for cell in row) for row in rows) >= len(rows)
    is_exact = len(rows) == sum(bool(row.cells) for row in shape.body)
    return Evidence.LIKELY if has_text and (is_exact or len(rows) > 20) else Evidence.POSSIBLE


def _read(source: Source, *, tabs: bool) -> Iterator[Record[dict[str, str]]]:
    """Yield each row by the names of its columns, or their numbers. A blank row has no cells."""
    shape = (_tsv_shape if tabs else _csv_shape)(source.opening())
    names = [str(number) for number in range(1, shape.width + 1)]
    lines = islice(source.written_lines(), shape.start, None)
    if shape.header:
        names = shape.header.cells
        source.remarks.append(f"with a header on line {shape.header.line}")
    elif shape.start:
        source.remarks.append(f"after a title on line {shape.start}")
    for number, cells, text in _rows(lines, shape.delimiter):
        if any(cells[shape.width :]) or (0 < len(cells) < shape.width and not _pads(shape, cells)):
            if _is_remark(text) or DOCUMENT_START in cells:
                continue
            cause = f"expected {shape.width} fields, but found {len(cells)}"
            remedy = f"put quotation marks around a field that holds {shape.delimiter!r}"
            raise InputError(f"{cause}; {remedy}, or use --layout plain", source.where(number))
        # Files that were joined repeat their header.
        is_header = shape.header is not None and text.rstrip(SPACE) == shape.header.text
        if not (is_header or is_comment(text, fits=True) or DOCUMENT_START in cells):
            padded = [*cells, *[""] * len(names)] if cells else []
            yield Record(dict(zip(names, padded, strict=False)), source.where(number))


def _pads(shape: _Shape, cells: Sequence[str]) -> bool:
    """Editors trim the tabs before empty last cells."""
    is_remark = cells[0].startswith("#")
    return shape.delimiter == "\t" and shape.header is not None and len(cells) > 1 and not is_remark


CSV = Layout("CSV", "rows", _recognise_csv, partial(_read, tabs=False))
TSV = Layout("a table with tabs or spaces", "rows", _recognise_tsv, partial(_read, tabs=True))
