"""Choose the loops for one rule: positions, then look-ups, then sparse tables, then labels."""

from collections.abc import Collection, Iterable, Sequence

from semichart.compiler import steps as st
from semichart.rules.affine import Affine, equal, essential, project, within
from semichart.rules.syntax import Declaration, Reference, Rule, atoms_of

STEP = "@step"


def generic(item: Declaration) -> Reference:
    """Return the item with the atoms that name the current cell and label as its indices."""
    return Reference(
        item.name,
        tuple(Affine.of(f"@pos{axis}") for axis in range(len(item.positions))),
        tuple(Affine.of(f"@label{axis}") for axis in range(len(item.labels))),
    )


class Binder:
    """Binds variables one by one, testing each constraint as early as it can be tested."""

    def __init__(
        self, constraints: Iterable[Affine], bound: Iterable[str], known: Iterable[Affine]
    ):
        self.pending = list(constraints)
        self.bound = set(bound)
        self.known = list(known)
        self.steps: list[st.Step] = []

    def guard(self) -> None:
        ready = [each for each in self.pending if each.atoms <= self.bound]
        self.pending = [each for each in self.pending if each not in ready]
        needed = essential(ready, self.known)
        for each in needed:
            if each * -1 not in needed:
                self.steps.append(st.Guard(each, ">="))
            elif each > each * -1:
                self.steps.append(st.Guard(each, "=="))
        self.known += needed

    def solve(self, variables: Collection[str]) -> bool:
        """Bind a variable that an equation determines, if there is one."""
        for each in self.pending:
            unknown = [atom for atom in each.atoms if atom not in self.bound]
            solvable = len(unknown) == 1 and each.coefficient(unknown[0]) == 1
            if solvable and unknown[0] in variables and each * -1 in self.pending:
                self.steps.append(st.Let(unknown[0], each.solve(unknown[0])))
                self.bound.add(unknown[0])
                self.known += [each, each * -1]
                return True
        return False

    def loop(self, variable: str, promises: Iterable[Affine] = ()) -> None:
        self.bound.add(variable)
        shadow = project([*self.pending, *promises], self.bound)
        bounds = essential((each for each in shadow if each.coefficient(variable)), self.known)
        if len({each.coefficient(variable) > 0 for each in bounds}) < 2:
            # One side was dropped as redundant, which happens only if the range is always empty.
            bounds = within(Affine.of(variable), Affine())
        self.steps.append(st.Loop(variable, bounds))
        self.known += bounds


class _RuleBinder(Binder):
    def __init__(
        self, rule: Rule, constants: Collection[str], views: Sequence[st.View] | None
    ) -> None:
        self.rule, self.scope, self.views = rule, rule.scope, views
        here = generic(self.scope[rule.head.name])
        fixed = here.positions if views is None else here.indices
        pairs = zip(rule.head.indices, fixed, strict=False)
        bound = {*self.scope.sizes, *atoms_of(fixed)}
        super().__init__(
            [*(each for pair in pairs for each in equal(*pair)), *rule.constraints],
            bound,
            [*self.scope.facts, *(each for each in self.scope.bounds(here) if each.atoms <= bound)],
        )
        self.exclusions = list(rule.exclusions)
        self.waiting = dict(enumerate(rule.body))
        self.charted = [
            place
            for place, factor in self.waiting.items()
            if factor in rule.items and factor.name not in constants
        ]
        self.closed = list(self.charted)
        self.aligned = self.targeted = False
        self.depth: dict[str, int] = {}

    def plan(self) -> list[st.Step]:
        rule = self.rule
        self.settle()
        cells = [index for item in (rule.head, *rule.items) for index in item.positions]
        for index in cells:
            self.loop_over(rule.depends_on(index.atoms))
        self.loop_over(rule.depends_on(rule.lookups))
        while sparse := [p for p, factor in self.waiting.items() if self.scope[factor.name].sparse]:
            self.scan(max(sparse, key=lambda place: len(self.bound_axes(place))))
        unbound = [variable for variable in rule.variables if variable not in self.bound]
        innermost = sorted(unbound, key=self.contiguity)[-1:]
        for factor in (*rule.items, *rule.body, rule.head):
            self.loop_over(factor.atoms.difference(innermost))
        self.loop_over(set(unbound).difference(innermost))
        self.loop_over(innermost)
        return self.steps

    def contiguity(self, variable: str) -> tuple[int, bool]:
        """How well a variable suits the innermost loop. Params are transposed to suit anything."""
        rule = self.rule
        fixed = [each for each in (rule.head, *rule.body) if self.scope[each.name].kind != "param"]
        score = sum(
            1 if axis == len(each.labels) - 1 else -1
            for each in fixed
            for axis, index in enumerate(each.labels)
            if variable in index.atoms
        )
        return score, variable in rule.head.atoms

    def loop_over(self, variables: Collection[str]) -> None:
        promises = [fact for atom in self.rule.lookups for fact in self.rule.promised(atom)]
        for variable in self.rule.variables:
            if variable in variables and variable not in self.bound:
                self.loop(variable, promises)
                self.settle()

    def bound_axes(self, place: int) -> list[int]:
        return [
            a for a, index in enumerate(self.waiting[place].labels) if index.atoms <= self.bound
        ]

    def scan(self, place: int) -> None:
        """Loop over a sparse table, entering it by the live labels of an item where possible."""
        factor = self.waiting[place]
        sifting = {} if self.bound_axes(place) else self.sifting_items(factor)
        if len(sifting) < 2 and not self.bound_axes(place):
            sifting = {}
            if self.drive(factor):
                return
        keyed = self.bound_axes(place)[:2]
        others = [axis for axis in reversed(range(len(factor.labels))) if axis not in keyed]
        others.sort(key=lambda axis: axis not in sifting.values())
        binds = {}
        for axis in others:
            index = factor.labels[axis]
            atom = index.bare
            if atom is None or atom in self.bound or atom not in self.rule.variables:
                atom = f"@key{place}x{axis}"
                self.pending += equal(Affine.of(atom), index)
            binds[axis] = atom
            self.bound.add(atom)
            self.known += within(Affine.of(atom), self.scope[factor.name].labels[axis])
        view = st.View(factor.name, (*keyed, *others))
        key = tuple(factor.labels[axis] for axis in keyed)
        sieves = [(at, st.Sieve(self.waiting[at].name, view, axis)) for at, axis in sifting.items()]
        self.steps.append(st.Entries(place, view, key, binds, tuple(sieves)))
        del self.waiting[place]
        self.settle(st.Multiply(place, view))

    def sifting_items(self, sparse: Reference) -> dict[int, int]:
        """Return the body items whose one label is a column of `sparse`, each with that axis."""
        return {
            place: sparse.labels.index(factor.labels[0])
            for place, factor in self.waiting.items()
            if place in self.charted
            and len(factor.labels) == 1
            and factor.labels[0] in sparse.labels
        }

    def drive(self, sparse: Reference) -> bool:
        """Bind a column of `sparse` such that another factor can be tested for zero at once."""
        columns = {index.bare for index in sparse.labels}
        for place in sorted(self.waiting, key=lambda place: place not in self.charted):
            factor = self.waiting[place]
            unknown = list(factor.atoms - self.bound)
            if len(unknown) == 1 and unknown[0] in columns and not self.scope[factor.name].sparse:
                label = Affine.of(unknown[0])
                if place in self.charted and factor.labels == (label,):
                    self.steps.append(st.Live(unknown[0], place))
                    self.bound.add(unknown[0])
                    self.known += within(label, self.scope[factor.name].labels[0])
                    self.settle()
                else:
                    self.loop_over(unknown)
                return True
        return False

    def settle(self, *products: st.Multiply) -> None:
        """Take every step that needs no further loop."""
        self.guard()
        while self.solve(self.rule.variables) or self.read():
            self.guard()
        for atom in self.bound:
            self.depth.setdefault(atom, len(self.steps))
        for each in [each for each in self.exclusions if each.atoms <= self.bound]:
            self.exclusions.remove(each)
            self.steps.append(st.Guard(each, "!="))
        for place in list(self.closed):
            if atoms_of(self.rule.body[place].positions) <= self.bound:
                self.closed.remove(place)
                self.steps.append(st.Open(place))
        self.steps += products
        for place, factor in list(self.waiting.items()):
            if factor.atoms <= self.bound and (step := self.multiply(place, factor)):
                del self.waiting[place]
                self.steps.append(step)
        if not self.aligned and not self.closed:
            self.aligned = True
            self.steps.append(st.Align(tuple(self.charted)))
        if self.aligned and not self.targeted and self.rule.head.atoms <= self.bound:
            self.targeted = True
            self.steps.append(st.Target(self.rule.head))

    def read(self) -> bool:
        for atom, lookup in self.rule.lookups.items():
            if atom not in self.bound and lookup.atoms <= self.bound:
                self.steps.append(st.Read(atom, lookup))
                self.bound.add(atom)
                self.known += self.rule.promised(atom)
                return True
        return False

    def multiply(self, place: int, factor: Reference) -> st.Multiply | None:
        declared = self.scope[factor.name]
        if place in self.charted or declared.kind == "given":
            return st.Multiply(place)
        depths = [max(map(self.depth.__getitem__, each.atoms), default=0) for each in factor.labels]
        view = st.View(factor.name, tuple(sorted(range(len(depths)), key=depths.__getitem__)))
        if not declared.sparse:
            shared = (each for each in self.views or () if each.table == factor.name)
            return st.Multiply(place, next(shared, view))
        tokens = [self.rule.lookups.get(factor.labels[axis].bare or "") for axis in view.axes]
        if len(tokens) != 2 or not tokens[0] or not tokens[1] or tokens[0].name == tokens[1].name:
            return None
        sizes = [declared.labels[axis] for axis in view.axes]
        inputs = [self.scope[tokens[0].name], self.scope[tokens[1].name]]
        if any(
            len(i.labels) != 1 or i.limit != size for i, size in zip(inputs, sizes, strict=True)
        ):
            return None
        return st.Multiply(place, view, st.SlotTable(view, inputs[0].name, inputs[1].name))


def upward_nest(rule: Rule, constants: Collection[str]) -> list[st.Step]:
    """Plan the loops that add a rule's contribution to every label of the current cell."""
    return _RuleBinder(rule, constants, None).plan()


def downward_nest(
    rule: Rule, constants: Collection[str], views: Sequence[st.View]
) -> list[st.Step]:
    """Plan the loops over the ways in which a rule derives one label of the current cell."""
    return _RuleBinder(rule, constants, views).plan()


def cell_nest(
    constraints: Sequence[Affine], cell: Reference, known: Sequence[Affine]
) -> list[st.Step]:
    """Plan the loops over the cells of an item that belong to the current step."""
    positions = [atom for index in cell.positions for atom in index.atoms]
    binder = Binder(constraints, atoms_of(constraints).difference(positions), known)
    binder.guard()
    for position in positions:
        while binder.solve(positions):
            binder.guard()
        if position not in binder.bound:
            binder.loop(position)
            binder.guard()
    return binder.steps
