"""Strongly connected components, without recursion: charts can be a million items deep."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(roots: Iterable[Node], needs: Callable[[Node], Iterable[Node]]) -> list[list[Node]]:
    """Return the components reachable from `roots`, each after all those that it needs."""
    found: list[list[Node]] = []
    rank: dict[Node, int] = {}
    placed: set[Node] = set()
    pending: list[Node] = []
    boundaries: list[int] = []
    path = [(-1, iter(roots))]
    while path:
        depth, rest = path[-1]
        for node in rest:
            if node not in rank:
                rank[node] = len(pending)
                boundaries.append(len(pending))
                path.append((len(pending), iter(needs(node))))
                pending.append(node)
                break
            if node not in placed:
                while boundaries[-1] > rank[node]:
                    boundaries.pop()
        else:
            path.pop()
            if boundaries and boundaries[-1] == depth:
                boundaries.pop()
                found.append(pending[depth:])
                placed.update(found[-1])
                del pending[depth:]
    return found
