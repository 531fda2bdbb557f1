"""The engine's sampling kernel, for a plugin's compiled loop to call on one example at a time."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import types

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.compiler import arithmetic as ar
from semichart.compiler import runtime
from semichart.compiler.packing import Packed
from semichart.compiler.runner import Run
from semichart.errors import InputError, UnsupportedError
from semichart.execution import jit
from semichart.inference.by_compiler import ByCompiler
from semichart.rules import Corpus, Program
from semichart.rules.derivation import step_width
from semichart.tables import Table, values_of, with_values

_LEAST_RANGE = 40  # binary orders; with fewer to spare, scaled arithmetic is not worth trying
_ONLY = np.zeros(1, np.int64)
_COPY = np.dtype([("source", np.int32), ("target", np.int32)])
_UPDATE = np.dtype([("target", np.int32), ("source", np.int32), ("weight", np.int32)])
# As part of an argument's type, this digest keeps callers' cached code from going stale.
_DIGEST = hashlib.sha256(Path(__file__).read_bytes() + Path(runtime.__file__).read_bytes())
_RANGE = np.dtype([("bits", np.int64), ("reads", np.int64), (f"v{_DIGEST.hexdigest()}", np.int64)])

_compiled = jit(_nrt=False, no_cfunc_wrapper=True)
_internal = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


class _Kernel(NamedTuple):
    run: Any  # a first-class function, whose type is its signature and so can be cached
    meta: Ints
    index_pool: Ints
    weights: Floats
    given: Floats
    copies: Array  # where in `weights` each of the workspace's `values` belongs


class Workspace(NamedTuple):
    """What compiled code passes to `draw`. Only `steps` is for it to read."""

    steps: Ints
    scaled: _Kernel
    exact: _Kernel  # in log space
    values: Floats
    headers: Ints
    ints: Ints
    chart: Floats
    marks: Ints
    ids: Ints
    stack: Ints
    flat_steps: Ints
    totals: Floats
    lengths: Ints
    log_weights: Floats
    updates: Array  # the closure of the cycles within cells
    extremes: Floats  # for each label, the least and greatest product that those can form
    range: Array


class Embedding:
    """Room for one example of a program, to be rewritten in place between calls of `draw`.

    `sizes` holds the greatest value of each per-example size, `changing` names the params whose
    values will be rewritten, and `steps` is the length of the longest derivation. Compiled code
    is given `workspace` and the views from `array`. Nothing that it writes is checked, and one
    embedding serves one thread.
    """

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        sizes: Mapping[str, int],
        *,
        changing: Sequence[str] = (),
        steps: int,
    ) -> None:
        self._program, self._weights, self._changing = program, weights, changing
        self._domains = program._domains(weights)
        tables = [program._declared(name, "param") for name in changing]
        tables += program._scope.of_kind("given")
        if program._order.obstacle or any(each.log for each in tables):
            reason = program._order.obstacle or "a table that is rewritten cannot be `log`"
            raise UnsupportedError(f"this program cannot be embedded: {reason}")
        self._corpus = self._largest_example(sizes)
        starting = [np.ravel(values_of(weights[name])) for name in changing]
        self._starts = offsets(np.array([len(each) for each in starting], dtype=np.int64))
        values = np.concatenate([np.zeros(0), *starting])
        copies, log_copies = self._copies(ar.SCALED), self._copies(ar.LOG)
        run, exact = (self._run(each, np.ones(len(values))) for each in (ar.SCALED, ar.LOG))
        self._plan = plan = run.packed.plan
        if plan.slots:
            raise UnsupportedError(
                "this program cannot be embedded: it reads a sparse table by a pair of inputs"
            )
        _, _, _, headers, ints, _, _, chart, marks = run.context(_ONLY, np.zeros(0, np.int32))
        rows = np.zeros((steps, step_width(program)), np.int32)
        branches = max(len(rule.items) for rule in program._rules)
        updates = self._updates(run.packed)
        labels = 1 + max(updates[end].max(initial=0) for end in ("source", "target"))
        names = {each.name for each in tables}
        reads = max(sum(each.name in names for each in rule.body) for rule in program._rules)
        self.workspace = Workspace(
            steps=rows,
            scaled=self._kernel(run, copies),
            exact=self._kernel(exact, log_copies),
            values=values,
            headers=headers,
            ints=ints,
            chart=chart,
            marks=marks,
            ids=_ONLY,
            stack=np.zeros((steps + branches + 1) * plan.node_width, np.int32),
            flat_steps=rows.reshape(-1),
            totals=np.zeros(1),
            lengths=np.zeros((1, 1), np.int64),
            log_weights=np.zeros((1, 1)),
            updates=updates,
            extremes=np.ones((labels, 2)),
            range=np.array([(0 if run.meta is None else run.meta[0], reads, 0)], _RANGE),
        )

    def array(self, name: str) -> Array:
        """Return a flat, writable view of a size, an input, a given table or a changing param.

        An input or given table is laid out for the sizes as they are when `draw` is called.
        """
        space, header = self.workspace, self._plan.header
        if name in self._changing:
            place = self._changing.index(name)
            return space.values[self._starts[place] : self._starts[place + 1]]
        if name in self._program._scope.sizes:
            return space.headers[0, header.index(name) :][:1]
        declared = self._program._declared(name, "input", "given")
        pool = space.ints if declared.kind == "input" else space.scaled.given
        return pool[space.headers[0, header.index(declared)] :][: len(self._corpus._arrays[name])]

    def locate(self, rule: str, variable: str) -> tuple[int, int]:
        """Return the number that opens a named rule's rows of `steps`, and a variable's column."""
        number = self._program._rule_number(rule)
        columns = self._program._rules[number].columns
        if variable not in columns:
            raise InputError(f"the rule `{rule}` has no variable `{variable}`")
        return number, 1 + columns.index(variable)

    def _largest_example(self, sizes: Mapping[str, int]) -> Corpus:
        scope, known = self._program._scope, {**sizes, **self._domains}
        for name in (name for name in scope.sizes if name not in known):
            raise InputError(f"the embedding needs the greatest value of `{name}`")
        arrays = {
            each.name: np.zeros(
                math.prod(max(size.evaluate(known), 0) for size in each.labels),
                np.int32 if each.kind == "input" else float,
            )
            for each in scope.of_kind("input", "given")
        }
        return Corpus.packed(self._program, known, arrays)

    def _run(self, arithmetic: ar.Arithmetic, values: Floats) -> Run:
        weights = dict(self._weights)
        for name, part in zip(self._changing, np.split(values, self._starts[1:-1]), strict=False):
            weights[name] = with_values(weights[name], part)
        backend = ByCompiler(self._program, weights, self._domains, {}, compiled=True, threads=1)
        return backend.run("sample", arithmetic, self._corpus)

    @staticmethod
    def _kernel(run: Run, copies: Array) -> _Kernel:
        (compiled,) = run.module.run.overloads.values()
        meta = np.zeros(1, np.int64) if run.meta is None else run.meta
        weights, given = run.packed.weights.copy(), run.given.copy()
        function = types.CompileResultWAP(compiled)
        return _Kernel(function, meta, run.packed.index, weights, given, copies)

    def _copies(self, arithmetic: ar.Arithmetic) -> Array:
        """Find where the packing puts each changing value, by packing two sets of marked ones."""
        count = int(self._starts[-1])
        marked = (1 + np.sort(np.random.default_rng(0).random(count))) / (4 * max(count, 1))
        packs = (self._run(arithmetic, each).packed.weights for each in (marked, marked / 2))
        whole, halved = (each if arithmetic.scaled else np.exp(each) for each in packs)
        targets = np.flatnonzero(whole != halved)
        sources = np.searchsorted((marked[1:] + marked[:-1]) / 2, whole[targets])
        if not np.allclose(marked[sources], whole[targets], rtol=1e-12, atol=0):
            raise UnsupportedError(
                "this program cannot be embedded: a changing param enters a cycle or a constant"
                " item, which would have to be solved again for each draw"
            )
        return np.rec.fromarrays([sources, targets], _COPY).view(_COPY, np.ndarray)

    @staticmethod
    def _updates(packed: Packed) -> Array:
        parts, labels = [np.zeros((0, 3), np.int32)], 0
        for name in packed.plan.cyclic:
            count = packed.starts[name, "count"]
            pairs = packed.index[packed.starts[name, "pairs"] :][: 2 * count].reshape(-1, 2)
            places = packed.starts[name, "weights"] + np.arange(count)
            parts.append(np.column_stack([pairs + labels, places]).astype(np.int32))
            labels += int(pairs.max(initial=0)) + 1
        return np.concatenate(parts).view(_UPDATE).reshape(-1)


@_compiled
def uniform(random: Ints) -> float:
    """Draw from [0, 1), and advance `random`: an array of one 64-bit integer."""
    return float(runtime.uniform(random))


@_internal
def _bits(values: Floats, count: int) -> float:
    """Return how many binary orders the first non-zero values span, counting from one."""
    low = high = 1.0
    for at in range(count):
        low, high = min(low, values[at] if values[at] > 0 else 1.0), max(high, values[at])
    return math.log2(high) - math.log2(low)


@_internal
def _range_left(space: Workspace, filled: int) -> float:
    """Return what the rewritten weights leave of the range that scaled arithmetic can allow."""
    extremes, weights = space.extremes, space.scaled.weights
    for label in range(len(extremes)):
        extremes[label, 0] = extremes[label, 1] = 1.0
    low = high = 1.0
    for update in space.updates:
        weight, source, target = weights[update.weight], update.source, update.target
        if weight > 0:
            extremes[target, 0] = min(extremes[target, 0], extremes[source, 0] * weight)
            extremes[target, 1] = max(extremes[target, 1], extremes[source, 1] * weight)
            low, high = min(low, extremes[target, 0]), max(high, extremes[target, 1])
    tables = max(_bits(space.values, len(space.values)), _bits(space.scaled.given, filled))
    spent = space.range[0].reads * tables + math.log2(high) - math.log2(low)
    return float(space.range[0].bits - spent)


@_internal
def _call(kernel: _Kernel, space: Workspace, random: Ints) -> float:
    space.lengths[0, 0] = 0
    # The slots are never read, so any array of their type will do.
    finished = kernel.run(
        kernel.meta, kernel.index_pool, kernel.weights, space.headers, space.ints, kernel.given,
        space.ints, space.chart, space.marks, space.ids, space.totals, random, space.flat_steps,
        space.stack, space.lengths, space.log_weights,
    )  # fmt: skip
    if not finished:
        raise MemoryError("the derivation is too long; make the embedding with more steps")
    return float(space.totals[0])


@_compiled
def draw(space: Workspace, filled: int, random: Ints) -> tuple[float, int]:
    """Sample a derivation of the example as it now stands, into the first rows of `space.steps`.

    Return the log of the example's total weight, and the number of rows: 0 if there is no
    derivation. The given tables lie end to end, and only their first `filled` entries are in use.
    """
    scaled, exact, total = space.scaled, space.exact, math.nan
    for copy in scaled.copies:
        scaled.weights[copy.target] = space.values[copy.source]
    allowed = _range_left(space, filled)
    if allowed >= _LEAST_RANGE:
        scaled.meta[0] = int(allowed)
        total = _call(scaled, space, random)
    if math.isnan(total):
        for copy in exact.copies:
            exact.weights[copy.target] = math.log(space.values[copy.source])
        for at in range(filled):
            exact.given[at] = math.log(scaled.given[at])
        total = _call(exact, space, random)
    return total, space.lengths[0, 0]
