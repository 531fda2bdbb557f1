"""The order of work: which cells are filled when, and which cycles closure must solve."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from semichart.errors import RuleError
from semichart.graphs import components
from semichart.rules.affine import Affine, equal, feasible, implies
from semichart.rules.syntax import GOAL, Reference, Rule, Scope, atoms_of, is_domain

Clock = tuple[int, ...]


class Stage(NamedTuple):
    """Items that depend on each other, filled together.

    A cell's step is the dot product of its positions with its item's clock. Steps run upwards,
    and within a step the items run in the order of `clocks`.
    """

    clocks: dict[str, Clock]


class Order(NamedTuple):
    stages: list[Stage]
    constants: frozenset[str]  # items that are the same for every example
    cycles: tuple[Rule, ...]  # rules from a cell to itself with example-free weights
    obstacle: str  # why the program cannot be compiled, if so


def step_of(clock: Clock, positions: Sequence[Affine]) -> Affine:
    return sum((index * sign for sign, index in zip(clock, positions, strict=True)), Affine())


def find_order(scope: Scope, rules: Sequence[Rule]) -> Order:
    needs: dict[str, list[str]] = {item.name: [] for item in scope.of_kind("item")}
    for rule in rules:
        needs[rule.head.name] += [item.name for item in rule.items]
    constants: set[str] = set()
    stages: list[Stage] = []
    cycles: list[Rule] = []
    obstacle = ""
    for group in components(needs, needs.__getitem__):
        own = [rule for rule in rules if rule.head.name in group]
        if GOAL not in group and all(_is_constant(rule, {*constants, *group}) for rule in own):
            constants.update(group)
            continue
        links = [_Link(rule, item) for rule in own for item in rule.items if item.name in group]
        clocks = next(_clocks(scope, group, links, {}), None)
        if clocks is None:
            raise _cycle_error(scope, links)
        ties = [link for link in links if link.may_tie(clocks)]
        rounds = _tie_groups(group, ties)
        stages.append(Stage({name: clocks[name] for names in rounds for name in names}))
        for link in _on_cycles(rounds, ties):
            if link.has_constant_weight(constants):
                cycles.append(link.rule)
            else:
                obstacle = f"the cycle in `{link.rule}` is not one fixed linear map on a cell"
    if any(rule.formulas or rule.requires for rule in rules):
        obstacle = "it has a formula or a side condition"
    return Order(stages, frozenset(constants), tuple(cycles), obstacle)


def _is_constant(rule: Rule, constants: set[str]) -> bool:
    references = (rule.head, *rule.body)
    sizes = atoms_of(rule.constraints) | set(rule.columns)
    return (
        not rule.lookups
        and all(is_domain(size) for size in sizes if size in rule.scope.sizes)
        and not any(each.positions for each in references)
        and all(
            each.name in constants or rule.scope[each.name].kind == "param" for each in references
        )
    )


class _Link(NamedTuple):
    """The dependence of a rule's head on one item of its body."""

    rule: Rule
    item: Reference

    def gap(self, clocks: dict[str, Clock]) -> Affine:
        head = self.rule.head
        later = step_of(clocks[head.name], head.positions)
        return later - step_of(clocks[self.item.name], self.item.positions)

    def may_tie(self, clocks: dict[str, Clock]) -> bool:
        return feasible([*self.rule.system, self.gap(clocks) * -1])

    def stays_in_cell(self, known: list[Affine]) -> bool:
        ours, theirs = self.rule.head.positions, self.item.positions
        return len(ours) == len(theirs) and all(
            implies(known, claim)
            for pair in zip(ours, theirs, strict=True)
            for claim in equal(*pair)
        )

    def has_constant_weight(self, constants: set[str]) -> bool:
        """Whether the rule applies one and the same matrix to every cell of its item."""
        rule, head = self.rule, self.rule.head
        cell = {index.bare for index in head.positions}
        if (self.item.name, self.item.positions) != (head.name, head.positions):
            return False
        if len(cell) < len(head.positions) or not cell <= set(rule.variables):
            return False
        others = list(rule.body)
        others.remove(self.item)
        indices = [*head.labels, *self.item.labels, *rule.conditions, *rule.exclusions]
        indices += [*rule.scope[head.name].labels, *(i for each in others for i in each.indices)]
        varying = {
            *cell,
            *rule.lookups,
            *(size for size in rule.scope.sizes if not is_domain(size)),
        }
        return not atoms_of(indices) & varying and all(
            each.name in constants or rule.scope[each.name].kind == "param" for each in others
        )


def _tie_groups(names: Sequence[str], ties: Sequence[_Link]) -> list[list[str]]:
    return components(names, lambda name: [t.item.name for t in ties if t.rule.head.name == name])


def _on_cycles(groups: list[list[str]], ties: Sequence[_Link]) -> list[_Link]:
    return [t for t in ties if any({t.item.name, t.rule.head.name} <= set(each) for each in groups)]


def _clocks(
    scope: Scope, names: Sequence[str], links: Sequence[_Link], chosen: dict[str, Clock]
) -> Iterator[dict[str, Clock]]:
    """Yield the choices of clocks under which every cycle stays inside one cell."""
    if len(chosen) == len(names):
        yield chosen
        return
    name = names[len(chosen)]
    candidates = itertools.product((0, 1, -1), repeat=len(scope[name].positions))
    for clock in sorted(candidates, key=lambda signs: sum(map(abs, signs))):
        clocks = {**chosen, name: clock}
        ready = [each for each in links if {each.rule.head.name, each.item.name} <= set(clocks)]
        if not all(implies(each.rule.system, each.gap(clocks)) for each in ready):
            continue
        ties = [each for each in ready if each.may_tie(clocks)]
        if all(
            each.stays_in_cell([*each.rule.system, each.gap(clocks) * -1])
            for each in _on_cycles(_tie_groups(list(clocks), ties), ties)
        ):
            yield from _clocks(scope, names, links, clocks)


def _cycle_error(scope: Scope, links: Sequence[_Link]) -> RuleError:
    names = list(dict.fromkeys(link.rule.head.name for link in links))
    culprit = next(
        link
        for count, link in enumerate(links, 1)
        if next(_clocks(scope, names, links[:count], {}), None) is None
    )
    return RuleError(
        f"`{culprit.rule.head}` needs `{culprit.item}`, which makes a cycle across cells; make some"
        " sum or difference of positions grow from body to head, with an `if` where needed",
        culprit.item.where,
    )
