"""Rules and one example to a forest, by joining each new item with those already derived.

This shares nothing with the compiler's loop plans, so that each can check the other.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from semichart.errors import UnsupportedError
from semichart.forest.applications import Binding, Key, Node, Weigher, key_of
from semichart.forest.hypergraph import Forest
from semichart.rules.affine import Affine
from semichart.rules.syntax import GOAL, Reference, Rule, Scope
from semichart.tables import Sparse, Table, Vocabulary

MAX_EDGES = 5_000_000


class _Relation:
    """A growing set of keys, indexed on demand by any choice of axes."""

    def __init__(self, entries: Mapping[Key, float]) -> None:
        self.entries = dict(entries)
        self._indexes: dict[Key, dict[Key, list[Key]]] = {}

    def add(self, key: Key) -> None:
        self.entries[key] = 1.0
        for axes, index in self._indexes.items():
            index[tuple(key[axis] for axis in axes)].append(key)

    def matching(self, axes: Key, values: Key) -> Sequence[Key]:
        if axes not in self._indexes:
            self._indexes[axes] = defaultdict(list)
            for key in self.entries:
                self._indexes[axes][tuple(key[axis] for axis in axes)].append(key)
        return self._indexes[axes].get(values, ())


class _Move(NamedTuple):
    """One step of a join, which binds `atoms`, and the tests that become possible after it."""

    kind: str  # "match" a factor, "read" an input, "range" over a variable, or only "test"
    reference: Reference
    atoms: tuple[str, ...]
    known_axes: Key
    limits: Sequence[Affine]
    conditions: Sequence[Affine]
    exclusions: Sequence[Affine]


def _solvable(reference: Reference, known: set[str], rule: Rule) -> tuple[str, ...] | None:
    """Return the variables that a key of this factor determines, or None if it leaves any open."""
    solved: list[str] = []
    for index in reference.indices:
        unknown = [atom for atom in index.atoms if atom not in known and atom not in solved]
        if len(unknown) > 1 or any(
            atom in rule.lookups or abs(index.coefficient(atom)) != 1 for atom in unknown
        ):
            return None
        solved += unknown
    return tuple(solved)


def _join(rule: Rule, trigger: int | None) -> list[_Move]:
    """Plan the search for a rule's bindings, starting from one body factor if possible."""
    known = set(rule.scope.sizes)
    listed = [
        (place, each)
        for place, each in enumerate((*rule.body, *rule.requires))
        if rule.scope[each.name].kind == "item" or rule.scope[each.name].sparse
    ]
    conditions, exclusions = list(rule.constraints), list(rule.exclusions)
    moves: list[_Move] = []

    def move(kind: str, reference: Reference, *atoms: str) -> None:
        axes = tuple(axis for axis, index in enumerate(reference.indices) if index.atoms <= known)
        limits = rule.limits(atoms[0]) if kind == "range" else ()
        known.update(atoms)
        ready = [
            [test for test in each if test.atoms <= known] for each in (conditions, exclusions)
        ]
        conditions[:] = [test for test in conditions if test not in ready[0]]
        exclusions[:] = [test for test in exclusions if test not in ready[1]]
        moves.append(_Move(kind, reference, atoms, axes, limits, *ready))

    def urgency(entry: tuple[int, Reference]) -> tuple[bool, bool, int, int]:
        place, factor = entry
        fixed = sum(index.atoms <= known for index in factor.indices)
        # A known label, being one of many, narrows a search more than a known position.
        labels = sum(index.atoms <= known for index in factor.labels)
        return place == trigger, factor.atoms <= known, fixed, labels

    move("test", rule.head)
    while listed or not known >= set(rule.columns):
        readable = [a for a, each in rule.lookups.items() if a not in known and each.atoms <= known]
        matchable = [each for each in listed if _solvable(each[1], known, rule) is not None]
        if readable:
            move("read", rule.lookups[readable[0]], readable[0])
        elif matchable:
            place, factor = max(matchable, key=urgency)
            listed.remove((place, factor))
            solved = _solvable(factor, known, rule) or ()
            move("trigger" if place == trigger else "match", factor, *solved)
        else:
            wanted = rule.depends_on(rule.lookups) | rule.depends_on(
                atom for index in rule.head.positions for atom in index.atoms
            )
            unbound = [variable for variable in rule.variables if variable not in known]
            move("range", rule.head, max(unbound, key=wanted.__contains__))
    return moves


class Grounder:
    """Grounds one set of rules and weights on any number of examples."""

    def __init__(
        self,
        rules: Sequence[Rule],
        weights: Mapping[str, Table],
        vocabularies: Mapping[str, Vocabulary],
    ) -> None:
        self._rules = rules
        self._scope: Scope = rules[0].scope
        self._weights = weights
        self._vocabularies = vocabularies
        self._joins: dict[str, list[tuple[int, list[_Move]]]] = defaultdict(list)
        self._sparse: dict[str, _Relation] = {}
        for number, rule in enumerate(rules):
            if not rule.items and not rule.requires:
                self._joins[""].append((number, _join(rule, None)))
            for place, factor in enumerate((*rule.body, *rule.requires)):
                if self._scope[factor.name].kind == "item":
                    self._joins[factor.name].append((number, _join(rule, place)))
                elif isinstance(table := weights.get(factor.name), Sparse):
                    self._sparse[factor.name] = _Relation(dict(table.items()))

    def describe(self, node: Node) -> str:
        """Return an item as it is written in rules, with symbols for labels where known."""
        name, *indices = node
        declared = self._scope[name]
        cell, labels = indices[: len(declared.positions)], indices[len(declared.positions) :]
        symbols = [
            self._vocabularies[str(size)][label] if str(size) in self._vocabularies else label
            for size, label in zip(declared.labels, labels, strict=True)
        ]
        parts = (", ".join(map(str, part)) for part in (cell, symbols) if part)
        return f"{name}[{'; '.join(parts)}]" if indices else str(name)

    def ground(
        self, sizes: Mapping[str, int], arrays: Mapping[str, Any], where: str = ""
    ) -> Forest:
        """Return every rule application whose body and side conditions can be derived.

        Raises:
            InputError: if a formula gives no weight. `where` names the example in the message.
        """
        forest = Forest((GOAL,), self.describe)
        relations = self._sparse | {
            item.name: _Relation({}) for item in self._scope.of_kind("item")
        }
        sparse = {name: relation.entries for name, relation in self._sparse.items()}
        weigher = Weigher(forest, {**self._weights, **arrays, **sparse}, where)
        agenda: list[Node] = [("",)]
        queued = set(agenda)
        applied: set[Key] = set()
        for node in agenda:
            if node[0]:
                relations[node[0]].add(node[1:])
            for number, moves in self._joins[node[0]]:
                for binding in _search(moves, dict(sizes), node[1:], relations, arrays):
                    step = (number, *(binding[atom] for atom in self._rules[number].columns))
                    if step not in applied:
                        applied.add(step)
                        head = weigher.add(self._rules[number], step, binding)
                        if head and head not in queued:
                            queued.add(head)
                            agenda.append(head)
            if len(forest.edges) > MAX_EDGES:
                raise UnsupportedError(
                    f"the forest passes {MAX_EDGES:,} edges; use a shorter input"
                )
        return forest


def _search(
    moves: Sequence[_Move],
    binding: Binding,
    trigger: Key,
    relations: Mapping[str, _Relation],
    arrays: Mapping[str, Any],
) -> Iterator[Binding]:
    if not moves:
        yield binding
        return
    move = moves[0]
    for _ in _choices(move, binding, trigger, relations, arrays):
        if all(test.evaluate(binding) >= 0 for test in move.conditions) and all(
            test.evaluate(binding) for test in move.exclusions
        ):
            yield from _search(moves[1:], binding, trigger, relations, arrays)


def _choices(
    move: _Move,
    binding: Binding,
    trigger: Key,
    relations: Mapping[str, _Relation],
    arrays: Mapping[str, Any],
) -> Iterator[None]:
    """Bind the move's atoms in each possible way, yielding after each."""
    reference = move.reference
    if move.kind == "test":
        yield
    elif move.kind == "read":
        binding[move.atoms[0]] = int(arrays[reference.name][key_of(reference, binding)])
        yield
    elif move.kind == "range":
        (variable,) = move.atoms
        sides = [
            (e.coefficient(variable), e.without(variable).evaluate(binding)) for e in move.limits
        ]
        low = max(-(rest // factor) for factor, rest in sides if factor > 0)
        high = min(rest // -factor for factor, rest in sides if factor < 0)
        for binding[variable] in range(low, high + 1):
            yield
    else:
        indices = reference.indices
        fixed = tuple(indices[axis].evaluate(binding) for axis in move.known_axes)
        relation = relations[reference.name]
        for key in (
            [trigger] if move.kind == "trigger" else relation.matching(move.known_axes, fixed)
        ):
            if _unify(indices, key, list(move.atoms), binding):
                yield


def _unify(indices: Sequence[Affine], key: Key, unsolved: list[str], binding: Binding) -> bool:
    for index, value in zip(indices, key, strict=True):
        if unsolved and (sign := index.coefficient(unsolved[0])):
            binding[unsolved[0]] = 0
            binding[unsolved.pop(0)] = (value - index.evaluate(binding)) * sign
        elif index.evaluate(binding) != value:
            return False
    return True
