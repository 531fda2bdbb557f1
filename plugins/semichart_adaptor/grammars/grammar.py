"""An adaptor grammar over numbered symbols, and the shapes of recursion in it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from semichart import InputError, Vocabulary
from semichart.arrays import Array, Floats, Ints, offsets

START = 0
# Tokens never hold a space, so a line's label cannot be mistaken for part of its text.
LABEL_MARK = " "
_PRIORS = 1e-100, 1e100


class Production(NamedTuple):
    """A rule as written. A child is the name of a nonterminal, or a terminal in a 1-tuple."""

    parent: str
    children: tuple[str | tuple[str], ...]
    prior: float
    where: str


class Grammar:
    """Rule `r` rewrites `parents[r]` as `bodies[r]`, in which terminal `t` is written `~t`.

    Symbol 0 is the start. `priors` are the parameters of a Dirichlet prior for each parent.
    """

    def __init__(
        self,
        symbols: Vocabulary,
        terminals: Vocabulary,
        parents: Ints,
        bodies: Sequence[tuple[int, ...]],
        priors: Floats,
        adapted: Array,
    ) -> None:
        self.symbols, self.terminals = symbols, terminals
        self.parents, self.bodies, self.priors, self.adapted = parents, bodies, priors, adapted
        self.rules_of: list[list[int]] = [[] for _ in symbols]
        for rule, parent in enumerate(parents.tolist()):
            self.rules_of[parent].append(rule)

    @classmethod
    def numbered(cls, productions: Iterable[Production], adapted: Iterable[str]) -> Grammar:
        """Number and check written rules. The priors of a repeated rule add up."""
        listed = list(productions)
        symbols, terminals = Vocabulary(each.parent for each in listed), Vocabulary()
        priors: dict[tuple[int, tuple[int, ...]], float] = {}
        places: dict[tuple[int, tuple[int, ...]], str] = {}
        for parent, children, prior, where in listed:
            if not children:
                message = f"{parent} has an empty rule; make it optional where it is used instead"
                raise InputError(message, where)
            if not _PRIORS[0] <= prior <= _PRIORS[1]:
                raise InputError(f"the prior {prior:g} must lie between 1e-100 and 1e100", where)
            body = (symbols.get(x) if isinstance(x, str) else ~terminals.add(*x) for x in children)
            key = symbols.get(parent), tuple(body)
            priors[key], places[key] = priors.get(key, 0.0) + prior, where
        grammar = cls(
            symbols,
            terminals,
            np.array([parent for parent, _ in priors], np.int32),
            [body for _, body in priors],
            np.array(list(priors.values())),
            np.isin(list(symbols), list(adapted)),
        )
        grammar.check_recursion(list(places.values()))
        return grammar

    @cached_property
    def arrays(self) -> dict[str, Array]:
        return {
            "parents": self.parents,
            "children": np.array([child for body in self.bodies for child in body], np.int32),
            "child_starts": offsets(np.array(list(map(len, self.bodies)))),
            "priors": self.priors,
            "adapted": self.adapted,
        }

    @classmethod
    def from_arrays(
        cls, symbols: Vocabulary, terminals: Vocabulary, arrays: Mapping[str, Array]
    ) -> Grammar:
        """Undo `arrays`, trusting nothing."""
        parents, children, priors = (arrays[name] for name in ("parents", "children", "priors"))
        bodies = [tuple(each) for each in runs(children, arrays["child_starts"])]
        if not (
            parents.shape == priors.shape == (len(bodies),)
            and set(parents.tolist()) == set(range(len(symbols)))
            and np.all((-len(terminals) <= children) & (children < len(symbols)))
            and np.all((priors > 0) & (priors < np.inf))
            and arrays["adapted"].shape == (len(symbols),)
        ):
            raise InputError("the model's grammar is inconsistent; train it again")
        grammar = cls(symbols, terminals, parents, bodies, priors, arrays["adapted"].astype(bool))
        grammar.check_recursion([""] * len(bodies))
        return grammar

    def is_lexical(self, rule: int) -> bool:
        return len(self.bodies[rule]) == 1 and self.bodies[rule][0] < 0

    @cached_property
    def lexical_rules(self) -> list[list[int]]:
        """For each terminal, the rules that produce it alone."""
        found: list[list[int]] = [[] for _ in self.terminals]
        for rule in filter(self.is_lexical, range(len(self.bodies))):
            found[~self.bodies[rule][0]].append(rule)
        return found

    @cached_property
    def families(self) -> list[int]:
        """A number for each symbol, shared by symbols that derive each other."""
        return self._components(range(len(self.bodies)))

    def recursive_places(self, rule: int) -> list[int]:
        """Return the positions of the children that can derive the rule's parent."""
        family, body = self.families[self.parents[rule]], self.bodies[rule]
        return [
            at for at, child in enumerate(body) if child >= 0 and self.families[child] == family
        ]

    def check_recursion(self, places: Sequence[str]) -> None:
        """Refuse the cycles that the sampler cannot treat soundly."""
        unary = [rule for rule, body in enumerate(self.bodies) if len(body) == 1 and body[0] >= 0]
        loops = self._components(unary)
        if cyclic := [r for r in unary if loops[self.parents[r]] == loops[self.bodies[r][0]]]:
            rule = cyclic[0]
            raise InputError(
                f"{self.symbols[self.parents[rule]]} derives itself through unary rules alone, so a"
                " line would have endless analyses; remove a rule of the cycle",
                places[rule],
            )
        for rule in np.flatnonzero(self.adapted[self.parents]).tolist():
            if self.recursive_places(rule):
                raise InputError(
                    f"{self.symbols[self.parents[rule]]} is adapted and can derive itself, so a"
                    " cached subtree could depend on its own cache; recurse through a symbol that"
                    " is not adapted",
                    places[rule],
                )

    def _components(self, rules: Iterable[int]) -> list[int]:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        pairs = [(self.parents[r], child) for r in rules for child in self.bodies[r] if child >= 0]
        above, below = np.array(pairs, np.int32).reshape(-1, 2).T
        graph = coo_array((np.ones(len(pairs)), (above, below)), shape=(len(self.symbols),) * 2)
        return list(connected_components(graph, connection="strong")[1].tolist())


def runs(values: Array, starts: Array) -> list[list[int]]:
    """Cut integers from a model's file into the non-empty runs that begin at `starts`."""
    whole = all(each.ndim == 1 and each.dtype.kind == "i" for each in (values, starts))
    if not whole or starts[0] or starts[-1] != len(values) or np.any(np.diff(starts) < 1):
        raise InputError("the model's arrays do not fit together; train it again")
    listed, ends = values.tolist(), starts.tolist()
    return [listed[start:stop] for start, stop in pairwise(ends)]
