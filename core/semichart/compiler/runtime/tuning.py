"""Choose the plan and the recipe for a job.

All small jobs on a program share one kernel. A large one gets a kernel for its own sizes, rounded
so that like jobs share it.
"""

import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import lru_cache
from typing import Literal, NamedTuple

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.compiler.loops.arithmetic import Arithmetic, Count, Custom, Max
from semichart.compiler.loops.tangent import Tangent
from semichart.compiler.nests.terms import is_number
from semichart.compiler.recipe import Recipe, Task, native_lanes
from semichart.compiler.runtime.machine import spare_registers
from semichart.planner import REWRITES, Plan, Request, plan_for
from semichart.planner.cost import Order, bindings, extents, time_of
from semichart.planner.request import Box
from semichart.planner.zeros import box_of
from semichart.rules import Corpus, Program
from semichart.rules.order.clauses import Clause, Deduction
from semichart.rules.syntax import atoms_of, is_domain
from semichart.tables import Sparse, Table

SMALL_JOB = 2e5
"""Operations. Below this, time goes to Python rather than to the kernel."""

TINY_JOB = 1e4
"""Operations. Below this, plain loops do as well as any, and compile several times as fast."""

_USUAL_DOMAIN, _USUAL_LENGTH = 16, 32
_EXACT_UP_TO = 64  # A larger number of labels is rounded, like a length.
_COMPILED_IN = 8  # Loops over so few labels are unrolled.
_SHARED_CHART = 2**28  # bytes for all the examples that run side by side
_LEAST_FILL = 0.45  # the share of the lanes that must do useful work
_LARGE_WEIGHT = {"double": 2.0**60, "single": 2.0**10}


class Overrides(NamedTuple):
    """Choices that are forced, to test each kind of code on small examples."""

    rewrites: frozenset[str] = REWRITES
    large: bool = False  # Treat every job as large.
    sizes: int = 0  # Plan as if each size were this.
    lanes: bool | None = None
    vectors: bool | None = None
    rows: bool | None = None


overrides: ContextVar[Overrides] = ContextVar("overrides", default=Overrides())  # noqa: B039


class Profile(NamedTuple):
    """What matters about a job, rounded."""

    sizes: tuple[tuple[str, int], ...]
    domains: frozenset[str]
    single: frozenset[str]  # given tables in single precision
    large: frozenset[str]  # given tables whose weights are too large to be read as they are
    is_small: bool = True
    is_tiny: bool = False
    examples: int = 1
    uniform: frozenset[str] = frozenset()
    boxes: tuple[tuple[str, Box], ...] = ()
    longest: tuple[tuple[str, int], ...] = ()


@lru_cache(maxsize=256)
def written_orders(program: Program) -> list[Order]:
    """Return the order of time of each rule as it is written."""
    return [time_of(clause) for clause in Deduction.of(program.scope, program.rules).clauses]


@lru_cache(maxsize=4096)
def _written_work(program: Program, sizes: tuple[tuple[str, int], ...]) -> float:
    return float(sum(order.evaluate(dict(sizes)) for order in written_orders(program)))


def entry_counts(weights: Mapping[str, Table]) -> dict[str, int]:
    """Return the numbers of entries of the sparse tables, as an `Order` names them."""
    return {
        f"|{name}|": len(each.values) for name, each in weights.items() if isinstance(each, Sparse)
    }


def _rounded(size: float) -> int:
    return 1 << max(round(math.log2(max(size, 1))), 0)


def profile_of(
    corpus: Corpus, weights: Mapping[str, Table], domains: Mapping[str, int], type: str
) -> Profile:
    program, forced = corpus.program, overrides.get()
    typical: dict[str, int] = {}
    for name in program.scope.sizes:
        if name in domains:
            typical[name] = domains[name]
        elif len(values := corpus.sizes[name]) == 1:
            typical[name] = int(values[0])
        else:  # Long examples take most of the time.
            typical[name] = round(
                math.sqrt(np.square(values, dtype=float).sum() / max(len(values), 1))
            )
    rounded = tuple((n, _rounded(size)) for n, size in (typical | entry_counts(weights)).items())
    given = {each.name: corpus.arrays[each.name] for each in program.scope.of_kind("given")}
    single = frozenset(name for name, values in given.items() if values.dtype == np.float32)
    large = frozenset(name for name in given if _largest(corpus, name) > _LARGE_WEIGHT[type])
    if not forced.large and (work := len(corpus) * _written_work(program, rounded)) < SMALL_JOB:
        usual = usual_profile(program, frozenset(domains))
        return usual._replace(single=single, large=large, is_tiny=work < TINY_JOB)
    uniform, longest = _agreement(corpus)
    labels = atoms_of(size for item in program.scope.of_kind("item") for size in item.labels)
    exact = labels.intersection(uniform).union(domains)
    sizes = tuple(
        (name, forced.sizes or (size if name in exact and size <= _EXACT_UP_TO else _rounded(size)))
        for name, size in typical.items()
    )
    examples = min(_rounded(len(corpus)), 64) if _fill(corpus) >= _LEAST_FILL or forced.lanes else 1
    boxes = _boxes(corpus, weights, domains)
    return Profile(
        sizes, frozenset(domains), single, large, False, False, examples, uniform, boxes, longest
    )


@lru_cache(maxsize=256)
def usual_profile(program: Program, domains: frozenset[str]) -> Profile:
    sizes = (_USUAL_DOMAIN if is_domain(name) else _USUAL_LENGTH for name in program.scope.sizes)
    return Profile(
        tuple(zip(program.scope.sizes, sizes, strict=True)), domains, frozenset(), frozenset()
    )


def _remembered(corpus: Corpus, role: str, name: str) -> list[object]:
    """Return a list for what is found out about one of a corpus's arrays, which may be replaced."""
    values, found = corpus._cache.get((role, name), (None, []))
    if values is not corpus.arrays[name]:
        values, found = corpus._cache[role, name] = corpus.arrays[name], []
    return found  # type: ignore[no-any-return]


def _largest(corpus: Corpus, name: str) -> float:
    declared = corpus.program.scope[name]
    if declared.log or declared.real:
        return 0.0
    if not (found := _remembered(corpus, "largest", name)):
        found.append(float(corpus.arrays[name].max(initial=0)))
    return found[0]  # type: ignore[return-value]


@lru_cache(maxsize=256)
def _structural(program: Program) -> frozenset[str]:
    """Return the inputs that pick cells or bound loops, with their sizes."""
    names: set[str] = set()
    for rule in program.rules:
        atoms = atoms_of(
            i for each in (rule.head, *rule.items, *rule.requires) for i in each.positions
        )
        bounding = (each for each in rule.conditions if each.atoms.intersection(rule.variables))
        pending = [atom for atom in atoms | atoms_of(bounding) if atom in rule.lookups]
        for atom in pending:
            pending += rule.lookups[atom].atoms.intersection(rule.lookups)
            names |= {
                rule.lookups[atom].name,
                *atoms_of(rule.scope[rule.lookups[atom].name].labels),
            }
    return frozenset(names)


def _agreement(corpus: Corpus) -> tuple[frozenset[str], tuple[tuple[str, int], ...]]:
    """Return the sizes and structural inputs that all examples share, and the largest sizes."""
    if "agreement" not in corpus._cache:
        uniform = {name for name, sizes in corpus.sizes.items() if np.all(sizes == sizes[:1])}
        for name in _structural(corpus.program).intersection(corpus.arrays):
            if len(corpus) and atoms_of(corpus.program.scope[name].labels) <= uniform:
                rows = corpus.arrays[name].reshape(len(corpus), -1)
                uniform |= {name} if np.all(rows == rows[0]) else set()
        longest = tuple(
            (name, 2 * _rounded(sizes.max(initial=0))) for name, sizes in corpus.sizes.items()
        )
        corpus._cache["agreement"] = frozenset(uniform), longest
    return corpus._cache["agreement"]  # type: ignore[no-any-return]


def _fill(corpus: Corpus, lanes: int = 8) -> float:
    """Return the share of useful work if examples of like length run side by side."""
    if "fill" not in corpus._cache:
        scope = corpus.program.scope
        lengths = [corpus.sizes[name] + 1.0 for name in scope.sizes if name in corpus.sizes]
        work = np.sort(math.prod(lengths, start=np.ones(len(corpus))))[::-1]
        corpus._cache["fill"] = work.sum() / max(lanes * work[::lanes].sum(), 1)
    return corpus._cache["fill"]  # type: ignore[no-any-return]


def _boxes(
    corpus: Corpus, weights: Mapping[str, Table], domains: Mapping[str, int]
) -> tuple[tuple[str, Box], ...]:
    """Look for blocks of zeros, if some rule loops over three labels or more."""
    scope, found = corpus.program.scope, {}

    def box(values: Array, name: str) -> Box:
        axes = [n for n, size in enumerate(scope[name].labels) if size.atoms <= domains.keys()]
        shape = [scope[name].labels[axis].evaluate(domains) for axis in axes]
        if axes != list(range(len(scope[name].labels)))[-len(axes) :] or not all(shape):
            return ()
        present = (values > (-np.inf if scope[name].log else 0)).reshape(-1, *shape)
        own = box_of(present, list(range(1, present.ndim)))
        return tuple((axes[axis - 1], start, end) for axis, start, end in own)

    for name in _boxed_tables(corpus.program):
        if isinstance(table := weights.get(name), np.ndarray):
            found[name] = box(table, name)
        elif name in corpus.arrays:
            if not (known := _remembered(corpus, "box", name)):
                known.append(box(corpus.arrays[name], name))
            found[name] = known[0]  # type: ignore[assignment]
    return tuple((name, each) for name, each in found.items() if each)


@lru_cache(maxsize=256)
def _boxed_tables(program: Program) -> list[str]:
    def labels(rule: Clause) -> int:
        return len(
            atoms_of(i for each in rule.body for i in each.labels)
            - atoms_of(i for each in (rule.head, *rule.body) for i in each.positions)
            - {*rule.lookups}
        )

    clauses = Deduction.of(program.scope, program.rules).clauses
    if not any(labels(clause) >= 3 for clause in clauses):
        return []
    factors = (each for clause in clauses for each in clause.body)
    tables = (e.name for e in factors if e.atoms and all("[" not in atom for atom in e.atoms))
    return [
        name for name in dict.fromkeys(tables) if program.scope[name].kind in ("param", "given")
    ]


@lru_cache(maxsize=1024)
def tuned(
    program: Program,
    profile: Profile,
    wanted: Recipe,
    limit: int,
    forced: Overrides,
) -> tuple[Plan, Recipe]:
    """Return a plan, and the recipe with the rest filled in.

    Args:
        wanted: the task, the arithmetic, and whether vectors may be used.
        limit: the most bytes for a chart.
    """
    arithmetic, sizes = wanted.arithmetic, dict(profile.sizes)
    has_vectors = (
        wanted.vectors and not profile.is_tiny if forced.vectors is None else forced.vectors
    )
    has_vectors &= not isinstance(arithmetic, Custom)

    def plan(lanes: int) -> Plan:
        scores = _converted(program, profile, arithmetic, lanes)
        closure = not isinstance(arithmetic, Tangent)
        request = Request(
            profile.sizes, _KEEPS[wanted.task], scores, profile.boxes, closure, forced.rewrites
        )
        if lanes > 1 if forced.rows is None else forced.rows:
            request = attrs.evolve(request, rows="even" if arithmetic.is_scaled else "always")
        return plan_for(program, request)

    lanes = 2 * native_lanes(arithmetic) if len(arithmetic.types) == 1 else native_lanes(arithmetic)
    can_share = (
        has_vectors and wanted.task != "edges" and _can_share(plan(1), profile, lanes, limit)
    )
    wants_to = (
        can_share
        and 2 * profile.examples > lanes
        and _gains_by_sharing(plan(1), arithmetic, lambda: plan(lanes))
    )
    lanes = lanes if can_share and (wants_to if forced.lanes is None else forced.lanes) else 1
    is_exact = not profile.is_small and not forced.sizes
    fixed = tuple(
        (n, size)
        for n, size in sizes.items()
        if is_exact and n in profile.domains and size <= _COMPILED_IN
    )
    return plan(lanes), attrs.evolve(
        wanted,
        lanes=lanes,
        uniform=profile.uniform if lanes > 1 else frozenset(),
        domains=profile.domains,
        fixed=fixed,
        vectors=has_vectors,
        registers=spare_registers() if has_vectors else wanted.registers,
        is_quick=profile.is_tiny,
        single=profile.single,
    )


_KEEPS: dict[Task, Literal["total", "derivations", "everything"]] = {
    "total": "total",
    "counts": "everything",
    "marginals": "everything",
    "best": "derivations",
    "sample": "derivations",
    "edges": "derivations",
}


def _converted(
    program: Program, profile: Profile, arithmetic: Arithmetic, lanes: int
) -> frozenset[str]:
    """Return the given tables and formulas that are better converted once than at each use."""
    if isinstance(arithmetic, Custom):
        return frozenset()
    scope, names = program.scope, set()
    for clause in Deduction.of(scope, program.rules).clauses:
        for factor in clause.body:
            declared = scope[factor.name]
            if declared.kind not in ("given", "formula") or is_number(scope, factor.name):
                continue
            is_reread = clause.depends_on(clause.atoms_in(factor)) < set(clause.variables)
            is_computed = declared.kind == "formula"
            if isinstance(arithmetic, Max | Count):
                is_dear = isinstance(arithmetic, Max) and not declared.log
                is_worth = is_dear or (is_reread and (is_computed or lanes > 1))
            else:
                is_dear = declared.log or is_computed or factor.name in profile.large
                is_worth = is_dear or (is_reread and (lanes > 1 or not arithmetic.is_scaled))
            names |= {factor.name} if is_worth else set()
    return frozenset(names)


def _diagonals(plan: Plan) -> int:
    return sum(len(clock.terms) > 1 for stage in plan.stages for clock in stage.clocks.values())


def _can_share(plan: Plan, profile: Profile, lanes: int, limit: int) -> bool:
    """Whether examples can take the same branches, and their charts fit side by side."""
    clauses, scope = plan.deduction.clauses, plan.deduction.scope
    if (
        profile.is_small
        or plan.ties
        or any(c.closed or any(map(c.is_sparse, c.body)) for c in clauses)
    ):
        return False
    labels = atoms_of(size for item in scope.of_kind("item") for size in item.labels)
    if not labels | _structural(plan.program) <= profile.uniform | profile.domains:
        return False
    sizes = plan.sizes | dict(profile.longest)
    values = sum(order.evaluate(sizes) for order in plan.memories.values())
    return bool(16 * lanes * values <= min(_SHARED_CHART * 4, limit))


def _gains_by_sharing(plan: Plan, arithmetic: Arithmetic, shared: Callable[[], Plan]) -> bool:
    """Whether the costliest rule multiplies by a shared matrix, or cannot fill vectors alone."""
    clauses = plan.deduction.clauses
    clause = max(clauses, key=lambda c: bindings(c, c.variables, plan.sizes), default=None)
    if clause is None:
        return False
    storage = plan.storage[clause.head.name]
    params = (each for each in clause.body if each.name in plan.program.parameters)
    summed = set(clause.variables) - clause.head.atoms
    if any(
        each.atoms & summed
        and each.atoms & clause.head.atoms
        and len(each.labels) > 1
        and each.atoms <= {*clause.variables}
        for each in params
    ):
        return True
    item = storage.item
    lengths = extents(item.region, item.axes, plan.sizes)
    if storage.cells_last and arithmetic.is_scaled and _diagonals(shared()) < _diagonals(plan):
        return True  # The values along a diagonal are less alike than those along a row.
    if storage.cells_last:
        along = math.prod(lengths[a] for a in item.axes[: item.rank]) ** (1 / item.rank) / (
            item.rank - 1 or 1
        )
    elif item.labels:
        along = lengths[item.axes[-1]]
    else:
        along = bindings(clause, clause.variables, plan.sizes) / math.prod(lengths.values())
    return along < (6 if storage.cells_last else 2) * native_lanes(arithmetic)
