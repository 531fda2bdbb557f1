"""A model that is a rule program: it says how to encode and decode, and gets the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, ClassVar

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.compiler.batch import ChartTooLargeError
from semichart.errors import InputError, warn
from semichart.estimators import Problem, Rivals, Training
from semichart.execution.spool import Spool, mapped
from semichart.formats import Record
from semichart.inference import Engine
from semichart.model.base import Data, Model, as_semiring
from semichart.model.listing import export_tables, show_tables
from semichart.rules import Corpus, Derivation, Derivations, Example, Program
from semichart.rules.shards import Shards
from semichart.semirings import Real, Semiring
from semichart.tables import Weights


@attrs.define(kw_only=True, eq=False, slots=False)
class ChartModel(Model):
    """Give it a `program`, and the methods `initialise`, `encode` and `decode`.

    Name each vocabulary after the domain that it labels, and `show` will use it.
    """

    estimators: ClassVar[tuple[str, ...] | None] = None
    streams: ClassVar[bool] = True

    risk_items: ClassVar[tuple[str, ...]] = ()
    """The items of which `--decode mbr` gets as many right as it can; by default, all."""

    @property
    def program(self) -> Program:
        """The rules. Set it as a class attribute, or as a property if it depends on options."""
        raise NotImplementedError

    def initialise(self, examples: Sequence[Any], training: Training) -> Weights:
        """Fill in the vocabularies, and return the weights to start from."""
        raise NotImplementedError

    def encode(self, example: Any) -> Example:
        """Return an example's inputs and given tables."""
        raise NotImplementedError

    def decode(self, example: Any, derivation: Derivation) -> Any:
        """Return the analysis that a derivation stands for."""
        raise NotImplementedError

    def constraints(self, example: Any) -> Example:
        """Return masks on items for what is known of the analysis. Training always obeys them."""
        return {}

    def assemble(self, inputs: Mapping[str, Array]) -> Any:
        """Return the example that generated inputs stand for. Define it to get `generate`."""
        self._refuse("generate examples")

    def explain(self, example: Any) -> str:
        """Return why an example has no derivation."""
        return "the model gives it no derivation"

    def corpus(self, examples: Sequence[Any], *, constrained: bool = False) -> Corpus:
        """Encode many examples. Override it with `Corpus.packed` where speed matters."""
        encoded = map(self.encode, examples)
        if constrained:
            encoded = map(lambda a, b: {**a, **b}, encoded, map(self.constraints, examples))
        return Corpus(self.program, encoded)

    def decode_all(self, examples: Sequence[Any], derivations: Derivations) -> list[Any]:
        """Decode many derivations. Override it with `Derivations.uses` where speed matters."""
        pairs = zip(examples, derivations, strict=True)
        return [self.decode(example, found) if found else None for example, found in pairs]

    @property
    def engine(self) -> Engine:
        """The engine for the current weights, which answers every query on a `corpus`."""
        parts = [self.program, self.threads, *map(self.weights.get, self.program.parameters)]
        made, engine = vars(self).get("_engine", ([], None))
        if len(made) != len(parts) or any(a is not b for a, b in zip(made, parts, strict=True)):
            engine = Engine(
                self.program, self.weights, threads=self.threads, vocabularies=self.vocabularies
            )
            vars(self)["_engine"] = parts, engine
        assert isinstance(engine, Engine)
        return engine

    def problem(self, records: Sequence[Record[Any]], training: Training) -> Problem:
        """Return what the estimator is given. Extend it to fix or tie tables."""
        if not records:
            raise InputError("the training data holds no examples")
        heldout = self.without_blanks(training.heldout)

        def rivals(part: Sequence[Record[Any]]) -> Callable[[], Rivals]:
            return lambda: Rivals(self._encoded(part, constrained=False))

        return Problem(
            self.engine,
            self._encoded(records, constrained=True),
            heldout=self._encoded(heldout, constrained=True) if heldout else None,
            places=mapped(attrgetter("where"), records),
            rivals=rivals(records),
            heldout_rivals=rivals(heldout) if heldout else None,
        )

    def fit(self, records: Sequence[Record[Any]], training: Training) -> None:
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
                setattr(self, part, dict(getattr(training.init, part)))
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

    def _encoded(self, records: Sequence[Record[Any]], *, constrained: bool) -> Corpus:
        if isinstance(records, Spool):
            return Shards(self._encoded(each, constrained=constrained) for each in records.chunks())
        try:
            return self.corpus([example for example, _ in records], constrained=constrained)
        except InputError as error:
            if len(records) == 1:
                raise InputError(error.message, records[0].where) from None
            # Halving finds the example at fault, at no cost to input that has none.
            for half in (records[: len(records) // 2], records[len(records) // 2 :]):
                if half:
                    self._encoded(half, constrained=constrained)
            raise

    def _answer(
        self, data: Data, query: Callable[[Sequence[Record[Any]], Corpus], list[Any]], nothing: Any
    ) -> list[Any]:
        """Run a query. An example whose chart is over the limit keeps its place, with `nothing`."""
        records, skipped = self.records(data), []
        while True:
            try:
                answers = query(
                    records, self._encoded(records, constrained=self._obeys_constraints)
                )
                break
            except ChartTooLargeError as error:
                warn(error.cause, records.pop(error.example).where)
                skipped.append(error.example)
                if not records:
                    answers = []
                    break
        for number in reversed(skipped):
            answers.insert(number, nothing)
        return answers

    @property
    def _obeys_constraints(self) -> bool:
        """A model lets its users constrain decoding by having an option named `constrained`."""
        return bool(getattr(self, "constrained", False))

    def _report(self, records: Sequence[Record[Any]], failed: Sequence[bool] | Array) -> None:
        for example, where in (records[number] for number in np.flatnonzero(failed).tolist()):
            if self.is_blank(example):
                continue
            if self._obeys_constraints and self.engine.log_z(self.corpus([example]))[0] > -np.inf:
                warn("its constraints leave no derivation; relax them", where)
            else:
                warn(self.explain(example), where)

    def predict(self, data: Data, decode: str = "viterbi") -> list[Any]:
        if decode not in ("viterbi", "mbr"):
            raise InputError(f"unknown decoder {decode!r}; use viterbi or mbr")
        every = [item.name for item in self.program._scope.of_kind("item")]

        def query(records: Sequence[Record[Any]], corpus: Corpus) -> list[Any]:
            if decode == "viterbi":
                found = self.engine.best(corpus)
            else:
                found = self.engine.mbr(corpus, self.risk_items or every[1:] or every)
            self._report(records, found.log_weights == -np.inf)
            return self.decode_all(self.examples_in(records), found)

        return self._answer(data, query, None)

    def kbest(self, data: Data, k: int) -> list[list[tuple[Any, float]]]:
        def query(records: Sequence[Record[Any]], corpus: Corpus) -> list[Any]:
            lists = self.engine.kbest(corpus, k)
            self._report(records, [not found for found in lists])
            return [
                [(self.decode(example, each), each.log_weight) for each in found]
                for (example, _), found in zip(records, lists, strict=True)
            ]

        return self._answer(data, query, [])

    def score(self, data: Data, semiring: str | Semiring = "log") -> list[Any]:
        def query(records: Sequence[Record[Any]], corpus: Corpus) -> list[Any]:
            if semiring == "entropy":
                self._report(records, self.engine.log_z(corpus) == -np.inf)
                return list(self.engine.entropy(corpus).tolist())
            chosen = as_semiring(semiring)
            totals = self.engine.total(corpus, chosen)
            # A real total may be zero only because it is too small for a double.
            self._report(
                records, [chosen is not Real and bool(each == chosen.zero) for each in totals]
            )
            return totals

        return self._answer(data, query, math.nan)

    def sample(
        self, data: Data, count: int = 1, seed: int | np.random.Generator = 0
    ) -> list[list[Any]]:
        def query(records: Sequence[Record[Any]], corpus: Corpus) -> list[Any]:
            drawn = self.engine.sample(corpus, count, seed)
            failed = drawn.log_weights[::count] == -np.inf
            self._report(records, failed)
            analyses = self.decode_all(
                [each.value for each in records for _ in range(count)], drawn
            )
            return [
                [] if none else analyses[at * count : (at + 1) * count]
                for at, none in enumerate(failed)
            ]

        return self._answer(data, query, [])

    def generate(self, count: int, seed: int | np.random.Generator = 0) -> list[tuple[Any, Any]]:
        if type(self).assemble is ChartModel.assemble:
            self._refuse("generate examples")
        inputs = [each.name for each in self.program._scope.of_kind("input") if each.labels]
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
