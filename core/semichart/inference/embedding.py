"""The engine's sampling kernel, for a compiled loop to call on one example at a time.

`Embedding` holds one example that the caller rewrites, and `CorpusEmbedding` a fixed corpus. With
both, weights can change between draws. Samplers know the compiler through this file and `draws`.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.compiler.loops.lowering import part_names
from semichart.compiler.nests.memory import SLACK
from semichart.compiler.passes.kernel import kernel_for
from semichart.compiler.passes.recovery import node_width
from semichart.compiler.runtime.batch import corpus_arguments, sections
from semichart.compiler.runtime.calls import Call, padded
from semichart.compiler.runtime.packing import Algebra, Packed
from semichart.compiler.runtime.runner import Runner
from semichart.errors import InputError, UnsupportedError
from semichart.inference import algebras
from semichart.inference.draws import VERSION, EmbeddedKernel, Workspace
from semichart.inference.kernels import Kernels
from semichart.rules import Corpus, Program
from semichart.rules.derivation import step_width
from semichart.tables import Table, values_of, with_values


class _Anchor(np.ndarray):
    """Keeps alive the arrays whose addresses a workspace holds."""

    calls: list[Call]


class _Pooled(NamedTuple):
    """A kernel whose weights lie in one array for each of their parts."""

    runner: Runner
    spans: dict[str, slice]  # of each array of weights
    parts: list[Floats]
    places: Ints  # [copy, number]: where each changing weight belongs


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
        UnsupportedError: if a changing weight is not read as it stands, but feeds a cycle, a
            constant item or a formula.
    """

    def __init__(
        self,
        weights: Mapping[str, Table],
        corpus: Corpus,
        changing: Mapping[str, Ints],
        listed: int,
        rewritten: Sequence[str] = (),
    ) -> None:
        self.workspace: Workspace
        self._program = program = corpus.program
        self._weights, self._corpus, self._changing = weights, corpus, changing
        self._count = 1 + max((int(each.max(initial=-1)) for each in changing.values()), default=-1)
        tables = [program.declared(name, "param", "given") for name in (*changing, *rewritten)]
        if any(each.log or each.real for each in tables):
            raise _refusal("a table that is rewritten cannot be `log` or `real`")
        if any(read.name in changing for rule in program.rules for read in rule.reads):
            raise _refusal("a formula reads a changing param")
        self._domains = program.domains(weights)
        if not rewritten:
            corpus._check_against(self._domains)
        self._pools = [self._pooled(algebra) for algebra in algebras.sums("double")]
        self._inputs = [self._corpus_arguments(pool.runner) for pool in self._pools]
        self._open(np.arange(listed, dtype=np.int32), np.zeros(listed))

    @property
    def has_slots(self) -> bool:
        return bool(self._pools[0].runner.kernel.slots)

    def make_room(self, steps: int) -> None:
        """Replace `workspace` by one for derivations of exactly up to this many steps."""
        rows = np.zeros((steps, step_width(self._program)), np.int32)
        if rows.shape == self.workspace.steps.shape and steps:
            return
        branches = max(len(rule.items) for rule in self._program.rules)
        stack = np.zeros((steps + branches + 1) * node_width(self._program), np.int32)
        room = {"steps": rows.reshape(-1), "steps_room": rows.size}
        for call in self._calls:
            call.update({**room, "stack": stack, "stack_room": stack.size})
        self.workspace = self.workspace._replace(steps=rows)

    def for_another_thread(self) -> "CorpusEmbedding":
        """Return an embedding that shares only what drawing leaves unchanged."""
        twin = copy.copy(self)
        twin._open(self.workspace.numbers.copy(), self.workspace.values.copy())
        return twin

    def _open(self, numbers: Ints, values: Floats) -> None:
        """Make the calls and the workspace, with weights and a chart of their own."""
        count = len(self._corpus)
        results: dict[str, Array] = {name: np.zeros(count) for name in ("totals", "log_weights")}
        results |= {name: np.zeros(count, np.int64) for name in ("seeds", "lengths", "first_steps")}
        self._calls, kernels = [], []
        for pool, inputs in zip(self._pools, self._inputs, strict=True):
            call, parts = pool.runner.new_call(), [padded(len(e), e.dtype) for e in pool.parts]
            for number, (own, shared) in enumerate(zip(parts, pool.parts, strict=True)):
                own[:] = shared
                call.update({_part(name, number): own[span] for name, span in pool.spans.items()})
            call.update({**inputs, **results, "examples": np.arange(count), "repeats": 1})
            call.update({"steps": np.zeros(0, np.int32), "steps_room": 0})
            call.update({"stack": np.zeros(0, np.int32), "stack_room": 0})
            call.reserve(count)
            assert call.machine
            launch, control = call.machine.address("launch"), call.values
            is_usable = pool.runner.packed.is_usable and not call.kernel.plan.has_unbounded_factors
            kernels.append(
                EmbeddedKernel(
                    launch if is_usable or len(parts) > 1 else 0,
                    call.block,
                    control["state"],
                    control["progress"],
                    parts[0],
                    parts[-1],
                    pool.places,
                )
            )
            self._calls.append(call)
        anchor = _Anchor(1, VERSION)
        anchor.calls = self._calls
        steps = np.zeros((0, step_width(self._program)), np.int32)
        self.workspace = Workspace(
            steps=steps,
            scaled=kernels[0],
            wide=kernels[1],
            numbers=numbers,
            values=values,
            seeds=results["seeds"],
            totals=results["totals"],
            lengths=results["lengths"],
            log_weights=results["log_weights"],
            anchor=anchor.view(np.ndarray),
        )

    def _corpus_arguments(self, runner: Runner) -> dict[str, Any]:
        every = np.arange(len(self._corpus))
        covered, slots = next(sections(runner.kernel, self._corpus, every, self._weights))
        if len(covered) < len(every):
            raise _refusal("its look-ups in a sparse table are too many to keep")
        return corpus_arguments(runner.kernel, self._corpus, self._domains) | slots

    def _packed(self, algebra: Algebra, values: Floats) -> Packed:
        weights, or_zero = dict(self._weights), np.append(values, 0.0)
        for name, numbers in self._changing.items():
            weights[name] = with_values(weights[name], or_zero[numbers])
        kernels = Kernels(self._program, weights, self._domains, {}, compiled=True, threads=1)
        profile = kernels.profile(self._corpus, algebra)
        # Zeros may not stay zeros, and examples are drawn from one at a time, again and again.
        profile = profile._replace(boxes=(), examples=1, large=frozenset(), is_tiny=False)
        plan, recipe = kernels.choose("sample", algebra, profile)
        kernel = kernel_for(plan, attrs.evolve(recipe, lanes=1, uniform=frozenset()))
        return Packed(kernel, algebra, weights, kernels.constants, {}, rescales=False)

    def _pooled(self, algebra: Algebra) -> _Pooled:
        """Find where the packing puts each weight, by packing two sets of marked ones.

        A weight that has fewer copies than the others is also written to a spare place.
        """
        count = self._count
        # Uneven steps keep a sum of marks from passing for a mark.
        uneven = np.arange(count) + np.random.default_rng(0).random(count) / 2
        marked = (count + uneven) / (4 * max(count, 1) ** 2)
        packed = self._packed(algebra, marked)
        (spans, parts), (_, others) = _pool(packed), _pool(self._packed(algebra, marked / 2))
        whole, halved = _numbers(parts), _numbers(others)
        targets = (
            np.flatnonzero(whole != halved) if len(whole) == len(halved) else np.arange(len(whole))
        )
        targets = targets[np.argsort(whole[targets], kind="stable")]
        numbers = np.searchsorted((marked[1:] + marked[:-1]) / 2, whole[targets])
        if not np.allclose(marked[numbers], whole[targets], rtol=1e-12, atol=0):
            raise _refusal(
                "a changing param enters a cycle or a constant item, which would have to be"
                " solved again for each draw"
            )
        copies = np.bincount(numbers, minlength=count)
        places = np.full((copies.max(initial=0), count), len(whole) - 1, np.int32)
        places[np.arange(len(numbers)) - offsets(copies)[numbers], numbers] = targets
        return _Pooled(Runner(packed, self._domains, compiled=True), spans, parts, places)


def _part(name: str, number: int) -> str:
    return part_names(name, number + 1)[number]


def _pool(packed: Packed) -> tuple[dict[str, slice], list[Floats]]:
    """Join a kernel's arrays of weights. The last place is a spare one."""
    names = [
        n for n in packed.arguments if n.startswith(("weights_", "cycle_weights_")) and n[-1] == "_"
    ]
    starts = offsets(
        np.array([len(packed.arguments[n]) // SLACK * SLACK + 2 * SLACK for n in names], int)
    )
    spans = {
        n: slice(at, at + len(packed.arguments[n]))
        for n, at in zip(names, starts.tolist(), strict=False)
    }
    parts = [np.zeros(starts[-1] + 1) for _ in packed.types]
    for number, part in enumerate(parts):
        for name, span in spans.items():
            part[span] = packed.arguments[_part(name, number)]
    return spans, parts


def _numbers(parts: Sequence[Floats]) -> Floats:
    """Return the weights that some parts stand for."""
    with np.errstate(over="ignore", under="ignore"):
        return parts[0] if len(parts) == 1 else parts[0] * np.exp2(parts[1])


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

    Attributes:
        workspace: what compiled code passes to `draw`.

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
        self._corpus = _largest_example(program, {**sizes, **program.domains(weights)})
        names = [program._declared(name, "param").name for name in changing]
        starting = [np.ravel(values_of(weights[name])) for name in names]
        self._starts = offsets(np.array([len(each) for each in starting], dtype=np.int64))
        numbers = {name: np.arange(*self._starts[at : at + 2]) for at, name in enumerate(names)}
        given = [each.name for each in program._scope.of_kind("given")]
        embedded = CorpusEmbedding(weights, self._corpus, numbers, int(self._starts[-1]), given)
        if embedded.has_slots:
            raise _refusal("it reads a sparse table by a pair of inputs")
        embedded.make_room(steps)
        self.workspace = embedded.workspace
        self.workspace.values[:] = np.concatenate([np.zeros(0), *starting])

    def array(self, name: str) -> Array:
        """Return a flat, writable view of a size, an input, a given table or a changing param.

        An input or given table is laid out for the sizes as they are when `draw` is called.

        Args:
            name: Its name in the rules.
        """
        if name in self._changing:
            place = self._changing.index(name)
            return self.workspace.values[self._starts[place] : self._starts[place + 1]]
        if name in self._program._scope.sizes:
            return self._corpus.sizes[name]
        return self._corpus.arrays[self._program.declared(name, "input", "given").name]

    def locate(self, rule: str, variable: str) -> tuple[int, int]:
        """Return the number that opens a named rule's rows of `steps`, and a variable's column.

        Args:
            rule: The name of the rule.
            variable: One of its variables.

        Raises:
            InputError: If there is no such rule, or it has no such variable.
        """
        number = self._program._rule_number(rule)
        columns = self._program._rules[number].columns
        if variable not in columns:
            raise InputError(f"the rule `{rule}` has no variable `{variable}`")
        return number, 1 + columns.index(variable)


def _refusal(reason: str) -> UnsupportedError:
    return UnsupportedError(f"this program cannot be embedded: {reason}")


def _largest_example(program: Program, sizes: Mapping[str, int]) -> Corpus:
    if missing := [name for name in program._scope.sizes if name not in sizes]:
        raise InputError(f"the embedding needs the greatest value of `{missing[0]}`")
    arrays = {
        each.name: np.zeros(
            math.prod(max(size.evaluate(sizes), 0) for size in each.labels),
            np.int32 if each.kind == "input" else float,
        )
        for each in program._scope.of_kind("input", "given")
    }
    corpus = Corpus.packed(program, sizes, arrays)
    # The caller rewrites these, so they must be the very arrays that the kernel reads.
    corpus._sizes = {name: np.array(size, np.int64) for name, size in corpus.sizes.items()}
    return corpus
