"""What a kernel is made for, besides its plan."""

from typing import Literal, TypeAlias

import attrs

from semichart.compiler.loops.arithmetic import Arithmetic

Task: TypeAlias = Literal["total", "counts", "marginals", "best", "sample", "edges"]

_VECTOR_BYTES = 32


def native_lanes(arithmetic: Arithmetic) -> int:
    """Return how many weights are taken to fill a register. LLVM suits that to the processor."""
    return _VECTOR_BYTES // (4 if arithmetic.type == "single" else 8)


@attrs.frozen(cache_hash=True)
class Recipe:
    """A kernel's task and the form of its data.

    Attributes:
        item: the item whose marginals are wanted.
        lanes: how many examples run side by side, each in a lane of every vector.
        uniform: the sizes and inputs that those examples agree on.
        domains: the sizes that the weights fix.
        fixed: the domains whose sizes are compiled in.
        vectors: whether a single example's loops may be vectorised and tiled.
        registers: how many vectors of `native_lanes` the processor can spare to hold sums.
        is_quick: whether the time to compile matters more than the time to run.
        single: the given tables that come in single precision.
        featured: the tables that come with features, for the tangent pass.
    """

    task: Task
    arithmetic: Arithmetic
    item: str = ""
    lanes: int = 1
    uniform: frozenset[str] = frozenset()
    domains: frozenset[str] = frozenset()
    fixed: tuple[tuple[str, int], ...] = ()
    vectors: bool = True
    registers: int = 12
    is_quick: bool = False
    single: frozenset[str] = frozenset()
    featured: frozenset[str] = frozenset()
