"""An example of a rules file: a value for each input and given table, and perhaps some masks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.formats import tokens
from semichart.formats.spelling import characters
from semichart.model.from_rules.settings import Settings
from semichart.rules import Program, formulas
from semichart.rules.syntax import GOAL, Declaration, atoms_of, is_domain, is_measurable

Fields: TypeAlias = dict[str, Any]
"""Symbols are strings, in a list or in an array of objects. All else is an array of numbers."""

Kind: TypeAlias = Literal["symbols", "text", "compared", "integers", "numbers", "observations"]
"""Symbols have a domain. A text has none, and the rules see its code points. Nor do the inputs
that rules only compare with each other."""

SPACE = "▁"
COUNT = "count"  # the field that says how often an example occurred, unless the rules declare it


def domain_of(size: object) -> str | None:
    """Return the domain that the size of an axis names, if it is no more than a domain."""
    name = getattr(size, "bare", None)
    return name if name and is_domain(name) else None


class Field(NamedTuple):
    """An input or a given table."""

    declared: Declaration
    kind: Kind
    characters: bool
    pieces: str  # the domain among whose strings the rules look its substrings up, if any

    @property
    def name(self) -> str:
        return self.declared.name

    @property
    def domain(self) -> str:
        """The domain of its symbols, or "" if it has none."""
        return domain_of(self.declared.limit) or ""

    @property
    def axes(self) -> int:
        """The number of axes that its value is written with."""
        return len(self.declared.labels)

    @property
    def separator(self) -> str:
        return "" if self.characters else " "

    @property
    def keeps_spaces(self) -> bool:
        """Whether white space is a character, as it is where substrings are looked up."""
        return self.characters and bool(self.pieces)

    def sizes(self, value: Any) -> dict[str, int]:
        """Return the sizes that the shape of a value reveals."""
        if not self.axes:
            return {self.name: int(value)} if self.kind == "integers" else {}
        is_whole = self.axes > 1 and self.kind != "observations" and len(value)
        axes = zip(
            self.declared.labels, np.shape(value) if is_whole else [len(value)], strict=False
        )
        return {size.terms[0][0]: n - size.constant for size, n in axes if is_measurable(size)}

    def split(self, text: str) -> list[str]:
        """Return the tokens or the characters of a text."""
        words = tokens(text)
        if not self.characters:
            return words
        if self.keeps_spaces:
            return list(SPACE.join(words))
        return [each for word in words for each in characters(word)]


class Schema:
    """What the examples of a program hold."""

    def __init__(self, settings: Settings, *, characters: bool) -> None:
        self.program, scope = settings.program, settings.program.scope
        declared = [each for each in scope.of_kind("input", "given") if not each.text]
        # `input n` need not be written if it is also the length of an array.
        self.lengths = {
            size.terms[0][0]: (each.name, axis, size.constant)
            for each in declared
            for axis, size in enumerate(each.labels)
            if is_measurable(size) and size.terms[0][0] in scope.declared
        }
        self.fields = [
            _field(each, settings, characters) for each in declared if each.name not in self.lengths
        ]
        self.items = {each.name: each for each in scope.of_kind("item") if each.name != GOAL}
        self.names = [*(each.name for each in self.fields), *self.lengths, *self.items]
        self.has_counts = COUNT not in scope.declared
        if self.has_counts:
            self.names.append(COUNT)
        self.domains = {name for each in self.fields for name in (each.domain, each.pieces) if name}
        if not self.fields:
            raise InputError("the rules read no data; declare some, as in `input word[n]: Word`")
        if characters and not any(each.characters for each in self.fields):
            raise InputError("no input is a sequence of characters; leave out --characters")

    @property
    def is_textual(self) -> bool:
        """Whether a line of text can hold an example."""
        kinds = ("symbols", "text", "compared", "integers")
        return all(each.kind in kinds and each.axes <= 1 for each in self.fields)

    @property
    def template(self) -> str:
        """The shape of an example in JSON, for messages."""
        return "{" + ", ".join(f'"{each.name}": ...' for each in self.fields) + "}"

    def example(self, written: Mapping[str, Any]) -> Fields:
        """Check the values that a user wrote, and bring each into its one form."""
        for name in written:
            if name not in self.names:
                listed = ", ".join(self.names)
                raise InputError(f"the rules have no input or item `{name}`; they have {listed}")
        example: Fields = {}
        for field in self.fields:
            if written.get(field.name) is None:
                raise InputError(f"this example lacks `{field.name}`; write {self.template}")
            example[field.name] = _value(field, written[field.name])
        for name, (array, axis, constant) in self.lengths.items():
            length = np.shape(example[array])[axis] - constant
            example[name] = length if written.get(name) is None else written[name]
        for name, declared in self.items.items():
            if written.get(name) is not None:
                example[name] = _mask(declared, written[name])
        if self.has_counts and written.get(COUNT) is not None:
            count = _numbers(COUNT, written[COUNT])
            if count.ndim or not 0 < count < np.inf:
                raise InputError(f"`{COUNT}` takes one number above zero; correct it")
            example[COUNT] = float(count)
        return example

    def symbols(self, example: Fields) -> Iterator[tuple[str, list[str | None]]]:
        """Yield a domain with some symbols, for each field and each mask that names labels."""
        for field in self.fields:
            if field.kind == "symbols":
                value = example[field.name]
                yield field.domain, value if isinstance(value, list) else np.ravel(value).tolist()
        for name, declared in self.items.items():
            if isinstance(example.get(name), list):
                yield str(declared.labels[0]), example[name]

    def count(self, example: Fields) -> float:
        """Return the weight of an example in training."""
        return float(example.get(COUNT, 1.0)) if self.has_counts else 1.0

    def sizes(self, example: Fields) -> dict[str, int]:
        """Return the sizes that an example reveals."""
        found: dict[str, int] = {}
        for field in self.fields:
            found = field.sizes(example[field.name]) | found
        return found

    def length(self, example: Fields) -> int:
        """Return the number of tokens, or of rows of numbers."""
        return sum(len(example[each.name]) for each in self.fields if each.axes) or 1


def _field(declared: Declaration, settings: Settings, characters: bool) -> Field:
    derived = settings.program.scope.of_kind("input")
    pieces = next((each.strings for each in derived if each.text == declared.name), "")
    kind: Kind
    if declared.kind == "given":
        kind = "observations" if declared.name in settings.densities else "numbers"
    elif domain_of(declared.limit):
        kind = "symbols"
    elif pieces:
        kind = "text"
    else:
        kind = "compared" if declared.name in _only_compared(settings.program) else "integers"
    unit = settings.units.get(declared.name, "characters" if characters else "tokens")
    by_character = (
        kind != "integers"
        and declared.kind == "input"
        and unit == "characters"
        and len(declared.labels) == 1
    )
    return Field(declared, kind, by_character or kind == "text", pieces)


def _only_compared(program: Program) -> set[str]:
    """Return the sequences of which the rules ask nothing but whether two entries are equal."""
    pairs, others = [], set[str]()
    for rule in program.rules:
        equalities = [each for each in rule.conditions if each * -1 in rule.conditions]
        tests = [
            each
            for each in (*equalities, *rule.exclusions)
            if not each.constant
            and sorted(factor for _, factor in each.terms) == [-1, 1]
            and each.atoms <= rule.lookups.keys()
        ]
        pairs += [{rule.lookups[atom].name for atom in each.atoms} for each in tests]
        references = (rule.head, *rule.body, *rule.requires, *rule.lookups.values())
        uses = [index for each in references for index in each.indices]
        uses += [index for each in rule.formulas.values() for index in formulas.indices(each)]
        uses += [each for each in (*rule.conditions, *rule.exclusions) if each not in tests]
        others |= {rule.lookups[atom].name for atom in atoms_of(uses) if atom in rule.lookups}
    inputs = program.scope.of_kind("input")
    others |= {each.name for each in inputs if each.limit is not None or len(each.labels) != 1}
    while tainted := {name for pair in pairs if pair & others for name in pair} - others:
        others |= tainted
    return {name for pair in pairs for name in pair} - others


def _value(field: Field, value: Any) -> Any:
    if isinstance(value, str) and field.axes == 1:
        value = field.split(value)
    if field.kind in ("symbols", "text", "compared"):
        return _symbols(field, value)
    numbers = _numbers(field.name, value, log=field.declared.log and field.kind == "numbers")
    if field.kind == "observations":
        if numbers.ndim not in (1, 2) or not np.isfinite(numbers).all():
            raise InputError(f"`{field.name}` takes a list of finite numbers, or of rows of them")
        return numbers[:, None] if numbers.ndim == 1 else numbers
    if numbers.shape == (0,):
        numbers = numbers.reshape((0,) * max(field.axes, 1))
    _check_axes(field, numbers)
    if field.kind == "numbers":
        return numbers
    if np.any(numbers % 1 != 0) or np.any(np.abs(numbers) >= 2**31):
        raise InputError(f"`{field.name}` takes whole numbers below 2**31; correct it")
    return numbers.astype(np.int64)[()]


def _symbols(field: Field, value: Any) -> Any:
    if field.axes == 1 and isinstance(value, list) and all(isinstance(x, str) for x in value):
        return value
    array = np.array(value, dtype=object)
    if array.shape == (0,):
        array = array.reshape((0,) * max(field.axes, 1))
    _check_axes(field, array)
    for each in array.flat:
        if not isinstance(each, str | int | np.integer | None):
            remedy = "give strings or whole numbers, in rows of one length"
            raise InputError(f"`{field.name}` holds {each!r:.40}, which is no symbol; {remedy}")
    array.flat[:] = [each if each is None else str(each) for each in array.flat]
    return array if field.axes > 1 else array.tolist()


def _check_axes(field: Field, array: Array) -> None:
    if array.ndim != field.axes:
        wanted = ("one value", "a list", "a list of equally long lists")[min(field.axes, 2)]
        raise InputError(f"`{field.name}` has {field.axes} axes, not {array.ndim}; give {wanted}")


def _numbers(name: str, value: Any, *, log: bool = False) -> Array:
    try:
        numbers = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        remedy = "if it holds symbols, declare it with a domain, as in `input x[n]: Word`"
        raise InputError(f"`{name}` takes numbers, in rows of one length; {remedy}") from None
    if log and np.isnan(numbers).any():  # JSON has no -inf, so null stands for it.
        numbers = np.where(
            np.equal(np.array(value, dtype=object), np.array(None)), -np.inf, numbers
        )
    if np.isnan(numbers).any():
        raise InputError(f"`{name}` has a missing value; give a number")
    return numbers


def _mask(declared: Declaration, value: Any) -> Any:
    """Return an array of weights, or a list with each position's label or None."""
    if isinstance(value, str):
        value = tokens(value)
    if not isinstance(value, list | tuple) or not all(isinstance(x, str | None) for x in value):
        return _numbers(declared.name, value)
    if (
        len(declared.positions) != 1
        or len(declared.labels) != 1
        or not domain_of(declared.labels[0])
    ):
        remedy = "only an item with one position and one label takes a list of labels"
        raise InputError(f"give `{declared.name}` a mask of zeros and ones; {remedy}")
    return list(value)
