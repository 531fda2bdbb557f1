"""The short way through the queries that a training loop repeats at every step.

An engine checks its weights, plans, packs and allocates anew, which takes longer than a small
batch's charts do. For batches of one padded shape, all that is done here once, and each batch
only writes its numbers in. Whatever is unusual, from a NaN to an underflow, is answered with
`None`. The caller then asks an engine, which has every fallback and every message.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.compiler.passes.kernel import Kernel, kernel_for
from semichart.compiler.recipe import Task
from semichart.compiler.runtime.batch import Chunk, Section, corpus_arguments, shared_out
from semichart.compiler.runtime.constants import Constants
from semichart.compiler.runtime.lifting import largest
from semichart.compiler.runtime.packing import Algebra, Packed
from semichart.compiler.runtime.profiles import (
    SMALL_JOB,
    Profile,
    boxed_tables,
    overrides,
    written_orders,
)
from semichart.compiler.runtime.runner import (
    GRADIENT_OVERHEAD,
    Recovered,
    Run,
    Runner,
    in_example_order,
)
from semichart.execution.cluster import current_cluster
from semichart.inference import algebras
from semichart.inference.counts import Counts
from semichart.inference.engine import Engine
from semichart.inference.kernels import unanswered
from semichart.rules import Corpus, Derivations, Program
from semichart.rules.corpus import packing
from semichart.rules.corpus.ids import check_against
from semichart.rules.syntax import atoms_of

Result = TypeVar("Result")

_LEAST_TUNED = SMALL_JOB / 4  # operations; with less Python, a kernel of its own pays sooner
_MOST_WORK = 2e8  # operations; beyond them an engine's set-up no longer shows
_MOST_KEPT = 2**25  # bytes of chart, and of weights, that wait for the next batch
_PAUSE = 20  # batches that go straight to an engine, after one that had to


class Step(NamedTuple):
    """What changes from one batch to the next."""

    tables: Mapping[str, Array]  # the params, and the given tables, flattened
    inputs: Mapping[str, Array]
    sizes: Mapping[str, Ints]  # those that vary: from 0 to their full values, in 64 bits


class _Job(NamedTuple):
    """A query's kernel, and what it is given whatever the step."""

    kernel: Kernel
    algebra: Algebra
    arguments: dict[str, Any]
    chunks: list[Chunk]  # of places in the order from the largest example to the smallest
    key: tuple[Any, ...]  # of the runners that suit it


@lru_cache(maxsize=16)
def _idle_runners(key: tuple[Any, ...]) -> list[Runner]:
    """Return the runners that wait for a step. Batches of many shapes share them."""
    return []


def can_prepare(program: Program, sizes: Mapping[str, int], examples: int) -> bool:
    """Whether a job is small, and nothing in its plan or its packing depends on the scores."""
    tables = program.scope.of_kind("param", "given")
    return (
        all(each.log and not each.sparse for each in tables)
        and not (program._order.constants or program._order.cycles or boxed_tables(program))
        and set(program.scope.sizes) <= sizes.keys()
        and 0 < _work(program, sizes, examples) <= _MOST_WORK
    )


def _work(program: Program, sizes: Mapping[str, int], examples: int) -> float:
    return examples * float(sum(order.evaluate(sizes) for order in written_orders(program)))


def _are_sound(tables: Mapping[str, Array]) -> bool:
    """Whether no score is NaN or `+inf`."""
    return all(largest(each, -np.inf) < np.inf for each in tables.values())


class Prepared:
    """Queries on batches of one shape, for a program that passes `can_prepare`.

    Args:
        engine: has the settings, and weights of the right shapes.
        full: a corpus of the right length and types, in which every size is the largest it can be.
        varying: the sizes that a step may make smaller.

    Attributes:
        packed: the inputs and given tables that a step holds without their padding, as a corpus
            does. The others keep it, since it only lies between one example and the next.

    Raises:
        InputError: if the corpus does not fit the weights.
    """

    def __init__(self, engine: Engine, full: Corpus, varying: frozenset[str]) -> None:
        self._program, self._setting = engine.program, engine._setting
        self._kernels = self._setting.kernels_for(self._program)
        self._full, self._varying = full, varying
        full._check_against(self._setting.domains)
        self._sizes = {name: int(each[0]) for name, each in full.sizes.items()}
        declared = self._program.scope.supplied
        self._inputs = [name for name in full.arrays if declared[name].kind == "input"]
        self._given = [name for name in full.arrays if declared[name].kind == "given"]
        self._params = self._program.parameters
        self.packed = [
            name
            for name in full.arrays
            if varying & atoms_of(declared[name].labels[0 if name in self._inputs else 1 :])
        ]
        self._dtype = np.float32 if self._setting.precision == "single" else np.float64
        self._ones = np.ones(len(full))
        self._jobs: dict[tuple[Any, ...], _Job | None] = {}
        self._pause = 0

    def log_z(self, step: Step) -> Floats | None:
        """Return `Engine.log_z`."""

        def query(run: Run) -> Floats:
            run.inside()
            return run.totals

        return self._answer("total", step, {}, query)

    def expectation(self, step: Step, features: Mapping[str, Array]) -> Floats | None:
        """Return `Engine.expectation`, for finite features of every table."""

        def query(run: Run) -> Floats:
            run.arguments["tangents"] = expected = np.zeros(len(run.totals))
            run.inside()
            return expected

        return self._answer("total", step, features, query)

    def counts(
        self, step: Step, occurrences: Floats | None, features: Mapping[str, Array]
    ) -> Counts | None:
        """Return `Engine.expected_counts`, or with finite features the covariances with them."""

        def query(run: Run) -> Counts:
            run.arguments["occurrences"] = self._ones if occurrences is None else occurrences
            if features:
                run.arguments["tangents"] = np.zeros(len(run.totals))
            given: dict[str, Array] = {}
            for name in self._given:
                given[name] = np.zeros(len(step.tables[name]), self._dtype)
                run.arguments[f"counts_{name}_"] = given[name]
            tables: dict[str, Any] = run.counts()
            for name in step.tables.keys() - tables - given.keys():  # No rule reads it.
                tables[name] = np.zeros(step.tables[name].shape, self._dtype)
            return Counts(run.totals, tables, given)

        return self._answer("counts", step, features, query)

    def best(self, step: Step) -> Derivations | None:
        """Return `Engine.best`."""

        def query(run: Run) -> Derivations:
            lengths = np.zeros(len(run.totals), np.int64)
            steps, firsts = run.derive(Recovered(1, lengths[:0], lengths, np.empty(len(lengths))))
            steps = in_example_order(steps, firsts, lengths)
            return Derivations(self._program, steps, lengths, run.totals)

        return self._answer("best", step, {}, query)

    def _answer(
        self, task: Task, step: Step, features: Mapping[str, Array], query: Callable[[Run], Result]
    ) -> Result | None:
        if self._pause > 0:
            self._pause -= 1
            return None
        key = task, overrides.get(), *features
        if key not in self._jobs:
            self._jobs[key] = self._job(task, list(features))
        if (job := self._jobs[key]) is None or current_cluster.get() or not _are_sound(step.tables):
            return None
        arguments = self._arguments(job, step)
        weights = {name: step.tables[name] for name in self._params}
        for name in features.keys() - weights:
            arguments[f"features_{name}_"] = np.asarray(features[name], np.float64)
        idle = _idle_runners(job.key)
        try:
            runner = idle.pop()
        except IndexError:
            runner = self._runner(job, weights, features)
        else:
            runner.refill(weights, features)
        run = Run(runner, arguments, [Section(self._chunks(job, step))], self._setting.threads)
        result = query(run)
        idle.append(runner)
        if len(unanswered(run.totals)):
            self._pause = _PAUSE
            return None
        return result

    def _arguments(self, job: _Job, step: Step) -> dict[str, Any]:
        """Return a kernel's arguments for a step's examples, having checked their ids."""
        scope, starts = self._program.scope, self._full.starts
        arguments = {**job.arguments, "totals": self._ones * np.nan}
        if step.sizes:
            sizes, starts = {**self._sizes, **step.sizes}, dict(starts)
            for name in self.packed:
                lengths = packing.lengths_of(scope[name].labels, sizes)
                starts[name] = packing.starts_of(lengths, len(self._ones))
                arguments[f"starts_{name}_"] = starts[name]
            for name, values in step.sizes.items():
                arguments[f"sizes_{name}_"] = values
        for name in self._given:
            arguments[f"values_{name}_"] = step.tables[name]
        if self._inputs:
            ids = {n: packing.as_integers(n, step.inputs[n], starts[n]) for n in self._inputs}
            check_against(
                scope, {**self._full.sizes, **step.sizes}, ids, starts, self._setting.domains
            )
            arguments |= {f"values_{name}_": values for name, values in ids.items()}
        return arguments

    def _chunks(self, job: _Job, step: Step) -> list[Chunk]:
        """Return the chunks, so that examples which run side by side are of like size."""
        if not step.sizes or job.kernel.recipe.lanes == 1:
            return job.chunks
        order = np.lexsort(list(step.sizes.values()))[::-1]
        return [Chunk(order[places], work) for places, work in job.chunks]

    def _runner(
        self, job: _Job, weights: Mapping[str, Array], features: Mapping[str, Array]
    ) -> Runner:
        domains = self._setting.domains
        constants = Constants(self._program, weights, domains, {})
        packed = Packed(job.kernel, job.algebra, weights, constants, features)
        return Runner(packed, domains, compiled=self._kernels.compiled)

    def _job(self, task: Task, featured: list[str]) -> _Job | None:
        """Plan a query in its quickest arithmetic, from the shapes alone."""
        setting, full = self._setting, self._full
        if task == "best":
            algebra = algebras.maxima(traceable=True)[0]
        else:
            algebra = (algebras.tangents if featured else algebras.sums)(setting.precision)[0]
        plan, recipe = self._kernels.choose(task, algebra, self._profile(algebra), "", featured)
        chart = recipe.lanes * sum(order.evaluate(self._sizes) for order in plan.memories.values())
        weights = sum(math.prod(each.shape) for each in setting.weights.values())
        if (
            setting.backend == "forest"
            or 8 * max(chart, weights) > _MOST_KEPT
            or self._varying & setting.domains.keys()
            or plan.ties
            or (algebra.arithmetic.is_scaled and plan.has_unbounded_factors)
        ):
            return None
        kernel = kernel_for(plan, recipe)
        found = corpus_arguments(kernel, full, setting.domains)
        arguments = {name: each for name, each in found.items() if name in kernel.arguments}
        overhead = GRADIENT_OVERHEAD * weights if task == "counts" else 0
        chunks = shared_out(kernel, full, np.arange(len(full)), setting.domains, overhead)
        key = kernel, setting.backend, *setting.domains.items()
        return _Job(kernel, algebra, arguments, chunks, key)

    def _profile(self, algebra: Algebra) -> Profile:
        forced = overrides.get()
        is_large = _work(self._program, self._sizes, len(self._full)) >= _LEAST_TUNED
        token = overrides.set(forced._replace(large=forced.large or is_large))
        try:
            profile = self._kernels.profile(self._full, algebra)
        finally:
            overrides.reset(token)
        return profile._replace(uniform=profile.uniform.difference(self._varying, self._inputs))
