"""Tables whose cells have types: JSON Lines, JSON and Parquet."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from semichart.errors import InputError, UnsupportedError
from semichart.formats import headings
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.text import Opening, Record, Source, whole_content, whole_text

Row = dict[str, Any]

_START = re.compile(
    r'\s*(\{\s*"(?:[^"\\]|\\.)*"\s*:|\[\s*(\[\s*)*("(?:[^"\\]|\\.)*"\s*[,\]]|\{\s*"))'
)
_LINES_SUFFIXES = (".jsonl", ".ndjson", ".jsonlines")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_DEEPEST_FIELD = 4


def _as_row(value: Any, prefix: str = "") -> Row:
    """Name nested fields as `translation.en`. A value that is no object is the field "1"."""
    if not isinstance(value, Mapping):
        return {"1": value}
    row: Row = {}
    for name, each in value.items():
        if isinstance(each, Mapping) and prefix.count(".") < _DEEPEST_FIELD:
            row |= _as_row(each, f"{prefix}{name}.")
        elif name in headings.TOKENS and _are_objects(each):  # as spaCy and Prodigy save words
            row |= {f"{name}.{key}": [word.get(key) for word in each] for key in each[0]}
        else:
            row[f"{prefix}{name}"] = each
    return row


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _parsed(text: str, source: Source, first: int) -> Any:
    try:
        value = json.loads(text, strict=False)
        if _SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg}, at column {error.colno})"
        where = source.where(first + error.lineno - 1)
        raise InputError(f"{cause}; correct it, or use --layout plain", where) from None
    except UnicodeError:
        cause = "an escape in the JSON is half of a surrogate pair"
        raise InputError(f"{cause}; remove it", source.where(first)) from None
    except (RecursionError, ValueError):
        cause = "the JSON is nested too deeply, or has too long a number"
        raise InputError(f"{cause}; simplify it", source.where(first)) from None
    return value


def _first_value(opening: Opening) -> Any:
    try:
        return json.loads(opening.first, strict=False)
    except (ValueError, RecursionError):
        return None


def _recognise_lines(opening: Opening) -> Evidence:
    if opening.suffix in _LINES_SUFFIXES and opening.first != "[":
        return Evidence.CERTAIN
    if not _START.match(opening.first):
        return Evidence.NONE
    is_one_of_several = len(opening.filled) > 1 or not opening.is_whole
    return Evidence.CERTAIN if is_one_of_several and _first_value(opening) else Evidence.NONE


def _read_lines(source: Source) -> Iterator[Record[Row]]:
    for number, line in source.written_lines():
        if line.strip():
            yield Record(_as_row(_parsed(line, source, number)), source.where(number))


def _recognise_json(opening: Opening) -> Evidence:
    is_json = opening.suffix == ".json" or _START.match(opening.text)
    return Evidence.LIKELY if is_json else Evidence.NONE


def _read_json(source: Source) -> Iterator[Record[Row]]:
    text = whole_text(source)
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):  # Its first line was longer than the opening.
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                yield Record(_as_row(_parsed(line, source, number)), source.where(number))
        return
    for number, item in enumerate(_items(_parsed(text, source, 1), source), 1):
        yield Record(_as_row(item), f"{source.name}:item {number}")


def _items(value: Any, source: Source) -> list[Any]:
    """Return the rows of a list, of an object around one, or of a data frame in any orientation."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        rows = (row if isinstance(row, list) else [row] for row in value["data"])
        return [dict(zip(map(str, value["columns"]), row, strict=False)) for row in rows]
    lists = {name: each for name, each in value.items() if isinstance(each, list) and each}
    tables = [name for name, each in lists.items() if isinstance(each[0], dict)]
    if len(tables) > 1:
        cause = f"the file holds several tables, {' and '.join(tables[:5])}"
        raise InputError(f"{cause}; save the one that you want in a file of its own", source.name)
    if tables:
        return list(lists[tables[0]])
    if value and all(isinstance(each, dict) for each in value.values()):
        keys = list(next(iter(value.values())))
        if not all(map(str.isdecimal, keys)):
            return list(value.values())
        return [{name: column.get(key) for name, column in value.items()} for key in keys]
    # Lists of texts are columns, but lists of words belong to one row.
    cells = (cell for each in lists.values() for cell in each)
    are_columns = any(isinstance(cell, list) or " " in str(cell).strip() for cell in cells)
    if are_columns and len({len(each) for each in lists.values()}) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return [value]


def _read_parquet(source: Source) -> Iterator[Record[Row]]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        remedy = "run `pip install 'semichart[parquet]'`"
        raise UnsupportedError(f"{source.name}: Parquet needs pyarrow; {remedy}") from None
    is_plain = source.path is not None and source.path.is_file() and source.name.endswith("parquet")
    try:
        with parquet.ParquetFile(
            source.path if is_plain else io.BytesIO(whole_content(source))
        ) as file:
            rows = (row for batch in file.iter_batches(4096) for row in batch.to_pylist())
            for number, row in enumerate(rows, 1):
                yield Record(_as_row(row), f"{source.name}:row {number}")
    except (pyarrow.ArrowException, OSError, UnicodeError, OverflowError) as error:
        raise InputError(f"the file is damaged or cut short ({error})", source.name) from None


JSON_LINES = Layout("JSON Lines", "rows", _recognise_lines, _read_lines)
JSON = Layout("JSON", "rows", _recognise_json, _read_json)
PARQUET = Layout("Parquet", "rows", lambda _: False, _read_parquet)
