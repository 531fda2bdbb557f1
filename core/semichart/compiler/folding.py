"""Split a rule so that each sum is taken over only the factors that depend on it.

`a[t; y] += a[t-1; x] * move[x, y] * emit[y, w]` becomes a rule that sums over `x` into a helper
item, and one that multiplies by `emit` once per `y`. Helpers live in the chart like any item, so
the outside pass finds them there.
"""

from collections.abc import Sequence

import attrs

from semichart.rules.affine import Affine
from semichart.rules.syntax import Declaration, Reference, Rule, atoms_of


def fold(rule: Rule, helper: str) -> list[Rule]:
    """Return equivalent rules in order of work. Names of new items start with `helper`."""
    cell = _fixed_by_cell(rule)
    if cell is None or any(_is_scanned(rule, factor, cell) for factor in rule.body):
        return [rule]
    summed = [v for v in rule.variables if v not in cell | rule.depends_on(rule.head.atoms)]
    for variable in sorted(summed, key=lambda variable: len(_neighbours(rule, variable) - cell)):
        if split := _split(rule, variable, cell, helper):
            return [split[0], *fold(split[1], helper + "x")]
    return [rule]


def _fixed_by_cell(rule: Rule) -> set[str] | None:
    """Return the variables in the head's positions, or None unless the cell fixes them all."""
    fixed: set[str] = set()
    for index in rule.head.positions:
        unknown = index.atoms - fixed - set(rule.scope.sizes)
        if len(unknown) > 1 or any(
            a in rule.lookups or abs(index.coefficient(a)) > 1 for a in unknown
        ):
            return None
        fixed |= unknown
    return fixed


def _is_scanned(rule: Rule, factor: Reference, cell: set[str]) -> bool:
    """Whether a sparse table supplies variables; a dense helper would lose its sparsity."""
    return rule.scope[factor.name].sparse and bool(factor.atoms & set(rule.variables) - cell)


def _neighbours(rule: Rule, variable: str) -> set[str]:
    mentions = [factor.atoms for factor in rule.body]
    mentions += [test.atoms for test in (*rule.constraints, *rule.exclusions)]
    groups = [rule.depends_on(atoms) for atoms in mentions]
    return set().union(*(group for group in groups if variable in group))


def _split(rule: Rule, variable: str, cell: set[str], helper: str) -> tuple[Rule, Rule] | None:
    needs = rule.depends_on
    reach = _neighbours(rule, variable) | cell
    outer = [f for f in rule.body if variable not in needs(f.atoms) and needs(f.atoms) - cell]
    inner = [factor for factor in rule.body if factor not in outer]
    beyond = [t for t in (*rule.constraints, *rule.exclusions) if not needs(t.atoms) <= reach]
    wanted = needs(rule.head.atoms.union(atoms_of(beyond), *(each.atoms for each in outer)))
    kept = [name for name in rule.variables if name in reach & wanted - cell]
    kept.sort(key=lambda name: name in rule.head.atoms)
    extents = [extent for name in kept if (extent := rule.extent(name)) is not None]
    positions = needs(atoms_of(index for item in rule.items for index in item.positions))
    if not outer or len(extents) < len(kept) or positions.intersection(kept):
        return None
    like = rule.scope[rule.head.name]
    scope = rule.scope.extended(
        Declaration("item", helper, tuple(extents), like.positions, like.region, like.extents)
    )
    partial = Reference(helper, rule.head.positions, tuple(map(Affine.of, kept)))

    def part(head: Reference, body: Sequence[Reference], variables: set[str]) -> Rule:
        # A look-up that only the other part reads would still dictate the order of the loops.
        read = set(
            atoms_of([*rule.conditions, *rule.exclusions]).union(*(f.atoms for f in (head, *body)))
        )
        for atom, lookup in reversed(list(rule.lookups.items())):
            read |= lookup.atoms if atom in read else set()
        lookups = {
            a: each for a, each in rule.lookups.items() if a in read and needs([a]) <= variables
        }
        known = {*variables, *lookups, *rule.scope.sizes}
        return attrs.evolve(
            rule,
            scope=scope,
            head=head,
            body=tuple(body),
            conditions=tuple(test for test in rule.constraints if test.atoms <= known),
            exclusions=tuple(test for test in rule.exclusions if test.atoms <= known),
            lookups=lookups,
        )

    return part(partial, inner, reach), part(rule.head, [partial, *outer], wanted | cell)
