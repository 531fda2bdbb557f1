"""Least solutions of cyclic equations, in any commutative semiring that has `star`."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, MutableMapping, Sequence
from functools import reduce
from typing import Any, Generic, NamedTuple, TypeVar

from semichart.errors import DivergenceError, UnsupportedError
from semichart.graphs import components
from semichart.semirings.standard import Log, Real, Semiring, Viterbi

Unknown = TypeVar("Unknown", bound=Hashable)

_NEWTON_LIMIT = 200
# On the edge of convergence Newton's method gains a bit a round, until rounding takes it past the
# point where the derivative is one. By then its steps are this small a share of the values, and
# that takes this many rounds. A sum that diverges passes the point in a larger stride.
_SETTLED_SHARE = 1e-6
_SETTLED_ROUNDS = 24


class Update(NamedTuple, Generic[Unknown]):
    """`x[target] += weight * x[source]`, or `x[target] *= weight` when the two are the same."""

    target: Unknown
    source: Unknown
    weight: Any


def closure(
    semiring: Semiring,
    matrix: Mapping[Unknown, Mapping[Unknown, Any]],
    describe: Callable[[Unknown], str] = str,
) -> list[Update[Unknown]]:
    """Return the updates that turn `b`, in place, into the least solution of `x = b + matrix x`.

    Entries that lie on no cycle become updates as they are. Applying the updates backwards, with
    target and source exchanged, solves the transposed system.
    """
    updates: list[Update[Unknown]] = []
    for group in components(matrix, lambda unknown: matrix.get(unknown, ())):
        rows: dict[Unknown, dict[Unknown, Any]] = {member: {} for member in group}
        for target in group:
            for source, weight in matrix.get(target, {}).items():
                if source in rows:
                    rows[target][source] = weight
                else:
                    updates.append(Update(target, source, weight))
        try:
            updates += _eliminate(semiring, rows)
        except UnsupportedError as error:
            names = ", ".join(map(describe, group[:8])) + (", ..." if len(group) > 8 else "")
            raise type(error)(f"the cycle through {names} has no sum: {error}") from None
    return updates


def _eliminate(
    semiring: Semiring, rows: dict[Unknown, dict[Unknown, Any]]
) -> list[Update[Unknown]]:
    """Gaussian elimination, with `star` in the place of division."""
    forward: list[Update[Unknown]] = []
    backward: list[Update[Unknown]] = []
    for pivot in list(rows):
        row = rows.pop(pivot)
        if pivot in row:
            if not hasattr(semiring, "star"):
                raise UnsupportedError("the semiring has no `star` method")
            loop = semiring.star(row.pop(pivot))
            forward.append(Update(pivot, pivot, loop))
            row = {source: semiring.times(loop, weight) for source, weight in row.items()}
        backward += [Update(pivot, source, weight) for source, weight in row.items()]
        for target, other in rows.items():
            if pivot in other:
                through = other.pop(pivot)
                forward.append(Update(target, pivot, through))
                for source, weight in row.items():
                    path = semiring.times(through, weight)
                    other[source] = semiring.plus(other.get(source, semiring.zero), path)
    return forward + backward[::-1]


def apply(
    semiring: Semiring, updates: Iterable[Update[Unknown]], values: MutableMapping[Unknown, Any]
) -> None:
    """Run the updates of `closure` on `values`."""
    for target, source, weight in updates:
        product = semiring.times(weight, values[source])
        values[target] = product if target == source else semiring.plus(values[target], product)


def least_solution(
    semiring: Semiring,
    equations: Mapping[Unknown, Sequence[tuple[Any, Sequence[Unknown]]]],
    describe: Callable[[Unknown], str] = str,
) -> dict[Unknown, Any]:
    """Solve `x = sum of coefficient * product of unknowns` by Newton's method.

    The residual is built from the terms of second and higher order in the last step, so no
    subtraction is needed. A linear system takes one round. A critical system, whose derivative at
    the solution is one, is solved to half the digits of a double, and always from below, so that
    sums over the derivative stay finite.
    """
    zero, plus, times = semiring.zero, semiring.plus, semiring.times
    values = dict.fromkeys(equations, zero)
    step = {
        unknown: reduce(plus, (weight for weight, parts in terms if not parts), zero)
        for unknown, terms in equations.items()
    }
    settled, is_close = None, False
    for newton_round in range(_NEWTON_LIMIT + len(equations)):
        derivative: dict[Unknown, dict[Unknown, Any]] = defaultdict(dict)
        for unknown, terms in equations.items():
            for weight, parts in terms:
                for place, part in enumerate(parts):
                    others = (values[other] for at, other in enumerate(parts) if at != place)
                    if (slope := reduce(times, others, weight)) != zero:
                        derivative[unknown][part] = plus(derivative[unknown].get(part, zero), slope)
        try:
            apply(semiring, closure(semiring, derivative, describe), step)
        except DivergenceError:
            if settled is None:
                raise
            return settled
        if is_close:
            settled = values
        improved = {unknown: plus(values[unknown], step[unknown]) for unknown in equations}
        residual = dict.fromkeys(equations, zero)
        for unknown, terms in equations.items():
            for weight, parts in terms:
                constant, linear, higher = weight, zero, zero
                for part in parts:
                    higher = plus(times(higher, improved[part]), times(linear, step[part]))
                    linear = plus(times(linear, values[part]), times(constant, step[part]))
                    constant = times(constant, values[part])
                residual[unknown] = plus(residual[unknown], higher)
        if improved == values or all(value == zero for value in residual.values()):
            return improved
        is_close = all(_is_small(semiring, step[x], improved[x], newton_round) for x in equations)
        values, step = improved, residual
    raise DivergenceError(f"the cycle through {describe(next(iter(equations)))} does not settle")


def _is_small(semiring: Semiring, step: Any, value: Any, newton_round: int) -> bool:
    """Whether a step is too small to tell a critical system from one that diverges."""
    if semiring is Real:
        return bool(step <= value * _SETTLED_SHARE)
    if semiring is Log:
        return bool(step <= value + math.log(_SETTLED_SHARE))
    return semiring is not Viterbi and newton_round + 2 >= _SETTLED_ROUNDS
