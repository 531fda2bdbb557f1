"""Order a term's steps: bind its variables one by one, and take each test and factor early."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from semichart.compiler.nests import steps as st
from semichart.compiler.nests.terms import Access, Term
from semichart.errors import UnsupportedError
from semichart.planner import Plan
from semichart.rules.affine import Affine, equal, essential, feasible, implies, project, within
from semichart.rules.syntax import atoms_of

_RUN = 8.0  # the assumed length of a loop whose bounds are look-ups
_THIN = 2  # a test that leaves no more room than this holds only at an edge


class Knowledge(NamedTuple):
    """What is settled around a nest."""

    middle: Mapping[str, float]  # each bound atom, with a typical value
    known: tuple[Affine, ...]


class Binder:
    """Plans the steps of one term.

    Args:
        around: what the enclosing loops have settled.
        late: the sizes and inputs that differ between lanes, if no lane is chosen yet.
        varying: the inputs that differ between lanes, and so have no inverse.
    """

    def __init__(
        self,
        plan: Plan,
        term: Term,
        around: Knowledge,
        late: Collection[str] = (),
        varying: Collection[str] = (),
    ) -> None:
        self.plan, self.term, self.scope = plan, term, term.scope
        self.late, self.varying = set(late), varying
        self.middle = {atom: each for atom, each in around.middle.items() if atom not in self.late}
        self.known = [*around.known, *term.known]
        self.pending = list(term.constraints)
        self.exclusions = list(term.exclusions)
        self.waiting = dict(enumerate(term.reads))
        self.unopened = [
            e for e in term.reads if term.scans and e.kind == "inside" and self._labels(e)
        ]
        self.targeted = False
        self.depth = {atom: place for place, atom in enumerate(self.middle)}
        self.steps: list[st.Step] = []

    @property
    def knowledge(self) -> Knowledge:
        bound = (each for each in self.known if each.atoms <= self.middle.keys())
        return Knowledge(dict(self.middle), tuple(dict.fromkeys(bound)))

    def bind_only(self, variables: Sequence[str]) -> list[st.Step]:
        """Return the steps that bind some variables, in this order."""
        self._settle()
        self._loop_over(variables)
        return self.steps

    def bind_all(self, *, defers_lanes: bool = False) -> list[st.Step]:
        """Return all the steps. With `defers_lanes`, the lanes are summed over like a variable."""
        term = self.term
        self._settle()
        if self.late and not defers_lanes:
            self._choose_lane()
        cells = self._cell_variables()
        if term.scans:
            self._loop_over(cells)
            self._loop_over([v for v in term.variables if v in term.depends_on(term.lookups)])
            while sparse := [p for p, each in self.waiting.items() if term.is_scanned(each)]:
                self._scan(max(sparse, key=lambda place: len(self._bound_axes(place))))
        else:
            outputs = term.in_order(term.target)
            # Cells that look-ups pick are dear to find, so each is visited once.
            are_picked = not self.late and any(
                not atoms_of(self._cell(item)).isdisjoint(term.lookups) for item in self._items()
            )
            self._loop_over([variable for variable in cells if are_picked or variable in outputs])
            self._loop_over(sorted(outputs, key=self._contiguity))
            if self.late:
                self._choose_lane()
            self._loop_over(cells)
        self._loop_over(sorted(term.variables, key=self._contiguity))
        return self.steps

    def _labels(self, item: Access) -> tuple[Affine, ...]:
        return item.indices[self.plan.storage[item.name].item.rank :]

    def _cell(self, item: Access) -> tuple[Affine, ...]:
        return item.indices[: self.plan.storage[item.name].item.rank]

    def _items(self) -> list[Access]:
        accesses = (self.term.target, *self.term.reads)
        return [each for each in accesses if each.is_item and each.name in self.plan.storage]

    def _cell_variables(self) -> list[str]:
        """Return the variables in the items' coordinates and in look-ups, leading ones first."""
        term = self.term
        indices = [index for item in self._items() for index in self._cell(item)]
        own = sorted(atom for atom in term.variables if atom.startswith(("@cell", "@part")))
        found = [v for index in indices for v in sorted(term.depends_on(index.atoms))]
        return list(dict.fromkeys([*own, *found, *sorted(term.depends_on(term.lookups))]))

    def _contiguity(self, variable: str) -> int:
        """How well a variable suits the innermost loop. Params are transposed to suit anything."""
        term = self.term
        fixed = [e for e in (term.target, *term.reads) if e.is_item or e.kind in ("given", "count")]
        return sum(
            1 if axis == len(each.indices) - 1 else -1
            for each in fixed
            for axis, index in enumerate(each.indices)
            if variable in index.atoms
        )

    def _bind(self, atom: str, value: float) -> None:
        self.middle[atom], self.depth[atom] = value, len(self.middle)

    def _is_bound(self, expression: Affine | Access) -> bool:
        return expression.atoms <= self.middle.keys()

    def _choose_lane(self) -> None:
        self.steps.append(st.Lanes())
        for size in self.late.intersection(self.scope.sizes):
            self._bind(size, self.plan.sizes[size])
        self.late = set()
        self._settle()

    def _loop_over(self, variables: Iterable[str]) -> None:
        for variable in variables:
            if variable not in self.middle:
                self._match(variable)
            if variable not in self.middle:
                self._loop(variable)

    def _loop(self, variable: str) -> None:
        shadow = project([*self.pending, *self.term.known], {*self.middle, variable})
        bounds = essential((each for each in shadow if each.coefficient(variable)), self.known)
        if len({each.coefficient(variable) > 0 for each in bounds}) < 2:
            if feasible([*shadow, *self.known]):
                raise UnsupportedError(
                    f"no loop was found for `{self.term.title}`; write it with fewer conditions"
                )
            # The range is always empty.
            bounds = within(Affine.of(variable), Affine())
        low, high = typical_range(variable, bounds, self.middle)
        is_run = not atoms_of(bounds).isdisjoint(self.term.lookups)
        self.steps.append(st.Loop(variable, bounds, _RUN if is_run else max(high - low + 1, 1.0)))
        self._bind(variable, (low + high) / 2)
        self.known += bounds
        self._settle()

    def _match(self, variable: str) -> None:
        """Bind a variable through an inverse, if equations fix the inputs that it indexes."""
        keys: dict[str, tuple[Affine, Affine]] = {}
        index = None
        for atom, lookup in self.term.lookups.items():
            unknown = lookup.atoms - self.middle.keys()
            if len(lookup.labels) != 1 or unknown != {variable} or lookup.name in self.varying:
                continue
            equations = (
                e for e in self.pending if e.coefficient(atom) == 1 and e * -1 in self.pending
            )
            key = next((e.solve(atom) for e in equations if self._is_bound(e.without(atom))), None)
            if key is not None and index in (None, lookup.labels[0]) and (size := self._size(key)):
                index, keys[atom] = lookup.labels[0], (key, size)
        if index is None or abs(index.coefficient(variable)) != 1:
            return
        inputs = tuple(self.term.lookups[atom].name for atom in keys)
        inverse = st.Inverse(inputs, tuple(size for _, size in keys.values()))
        place = f"@place{len(self.steps)}"
        self.steps.append(st.Matches(place, inverse, tuple(key for key, _ in keys.values())))
        self._bind(place, 0)
        self.pending += equal(Affine.of(place), index)
        self.known += within(Affine.of(place), self.scope[inputs[0]].labels[0])
        self.known += [e for atom, (key, _) in keys.items() for e in equal(Affine.of(atom), key)]
        self._settle()

    def _size(self, key: Affine) -> Affine | None:
        """Return what a key lies below, if it varies within an example and is never negative."""
        if key.atoms <= set(self.scope.sizes) or not implies(self.known, key):
            return None
        shadow = project([*self.known, *equal(Affine.of("@key"), key)], {"@key", *self.scope.sizes})
        ends = [each.solve("@key") + 1 for each in shadow if each.coefficient("@key") == -1]
        return min(ends, key=lambda end: end.evaluate(self.plan.sizes), default=None)

    def _bound_axes(self, place: int) -> list[int]:
        return [a for a, index in enumerate(self.waiting[place].indices) if self._is_bound(index)]

    def _scan(self, place: int) -> None:
        """Loop over a sparse table, entering it by the live labels of an item where possible."""
        factor = self.waiting[place]
        sifting = {} if self._bound_axes(place) else self._sifting_items(factor)
        if len(sifting) < 2 and not self._bound_axes(place):
            sifting = {}
            if self._drive(factor):
                return
        keyed = self._bound_axes(place)[:2]
        others = [axis for axis in reversed(range(len(factor.indices))) if axis not in keyed]
        others.sort(key=lambda axis: axis not in sifting.values())
        binds = {}
        for axis in others:
            index = factor.indices[axis]
            atom = index.bare
            if atom is None or atom in self.middle or atom not in self.term.variables:
                atom = f"@key{place}x{axis}"
                self.pending += equal(Affine.of(atom), index)
            binds[axis] = atom
            self._bind(atom, 0)
            self.known += within(Affine.of(atom), self.scope[factor.name].labels[axis])
        view = st.View(factor.name, (*keyed, *others))
        key = tuple(factor.indices[axis] for axis in keyed)
        sieves = tuple((item, st.Sieve(item.name, view, axis)) for item, axis in sifting.items())
        self.steps.append(st.Entries(factor, view, key, binds, sieves))
        del self.waiting[place]
        self._settle(st.Take(place, view.axes))

    def _has_one_label(self, access: Access) -> bool:
        """Whether this is an inside value in a known cell, whose one label is a variable."""
        if access.kind != "inside" or not all(map(self._is_bound, self._cell(access))):
            return False
        labels, is_declared = self._labels(access), self.plan.storage[access.name].item.of != ""
        return is_declared and len(labels) == 1 and labels[0].bare is not None

    def _sifting_items(self, sparse: Access) -> dict[Access, int]:
        """Return the items whose one label is a column of `sparse`, each with that axis."""
        return {
            item: sparse.indices.index(item.indices[-1])
            for item in self.waiting.values()
            if self._has_one_label(item) and item.indices[-1] in sparse.indices
        }

    def _drive(self, sparse: Access) -> bool:
        """Bind a column of `sparse` such that another factor can be tested for zero at once."""
        columns = {index.bare for index in sparse.indices}
        for factor in sorted(
            self.waiting.values(), key=lambda e: (e.kind != "inside", not e.is_item)
        ):
            unknown = list(factor.atoms - self.middle.keys())
            if len(unknown) == 1 and unknown[0] in columns and not self.term.is_sparse(factor):
                if self._has_one_label(factor):
                    self.steps.append(st.Live(unknown[0], factor))
                    self._bind(unknown[0], 0)
                    self.known += within(
                        factor.indices[-1], self.plan.storage[factor.name].item.labels[0]
                    )
                    self._settle()
                else:
                    self._loop(unknown[0])
                return True
        return False

    def _settle(self, *products: st.Take) -> None:
        """Take every step that needs no further loop."""
        self._guard()
        while self._solve() or self._read():
            self._guard()
        if any(each.kind == "align" and self._is_ready(each) for each in self.waiting.values()):
            # A step has a scale only if it has cells, which later loops would find out too late.
            self.pending += project([*self.pending, *self.term.known], self.middle.keys())
            self._guard()
        for each in [each for each in self.exclusions if self._is_bound(each)]:
            self.exclusions.remove(each)
            self.steps.append(st.Guard(each, "!=", True))
        self.steps += products
        for item in [e for e in self.unopened if self._is_open(self._cell(e))]:
            self.unopened.remove(item)
            self.steps.append(st.Occupied(item))
        for place, factor in list(self.waiting.items()):
            if self._is_ready(factor) and not self.term.is_scanned(factor):
                del self.waiting[place]
                self.steps.append(st.Take(place, self._axes(factor)))
        target = self.term.target
        is_placed = self._is_bound if target.kind == "gradient" else self._is_ready
        if not self.targeted and is_placed(target):
            self.targeted = True
            self.steps.append(st.Target(self._axes(target)))

    def _is_open(self, indices: Iterable[Affine]) -> bool:
        return not self.late and all(map(self._is_bound, indices))

    def _is_ready(self, factor: Access) -> bool:
        return not self.late and self._is_bound(factor)

    def _axes(self, access: Access) -> tuple[int, ...]:
        depths = [max(map(self.depth.__getitem__, e.atoms), default=0) for e in access.indices]
        return tuple(sorted(range(len(depths)), key=depths.__getitem__))

    def _guard(self) -> None:
        ready = [each for each in self.pending if self._is_bound(each)]
        self.pending = [each for each in self.pending if not self._is_bound(each)]
        needed = essential(ready, self.known)
        for each in sorted(
            needed, key=lambda e: max(map(self.depth.__getitem__, e.atoms), default=0)
        ):
            if each * -1 not in needed:
                is_thin = implies(self.known, each * -1 + _THIN)
                self.steps.append(st.Guard(each, ">=", not is_thin))
            elif each > each * -1:
                self.steps.append(st.Guard(each, "==", False))
        self.known += needed

    def _solve(self) -> bool:
        """Bind a variable that an equation determines, if there is one."""
        for each in self.pending:
            unknown = [atom for atom, _ in each.terms if atom not in self.middle]
            is_solvable = len(unknown) == 1 and each.coefficient(unknown[0]) == 1
            if is_solvable and unknown[0] in self.term.variables and each * -1 in self.pending:
                value = each.solve(unknown[0])
                self.steps.append(st.Let(unknown[0], value))
                self._bind(unknown[0], value.evaluate(self.middle))
                self.depth[unknown[0]] = max(map(self.depth.__getitem__, value.atoms), default=0)
                self.known += [each, each * -1]
                return True
        return False

    def _read(self) -> bool:
        if self.late:
            return False
        for atom, lookup in self.term.lookups.items():
            if atom not in self.middle and lookup.atoms <= self.middle.keys():
                self.steps.append(st.Read(atom, lookup))
                self._bind(atom, 0)
                self.depth[atom] = max(map(self.depth.__getitem__, lookup.atoms), default=0)
                return True
        return False


def iterations(steps: Iterable[st.Step]) -> float:
    """Return about how often the innermost of some steps runs."""
    lengths = (
        s.length if isinstance(s, st.Loop) else _RUN for s in steps if isinstance(s, st.LOOPS)
    )
    return math.prod(lengths)


def typical_range(
    variable: str, bounds: Iterable[Affine], middle: Mapping[str, float]
) -> tuple[float, float]:
    """Return a variable's first and last value, where the other atoms have typical ones."""
    ends = [(b.coefficient(variable), b.without(variable).evaluate(middle)) for b in bounds]
    low = max((-rest / factor for factor, rest in ends if factor > 0), default=0)
    return low, min((-rest / factor for factor, rest in ends if factor < 0), default=0)
