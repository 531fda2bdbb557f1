"""Choose the loop of a nest to vectorise and the loops to tile, by the cost of its reads."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from semichart.compiler.nests import steps as st
from semichart.compiler.nests.binder import iterations
from semichart.compiler.nests.terms import Access, Term
from semichart.compiler.recipe import Recipe, native_lanes
from semichart.planner import Plan
from semichart.rules import formulas
from semichart.rules.affine import Affine
from semichart.rules.syntax import atoms_of

# Costs are in scalar reads.
_GATHER = 1.1  # for each lane
_LATENCY = 6.0  # of one round of a sum, during which this many reads are free
_FOLDING = 10.0  # of adding up the lanes
_LARGEST_TILE = 12
_LEAST_SUM = 6  # terms; a shorter sum is not worth tiling


class Choice(NamedTuple):
    """A variable to vectorise, with its number of lanes, and the size of each other's tiles."""

    vector: str = ""
    lanes: int = 1
    tiles: Mapping[str, int] = {}


class Nest(NamedTuple):
    term: Term
    steps: Sequence[st.Step]


class Chooser:
    def __init__(self, plan: Plan, recipe: Recipe) -> None:
        self.plan, self.recipe = plan, recipe
        self.native = native_lanes(recipe.arithmetic)
        self.parts = len(recipe.arithmetic.types)

    def for_cells(self, outer: Nest, inner: Sequence[Nest]) -> tuple[Choice, list[Choice]]:
        """Choose for loops over an item's values, and for the terms that each value sums."""
        nests = [Nest(each.term, [*outer.steps, *each.steps]) for each in inner] or [outer]
        loops = [step for step in outer.steps if isinstance(step, st.Loop)]
        scalar = [Choice()] * len(inner)
        if not self.recipe.vectors:
            return Choice(), scalar
        if self.recipe.lanes > 1:
            return Choice(tiles=self._tiles(loops, inner, "", self.recipe.lanes)), scalar
        apart = [
            self._cheapest(nest, _loops(e.steps)[-1:])
            for nest, e in zip(nests, inner, strict=False)
        ]
        values = iterations(outer.steps)
        best = sum(cost for cost, _ in apart) + 2 * values, Choice()
        along = [
            loop
            for loop in loops
            if self._stride(outer.term, outer.term.target, loop.variable) == 1
        ]
        for loop in along:
            for lanes in self._widths(loop, nests):
                storing = 2 * values / self.native * self._waste(loop, lanes)
                cost = sum(self._cost(nest, loop, lanes) for nest in nests) + storing
                best = min(best, (cost, Choice(loop.variable, lanes)), key=lambda each: each[0])
        if not best[1].vector:
            return Choice(), [choice for _, choice in apart]
        return self._with_tiles(best[1], loops, inner), scalar

    def for_update(self, nest: Nest) -> Choice:
        """Choose for a term that has loops of its own over its target."""
        if not self.recipe.vectors:
            return Choice()
        cut = next((n for n, step in enumerate(nest.steps) if isinstance(step, st.Target)), 0)
        loops, summing = _loops(nest.steps[:cut]), [Nest(nest.term, nest.steps[cut:])]
        if self.recipe.lanes > 1:
            is_summed = any(isinstance(step, st.Lanes) for step in summing[0].steps)
            lanes = self.native if is_summed else self.recipe.lanes
            return Choice(lanes=lanes, tiles=self._tiles(loops, summing, "", lanes))
        choice = self._cheapest(nest, [*loops[-1:], *_loops(nest.steps)[-1:]])[1]
        is_output = choice.vector in (loop.variable for loop in loops)
        return self._with_tiles(choice, loops, summing) if is_output else choice

    def _with_tiles(
        self, choice: Choice, loops: Sequence[st.Loop], inner: Sequence[Nest]
    ) -> Choice:
        lanes = min(choice.lanes, 2 * self.native)
        tiles = self._tiles(loops, inner, choice.vector, lanes)
        return Choice(choice.vector, lanes, tiles) if tiles else choice

    def _widths(self, loop: st.Loop, nests: Sequence[Nest]) -> list[int]:
        """Only a long inner sum pays for more than two registers, whose edges are dear."""
        inner = (nest.steps[[*nest.steps].index(loop) + 1 :] for nest in nests)
        most = 8 if max(map(iterations, inner)) >= _LEAST_SUM else 2
        widths = [self.native * n for n in (1, 2, 4, 8) if n <= max(most // self.parts, 1)]
        return [lanes for lanes in widths if lanes == self.native or lanes < 1.5 * loop.length]

    def _waste(self, loop: st.Loop, lanes: int) -> float:
        """Return the lanes that run for each that is used."""
        if atoms_of(loop.bounds) <= {loop.variable, *self.plan.sizes}:
            return math.ceil(loop.length / lanes) * lanes / loop.length
        return max(loop.length + lanes / 2, lanes) / loop.length

    def _cheapest(self, nest: Nest, loops: Sequence[st.Loop]) -> tuple[float, Choice]:
        choices = [(self._cost(nest, None, 1), Choice())]
        choices += [
            (self._cost(nest, loop, lanes), Choice(loop.variable, lanes))
            for loop in loops
            for lanes in self._widths(loop, [nest])
        ]
        return min(choices, key=lambda each: each[0])

    def _cost(self, nest: Nest, vector: st.Loop | None, lanes: int) -> float:
        """Return about how long a nest takes with one loop vectorised, or with none."""
        term, count, total, since_loop = nest.term, 1.0, 0.0, 0.0
        variable, length, is_summing, is_targeted = "", 1.0, False, False
        varying: set[str] = set()
        for step in nest.steps:
            cost = 0.0
            if isinstance(step, st.LOOPS):
                length, is_summing, since_loop, cost = iterations([step]), is_targeted, 0.0, 1.0
                if variable and not isinstance(step, st.Loop):
                    return math.inf
                if variable and isinstance(step, st.Loop) and atoms_of(step.bounds) & varying:
                    # The loop covers the ranges of all lanes, which overlap unless looked up.
                    is_looked_up = not atoms_of(step.bounds).isdisjoint(term.lookups)
                    length = length * lanes if is_looked_up else length + lanes
                if step is vector:
                    variable, varying = vector.variable, {vector.variable}
                    length *= self._waste(vector, lanes) / lanes
                    total += count * _FOLDING * lanes / self.native * is_targeted
                count *= length
            elif isinstance(step, st.Guard):
                is_varying = bool(step.expression.atoms & varying)
                count /= (
                    1 if step.usual or step.expression.atoms & {*term.lookups} else max(length, 1)
                )
                cost = lanes / self.native if is_varying else 0.3
            elif isinstance(step, st.Let) and step.value.atoms & varying:
                varying.add(step.variable)
            elif isinstance(step, st.Read):
                varying |= {step.atom} if step.lookup.atoms & varying else set()
                cost = self._read(
                    term, Access("given", "", step.lookup.labels), variable, varying, lanes
                )
            elif isinstance(step, st.Take):
                cost = self._read(term, term.reads[step.factor], variable, varying, lanes)
            elif isinstance(step, st.Target):
                is_targeted = True
                is_own = term.target.is_item and step is not nest.steps[0] and not term.factors
                cost = 0.0 if is_own else self._read(term, term.target, variable, varying, lanes)
            total += count * cost
            since_loop += cost
        return total + count * max(_LATENCY - since_loop, 0) * is_summing

    def _read(
        self, term: Term, access: Access, variable: str, varying: set[str], lanes: int
    ) -> float:
        work = 1.0 + (len(list(formulas.nodes(access.formula))) if access.formula else 0)
        work *= 8 if access.kind == "align" else 1
        if not access.atoms & varying:
            return work
        is_direct = access.atoms & varying == {variable}
        if access.formula or (is_direct and abs(self._stride(term, access, variable)) == 1):
            return work * lanes / self.native
        return work * lanes * _GATHER

    def _stride(self, term: Term, access: Access, variable: str) -> int:
        """Return 1 or -1 if consecutive values of a variable are neighbours in memory, else 0."""
        moving = [axis for axis, index in enumerate(access.indices) if variable in index.atoms]
        last = len(access.indices) - 1
        if access.is_item and access.kind != "next" and access.name in self.plan.storage:
            storage = self.plan.storage[access.name]
            is_rolled = storage.item.rank == 1 and storage.kept and not storage.item.labels
            last = storage.item.rank - 1 if storage.cells_last else last - bool(is_rolled)
        is_free = access.kind in ("param", "gradient") and not term.is_sparse(access)
        if len(moving) != 1 or not (is_free or moving == [last]):
            return 0
        factor = access.indices[moving[0]].coefficient(variable)
        return factor if abs(factor) == 1 else 0

    def _tiles(
        self, loops: Sequence[st.Loop], inner: Sequence[Nest], vector: str, lanes: int
    ) -> dict[str, int]:
        """Tile the loops along which the longest sum would read the same vectors again."""
        heaviest = max(inner, key=lambda nest: iterations(nest.steps), default=None)
        if heaviest is None or iterations(heaviest.steps) < _LEAST_SUM:
            return {}
        term = heaviest.term
        vectors = [
            term.depends_on(each.atoms)
            for each in _innermost(heaviest)
            if (
                vector in term.depends_on(each.atoms)
                if vector
                else each.is_item or each.kind == "given"
            )
        ]
        sharing: dict[tuple[bool, ...], st.Loop] = {}
        for loop in loops:
            pattern = tuple(loop.variable in each for each in vectors)
            if loop.variable != vector and loop.length >= 2 and not all(pattern):
                steering = (atoms_of(each) for nest in inner for each in _control(nest.steps))
                if not any(loop.variable in term.depends_on(atoms) for atoms in steering):
                    sharing[pattern] = loop
        room = self.recipe.registers * self.native // lanes // self.parts**2
        chosen = list(sharing.values())[-(1 if vector or room < 4 else 2) :]
        limits = [room] if len(chosen) < 2 else _block(room)
        tiles = {
            loop.variable: _tile(loop, most) for loop, most in zip(chosen, limits, strict=False)
        }
        return {variable: size for variable, size in tiles.items() if size > 1}


def _block(room: int) -> list[int]:
    """Return the sides of a block of sums that is nearly square and fits in the registers."""
    return [5, 4] if room >= 20 else [4, 3] if room >= 12 else [2, 2]


def _tile(loop: st.Loop, most: int) -> int:
    """Return the size that wastes least in the last tile, counting each tile's shared read."""
    sizes = range(1, min(most, _LARGEST_TILE) + 1)
    return min(
        sizes, key=lambda size: math.ceil(loop.length / size) * (max(size, 3) + 0.5), default=1
    )


def _loops(steps: Sequence[st.Step]) -> list[st.Loop]:
    return [step for step in steps if isinstance(step, st.Loop)]


def _control(steps: Sequence[st.Step]) -> Iterator[list[Affine]]:
    for step in steps:
        if isinstance(step, st.Loop):
            yield step.bounds
        elif isinstance(step, st.Guard):
            yield [step.expression]


def _innermost(nest: Nest) -> list[Access]:
    last = max(n for n, step in enumerate(nest.steps) if isinstance(step, st.LOOPS))
    return [nest.term.reads[s.factor] for s in nest.steps[last:] if isinstance(s, st.Take)]
