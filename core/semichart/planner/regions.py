"""What the rewrites that make new items have in common."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import attrs

from semichart.rules import formulas
from semichart.rules.affine import Affine, essential, implies, project, tightest, within
from semichart.rules.order.clauses import Clause, Item, axis
from semichart.rules.syntax import Reference, atoms_of


def position_variables(clause: Clause, items: Mapping[str, Item]) -> set[str]:
    """Return the variables on which the cells of a clause's items depend."""
    references = (each for each in (clause.head, *clause.body) if each.name in items)
    return clause.depends_on(atoms_of(index for each in references for index in each.positions))


def region_of(clause: Clause, use: Reference, labels: Sequence[Affine]) -> tuple[Affine, ...]:
    """Return a region for a new item that holds every cell and label of one use of it."""
    shadow, scope, rank = clause.shadow(use), clause.scope, len(use.positions)
    positions = {axis(number) for number in range(rank)}
    region = essential(project(shadow, {*positions, *scope.sizes}), scope.facts)
    for number, size in enumerate(labels, rank):
        declared = within(Affine.of(axis(number)), size)
        own = project(shadow, {axis(number), *scope.sizes})
        narrower = [each for each in own if axis(number) in each.atoms]
        region += declared + essential(narrower, [*declared, *scope.facts])
    return tuple(dict.fromkeys(region))


def hull(first: Item, second: Item, facts: Sequence[Affine]) -> Item:
    """Return an item whose region holds those of two with the same axes."""
    sizes = atoms_of([*first.region, *second.region]).difference(first.axes)
    guesses = [*first.region, *second.region]
    for item in (first, second):
        # Each region may be bounded on some side only through another axis.
        guesses += [e for name in item.axes for e in project(item.region, {name, *sizes})]
    shared = [
        guess
        for guess in dict.fromkeys(guesses)
        if all(implies([*item.region, *facts], guess) for item in (first, second))
    ]
    return attrs.evolve(first, region=tuple(tightest(shared)))


def is_bounded(item: Item, sizes: Collection[str]) -> bool:
    """Whether the sizes bound each axis on both sides."""
    for name in item.axes:
        bounds = project(item.region, {name, *sizes})
        signs = {each.coefficient(name) > 0 for each in bounds if name in each.atoms}
        if len(signs) < 2:
            return False
    return True


def assemble(
    like: Clause,
    head: Reference,
    body: Sequence[Reference],
    items: Mapping[str, Item],
    conditions: Iterable[Affine] = (),
    exclusions: Iterable[Affine] = (),
    requires: Sequence[Reference] = (),
) -> Clause:
    """Return a clause over some of another's variables, with the bounds of all that it mentions."""
    conditions = [each for each in conditions if not implies(like.known, each)]
    exclusions = tuple(exclusions)
    references = [head, *body, *requires]
    used = set(atoms_of([*conditions, *exclusions])).union(*map(like.atoms_in, references))
    for atom, lookup in reversed(list(like.lookups.items())):
        if atom in used:
            used |= lookup.atoms
    lookups = {atom: lookup for atom, lookup in like.lookups.items() if atom in used}
    for each in (*references, *lookups.values()):
        conditions += (
            items[each.name].bounds(each) if each.name in items else like.scope.bounds(each)
        )
    return attrs.evolve(
        like,
        head=head,
        body=tuple(body),
        constraints=tuple(tightest(conditions)),
        exclusions=exclusions,
        lookups=lookups,
        requires=tuple(requires),
    )


def spelling(clause: Clause, factor: Reference, names: Mapping[str, Affine]) -> str:
    """Return a factor's text with other names for the variables, inside look-ups too."""
    names = renaming(clause, names)
    if clause.is_formula(factor):
        tree = formulas.substitute(clause.scope.formula(factor), names)
        return f"{clause.scope[factor.name].log} {tree}"
    return f"{factor.name}[{', '.join(str(index.substitute(names)) for index in factor.indices)}]"


def renaming(clause: Clause, names: Mapping[str, Affine]) -> dict[str, Affine]:
    """Extend new names for the variables to the look-ups that hold them."""
    extended = dict(names)
    for atom, lookup in clause.lookups.items():
        key = tuple(index.substitute(extended) for index in lookup.labels)
        extended[atom] = Affine.of(str(Reference(lookup.name, (), key)))
    return extended
