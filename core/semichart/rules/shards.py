"""A corpus that is encoded once, kept on disk, and streamed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from semichart.arrays import Ints, offsets
from semichart.errors import InputError, UnsupportedError
from semichart.execution.spool import Store
from semichart.rules.corpus import Corpus


class Shards(Corpus):
    """Consecutive corpora that act as one in queries and in every estimator that sums counts.

    Args:
        parts: The corpora, in order.
    """

    def __init__(self, parts: Iterable[Corpus]) -> None:
        self._kept: Store[Corpus] = Store()
        self._cache = {}
        counts = []
        for part in parts:
            self.program = part.program
            self._kept.append(part)
            counts.append(part.counts)
        if not counts:
            raise InputError("shards need at least one corpus")
        self.counts = np.concatenate(counts)
        self._bounds = offsets(np.array(list(map(len, counts))))

    def parts(self) -> Sequence[Corpus]:
        return self._kept

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Corpus]]:
        for number in rng.permutation(len(self._kept)).tolist():
            for ids, batch in self._kept[number].batches(size, rng):
                yield ids + self._bounds[number], batch

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("_sizes", "_arrays", "_starts"):
            raise UnsupportedError("this needs the whole corpus in memory; use --shard-size 0")
        raise AttributeError(name)

    def __getstate__(self) -> Any:
        raise TypeError("shards stay with the process that wrote them")
