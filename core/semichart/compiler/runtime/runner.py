"""Call a kernel on a corpus, a chunk at a time, on several threads."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.compiler.emit.llvm import STOP
from semichart.compiler.passes.driver import SHORT_OF_STEPS
from semichart.compiler.passes.recovery import node_width
from semichart.compiler.runtime.batch import Chunk, Section
from semichart.compiler.runtime.calls import Call
from semichart.compiler.runtime.packing import Packed
from semichart.compiler.runtime.profiles import entry_counts
from semichart.execution import interrupted
from semichart.rules.derivation import step_width
from semichart.tables import Table

Result = TypeVar("Result")

_LONG_CALL = 5e8  # operations; a longer call runs on a thread, so that Ctrl-C is noticed
_SMALL_CHART = 2**19  # values
GRADIENT_OVERHEAD = 200  # for each entry of a chunk's own gradient
_FIRST_STEPS, _MOST_STEPS_ROUND_CYCLES = 2**10, 2**22


class Recovered(NamedTuple):
    """Where derivations are recorded: `repeats` for each example of a corpus."""

    repeats: int
    seeds: Ints
    lengths: Ints
    log_weights: Floats


class Runner:
    """A kernel with one set of weights. It keeps the memory of its calls for the next.

    Attributes:
        shared: the domains, and the numbers of entries of the sparse tables.
        overhead: what each chunk costs besides its examples, in operations.
    """

    def __init__(self, packed: Packed, domains: Mapping[str, int], *, compiled: bool) -> None:
        self.packed, self.kernel, self.domains = packed, packed.kernel, domains
        self.shared = {**domains, **entry_counts(packed.tables)}
        self.overhead = GRADIENT_OVERHEAD * packed.gradient_size
        self.step_width = step_width(self.kernel.plan.program)
        self.node_width = node_width(self.kernel.plan.program)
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

    def free_large_charts(self) -> None:
        """Give up the memory that is kept for the next call, unless it is little."""
        if any(call.values.get("chart_room", 0) > _SMALL_CHART for call in list(self._idle)):
            self._idle.clear()

    def refill(self, tables: Mapping[str, Table], features: Mapping[str, Array]) -> None:
        """Take other weights, as `Packed.fill` does. Nothing may be running."""
        changed = self.packed.fill(tables, features)
        for call in self._idle:
            call.update(changed)


class Run:
    """A runner on some examples, to be carried out once.

    Args:
        arguments: the examples' arrays and those for the results. In `totals`, which has each
            example's result, NaN means that nothing else was recorded for it either.
        sections: the examples to answer.
    """

    def __init__(
        self, runner: Runner, arguments: dict[str, Any], sections: Iterable[Section], threads: int
    ) -> None:
        self.runner, self.kernel, self.arguments = runner, runner.kernel, arguments
        self.totals: Array = arguments["totals"]
        self._sections, self.threads = sections, threads
        self._busy: list[Call] = []

    def _each(self, work: Callable[[Call, Chunk], Result]) -> Iterator[Result]:
        """Yield the result for each chunk, in order."""
        if not self.runner.packed.is_usable:
            return
        for chunks, slots in self._sections:
            run = partial(self._with_call, work, slots)
            if (self.threads > 1 and len(chunks) > 1) or sum([c.work for c in chunks]) > _LONG_CALL:
                yield from self._on_threads(run, chunks)
            else:
                yield from map(run, chunks)

    def _with_call(
        self, work: Callable[[Call, Chunk], Result], slots: Mapping[str, Array], chunk: Chunk
    ) -> Result:
        """Borrow a call for one chunk. It holds the arguments only for that long."""
        try:
            call = self.runner._idle.pop()
        except IndexError:
            call = self.runner.new_call()
        arguments = {**self.arguments, **slots, "examples": chunk.examples}
        call.update(arguments)
        self._busy.append(call)
        result = work(call, chunk)
        self._busy.remove(call)
        call.release(arguments)
        self.runner._idle.append(call)
        return result

    def _on_threads(
        self, run: Callable[[Chunk], Result], chunks: Sequence[Chunk]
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
                for call in list(self._busy):
                    call.values[STOP][0] = 1
                wait(running, timeout=0.01)
            if running:
                self.runner._idle.clear()

    def inside(self) -> None:
        """Fill in the totals, and any other results that `arguments` has arrays for."""
        for _ in self._each(lambda call, chunk: call.launch(0, len(chunk.examples))):
            pass

    def each_chart(self, read: Callable[[Call], Result]) -> dict[int, Result]:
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
        return {example: each for part in self._each(work) for example, each in part.items()}

    def counts(self) -> dict[str, Array]:
        """Like `inside`. Return the counts of the params and of the constant items."""
        packed = self.runner.packed

        def work(call: Call, chunk: Chunk) -> dict[str, Array]:
            gradients = packed.blank_gradients()
            call.update(gradients)
            call.launch(0, len(chunk.examples))
            call.release(gradients)
            # Wide gradients have exponents, so they cannot be added as they are.
            return (
                gradients if self.kernel.recipe.arithmetic.is_scaled else packed.counts(gradients)
            )

        parts = self._each(work)
        if (total := next(parts, None)) is None:
            return {}
        for part in parts:
            for name, values in part.items():
                total[name] += values
        return packed.counts(total) if self.kernel.recipe.arithmetic.is_scaled else total

    def derive(self, into: Recovered) -> tuple[Array, Ints]:
        """Like `inside`. Return rows of steps, and where each example's begin among them."""
        firsts = np.zeros(len(self.totals), np.int64)
        self.arguments.update(zip(into._fields, into, strict=True), first_steps=firsts)
        parts, used = [], 0
        for chunk, steps in self._each(self._derive):
            if used:
                firsts[chunk.examples] += used
            parts.append(steps)
            used += len(steps)
        return np.concatenate(parts or [np.zeros((0, self.runner.step_width), np.int32)]), firsts

    def _derive(self, call: Call, chunk: Chunk) -> tuple[Chunk, Array]:
        """Return a chunk with its steps, making room for them as it is needed."""
        begin, state = 0, call.values["state"]
        rows = call.values.get("rows_of_steps", _FIRST_STEPS)
        steps, state[0] = np.empty((rows, self.runner.step_width), np.int32), 0
        while True:
            stack = np.empty((rows + 64) * self.runner.node_width, np.int32)
            room = {"steps_room": steps.size, "stack_room": stack.size}
            call.update({"steps": steps.ravel(), "stack": stack, **room})
            if call.launch(begin, len(chunk.examples)) != SHORT_OF_STEPS:
                break
            begin = int(call.values["progress"][0])
            if self.kernel.plan.ties and 4 * rows - state[0] > 4 * _MOST_STEPS_ROUND_CYCLES:
                # The best derivation is going round a cycle that costs nothing.
                self.totals[chunk.examples[begin]] = np.nan
                begin += 1
            else:
                kept, rows = steps[: state[0]], 4 * rows
                steps = np.empty((rows, self.runner.step_width), np.int32)
                steps[: len(kept)] = kept
        call.release(["steps", "stack"])
        count = int(state[0])
        # A little to spare saves running again for a batch that is slightly longer.
        call.values["rows_of_steps"] = max(_FIRST_STEPS, count + count // 4)
        return chunk, steps[:count]


def in_example_order(steps: Array, firsts: Ints, lengths: Ints) -> Array:
    """Return the rows of steps with each example's after the last's."""
    if len(lengths) == 1:
        return steps[firsts[0] : firsts[0] + lengths[0]]
    ends = lengths.cumsum()
    moves = firsts - (ends - lengths)
    if not np.count_nonzero(moves * lengths):
        return steps[: lengths.sum()]
    places: Ints = np.arange(ends[-1]) + moves.repeat(lengths)
    return steps.take(places, axis=0)
