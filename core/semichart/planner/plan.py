"""The plan of a program: every decision about the algorithm, and none about the machine."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache

import attrs

from semichart.planner.contraction import Case, contract
from semichart.planner.cost import time_of
from semichart.planner.factoring import factor_out
from semichart.planner.orders import Order
from semichart.planner.request import Request
from semichart.planner.scores import convert_once
from semichart.planner.stages import fuse, split_cycles, stages_of, steps_kept, sum_by_steps
from semichart.planner.storage import Storage, storage_for
from semichart.planner.zeros import split_by_labels, within_boxes
from semichart.rules import Program
from semichart.rules.affine import Affine
from semichart.rules.order.clauses import Clause, Deduction
from semichart.rules.order.pieces import orderable
from semichart.rules.order.ranges import narrow
from semichart.rules.order.schedule import NoOrderError, Part, Sweep, names_in
from semichart.rules.syntax import Reference


@attrs.frozen(slots=False, eq=False)
class Plan:
    """A program, rewritten and put in order.

    Attributes:
        deduction: the rewritten items and clauses.
        stages: the order of work.
        storage: the layout of each item.
        ties: for each clause on a cycle that is solved by iteration, what it reads in that cell.
        cases: the way back to derivations in terms of the user's rules.
        constants: the items that are solved beforehand, and read like params.
    """

    program: Program
    request: Request
    deduction: Deduction
    stages: tuple[Sweep, ...]
    storage: Mapping[str, Storage]
    ties: Mapping[Clause, tuple[Reference, ...]]
    cases: tuple[Case, ...]
    constants: frozenset[str]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The sizes that the plan is made to be fast for."""
        return dict(self.request.sizes)

    @cached_property
    def has_unbounded_factors(self) -> bool:
        """Whether some table or formula that was to be converted once is still read in place."""
        return any(
            factor.name in self.request.scores
            for clause in self.deduction.clauses
            if not clause.closed and self.deduction.items[clause.head.name].role != "scores"
            for factor in clause.body
        )

    @cached_property
    def times(self) -> list[Order]:
        """The order of each clause's time."""
        return [time_of(clause) for clause in self.deduction.clauses]

    @cached_property
    def memories(self) -> dict[str, Order]:
        """The order of the number of values that each item stores."""
        return {name: each.memory(self.deduction.scope) for name, each in self.storage.items()}


@lru_cache(maxsize=256)
def plan_for(program: Program, request: Request) -> Plan:
    """Return the plan. It is kept for the next equal request."""
    constants, cycles = program._order if request.closure else (frozenset(), ())
    sizes, rewrites = dict(request.sizes), request.rewrites
    deduction = _narrowed(program, request.closure, "ranges" in rewrites)
    if "zeros" in rewrites and _has_only_dense_rules(deduction):
        deduction = _skipping_zeros(deduction, request)
    deduction = convert_once(deduction, request)
    try:
        deduction, cases, stages = _rewritten(deduction, request)
    except NoOrderError:
        # The search for an order is not complete, so new items can make it fail.
        plain = attrs.evolve(request, rewrites=frozenset())
        deduction = convert_once(_narrowed(program, request.closure, False), request)
        deduction, cases, stages = _rewritten(deduction, plain)
    if "rolling" in rewrites and request.keeps == "total":
        deduction, stages = sum_by_steps(deduction, stages, sizes)
        stages = fuse(deduction, stages, sizes)
    needed = _needed_later(deduction, cases, request)
    dense = _has_only_dense_rules(deduction)
    storage = {
        name: storage_for(
            deduction.items[name],
            clocks,
            0 if name in needed else steps_kept(deduction, stage, name),
            sizes,
            dense=dense,
        )
        for stage in stages
        for name, clocks in _clocks_in(stage, ())
    }
    deduction, ties = split_cycles(deduction, stages)
    whole = Deduction.of(program.scope, program.rules, (), cycles)
    cases += [Case(each, (each,)) for each in whole.clauses if each.head.name in constants]
    return Plan(program, request, deduction, tuple(stages), storage, ties, tuple(cases), constants)


@lru_cache(maxsize=256)
def _narrowed(program: Program, closure: bool, ranges: bool) -> Deduction:
    solved = program._order if closure else ()
    deduction = Deduction.of(program.scope, program.rules, *solved).pruned()
    return orderable(narrow(deduction) if ranges else deduction)


def _has_only_dense_rules(deduction: Deduction) -> bool:
    """Whether no closure or sparse table needs all of a cell's labels, side by side."""
    return not any(c.closed or any(map(c.is_sparse, c.body)) for c in deduction.clauses)


def _skipping_zeros(deduction: Deduction, request: Request) -> Deduction:
    scope = deduction.scope
    has_parts = any(len(fact.terms) > 1 for fact in scope.facts)  # Some domain is part of another.
    if not request.boxes and not has_parts:
        return deduction
    confined = narrow(within_boxes(deduction, dict(request.boxes)), labels=True)
    return split_by_labels(confined, dict(request.sizes))


def _rewritten(deduction: Deduction, request: Request) -> tuple[Deduction, list[Case], list[Sweep]]:
    cases = [Case(clause, (clause,)) for clause in deduction.clauses]
    if "contraction" in request.rewrites:
        deduction, cases = contract(deduction, request)
    if "factoring" in request.rewrites:
        deduction = factor_out(deduction)
    written = [case for case in cases if case.whole.origin >= 0]
    return deduction, written, stages_of(deduction, request)


def _needed_later(deduction: Deduction, cases: list[Case], request: Request) -> set[str]:
    """Return the items whose every step is read after the chart is filled."""
    if request.keeps == "everything" or "rolling" not in request.rewrites:
        return set(deduction.items)
    clauses = [clause for case in cases for clause in case.choices]
    mentioned = {each.name for c in clauses for each in (c.head, *c.body, *c.requires)}
    return mentioned if request.keeps == "derivations" else set()


def _clocks_in(
    part: Part, outer: tuple[Mapping[str, Affine], ...]
) -> Iterator[tuple[str, list[Affine]]]:
    if isinstance(part, Sweep):
        for inner in part.parts:
            yield from _clocks_in(inner, (*outer, part.clocks))
    else:
        yield from ((name, [clocks[name] for clocks in outer]) for name in names_in(part))
