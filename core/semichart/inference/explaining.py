"""What the engine will do for a query: its plan in words, and its code."""

from typing import get_args

from semichart.compiler.passes.kernel import kernel_for
from semichart.compiler.recipe import Task
from semichart.compiler.runtime.packing import Algebra
from semichart.compiler.runtime.tuning import usual_profile
from semichart.errors import InputError
from semichart.inference import algebras
from semichart.inference.kernels import Kernels


def _first_algebra(task: str, precision: str) -> tuple[Task, Algebra]:
    if task == "expectation":
        return "total", algebras.tangents(precision)[0]
    if task not in get_args(Task):
        raise InputError(f"unknown task {task!r}; use total, counts, best or sample")
    is_max = task in ("best", "edges")
    return task, (algebras.maxima() if is_max else algebras.sums(precision))[0]  # type: ignore[return-value]


def source_of(kernels: Kernels, task: str, precision: str) -> str:
    profile = usual_profile(kernels.program, frozenset(kernels.domains))
    return kernel_for(*kernels.choose(*_first_algebra(task, precision), profile)).python
