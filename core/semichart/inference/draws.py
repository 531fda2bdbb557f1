"""What a Numba loop calls to draw from an `Embedding` or a `CorpusEmbedding`."""

import hashlib
import math
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from semichart.arrays import Array, Floats, Ints
from semichart.compiler.loops.arithmetic import EMPTY
from semichart.compiler.passes.driver import SHORT_OF_MEMORY, SHORT_OF_STEPS
from semichart.execution import jit

VERSION = np.dtype([(f"v{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()}", np.int64)])
"""As part of an argument's type, this digest keeps callers' cached code from going stale."""

TOO_LONG = -1
"""What `draw_example` gives in place of a length when the workspace has too few steps."""

_compiled = jit(_nrt=False, no_cfunc_wrapper=True)
_internal = jit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


class EmbeddedKernel(NamedTuple):
    launch: int  # the address of its machine code, or zero if it cannot be used
    arguments: Ints
    state: Ints
    progress: Ints
    weights: Floats
    exponents: Floats  # in wide arithmetic
    places: Ints  # [copy, number]: where in `weights` each changing weight belongs


class Workspace(NamedTuple):
    """What compiled code passes to `draw`. Only `steps` is for it to read.

    Attributes:
        steps: [steps, columns] The last derivation drawn, with a row for each use of a rule.
            `Embedding.locate` says what the columns hold.
    """

    steps: Ints
    scaled: EmbeddedKernel
    wide: EmbeddedKernel
    numbers: Ints  # of the weights that `values` replaces
    values: Floats
    seeds: Ints
    totals: Floats
    lengths: Ints
    log_weights: Floats
    anchor: Array


def without_dispatch(function: Any) -> Any:
    """Return a jitted function's one compiled form, once it has one, to call with the same types.

    Numba takes milliseconds to find the type of a `Workspace`. Other types are not noticed.

    Args:
        function: A function that was compiled with `jit`.
    """
    return next((each.entry_point for each in list(function.overloads.values())), function)


def _launch_from_python(address: int, arguments: int, begin: int, end: int) -> int:
    import ctypes

    return int(ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(address)(arguments, begin, end))


@intrinsic  # type: ignore[untyped-decorator]
def _launch_from_numba(_: Any, address: Any, arguments: Any, begin: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        from llvmlite import ir

        word = ir.IntType(64)
        function = builder.inttoptr(operands[0], ir.FunctionType(word, [word] * 3).as_pointer())
        return builder.call(function, operands[1:])

    return numba.int64(*[numba.int64] * 4), generate


_launch = _launch_from_python if numba.config.DISABLE_JIT else _launch_from_numba


@_compiled
def uniform(random: Ints) -> float:
    """Return a draw from [0, 1), and advance `random`: an array of one 64-bit integer.

    Args:
        random: [1] The state of the generator.
    """
    mixed = np.uint64(random[0]) + np.uint64(0x9E3779B97F4A7C15)
    random[0] = np.int64(mixed)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)


@_internal
def _call(kernel: EmbeddedKernel, space: Workspace, example: int, random: Ints) -> float:
    space.lengths[example] = kernel.state[0] = kernel.progress[1] = 0
    space.seeds[example] = kernel.state[1] = random[0]
    space.log_weights[example] = -math.inf
    outcome = _launch(kernel.launch, kernel.arguments.ctypes.data, example, example + 1)
    if outcome == SHORT_OF_MEMORY:
        raise MemoryError("the example is larger than the embedding was made for")
    if outcome == SHORT_OF_STEPS:
        space.lengths[example] = TOO_LONG
    random[0] = kernel.state[1]
    # These weights are of any size, so the bracket that follows an underflow proves nothing.
    return math.nan if kernel.progress[1] else float(space.totals[example])


@_internal
def _draw(space: Workspace, example: int, listed: int, random: Ints) -> float:
    """Try scaled arithmetic, and then wide arithmetic."""
    scaled, wide, total = space.scaled, space.wide, math.nan
    numbers, values = space.numbers, space.values
    for copy_number in range(len(scaled.places)):
        places = scaled.places[copy_number]
        for at in range(listed):
            # Unsigned indices spare this loop a test for negative ones.
            scaled.weights[np.uint32(places[np.uint32(numbers[at])])] = values[at]
    if scaled.launch:
        total = _call(scaled, space, example, random)
    if math.isnan(total):
        for copy_number in range(len(wide.places)):
            for at in range(listed):
                place, (mantissa, exponent) = (
                    wide.places[copy_number, numbers[at]],
                    math.frexp(values[at]),
                )
                wide.weights[place], wide.exponents[place] = (
                    mantissa,
                    exponent if mantissa else EMPTY,
                )
        total = _call(wide, space, example, random)
    if math.isnan(total):
        raise ArithmeticError("a cycle did not settle, or a formula has no weight")
    return total


@_compiled
def draw(space: Workspace, filled: int, random: Ints) -> tuple[float, int]:
    """Sample a derivation of an `Embedding`'s example, into the first rows of `space.steps`.

    Args:
        space: the embedding's workspace.
        filled: how many entries of the given tables are in use. Only the sizes decide that.
        random: the state of `uniform`.

    Returns:
        The log of the example's total weight, and the number of rows: 0 if it has no derivation.
    """
    total = _draw(space, 0, len(space.values), random)
    if space.lengths[0] == TOO_LONG:
        raise MemoryError("the derivation is too long; make the embedding with more steps")
    return total, space.lengths[0]


@_internal
def draw_example(
    space: Workspace, example: int, listed: int, random: Ints
) -> tuple[float, float, int]:
    """Set the first `listed` of a `CorpusEmbedding`'s weights, and sample into `space.steps`.

    Returns:
        The example's log Z, the derivation's log weight, and its number of rows or `TOO_LONG`.
    """
    total = _draw(space, example, listed, random)
    return total, space.log_weights[example], space.lengths[example]
