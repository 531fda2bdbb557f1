"""A grammar whose symbols are split into latent states (Petrov et al. 2006).

It is one sparse table. Its rules are the base grammar's, then one for each entry of the lexicon. A
child that a rule lacks is the unit, which has one state. Entries come in rows: one for each state
of the parent, side by side, that share their rule and the states of its children.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, ranges
from semichart_parsers.pruning.base_grammar import NOTHING, START, BaseGrammar
from semichart_parsers.pruning.forests import UNIT, Forest
from semichart_parsers.pruning.lexicon import Lexicon, Lookup

LATENT = sc.Program.from_file(Path(__file__).with_name("latent.rules"))
_TWINS = sc.Program.from_file(Path(__file__).with_name("twins.rules"))
_FAINT = 1e-9
_TREES_AT_ONCE = 1000
_CLASS_SHARE = 1e-3  # No training tree uses a class, so classes should take little probability.
_NOISE = 0.5  # the deviation of a twin's log weight
_NEGLIGIBLE = 5e-3  # the expected count below which a row is dropped


class RuleInventory:
    """What all the latent grammars over one base grammar and lexicon have in common."""

    def __init__(self, base_grammar: BaseGrammar, lexicon: Lexicon) -> None:
        self.base_grammar, self.lexicon = base_grammar, lexicon
        none = np.zeros(len(lexicon), np.int32)
        self.parent = np.concatenate([base_grammar.parent, lexicon.tag])
        self.left = np.concatenate([base_grammar.left, none])
        self.right = np.concatenate([base_grammar.right, none])
        self.entry_counts = lexicon.counts.values * np.where(lexicon.is_class, _CLASS_SHARE, 1)
        self.counts = np.append(
            base_grammar.counts.values * ~base_grammar.is_leaf, self.entry_counts
        )
        self.totals = np.bincount(self.parent, self.counts, len(base_grammar.symbols))
        tags = np.bincount(lexicon.tag, self.entry_counts)
        self._entry_shares = self.entry_counts / tags[lexicon.tag]

    def example(self, forest: Forest, lookup: Lookup) -> dict[str, Array]:
        """Return an example of `LATENT`.

        A leaf's entry, which may be its word's class, decides only how the tag's states compare.
        The edge's weight scales it to the lexicon's P(word | tag).
        """
        kind, weight = forest.rule.copy(), np.ones(len(forest.rule))
        leaves = np.flatnonzero(forest.left == UNIT)
        place = forest.start[leaves], self.base_grammar.parent[kind[leaves]]
        entries = lookup.entries[place]
        kind[leaves] = len(self.base_grammar) + entries
        weight[leaves] = lookup.emissions[place] / self._entry_shares[entries]
        return {**forest.inputs(), "kind": kind, "weight": weight}

    def unsplit(self) -> Grammar:
        rules = np.flatnonzero(self.counts)
        states = np.zeros_like(rules)
        return self.grammar(rules, states, states, states, self.counts[rules])

    def grammar(self, rules: Ints, a: Ints, b: Ints, c: Ints, masses: Floats) -> Grammar:
        """Return the grammar of these expected counts, adding up those of the same entry."""
        width = int(a.max()) + 1
        shape = len(self.parent), width, width, width
        # This is the order in which the engine reads the table, so it never has to sort it.
        codes = np.ravel_multi_index((rules, c, b, a), shape)
        codes, places = np.unique(codes, return_inverse=True)
        rules, c, b, a = np.unravel_index(codes, shape)
        table = sc.Sparse(
            (len(self.totals), width, *shape[:3]),
            np.column_stack([self.parent[rules], a, rules, b, c]),
            np.bincount(places, masses),
        )
        return Grammar(self, table)


class Grammar:
    """Expected counts of the latent rules, with the steps that training takes between EM runs."""

    def __init__(self, inventory: RuleInventory, counts: sc.Sparse) -> None:
        self.inventory, self.counts = inventory, counts
        self.symbol, self.a, self.rule, self.b, self.c = counts.keys.T
        self._shape = counts.shape[:2]
        self.state = np.ravel_multi_index((self.symbol, self.a), self._shape)
        self.row = np.cumsum(self.a == 0) - 1

    def _by_state(self, values: Floats) -> Floats:
        totals = np.bincount(self.state, values, self._shape[0] * self._shape[1])
        return np.asarray(totals, dtype=np.float64).reshape(self._shape)

    def normalised(self, masses: Floats) -> Floats:
        probabilities: Floats = masses / self._by_state(masses).ravel()[self.state]
        return probabilities

    def weights(self) -> sc.Weights:
        return {"rule": self.counts.with_values(self.normalised(self.counts.values))}

    def occupancy(self, counts: sc.Counts) -> Floats:
        """Share each symbol's count out among its states. `counts` may be a mini-batch's."""
        shares = self._by_state(sc.values_of(counts.tables["rule"]) + _FAINT)
        totals = np.maximum(shares.sum(axis=1), _FAINT)
        scaled: Floats = shares * (self.inventory.totals / totals)[:, None]
        return scaled

    def updated(self, weights: sc.Weights, counts: sc.Counts) -> Grammar:
        """Return the grammar with fitted weights, less the phrasal rows that have died out."""
        masses = sc.values_of(weights["rule"]) * self.occupancy(counts).ravel()[self.state]
        rows = np.bincount(self.row, masses)[self.row]
        # A rule keeps its rows of more than half the mean, so that no tree loses its derivations.
        means = np.bincount(self.rule, rows) / np.maximum(np.bincount(self.rule), 1)
        kept = rows > np.minimum(_NEGLIGIBLE, means[self.rule] / 2)
        kept |= self.rule >= len(self.inventory.base_grammar)
        table = sc.Sparse(self.counts.shape, self.counts.keys[kept], masses[kept])
        return Grammar(self.inventory, table)

    def split(self, rng: np.random.Generator) -> Grammar:
        """Give every state a twin, and tell the two apart by a little noise."""
        inventory = self.inventory
        columns, masses = [self.rule, self.a, self.b, self.c], self.counts.values
        for axis, symbols in enumerate((inventory.parent, inventory.left, inventory.right), 1):
            copies = np.where(symbols[columns[0]] > START, 2, 1)
            columns = [np.repeat(column, copies) for column in columns]
            columns[axis] = columns[axis] * 2 + ranges(np.zeros_like(copies), copies)
            masses = np.repeat(masses / copies, copies)
        rules, a, b, c = columns
        return inventory.grammar(rules, a, b, c, masses * rng.lognormal(0, _NOISE, len(masses)))

    def merged(
        self,
        trees: Sequence[dict[str, Array]],
        weights: Sequence[float],
        share: float,
        threads: int,
    ) -> Grammar:
        """Undo that share of the last splits whose loss costs the given trees least."""
        symbols, width = self._shape
        losses = self.merge_losses(trees, weights, threads)
        twins = np.argwhere(self._by_state(np.ones(len(self.rule)))[:, 1::2])
        cheapest = np.argsort(losses[tuple(twins.T)], kind="stable")[: round(share * len(twins))]
        stays = np.ones((symbols, width), np.int32)
        stays[twins[cheapest, 0], 2 * twins[cheapest, 1] + 1] = 0
        renamed, inventory = np.cumsum(stays, axis=1) - 1, self.inventory
        a = renamed[self.symbol, self.a]
        b = renamed[inventory.left[self.rule], self.b]
        c = renamed[inventory.right[self.rule], self.c]
        return inventory.grammar(self.rule, a, b, c, self.counts.values)

    def merge_losses(
        self, trees: Sequence[dict[str, Array]], weights: Sequence[float], threads: int
    ) -> Floats:
        """Return [symbol, pair]: the log likelihood lost by merging, at one node at a time."""
        engine = sc.Engine(_TWINS, self.weights(), threads=threads)
        pairs = self._by_state(self.counts.values).reshape(self._shape[0], -1, 2)
        shares = pairs / np.maximum(pairs.sum(axis=2, keepdims=True), _FAINT)
        mix, losses = np.eye(2) + _FAINT, np.zeros(pairs.shape[:2])
        for first in range(0, len(trees), _TREES_AT_ONCE):
            some = trees[first : first + _TREES_AT_ONCE]
            # A given tree has one edge to each node, after the unit.
            nodes = [np.append(NOTHING, self.inventory.parent[tree["kind"]]) for tree in some]
            examples = [
                {**tree, "mix": np.tile(mix, (len(each), pairs.shape[1], 1, 1))}
                for tree, each in zip(some, nodes, strict=True)
            ]
            counts, symbols = engine.expected_counts(examples).given["mix"], np.concatenate(nodes)
            products = counts.reshape(len(symbols), -1, 2, 2) / mix
            after = np.einsum("vpst,vpt->vp", products, shares[symbols])
            ratios = 1 + after - np.einsum("vpss->vp", products)
            of_nodes = np.repeat(weights[first : first + _TREES_AT_ONCE], list(map(len, nodes)))
            np.add.at(losses, symbols, -of_nodes[:, None] * np.log(np.maximum(ratios, _FAINT)))
        return losses
