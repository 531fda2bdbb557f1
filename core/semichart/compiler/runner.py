"""Call generated code on a corpus, in short calls on several threads."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.compiler.arithmetic import Arithmetic
from semichart.compiler.batch import Lane, batch_for
from semichart.compiler.cache import load
from semichart.compiler.packing import Packed, Pool, bits_spanned
from semichart.compiler.source import Task
from semichart.execution import interrupted, ordered_map
from semichart.rules import Corpus
from semichart.rules.derivation import step_width

Result = TypeVar("Result")
Calls: TypeAlias = Iterator[Ints]

_NO_WINDOWS = np.zeros((0, 3), np.int64)


def _run_lane(
    work: Callable[[tuple[Any, ...], Calls], Result],
    fresh: Callable[[], tuple[Any, ...]],
    spare: list[tuple[Any, ...]],
    lane: Lane,
) -> Result:
    try:
        context = spare.pop()
    except IndexError:
        context = fresh()
    result = work(context, (call for call in lane if not interrupted()))
    spare.append(context)
    return result


class Run:
    """One kernel, bound to one set of weights and one corpus.

    `totals` gets each example's result. NaN there means that its range was too wide for scaled
    arithmetic, and that nothing else was recorded for it.
    """

    def __init__(
        self,
        task: Task,
        packed: Packed,
        corpus: Corpus,
        domains: Mapping[str, int],
        *,
        compiled: bool,
        threads: int,
    ) -> None:
        self.packed, self.corpus, self.threads = packed, corpus, threads
        self.arithmetic: Arithmetic = packed.arithmetic
        self.batch = batch_for(packed, corpus, domains)
        self._load = partial(load, packed.plan, self.arithmetic, task, compiled=compiled)
        given, bits = Pool(self.arithmetic.dtype), {}
        for name in self.batch.given_spans:
            values, is_log = corpus._arrays[name], packed.plan.scope[name].log
            values = values.astype(np.float64, copy=False)
            given.add(self.arithmetic.lift(values, is_log))
            if self.arithmetic.scaled:
                bits[name] = bits_spanned(values, is_log)
        self.given = given.joined()
        self.meta = packed.meta(bits)
        self.totals: Array = np.full(len(corpus), np.nan, dtype=self.arithmetic.dtype)

    @cached_property
    def module(self) -> Any:
        return self._load()

    def context(self, ids: Ints, slots: Array) -> tuple[Any, ...]:
        """Return the leading arguments of a kernel, with a chart that fits any of the examples."""
        batch, packed = self.batch, self.packed
        chart: Array = np.empty(batch.chart_sizes[ids].max(), dtype=self.arithmetic.dtype)
        marks = np.empty(batch.mark_sizes[ids].max(), dtype=np.int64)
        tables = self.meta, packed.index, packed.weights
        return *tables, batch.headers, batch.ints, self.given, slots, chart, marks

    def _lanes(
        self, ids: Ints, work: Callable[[tuple[Any, ...], Calls], Result], overhead: float = 0
    ) -> Iterator[Result]:
        """Yield the result of each lane, in order."""
        if self.meta is None or not len(ids):
            return
        assert self.module
        for section, slots in self.batch.sections(ids, self.packed.tables):
            lanes = self.batch.lanes(section, overhead)
            fresh = partial(self.context, section, slots)
            # Lanes hand their charts on, since the first touch of new memory is slow.
            yield from ordered_map(partial(_run_lane, work, fresh, []), lanes, self.threads)

    def inside(self, ids: Ints) -> None:
        def lane(context: tuple[Any, ...], calls: Calls) -> None:
            for call in calls:
                self.module.run(*context, call, self.totals)

        list(self._lanes(ids, lane))

    def _outside(
        self, context: tuple[Any, ...], calls: Calls, counts: Floats, *targets: Array
    ) -> None:
        outer = np.empty_like(context[-2])
        for call in calls:
            self.module.run(*context, call, self.totals, counts, outer, *targets)

    def counts(
        self, ids: Ints, counts: Floats, item: str | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Return inside times outside for the weights, the given tables, and one item's labels."""
        zero = self.arithmetic.zero
        given_gradient = np.full(len(self.given), zero)
        windows, marginals = _NO_WINDOWS, np.zeros(0)
        if item is not None:
            starts, sizes = (part.astype(np.int64) for part in self.batch.windows[item])
            windows = np.stack([starts, sizes, offsets(sizes)[:-1]], axis=1)
            marginals = np.full(sizes.sum(), zero)

        def blank() -> Floats:
            size = len(self.packed.weights)
            return np.full(size, zero) if zero else np.zeros(size)

        def lane(context: tuple[Any, ...], calls: Calls) -> Floats:
            gradient = blank()
            self._outside(context, calls, counts, gradient, given_gradient, windows, marginals)
            return gradient

        merge = np.add if self.arithmetic.scaled else np.logaddexp
        lanes = self._lanes(ids, lane, overhead=100 * len(self.packed.weights))
        if (gradient := next(lanes, None)) is None:
            return np.zeros(len(self.packed.weights)), np.zeros(len(self.given)), marginals
        for part in lanes:
            merge(gradient, part, out=gradient)
        tables = self._uses(gradient, self.packed.weights)
        return tables, self._uses(given_gradient, self.given), marginals

    def _uses(self, gradient: Floats, weights: Floats) -> Floats:
        if self.arithmetic.scaled:
            with np.errstate(invalid="ignore"):
                gradient *= weights
            # The gradient of a zero weight is never needed, and is allowed to overflow.
            return np.fmax(gradient, 0.0, out=gradient)
        gradient += weights
        return np.exp(gradient, out=gradient) if self.arithmetic.name == "log" else gradient

    def expectations(self, ids: Ints, features: Mapping[str, Array]) -> Floats:
        """Return each example's expected sum of the features of the table entries that it uses."""
        of_weights, of_given = self.packed.like_weights(features), np.zeros(len(self.given))
        for name, span in self.batch.given_spans.items():
            of_given[span] = features.get(name, 0.0)
        results, ones = np.zeros(len(self.corpus)), np.ones(len(self.corpus))

        def lane(context: tuple[Any, ...], calls: Calls) -> None:
            self._outside(context, calls, ones, of_weights, of_given, _NO_WINDOWS, results)

        list(self._lanes(ids, lane))
        return results

    def derive(self, ids: Ints, seeds: Ints, lengths: Ints, log_weights: Floats) -> Array:
        """Return the steps of one derivation for each column of `lengths`, which is filled in."""
        plan = self.packed.plan
        width = step_width(plan.program)

        def lane(context: tuple[Any, ...], calls: Calls) -> list[Array]:
            found, rows = [], 2**14
            for call in calls:
                while len(call):
                    steps = np.zeros((rows, width), np.int32)
                    stack = np.empty(rows * plan.node_width, np.int32)
                    results = seeds, steps.reshape(-1), stack, lengths, log_weights
                    done = self.module.run(*context, call, self.totals, *results)
                    found.append(steps[: lengths[call[:done]].sum()].copy())
                    call, rows = call[done:], rows * (4 if done < len(call) else 1)
            return found

        parts = [part for found in self._lanes(ids, lane) for part in found]
        return np.concatenate([np.zeros((0, width), np.int32), *parts])
