"""Lazy k-best derivations (Huang and Chiang 2005, algorithm 3), without recursion."""

import heapq
from collections.abc import Hashable, Iterator, Sequence
from typing import Generic, Protocol, TypeVar

Step = TypeVar("Step")
# A derivation of a node: minus its log weight, its edge's rank, and each tail's derivation's rank.
_Ranked = tuple[float, int, tuple[int, ...]]


class RankedEdges(Protocol[Step]):  # type: ignore[misc]
    """A hypergraph whose best derivations are known. It is asked only about nodes that matter."""

    def scores(self, node: Hashable) -> Sequence[float]:
        """Return the best log weight through each edge into a node, best first."""

    def edge(self, node: Hashable, rank: int) -> tuple[Step, Sequence[Hashable]]:
        """Return one of those edges, and its tails."""


class _Frontier(Generic[Step]):
    """The derivations of one node that have been found, and the candidates for the next."""

    def __init__(self, graph: RankedEdges[Step], node: Hashable) -> None:
        self.scores = graph.scores(node)
        self.edges = [graph.edge(node, 0)]
        self.found: list[_Ranked] = [(-self.scores[0], 0, (0,) * len(self.edges[0][1]))]
        self.candidates: list[_Ranked] = []
        self.exhausted = False


class _Search(Generic[Step]):
    def __init__(self, graph: RankedEdges[Step]) -> None:
        self.graph = graph
        self.frontiers: dict[Hashable, _Frontier[Step]] = {}

    def frontier(self, node: Hashable) -> _Frontier[Step]:
        if node not in self.frontiers:
            self.frontiers[node] = _Frontier(self.graph, node)
        return self.frontiers[node]

    def advance(self, goal: Hashable) -> None:
        """Find the next derivation of `goal`, or mark it as exhausted."""
        stack = [self._next(goal)]
        while stack:
            try:
                stack.append(self._next(next(stack[-1])))
            except StopIteration:
                stack.pop()

    def _next(self, node: Hashable) -> Iterator[Hashable]:
        """Advance one node, yielding each tail that must be advanced first."""
        here = self.frontier(node)
        cost, edge, ranks = here.found[-1]
        for place, (tail, rank) in enumerate(zip(here.edges[edge][1], ranks, strict=True)):
            below = self.frontier(tail)
            if len(below.found) == rank + 1 and not below.exhausted:
                yield tail
            if len(below.found) > rank + 1:
                worse = cost + (below.found[rank + 1][0] - below.found[rank][0])
                following = (*ranks[:place], rank + 1, *ranks[place + 1 :])
                heapq.heappush(here.candidates, (worse, edge, following))
            if rank:
                break  # Each vector of ranks then has one predecessor, so none is queued twice.
        if not any(ranks) and edge + 1 < len(here.scores):
            here.edges.append(self.graph.edge(node, edge + 1))
            first = (0,) * len(here.edges[-1][1])
            heapq.heappush(here.candidates, (max(cost, -here.scores[edge + 1]), edge + 1, first))
        if here.candidates:
            here.found.append(heapq.heappop(here.candidates))
        else:
            here.exhausted = True

    def spell(self, goal: Hashable, rank: int) -> list[Step]:
        steps, stack = [], [(goal, rank)]
        while stack:
            node, rank = stack.pop()
            here = self.frontier(node)
            _, edge, ranks = here.found[rank]
            step, tails = here.edges[edge]
            steps.append(step)
            if tails:
                stack += zip(tails[::-1], ranks[::-1], strict=True)
        return steps


def in_order(graph: RankedEdges[Step], goal: Hashable) -> Iterator[tuple[float, list[Step]]]:
    """Yield each derivation of `goal` once, best first: its log weight, and its steps top down."""
    if not len(graph.scores(goal)):
        return
    search = _Search(graph)
    top = search.frontier(goal)
    while not top.exhausted:
        yield -top.found[-1][0], search.spell(goal, len(top.found) - 1)
        search.advance(goal)
