"""Domains that are parts of others, and the shifts of ids that take an index between them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from semichart.errors import RuleError
from semichart.rules.affine import Affine
from semichart.rules.parsing.tokens import Statement
from semichart.rules.syntax import Division, Scope, is_domain


def read_division(statement: Statement, earlier: Sequence[Division]) -> Division:
    """Read `Whole = First + Second` or `Part in Whole`."""
    names = [statement.name("a domain")]
    exact = not statement.accept("in")
    if exact:
        statement.expect("=", "`=` or `in`")
    names.append(statement.name("a domain"))
    while exact and statement.accept("+"):
        names.append(statement.name("a domain"))
    statement.expect("", "the end of the declaration")
    for name in names:
        if not is_domain(name.text):
            raise RuleError(f"a capital marks a domain; rename `{name.text}`", name.where)
    whole, *parts = names if exact else names[::-1]
    wholes = {part: each.whole for each in earlier for part in each.parts}
    above = [whole.text]
    while above[-1] in wholes:
        above.append(wholes[above[-1]])
    for part in parts:
        if part.text in wholes or part.text in above:
            other = wholes.get(part.text, "itself")
            message = f"`{part.text}` would also be a part of {other}; give each part one whole"
            raise RuleError(message, part.where)
        wholes[part.text] = whole.text
    return Division(whole.text, tuple(part.text for part in parts), exact, names[0].where)


class Numbering:
    """Which domain's ids each atom of a statement runs over.

    A variable takes the widest domain among the axes that it indexes. These are noted on a first
    reading of the statement, and on the second each index is shifted to suit its axis.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._axes: dict[str, list[str]] = defaultdict(list)
        self.domains: dict[str, str] = {}
        for each in scope.of_kind("input"):
            if not each.labels:
                self.fix(each.name, each.limit)

    def fix(self, atom: str, limit: Affine | None) -> None:
        """Note that an input's declaration gives the domain of an atom."""
        if domain := self._scope.domain_of(limit):
            self.domains[atom] = domain

    def settle(self) -> None:
        """End the first reading."""
        for atom, axes in self._axes.items():
            self.domains.setdefault(atom, min(axes, key=lambda axis: len(self._scope.within(axis))))

    def on_axis(self, index: Affine, size: Affine) -> Affine:
        """Return an index as an axis of some size numbers it."""
        atom, axis = Affine(index.terms).bare, self._scope.domain_of(size)
        if not (atom and axis):
            return index
        if atom not in self._scope.sizes and "[" not in atom:
            self._axes[atom].append(axis)
        own = self.domains.get(atom, axis)
        if not self._scope.overlap(own, axis):
            return index
        return index + self._scope.offset(own) - self._scope.offset(axis)

    def compared(self, *sides: Affine) -> Mapping[str, Affine]:
        """Return what to compare in place of the atoms, if they are of different parts."""
        domains = {a: self.domains[a] for side in sides for a in side.atoms if a in self.domains}
        wholes = {self._scope.within(domain)[-1] for domain in domains.values()}
        if len(wholes) == len(set(domains.values())):
            return {}
        return {atom: Affine.of(atom) + self._scope.offset(own) for atom, own in domains.items()}
