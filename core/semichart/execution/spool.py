"""Sequences that need not fit in memory."""

from __future__ import annotations

import bisect
import itertools
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar, overload

from semichart.errors import InputError

Item = TypeVar("Item")


def batched(items: Iterable[Item], size: int | None) -> Iterator[list[Item]]:
    """Yield runs of `size` items, or without a size, all of them as one.

    Args:
        items: What to divide.
        size: The length of a run; the last may be shorter.
    """
    rest = iter(items)
    while batch := list(itertools.islice(rest, size or None)):
        yield batch


class Store(Sequence[Item]):
    """Objects parked in a nameless temporary file, which goes with the process however it ends."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._ends = [0]
        self._lock = threading.Lock()
        for item in items:
            self.append(item)

    def append(self, item: Item) -> None:
        with self._lock:
            try:
                self._file.seek(self._ends[-1])
                pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
            except OSError as error:
                message = f"cannot keep shards: {error.strerror}; point TMPDIR at a larger disk"
                raise InputError(message, tempfile.gettempdir()) from None
            self._ends.append(self._file.tell())

    def __getitem__(self, number: Any) -> Any:
        start = self._ends[range(len(self))[number]]
        with self._lock:
            self._file.seek(start)
            return pickle.load(self._file)

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __del__(self) -> None:
        self._file.close()


class Spool(Sequence[Item]):
    """A read-only sequence of which one chunk at a time is in memory."""

    def __init__(self, load: Callable[[int], list[Item]], lengths: Iterable[int]) -> None:
        self._load = load
        self._starts = [0, *itertools.accumulate(lengths)]
        self._held: tuple[int, list[Item]] = -1, []

    @classmethod
    def of(cls, items: Iterable[Item], chunk_size: int) -> Spool[Item]:
        store: Store[list[Item]] = Store()
        lengths = []
        for chunk in batched(items, chunk_size):
            store.append(chunk)
            lengths.append(len(chunk))
        return cls(store.__getitem__, lengths)

    def chunks(self) -> Iterator[list[Item]]:
        return filter(None, map(self._load, range(len(self._starts) - 1)))

    def mapped(self, function: Callable[[Item], Any]) -> Spool[Any]:
        lengths = (end - start for start, end in itertools.pairwise(self._starts))
        return Spool(lambda number: list(map(function, self._load(number))), lengths)

    def filtered(self, keep: Callable[[Item], bool]) -> Spool[Item]:
        def load(number: int) -> list[Item]:
            return list(filter(keep, self._load(number)))

        return Spool(load, [len(load(number)) for number in range(len(self._starts) - 1)])

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        at = range(len(self))[index]
        number, held = bisect.bisect_right(self._starts, at) - 1, self._held
        if held[0] != number:
            held = self._held = number, self._load(number)
        return held[1][at - self._starts[number]]

    def __iter__(self) -> Iterator[Item]:
        return itertools.chain.from_iterable(self.chunks())

    def __len__(self) -> int:
        return self._starts[-1]


def mapped(function: Callable[[Item], Any], items: Sequence[Item]) -> Sequence[Any]:
    """Like a list comprehension, except that a spool stays on disk."""
    return items.mapped(function) if isinstance(items, Spool) else list(map(function, items))


def filtered(keep: Callable[[Item], bool], items: Sequence[Item]) -> Sequence[Item]:
    return items.filtered(keep) if isinstance(items, Spool) else list(filter(keep, items))
