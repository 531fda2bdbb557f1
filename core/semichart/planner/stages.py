"""Give every item a step, and run stages side by side where that lets old steps be forgotten."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from semichart.planner.cost import values
from semichart.planner.grids import in_rows
from semichart.planner.regions import assemble, region_of
from semichart.planner.request import Request
from semichart.rules.affine import Affine, equal, feasible, greatest, least
from semichart.rules.order.clauses import Clause, Deduction, Item, at, axis
from semichart.rules.order.clocks import Clocks, Link, candidates, clock_of, coefficients
from semichart.rules.order.schedule import Cycle, Fill, Part, Sweep, links_of, names_in, schedule
from semichart.rules.syntax import Reference

_HEAD, _BODY = 0, 1  # the ends of a link
_LONGEST_WAIT = 1024  # Steps that are needed for longer than this are all kept.
_WORTH_ROLLING = 2**14  # values; a smaller chart stays in the processor's cache anyway


def stages_of(deduction: Deduction, request: Request) -> list[Sweep]:
    """Return the schedule as sweeps. An item outside any recursion keeps time with a neighbour."""
    parts = [
        in_rows(deduction, part, request) if isinstance(part, Sweep) else part
        for part in schedule(deduction)
    ]
    clocks = {n: c for part in parts if isinstance(part, Sweep) for n, c in part.clocks.items()}
    links = list(links_of(deduction))
    alone = [part.name for part in parts if isinstance(part, Fill)]
    # First with what it reads, whose scale its own follows; failing that, with what reads it.
    for names, end in ((alone, _HEAD), (alone[::-1], _BODY)):
        for name in names:
            timed = (e for e in links if e.ends[end] == name and e.ends[1 - end] in clocks)
            running = (clock for link in timed if (clock := _in_time(link, clocks, end)).terms)
            if name not in clocks and (first := next(running, None)):
                clocks[name] = first
    return [
        part
        if isinstance(part, Sweep)
        else Sweep({name: clocks.get(name, Affine()) for name in names_in(part)}, (part,))
        for part in parts
    ]


def _in_time(link: Link, clocks: Clocks, end: int) -> Affine:
    """Return a clock for one end of a link that stays close to the other's, or else zero."""
    own, other = link.samples[end], link.samples[1 - end]
    times = np.array(coefficients(clocks[link.ends[1 - end]], len(other)), np.int64) @ other
    if not len(times):
        return Affine()
    spreads = np.ptp(candidates(len(own)) @ own - times, axis=1)
    return clock_of(len(own), int(spreads.argmin())) if spreads.min() <= _LONGEST_WAIT else Affine()


def _wait(link: Link, clocks: Clocks) -> tuple[int, int] | None:
    """Return the fewest and most steps between an item and the head that reads it, if bounded."""
    gap = link.gap(clocks)
    low, high = least(gap, link.system), greatest(gap, link.system)
    return None if low is None or high is None or high - low > _LONGEST_WAIT else (low, high)


def sum_by_steps(
    deduction: Deduction, stages: list[Sweep], sizes: Mapping[str, int]
) -> tuple[Deduction, list[Sweep]]:
    """Let a sum over a whole chart, such as the goal's, take its share of each step at once."""
    clocks = {name: clock for stage in stages for name, clock in stage.clocks.items()}
    stage_of = {name: stage for stage in stages for name in stage.clocks}
    links = list(links_of(deduction))
    for clause in deduction.clauses:
        timed = [item for item in deduction.reads(clause) if clocks[item.name].terms]
        if clause.head.positions or len(timed) != 1 or deduction.items[clause.head.name].tested:
            continue
        stage, step = stage_of[timed[0].name], at(clocks[timed[0].name], timed[0])
        if (
            step.atoms.isdisjoint(clause.lookups)
            and clause.head.name not in stage.clocks
            and values(deduction.items[timed[0].name], sizes) > _WORTH_ROLLING
            and all(_wait(link, clocks) for link in links if {*link.ends} <= {*stage.clocks})
            and isinstance(stage_of[clause.head.name].parts[0], Fill)
        ):
            deduction, name = _by_steps(deduction, clause, step)
            place = stages.index(stage_of[clause.head.name])
            sweep = Sweep({name: Affine.of(axis(0))}, (Fill(name),))
            stages = [*stages[:place], sweep, *stages[place:]]
    return deduction, stages


def _by_steps(deduction: Deduction, clause: Clause, step: Affine) -> tuple[Deduction, str]:
    """Return the program with an item for a clause's sum at each step, and that item's name."""
    labels = deduction.items[clause.head.name].labels
    use = Reference(f"{clause.head.name}__step{len(deduction.items)}", (step,), clause.head.labels)
    item = Item(use.name, 1, labels, region_of(clause, use, labels), "sum", made_by="rolling")
    free = tuple(Affine.of(f"index__{number}") for number in range(1 + len(labels)))
    total = assemble(
        attrs.evolve(clause, lookups={}),
        Reference(clause.head.name, (), free[1:]),
        [Reference(use.name, free[:1], free[1:])],
        {**deduction.items, item.name: item},
    )
    others = (each for each in deduction.clauses if each is not clause)
    return deduction.with_items([item], [*others, attrs.evolve(clause, head=use), total]), use.name


def fuse(deduction: Deduction, stages: Sequence[Sweep], sizes: Mapping[str, int]) -> list[Sweep]:
    """Merge each large stage into the first that reads it, if they keep time with each other."""
    links, fused = list(links_of(deduction)), list(stages)
    place = len(fused) - 2
    while place >= 0:
        stage = fused[place]
        size = sum(values(deduction.items[name], sizes) for name in stage.clocks)
        is_timed = all(clock.terms for clock in stage.clocks.values())
        if size >= _WORTH_ROLLING and is_timed and _merge(fused, place, links):
            place = len(fused) - 1  # The merged stage may now keep time with another.
        place -= 1
    return fused


def _merge(stages: list[Sweep], place: int, links: Sequence[Link]) -> bool:
    """Move a stage into the first that reads it. Return False if their steps drift apart."""
    stage = stages[place]
    for number, later in enumerate(stages[place + 1 :], place + 1):
        own = [e for e in links if e.ends[_HEAD] in later.clocks and e.ends[_BODY] in stage.clocks]
        if not own:
            continue
        waits = [_wait(link, {**stage.clocks, **later.clocks}) for link in own]
        if not all(waits):
            return False
        ahead = min(wait[0] for wait in waits if wait)
        clocks = {name: clock + ahead for name, clock in stage.clocks.items()}
        stages[number] = Sweep({**clocks, **later.clocks}, stage.parts + later.parts)
        del stages[place]
        return True
    return False


def steps_kept(deduction: Deduction, stage: Sweep, name: str) -> int:
    """Return how many of an item's latest steps must be stored, as a power of two; 0 for all."""
    reading = [link for link in links_of(deduction) if link.ends[_BODY] == name]
    if not reading or any(link.ends[_HEAD] not in stage.clocks for link in reading):
        return 0
    waits = [_wait(link, stage.clocks) for link in reading]
    return 1 << max(wait[1] for wait in waits if wait).bit_length() if all(waits) else 0


def split_cycles(
    deduction: Deduction, stages: Sequence[Sweep]
) -> tuple[Deduction, dict[Clause, tuple[Reference, ...]]]:
    """Part the bindings that read the cell being solved from those that read only earlier ones.

    Returns:
        The program, and for each clause on a cycle, the items that it reads in that cell.
    """
    enclosing = {name: each for stage in stages for each in _cycles(stage, ()) for name in each[0]}
    clauses: list[Clause] = []
    ties: dict[Clause, tuple[Reference, ...]] = {}
    for clause in deduction.clauses:
        names, levels = enclosing.get(clause.head.name, ((), ()))
        cases: list[tuple[Clause, tuple[Reference, ...]]] = [(clause, ())]
        for item in dict.fromkeys(deduction.reads(clause)):
            if item.name in names and not clause.closed:
                cases = [each for case in cases for each in _cases(*case, item, levels)]
        clauses += [case for case, _ in cases]
        ties |= {case: tied for case, tied in cases if tied}
    return deduction.with_items((), clauses), ties


def _cycles(
    part: Part, levels: tuple[Clocks, ...]
) -> Iterator[tuple[tuple[str, ...], tuple[Clocks, ...]]]:
    """Yield the items of each cycle, with the clocks of the sweeps around it."""
    if isinstance(part, Cycle):
        yield part.names, levels
    elif isinstance(part, Sweep):
        for inner in part.parts:
            yield from _cycles(inner, (*levels, part.clocks))


def _cases(
    clause: Clause, tied: tuple[Reference, ...], item: Reference, levels: Sequence[Clocks]
) -> Iterator[tuple[Clause, tuple[Reference, ...]]]:
    """Split a clause by the first sweep in which an item is earlier than the head, if any is."""
    for clocks in levels:
        gap = Link(clause, item, ()).gap(clocks)
        if feasible([*clause.system, gap - 1]):
            yield clause.where([gap - 1]), tied
        clause = clause.where(equal(gap, Affine()))
    if feasible(clause.system):
        yield clause, (*tied, item)
