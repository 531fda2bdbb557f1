"""Which fields of a table hold its text, its words and its labels."""

import ast
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from semichart.errors import InputError
from semichart.formats import headings
from semichart.formats.examples.values import is_missing
from semichart.formats.text import Record, Source

Row: TypeAlias = Mapping[str, Any]

_ROWS_TO_JUDGE = 100
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ITEM = re.compile(rf"{_STRING}|-?\d+")
_LIST = re.compile(rf"\[\s*(?:(?:{_STRING}|-?\d+\b)\s*(?:,\s*)?)*\]")
_PAIR = rf"[(\[](?:{_STRING}),\s*(?:{_STRING}|\d+)[)\]]"
_LIST_OF_PAIRS = re.compile(rf"\[{_PAIR}(?:,\s*{_PAIR})*\]")


def cell(value: Any) -> Any:
    """Read back a list that a data frame has saved as text, such as `['a', 'b']`."""
    if not isinstance(value, str) or not value.startswith("["):
        return value
    is_paired = _LIST_OF_PAIRS.fullmatch(value)
    if not (is_paired or _LIST.fullmatch(value)):
        return value
    try:
        with warnings.catch_warnings(action="ignore"):  # of escapes that Python does not know
            found = [ast.literal_eval(item) for item in _ITEM.findall(value)]
    except (SyntaxError, ValueError):
        return value
    return list(zip(found[::2], found[1::2], strict=True)) if is_paired else found


def is_empty(value: Any) -> bool:
    return is_missing(value) or (isinstance(value, str) and not value)


class Fields:
    """The rows of a table, with what the first of them show about each field.

    `chosen` holds the fields that the user has named, if any.
    """

    def __init__(self, records: Iterable[Record[Row]], source: Source) -> None:
        self.source, remaining = source, iter(records)
        opening = list(itertools.islice(remaining, _ROWS_TO_JUDGE))
        self.records: Iterator[Record[Row]] = itertools.chain(opening, remaining)
        self.sample = [row for row, _ in opening if row]
        self.names = list(dict.fromkeys(name for row in self.sample for name in row))
        self.has_header = not all(map(str.isdecimal, self.names))
        self.has_gaps = any(a.value and not b.value for a, b in itertools.pairwise(opening[:-1]))
        self.chosen = [self._resolved(each) for each in source.fields] if self.sample else []

    def _resolved(self, wanted: str) -> str:
        if wanted in self.names:
            return wanted
        alike = [name for name in self.names if self.key(name) == headings.key(wanted)]
        if len(alike) == 1:
            return alike[0]
        if wanted.isdecimal() and 0 < int(wanted[:9]) <= len(self.names):
            return self.names[int(wanted[:9]) - 1]
        message = f"there is no field {wanted!r}; choose among {self._listing()}"
        raise InputError(message, self.source.name)

    @staticmethod
    def key(name: str) -> str:
        """Return the last part of a field's name, spelt as in `headings`."""
        return headings.key(name.rpartition(".")[2])

    def values(self, name: str) -> list[Any]:
        return [cell(row[name]) for row in self.sample if not is_empty(row.get(name))]

    def named(self, keys: Sequence[str]) -> list[str]:
        """Return the fields that have one of these names, the surest first."""
        found = [name for name in self.names if self.key(name) in keys]
        return sorted(found, key=lambda name: keys.index(self.key(name)))

    def holds_lists(self, name: str) -> bool:
        values = self.values(name)
        return 2 * sum(isinstance(each, list) for each in values) > len(values)

    def holds_numbers(self, name: str) -> bool:
        """Whether every value is one number, or there are no values."""
        return all(
            isinstance(each, int | float) or (isinstance(each, str) and headings.is_number(each))
            for each in self.values(name)
        )

    def length(self, name: str) -> float:
        """Return the mean number of tokens of a value."""
        sizes = [len(x if isinstance(x, list) else str(x).split()) for x in self.values(name)]
        return sum(sizes) / max(len(sizes), 1)

    def is_id(self, name: str) -> bool:
        key = self.key(name)
        if key in headings.GROUP and key in headings.TEXT:  # "Sentence: 1", or a sentence?
            return all(re.fullmatch(r"(\w+:? ?)?\d+", str(each)) for each in self.values(name))
        return key in headings.INDEX or key in headings.GROUP or key.endswith("_id")

    def texts(self) -> list[str]:
        """Return the fields that could hold text: neither numbers nor ids."""
        return [
            name for name in self.names if not self.holds_numbers(name) and not self.is_id(name)
        ]

    def text_field(self) -> str | None:
        """Return the field of the text, if one is clearly it."""
        texts = self.texts()
        named = self.named((*headings.TOKENS, *headings.TEXT, *headings.WORD))
        for name in sorted(named, key=lambda name: not self.holds_lists(name)):
            if name in texts:
                return name
        texts = [name for name in texts if self.key(name) not in headings.LABEL]
        longer = [name for name in texts if self.length(name) > 1]
        for candidates in (texts, longer):
            if len(candidates) == 1 and not self._is_outweighed(candidates[0], texts):
                return candidates[0]
        by_length = sorted(longer, key=self.length)
        is_clear = len(longer) > 1 and self.length(by_length[-1]) >= 4 * self.length(by_length[-2])
        return by_length[-1] if is_clear else None

    def _is_outweighed(self, name: str, texts: Sequence[str]) -> bool:
        """Beside words and their translations or morphs, spaces do not single out the text."""
        others = [self.values(other) for other in texts if other != name]
        is_short = self.length(name) < 8
        return is_short and any(
            len(set(map(str, values))) == len(values) > 4 and all(str(x).isalpha() for x in values)
            for values in others
        )

    def groups(self, before: str | None = None) -> Iterator[list[Record[Row]]]:
        """Yield the runs of rows between blank ones, new ids, and restarts of the positions."""
        ids, positions = self.id_fields(before), self._position_fields(before)
        run: list[Record[Row]] = []
        latest: dict[str, Any] = {}
        for record in self.records:
            row = record.value
            if not row and ids:
                continue
            # An id may be given only in the first row of its sentence.
            present = {name: row[name] for name in ids if not is_empty(row.get(name))}
            is_new = any(latest.get(name) != value for name, value in present.items())
            if run and (not row or is_new or any(str(row.get(n)) == at for n, at in positions)):
                yield run
                run = []
            latest |= present
            run += [record] if row else []
        yield from [run] if run else []

    def _leading(self, before: str | None) -> list[str]:
        return self.names[: self.names.index(before)] if before else []

    def id_fields(self, before: str | None = None) -> list[str]:
        """Return the fields that say which sentence a row belongs to."""
        named = [name for name in self.named(headings.GROUP) if self.is_id(name) and name != before]
        leading = self._leading(before)
        if self.has_header:
            leading = [name for name in leading if self.is_id(name) or self.holds_numbers(name)]
        unlabelled = (name for name in leading if not headings.are_chunk_labels(self.values(name)))
        return named or [name for name in unlabelled if self._has_runs(name)]

    def _has_runs(self, name: str) -> bool:
        values = self.values(name)
        runs = [value for value, _ in itertools.groupby(values)]
        return len(runs) == len(set(map(str, runs))) < len(values)

    def _position_fields(self, before: str | None) -> list[tuple[str, str]]:
        """Return the fields that count the words of each sentence, each with its first value."""
        names = (n for n in self.names if n in self._leading(before) or self.is_id(n))
        counting = (name for name in names if headings.counts_positions(self.values(name)))
        return [(name, str(self.values(name)[0])) for name in counting]

    def is_grouped(self, before: str) -> bool:
        """Whether anything shows where sentences end, if each row is a word."""
        positions = self._position_fields(before)
        restarts = any(list(map(str, self.values(n))).count(first) > 1 for n, first in positions)
        ids = self.id_fields(before)
        spans_rows = any(self._has_runs(n) or len(self.values(n)) < len(self.sample) for n in ids)
        return self.has_gaps or restarts or spans_rows

    def value(self, record: Record[Row], name: str) -> Any:
        """Return one cell, which the row must have."""
        if name not in record.value:
            message = f"this row has no field {name!r}; add it, or choose another with --fields"
            raise InputError(message, record.where)
        return cell(record.value[name])

    def remark(self, role: str, names: Sequence[str]) -> None:
        noun = "fields" if len(names) > 1 else "field"
        self.source.remarks.append(f"{role} from the {noun} {' and '.join(names)}")

    def unclear(self, wanted: str, example: int = 1) -> InputError:
        """Return the error for a table in which it is not clear where `wanted` is."""
        likely = ",".join((self.texts() + self.names)[:example])
        what = self.source.remarks[0] if self.source.remarks else "a table"
        cause = f"this is {what}, which has the fields {self._listing()}"
        remedy = f"say where to find {wanted} with --fields, as in --fields {likely}"
        otherwise = "in Python, pass only those columns"
        if self.source.name != "the table":
            otherwise = "if it is no table, use --layout plain"
        return InputError(f"{cause}; {remedy}; {otherwise}", self.source.name)

    def _listing(self) -> str:
        return ", ".join(name or '""' for name in self.names[:20])
