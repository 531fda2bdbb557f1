"""The PCFG approximation as a transition network, and the rules by which the engine parses with it.

Most adaptor grammars recurse only at one end of a rule. Their network is then finite-state, and a
chart costs time linear in the length of the line. Any other grammar gets calls and a cubic chart.

The network reads *matches*: stretches of the line that one arc can cross. A match is a terminal
under one of its lexical rules, a terminal inside a longer rule, or the yield of a cached subtree.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from semichart import Program, Sparse, Weights
from semichart.arrays import Array, Floats, Ints
from semichart_adaptor.grammars.grammar import Grammar

FINITE = Program.from_file(Path(__file__).with_name("finite.rules"))
RECURSIVE = Program.from_file(Path(__file__).with_name("recursive.rules"))

NO_RULE = -1
# A tree is its rules in preorder. Taking an arc may remember the end of that list (`opens`), put
# its rule at the last place remembered, and forget that place (`closes`). So rules can share a
# prefix and be told apart later, and a left-recursive rule can wrap what came before it.
ARC = np.dtype([("rule", np.int32), ("opens", np.int32), ("closes", np.int32)])

_FINAL = 0
_MOST_STATES_A_CHILD = 40


def lexical_kind(symbol: int) -> int:
    return 3 * symbol


def cached_kind(symbol: int) -> int:
    return 3 * symbol + 1


def literal_kind(terminal: int) -> int:
    return 3 * terminal + 2


class Network:
    """Derives one symbol. A network for table labels (`cached=False`) must expand it by a rule."""

    def __init__(self, grammar: Grammar, root: int, *, cached: bool = True) -> None:
        builder = _Builder(grammar, root, cached, finite=True)
        if not builder.build():
            builder = _Builder(grammar, root, cached, finite=False)
            builder.build()
        self.program = FINITE if builder.finite else RECURSIVE
        self.arcs: Array = np.array([arc for _, _, arc in builder.skips], ARC)
        states, kinds = builder.states, 3 * max(len(grammar.symbols), len(grammar.terminals))
        skips = [(source, target, at) for at, (source, target, _) in enumerate(builder.skips)]
        self.tables: Weights = {
            "skip": _ones((states, states, max(len(skips), 1)), skips),
            "read": _ones((kinds, states, states), builder.reads),
        }
        if not builder.finite:
            self.tables["call"] = _ones((states,) * 3, builder.calls)
        self.reads: Array = np.zeros(kinds, bool)
        self.reads[[kind for kind, _, _ in builder.reads]] = True
        # Between two matches, a derivation skips through each state at most once.
        self.steps_a_terminal = 2 * (_longest_path(states, skips) + 2)

    def weights(self, of_rules: Floats) -> Weights:
        """Return the program's params for these rule weights."""
        rules, skip = self.arcs["rule"], self.tables["skip"]
        assert isinstance(skip, Sparse)
        values = np.where(rules == NO_RULE, 1.0, of_rules[rules])
        return {**self.tables, "skip": skip.with_values(values)}


def _ones(shape: tuple[int, ...], keys: Sequence[tuple[int, int, int]]) -> Sparse:
    return Sparse(shape, np.array(keys, np.int64), np.ones(len(keys)))


def _longest_path(states: int, arcs: Sequence[tuple[int, int, int]]) -> int:
    sources, targets, _ = np.array(arcs, np.int64).reshape(-1, 3).T
    reached: Ints = np.arange(states)
    length = 0
    while len(reached := targets[np.isin(sources, reached)]):
        length += 1
    return length


class _Builder:
    """Makes a state for each pair of a symbol and the state that follows it."""

    def __init__(self, grammar: Grammar, root: int, cached: bool, *, finite: bool) -> None:
        self.grammar, self.root, self.cached, self.finite = grammar, root, cached, finite
        self.states = 1
        self.skips: list[tuple[int, int, tuple[int, bool, bool]]] = []
        self.reads: list[tuple[int, int, int]] = []
        self.calls: list[tuple[int, int, int]] = []
        self._entries: dict[tuple[int, int], int] = {}
        self._pending: list[tuple[int, int]] = []
        self._phrasal = [
            [r for r in each if not grammar.is_lexical(r)] for each in grammar.rules_of
        ]
        self._sides: dict[int, set[str]] = defaultdict(set)
        for rule in (rule for rules in self._phrasal for rule in rules):
            for at in grammar.recursive_places(rule):
                sides = self._sides[grammar.families[grammar.parents[rule]]]
                if at > 0:
                    sides.add("right")
                if at < len(grammar.bodies[rule]) - 1:
                    sides.add("left")

    def build(self) -> bool:
        """Return False if a finite network is impossible, or far larger than the grammar."""
        size = sum(len(self.grammar.bodies[rule]) for rules in self._phrasal for rule in rules)
        self._entry(self.root, _FINAL)
        while self._pending:
            symbol, then = self._pending.pop()
            sides = self._sides[self.grammar.families[symbol]]
            if self.finite and (len(sides) > 1 or self.states > _MOST_STATES_A_CHILD * (size + 1)):
                return False
            if self.finite and "left" in sides:
                self._expand_left_recursive(symbol, then)
            else:
                self._expand(symbol, then)
        return True

    def _state(self) -> int:
        self.states += 1
        return self.states - 1

    def _entry(self, symbol: int, then: int) -> int:
        if (symbol, then) not in self._entries:
            state = self._entries[symbol, then] = self._state()
            if symbol < 0:
                self.reads.append((literal_kind(~symbol), state, then))
            elif self.finite or then == _FINAL or not self._phrasal[symbol]:
                self._pending.append((symbol, then))
            else:
                self.calls.append((state, self._entry(symbol, _FINAL), then))
        return self._entries[symbol, then]

    def _sequence(self, symbols: Sequence[int], then: int) -> int:
        for symbol in reversed(symbols):
            then = self._entry(symbol, then)
        return then

    def _read_lexical(self, symbol: int, state: int, then: int) -> None:
        if len(self._phrasal[symbol]) < len(self.grammar.rules_of[symbol]):
            self.reads.append((lexical_kind(symbol), state, then))

    def _expand(self, symbol: int, then: int) -> None:
        entry, bodies = self._entries[symbol, then], self.grammar.bodies
        self._read_lexical(symbol, entry, then)
        if self.grammar.adapted[symbol] and (self.cached or symbol != self.root):
            self.reads.append((cached_kind(symbol), entry, then))
        forks = [(entry, 0, self._phrasal[symbol])]
        for state, depth, rules in forks:
            by_child = defaultdict(list)
            for rule in rules:
                child = bodies[rule][depth : depth + 1]
                # Sharing keeps `X --> Y | Y X` from doubling the states below it at every level.
                shares = self.finite and child and depth not in self.grammar.recursive_places(rule)
                by_child[child if shares else rule].append(rule)
            for rule, *others in by_child.values():
                if others:
                    forks.append((self._state(), depth + 1, [rule, *others]))
                    target = self._entry(bodies[rule][depth], forks[-1][0])
                    self.skips.append((state, target, (NO_RULE, not depth, False)))
                else:
                    target = self._sequence(bodies[rule][depth:], then)
                    self.skips.append((state, target, (rule, not depth, True)))

    def _expand_left_recursive(self, symbol: int, then: int) -> None:
        """Read the innermost phrase of the symbol's family, and then each one that wraps it."""
        grammar, family = self.grammar, self.grammar.families[symbol]
        innermost = self._state()
        done = {each: self._state() for each, f in enumerate(grammar.families) if f == family}
        self.skips.append((self._entries[symbol, then], innermost, (NO_RULE, True, False)))
        self.skips.append((done[symbol], then, (NO_RULE, False, True)))
        for member, state in done.items():
            self._read_lexical(member, innermost, state)
            for rule in self._phrasal[member]:
                body = grammar.bodies[rule]
                source, rest = (done[body[0]], body[1:]) if body[0] in done else (innermost, body)
                self.skips.append((source, self._sequence(rest, state), (rule, False, False)))
