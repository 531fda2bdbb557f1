"""The engine's sampling kernel, for a compiled loop to call on one example at a time.

`Embedding` holds one example that the caller rewrites, and `CorpusEmbedding` a fixed corpus. With
both, weights can change between draws. Samplers know the compiler through this file alone.
"""

import copy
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
_UPDATE = np.dtype([("target", np.int32), ("source", np.int32), ("weight", np.int32)])
# As part of an argument's type, this digest keeps callers' cached code from going stale.
_DIGEST = hashlib.sha256(Path(__file__).read_bytes() + Path(runtime.__file__).read_bytes())
_RANGE = np.dtype([("bits", np.int64), ("reads", np.int64), (f"v{_DIGEST.hexdigest()}", np.int64)])

TOO_LONG = -1
"""What `draw_example` gives in place of a length when the workspace has too few steps."""

_compiled = jit(_nrt=False, no_cfunc_wrapper=True)
_internal = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


class _Kernel(NamedTuple):
    run: Any  # a first-class function, whose type is its signature and so can be cached
    meta: Ints
    index_pool: Ints
    weights: Floats
    given: Floats
    places: Ints  # [copy, number]: where in `weights` each changing weight belongs


class Workspace(NamedTuple):
    """What compiled code passes to `draw`. Only `steps` is for it to read."""

    steps: Ints
    scaled: _Kernel
    exact: _Kernel  # in log space
    numbers: Ints  # of the weights that `values` replaces
    values: Floats
    headers: Ints
    ints: Ints
    slots: Ints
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


class CorpusEmbedding:
    """A corpus whose examples are drawn from in any order, under weights that keep changing.

    Before each call of `draw_example`, compiled code lists the weights that the example can read
    in `workspace.numbers` and `workspace.values`. One embedding serves one thread.

    Args:
        weights: the program's params.
        corpus: the examples, with their given tables and masks.
        changing: for each param that changes, the number of the weight that each of its stored
            values takes, or -1 to stay at zero. Tied tables share their numbers.
        listed: the most weights that are listed for one draw.
        rewritten: the given tables that the caller will rewrite too.

    Raises:
        UnsupportedError: if the program is not compiled, or a changing weight is not read as it
            stands but feeds a cycle or a constant item.
    """

    def __init__(
        self,
        weights: Mapping[str, Table],
        corpus: Corpus,
        changing: Mapping[str, Ints],
        listed: int,
        rewritten: Sequence[str] = (),
    ) -> None:
        self._program = program = corpus.program
        self._weights, self._corpus, self._changing = weights, corpus, changing
        self._count = 1 + max((int(each.max(initial=-1)) for each in changing.values()), default=-1)
        tables = [program._declared(name, "param", "given") for name in (*changing, *rewritten)]
        if program._order.obstacle:
            raise _refusal(program._order.obstacle)
        if any(each.log for each in tables):
            raise _refusal("a table that is rewritten cannot be `log`")
        scaled, exact = (self._run(each, np.ones(self._count)) for each in (ar.SCALED, ar.LOG))
        self._plan = scaled.packed.plan
        every = np.arange(len(corpus))
        sections = scaled.batch.sections(every, scaled.packed.tables)
        covered, slots = next(sections)
        if len(covered) < len(corpus):
            raise _refusal("its look-ups in a sparse table are too many to keep")
        _, _, _, headers, ints, _, _, chart, marks = scaled.context(every, slots)
        updates = _updates(scaled.packed)
        labels = 1 + max(updates[end].max(initial=0) for end in ("source", "target"))
        names = {each.name for each in tables}
        reads = max(sum(each.name in names for each in rule.body) for rule in program._rules)
        self.workspace = Workspace(
            steps=np.zeros((0, step_width(program)), np.int32),
            scaled=self._kernel(scaled),
            exact=self._kernel(exact),
            numbers=np.arange(listed, dtype=np.int32),
            values=np.zeros(listed),
            headers=headers.copy(),
            ints=ints,
            slots=slots,
            chart=chart,
            marks=marks,
            ids=_ONLY,
            stack=np.zeros(0, np.int32),
            flat_steps=np.zeros(0, np.int32),
            totals=np.zeros(1),
            lengths=np.zeros((1, 1), np.int64),
            log_weights=np.zeros((1, 1)),
            updates=updates,
            extremes=np.ones((labels, 2)),
            range=np.array([(0 if scaled.meta is None else scaled.meta[0], reads, 0)], _RANGE),
        )

    def make_room(self, steps: int) -> None:
        """Replace `workspace` by one for derivations of exactly up to this many steps."""
        if steps == len(self.workspace.steps):
            return
        rows = np.zeros((steps, step_width(self._program)), np.int32)
        branches = max(len(rule.items) for rule in self._program._rules)
        stack = np.zeros((steps + branches + 1) * self._plan.node_width, np.int32)
        self.workspace = self.workspace._replace(
            steps=rows, flat_steps=rows.reshape(-1), stack=stack
        )

    def for_another_thread(self) -> "CorpusEmbedding":
        """Return an embedding that shares only what drawing leaves unchanged."""
        space, twin = self.workspace, copy.copy(self)
        scaled, exact = (
            kernel._replace(meta=kernel.meta.copy(), weights=kernel.weights.copy())
            for kernel in (space.scaled, space.exact)
        )
        scratch = "numbers values chart marks totals lengths log_weights extremes"
        copies = {name: getattr(space, name).copy() for name in scratch.split()}
        twin.workspace = space._replace(steps=space.steps[:0], scaled=scaled, exact=exact, **copies)
        return twin

    def _run(self, arithmetic: ar.Arithmetic, values: Floats) -> Run:
        weights, padded = dict(self._weights), np.append(values, 0.0)
        for name, numbers in self._changing.items():
            weights[name] = with_values(weights[name], padded[numbers])
        domains = self._program._domains(weights)
        backend = ByCompiler(self._program, weights, domains, {}, compiled=True, threads=1)
        return backend.run("sample", arithmetic, self._corpus)

    def _kernel(self, run: Run) -> _Kernel:
        places = self._places(run.arithmetic, spare=len(run.packed.weights))
        (compiled,) = run.module.run.overloads.values()
        meta = np.zeros(1, np.int64) if run.meta is None else run.meta
        weights = np.append(run.packed.weights, 0.0)
        function = types.CompileResultWAP(compiled)
        return _Kernel(function, meta, run.packed.index, weights, run.given.copy(), places)

    def _places(self, arithmetic: ar.Arithmetic, spare: int) -> Ints:
        """Find where the packing puts each weight, by packing two sets of marked ones.

        A weight that has fewer copies than the others is also written to the `spare` place.
        """
        count = self._count
        # Uneven steps keep a sum of marks from passing for a mark.
        uneven = np.arange(count) + np.random.default_rng(0).random(count) / 2
        marked = (count + uneven) / (4 * max(count, 1) ** 2)
        packs = (self._run(arithmetic, each).packed.weights for each in (marked, marked / 2))
        whole, halved = (each if arithmetic.scaled else np.exp(each) for each in packs)
        targets = np.flatnonzero(whole != halved)
        targets = targets[np.argsort(whole[targets], kind="stable")]
        numbers = np.searchsorted((marked[1:] + marked[:-1]) / 2, whole[targets])
        if not np.allclose(marked[numbers], whole[targets], rtol=1e-12, atol=0):
            raise _refusal(
                "a changing param enters a cycle or a constant item, which would have to be"
                " solved again for each draw"
            )
        copies = np.bincount(numbers, minlength=count)
        places = np.full((copies.max(initial=0), count), spare, np.int32)
        places[np.arange(len(numbers)) - offsets(copies)[numbers], numbers] = targets
        return places


class Embedding:
    """Room for one example of a program, to be rewritten in place between calls of `draw`.

    Compiled code is given `workspace` and the views from `array`. Nothing that it writes is
    checked, and one embedding serves one thread.

    Args:
        program: the rules.
        weights: their params.
        sizes: the greatest value of each size that varies with the example.
        changing: the names of the params whose values will be rewritten.
        steps: the length of the longest derivation.

    Raises:
        UnsupportedError: if a changing param is `log`, or feeds a cycle or a constant item.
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
        self._program, self._changing = program, changing
        self._corpus = _largest_example(program, {**sizes, **program._domains(weights)})
        names = [program._declared(name, "param").name for name in changing]
        starting = [np.ravel(values_of(weights[name])) for name in names]
        self._starts = offsets(np.array([len(each) for each in starting], dtype=np.int64))
        numbers = {name: np.arange(*self._starts[at : at + 2]) for at, name in enumerate(names)}
        given = [each.name for each in program._scope.of_kind("given")]
        embedded = CorpusEmbedding(weights, self._corpus, numbers, int(self._starts[-1]), given)
        self._plan = embedded._plan
        if self._plan.slots:
            raise _refusal("it reads a sparse table by a pair of inputs")
        embedded.make_room(steps)
        self.workspace = embedded.workspace
        self.workspace.values[:] = np.concatenate([np.zeros(0), *starting])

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


def _refusal(reason: str) -> UnsupportedError:
    return UnsupportedError(f"this program cannot be embedded: {reason}")


def _largest_example(program: Program, sizes: Mapping[str, int]) -> Corpus:
    for name in (name for name in program._scope.sizes if name not in sizes):
        raise InputError(f"the embedding needs the greatest value of `{name}`")
    arrays = {
        each.name: np.zeros(
            math.prod(max(size.evaluate(sizes), 0) for size in each.labels),
            np.int32 if each.kind == "input" else float,
        )
        for each in program._scope.of_kind("input", "given")
    }
    return Corpus.packed(program, sizes, arrays)


def _updates(packed: Packed) -> Array:
    parts, labels = [np.zeros((0, 3), np.int32)], 0
    for name in packed.plan.cyclic:
        count = packed.starts[name, "count"]
        pairs = packed.index[packed.starts[name, "pairs"] :][: 2 * count].reshape(-1, 2)
        places = packed.starts[name, "weights"] + np.arange(count)
        parts.append(np.column_stack([pairs + labels, places]).astype(np.int32))
        labels += int(pairs.max(initial=0)) + 1
    return np.concatenate(parts).view(_UPDATE).reshape(-1)


def without_dispatch(function: Any) -> Any:
    """Return a jitted function's one compiled form, once it has one, to call with the same types.

    Numba takes milliseconds to find the type of a `Workspace`. Other types are not noticed.
    """
    return next((each.entry_point for each in list(function.overloads.values())), function)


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
def _range_left(space: Workspace, listed: int, filled: int) -> float:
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
    tables = max(_bits(space.values, listed), _bits(space.scaled.given, filled))
    spent = space.range[0].reads * tables + math.log2(high) - math.log2(low)
    return float(space.range[0].bits - spent)


@_internal
def _call(kernel: _Kernel, space: Workspace, example: int, random: Ints) -> float:
    space.lengths[0, 0] = 0
    finished = kernel.run(
        kernel.meta, kernel.index_pool, kernel.weights, space.headers[example : example + 1],
        space.ints, kernel.given, space.slots, space.chart, space.marks, space.ids, space.totals,
        random, space.flat_steps, space.stack, space.lengths, space.log_weights,
    )  # fmt: skip
    if not finished:
        space.lengths[0, 0] = TOO_LONG
    return float(space.totals[0])


@_internal
def _draw(space: Workspace, example: int, listed: int, filled: int, random: Ints) -> float:
    """Try scaled arithmetic if the weights leave it enough range, and then log space."""
    scaled, exact, total = space.scaled, space.exact, math.nan
    numbers, values = space.numbers, space.values
    for copy_number in range(len(scaled.places)):
        places = scaled.places[copy_number]
        for at in range(listed):
            # Unsigned indices spare this loop a test for negative ones.
            scaled.weights[np.uint32(places[np.uint32(numbers[at])])] = values[at]
    allowed = _range_left(space, listed, filled)
    if allowed >= _LEAST_RANGE:
        scaled.meta[0] = int(allowed)
        total = _call(scaled, space, example, random)
    if math.isnan(total):
        for copy_number in range(len(exact.places)):
            for at in range(listed):
                exact.weights[exact.places[copy_number, numbers[at]]] = math.log(values[at])
        for at in range(filled):
            exact.given[at] = math.log(scaled.given[at])
        total = _call(exact, space, example, random)
    return total


@_compiled
def draw(space: Workspace, filled: int, random: Ints) -> tuple[float, int]:
    """Sample a derivation of an `Embedding`'s example, into the first rows of `space.steps`.

    Args:
        space: the embedding's workspace.
        filled: how many entries of the given tables, which lie end to end, are in use.
        random: the state of `uniform`.

    Returns:
        The log of the example's total weight, and the number of rows: 0 if it has no derivation.
    """
    total = _draw(space, 0, len(space.values), filled, random)
    if space.lengths[0, 0] == TOO_LONG:
        raise MemoryError("the derivation is too long; make the embedding with more steps")
    return total, space.lengths[0, 0]


@_internal
def draw_example(
    space: Workspace, example: int, listed: int, random: Ints
) -> tuple[float, float, int]:
    """Set the first `listed` of a `CorpusEmbedding`'s weights, and sample into `space.steps`.

    Returns:
        The example's log Z, the derivation's log weight, and its number of rows or `TOO_LONG`.
    """
    total = _draw(space, example, listed, 0, random)
    return total, space.log_weights[0, 0], space.lengths[0, 0]
