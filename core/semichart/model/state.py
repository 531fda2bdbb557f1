"""What a model has learnt: typed access to it, and values that are worked out from it."""

from __future__ import annotations

import types
import typing
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar, overload

import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError, SemichartError
from semichart.tables import Sparse, Table, Vocabulary, Weights, values_of

Value = TypeVar("Value")


class NotTrainedError(SemichartError, KeyError):
    """A model was asked for something that only training gives it."""

    def __init__(self, name: str) -> None:
        super().__init__(name)

    def __str__(self) -> str:
        return f"this model has not been trained, so it has no {self.args[0]!r}; train or load one"


class Learnt(dict[str, Value]):
    """A model's weights, vocabularies or notes. While empty, it says that training is lacking."""

    def __missing__(self, name: str) -> Value:
        raise KeyError(name) if self else NotTrainedError(name)


class _HasState(Protocol):
    weights: Weights
    vocabularies: dict[str, Vocabulary]
    notes: dict[str, Any]


class Saved(Generic[Value]):
    """A typed attribute of a model, for one entry of its file. Loading checks the type.

    Declare it in the class, with no annotation: `columns = Saved(list[int])`. A `Vocabulary` is
    kept in `vocabularies`, an array or a `Sparse` table in `weights`, and all else in `notes`.

    Args:
        kind: The type: one of those, or JSON's, in lists, dictionaries and unions. If it allows
            None, the entry may be missing.
        key: The entry's name in the file; by default the attribute's, without leading underscores.
    """

    @overload
    def __init__(self, kind: type[Value], key: str = "") -> None: ...
    @overload
    def __init__(self, kind: types.UnionType, key: str = "") -> None: ...
    def __init__(self, kind: Any, key: str = "") -> None:
        self._kind, self._key = kind, key

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = self._key or name.lstrip("_")

    def _store(self, model: _HasState) -> dict[str, Any]:
        kinds = [typing.get_origin(each) or each for each in _alternatives(self._kind)]
        if Vocabulary in kinds:
            return model.vocabularies
        return model.weights if Sparse in kinds or np.ndarray in kinds else model.notes

    @overload
    def __get__(self, model: None, owner: type) -> Self: ...
    @overload
    def __get__(self, model: _HasState, owner: type) -> Value: ...
    def __get__(self, model: _HasState | None, owner: type) -> Any:
        if model is None:
            return self
        store = self._store(model)
        return store.get(self._key) if _is_a(None, self._kind) else store[self._key]

    def __set__(self, model: _HasState, value: Value) -> None:
        self._store(model)[self._key] = value

    def _check(self, model: _HasState) -> None:
        if not _is_a(self._store(model).get(self._key), self._kind):
            raise InputError(f"`{self._key}` is missing or damaged; train or copy the model again")


def check_saved(model: _HasState) -> None:
    """Raise `InputError` unless each `Saved` attribute of a model has its type."""
    for name in dir(type(model)):
        if isinstance(declared := getattr(type(model), name), Saved):
            declared._check(model)


def _alternatives(kind: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(kind) in (typing.Union, types.UnionType)
    return typing.get_args(kind) if is_union else (kind,)


def _is_a(value: object, kind: Any) -> bool:
    if len(_alternatives(kind)) > 1:
        return any(_is_a(value, each) for each in _alternatives(kind))
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin is list and arguments:
        return isinstance(value, list) and all(_is_a(each, arguments[0]) for each in value)
    if origin is dict and arguments:
        return isinstance(value, dict) and all(_is_a(v, arguments[1]) for v in value.values())
    if origin in (int, float):
        return isinstance(value, int | origin) and not isinstance(value, bool)
    return kind is Any or isinstance(value, origin)


class Memo(Generic[Value]):
    """A value that is made from some tables, and made again when they change, even in place."""

    def __init__(self) -> None:
        self._kept: tuple[Sequence[object], Sequence[Table], list[Array], Value] | None = None

    def get(
        self, settings: Sequence[object], tables: Sequence[Table], make: Callable[[], Value]
    ) -> Value:
        """Return the kept value if these are the same settings and tables, or else a new one."""
        if self._kept is not None:
            old_settings, old_tables, copies, value = self._kept
            if (
                _are_identical([*settings, *tables], [*old_settings, *old_tables])
                and all(map(np.array_equal, map(values_of, tables), copies))
            ):  # fmt: skip
                return value
        value = make()
        self._kept = settings, tables, [np.copy(values_of(each)) for each in tables], value
        return value


def _are_identical(first: Sequence[object], second: Sequence[object]) -> bool:
    return len(first) == len(second) and all(a is b for a, b in zip(first, second, strict=True))
