"""Choose the plan and the recipe for a job."""

import math
from functools import lru_cache
from typing import Literal

import attrs

from semichart.compiler.loops.arithmetic import Arithmetic, Count, Custom, Max
from semichart.compiler.loops.tangent import Tangent
from semichart.compiler.nests.terms import is_number
from semichart.compiler.recipe import Recipe, Task, native_lanes
from semichart.compiler.runtime.machine import spare_registers
from semichart.compiler.runtime.profiles import Overrides, Profile, structural_inputs
from semichart.planner import Plan, Request, plan_for
from semichart.planner.cost import bindings, extents
from semichart.rules import Program
from semichart.rules.order.clauses import Clause, Deduction
from semichart.rules.syntax import atoms_of

_COMPILED_IN = 8  # Loops over so few labels are unrolled.
_SHORT_STEP = 48  # vectors; in a shorter step, much of the time goes to finding its scale
_SHARED_CHART = 2**30  # bytes for all the examples that run side by side

_KEEPS: dict[Task, Literal["total", "derivations", "everything"]] = {
    "total": "total",
    "counts": "everything",
    "marginals": "everything",
    "best": "derivations",
    "sample": "derivations",
    "edges": "derivations",
}


@lru_cache(maxsize=1024)
def tuned(
    program: Program, profile: Profile, wanted: Recipe, limit: int, forced: Overrides
) -> tuple[Plan, Recipe]:
    """Return a plan, and the recipe with the rest filled in.

    Args:
        wanted: the task, the arithmetic, and whether vectors may be used.
        limit: the most bytes for a chart.
    """
    arithmetic, has_vectors = wanted.arithmetic, forced.vectors
    if has_vectors is None:
        has_vectors = wanted.vectors and not profile.is_tiny
    has_vectors &= not isinstance(arithmetic, Custom)
    plan, lanes = _plan(program, profile, wanted, forced, side_by_side=False), 1
    width = native_lanes(arithmetic) * (2 if len(arithmetic.types) == 1 else 1)
    has_examples = 2 * profile.examples > width if forced.lanes is None else forced.lanes
    has_lanes = has_vectors and has_examples and wanted.task != "edges"
    if has_lanes and _can_run_side_by_side(plan, profile, width, limit):
        other = _plan(program, profile, wanted, forced, side_by_side=True)
        if forced.lanes or _gains_side_by_side(plan, other, arithmetic):
            plan, lanes = other, width
    is_exact = not profile.is_small and not forced.sizes
    few = ((n, size) for n, size in profile.sizes if n in profile.domains and size <= _COMPILED_IN)
    return plan, attrs.evolve(
        wanted,
        lanes=lanes,
        uniform=profile.uniform if lanes > 1 else frozenset(),
        domains=profile.domains,
        fixed=tuple(few) if is_exact else (),
        vectors=has_vectors,
        registers=spare_registers() if has_vectors else wanted.registers,
        is_quick=profile.is_tiny,
        single=profile.single,
    )


def _plan(
    program: Program, profile: Profile, wanted: Recipe, forced: Overrides, *, side_by_side: bool
) -> Plan:
    arithmetic = wanted.arithmetic
    request = Request(
        profile.sizes,
        keeps=_KEEPS[wanted.task],
        scores=_converted(program, profile, arithmetic, side_by_side),
        boxes=profile.boxes,
        closure=not isinstance(arithmetic, Tangent),
        rewrites=forced.rewrites,
    )
    if side_by_side:
        request = attrs.evolve(request, rows="even" if arithmetic.is_scaled else "always")
    return plan_for(program, request)


def _converted(
    program: Program, profile: Profile, arithmetic: Arithmetic, side_by_side: bool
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
                is_worth = is_dear or (is_reread and (is_computed or side_by_side))
            else:
                is_dear = declared.log or is_computed or factor.name in profile.large
                is_worth = is_dear or (is_reread and (side_by_side or not arithmetic.is_scaled))
            names |= {factor.name} if is_worth else set()
    return frozenset(names)


def _can_run_side_by_side(plan: Plan, profile: Profile, lanes: int, limit: int) -> bool:
    """Whether examples can take the same branches, and their charts fit side by side."""
    clauses, scope = plan.deduction.clauses, plan.deduction.scope
    is_irregular = any(c.closed or any(map(c.is_sparse, c.body)) for c in clauses)
    if profile.is_small or plan.ties or is_irregular:
        return False
    labels = atoms_of(size for item in scope.of_kind("item") for size in item.labels)
    if not labels | structural_inputs(plan.program) <= profile.uniform | profile.domains:
        return False
    sizes = plan.sizes | dict(profile.longest)
    values = sum(order.evaluate(sizes) for order in plan.memories.values())
    return bool(16 * lanes * values <= min(_SHARED_CHART, limit))


def _gains_side_by_side(alone: Plan, together: Plan, arithmetic: Arithmetic) -> bool:
    """Whether the costliest rule multiplies by a shared matrix, or cannot fill vectors alone."""
    clauses = alone.deduction.clauses
    if not clauses:
        return False
    clause = max(clauses, key=lambda each: bindings(each, each.variables, alone.sizes))
    if _has_shared_matrix(alone.program, clause):
        return True
    storage = alone.storage[clause.head.name]
    item, native = storage.item, native_lanes(arithmetic)
    lengths = extents(item.region, item.axes, alone.sizes)
    if not storage.cells_last:
        terms = bindings(clause, clause.variables, alone.sizes) / math.prod(lengths.values())
        return (lengths[item.axes[-1]] if item.labels else terms) < 2 * native
    if arithmetic.is_scaled and _diagonals(together) < _diagonals(alone):
        return True  # The values along a row are more alike, so fewer underflow.
    if arithmetic.is_scaled and _work_in_a_step(alone, clause) < _SHORT_STEP * native:
        return True
    cells = math.prod(lengths[axis] for axis in item.axes[: item.rank])
    return bool(cells ** (1 / item.rank) / max(item.rank - 1, 1) < 6 * native)


def _work_in_a_step(plan: Plan, clause: Clause) -> float:
    """Return about how many bindings a rule has in each step of its head."""
    storage = plan.storage[clause.head.name]
    first = storage.item.axes[:1] if storage.is_stepped else ()
    steps = math.prod(extents(storage.region, first, plan.sizes).values())
    return bindings(clause, clause.variables, plan.sizes) / steps


def _has_shared_matrix(program: Program, clause: Clause) -> bool:
    """Whether some param leads from a summed variable to one of the head's, with no look-up."""
    summed = set(clause.variables) - clause.head.atoms
    return any(
        factor.name in program.parameters
        and len(factor.labels) > 1
        and factor.atoms <= set(clause.variables)
        and factor.atoms & summed
        and factor.atoms & clause.head.atoms
        for factor in clause.body
    )


def _diagonals(plan: Plan) -> int:
    """Return how many items are filled by diagonals."""
    return sum(len(clock.terms) > 1 for stage in plan.stages for clock in stage.clocks.values())
