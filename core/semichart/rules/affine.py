"""Integer linear expressions, and reasoning about systems of `expression >= 0`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import attrs

# A system in the course of elimination: the least constant for each tuple of terms.
_System: TypeAlias = dict[tuple[tuple[str, int], ...], int]

# Elimination can square the number of constraints. Forgetting some keeps every answer true.
_MOST_CONSTRAINTS = 300


@attrs.frozen(cache_hash=True, order=True)
class Affine:
    """A constant plus multiples of atoms: variables, sizes, and look-ups such as `word[t]`."""

    terms: tuple[tuple[str, int], ...] = ()
    constant: int = 0

    @classmethod
    def of(cls, atom: str) -> Affine:
        return cls(((atom, 1),))

    @property
    def atoms(self) -> frozenset[str]:
        return frozenset(atom for atom, _ in self.terms)

    @property
    def bare(self) -> str | None:
        """The atom, if the expression is nothing more."""
        alone = len(self.terms) == 1 and self.terms[0][1] == 1 and not self.constant
        return self.terms[0][0] if alone else None

    def coefficient(self, atom: str) -> int:
        for name, factor in self.terms:
            if name == atom:
                return factor
        return 0

    def without(self, atom: str) -> Affine:
        return Affine(tuple(term for term in self.terms if term[0] != atom), self.constant)

    def solve(self, atom: str) -> Affine:
        """Return the value of `atom`, whose coefficient is 1 or -1, that makes this zero."""
        return self.without(atom) * -self.coefficient(atom)

    def substitute(self, values: Mapping[str, Affine]) -> Affine:
        terms: dict[str, int] = {}
        constant = self.constant
        for atom, factor in self.terms:
            if atom in values:
                constant += values[atom].constant * factor
                for inner, own in values[atom].terms:
                    terms[inner] = terms.get(inner, 0) + own * factor
            else:
                terms[atom] = terms.get(atom, 0) + factor
        return Affine(tuple(sorted(term for term in terms.items() if term[1])), constant)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Return the value, given integers or arrays of them for the atoms."""
        total = self.constant
        for atom, factor in self.terms:
            total = total + values[atom] * factor
        return total

    def render(self, name: Callable[[str], str] = str) -> str:
        parts = [
            (factor, name(atom) if abs(factor) == 1 else f"{abs(factor)} * {name(atom)}")
            for atom, factor in sorted(self.terms, key=lambda term: term[1] < 0)
        ]
        if self.constant or not parts:
            parts.append((self.constant, str(abs(self.constant))))
        text = " ".join(f"{'-' if sign < 0 else '+'} {part}" for sign, part in parts)
        return text[2:] if text[0] == "+" else "-" + text[2:]

    def __add__(self, other: Affine | int) -> Affine:
        if isinstance(other, int):
            return Affine(self.terms, self.constant + other)
        terms = dict(self.terms)
        for atom, factor in other.terms:
            terms[atom] = terms.get(atom, 0) + factor
        kept = sorted(term for term in terms.items() if term[1])
        return Affine(tuple(kept), self.constant + other.constant)

    def __mul__(self, factor: int) -> Affine:
        terms = tuple((atom, own * factor) for atom, own in self.terms if factor)
        return Affine(terms, self.constant * factor)

    def __sub__(self, other: Affine | int) -> Affine:
        return self + other * -1

    def __str__(self) -> str:
        return self.render()


def equal(left: Affine, right: Affine) -> list[Affine]:
    """Return the constraints that say `left == right`."""
    return [left - right, right - left]


def within(index: Affine, size: Affine) -> list[Affine]:
    """Return the constraints that say `0 <= index < size`."""
    return [index, size - index - 1]


def _include(system: _System, terms: tuple[tuple[str, int], ...], constant: int) -> None:
    divisor = math.gcd(*[factor for _, factor in terms])
    if divisor > 1:
        terms = tuple((atom, factor // divisor) for atom, factor in terms)
        constant //= divisor
    if (terms or constant < 0) and constant < system.get(terms, math.inf):
        system[terms] = constant


def _system(constraints: Iterable[Affine]) -> _System:
    system: _System = {}
    for constraint in constraints:
        _include(system, constraint.terms, constraint.constant)
    return system


class _Bound(NamedTuple):
    """A constraint, with one atom's coefficient set apart and made positive."""

    factor: int
    others: dict[str, int]
    constant: int


def _pairs(lower: list[_Bound], upper: list[_Bound]) -> Iterable[tuple[_Bound, _Bound]]:
    """Return the pairs of bounds to combine. Beside an equation, the others' pairs add nothing."""
    for low in lower:
        negated = {atom: -factor for atom, factor in low.others.items()}
        high = _Bound(low.factor, negated, -low.constant)
        if high in upper:
            return [*((low, each) for each in upper), *((each, high) for each in lower)]
    return itertools.product(lower, upper)


def _eliminate(system: _System, atom: str) -> _System:
    rest: _System = {}
    lower, upper = [], []
    for terms, constant in system.items():
        factors = dict(terms)
        factor = factors.pop(atom, 0)
        if factor > 0:
            lower.append(_Bound(factor, factors, constant))
        elif factor < 0:
            upper.append(_Bound(-factor, factors, constant))
        else:
            rest[terms] = constant
    for (a, low, low_constant), (b, high, high_constant) in _pairs(lower, upper):
        factors = {name: factor * b for name, factor in low.items()}
        for name, factor in high.items():
            factors[name] = factors.get(name, 0) + factor * a
        terms = tuple(sorted([term for term in factors.items() if term[1]]))
        _include(rest, terms, low_constant * b + high_constant * a)
    if len(rest) > _MOST_CONSTRAINTS:
        simplest = sorted(rest, key=lambda terms: sum(abs(factor) for _, factor in terms))
        return {terms: rest[terms] for terms in simplest[:_MOST_CONSTRAINTS]}
    return rest


def _shadow(system: _System, keep: Collection[str]) -> _System:
    """Eliminate all other atoms, each time the one that adds the fewest constraints."""
    while () not in system:
        sides: dict[str, list[int]] = {}
        for terms in system:
            for atom, factor in terms:
                if atom not in keep:
                    sides.setdefault(atom, [0, 0])[factor > 0] += 1
        if not sides:
            return system
        one_sided = {atom for atom, counts in sides.items() if 0 in counts}
        if one_sided:
            system = {
                terms: constant
                for terms, constant in system.items()
                if not any(atom in one_sided for atom, _ in terms)
            }
        else:
            _, atom = min((a * b - a - b, atom) for atom, (a, b) in sides.items())
            system = _eliminate(system, atom)
    return {(): -1}


def tightest(constraints: Iterable[Affine]) -> list[Affine]:
    """Return the constraints in lowest terms, without those that a parallel one implies."""
    return [Affine(*each) for each in _system(constraints).items()]


def project(constraints: Iterable[Affine], keep: Collection[str]) -> list[Affine]:
    """Return what the constraints imply about `keep` alone (Fourier-Motzkin elimination)."""
    return [Affine(*each) for each in _shadow(_system(constraints), keep).items()]


@lru_cache(maxsize=2**14)
def _feasible(constraints: frozenset[Affine]) -> bool:
    return not _shadow(_system(constraints), ())


def feasible(constraints: Iterable[Affine]) -> bool:
    """Return False only if no integers satisfy the constraints."""
    return _feasible(frozenset(constraints))


def implies(known: Collection[Affine], claim: Affine) -> bool:
    """Return True only if `claim >= 0` follows from what is known."""
    if not claim.terms and claim.constant >= 0:
        return True
    return claim in known or not feasible([*known, claim * -1 - 1])


def essential(constraints: Iterable[Affine], known: Collection[Affine]) -> list[Affine]:
    """Return the constraints that follow neither from each other nor from what is known."""
    kept = sorted(tightest(constraints), key=lambda each: (-len(each.terms), each))
    for constraint in list(kept):
        others = [other for other in kept if other != constraint]
        if implies([*known, *others], constraint):
            kept = others
    return kept


def least(expression: Affine, known: Iterable[Affine]) -> int | None:
    """Return a number that the expression cannot go below, or None if there is none."""
    if not expression.terms:
        return expression.constant
    shadow = project([*known, *equal(Affine.of("@least"), expression)], {"@least"})
    return next((-each.constant for each in shadow if each.coefficient("@least") > 0), None)


def greatest(expression: Affine, known: Iterable[Affine]) -> int | None:
    """Return a number that the expression cannot pass, or None if there is none."""
    negated = least(expression * -1, known)
    return None if negated is None else -negated


def nested_bounds(constraints: Iterable[Affine], atoms: Sequence[str]) -> list[list[Affine]]:
    """Return each atom's bounds in terms of the earlier ones, as for a nest of loops."""
    system, found = _system(constraints), []
    for atom in reversed(atoms):
        found.append([Affine(*each) for each in system.items() if atom in dict(each[0])])
        system = _eliminate(system, atom)
    return found[::-1]
