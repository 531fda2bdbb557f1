"""What can be said of a grammar without any input: useless symbols, and total weights."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from semichart import DivergenceError
from semichart.arrays import Array, Floats
from semichart_pcfg.grammars.binarisation import Tables

_PLAIN_ROUNDS, _NEWTON_ROUNDS = 400, 200
_ROUNDING = 1e-15
_NEARLY_ONE = 1e-6


class Diagnosis(NamedTuple):
    """A rule of weight zero counts as absent."""

    unreachable: list[str]  # the start symbol never leads to them
    unproductive: list[str]  # they derive no string
    unnormalised: dict[str, float]  # the sum of a parent's rules, where it is not one
    mass: float  # of all finite trees; it may be infinite

    @property
    def is_tight(self) -> bool:
        return abs(self.mass - 1) <= _NEARLY_ONE


class _Equations:
    """`x[A] = leaves[A] + sum of weight * x[B] * x[C]`. A unary rule's C is a last entry of one."""

    def __init__(self, tables: Tables, leaves: Floats) -> None:
        binary, unary = tables.sparse("binary"), tables.sparse("unary")
        self.leaves, self.size = np.append(leaves, 1.0), len(leaves) + 1
        padded = np.column_stack([unary.keys, np.full(len(unary.keys), len(leaves))])
        weights = np.concatenate([binary.values, unary.values])
        self.weights, self.keys = (
            weights[weights > 0],
            np.vstack([binary.keys, padded])[weights > 0],
        )

    def productive(self) -> Array:
        found: Array = self.leaves > 0
        waiting = self.keys
        while (ready := found[waiting[:, 1]] & found[waiting[:, 2]]).any():
            found[waiting[ready, 0]] = True
            waiting = waiting[~found[waiting[:, 0]]]
        return found

    def reachable(self) -> Array:
        links = csr_array(self._jacobian(np.ones(self.size)))
        return np.isin(range(self.size), breadth_first_order(links, 0, return_predecessors=False))

    def keep(self, symbols: Array) -> None:
        """Drop every rule that mentions any other symbol."""
        symbols[-1] = True
        kept = symbols[self.keys].all(axis=1)
        self.keys, self.weights = self.keys[kept], self.weights[kept]
        self.leaves = self.leaves * symbols

    def _apply(self, x: Floats) -> Floats:
        parent, left, right = self.keys.T
        sums = np.bincount(parent, self.weights * x[left] * x[right], self.size)
        return np.asarray(self.leaves + sums)

    def _jacobian(self, x: Floats) -> csc_array:
        parent, left, right = self.keys.T
        slopes = np.concatenate([self.weights * x[right], self.weights * x[left]])
        places = np.tile(parent, 2), np.concatenate([left, right])
        return csc_array((slopes, places), shape=(self.size, self.size))

    def least_solution(self) -> Floats | None:
        """Iterate, and go on by Newton's method if that is slow. None if there is no solution."""
        x = self.leaves
        for turn in range(_PLAIN_ROUNDS + _NEWTON_ROUNDS):
            step = np.maximum(self._apply(x) - x, 0)
            if not np.isfinite(step).all():
                return None
            if np.all(step <= _ROUNDING * x):
                break
            if turn >= _PLAIN_ROUNDS:
                try:
                    step = splu(csc_array(eye_array(self.size) - self._jacobian(x))).solve(step)
                except RuntimeError:
                    return None
                if np.any(step < -_NEARLY_ONE * x - _ROUNDING):
                    return None
            x = x + np.maximum(step, 0)
        return x[:-1]


def total_weights(tables: Tables, *, empty_only: bool = False) -> Floats:
    """Return the weight of each useful symbol's finite trees, or of those with no words."""
    useful = _Equations(tables, _leaves(tables))
    useful.keep(useful.productive())
    equations = _Equations(tables, tables.nothing) if empty_only else useful
    equations.keep(useful.reachable() & equations.productive())
    with np.errstate(over="ignore", invalid="ignore"):
        solution = equations.least_solution()
    if solution is None:
        message = "the weights of the grammar's trees have no finite sum"
        raise DivergenceError(f"{message}; make each parent's rules sum to one")
    return solution


def _leaves(tables: Tables) -> Floats:
    lexical = tables.sparse("lexical")
    return tables.nothing + np.bincount(lexical.keys[:, 0], lexical.values, len(tables.symbols))


def diagnose(tables: Tables) -> Diagnosis:
    equations, written = _Equations(tables, _leaves(tables)), tables.written
    sums = equations.leaves + np.bincount(equations.keys[:, 0], equations.weights, equations.size)
    try:
        mass = float(total_weights(tables)[0])
    except DivergenceError:
        mass = np.inf
    unnormalised = np.flatnonzero((sums > 0) & (abs(sums - 1) > _NEARLY_ONE)).tolist()
    return Diagnosis(
        unreachable=tables.symbols.decode(np.flatnonzero(~equations.reachable()[:written])),
        unproductive=tables.symbols.decode(np.flatnonzero(~equations.productive()[:written])),
        unnormalised={tables.symbols[each]: float(sums[each]) for each in unnormalised},
        mass=mass,
    )
