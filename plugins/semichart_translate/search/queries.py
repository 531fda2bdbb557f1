"""The queries of the `translate` model, on the search graphs of a few sentences."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_translate.search.decoders import gave_up
from semichart_translate.search.lattices import Lattices


class TranslationBatch(sc.Batch[Any, list[str]]):
    """Sentences whose graphs `search` returns. A* search leaves only the best path in them."""

    kbest_depths: ClassVar[Sequence[int]] = (4, 20, 100, 500)

    def __init__(
        self,
        model: sc.Model,
        records: Sequence[sc.Record[Any]],
        search: Callable[[], tuple[Lattices, list[int]]],
        *,
        is_a_star: bool,
    ) -> None:
        super().__init__(model, records)
        self._search, self._is_a_star = search, is_a_star

    @cached_property
    def lattices(self) -> Lattices:
        lattices, abandoned = self._search()
        self.remarks += [(gave_up(), self.records[number].where) for number in abandoned]
        return lattices

    @property
    def _alternatives(self) -> Lattices:
        if self._is_a_star:
            raise sc.UnsupportedError(
                "A* finds only the best translation; use --decoder ibm2-stack"
            )
        return self.lattices

    def best(self) -> list[list[str]]:
        return self.lattices.decoded(self.lattices.best())

    def minimum_risk(self) -> NoReturn:
        raise sc.UnsupportedError("translate has no --decode mbr; see its --decoder")

    def kbest(self, k: int, numbers: Sequence[int]) -> list[list[tuple[list[str], float]]]:
        lattices = self._alternatives
        return [
            list(zip(lattices.decoded(paths), paths.log_weights.tolist(), strict=True))
            for paths in (lattices.kbest(number, k) for number in numbers)
        ]

    def totals(self, semiring: sc.Semiring) -> list[Any]:
        lattices = self.lattices if semiring is sc.Viterbi else self._alternatives
        return lattices.engine.total(lattices.corpus, semiring)

    def entropies(self) -> list[float]:
        return list(self._alternatives.engine.entropy(self.lattices.corpus).tolist())

    def sample(self, count: int, rng: np.random.Generator) -> list[list[list[str]]]:
        drawn = self.lattices.decoded(self._alternatives.sample(count, int(rng.integers(2**60))))
        return [drawn[first : first + count] for first in range(0, len(drawn), count)]

    def marginals(self, item: str | None) -> list[Floats]:
        """Return the posterior of each arc of each graph, in the order of its `forest`'s edges."""
        engine, corpus = self._alternatives.engine, self.lattices.corpus
        if item is not None:
            return engine.marginals(corpus, item)
        return corpus.unpack("score", engine.expected_counts(corpus).given["score"])
