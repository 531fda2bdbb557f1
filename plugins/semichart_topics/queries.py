"""The queries of the topic models, on documents that are folded in."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from semichart import Batch, Engine, InputError, Log, Record, Semiring
from semichart.arrays import Floats
from semichart_topics.corpus.bags import Bags
from semichart_topics.corpus.reading import Document


class FoldedDocuments(Batch[Document, Floats]):
    """Documents with their fitted proportions, which are the table `mix` of `engine`."""

    def __init__(
        self, model: object, records: Sequence[Record[Document]], bags: Bags, engine: Engine
    ) -> None:
        super().__init__(model, records)
        self._bags, self.engine, self.corpus = bags, engine, bags.corpus()
        self._mix = np.asarray(engine.weights["mix"])

    def best(self) -> list[Floats]:
        return list(self._mix)

    def minimum_risk(self) -> list[Floats]:
        self._refuse("decode by mbr; its proportions already average over assignments")

    def totals(self, semiring: Semiring) -> list[Any]:
        """Sum over the topics of each document's known words."""
        bags = self._bags
        if semiring is Log:
            return list(bags.by_document(self.engine.log_z(self.corpus)).tolist())
        factors: list[list[Any]] = [[] for _ in self.records]
        totals = self.engine.total(self.corpus, semiring)
        for doc, count, total in zip(bags.docs, bags.counts, totals, strict=True):
            factors[doc] += [total] * int(count)
        return [functools.reduce(semiring.times, each, semiring.one) for each in factors]

    def entropies(self) -> list[float]:
        return list(self._bags.by_document(self.engine.entropy(self.corpus)).tolist())

    def sample(self, count: int, rng: np.random.Generator) -> list[list[Floats]]:
        """Draw a topic for each word, and return the share of the words that each topic got."""
        draws = np.zeros((len(self._mix), count, self._mix.shape[1]))
        docs = self._bags.tokens()[0]
        for number in range(count if len(docs) else 0):
            np.add.at(draws[:, number], (docs, self._bags.draw_topics(self.engine, rng)), 1)
        draws[self._bags.by_document() == 0] = 1
        return list(map(list, draws / draws.sum(axis=2, keepdims=True)))

    def marginals(self, item: str | None) -> list[Floats]:
        """Return how many of each document's known tokens each topic is expected to have."""
        if item is not None:
            raise InputError(f"a topic model has no item `{item}`; leave it out")
        return list(np.asarray(self.engine.expected_counts(self.corpus).tables["mix"]))

    def explain(self, number: int) -> str:
        return "a word of this document has probability zero in all of its topics"
