"""Call a kernel on a corpus, a chunk at a time, on several threads."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semichart.arrays import Array, Floats, Ints, ranges
from semichart.compiler.emit.llvm import STOP
from semichart.compiler.loops.arithmetic import Custom
from semichart.compiler.passes.driver import SHORT_OF_STEPS
from semichart.compiler.passes.recovery import node_width
from semichart.compiler.runtime.batch import Chunk, chunks_of, corpus_arguments, sections, work_of
from semichart.compiler.runtime.calls import Call
from semichart.compiler.runtime.lifting import lift_each
from semichart.compiler.runtime.packing import Packed
from semichart.compiler.runtime.tuning import entry_counts
from semichart.execution import interrupted
from semichart.rules import Corpus
from semichart.rules.derivation import step_width

Result = TypeVar("Result")

_LONG_CALL = 5e8  # operations; a longer call runs on a thread, so that Ctrl-C is noticed
_GRADIENT_OVERHEAD = 200  # for each entry of a chunk's own gradient
_FIRST_STEPS, _MOST_STEPS_ROUND_CYCLES = 2**10, 2**22


class Recovered(NamedTuple):
    """Where derivations are recorded: `repeats` for each example of a corpus."""

    repeats: int
    seeds: Ints
    lengths: Ints
    log_weights: Floats


class Runner:
    """A kernel with one set of weights. It keeps the memory of its calls for the next."""

    def __init__(self, packed: Packed, domains: Mapping[str, int], *, compiled: bool) -> None:
        self.packed, self.kernel, self.domains = packed, packed.kernel, domains
        self.shared = {**domains, **entry_counts(packed.tables)}
        self._compiled = compiled and not packed.algebra.objects
        self._idle: list[Call] = []

    def new_call(self) -> Call:
        algebra = self.packed.algebra
        call = Call(self.kernel, compiled=self._compiled, objects=algebra.objects)
        call.update(self.packed.arguments)
        if algebra.operations:
            plus, times = (e.address if self._compiled else e for e in algebra.operations)
            call.update(
                {
                    "plus": plus,
                    "times": times,
                    "zero": algebra.semiring.zero,
                    "one": algebra.semiring.one,
                }
            )
        return call

    @contextmanager
    def call(self, *arguments: Mapping[str, Any]) -> Iterator[Call]:
        """Lend a call. It holds the arguments only for that long."""
        try:
            call = self._idle.pop()
        except IndexError:
            call = self.new_call()
        for each in arguments:
            call.update(each)
        yield call
        for each in arguments:
            for name in each:
                call.values.pop(name, None)
        self._idle.append(call)


class Run:
    """A runner on one corpus.

    Attributes:
        totals: each example's result. NaN means that nothing else was recorded for it either.
    """

    def __init__(
        self, runner: Runner, corpus: Corpus, totals: Array, threads: int, *, is_small: bool
    ) -> None:
        self.runner, self.kernel, self.corpus = runner, runner.kernel, corpus
        self.threads, self._is_small = threads, is_small
        algebra = runner.packed.algebra
        self.totals = totals
        self.arguments = corpus_arguments(self.kernel, corpus, runner.domains) | {
            "totals": self.totals
        }
        if isinstance(algebra.arithmetic, Custom):
            for each in corpus.program.scope.of_kind("given"):
                values = lift_each(
                    algebra.semiring, corpus.arrays[each.name], each.log, self.totals.dtype
                )
                self.arguments[f"values_{each.name}_"] = values

    def _chunks(self, examples: Ints, overhead: float) -> list[Chunk]:
        if self._is_small:
            return [Chunk(examples, len(examples), 0.0)]
        corpus, lanes = self.corpus, self.kernel.recipe.lanes
        work = work_of(self.kernel.plan, corpus, self.runner.shared)
        if len(examples) < len(corpus):
            return chunks_of(examples, work, lanes, overhead)
        key = ("chunks", id(work), lanes, overhead)
        if key not in corpus._cache:
            corpus._cache[key] = chunks_of(examples, work, lanes, overhead)
        return corpus._cache[key]  # type: ignore[no-any-return]

    def _each(
        self, examples: Ints, work: Callable[[Call, Chunk], Result], overhead: float = 0
    ) -> Iterator[Result]:
        """Yield the result for each chunk, in order."""
        if not self.runner.packed.is_usable or not len(examples):
            return
        busy: list[Call] = []
        for section, slots in sections(
            self.kernel, self.corpus, examples, self.runner.packed.tables
        ):

            def run(chunk: Chunk, slots: Mapping[str, Array] = slots) -> Result:
                with self.runner.call(self.arguments, slots, {"examples": chunk.examples}) as call:
                    busy.append(call)
                    result = work(call, chunk)
                    busy.remove(call)
                    return result

            chunks = self._chunks(section, overhead)
            if (self.threads > 1 and len(chunks) > 1) or sum(c.work for c in chunks) > _LONG_CALL:
                yield from self._on_threads(run, chunks, busy)
            else:
                yield from map(run, chunks)

    def _on_threads(
        self, run: Callable[[Chunk], Result], chunks: Sequence[Chunk], busy: list[Call]
    ) -> Iterator[Result]:
        """Like `map`. If the caller is interrupted, the kernels are told to stop."""
        running: deque[Future[Result]] = deque()
        pool, left = ThreadPoolExecutor(max(self.threads, 1)), deque(chunks)
        try:
            while left or running:
                while left and len(running) < 2 * self.threads - 1 + (not running):
                    running.append(pool.submit(contextvars.copy_context().run, run, left.popleft()))
                while not wait([running[0]], timeout=0.1).done:
                    if interrupted():
                        raise KeyboardInterrupt
                yield running.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while any(each.running() for each in running):
                for call in list(busy):
                    call.values[STOP][0] = 1
                wait(running, timeout=0.01)
            if running:
                self.runner._idle.clear()

    def inside(self, examples: Ints) -> None:
        """Fill in the totals, and any other results that `arguments` has arrays for."""
        for _ in self._each(examples, lambda call, chunk: call.launch(0, chunk.count)):
            pass

    def each_chart(self, examples: Ints, read: Callable[[Call], Result]) -> dict[int, Result]:
        """Fill each example's chart in turn, and return what `read` makes of each sound one."""

        def work(call: Call, chunk: Chunk) -> dict[int, Result]:
            found = {}
            for place, example in enumerate(chunk.examples.tolist()):
                call.update({"examples": chunk.examples[place:]})
                call.launch(0, 1)
                if not np.isnan(self.totals[example]) and not call.values[STOP][0]:
                    found[example] = read(call)
            return found

        self.arguments |= dict.fromkeys(["steps", "stack"], np.zeros(0, np.int32))
        self.arguments |= {"steps_room": 0, "scores": np.zeros(0)}
        return {
            example: each for part in self._each(examples, work) for example, each in part.items()
        }

    def counts(self, examples: Ints) -> dict[str, Array]:
        """Like `inside`. Return the counts of the params and of the constant items."""
        packed = self.runner.packed

        def work(call: Call, chunk: Chunk) -> dict[str, Array]:
            gradients = packed.blank_gradients()
            call.update(gradients)
            call.launch(0, chunk.count)
            for name in gradients:
                del call.values[name]
            # Wide gradients have exponents, so they cannot be added as they are.
            return (
                gradients if self.kernel.recipe.arithmetic.is_scaled else packed.counts(gradients)
            )

        size = sum(
            len(packed.arguments[packed.names("weights", v)[0]]) for v in self.kernel.gradients
        )
        parts = self._each(examples, work, _GRADIENT_OVERHEAD * size)
        if (total := next(parts, None)) is None:
            return {}
        for part in parts:
            for name, values in part.items():
                total[name] += values
        return packed.counts(total) if self.kernel.recipe.arithmetic.is_scaled else total

    def derive(self, examples: Ints, into: Recovered) -> tuple[Array, Ints]:
        """Like `inside`. Return rows of steps, and where each example's begin among them."""
        program = self.kernel.plan.program
        width, firsts = step_width(program), np.zeros(len(self.corpus), np.int64)
        self.arguments |= into._asdict() | {"first_steps": firsts}

        def work(call: Call, chunk: Chunk) -> tuple[Chunk, Array]:
            begin, state = 0, call.values["state"]
            rows = call.values.get("rows_of_steps", _FIRST_STEPS)
            steps, state[0] = np.empty((0, width), np.int32), 0
            while True:
                kept, steps = steps[: state[0]], np.empty((rows, width), np.int32)
                steps[: len(kept)], stack = (
                    kept,
                    np.empty((rows + 64) * node_width(program), np.int32),
                )
                call.update(
                    {
                        "steps": steps.ravel(),
                        "steps_room": steps.size,
                        "stack": stack,
                        "stack_room": stack.size,
                    }
                )
                if call.launch(begin, chunk.count) != SHORT_OF_STEPS:
                    break
                begin, rows = int(call.values["progress"][0]), 4 * rows
                if self.kernel.plan.ties and rows - state[0] > 4 * _MOST_STEPS_ROUND_CYCLES:
                    # The best derivation is going round a cycle that costs nothing.
                    self.totals[chunk.examples[begin]] = np.nan
                    begin, rows = begin + 1, rows // 4
            del call.values["steps"], call.values["stack"]
            call.values["rows_of_steps"] = max(_FIRST_STEPS, int(state[0]) + 1)
            return chunk, steps[: state[0]]

        parts, used = [], 0
        for chunk, steps in self._each(examples, work):
            firsts[chunk.examples[: chunk.count]] += used
            parts.append(steps)
            used += len(steps)
        return np.concatenate([np.zeros((0, width), np.int32), *parts]), firsts


def in_example_order(steps: Array, firsts: Ints, lengths: Ints) -> Array:
    """Return the rows of steps with each example's after the last's."""
    is_filled = lengths > 0
    if lengths.sum() == len(steps) and np.all(np.diff(firsts[is_filled]) > 0):
        return steps
    return np.take(steps, ranges(firsts, lengths), axis=0)
