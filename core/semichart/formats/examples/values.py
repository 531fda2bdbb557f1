"""What people pass from Python: data frames, rows, arrays and lists."""

import json
import numbers
from collections.abc import Iterable, Mapping, Sized
from typing import Any
from unicodedata import is_normalized

import numpy as np

from semichart.errors import InputError
from semichart.formats.spelling import composed
from semichart.formats.text import Source, composed_tokens


class _Table(Source):
    """Rows from Python, which are read as JSON Lines are."""

    def where(self, line: int) -> str:
        return f"example {line}"


def is_table(data: object) -> bool:
    """Whether iterating over this would give the names of columns, or rows by name."""
    return isinstance(data, Mapping) or hasattr(data, "columns") or hasattr(data, "column_names")


def table_source(data: Any, fields: Any = ()) -> Source:
    """Return a data frame, a data set, a mapping of columns or a list of rows as a source."""
    rows = _rows(data) if is_table(data) else data
    try:
        text = "".join(f"{json.dumps(row, default=_plain)}\n" for row in rows)
    except (TypeError, ValueError) as error:
        raise InputError(f"the table cannot be read ({error}); pass one column of it") from None
    source = _Table.of_text(text, "the table")
    source.layout, source.fields = "jsonl", Source("-", fields=fields).fields
    return source


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _rows(table: Any) -> list[dict[str, Any]]:
    names = table if isinstance(table, Mapping) else getattr(table, "column_names", None)
    if names is None and not hasattr(table, "columns"):
        return list(table)  # A streamed data set does not know its columns.
    columns = {}
    for name in table.columns if names is None else names:
        column = table[name]
        if isinstance(column, str) or not isinstance(column, Sized) or is_table(column):
            cause = f"a mapping must hold columns, but {name!r} holds {described(column)}"
            raise InputError(f"{cause}; pass one column, one split, or a list of examples")
        values = column.to_pylist() if hasattr(column, "to_pylist") else list(column)  # type: ignore[call-overload]
        # Unnamed columns are numbered from 1, as in a file.
        heading = str(int(name) + 1) if isinstance(name, numbers.Integral) else str(name)
        columns[heading] = _with_class_names(values, getattr(table, "features", None), name)
    if len({len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"the columns differ in length: {sizes}; pass a list of examples")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _with_class_names(column: list[Any], features: Any, name: str) -> list[Any]:
    """A Hugging Face data set numbers its labels, and keeps their names in `features`."""
    feature = features.get(name) if isinstance(features, Mapping) else None
    names = getattr(getattr(feature, "feature", None), "names", None)
    if names is None:
        return column
    return [[names[each] if each >= 0 else "_" for each in labels] for labels in column]


def is_missing(value: object) -> bool:
    """Whether this is None, or what a data frame has in an empty cell."""
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def described(value: object) -> str:
    return f"{' '.join(repr(value)[:40].split())} ({type(value).__name__})"


def symbol(value: Any, where: str) -> str:
    """Return a word or a label as a composed string. A whole number stands for its digits."""
    if isinstance(value, str):
        return composed(str(value) if isinstance(value, np.str_) else value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(int(value))
    if is_missing(value):
        remedy = (
            "fill it in; pandas reads words such as NA and null so without keep_default_na=False"
        )
        raise InputError(f"a word or label is missing ({value!r}); {remedy}", where)
    raise InputError(f"{described(value)} is no word; give a string or a whole number", where)


def items(value: Any, where: str, wanted: str) -> list[Any]:
    """Return the parts of an example that is a list, a tuple, an array or the like."""
    if type(value) is list:
        return value
    if is_missing(value):
        cause = f"the example is missing ({value!r}), as from an empty cell"
        raise InputError(f'{cause}; drop it, or give "" in its place', where)
    if isinstance(value, np.ndarray) and value.ndim:
        # hmmlearn takes a sequence of symbols as one column.
        return list((value[:, 0] if value.shape[1:] == (1,) else value).tolist())
    if isinstance(value, bytes | Mapping | set | np.ndarray) or not isinstance(value, Iterable):
        raise InputError(f"the example is {described(value)}; give {wanted}", where)
    return list(value)


def symbols(value: Any, where: str) -> list[str]:
    """Return the tokens of a line, or of a list of words or whole numbers."""
    if isinstance(value, str):
        return composed_tokens(value)
    listed = items(value, where, "a line of text or a list of words")
    return listed if are_composed(listed) else [symbol(each, where) for each in listed]


def are_composed(words: Iterable[Any]) -> bool:
    """Whether all are strings that need no change."""
    try:
        text = " ".join(words)
    except TypeError:
        return False
    return text.isascii() or is_normalized("NFC", text)
