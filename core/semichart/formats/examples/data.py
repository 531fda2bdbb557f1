"""Any form of data, from a file's name to a list of examples, as records."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby
from typing import Any

from semichart.errors import InputError, warn
from semichart.formats.examples.base import Format
from semichart.formats.examples.values import described, is_table, table_source
from semichart.formats.text import Record, Source

Reader = Callable[[Sequence[Source]], Iterable[Record[Any]]]


def as_source(data: Any, encoding: str | None = None, **reading: Any) -> Source | None:
    """Return a file's name, a source or a table from Python as a source; else None."""
    if isinstance(data, Source):
        return data
    if isinstance(data, str | os.PathLike):
        return Source(data, encoding, **reading)
    return table_source(data, reading.get("fields", ())) if is_table(data) else None


def gathered(pieces: Sequence[Any], encoding: str | None, reading: Mapping[str, Any]) -> Any:
    """Return several pieces of data as one, with each file as a source that is read as asked."""
    together: list[Any] = []
    for piece in pieces:
        is_alone = len(pieces) == 1 and not reading
        if is_alone and not isinstance(piece, str | os.PathLike | list | tuple):
            return piece  # A model may take an array, a matrix or an object of its own as a whole.
        if source := as_source(piece, encoding, **reading):
            together.append(source)
        elif not (listed := _listed(piece)):
            continue
        elif (len(pieces) > 1 or reading) and all(isinstance(line, str) for line in listed):
            together.append(_configured(Source.of_lines(listed), reading))
        elif reading and all(isinstance(row, Mapping) for row in listed):
            together.append(table_source(listed, reading.get("fields", ())))
        elif reading and not all(map(_is_file, listed)):
            raise InputError("`layout` and `fields` are for files and tables; leave them out here")
        else:
            together += (as_source(x, encoding, **reading) if _is_file(x) else x for x in listed)
    return together


def _configured(source: Source, reading: Mapping[str, Any]) -> Source:
    like = Source("-", **reading)
    source.layout, source.fields = like.layout, like.fields
    return source


def _is_file(item: object) -> bool:
    return isinstance(item, Source | os.PathLike)


def _listed(data: Any) -> list[Any]:
    if not isinstance(data, Iterable) and not hasattr(data, "__getitem__"):
        raise InputError(f"the data is {described(data)}; give a file's name or a list of examples")
    return list(data)


def records_of(data: Any, format: Format, read: Reader) -> Iterable[Record[Any]]:
    """Yield the examples of some data. `read` is the model's way to read files."""
    listed: list[Any] = [source] if (source := as_source(data)) else _listed(data)
    if listed and all(isinstance(each, str) for each in listed):
        if all("." in each and os.path.isfile(each) for each in listed):
            warn(f"{listed[0]!r} is read as a line of text; give files as a list of `Path`s")
        listed = [Source.of_lines(listed)]
    if all(isinstance(each, Record) for each in listed):  # They have been read, and checked.
        return _converted(listed, format)
    files = {kind for kind in set(map(type, listed)) if issubclass(kind, Source | os.PathLike)}
    runs, first = [], 1
    for are_files, run in groupby(listed, lambda each: type(each) in files):
        items = list(run)
        runs.append(_files(items, format, read) if are_files else _values(items, first, format))
        first += len(items)
    return chain.from_iterable(runs)


def _files(files: Sequence[Any], format: Format, read: Reader) -> Iterable[Record[Any]]:
    records = read([each if isinstance(each, Source) else Source(each) for each in files])
    return _converted(records, format)  # An overridden `read` may yield plain lists.


def _values(values: Sequence[Any], first: int, format: Format) -> Iterable[Record[Any]]:
    records = [
        each if isinstance(each, Record) else Record(each, f"example {number}")
        for number, each in enumerate(values, first)
    ]
    return format.checked(format.examples(records))


def _converted(records: Iterable[Any], format: Format) -> Iterator[Record[Any]]:
    for record in records:
        value, where = record
        example = format.example(value, where)
        yield record if example is value and isinstance(record, Record) else Record(example, where)
