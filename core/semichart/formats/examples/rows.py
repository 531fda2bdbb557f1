"""Formats whose examples are not words: the rows of a table, and sequences of real numbers."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, ClassVar

import attrs
import numpy as np

from semichart.arrays import Floats
from semichart.errors import InputError, warn
from semichart.formats import headings
from semichart.formats.examples.base import Format
from semichart.formats.examples.fields import Fields, Row
from semichart.formats.examples.values import described, items
from semichart.formats.recognition import Layout, layout_named
from semichart.formats.text import Record, Source, tokens

_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")


@attrs.frozen(kw_only=True)
class RowFormat(Format):
    """An example is a dictionary of fields: an object of JSON Lines, or a row of any table."""

    wanted: ClassVar[str] = "rows of JSON Lines or of a table"
    expected: ClassVar[tuple[str, ...]] = ("rows",)

    def example(self, value: Any, where: str) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"the example is {described(value)}; give a dictionary", where)
        return value

    def is_row(self, value: Any) -> bool:
        return False

    def from_rows(self, records: Iterable[Record[Row]], source: Source) -> Iterator[Record[Row]]:
        """Yield the examples in the rows of a table, whose fields are chosen or found.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        table = Fields(records, source)
        for record in (record for record in table.records if record.value):
            names = table.chosen or record.value
            yield Record({name: table.value(record, name) for name in names}, record.where)


@attrs.frozen(kw_only=True)
class NumberFormat(Format):
    """An example is an array [positions, dimensions] of real numbers.

    A file has a position in each line or row. A blank line or a new value of a field such as
    `sequence_id` starts a new example. A row may instead hold a whole example, as a list.

    Args:
        columns: the headings of the dimensions, by which a table's columns are then found. If the
            list is empty, the first table with a header fills it.
    """

    columns: list[str] = attrs.Factory(list)

    wanted: ClassVar[str] = "sequences of numbers"
    expected: ClassVar[tuple[str, ...]] = ("rows",)

    def example(self, value: Any, where: str) -> Floats:
        if not isinstance(value, np.ndarray):
            value = items(value, where, "an array or a list of numbers")
        try:
            array = np.asarray(value, np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            remedy = "give each position equally many numbers"
            raise InputError(
                f"the example is no array of numbers ({error}); {remedy}", where
            ) from None
        if array.ndim not in (1, 2):
            cause = f"the example has the shape {array.shape}"
            raise InputError(f"{cause}; give an array [positions, dimensions]", where)
        if not np.isfinite(array).all():
            position = np.argwhere(~np.isfinite(array))[0, 0] + 1
            raise InputError(f"position {position} is missing or infinite; fill it in", where)
        return array[:, None] if array.ndim == 1 else array

    def layout_of(self, source: Source) -> Layout:
        layout = super().layout_of(source)
        if layout.kind not in ("sentences", "counts") or source.layout or self.layout:
            return layout
        # A few columns of small counts look like words with their labels.
        is_numeric = all(map(headings.is_number, tokens(source.opening().first)))
        return layout_named("plain") if is_numeric else layout

    def _in_order(self, table: Fields, names: Sequence[str], source: Source) -> Sequence[str]:
        """Return the columns to read, given those that hold numbers."""
        if not table.has_header:
            return names
        if not self.columns:
            self.columns.extend(names)
        if table.chosen:
            return names
        if set(self.columns) <= set(table.names):
            return self.columns
        if len(names) == len(self.columns):
            cause = f"the columns {', '.join(names)} are read as {', '.join(self.columns)}"
            warn(f"{cause}; name them in that order with --fields", source.name)
        return names

    def from_text(self, records: Iterable[Record[str]], source: Source) -> Iterator[Record[Floats]]:
        """Yield the examples in lines of plain text.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.
        """
        lines = (record for record in records if not record.value.startswith("#"))
        for is_filled, run in groupby(lines, lambda record: bool(record.value)):
            if is_filled:
                yield _stacked([Record(_cells(line), where) for line, where in run], False)

    def from_rows(self, records: Iterable[Record[Row]], source: Source) -> Iterator[Record[Floats]]:
        """Yield the examples in the rows of a table, whose fields are chosen or found.

        Args:
            records: The records that the file's layout yields.
            source: The file that they came from.

        Raises:
            InputError: It is unclear which fields hold the numbers, the fields differ in length, or
                a row is a total.
        """
        table = Fields(records, source)
        if not table.sample:
            return
        lists = [name for name in table.chosen or table.names if table.holds_lists(name)]
        names: Sequence[str] = (
            table.chosen or lists or [name for name in table.names if _is_measured(table, name)]
        )
        if not names or (len(lists) > 1 and not table.chosen):
            raise table.unclear("the numbers")
        if not lists:
            names = self._in_order(table, names, source)
        table.remark("numbers", names)
        if not lists:
            cells = (str(value) for name in names for value in table.values(name))
            has_commas = any("," in each and not _THOUSANDS.fullmatch(each) for each in cells)
            for run in table.groups():
                for row, where in run:
                    if str(next(iter(row.values()))).lower() in ("total", "totals", "sum"):
                        raise InputError("this row is a total, not a position; delete it", where)
                rows = [
                    Record([table.value(row, name) for name in names], row.where) for row in run
                ]
                yield _stacked(rows, has_commas)
            return
        for record in (record for record in table.records if record.value):
            columns = [self.example(table.value(record, n), record.where) for n in names]
            if len({len(column) for column in columns}) > 1:
                raise InputError("the fields differ in length; correct them", record.where)
            yield Record(np.hstack(columns), record.where)


def _is_measured(table: Fields, name: str) -> bool:
    """A column with a few faulty cells still counts, so that they are reported."""
    values = table.values(name)
    numbers = sum(headings.is_number(str(each)) for each in values)
    is_other = table.is_id(name) or table.key(name) in headings.LABEL
    return 2 * numbers > len(values) and not is_other


def _cells(line: str) -> list[str]:
    words = tokens(line)
    return [word.removesuffix(",") for word in words] if words[1:] else line.split(",")


def _stacked(
    positions: Sequence[Record[Sequence[Any]]], has_decimal_commas: bool
) -> Record[Floats]:
    rows: list[list[float]] = []
    for cells, where in positions:
        rows.append([_real(each, has_decimal_commas, where) for each in cells])
        if len(cells) != len(rows[0]):
            cause = (
                f"expected {len(rows[0])} numbers, like the lines before, but found {len(cells)}"
            )
            raise InputError(f"{cause}; write a position a line", where)
    return Record(np.array(rows), positions[0].where)


def _real(value: Any, has_decimal_commas: bool, where: str) -> float:
    text = str(value).replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(text) and not has_decimal_commas:
        cause = f"the comma in {text} may mark thousands or decimals"
        raise InputError(f"{cause}; write numbers with a decimal point and no commas", where)
    if not headings.is_number(text) or not np.isfinite(number := float(text.replace(",", "."))):
        raise InputError(f"{value!r} is not a finite number; correct it, or drop the row", where)
    return number
