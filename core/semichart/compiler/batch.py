"""Lay a corpus out as generated code reads it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.compiler import steps as st
from semichart.compiler.packing import Packed, Pool
from semichart.compiler.plan import Plan
from semichart.errors import UnsupportedError
from semichart.execution import cut
from semichart.execution.memory import chart_limit
from semichart.rules import Corpus
from semichart.rules.affine import Affine
from semichart.tables import Sparse, Table

SLOT_BUDGET = 2**27  # Slots kept between iterations, at four bytes each.
_ENTRIES_PER_ROW = 4
_WORK_PER_CALL = 2e8  # A fraction of a second, so that Ctrl-C is noticed.
_WORK_PER_LANE = 2e6
_MOST_LANES = 16


Lane: TypeAlias = list[Ints]
"""A run of examples for one thread, cut into calls."""


class ChartTooLargeError(UnsupportedError):
    """One example needs more memory than the limit allows."""

    def __init__(self, example: int, size: float) -> None:
        self.cause = (
            f"its chart needs {size / 2**30:.3g} GB, "
            f"over the limit of {chart_limit() / 2**30:g} GB; split it, or raise SEMICHART_CHART_GB"
        )
        super().__init__(f"example {example}: {self.cause}")
        self.example, self.size = example, size

    def __reduce__(self) -> tuple[type, tuple[int, float]]:
        return type(self), (self.example, self.size)


class Batch:
    """Everything about a corpus that stays the same while the weights change."""

    def __init__(
        self, plan: Plan, corpus: Corpus, domains: Mapping[str, int], sieve_words: Sequence[int]
    ) -> None:
        self._plan, self._domains, self._sieve_words = plan, domains, sieve_words
        self._inputs = {
            each.name: corpus._arrays[each.name] for each in plan.arrays if each.kind == "input"
        }
        self._starts = corpus._starts
        self.headers = np.zeros((len(corpus), len(plan.header)), dtype=np.int64)
        sizes: dict[str, Array | int] = {**corpus._sizes, **domains}
        for size in plan.scope.sizes:
            self.headers[:, plan.header.index(size)] = sizes[size]
        ints, given = Pool(np.int32), 0
        self.given_spans: dict[str, slice] = {}
        for each in plan.arrays:
            values = corpus._arrays[each.name]
            start = ints.add(values) if each.kind == "input" else given
            if each.kind == "given":
                given += len(values)
                self.given_spans[each.name] = slice(start, given)
            self.headers[:, plan.header.index(each)] = start + self._starts[each.name][:-1]
        self.ints = ints.joined()
        self._measure(corpus)
        self._lanes: dict[float, list[Lane]] = {}
        self._slot_counts = [
            np.diff(self._starts[slots.outer]) * np.diff(self._starts[slots.inner])
            for slots in plan.slots
        ]
        self._slot_ends = offsets(sum(self._slot_counts, np.zeros(len(corpus), np.int64)))
        self._kept: tuple[list[Ints], Array] | None = None

    def _measure(self, corpus: Corpus) -> None:
        """Work out each example's chart, as the generated prologue does, and guess its cost."""

        sizes = {**corpus._sizes, **self._domains}

        # A closure that called itself would keep each finished shard until the collector ran.
        length = cache(lambda size: np.maximum(size.evaluate(sizes), 0))

        @cache
        def volume(shape: tuple[Affine, ...]) -> Floats:
            return math.prod(map(length, shape), start=np.ones(len(corpus)))

        chart, marks, self.work = (np.zeros(len(corpus)) for _ in range(3))
        self.windows: dict[str, tuple[Floats, Floats]] = {}
        for fill in self._plan.fills:
            cells, width = volume(fill.item.extents), volume(fill.item.labels)
            self.windows[fill.item.name] = chart, cells * width
            chart = chart + cells * width
            marks += cells * (width + 2 if fill.item.name in self._plan.listed else 1)
        for (cell, label, looped, scans), count in self._plan.nest_sizes.items():
            entries = math.prod(map(self._entries_visited, scans))
            self.work += count * volume(cell) * (volume(looped) * entries + volume(label) + 20)
        for sieve, words in zip(self._plan.sieves, self._sieve_words, strict=True):
            marks += volume(self._plan.scope[sieve.item].extents) * words
        size = 8 * (2 * chart + marks)
        for example in np.flatnonzero(size > chart_limit())[:1]:
            raise ChartTooLargeError(int(example), size[example])
        self.chart_sizes, self.mark_sizes = chart.astype(np.int64), marks.astype(np.int64)

    def _entries_visited(self, sieves: tuple[st.Sieve, ...]) -> int:
        words = (self._sieve_words[self._plan.sieves.index(sieve)] for sieve in sieves)
        return _ENTRIES_PER_ROW * max(words, default=1)

    def lanes(self, ids: Ints, overhead: float) -> list[Lane]:
        """Split the examples by their work and a lane's overhead, never by the thread count."""
        is_whole = len(ids) == len(self.headers)
        if is_whole and overhead in self._lanes:
            return self._lanes[overhead]
        total = self.work[ids].sum()
        least = 2 if total > 10 * _WORK_PER_LANE else 1
        count = 2 ** int(
            np.log2(np.clip(total / max(_WORK_PER_LANE, overhead), least, _MOST_LANES))
        )
        calls = int(total / count / _WORK_PER_CALL) + 1
        lanes = [cut(run, self.work, calls) for run in cut(ids, self.work, count)]
        if is_whole:
            self._lanes[overhead] = lanes
        return lanes

    def sections(self, ids: Ints, tables: Mapping[str, Table]) -> Iterator[tuple[Ints, Array]]:
        """Yield runs of the ascending `ids` with their slots, which `headers` then points into."""
        if not self._plan.slots:
            yield ids, np.zeros(0, np.int32)
        elif self._slot_ends[-1] <= SLOT_BUDGET:
            supports = [self._table(each, tables).keys for each in self._plan.slots]
            if self._kept is None or any(
                a is not b and not np.array_equal(a, b)
                for a, b in zip(supports, self._kept[0], strict=True)
            ):
                self._kept = supports, self._resolve(0, len(self.headers), tables)
            yield ids, self._kept[1]
        else:
            section = self._slot_ends[ids] // (SLOT_BUDGET // 2)
            for run in np.split(ids, np.flatnonzero(np.diff(section)) + 1):
                yield run, self._resolve(int(run[0]), int(run[-1]) + 1, tables)

    @staticmethod
    def _table(slots: st.SlotTable, tables: Mapping[str, Table]) -> Sparse:
        table = tables[slots.view.table]
        assert isinstance(table, Sparse)
        return table

    def _resolve(self, first: int, last: int, tables: Mapping[str, Table]) -> Array:
        from semichart.compiler.slots import resolve

        resolved = np.empty(self._slot_ends[last] - self._slot_ends[first], np.int32)
        used = 0
        for slots, counts in zip(self._plan.slots, self._slot_counts, strict=True):
            table, inner_axis = self._table(slots, tables), slots.view.axes[1]
            sorting = table._sorted_by(slots.view.axes)
            starts = used + offsets(counts[first:last])
            resolve(
                self._inputs[slots.outer],
                self._starts[slots.outer][first : last + 1],
                self._inputs[slots.inner],
                self._starts[slots.inner][first : last + 1],
                sorting.starts,
                sorting.columns[inner_axis],
                table.shape[inner_axis],
                resolved,
                starts,
            )
            self.headers[first:last, self._plan.header.index(slots)] = starts[:-1]
            used = int(starts[-1])
        return resolved


def batch_for(packed: Packed, corpus: Corpus, domains: Mapping[str, int]) -> Batch:
    plan = packed.plan
    words = [packed.starts[sieve, "words"] for sieve in plan.sieves]
    key = (plan, *domains.items(), *words)
    if key not in corpus._cache:
        corpus._cache[key] = Batch(plan, corpus, domains, words)
    batch: Batch = corpus._cache[key]
    return batch
