"""The rewrites, the order of work and the storage of a plan, in the user's own names."""

from collections.abc import Iterable, Iterator, Mapping

import attrs

from semichart.planner.plan import Plan
from semichart.planner.request import Box
from semichart.planner.zeros import bounds_of
from semichart.rules.affine import Affine, essential, implies
from semichart.rules.order.clauses import Clause, Item
from semichart.rules.order.schedule import Cycle, Fill, Part
from semichart.rules.syntax import UNNAMED, Reference, atoms_of


def rewrites(plan: Plan) -> Iterator[str]:
    """Yield a sentence for each way in which the plan differs from the rules as written."""
    deduction = plan.deduction
    for name in sorted(plan.constants):
        yield f"constants: {name} is the same for every example, and is solved beforehand"
    for item in deduction.items.values():
        yield from _narrowing(plan, item) if item.of else _new_item(plan, item)
    sentences = (sentence for clause in deduction.clauses for sentence in _access(clause))
    yield from dict.fromkeys(sentences)
    for table, box in plan.request.boxes:
        if _is_confined(plan, table, box):
            ranges = ", ".join(f"{start} to {end - 1} on axis {axis}" for axis, start, end in box)
            yield f"zeros: {table} is read only where it is not zero, from {ranges}"


def _is_confined(plan: Plan, table: str, box: Box) -> bool:
    return all(
        implies(clause.system, bound)
        for clause in plan.deduction.clauses
        for factor in clause.body
        if factor.name == table
        for bound in bounds_of(box, factor)
    )


def _narrowing(plan: Plan, item: Item) -> Iterator[str]:
    scope, names = plan.deduction.scope, _axis_names(plan, item)
    declared = Item.declared(scope[item.of], tested=item.tested)
    if narrower := essential(item.region, [*declared.region, *scope.facts]):
        conditions = ", ".join(_inequality(each.substitute(names)) for each in narrower)
        piece = "" if item.name == item.of else f" holds the part of {item.of} that"
        yield f"ranges: {_spelled(plan, item)}{piece} is needed only where {conditions}"


def _new_item(plan: Plan, item: Item) -> Iterator[str]:
    clauses = plan.deduction.deriving(item.name)
    if item.role == "scores":
        table = _factor(clauses[0], clauses[0].body[0], indices=False)
        yield f"scores: {item.name} holds each entry of {table} that is read, converted once"
    elif item.made_by == "rolling":
        yield f"rolling: {item.name} adds up each step's part of a total, so old steps can go"
    elif item.made_by == "factoring":
        reader = next(c for c in plan.deduction.clauses if _reads(c, item.name))
        yield f"factoring: {len(clauses)} rules have a factor in common, so {_text(reader)}"
    else:
        users = sum(any(_reads(c, item.name) for c in case.choices) for case in plan.cases)
        shared = f", shared by {users} rules" if users > 1 else ""
        yield from dict.fromkeys(f"contraction{shared}: {_text(clause)}" for clause in clauses)


def _access(clause: Clause) -> Iterator[str]:
    if clause.closed:
        yield f"closure: the cycle {_text(clause)} is one product with a matrix"
    for name in inverted(clause):
        yield f"index: {name} is inverted, to find what derives a cell"


def inverted(clause: Clause) -> list[str]:
    """Return the inputs that are looked up in the positions of a clause's head."""
    atoms = atoms_of(clause.head.positions)
    return [lookup.name for atom, lookup in clause.lookups.items() if atom in atoms]


def _reads(clause: Clause, name: str) -> bool:
    return any(factor.name == name for factor in clause.body)


def _text(clause: Clause) -> str:
    return f"{clause.head} += {' * '.join(_factor(clause, each) for each in clause.body) or 1}"


def _factor(clause: Clause, factor: Reference, *, indices: bool = True) -> str:
    if not (clause.is_formula(factor) and factor.name.startswith(UNNAMED)):
        return str(factor) if indices else factor.name
    declared = clause.scope[factor.name]
    formula = clause.scope.formula(factor) if indices else declared.formula
    return f"exp({formula})" if declared.log else f"({formula})"


def order_of_work(plan: Plan, parts: Iterable[Part]) -> Iterator[str]:
    """Yield the lines of nested loops, with the step to which each cell belongs."""
    for part in parts:
        if isinstance(part, Fill):
            yield f"fill {part.name}"
        elif isinstance(part, Cycle):
            yield f"solve the cycle through {', '.join(part.names)} in each cell"
        elif any(clock.terms for clock in part.clocks.values()):
            steps = (_step(plan, name, clock) for name, clock in part.clocks.items())
            yield f"step by step, with {', '.join(steps)}:"
            yield from (f"  {line}" for line in order_of_work(plan, part.parts))
        else:
            yield from order_of_work(plan, part.parts)


def _step(plan: Plan, name: str, clock: Affine) -> str:
    item = plan.deduction.items[name]
    cell = _spelled(plan, attrs.evolve(item, labels=()))
    return f"{cell} at {clock.substitute(_axis_names(plan, item))}"


def storage(plan: Plan) -> Iterator[str]:
    """Yield a line for each item, with its order of memory and its layout."""
    for name, layout in plan.storage.items():
        item, remarks = layout.item, [str(plan.memories[name])]
        if layout.kept:
            steps = "step is" if layout.kept == 1 else f"{layout.kept} steps are"
            remarks.append(f"only the latest {steps} kept")
        if any(len(edge.atoms.intersection(item.axes)) > 1 for edge in item.cells):
            remarks.append("packed, with no room for cells out of range")
        yield f"{_spelled(plan, item)}: {'; '.join(remarks)}"


def _axis_names(plan: Plan, item: Item) -> Mapping[str, Affine]:
    """Name the positions as the declaration or a rule does, and the labels by their places."""
    if item.of:
        positions = list(plan.deduction.scope[item.of].positions)
    else:
        heads = [clause.head for clause in plan.deduction.deriving(item.name)]
        named = ([index.bare or "" for index in head.positions] for head in heads)
        plain = (names for names in named if all(names) and "__" not in "".join(names))
        positions = next(plain, [f"p{number + 1}" for number in range(item.rank)])
    labels = [f"label{number + 1}" for number in range(len(item.labels))]
    names = [*positions, *(["label"] if len(labels) == 1 else labels)]
    return {axis: Affine.of(name) for axis, name in zip(item.axes, names, strict=True)}


def _spelled(plan: Plan, item: Item) -> str:
    """Return an item as a declaration would give it, without its region."""
    positions = list(_axis_names(plan, item).values())[: item.rank]
    return str(Reference(item.name, tuple(positions), item.labels))


def _inequality(constraint: Affine) -> str:
    """Write `constraint >= 0` without minus signs."""
    lesser = Affine(tuple((atom, -factor) for atom, factor in constraint.terms if factor < 0))
    lesser += max(-constraint.constant, 0)
    return f"{lesser} <= {constraint + lesser}"
