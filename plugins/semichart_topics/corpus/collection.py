"""The training documents, whole or in shards."""

from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from semichart import Record, batched
from semichart.arrays import Array, Floats
from semichart_topics.corpus.bags import Bags
from semichart_topics.corpus.reading import Document

Records = Sequence[Record[Document]]


class Collection:
    """With a `shard_size`, only one shard's counts are in memory at a time."""

    def __init__(
        self, records: Records, shard_size: int | None, encode: Callable[[Records], Bags]
    ) -> None:
        self._records, self._shard_size, self._encode = records, shard_size, encode
        self._whole = None if shard_size else encode(records)
        self.lengths: Floats = np.zeros(len(records))
        self.frequencies: Floats = np.zeros(1)
        for part in self.parts():
            self.lengths += part.by_document()
            self.frequencies = self.frequencies + part.frequencies
        self.shape = len(self.lengths), len(self.frequencies)

    def parts(self) -> Iterator[Bags]:
        """Yield each shard's cells. Documents are numbered through the whole collection."""
        if self._whole is not None:
            yield self._whole
            return
        for number, shard in enumerate(batched(self._records, self._shard_size)):
            first = number * (self._shard_size or 0)
            bags = self._encode(shard)
            shape = len(self._records), bags.shape[1]
            yield attrs.evolve(bags, shape=shape, docs=bags.docs + first)

    def only(self, documents: Array) -> Bags:
        """Return the cells of the documents with these numbers."""
        cells = [
            np.stack([part.docs, part.words, part.counts])[:, np.isin(part.docs, documents)]
            for part in self.parts()
        ]
        return Bags.of(self.shape, *np.concatenate(cells, axis=1))
