"""Explicit hypergraphs: any semiring, any cycle, and the reference for the compiler."""

from semichart.forest.hypergraph import Edge, Forest

__all__ = ["Edge", "Forest"]
