"""Search for clocks: for each item, a linear function of its positions that no rule turns back.

Candidates are tried on sample bindings of the rules, which is quick. Only the chosen ones are
proved, by elimination.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import TypeAlias

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.graphs import components
from semichart.rules.affine import Affine, equal, least, nested_bounds, project
from semichart.rules.order.clauses import Clause, at, axis
from semichart.rules.syntax import Reference, atoms_of

Clocks: TypeAlias = Mapping[str, Affine]
"""Each item's time, over its axes."""

_SAMPLES = 48
_LARGE = 10**6  # stands for no bound
_BOUNDED = 1000  # a gap beyond this is taken to grow with the example
_LARGEST_COEFFICIENT = {0: 0, 1: 3, 2: 2}  # by the number of positions; otherwise 1


@attrs.frozen(slots=False, eq=False)
class Link:
    """The dependence of a clause's head on one item that it reads, where `system` holds."""

    clause: Clause
    item: Reference
    system: tuple[Affine, ...]

    @property
    def ends(self) -> tuple[str, str]:
        """The names of the head and of the item."""
        return self.clause.head.name, self.item.name

    def gap(self, clocks: Clocks) -> Affine:
        """Return how much later the head is than the item."""
        head = self.clause.head
        return at(clocks[head.name], head) - at(clocks[self.item.name], self.item)

    def within_a_step(self, clocks: Clocks) -> "Link":
        """Return the part of the dependence in which the head and the item have the same time."""
        return attrs.evolve(self, system=(*self.system, *equal(self.gap(clocks), Affine())))

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The head's positions and the item's (rows) in some bindings (columns)."""
        indices = (*self.clause.head.positions, *self.item.positions)
        sizes = sorted(atoms_of(self.system).intersection(self.clause.scope.sizes))
        atoms = list(dict.fromkeys([*sizes, *sorted(atoms_of(indices))]))
        values, valid = _sample(project(self.system, atoms), atoms, sizes)
        found = []
        for reference in (self.clause.head, self.item):
            positions = np.zeros((len(reference.positions), _SAMPLES), np.int64)
            for row, index in zip(positions, reference.positions, strict=True):
                row[:] = index.evaluate(values)
            found.append(positions[:, valid])
        return found[0], found[1]

    @cached_property
    def sampled_gaps(self) -> Array:
        """The gaps by the head's candidate clock, the item's, and the sample."""
        later, earlier = (candidates(len(positions)) @ positions for positions in self.samples)
        return np.asarray(later[:, None] - earlier[None])

    @cached_property
    def least_gaps(self) -> Array:
        """The least sampled gap for each pair of candidate clocks."""
        return np.asarray(self.sampled_gaps.min(axis=2, initial=_LARGE))

    @cached_property
    def spreads(self) -> Array:
        """How far the gap varies, up to `_BOUNDED`."""
        spreads = self.sampled_gaps.max(axis=2, initial=-_LARGE) - self.least_gaps
        return np.asarray(spreads.clip(0, _BOUNDED))


@cache
def candidates(rank: int) -> Array:
    """Return the coefficients of the clocks that are tried, the simplest first."""
    largest = _LARGEST_COEFFICIENT.get(rank, 1)
    rows = sorted(
        itertools.product(range(-largest, largest + 1), repeat=rank),
        key=lambda row: (sum(map(abs, row)), -sum(row), [-abs(each) for each in row[::-1]]),
    )
    return np.array(rows, dtype=np.int64).reshape(len(rows), rank)


def clock_of(rank: int, candidate: int) -> Affine:
    """Return one of the `candidates` as an expression over the axes."""
    terms = enumerate(candidates(rank)[candidate].tolist())
    return Affine(tuple((axis(number), factor) for number, factor in terms if factor))


def coefficients(expression: Affine, rank: int) -> list[int]:
    """Return the coefficient of each position in an expression over an item's axes."""
    return [expression.coefficient(axis(number)) for number in range(rank)]


def dimension(expressions: Sequence[Affine], rank: int) -> int:
    """Return how many independent functions of the positions there are among the expressions."""
    rows = [coefficients(expression, rank) for expression in expressions]
    return int(np.linalg.matrix_rank(np.array(rows))) if rows and rank else 0


def cyclic_links(names: Sequence[str], links: Sequence[Link]) -> list[list[Link]]:
    """Return the links inside each group of items that depend on each other."""
    return [[link for link in links if {*link.ends} <= {*group}] for group in groups(names, links)]


def groups(names: Sequence[str], links: Sequence[Link]) -> list[list[str]]:
    """Return the items that depend on each other, each group after those that it needs."""
    needs: dict[str, list[str]] = {name: [] for name in names}
    for link in links:
        needs[link.ends[0]].append(link.ends[1])
    return components(names, needs.__getitem__)


def search(
    ranks: Mapping[str, int], links: Sequence[Link], fixed: Mapping[str, Sequence[Affine]]
) -> Iterator[dict[str, Affine]]:
    """Yield proved clocks, first those that leave the fewest cycles within a step.

    Args:
        ranks: the number of positions of each item in a group that depend on each other.
        links: the dependences among them.
        fixed: for each item, what outer steps already fix. Some clock must tell more cells apart.
    """
    allowed = {name: np.ones(len(candidates(rank)), bool) for name, rank in ranks.items()}
    for link in links:
        if link.ends[0] == link.ends[1]:
            allowed[link.ends[0]] &= link.least_gaps.diagonal() >= 0
    between = [link for link in links if link.ends[0] != link.ends[1]]
    if not _propagate(allowed, between):
        return
    found: dict[tuple[int, ...], int] = {}
    seeds = list(_seeds(ranks, allowed, fixed))
    if len({link.clause for link in links}) < len(links):
        # Where rules join cells, those of one width are alike in size and in their work.
        seeds.sort(key=lambda seed: candidates(ranks[seed[0]])[seed[1]].sum() != 0)
    for name, candidate in seeds:
        chosen = _complete({**allowed, name: np.arange(len(allowed[name])) == candidate}, between)
        if chosen is None or (key := tuple(chosen[each] for each in ranks)) in found:
            continue
        left = _cycles_left(chosen, links)
        if left == 0 and (clocks := _proved(ranks, key, links)):
            yield clocks
        elif left:
            found[key] = left
    for key in sorted(found, key=found.__getitem__):
        if clocks := _proved(ranks, key, links):
            yield clocks


def by_position(
    ranks: Mapping[str, int], links: Sequence[Link], position: int
) -> dict[str, Affine] | None:
    """Return clocks that all show one position, with their delays, if no rule turns those back."""
    if min(ranks.values()) <= position:
        return None
    rows = (np.eye(rank, dtype=int)[position].tolist() for rank in ranks.values())
    return _proved(ranks, [candidates(len(row)).tolist().index(row) for row in rows], links)


def _seeds(
    ranks: Mapping[str, int], allowed: Mapping[str, Array], fixed: Mapping[str, Sequence[Affine]]
) -> Iterator[tuple[str, int]]:
    """Yield the clocks that would tell more cells apart, for one item of each shape."""
    shapes: dict[tuple[int, int], str] = {}
    for name, rank in ranks.items():
        shapes.setdefault((rank, dimension(fixed[name], rank)), name)
    for (rank, known), name in sorted(shapes.items(), reverse=True):
        if known >= rank:
            continue
        for candidate in np.flatnonzero(allowed[name]).tolist():
            is_primitive = np.gcd.reduce(candidates(rank)[candidate]) == 1
            if is_primitive and dimension([*fixed[name], clock_of(rank, candidate)], rank) > known:
                yield name, candidate


def _propagate(allowed: dict[str, Array], links: Sequence[Link]) -> bool:
    """Strike out clocks that no clock of a neighbour suits. Return whether all items keep one."""
    before = -1
    while before != (left := sum(int(each.sum()) for each in allowed.values())):
        before = left
        for link in links:
            head, item = link.ends
            suits = (link.least_gaps > -_BOUNDED) & allowed[head][:, None] & allowed[item]
            allowed[head], allowed[item] = suits.max(axis=1), suits.max(axis=0)
            if not allowed[head].any():
                return False
    return all(each.any() for each in allowed.values())


def _complete(allowed: dict[str, Array], links: Sequence[Link]) -> dict[str, int] | None:
    """Give each item in turn the allowed clock that keeps closest time with its neighbours."""
    while _propagate(allowed, links):
        chosen = {name: int(each.argmax()) for name, each in allowed.items() if each.sum() == 1}
        drift = {name: np.zeros(len(each)) for name, each in allowed.items() if name not in chosen}
        if not drift:
            return chosen
        for link in links:
            head, item = link.ends
            if head in drift and item in chosen:
                drift[head] += 1 + link.spreads[:, chosen[item]]
            if item in drift and head in chosen:
                drift[item] += 1 + link.spreads[chosen[head]]
        name = max(drift, key=lambda name: bool(drift[name].any()))
        best = np.where(allowed[name], drift[name], np.inf).argmin()
        allowed[name] = np.arange(len(allowed[name])) == best
    return None


def _offsets(links: Sequence[Link], gaps: Sequence[int]) -> dict[str, int] | None:
    """Return the least delays that make no gap negative (Bellman and Ford), if there are any."""
    delays = {name: 0 for link in links for name in link.ends}
    for _ in range(len(delays) + 1):
        before = dict(delays)
        for link, gap in zip(links, gaps, strict=True):
            head, item = link.ends
            delays[head] = max(delays[head], delays[item] - gap)
        if delays == before:
            return delays
    return None


def _cycles_left(chosen: Mapping[str, int], links: Sequence[Link]) -> int | None:
    """Count the links that seem to stay on cycles within a step; None if time would run back."""
    gaps = [int(link.least_gaps[chosen[link.ends[0]], chosen[link.ends[1]]]) for link in links]
    delays = _offsets(links, gaps)
    if delays is None:
        return None
    ties = [
        link
        for link, gap in zip(links, gaps, strict=True)
        if gap + delays[link.ends[0]] == delays[link.ends[1]]
    ]
    return sum(map(len, cyclic_links(list(chosen), ties)))


def _proved(
    ranks: Mapping[str, int], key: Sequence[int], links: Sequence[Link]
) -> dict[str, Affine] | None:
    """Return the candidates with their delays, if no binding at all turns them back."""
    clocks = {name: clock_of(ranks[name], each) for name, each in zip(ranks, key, strict=True)}
    gaps = [gap for link in links if (gap := least(link.gap(clocks), link.system)) is not None]
    delays = _offsets(links, gaps) if len(gaps) == len(links) else None
    return None if delays is None else {name: clocks[name] + delays[name] for name in clocks}


def _sample(
    system: Sequence[Affine], atoms: Sequence[str], sizes: Sequence[str]
) -> tuple[dict[str, Array], Array]:
    """Draw bindings for large examples, many of them extreme. Also return which are valid."""
    rng = np.random.default_rng(0)
    values: dict[str, Array] = {}
    valid = np.ones(_SAMPLES, bool)
    for atom, bounds in zip(atoms, nested_bounds(system, atoms), strict=True):
        sides = [(each.coefficient(atom), each.without(atom).evaluate(values)) for each in bounds]
        lows = [-(rest // factor) for factor, rest in sides if factor > 0]
        highs = [rest // -factor for factor, rest in sides if factor < 0]
        low = np.max(np.broadcast_arrays(*lows), axis=0) if lows else -3 * _LARGE
        high = np.min(np.broadcast_arrays(*highs), axis=0) if highs else np.abs(low) + _LARGE
        share = rng.uniform(0.5, 1, _SAMPLES) if atom in sizes else rng.uniform(-1, 2, _SAMPLES)
        values[atom] = low + np.rint(share.clip(0, 1) * (high - low)).astype(np.int64)
        valid &= low <= high
    return values, valid
