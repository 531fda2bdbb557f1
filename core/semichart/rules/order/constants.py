"""The items and the cycles that are the same for every example."""

from collections.abc import Collection, Sequence

from semichart.graphs import components
from semichart.rules import formulas
from semichart.rules.syntax import GOAL, Reference, Rule, Scope, atoms_of, is_domain


def weighed_items(rules: Sequence[Rule]) -> set[str]:
    """Return the items whose weights can enter the goal's. The others are only ever tested."""

    def factors(name: str) -> list[str]:
        return [item.name for rule in rules if rule.head.name == name for item in rule.items]

    return {name for group in components([GOAL], factors) for name in group}


def constant_items(scope: Scope, rules: Sequence[Rule]) -> frozenset[str]:
    """Return the items that have no positions and read nothing of an example."""
    needs: dict[str, list[str]] = {item.name: [] for item in scope.of_kind("item")}
    for rule in rules:
        needs[rule.head.name] += [item.name for item in (*rule.items, *rule.requires)]
    candidates = weighed_items(rules) - {GOAL}
    constants: set[str] = set()
    for group in components(needs, needs.__getitem__):
        own = [rule for rule in rules if rule.head.name in group]
        if candidates >= set(group) and all(_is_constant(r, {*constants, *group}) for r in own):
            constants.update(group)
    return frozenset(constants)


def fixed_cycles(rules: Sequence[Rule], constants: Collection[str]) -> tuple[Rule, ...]:
    """Return the rules that apply one and the same matrix to the labels of every cell."""
    candidates = weighed_items(rules).difference(constants)
    return tuple(r for r in rules if r.head.name in candidates and _is_fixed_cycle(r, constants))


def _are_shared(rule: Rule, factors: Sequence[Reference], constants: Collection[str]) -> bool:
    """Whether the factors are params, constant items, or formulas over params."""
    names = {each.name for each in (*factors, *rule.reads, *rule.requires)}
    return all(name in constants or rule.scope[name].kind in ("param", "formula") for name in names)


def _example_sizes(scope: Scope) -> set[str]:
    return {size for size in scope.sizes if not is_domain(size)}


def _is_constant(rule: Rule, constants: Collection[str]) -> bool:
    references = (rule.head, *rule.body)
    return (
        not rule.lookups
        and not _example_sizes(rule.scope) & {*atoms_of(rule.constraints), *rule.columns}
        and not any(each.positions for each in references)
        and _are_shared(rule, references, constants)
    )


def _is_fixed_cycle(rule: Rule, constants: Collection[str]) -> bool:
    head = rule.head
    same_cell = [e for e in rule.items if (e.name, e.positions) == (head.name, head.positions)]
    cell = {index.bare for index in head.positions}
    if len(same_cell) != 1 or len(cell) < len(head.positions) or not cell <= set(rule.variables):
        return False
    others = [factor for factor in rule.body if factor != same_cell[0]]
    indices = [*head.labels, *same_cell[0].labels, *rule.scope[head.name].labels]
    indices += [*rule.conditions, *rule.exclusions]
    indices += [index for factor in (*others, *rule.requires) for index in factor.indices]
    indices += [index for tree in rule.formulas.values() for index in formulas.indices(tree)]
    varying = {*cell, *rule.lookups, *_example_sizes(rule.scope)}
    return not atoms_of(indices) & varying and _are_shared(rule, others, constants)
