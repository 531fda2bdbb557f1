"""The basic queries, answered by generated code."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.compiler.nests.terms import is_number
from semichart.compiler.runtime.calls import DTYPES, Call
from semichart.compiler.runtime.chart_edges import GOAL_NODE, ChartEdges
from semichart.compiler.runtime.packing import Algebra
from semichart.compiler.runtime.runner import Recovered, in_example_order
from semichart.errors import DivergenceError, InputError, warn
from semichart.forest.kbest import in_order
from semichart.inference import algebras
from semichart.inference.by_forest import ByForest
from semichart.inference.counts import Counts, Tally
from semichart.inference.covariances import Covariances
from semichart.inference.kernels import Kernels, unanswered
from semichart.rules import Corpus, Derivation, Derivations, Program
from semichart.rules.derivation import step_width
from semichart.semirings import Boolean, Counting, Log, Real, Semiring, Viterbi
from semichart.tables import Table, Vocabulary, values_of

Result = TypeVar("Result")

_UNSETTLED = (
    "a cycle within a cell did not settle by iteration",
    "keep its weight well below one, or write it as one rule from an item to itself, over params",
)
_UNCOMPILED = (
    "this semiring cannot be compiled",
    "make it a class of static methods over floats, and give formulas as tables",
)


class ByCompiler(ByForest):
    """Falls back on the forest only for the examples that generated code cannot answer."""

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        domains: Mapping[str, int],
        vocabularies: Mapping[str, Vocabulary],
        *,
        compiled: bool,
        threads: int,
        precision: str = "double",
    ) -> None:
        super().__init__(program, weights, domains, vocabularies)
        self.kernels = Kernels(
            program, weights, domains, vocabularies, compiled=compiled, threads=threads
        )
        self._precision = precision
        self._warned: set[tuple[str, str]] = set()

    def _warn(self, obstacle: tuple[str, str]) -> None:
        if obstacle not in self._warned:
            self._warned.add(obstacle)
            warn(
                "{}, so the rules run on the forest, which is exact but slow; {}".format(*obstacle)
            )

    @contextmanager
    def _on_forest(self, corpus: Corpus, examples: Ints) -> Iterator[tuple[ByForest, Corpus]]:
        """Yield the forest, with the examples that it must answer. It names any fault in them."""
        try:
            yield (
                ByForest(self._program, self._weights, self._domains, self._vocabularies),
                corpus.select(examples),
            )
        except InputError as error:
            kind, _, number = error.where.partition(" ")
            where = f"example {examples[int(number)]}" if kind == "example" else error.where
            raise type(error)(error.message, where) from None
        self.kernels.answered["the forest"] += len(examples)
        if not self._program.scope.of_kind("formula"):
            self._warn(_UNSETTLED)

    def _inside(self, ladder: Sequence[Algebra], corpus: Corpus, semiring: Semiring) -> Array:
        totals = np.full(len(corpus), np.nan, object if ladder[0].objects else np.float64)
        for run, _ in self.kernels.attempts("total", ladder, corpus, totals):
            run.inside()
        if len(left := unanswered(totals)):
            with self._on_forest(corpus, left) as (forest, rest):
                totals[left] = forest.totals(rest, semiring)
        return totals

    def log_z(self, corpus: Corpus) -> Floats:
        return self._inside(algebras.sums(self._precision), corpus, Log)

    def totals(self, corpus: Corpus, semiring: Semiring) -> list[Any]:
        if semiring is Log or semiring is Real:
            with np.errstate(over="ignore"):
                log_z = self.log_z(corpus)
                return list((log_z if semiring is Log else np.exp(log_z)).tolist())
        if semiring is Viterbi:
            return list(self._inside(algebras.maxima(), corpus, semiring).tolist())
        scope = self._program.scope
        has_formulas = not all(is_number(scope, each.name) for each in scope.of_kind("formula"))
        if semiring is Boolean:
            found = self._inside([algebras.SUPPORT], corpus, semiring)
            if np.all(found <= 1):  # Otherwise a formula is at fault, and the forest says how.
                return list((found > 0).tolist())
        elif semiring is Counting:
            if (counts := self._exact_counts(corpus, has_formulas)) is not None:
                return counts
        elif (algebra := algebras.custom(semiring)) and not has_formulas:
            return list(self._inside([algebra], corpus, semiring).tolist())
        elif not self.kernels.profile(corpus, algebras.SUPPORT).is_small:
            self._warn(_UNCOMPILED)
        return super().totals(corpus, semiring)

    def _exact_counts(self, corpus: Corpus, has_formulas: bool) -> list[Any] | None:
        """Count in doubles, and again in big integers where those may have rounded."""
        rough = np.full(len(corpus), np.nan)
        for run, _ in self.kernels.attempts("total", [algebras.FLOAT_COUNT], corpus, rough):
            run.inside()
        if has_formulas and not np.all(rough < algebras.EXACT_IN_A_DOUBLE):
            return None
        counts = [int(count) if count < math.inf else math.inf for count in rough.tolist()]
        large = np.flatnonzero((rough >= algebras.EXACT_IN_A_DOUBLE) & (rough < math.inf))
        # A count that does not settle is infinite, or else too large to tell from that.
        unsettled, exact = (
            unanswered(rough),
            self._inside([algebras.EXACT_COUNT], corpus.select(large), Counting),
        )
        for number, count in zip(
            [*large, *unsettled],
            [*exact, *super().totals(corpus.select(unsettled), Counting)],
            strict=True,
        ):
            counts[number] = count
        return counts

    def _tallied(
        self,
        ladder: Sequence[Algebra],
        corpus: Corpus,
        features: Mapping[str, Array],
        tangents: Floats,
    ) -> tuple[Tally, Floats]:
        """Return what the outside pass adds up for each table entry, and each example's log Z."""
        tally, log_z = Tally(corpus, self._weights), np.full(len(corpus), np.nan)
        for run, _ in self.kernels.attempts("counts", ladder, corpus, log_z, features=features):
            dtype = DTYPES[run.kernel.recipe.arithmetic.type]
            given = {
                n: np.zeros(len(a), dtype)
                for n, a in corpus.arrays.items()
                if f"counts_{n}_" in run.kernel.arguments
            }
            run.arguments |= {f"counts_{name}_": values for name, values in given.items()}
            run.arguments |= {
                "occurrences": np.ascontiguousarray(corpus.counts),
                "tangents": tangents,
            }
            tables = run.counts()
            constant = {name: tables.pop(name) for name in run.kernel.plan.constants & set(tables)}
            for name, values in (tables | given).items():
                tally.add(name, values)
            if constant:
                tally.add_edges(self.kernels.constants.counts(constant))
        return tally, log_z

    def _add_rest(
        self, tally: Tally, corpus: Corpus, left: Ints, found: Counts | Covariances
    ) -> None:
        """Add what the forest found for some examples."""
        for name, table in found.tables.items():
            tally.add(name, values_of(table))
        for name, values in found.given.items():
            whole = np.zeros(len(corpus.arrays[name]))
            whole[_places(corpus, name, left)] = values
            tally.add(name, whole)

    def counts(self, corpus: Corpus) -> Counts:
        tally, log_z = self._tallied(algebras.sums(self._precision), corpus, {}, np.zeros(0))
        if len(left := unanswered(log_z)):
            with self._on_forest(corpus, left) as (forest, rest):
                found = forest.counts(rest)
            log_z[left] = found.log_weights
            self._add_rest(tally, corpus, left, found)
        return tally.finish(log_z, self._precision)

    def covariances(self, corpus: Corpus, features: Mapping[str, Array]) -> Covariances:
        expected = np.zeros(len(corpus))
        tally, log_z = self._tallied(algebras.tangents(self._precision), corpus, features, expected)
        if len(left := unanswered(log_z)):
            with self._on_forest(corpus, left) as (forest, rest):
                found = forest.covariances(rest, _features_of(corpus, left, features))
            log_z[left], expected[left] = found.log_weights, found.expectations
            self._add_rest(tally, corpus, left, found)
        summed = tally.finish(log_z, self._precision)
        return Covariances(log_z, expected, summed.tables, summed.given)

    def _tangents(
        self, corpus: Corpus, features: Mapping[str, Array] | None
    ) -> tuple[Floats, Floats]:
        """Return log Z, and the expectation of some features or else the entropy."""
        ladder = algebras.tangents(self._precision, entropy=features is None)
        log_z, tangents = np.full(len(corpus), np.nan), np.zeros(len(corpus))
        for run, _ in self.kernels.attempts("total", ladder, corpus, log_z, features=features):
            run.arguments["tangents"] = tangents
            run.inside()
        return log_z, tangents

    def expectations(self, corpus: Corpus, features: Mapping[str, Array]) -> tuple[Floats, Floats]:
        log_z, expected = self._tangents(corpus, features)
        if len(left := unanswered(log_z)):
            with self._on_forest(corpus, left) as (forest, rest):
                log_z[left], expected[left] = forest.expectations(
                    rest, _features_of(corpus, left, features)
                )
        return log_z, expected

    def entropies(self, corpus: Corpus) -> Floats:
        log_z, entropies = self._tangents(corpus, None)
        if len(left := unanswered(log_z)):
            with self._on_forest(corpus, left) as (forest, rest):
                entropies[left] = forest.entropies(rest)
        return np.maximum(entropies, 0.0)

    def marginals(self, corpus: Corpus, item: str, *, maximal: bool) -> Floats:
        if item in self._program._order.constants:
            return super().marginals(corpus, item, maximal=maximal)
        sizes = corpus._shapes(self._program.scope[item].shape, self._domains).prod(axis=1)
        starts, totals = offsets(sizes), np.full(len(corpus), np.nan)
        marginals = np.full(starts[-1], -np.inf) if maximal else np.zeros(starts[-1])
        ladder = algebras.maxima() if maximal else algebras.sums(self._precision)
        for run, _ in self.kernels.attempts("marginals", ladder, corpus, totals, item):
            run.arguments |= {
                "marginals": marginals,
                "marginal_starts": starts,
                "occurrences": np.ones(len(corpus)),
            }
            run.inside()
        if len(left := unanswered(totals)):
            with self._on_forest(corpus, left) as (forest, rest):
                marginals[ranges(starts[left], sizes[left])] = forest.marginals(
                    rest, item, maximal=maximal
                )
        return marginals

    def _derivations(
        self,
        ladder: Sequence[Algebra],
        corpus: Corpus,
        count: int,
        seeds: Ints | None,
        by_forest: Callable[[ByForest, Corpus, Ints], Derivations],
    ) -> Derivations:
        size, totals = len(corpus) * count, np.full(len(corpus), np.nan)
        into = Recovered(
            count,
            np.zeros(0, np.int64) if seeds is None else seeds,
            np.zeros(size, np.int64),
            np.full(size, -np.inf),
        )
        lengths, log_weights = into.lengths.reshape(-1, count), into.log_weights.reshape(-1, count)
        parts, firsts, used = [], np.zeros(len(corpus), np.int64), 0
        for run, examples in self.kernels.attempts(
            "best" if seeds is None else "sample", ladder, corpus, totals
        ):
            lengths[examples], log_weights[examples] = 0, -np.inf
            steps, own = run.derive(into)
            firsts[examples], used = used + own[examples], used + len(steps)
            parts.append(steps)
        if len(left := unanswered(totals)):
            with self._on_forest(corpus, left) as (forest, rest):
                found = by_forest(forest, rest, left)
            lengths[left], log_weights[left] = (
                e.reshape(-1, count) for e in (np.diff(found.starts), found.log_weights)
            )
            firsts[left] = used + found.starts[:-1:count]
            parts.append(found.steps)
        steps = (
            parts[0]
            if len(parts) == 1
            else np.concatenate([np.zeros((0, step_width(self._program)), np.int32), *parts])
        )
        return Derivations(
            self._program,
            in_example_order(steps, firsts, lengths.sum(axis=1)),
            into.lengths,
            into.log_weights,
        )

    def best(self, corpus: Corpus) -> Derivations:
        try:
            return self._derivations(
                algebras.maxima(traceable=True),
                corpus,
                1,
                None,
                lambda forest, rest, _: forest.best(rest),
            )
        except DivergenceError:
            return super().best(corpus)

    def sample(self, corpus: Corpus, count: int, seeds: Ints) -> Derivations:
        def by_forest(forest: ByForest, rest: Corpus, left: Ints) -> Derivations:
            return forest.sample(rest, count, seeds[left])

        seeds = np.ascontiguousarray(seeds, np.int64)
        return self._derivations(algebras.sums(self._precision), corpus, count, seeds, by_forest)

    def kbest(self, corpus: Corpus, k: int) -> list[list[Derivation]]:
        def search(call: Call) -> list[Derivation]:
            ranked = itertools.islice(in_order(ChartEdges(call, k), GOAL_NODE), k)
            return [
                Derivation(self._program, np.array(s, np.int32), weight) for weight, s in ranked
            ]

        found: dict[int, list[Derivation]] = {}
        totals = np.full(len(corpus), np.nan)
        try:
            for run, _ in self.kernels.attempts(
                "edges", algebras.maxima(traceable=True), corpus, totals
            ):
                if run.kernel.plan.ties:
                    # A cycle may cost nothing. The best derivation shows that without looping.
                    self.best(corpus)
                found = run.each_chart(search)
        except DivergenceError:
            return super().kbest(corpus, k)
        if len(left := unanswered(totals)):
            with self._on_forest(corpus, left) as (forest, rest):
                found |= dict(zip(left.tolist(), forest.kbest(rest, k), strict=True))
        return [found[number] for number in range(len(corpus))]


def _places(corpus: Corpus, name: str, examples: Ints) -> Ints:
    starts = corpus.starts[name]
    return ranges(starts[examples], np.diff(starts)[examples])


def _features_of(corpus: Corpus, examples: Ints, features: Mapping[str, Array]) -> dict[str, Array]:
    return {
        name: values[_places(corpus, name, examples)] if name in corpus.arrays else values
        for name, values in features.items()
    }
