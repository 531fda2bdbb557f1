"""A corpus as the arguments of a kernel, and cut into chunks of work."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart.compiler.nests.memory import argument, view_name
from semichart.compiler.nests.steps import SlotTable
from semichart.compiler.passes.kernel import Kernel
from semichart.compiler.recipe import Recipe
from semichart.compiler.runtime.calls import ChartTooLargeError
from semichart.execution import cut
from semichart.execution.memory import chart_limit
from semichart.planner import Plan
from semichart.planner.cost import values
from semichart.rules import Corpus
from semichart.tables import Sparse, Table

SLOT_BUDGET = 2**27  # Slots kept between iterations, at four bytes each.
WORK_PER_CHUNK = 4e6
_MOST_CHUNKS = 16


class Chunk(NamedTuple):
    """Some examples for one thread. A group of lanes is filled up with repeats of its last."""

    examples: Ints
    work: float


class Section(NamedTuple):
    """Some chunks, and the slots that a kernel needs for their examples."""

    chunks: Sequence[Chunk]
    slots: Mapping[str, Array] = {}


def corpus_arguments(kernel: Kernel, corpus: Corpus, domains: Mapping[str, int]) -> dict[str, Any]:
    """Return the corpus's own arrays under the names that a kernel has for them."""
    found: dict[str, Any] = {f"size_{name}_": size for name, size in domains.items()}
    for name, sizes in corpus.sizes.items():
        if f"sizes_{name}_" in kernel.arguments:
            found[f"sizes_{name}_"] = np.ascontiguousarray(sizes, np.int64)
    for name, array in corpus.arrays.items():
        found[f"values_{name}_"], found[f"starts_{name}_"] = (
            np.ascontiguousarray(array),
            corpus.starts[name],
        )
    return found


def work_of(plan: Plan, corpus: Corpus, shared: Mapping[str, int]) -> Floats:
    """Return a bound on each example's operations.

    Args:
        shared: the domains, and the numbers of entries of the sparse tables.

    Raises:
        ChartTooLargeError: for a chart so far over the limit that it is not worth measuring.
    """
    limit = chart_limit()
    key = ("work", plan, limit, *shared.items())
    if key not in corpus._cache:
        sizes = {**corpus.sizes, **shared}
        blank = np.zeros(len(corpus))
        bounds = sum((order.evaluate(sizes) for order in plan.memories.values()), blank)
        for example in np.flatnonzero(8 * bounds > limit).tolist():
            own = {name: int(each[example]) for name, each in corpus.sizes.items()} | dict(shared)
            size = 8 * sum(values(s.item, own) for s in plan.storage.values() if not s.kept)
            if size > 8 * limit:
                raise ChartTooLargeError(example, size)
        corpus._cache[key] = sum((order.evaluate(sizes) for order in plan.times), blank + 50)
    return corpus._cache[key]  # type: ignore[no-any-return]


def _groups(corpus: Corpus, examples: Ints, work: Floats, recipe: Recipe) -> Ints:
    """Return rows of examples to run side by side: of like work, and equal in uniform sizes."""
    uniform = [sizes[examples] for name, sizes in corpus.sizes.items() if name in recipe.uniform]
    order = np.lexsort([*uniform, -work[examples]])
    is_first = np.arange(len(order)) == 0
    for sizes in uniform:
        is_first[1:] |= np.diff(sizes[order]) != 0
    firsts = np.flatnonzero(is_first)
    lasts = np.append(firsts[1:], len(order)) - 1
    rows = (lasts - firsts) // recipe.lanes + 1
    starts = np.repeat(firsts, rows) + recipe.lanes * ranges(np.zeros_like(rows), rows)
    places = np.minimum(starts[:, None] + np.arange(recipe.lanes), np.repeat(lasts, rows)[:, None])
    groups: Ints = examples[order[places]]
    return groups


def _chunks(
    corpus: Corpus, examples: Ints, work: Floats, recipe: Recipe, overhead: float
) -> list[Chunk]:
    """Cut the examples by their work and a chunk's overhead, never by the number of threads."""
    total = float(work[examples].sum())
    least = 2 if total > 10 * WORK_PER_CHUNK else 1
    count = 2 ** int(np.log2(np.clip(total / max(WORK_PER_CHUNK, overhead), least, _MOST_CHUNKS)))
    if recipe.lanes == 1:
        return [Chunk(run, float(work[run].sum())) for run in cut(examples, work, count)]
    groups = _groups(corpus, examples, work, recipe)
    costs = work[groups[:, 0]] * recipe.lanes
    return [
        Chunk(groups[run].ravel(), float(costs[run].sum()))
        for run in cut(np.arange(len(groups)), costs, count)
    ]


def shared_out(
    kernel: Kernel, corpus: Corpus, examples: Ints, shared: Mapping[str, int], overhead: float
) -> list[Chunk]:
    """Return the chunks for some of a corpus's examples. Those for all of them are kept."""
    work, recipe = work_of(kernel.plan, corpus, shared), kernel.recipe
    if len(examples) < len(corpus):
        return _chunks(corpus, examples, work, recipe, overhead)
    key = ("chunks", id(work), recipe.lanes, recipe.uniform, overhead)
    if key not in corpus._cache:
        corpus._cache[key] = _chunks(corpus, examples, work, recipe, overhead)
    return corpus._cache[key]  # type: ignore[no-any-return]


def sections(
    kernel: Kernel, corpus: Corpus, examples: Ints, tables: Mapping[str, Table]
) -> Iterator[tuple[Ints, dict[str, Array]]]:
    """Yield runs of the ascending examples, each with the slots that a kernel needs for them."""
    if not kernel.slots:
        yield examples, {}
        return
    counts = [
        np.diff(corpus.starts[s.outer]) * np.diff(corpus.starts[s.inner]) for s in kernel.slots
    ]
    ends = offsets(sum(counts))  # type: ignore[arg-type]
    if ends[-1] <= SLOT_BUDGET:
        yield examples, {k: v for s in kernel.slots for k, v in _kept(s, corpus, tables).items()}
        return
    for run in np.split(
        examples, np.flatnonzero(np.diff(ends[examples] // (SLOT_BUDGET // 2))) + 1
    ):
        resolved = (
            _resolve(s, corpus, tables, int(run[0]), int(run[-1]) + 1) for s in kernel.slots
        )
        yield run, {name: array for each in resolved for name, array in each.items()}


def _kept(slots: SlotTable, corpus: Corpus, tables: Mapping[str, Table]) -> dict[str, Array]:
    """Return the slots of the whole corpus. They are kept, with the keys that they suit."""
    table = tables[slots.view.table]
    assert isinstance(table, Sparse)
    # Other threads may replace the entry, so it is read once.
    keys, found = corpus._cache.get(slots, (None, {}))
    if keys is None or (keys is not table.keys and not np.array_equal(keys, table.keys)):
        found = _resolve(slots, corpus, tables, 0, len(corpus))
        corpus._cache[slots] = table.keys, found
    return found  # type: ignore[no-any-return]


def _resolve(
    slots: SlotTable, corpus: Corpus, tables: Mapping[str, Table], first: int, last: int
) -> dict[str, Array]:
    from semichart.compiler.runtime.slots import resolve

    table, inner_axis = tables[slots.view.table], slots.view.axes[1]
    assert isinstance(table, Sparse)
    outer, inner = (corpus.starts[name][first : last + 1] for name in (slots.outer, slots.inner))
    starts = offsets(np.diff(outer) * np.diff(inner))
    resolved, sorting = np.empty(starts[-1], np.int32), table._sorted_by(slots.view.axes)
    words = corpus.arrays[slots.outer], outer, corpus.arrays[slots.inner], inner
    resolve(
        *words,
        sorting.starts,
        sorting.columns[inner_axis],
        table.shape[inner_axis],
        resolved,
        starts,
    )
    name = f"{view_name(slots.view)}_{slots.outer}_{slots.inner}"
    return {
        argument("slots", name): resolved,
        argument("slot_starts", name): np.pad(starts, (first, 0)),
    }
