"""The basic queries, answered by generated code."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.compiler import arithmetic as ar
from semichart.compiler.chart_edges import GOAL_NODE, ChartEdges
from semichart.compiler.constants import Constants
from semichart.compiler.packing import Packed
from semichart.compiler.runner import Run
from semichart.compiler.source import Task, plan_of
from semichart.errors import DivergenceError
from semichart.execution import ordered_map
from semichart.forest.kbest import in_order
from semichart.inference.by_forest import ByForest, expectations_from_counts
from semichart.inference.counts import Counts, Tally
from semichart.rules import Corpus, Derivation, Derivations, Program
from semichart.semirings import Boolean, Counting, Log, Real, Semiring, Viterbi
from semichart.tables import Table, Vocabulary

_EXACT_IN_A_DOUBLE = 2.0**53


class ByCompiler(ByForest):
    """Falls back on the forest only for what generated code cannot do."""

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        domains: Mapping[str, int],
        vocabularies: Mapping[str, Vocabulary],
        *,
        compiled: bool,
        threads: int,
    ) -> None:
        super().__init__(program, weights, domains, vocabularies)
        self._compiled, self._threads = compiled, threads
        self._packed: dict[object, Packed] = {}

    @cached_property
    def _constants(self) -> Constants:
        return Constants(self._program, self._weights, self._domains, self._vocabularies)

    def run(self, task: Task, arithmetic: ar.Arithmetic, corpus: Corpus) -> Run:
        plan = plan_of(self._program, task)
        if (plan, arithmetic) not in self._packed:
            self._packed[plan, arithmetic] = Packed(
                plan, arithmetic, self._weights, self._constants
            )
        packed = self._packed[plan, arithmetic]
        return Run(
            task, packed, corpus, self._domains, compiled=self._compiled, threads=self._threads
        )

    def _summing(self, task: Task, corpus: Corpus, log_z: Floats) -> Iterator[tuple[Run, Ints]]:
        """Yield a scaled run, then a log-space run for the examples that it left; fill `log_z`."""
        ids = np.arange(len(corpus))
        for arithmetic in (ar.SCALED, ar.LOG):
            if len(ids):
                run = self.run(task, arithmetic, corpus)
                yield run, ids
                done = slice(None) if arithmetic.scaled else ids
                log_z[done] = run.totals[done]
                ids = np.flatnonzero(np.isnan(log_z))

    def _inside(self, arithmetic: ar.Arithmetic, corpus: Corpus) -> list[Any]:
        run = self.run("total", arithmetic, corpus)
        run.inside(np.arange(len(corpus)))
        return list(run.totals.tolist())

    def log_z(self, corpus: Corpus) -> Floats:
        log_z = np.empty(len(corpus))
        for run, ids in self._summing("total", corpus, log_z):
            run.inside(ids)
        return log_z

    def totals(self, corpus: Corpus, semiring: Semiring) -> list[Any]:
        if semiring is Log or semiring is Real:
            with np.errstate(over="ignore"):
                log_z = self.log_z(corpus)
                return list((log_z if semiring is Log else np.exp(log_z)).tolist())
        if semiring is Viterbi:
            return self._inside(ar.MAX, corpus)
        if semiring is Boolean:
            return [count > 0 for count in self._inside(ar.FLOAT_COUNT, corpus)]
        if semiring is Counting:
            return self._exact_counts(corpus)
        if arithmetic := ar.custom_arithmetic(semiring):
            return self._inside(arithmetic, corpus)
        return super().totals(corpus, semiring)

    def _exact_counts(self, corpus: Corpus) -> list[Any]:
        """Count in doubles, and again in big integers where those may have rounded."""
        counts = self._inside(ar.FLOAT_COUNT, corpus)
        large = [at for at, count in enumerate(counts) if _EXACT_IN_A_DOUBLE <= count < math.inf]
        if large:
            for at, exact in zip(
                large, self._inside(ar.EXACT_COUNT, corpus.select(large)), strict=True
            ):
                counts[at] = exact
        return [count if count == math.inf else int(count) for count in counts]

    def counts(self, corpus: Corpus) -> Counts:
        tally, log_z = Tally(corpus, self._weights), np.empty(len(corpus))
        for run, ids in self._summing("counts", corpus, log_z):
            of_weights, of_given, _ = run.counts(ids, corpus.counts)
            tables = run.packed.by_table(of_weights)
            constant = {name: tables.pop(name) for name in run.packed.plan.constants & set(tables)}
            tables |= {name: of_given[span] for name, span in run.batch.given_spans.items()}
            for name, values in tables.items():
                tally.add(name, values)
            if constant:
                tally.add_edges(self._constants.counts(constant))
        return tally.finish(log_z)

    def marginals(self, corpus: Corpus, item: str, *, maximal: bool) -> Floats:
        if item in self._program._order.constants:
            return super().marginals(corpus, item, maximal=maximal)
        ones = np.ones(len(corpus))
        if maximal:
            return self.run("counts", ar.MAX, corpus).counts(np.arange(len(corpus)), ones, item)[2]
        total = np.zeros(0)
        for run, ids in self._summing("counts", corpus, np.empty(len(corpus))):
            found = run.counts(ids, ones, item)[2]
            total = found if run.arithmetic.scaled else total + np.exp(found)
        return total

    def expectations(self, corpus: Corpus, features: Mapping[str, Array]) -> tuple[Floats, Floats]:
        if self._program._order.constants:
            return expectations_from_counts(self.counts, corpus, features)
        log_z, expected = np.empty(len(corpus)), np.zeros(len(corpus))
        for run, ids in self._summing("expectation", corpus, log_z):
            expected += run.expectations(ids, features)
        return log_z, expected

    def best(self, corpus: Corpus) -> Derivations:
        try:
            run = self.run("best", ar.TRACEABLE_MAX, corpus)
        except DivergenceError:
            return super().best(corpus)
        ids = np.arange(len(corpus))
        lengths, log_weights = np.zeros((len(ids), 1), np.int64), np.full((len(ids), 1), -np.inf)
        steps = run.derive(ids, np.zeros_like(ids), lengths, log_weights)
        return Derivations(self._program, steps, lengths.ravel(), log_weights.ravel())

    def sample(self, corpus: Corpus, count: int, seeds: Ints) -> Derivations:
        shape = len(corpus), count
        lengths, log_weights = np.zeros(shape, np.int64), np.full(shape, -np.inf)
        parts, starts, used = [], np.zeros(len(corpus), np.int64), 0
        for run, ids in self._summing("sample", corpus, np.empty(len(corpus))):
            parts.append(run.derive(ids, seeds, lengths, log_weights))
            starts[ids] = used + offsets(lengths[ids].sum(axis=1))[:-1]
            used += len(parts[-1])
        if not parts:
            return Derivations._joining(self._program, [])
        steps = parts[0]
        if len(parts) > 1:
            steps = np.concatenate(parts)[ranges(starts, lengths.sum(axis=1))]
        return Derivations(self._program, steps, lengths.ravel(), log_weights.ravel())

    def kbest(self, corpus: Corpus, k: int) -> list[list[Derivation]]:
        try:
            run = self.run("edges", ar.TRACEABLE_MAX, corpus)
        except DivergenceError:
            return super().kbest(corpus, k)

        def search(job: tuple[int, Array]) -> list[Derivation]:
            ranked = itertools.islice(in_order(ChartEdges(run, *job, k), GOAL_NODE), k)
            return [
                Derivation(self._program, np.array(s, np.int32), weight) for weight, s in ranked
            ]

        found: list[list[Derivation]] = []
        for ids, slots in run.batch.sections(np.arange(len(corpus)), self._weights):
            found += ordered_map(
                search, [(number, slots) for number in ids.tolist()], self._threads
            )
        return found
