"""Tell whether a checkpoint is from this run: the same data, options and starting model."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from semichart.estimators import Training
from semichart.formats import Record
from semichart.model.base import Model
from semichart.rules import Program
from semichart.tables import Sparse

_SETTINGS = "iterations", "tolerance", "seed", "restarts", "estimator", "shard_size"
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class Fingerprint:
    """Identifies a run. It reads all the data, so it is worked out only for a checkpoint.

    Make it before training, which may change the model's options.
    """

    def __init__(self, model: Model, records: Sequence[Record[Any]], training: Training) -> None:
        self._records, self._heldout, self._init = records, training.heldout, training.init
        settings = [getattr(training, name) for name in _SETTINGS]
        options = sorted(training.estimator_options.items())
        self._settings = [_changed(model), list(map(_changed, settings)), options]
        self._files = list(
            _named_files([*_changed_options(model).values(), *dict(options).values()])
        )
        first_settings = list(map(_AsFirstReleased, settings)), options
        first = _AsFirstReleased(model), first_settings, _AsFirstReleased(self._init)
        self._first_text = repr((*first, len(self._heldout)))

    @cached_property
    def current(self) -> str:
        """What a new checkpoint records."""
        digest = hashlib.sha256()
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            for piece in self._pieces():
                content = _as_bytes(piece)
                digest.update(b"%d:" % len(content) + content)
        return digest.hexdigest()

    def _pieces(self) -> Iterator[object]:
        yield self._settings
        for path in self._files:
            with path.open("rb") as stream:
                yield hashlib.file_digest(stream, "sha256").hexdigest()
        if self._init is not None:
            yield _changed(self._init), sorted(self._init.notes.items())
            yield sorted((name, list(each)) for name, each in self._init.vocabularies.items())
            for name, table in sorted(self._init.weights.items()):
                yield name
                yield from (table.keys, table.values) if isinstance(table, Sparse) else (table,)
        for records in (self._records, self._heldout):
            yield len(records)
            yield from (example for example, _ in records)

    @cached_property
    def first(self) -> str:
        """What version 0.1 recorded, which left out the contents of --init and --heldout."""
        digest = hashlib.sha256(self._first_text.encode())
        for example, _ in self._records:
            text = repr(example)
            digest.update(b"?" if " at 0x" in text else text.encode("utf-8", "replace"))
        return digest.hexdigest()


def _as_bytes(piece: object) -> bytes:
    if isinstance(piece, np.ndarray) and piece.dtype.kind in "biuf":
        return repr(piece.shape).encode() + piece.astype(np.float64).tobytes()
    has_own_text = type(piece).__repr__ is not object.__repr__
    text = repr(piece if has_own_text else getattr(piece, "__dict__", None))
    return (_ADDRESS.sub("", text) if " at 0x" in text else text).encode("utf-8", "replace")


def _is_default(field: Any, value: object) -> bool:
    return type(value) is type(field.default) and bool(value == field.default)


def _changed_options(thing: Any) -> dict[str, object]:
    values = ((field, getattr(thing, field.name)) for field in attrs.fields(type(thing)))
    return {
        field.name: value.text if isinstance(value, Program) else value
        for field, value in values
        if field.init and not _is_default(field, value)
    }


def _changed(thing: object) -> object:
    """Describe a model or an estimator in a way that an option added later leaves unchanged."""
    if not attrs.has(type(thing)):
        return thing
    return type(thing).__name__, sorted(_changed_options(thing).items())


def _named_files(values: Iterable[object]) -> Iterator[Path]:
    for value in values:
        for each in value if isinstance(value, tuple | list) else [value]:
            if isinstance(each, str | os.PathLike) and os.path.isfile(each):
                yield Path(each)


@attrs.frozen(repr=False)
class _AsFirstReleased:
    """Prints a model or an estimator without those later options that are at their defaults."""

    thing: Any

    def __repr__(self) -> str:
        text, kind = repr(self.thing), type(self.thing)
        if not attrs.has(kind):
            return text
        # A class that was renamed has its first name beside it, as an alias.
        for name, value in vars(sys.modules[kind.__module__]).items():
            if value is kind and name != kind.__name__:
                text = text.replace(kind.__name__, name, 1)
        for field in attrs.fields(kind):
            if field.metadata.get("since") and _is_default(field, getattr(self.thing, field.name)):
                shown = re.escape(f"{field.name}={field.default!r}")
                text = re.sub(rf", {shown}(?=[,)])|(?<=\(){shown}(, |(?=\)))", "", text, count=1)
        return text
