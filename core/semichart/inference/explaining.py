"""What the engine will do for a query: its plan in words, and its code."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import cast, get_args

import numpy as np

from semichart.arrays import Ints
from semichart.compiler.passes.kernel import kernel_for
from semichart.compiler.recipe import Recipe, Task
from semichart.compiler.runtime.packing import Algebra
from semichart.compiler.runtime.profiles import Profile, entry_counts, usual_profile
from semichart.errors import InputError
from semichart.inference import algebras
from semichart.inference.by_compiler import ByCompiler
from semichart.inference.by_parts import Setting
from semichart.inference.kernels import Kernels
from semichart.planner.explanation import Explanation, estimate, explanation_of
from semichart.rules import Corpus, Program
from semichart.rules.syntax import is_domain, largest

# What is planned for where no weights or examples give a size.
_LARGE_DOMAIN, _LARGE_LENGTH, _MANY_ENTRIES = 64, 1024, 4096
_EXPLAINED = ("total", "counts", "best", "sample")


def source_of(kernels: Kernels, task: str, precision: str) -> str:
    """Return the Python twin of the kernel that small jobs get."""
    profile = usual_profile(kernels.program, frozenset(kernels.domains))
    return kernel_for(*kernels.choose(*_first_algebra(task, precision), profile)).python


def explain_rules(program: Program, sizes: Mapping[str, int], task: str) -> Explanation:
    """Explain a program that has no weights yet. The sizes that are not given are large."""
    if unknown := sorted(set(sizes).difference(program.scope.sizes)):
        known = ", ".join(program.scope.sizes) or "none"
        raise InputError(f"the rules have no size {unknown[0]}; they have {known}")
    sizes = _large_sizes(program, sizes)
    domains = {name: size for name, size in sizes.items() if is_domain(name)}
    setting = Setting({}, domains, {}, "compiled", 1, "double", {})
    return _explained(program, setting, task, sizes, [])


def explain(program: Program, setting: Setting, corpus: Corpus | None, task: str) -> Explanation:
    """Explain a query under some weights, on a corpus or else on long examples."""
    if corpus is None:
        return _explained(program, setting, task, _large_sizes(program, setting.domains), [])
    if not len(corpus):
        raise InputError("there are no examples to estimate from; give some, or leave them out")
    return _explained(corpus.program, setting, task, {}, corpus.parts())


def _explained(
    program: Program, setting: Setting, task: str, sizes: dict[str, int], parts: Sequence[Corpus]
) -> Explanation:
    if task not in _EXPLAINED:
        raise InputError(f"unknown task {task!r}; use total, counts, best or sample")
    kernels = setting.kernels_for(program)
    own_task, algebra = _first_algebra(task, setting.precision)
    if parts:
        profile = kernels.profile(max(parts, key=len), algebra)
    else:
        usual = usual_profile(program, frozenset(setting.domains))
        profile = usual._replace(sizes=tuple(sizes.items()), is_small=False)
    plan, recipe = kernels.choose(own_task, algebra, profile)
    sparse = (each.name for each in program.scope.of_kind("param") if each.sparse)
    entries = {f"|{name}|": _MANY_ENTRIES for name in sparse} | entry_counts(setting.weights)
    found = None
    if parts:
        each_size = _each_size(parts, setting, entries)
        found = estimate(plan, each_size, sum(map(len, parts)), _value_bytes(recipe))
    remarks = _remarks(setting, profile, recipe)
    return explanation_of(plan, plan.sizes | entries, remarks, found, _answered(setting))


def _first_algebra(task: str, precision: str) -> tuple[Task, Algebra]:
    if task == "expectation":
        return "total", algebras.tangents(precision)[0]
    if task not in get_args(Task):
        raise InputError(f"unknown task {task!r}; use total, counts, best or sample")
    ladder = algebras.maxima() if task in ("best", "edges") else algebras.sums(precision)
    return cast(Task, task), ladder[0]


def _large_sizes(program: Program, known: Mapping[str, int]) -> dict[str, int]:
    scope = program.scope
    sizes = {name: _LARGE_DOMAIN if is_domain(name) else _LARGE_LENGTH for name in scope.sizes}
    for name in scope.bounded_sizes:
        sizes[name] = sizes[largest(name)] = known.get(largest(name), _LARGE_LENGTH)
    sizes |= {name: size for name, size in known.items() if name in sizes}
    for _ in scope.divisions:  # A whole may be a part of another in turn.
        for division in (each for each in scope.divisions if each.whole not in known):
            rest = 0 if division.exact else _LARGE_DOMAIN
            sizes[division.whole] = sum(sizes[part] for part in division.parts) + rest
    return sizes


def _each_size(
    parts: Sequence[Corpus], setting: Setting, entries: Mapping[str, int]
) -> dict[str, Ints]:
    """Return the value of each size in each example."""
    columns: dict[str, list[Ints]] = {}
    for part in parts:
        part._check_against(setting.domains)
        shared = {name: np.full(len(part), n) for name, n in {**setting.domains, **entries}.items()}
        for name, values in {**part.sizes, **shared}.items():
            columns.setdefault(name, []).append(values)
    return {name: np.concatenate(each).astype(np.int64) for name, each in columns.items()}


def _value_bytes(recipe: Recipe) -> int:
    charts = 2 if recipe.task == "counts" else 1  # The outside pass has its own.
    return charts * sum(4 if each == "single" else 8 for each in recipe.arithmetic.types)


def _remarks(setting: Setting, profile: Profile, recipe: Recipe) -> Iterator[str]:
    sizes = ", ".join(f"{name} = {size}" for name, size in profile.sizes)
    job = "any small job" if profile.is_small else sizes or "any job"
    yield f"Planned for the task {recipe.task!r} in {recipe.arithmetic.title}, and for {job}."
    if recipe.lanes > 1:
        yield f"Up to {recipe.lanes} examples run side by side, each with a chart of its own."
    if setting.backend == "forest":
        yield "This engine uses the forest, which follows the rules as written, and not this plan."


def _answered(setting: Setting) -> Counter[str]:
    """Count over the variants of the program too, such as those that masks make."""
    compilers = (each for each in setting.made.values() if isinstance(each, ByCompiler))
    return sum((each.kernels.answered for each in compilers), Counter[str]())
