"""The queries of an adaptor grammar, on plain lines or on lines with a known analysis."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_adaptor.grammars.brackets import Annotation
from semichart_adaptor.grammars.grammar import LABEL_MARK
from semichart_adaptor.grammars.tokeniser import Line
from semichart_adaptor.parsing.lattices import LatticeParser

Analysis: TypeAlias = list[str] | sc.Tree | Floats
"""Segments, a tree, or the posterior of each boundary."""

_RISK_SAMPLES = 31


@attrs.define(kw_only=True, eq=False, slots=False)
class Constrained(sc.ChartModel[Line, Analysis]):
    """A model as it answers for lines whose boundaries, or whose trees, are given."""

    parser: LatticeParser
    annotate: Callable[[Line], Annotation]
    analyse: Callable[[Sequence[str], Sequence[int]], Analysis]

    @property
    def program(self) -> sc.Program:
        return self.parser.network.program

    def encode(self, example: Line) -> sc.Example:
        return self.parser.encode(self.annotate(example))

    def decode(self, example: Line, derivation: sc.Derivation) -> Analysis:
        annotation = self.annotate(example)
        return self.analyse(annotation.terminals, self.parser.decode(annotation, derivation))

    def explain(self, example: Line) -> str:
        return "the grammar cannot derive this analysis; list its symbols with --category"


@attrs.frozen(kw_only=True)
class Boundaries:
    """A model's way to the posteriors of its boundaries, and from those to analyses.

    Args:
        parser: Observes the symbols that are segmented at.
        annotate: Gives a line with the boundaries that are known.
        analyse: Gives the analysis of some terminals, from the posterior at each position.
    """

    parser: LatticeParser
    annotate: Callable[[Line], Annotation]
    analyse: Callable[[Sequence[str], Floats], Analysis]


class AdaptorBatch(sc.ChartBatch[Line, Analysis]):
    """Adds the queries about boundaries, which are no items of the network.

    Args:
        model: Encodes the examples and decodes the derivations.
        records: The examples.
        boundaries: Returns the way to the posteriors, or None if analyses are trees.
        gives_posteriors: Whether the posteriors are the prediction.
    """

    def __init__(
        self,
        model: sc.ChartModel[Line, Analysis],
        records: Sequence[sc.Record[Line]],
        boundaries: Callable[[], Boundaries] | None,
        *,
        gives_posteriors: bool,
    ) -> None:
        super().__init__(model, records)
        self._boundaries, self._gives_posteriors = boundaries, gives_posteriors

    def _from_posteriors(self, way: Boundaries, *, raw: bool = False) -> list[Analysis | None]:
        annotations = [_annotated(way, record) for record in self.records]
        found = way.parser.posteriors(annotations, self.model.threads)
        analyse = inner_posteriors if raw else way.analyse
        return [
            None if posteriors is None else analyse(each.terminals, posteriors)
            for each, posteriors in zip(annotations, found, strict=True)
        ]

    def _segmenting(self) -> Boundaries:
        if self._boundaries is None:
            raise sc.InputError("trees have no boundaries; give --category, and leave out --trees")
        return self._boundaries()

    def best(self) -> Sequence[Analysis | None]:
        if self._gives_posteriors:
            return self._from_posteriors(self._segmenting())
        return super().best()

    def minimum_risk(self) -> Sequence[Analysis | None]:
        """Cut wherever a boundary is likelier than not, or give the commonest of sampled trees."""
        if self._boundaries or self._gives_posteriors:
            return self._from_posteriors(self._segmenting())
        return [self._commonest(number) for number in range(len(self.records))]

    def _commonest(self, number: int) -> Analysis | None:
        drawn = self.engine.sample(self.corpus.select([number]), _RISK_SAMPLES, seed=0)
        found = self.model.decode_all([self.records[number].value] * _RISK_SAMPLES, drawn)
        counts = Counter(map(str, found))
        return max(found, key=lambda each: counts[str(each)])

    def kbest(self, k: int, numbers: Sequence[int]) -> Sequence[list[tuple[Analysis, float]]]:
        self._refuse_posteriors()
        return super().kbest(k, numbers)

    def sample(self, count: int, rng: np.random.Generator) -> Sequence[list[Analysis]]:
        self._refuse_posteriors()
        return super().sample(count, rng)

    def _refuse_posteriors(self) -> None:
        if self._gives_posteriors:
            raise sc.InputError("posteriors sum over all derivations; leave out --posteriors")

    def marginals(self, item: str | None) -> Sequence[Floats | None]:
        """By default, return the probability of a boundary between each terminal and the next."""
        if item or self._boundaries is None:
            return super().marginals(item)
        found = self._from_posteriors(self._boundaries(), raw=True)
        return [None if each is None else np.asarray(each) for each in found]


def _annotated(way: Boundaries, record: sc.Record[Line]) -> Annotation:
    try:
        return way.annotate(record.value)
    except sc.InputError as error:
        raise sc.InputError(error.message, record.where) from None


def inner_posteriors(terminals: Sequence[str], posteriors: Floats) -> Floats:
    """Return the posteriors of a line without those at its ends, or before its first word."""
    return posteriors[1 + terminals[0].endswith(LABEL_MARK) : len(terminals)]
