"""Batches that are a corpus of one rule program, answered by its engine."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from semichart.arrays import Floats
from semichart.errors import InputError
from semichart.execution.spool import Spool
from semichart.formats import Record
from semichart.model.batch import Batch
from semichart.model.kinds import AnalysisT, ExampleT
from semichart.rules import Corpus
from semichart.rules.shards import Shards
from semichart.semirings import Log, Real, Semiring, Viterbi

if TYPE_CHECKING:
    from semichart.model.chart import ChartModel


def encoded(model: ChartModel, records: Sequence[Record[Any]], *, constrained: bool) -> Corpus:
    """Return the model's corpus of some records. An error names the place of the one at fault."""
    if isinstance(records, Spool):
        return Shards(encoded(model, each, constrained=constrained) for each in records.chunks())
    try:
        return model.corpus([example for example, _ in records], constrained=constrained)
    except InputError as error:
        if len(records) == 1:
            raise InputError(error.message, records[0].where) from None
        # Halving finds the example at fault, at no cost to input that has none.
        for half in (records[: len(records) // 2], records[len(records) // 2 :]):
            if half:
                encoded(model, half, constrained=constrained)
        raise


class ChartBatch(Batch[ExampleT, AnalysisT]):
    """An engine, a corpus, and the model's way back from derivations to analyses.

    Args:
        model: Encodes the examples and decodes the derivations.
        records: The examples, with their places in the input.

    Attributes:
        model: As given.
        engine: The model's engine.
        constrained: Whether the corpus has the examples' constraints. A model lets its users ask
            for that by having an option of this name.
    """

    def __init__(
        self, model: ChartModel[ExampleT, AnalysisT], records: Sequence[Record[ExampleT]]
    ) -> None:
        super().__init__(model, records)
        self.model, self.engine = model, model.engine
        self.constrained = bool(getattr(model, "constrained", False))

    @cached_property
    def corpus(self) -> Corpus:
        """The encoded examples."""
        return encoded(self.model, self.records, constrained=self.constrained)

    def _risk_items(self) -> Sequence[str]:
        every = [item.name for item in self.engine.program.scope.of_kind("item")]
        return self.model.risk_items or every[1:] or every

    def best(self) -> Sequence[AnalysisT | None]:
        return self.model.decode_all(self.examples, self.engine.best(self.corpus))

    def minimum_risk(self) -> Sequence[AnalysisT | None]:
        found = self.engine.mbr(self.corpus, self._risk_items())
        return self.model.decode_all(self.examples, found)

    def kbest(self, k: int, numbers: Sequence[int]) -> Sequence[list[tuple[AnalysisT, float]]]:
        corpus = self.corpus if len(numbers) == len(self.records) else self.corpus.select(numbers)
        return [
            [(self.model.decode(self.records[at].value, each), each.log_weight) for each in found]
            for at, found in zip(numbers, self.engine.kbest(corpus, k), strict=True)
        ]

    def totals(self, semiring: Semiring) -> Sequence[Any]:
        return self.engine.total(self.corpus, semiring)

    def entropies(self) -> Sequence[float | None]:
        pairs = zip(self.engine.entropy(self.corpus).tolist(), self._is_possible(), strict=True)
        return [entropy if possible else None for entropy, possible in pairs]

    def sample(self, count: int, rng: np.random.Generator) -> Sequence[list[AnalysisT]]:
        drawn = self.engine.sample(self.corpus, count, rng)
        repeated = [example for example in self.examples for _ in range(count)]
        analyses: list[Any] = self.model.decode_all(repeated, drawn)
        return [
            analyses[first : first + count] if drawn.log_weights[first] > -np.inf else []
            for first in range(0, len(analyses), count)
        ]

    def marginals(self, item: str | None) -> Sequence[Floats | None]:
        """Return arrays [positions..., labels...]; by default, of the first of `risk_items`."""
        found = self.engine.marginals(self.corpus, item or self._risk_items()[0])
        if all(each.any() for each in found):
            return found
        pairs = zip(found, self._is_possible(), strict=True)
        return [each if possible else None for each, possible in pairs]

    def _is_possible(self) -> list[bool]:
        return list((self.engine.log_z(self.corpus) > -np.inf).tolist())

    def explain(self, number: int) -> str:
        example = self.records[number].value
        if self.constrained and self.engine.log_z(self.model.corpus([example]))[0] > -np.inf:
            return "its constraints leave no derivation; relax them"
        return self.model.explain(example)


class ConditionalBatch(ChartBatch[ExampleT, AnalysisT]):
    """A `ChartBatch` of a conditional model, which divides each weight by the example's total.

    The log and real totals are the probability of the example's constraints. The Viterbi total
    and the k-best weights are the log probabilities of derivations.

    Args:
        model: The model whose queries are answered.
        records: The examples, each with the `file:line` that it came from.
    """

    @cached_property
    def _log_normalisers(self) -> Floats:
        free = encoded(self.model, self.records, constrained=False) if self.constrained else None
        totals = self.engine.log_z(free or self.corpus)
        return np.where(totals > -np.inf, totals, 0.0)

    def kbest(self, k: int, numbers: Sequence[int]) -> Sequence[list[tuple[AnalysisT, float]]]:
        return [
            [(analysis, weight - float(self._log_normalisers[at])) for analysis, weight in found]
            for at, found in zip(numbers, super().kbest(k, numbers), strict=True)
        ]

    def totals(self, semiring: Semiring) -> Sequence[Any]:
        if semiring is Viterbi:
            weights = np.array(super().totals(Viterbi))
        elif semiring is Log or semiring is Real:
            weights = self.engine.log_z(encoded(self.model, self.records, constrained=True))
        else:
            return super().totals(semiring)
        logs = np.minimum(weights - self._log_normalisers, 0.0)
        return list((np.exp(logs) if semiring is Real else logs).tolist())
