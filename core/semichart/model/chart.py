"""A model that is a rule program: it says how to encode and decode, and gets the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import ClassVar

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.estimators import Candidates, Problem, Training
from semichart.execution.spool import mapped
from semichart.formats import Record
from semichart.inference import ChartTooLargeError, Engine
from semichart.model.base import Model
from semichart.model.batch import Batch
from semichart.model.chart_batch import ChartBatch, encoded
from semichart.model.kinds import AnalysisT, ExampleT
from semichart.model.listing import export_tables, show_tables
from semichart.model.state import Learnt, Memo, NotTrainedError
from semichart.rules import Corpus, Derivation, Derivations, Example, Program
from semichart.tables import Weights


@attrs.define(kw_only=True, eq=False, slots=False)
class ChartModel(Model[ExampleT, AnalysisT]):
    """A model that is a rule program, and so gets every query and estimator from the engine.

    A subclass gives a `program`, and the methods `initialise`, `encode` and `decode`. Name each
    vocabulary after the domain that it labels, and `show` will use it.
    """

    estimators: ClassVar[tuple[str, ...] | None] = None
    streams: ClassVar[bool] = True

    risk_items: ClassVar[tuple[str, ...]] = ()
    """The items of which `--decode mbr` gets as many right as it can; by default, all."""

    @property
    def program(self) -> Program:
        """The rules. Set it as a class attribute, or as a property if it depends on options."""
        raise NotImplementedError

    def initialise(self, examples: Sequence[ExampleT], training: Training) -> Weights:
        """Fill in the vocabularies, and return the weights to start from.

        Args:
            examples: The examples.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        raise NotImplementedError

    def encode(self, example: ExampleT) -> Example:
        """Return an example's inputs and given tables.

        Args:
            example: One example.
        """
        raise NotImplementedError

    def decode(self, example: ExampleT, derivation: Derivation) -> AnalysisT:
        """Return the analysis that a derivation stands for.

        Args:
            example: One example.
            derivation: One derivation of the example.
        """
        raise NotImplementedError

    def constraints(self, example: ExampleT) -> Example:
        """Return masks on items for what is known of the analysis. Training always obeys them.

        Args:
            example: One example.
        """
        return {}

    def assemble(self, inputs: Mapping[str, Array]) -> ExampleT:
        """Return the example that generated inputs stand for. Define it to get `generate`.

        Args:
            inputs: The integers of each input, by name.
        """
        self._refuse("generate examples")

    def explain(self, example: ExampleT) -> str:
        """Return why an example has no derivation.

        Args:
            example: One example.
        """
        return "the model gives it no derivation"

    def corpus(self, examples: Sequence[ExampleT], *, constrained: bool = False) -> Corpus:
        """Encode many examples. Override it with `Corpus.packed` where speed matters.

        Args:
            examples: The examples.
            constrained: Whether to add the masks of `constraints`.

        Returns:
            The examples' inputs, checked and packed for the engine.
        """
        if not constrained:
            return Corpus(self.program, map(self.encode, examples))
        return Corpus(
            self.program, ({**self.encode(each), **self.constraints(each)} for each in examples)
        )

    def decode_all(
        self, examples: Sequence[ExampleT], derivations: Derivations
    ) -> list[AnalysisT | None]:
        """Decode many derivations. Override it with `Derivations.uses` where speed matters.

        Args:
            examples: The examples.
            derivations: One derivation of each example.

        Returns:
            Each example's analysis, or None where it has no derivation.
        """
        pairs = zip(examples, derivations, strict=True)
        return [self.decode(example, found) if found else None for example, found in pairs]

    @property
    def engine(self) -> Engine:
        """The engine for the current weights, which answers every query on a `corpus`."""
        program = self.program
        if not self.weights and program.parameters:
            raise NotTrainedError(next(iter(program.parameters)))
        tables = [self.weights[name] for name in program.parameters if name in self.weights]
        memo: Memo[Engine] = vars(self).setdefault("_engine", Memo())
        return memo.get(
            [program, self.threads],
            tables,
            lambda: Engine(
                program, self.weights, threads=self.threads, vocabularies=self.vocabularies
            ),
        )

    def problem(self, records: Sequence[Record[ExampleT]], training: Training) -> Problem:
        """Return what the estimator is given. Extend it to fix or tie tables.

        Args:
            records: The examples, each with the `file:line` that it came from.
            training: The settings of the run, which also keeps its curves and checkpoints.

        Raises:
            InputError: There are no records.
        """
        if not records:
            raise InputError("the training data holds no examples")
        heldout = self.without_blanks(training.heldout)

        def candidates(part: Sequence[Record[ExampleT]]) -> Callable[[], Candidates]:
            return lambda: Candidates(encoded(self, part, constrained=False))

        return Problem(
            self.engine,
            encoded(self, records, constrained=True),
            heldout=encoded(self, heldout, constrained=True) if heldout else None,
            places=mapped(attrgetter("where"), records),
            candidates=candidates(records),
            heldout_candidates=candidates(heldout) if heldout else None,
        )

    def fit(self, records: Sequence[Record[ExampleT]], training: Training) -> None:
        """Start from `--init` or `initialise`, and run the chosen estimator, by default EM."""
        records = self.without_blanks(records)
        if training.init is None:
            self.weights |= self.initialise(self.examples_in(records), training)
        elif type(training.init) is not type(self):
            raise InputError(
                f"--init takes a model of the same kind, not {type(training.init).__name__}"
            )
        else:
            for part in ("weights", "vocabularies", "notes"):
                setattr(self, part, Learnt(getattr(training.init, part)))
        try:
            self.weights |= training.choose("em").fit(self.problem(records, training), training)
        except ChartTooLargeError as error:
            where = records[error.example].where if error.example < len(records) else ""
            raise InputError(error.cause, where) from None

    def validate(self) -> None:
        for name, table in self.engine.weights.items():
            if isinstance(table, np.ndarray) and table.dtype.kind != "f":
                self.weights[name] = table.astype(np.float64)
        for domain, size in self.engine._domains.items():
            if domain in self.vocabularies and len(self.vocabularies[domain]) != size:
                raise InputError(f"the tables and the vocabulary differ in the size of {domain}")

    def batches(self, records: Sequence[Record[ExampleT]]) -> Iterable[Batch[ExampleT, AnalysisT]]:
        """Return one `ChartBatch`. Override it to bound a batch's size, or to change a query."""
        return [ChartBatch(self, records)]

    def generate(
        self, count: int, seed: int | np.random.Generator = 0
    ) -> list[tuple[ExampleT, AnalysisT]]:
        if type(self).assemble is ChartModel.assemble:
            self._refuse("generate examples")
        inputs = [each.name for each in self.program.scope.of_kind("input") if each.labels]
        drawn = self.engine.generate(inputs, count, seed=seed)
        examples = [self.assemble(arrays) for arrays, _ in drawn]
        return [
            (each, self.decode(each, found))
            for each, (_, found) in zip(examples, drawn, strict=True)
        ]

    def show(self, top: int = 10) -> Iterator[str]:
        return show_tables(self.program, self.weights, self.vocabularies, top)

    def export(self, format: str) -> Iterator[str]:
        if format == "rules":
            return iter(self.program.text.strip("\n").split("\n"))
        if format == "tables":
            return export_tables(self.program, self.weights, self.vocabularies)
        raise InputError(f"unknown format {format!r}; this model has tables and rules")
