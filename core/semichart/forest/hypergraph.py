"""A weighted hypergraph, and what can be computed on one."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import attrs
import numpy as np

from semichart.errors import InputError, UnsupportedError
from semichart.forest.kbest import in_order
from semichart.formats.pictures import structures
from semichart.graphs import components
from semichart.semirings import Log, Semiring, Viterbi, lift_log
from semichart.semirings.closure import apply, closure, least_solution

_MOST_DRAWN = 1000


@attrs.frozen(eq=False)
class Edge:
    """One way to derive `head` from `tails`. It weighs `prod(weights) * exp(score)`.

    Attributes:
        head: The node that it derives.
        tails: The nodes that it needs.
        weights: Its factors.
        score: A further factor, as a logarithm.
        label: Whatever was given to `Forest.add`, to tell edges apart.
    """

    head: Hashable
    tails: tuple[Hashable, ...]
    weights: tuple[float, ...]
    score: float
    label: Any

    @property
    def log_weight(self) -> float:
        """The logarithm of the edge's own weight."""
        return self.score + sum(map(math.log, self.weights))

    def _value(self, semiring: Semiring) -> Any:
        start = lift_log(semiring, self.score) if self.score else semiring.one
        return reduce(semiring.times, map(semiring.from_weight, self.weights), start)


class Forest:
    """A set of derivations of `goal`, packed into a hypergraph whose nodes are any hashables.

    Args:
        goal: The node whose derivations are wanted.
        describe: Returns the text of a node, for pictures and messages.

    Attributes:
        edges: Every edge, in the order in which they were added.

    Examples:
        >>> import semichart as sc
        >>> forest = sc.Forest("S")
        >>> forest.add("S", ["A", "A"], 1.0)
        >>> forest.add("A", [], 0.5)
        >>> forest.add("A", [], 0.25)
        >>> forest.total(sc.Counting)
        4
    """

    def __init__(self, goal: Hashable = "goal", describe: Callable[[Any], str] = str) -> None:
        self.goal = goal
        self.describe = describe
        self.edges: list[Edge] = []

    def add(
        self,
        head: Hashable,
        tails: Iterable[Hashable] = (),
        weight: float | Sequence[float] = 1.0,
        *,
        score: float = 0.0,
        label: Any = None,
    ) -> None:
        """Add an edge with one weight or several, a log score, or both. Zero adds nothing.

        Args:
            head: The node that the edge derives.
            tails: The nodes that it is derived from.
            weight: The edge's weight, or several whose product it is.
            score: A log score that is added to the log of the weight.
            label: Anything by which to know the edge again.

        Raises:
            InputError: A weight is negative, infinite or NaN, or the score is NaN or +inf.
        """
        weights = tuple(weight) if isinstance(weight, Sequence) else (weight,)
        if not (all(0 <= each < math.inf for each in weights) and score < math.inf):
            raise InputError(f"an edge into {self.describe(head)} is NaN, infinite or negative")
        if all(weights) and score > -math.inf:
            self.edges.append(Edge(head, tuple(tails), weights, score, label))

    def inside(self, semiring: Semiring = Log) -> dict[Hashable, Any]:
        """Return the sum over the derivations of each node that takes part in one of the goal.

        Args:
            semiring: How the weights of derivations are multiplied and summed.
        """
        return Ordered(self, [self.goal]).inside(semiring)

    def total(self, semiring: Semiring = Log) -> Any:
        """Return the sum over all derivations of the goal.

        Args:
            semiring: How the weights of derivations are multiplied and summed.
        """
        return self.inside(semiring).get(self.goal, semiring.zero)

    def outside(self, semiring: Semiring = Log) -> dict[Hashable, Any]:
        """Return the sum over the contexts of each node.

        Args:
            semiring: How the weights of derivations are multiplied and summed.
        """
        ordered = Ordered(self, [self.goal])
        return ordered.outside(semiring, ordered.inside(semiring), {self.goal: semiring.one})

    def expected_counts(self) -> dict[Edge, float]:
        """Return how often each edge is used, on average over the derivations of the goal."""
        return self._counts_below({self.goal: 1.0})

    def entropy(self) -> float:
        """Return the entropy of the goal's derivations in nats; 0 if it has none."""
        counts = self.expected_counts()
        expected = math.fsum(count * edge.log_weight for edge, count in counts.items())
        return max(float(self.total(Log)) - expected, 0.0)

    def _counts_below(self, uses: Mapping[Hashable, float]) -> dict[Edge, float]:
        """Return the edges' expected counts, given how often some nodes are used from outside."""
        ordered = Ordered(self, uses)
        inside = ordered.inside(Log)
        seeds = {
            node: Log.from_weight(uses[node]) - inside[node] for node in uses if node in inside
        }
        outside = ordered.outside(Log, inside, seeds)
        return {
            edge: math.exp(outside[node] + _through(edge, inside))
            for node in inside
            for edge in ordered.incoming[node]
        }

    def best(self) -> tuple[float, list[Edge]] | None:
        """Return the best derivation's log weight and its edges from the goal down, if any."""
        return next(iter(self.kbest(1)), None)

    def kbest(self, k: int, semiring: Semiring = Viterbi) -> list[tuple[float, list[Edge]]]:
        """Return up to `k` distinct derivations, best first.

        Args:
            k: The largest number to return.
            semiring: Only `Viterbi` can rank derivations.

        Returns:
            The log weight and the edges of each derivation.

        Raises:
            UnsupportedError: The semiring is another one.
        """
        if semiring is not Viterbi:
            raise UnsupportedError(
                "k-best needs better parts to make a better whole, which is known to hold only"
                " for Viterbi; express the ranking as log scores on the edges"
            )
        ranking = _Ranking(Ordered(self, [self.goal]))
        return list(itertools.islice(in_order(ranking, self.goal), k))

    def sample(self, count: int, rng: np.random.Generator) -> list[list[Edge]]:
        """Draw derivations in proportion to their weights; none if the goal has none.

        Args:
            count: How many derivations to draw.
            rng: The source of random numbers.

        Returns:
            The edges of each derivation.
        """
        ordered = Ordered(self, [self.goal])
        inside = ordered.inside(Log)
        samples = []
        for _ in range(count if inside else 0):
            edges, stack = [], [self.goal]
            while stack:
                node, left = stack.pop(), rng.random()
                for edge in ordered.incoming[node]:
                    left -= math.exp(_through(edge, inside) - inside[node])
                    if left < 0:
                        break
                edges.append(edge)
                stack += edge.tails[::-1]
            samples.append(edges)
        return samples

    def svg(self, caption: str = "") -> str:
        """Draw the nodes and edges that take part in some derivation of the goal.

        Args:
            caption: A line of text to go with the picture.

        Returns:
            The text of an SVG picture.

        Raises:
            UnsupportedError: The forest has too many edges to draw.
        """
        ordered = Ordered(self, [self.goal])
        numbers = {node: n for n, node in enumerate(itertools.chain(*ordered.groups))}
        edges = [edge for node in numbers for edge in ordered.incoming[node]]
        if len(edges) > _MOST_DRAWN:
            message = f"{len(edges):,} edges are too many to draw; the limit is {_MOST_DRAWN:,}"
            raise UnsupportedError(f"{message}, so use a shorter example")
        links = [(numbers[edge.head], [numbers[tail] for tail in edge.tails]) for edge in edges]
        return structures.hypergraph(list(map(self.describe, numbers)), links, caption)

    def _repr_svg_(self) -> str | None:
        try:
            return self.svg()
        except UnsupportedError:
            return None

    def __repr__(self) -> str:
        return f"<Forest of {len(self.edges)} edges>"


def _through(edge: Edge, inside: Mapping[Hashable, float]) -> float:
    return edge.log_weight + sum(inside[tail] for tail in edge.tails)


def _derivable(edges: Sequence[Edge]) -> dict[Hashable, list[Edge]]:
    """Group by head the edges whose tails can all be derived."""
    waiting: dict[Hashable, list[Edge]] = defaultdict(list)
    missing = {edge: len(edge.tails) for edge in edges}
    for edge in edges:
        for tail in edge.tails:
            waiting[tail].append(edge)
    ready = [edge for edge in edges if not edge.tails]
    incoming: dict[Hashable, list[Edge]] = {}
    for edge in ready:
        incoming.setdefault(edge.head, []).append(edge)
        for user in waiting.pop(edge.head, ()):
            missing[user] -= 1
            if not missing[user]:
                ready.append(user)
    return incoming


class Ordered:
    """The useful part of a forest, as groups of nodes that follow the groups they need."""

    def __init__(self, forest: Forest, roots: Iterable[Hashable]) -> None:
        self.describe = forest.describe
        self.incoming = _derivable(forest.edges)
        self.groups = components(
            (root for root in roots if root in self.incoming),
            lambda node: (tail for edge in self.incoming[node] for tail in edge.tails),
        )

    def inside(self, semiring: Semiring) -> dict[Hashable, Any]:
        values: dict[Hashable, Any] = {}
        for group in self.groups:
            equations: dict[Hashable, list[tuple[Any, list[Hashable]]]] = {}
            for node in group:
                equations[node] = []
                for edge in self.incoming[node]:
                    known = (values[tail] for tail in edge.tails if tail in values)
                    product = reduce(semiring.times, known, edge._value(semiring))
                    equations[node].append((product, [t for t in edge.tails if t not in values]))
            terms = equations[group[0]]
            if any(unknowns for _, unknowns in terms):
                values |= least_solution(semiring, equations, self.describe)
            else:
                values[group[0]] = reduce(semiring.plus, (product for product, _ in terms))
        return values

    def outside(
        self, semiring: Semiring, inside: Mapping[Hashable, Any], seeds: Mapping[Hashable, Any]
    ) -> dict[Hashable, Any]:
        plus, times = semiring.plus, semiring.times
        values = {node: seeds.get(node, semiring.zero) for node in inside}
        for group in reversed(self.groups):
            members = set(group)
            within: dict[Hashable, dict[Hashable, Any]] = defaultdict(dict)
            below = []
            for edge in (edge for node in group for edge in self.incoming[node]):
                for place, tail in enumerate(edge.tails):
                    others = (inside[each] for at, each in enumerate(edge.tails) if at != place)
                    slope = reduce(times, others, edge._value(semiring))
                    if tail in members:
                        earlier = within[tail].get(edge.head, semiring.zero)
                        within[tail][edge.head] = plus(earlier, slope)
                    else:
                        below.append((edge.head, tail, slope))
            if within:
                apply(semiring, closure(semiring, within, self.describe), values)
            for head, tail, slope in below:
                values[tail] = plus(values[tail], times(values[head], slope))
        return values


class _Ranking:
    """Each node's edges from best to worst."""

    def __init__(self, ordered: Ordered) -> None:
        ordered.inside(Viterbi)  # This refuses a cycle that improves for ever.
        self.ranked: dict[Hashable, list[tuple[float, Edge]]] = {}
        best: dict[Hashable, float] = defaultdict(lambda: -math.inf)
        for group in ordered.groups:
            # Strict improvement alone picks the first edge, so ties on a cycle cannot loop.
            first: dict[Hashable, Edge] = {}
            for _ in group:
                for edge in (edge for node in group for edge in ordered.incoming[node]):
                    if (score := _through(edge, best)) > best[edge.head]:
                        best[edge.head], first[edge.head] = score, edge
            for node in group:
                others = (edge for edge in ordered.incoming[node] if edge is not first[node])
                scored = sorted(
                    ((_through(each, best), each) for each in others), key=lambda p: -p[0]
                )
                self.ranked[node] = [(best[node], first[node]), *scored]

    def scores(self, node: Hashable) -> list[float]:
        return [score for score, _ in self.ranked.get(node, ())]

    def edge(self, node: Hashable, rank: int) -> tuple[Edge, tuple[Hashable, ...]]:
        edge = self.ranked[node][rank][1]
        return edge, edge.tails
