"""Integer linear expressions, and reasoning about systems of `expression >= 0`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

import attrs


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
        result = Affine((), self.constant)
        for atom, factor in self.terms:
            result += values.get(atom, Affine.of(atom)) * factor
        return result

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


def _tightest(constraints: Iterable[Affine]) -> list[Affine]:
    constants: dict[tuple[tuple[str, int], ...], int] = {}
    for constraint in constraints:
        terms, constant = constraint.terms, constraint.constant
        if (divisor := math.gcd(*(factor for _, factor in terms))) > 1:
            terms = tuple((atom, factor // divisor) for atom, factor in terms)
            constant //= divisor
        if terms or constant < 0:
            constants[terms] = min(constant, constants.get(terms, constant))
    return [Affine(terms, constant) for terms, constant in constants.items()]


def project(constraints: Iterable[Affine], keep: Collection[str]) -> list[Affine]:
    """Return what the constraints imply about `keep` alone (Fourier-Motzkin elimination)."""
    system = _tightest(constraints)
    for atom in sorted({atom for each in system for atom, _ in each.terms if atom not in keep}):
        signed = [(each.coefficient(atom), each) for each in system]
        lower = [(factor, each) for factor, each in signed if factor > 0]
        upper = [(-factor, each) for factor, each in signed if factor < 0]
        combined = [low * b + high * a for a, low in lower for b, high in upper]
        system = [each for factor, each in signed if not factor]
        if combined:
            system = _tightest(system + combined)
    return system


@lru_cache(maxsize=4096)
def _feasible(constraints: frozenset[Affine]) -> bool:
    return not project(constraints, ())


def feasible(constraints: Iterable[Affine]) -> bool:
    """Return False only if no integers satisfy the constraints."""
    return _feasible(frozenset(constraints))


def implies(known: Collection[Affine], claim: Affine) -> bool:
    """Return True only if `claim >= 0` follows from what is known."""
    return claim in known or not feasible([*known, claim * -1 - 1])


def essential(constraints: Iterable[Affine], known: Collection[Affine]) -> list[Affine]:
    """Return the constraints that follow neither from each other nor from what is known."""
    kept = sorted(_tightest(constraints))
    for constraint in list(kept):
        others = [other for other in kept if other != constraint]
        if implies([*known, *others], constraint):
            kept = others
    return kept
