"""Tables against their declarations: the sizes that they reveal, and the entries that count."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError
from semichart.rules.affine import project
from semichart.rules.syntax import Declaration, Scope, is_domain, is_measurable
from semichart.tables import Sparse, Table, values_of


class Fault(NamedTuple):
    message: str
    places: Array  # true at each value that is at fault


def fault_in(declared: Declaration, values: Array) -> Fault | None:
    """Return what is wrong with the numbers of a table, if anything is."""
    name = declared.name
    if values.dtype.kind not in "fiub":
        raise InputError(f"`{name}` must hold numbers, not {values.dtype}")
    if not values.size:
        return None
    if not values.max() < np.inf:
        return Fault(f"`{name}` holds NaN or +inf; weights must be finite", ~(values < np.inf))
    if declared.real and values.min() == -np.inf:
        return Fault(f"`{name}` holds -inf; real values must be finite", values == -np.inf)
    if not (declared.log or declared.real) and values.min() < 0:
        remedy = "declare log scores as `log`, and other numbers as `real`"
        return Fault(f"`{name}` holds a negative weight; {remedy}", values < 0)
    return None


def domains_of(scope: Scope, weights: Mapping[str, Table]) -> dict[str, int]:
    """Check the weights against the declarations, and return the size of each domain."""
    sizes: dict[str, int] = {}
    params = scope.of_kind("param")
    for declared in params:
        name, table = declared.name, weights.get(declared.name)
        if not isinstance(table, Sparse if declared.sparse else np.ndarray):
            wanted = "a Sparse table" if declared.sparse else "a NumPy array"
            raise InputError(f"the weights need `{name}`, as {wanted}")
        if fault := fault_in(declared, values_of(table)):
            raise InputError(fault.message)
        if len(table.shape) != len(declared.shape):
            raise InputError(f"`{name}` needs {len(declared.shape)} axes, not {len(table.shape)}")
        for size, length in zip(declared.shape, table.shape, strict=True):
            if is_measurable(size):
                sizes.setdefault(size.terms[0][0], length - size.constant)
    sizes = completed(scope, sizes)
    for declared in params:
        found, expected = weights[declared.name].shape, shape_of(declared, sizes)
        if found != expected:
            axes = ", ".join(map(str, declared.shape))
            raise InputError(f"`{declared.name}` has the shape {found}, but [{axes}] is {expected}")
    return sizes


def shape_of(declared: Declaration, sizes: Mapping[str, int]) -> tuple[int, ...]:
    return tuple(max(size.evaluate(sizes), 0) for size in declared.shape)


def completed(scope: Scope, sizes: Mapping[str, int]) -> dict[str, int]:
    """Return the sizes with those that follow from them, as a whole does from its parts."""
    known = dict(sizes)
    for domain, value in scope.deductions(sizes):
        known[domain] = value.evaluate(known)
    for division in scope.divisions:
        names = [division.whole, *division.parts]
        if all(name in known for name in names):
            whole, *parts = (known[name] for name in names)
            if min(parts) < 0 or sum(parts) > whole or (division.exact and sum(parts) < whole):
                found = ", ".join(f"{name} = {known[name]}" for name in names)
                raise InputError(f"`{division}` does not hold with {found}; check the shapes")
    return known


def in_range(scope: Scope, declared: Declaration, table: Table) -> Array:
    """Return a mask that broadcasts against a param's values: true within its declared range."""
    sizes = {
        size.terms[0][0]: length - size.constant
        for size, length in zip(declared.shape, table.shape, strict=True)
        if is_measurable(size)
    }
    axes: Sequence[Array] = (
        list(table.keys.T.astype(np.int64))
        if isinstance(table, Sparse)
        else np.indices(table.shape, sparse=True)
    )
    atoms = {**completed(scope, sizes), **dict(zip(declared.variables, axes, strict=True))}
    mask = np.ones((), dtype=bool)
    for constraint in project(declared.region, atoms):
        mask = mask & (constraint.evaluate(atoms) >= 0)
    return mask


def size_axes(scope: Scope, declared: Declaration) -> dict[int, str]:
    """Return the axes of a param that hold one of an example's sizes, such as `l` and `m`."""
    axes = enumerate(declared.variables)
    return {axis: name for axis, name in axes if name in scope.sizes and not is_domain(name)}
