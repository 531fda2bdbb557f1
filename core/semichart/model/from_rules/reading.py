"""The examples of a rules file, from text, parallel text, tables of numbers and JSON Lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, zip_longest
from typing import Any, ClassVar

import attrs
import numpy as np

from semichart.errors import InputError, warn
from semichart.formats import (
    Format,
    Layout,
    LineFormat,
    NumberFormat,
    PairFormat,
    Record,
    RowFormat,
    Source,
    TokenFormat,
    tokens,
)
from semichart.formats.recognition import layout_named, name_of
from semichart.model.from_rules.fields import Fields, Schema

_SEPARATOR = "|||"
_FIRST_KEY = re.compile(r'\s*\{\s*"(\w+)"')


def _is_json(layout: Layout) -> bool:
    return name_of(layout) in ("json", "jsonl")


def _under_headings(rows: Iterator[Record[Any]]) -> Iterator[Record[Any]]:
    """Take the first row as the header, if only the rules show that it is one."""
    first = list(islice(rows, 1))
    if not first or "1" not in first[0].value:
        return chain(first, rows)
    headings = list(first[0].value.values())
    return (Record(dict(zip_longest(headings, row.values())), where) for row, where in rows)


@attrs.frozen(kw_only=True)
class FieldsFormat(Format):
    """A file either names each input, as JSON Lines does, or has the inputs in order."""

    schema: Schema
    training: bool = False
    columns: list[str] = attrs.Factory(list)  # as for `NumberFormat`

    wanted: ClassVar[str] = "the inputs of these rules"

    def _usual_format(self) -> Format | None:
        """Return the format that other models use for such inputs, if there is one."""
        fields = self.schema.fields
        if self.schema.is_textual and all(each.axes == 1 for each in fields):
            if len(fields) == 1:
                kind = LineFormat if fields[0].keeps_spaces else TokenFormat
                return kind(weighted=self.training)
            return PairFormat() if len(fields) == 2 else None
        is_matrix = fields[0].kind == "observations" or (
            fields[0].kind == "numbers" and fields[0].axes in (1, 2)
        )
        return NumberFormat(columns=self.columns) if len(fields) == 1 and is_matrix else None

    def _names_inputs(self, source: Source) -> bool:
        layout = super().layout_of(source)
        if layout.kind != "rows" or source.fields:
            return False
        names = {each.name for each in self.schema.fields}
        if name_of(layout) == "parquet" and layout.read:
            return any(names <= set(row) for row, _ in islice(layout.read(source), 1))
        if _is_json(layout):
            return any(f'"{name}"' in source.opening().text for name in names)
        return len(names) > 1 and names <= set(re.findall(r"\w+", source.opening().first))

    def read(self, sources: Sequence[Source]) -> Iterator[Record[Fields]]:
        usual = self._usual_format()
        files = [file for source in sources for file in source.files()]
        if usual is None or any(map(self._names_inputs, files)):
            return super().read(sources)
        return map(self._converted, usual.read(sources))

    def _converted(self, record: Record[Any]) -> Record[Fields]:
        parts = record.value if len(self.schema.fields) > 1 else [record.value]
        return type(record)(self._in_order(parts, record.where), record.where)

    def layout_of(self, source: Source) -> Layout:
        layout = super().layout_of(source)
        if source.layout or source.fields:
            return layout
        if not self._names_inputs(source):
            return layout if _is_json(layout) else layout_named("plain")
        # One line of JSON is one example, though its lists could be the columns of a table.
        key = _FIRST_KEY.match(source.opening().first) if name_of(layout) == "json" else None
        is_whole = len(source.opening().filled) == 1
        return layout_named("jsonl") if key and key[1] in self.schema.names and is_whole else layout

    def from_rows(self, records: Iterable[Record[Any]], source: Source) -> Iterator[Record[Fields]]:
        rows = RowFormat().from_rows(records, source)
        if not source.fields and not _is_json(self.layout_of(source)):
            rows = _under_headings(rows)
        unused: set[str] = set()
        for row, where in rows:
            # Fields that the user chose stand for the inputs, in order.
            if source.fields:
                yield Record(self._named(list(row.values()), where), where)
                continue
            known = {name: value for name, value in row.items() if name in self.schema.names}
            example = self.example(known or row, where)
            for name in [name for name in row if name not in known and name not in unused]:
                unused.add(name)
                warn(f"the rules have no input or item `{name}`, so this field is left out", where)
            yield Record(example, where)

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Iterator[Record[Fields]]:
        for line, where in records:
            if line and not self.schema.is_textual:
                remedy = f"write an example a line in JSON, as {self.schema.template}"
                raise InputError(f"these rules read more than sequences; {remedy}", where)
            if _SEPARATOR in line or "\t" in line:
                parts = list(map(tokens, line.split(_SEPARATOR if _SEPARATOR in line else "\t")))
            else:
                parts = [[word] for word in tokens(line)]
            yield Record(self._in_order(parts, where), where)

    def _in_order(self, parts: Sequence[Any], where: str) -> Fields:
        """Return the example whose inputs a file has as lists of tokens, or as numbers."""
        if not any(map(len, parts)):
            return {}
        self._check_count(parts, where)
        values = []
        for field, part in zip(self.schema.fields, parts, strict=True):
            if field.axes == 0 and len(part) == 1:
                part = part[0]
            elif field.kind == "numbers" and field.axes == 1 and 1 in np.shape(part):
                part = np.ravel(part)
            elif field.characters and not isinstance(part, str):
                part = " ".join(part)
            values.append(part)
        return self._named(values, where)

    def _check_count(self, parts: Sequence[Any], where: str) -> None:
        if len(parts) != len(self.schema.fields):
            form = f" {_SEPARATOR} ".join(each.name for each in self.schema.fields)
            raise InputError(f"found {len(parts)} parts; give {form}", where)

    def _named(self, values: Sequence[Any], where: str) -> Fields:
        self._check_count(values, where)
        names = (each.name for each in self.schema.fields)
        return self.example(dict(zip(names, values, strict=True)), where)

    def is_row(self, value: Any) -> bool:
        return False

    def example(self, value: Any, where: str) -> Fields:
        if hasattr(value, "__len__") and not len(value):
            return {}
        if not isinstance(value, Mapping):
            is_several = len(self.schema.fields) > 1 and isinstance(value, list | tuple)
            values = value if is_several else [value]
            return self._named(values, where)
        try:
            return self.schema.example(value)
        except InputError as error:
            raise InputError(error.message, where) from None

    def text_of(self, example: Fields) -> str:
        """Return a line from which the example would be read."""
        fields = self.schema.fields
        if not self.schema.is_textual:
            return json.dumps(
                {each.name: np.asarray(example[each.name]).tolist() for each in fields}
            )
        return f" {_SEPARATOR} ".join(each.separator.join(example[each.name]) for each in fields)
