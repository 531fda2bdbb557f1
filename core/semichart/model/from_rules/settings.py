"""What the directives of a rules file ask for, checked against its declarations."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from semichart.errors import InputError, RuleError
from semichart.estimators.families.log_linear import TableFamily
from semichart.model.from_rules.printing import Printer
from semichart.rules import Program
from semichart.rules.syntax import is_domain
from semichart.tables.densities.base import Density, parse_family

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_NAMES = r"(\w+(?:\s*,\s*\w+)*)"
_KEY = rf"(?:{_QUOTED}|\w+)"
_FORMS = {
    "family": (r"(\w+)\s*=\s*(\S.*)", "family score = gaussian"),
    "fix": (_NAMES, "fix move, stop"),
    "init": (
        rf"(\w+)\s*(?:\[\s*({_KEY}(?:\s*,\s*{_KEY})*)?\s*\])?\s*(\*?=)\s*(\S+)",
        'init emit[y, "the"] = 0.5',
    ),
    "print": (rf"(\w+)\s*(?:\[([\w\s,;]*)\])?\s*({_QUOTED})", 'print alpha[t; y] "{y} "'),
    "read": (rf"{_NAMES}\s+as\s+(tokens|characters)", "read x as characters"),
    "size": (r"(\w+)\s*=\s*(\d+)", "size State = 45"),
}


class Symbol(NamedTuple):
    """A symbol that stands in quotes among the indices of `init`."""

    text: str


class Initialiser(NamedTuple):
    """Sets or scales the entries of a table that match a pattern."""

    table: str
    pattern: tuple[str | int | Symbol, ...]  # for each axis, a variable, a label or a symbol
    scales: bool
    value: float
    where: str


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Give a place to any error that has none."""
    try:
        yield
    except InputError as error:
        raise RuleError(error.message, error.where or where) from None


class Settings:
    """The directives of a program. Of two that disagree, the later one holds.

    Raises:
        RuleError: at the first directive that is malformed or does not fit the rules.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.sizes: dict[str, int] = {}
        self.units: dict[str, str] = {}  # how each input is read
        self.fixed: list[str] = []
        self.initialisers: list[Initialiser] = []
        self.densities: dict[str, Density] = {}
        self.families: dict[str, TableFamily] = {}
        self.printer = Printer(program)
        for keyword, text, self._where in program.directives:
            form, example = _FORMS[keyword]
            if not (match := re.fullmatch(form, text)):
                raise RuleError(f"cannot read this; write it like `{example}`", self._where)
            with located(self._where):
                getattr(self, f"_{keyword}")(*match.groups())

    def check_size(self, name: str, size: int) -> None:
        """Raise `InputError` unless a directive or `--size` can set this size."""
        known = list(filter(is_domain, self.program.scope.sizes))
        if name not in known:
            listed = ", ".join(known) or "none"
            raise InputError(f"the rules have no domain `{name}`; they have {listed}")
        if size < 1:
            raise InputError(f"the size of {name} must be at least 1")

    def _size(self, name: str, size: str) -> None:
        self.check_size(name, int(size))
        self.sizes[name] = int(size)

    def _read(self, names: str, unit: str) -> None:
        for name in re.findall(r"\w+", names):
            declared = self.program.declared(name, "input")
            self.units[name] = unit
            if len(declared.labels) != 1:
                raise InputError(f"to read `{name}` as {unit}, declare it like `{name}[n]: Symbol`")

    def _fix(self, names: str) -> None:
        listed = re.findall(r"\w+", names)
        self.fixed += [self.program.declared(name, "param").name for name in listed]

    def _family(self, name: str, description: str) -> None:
        declared, family = self.program.declared(name, "param", "given"), parse_family(description)
        if not isinstance(family, Density):
            if not isinstance(family, TableFamily):
                raise InputError(f"{description} is no Density, and has no method `family`")
            self.program.declared(name, "param")
            self.families[name] = family
            return
        states = declared.labels[1].bare if len(declared.labels) == 2 else None
        if declared.kind != "given" or not declared.log or not (states and is_domain(states)):
            raise InputError(f"a density fills a table like `given log {name}[n, State]`")
        self.densities[name] = family

    def _init(self, name: str, indices: str | None, operator: str, number: str) -> None:
        declared = self.program.declared(name, "param")
        pattern = tuple(map(_index, re.findall(_KEY, indices or "")))
        if pattern and len(pattern) != len(declared.labels):
            raise InputError(f"`{name}` has {len(declared.labels)} axes; give as many, or none")
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        is_score = declared.log and operator == "="
        least = -math.inf if declared.real or declared.log else 0
        if not (least <= value < math.inf and (is_score or math.isfinite(value))):
            raise InputError(f"{number} is no weight for `{name}`; give a number such as 0.5")
        self.initialisers.append(Initialiser(name, pattern, operator != "=", value, self._where))

    def _print(self, name: str, indices: str | None, template: str) -> None:
        variables = None if indices is None else re.findall(r"\w+", indices)
        self.printer.define(name, variables, _unquoted(template), self._where)


def _index(text: str) -> str | int | Symbol:
    if text.startswith('"'):
        return Symbol(_unquoted(text))
    return int(text) if text.isdecimal() else text


def _unquoted(text: str) -> str:
    try:
        return str(json.loads(text))
    except ValueError:
        raise InputError(f"cannot read {text}; write a backslash as \\\\") from None
