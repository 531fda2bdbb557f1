"""A model trained on a few examples, shared by the checks."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from semichart.errors import InputError
from semichart.formats import Record, Source
from semichart.inference import Engine
from semichart.inference.by_parts import Backend
from semichart.model import ChartModel, Model, train
from semichart.rules import Corpus

_SMALLEST = 3


class Trial:
    def __init__(
        self, kind: type[Model], data: Sequence[Source] | None, options: Mapping[str, Any]
    ) -> None:
        self.kind = kind
        self.options = {**kind.example_options, **options}
        text = "".join(f"{line}\n" for line in kind.examples)
        self.data = data or [Source.of_text(text, f"examples{kind.example_suffix}")]
        if not data and not kind.examples:
            raise InputError(f"{kind.__name__} has no `examples`; set them, or give some data")

    def train(self, **options: Any) -> Model:
        return train(self.kind, self.data, **{**self.options, **options})

    @cached_property
    def model(self) -> Model:
        return self.train()

    @cached_property
    def records(self) -> list[Record[Any]]:
        records = self.model.records(self.data, training=True)
        return [record for record in records if not self.model.is_blank(record.value)]

    @property
    def chart_model(self) -> ChartModel:
        assert isinstance(self.model, ChartModel)
        return self.model

    def engine(self, backend: Backend = "compiled") -> Engine:
        return Engine(self.chart_model.program, self.model.weights, backend=backend)

    @cached_property
    def small_corpus(self) -> Corpus:
        """The shortest examples that have a derivation, since the forest is slow."""
        corpus = self.chart_model.corpus([example for example, _ in self.records])
        possible = np.flatnonzero(self.engine().log_z(corpus) > -np.inf)
        if not len(possible):
            raise AssertionError("no training example has a derivation")
        size = sum((np.diff(starts) for starts in corpus.starts.values()), np.zeros(len(corpus)))
        return corpus.select(possible[np.argsort(size[possible], kind="stable")[:_SMALLEST]])
