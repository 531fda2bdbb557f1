"""The `latent-pcfg` model: a product of split-merge grammars (Petrov et al. 2006; Petrov 2010)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart import Record, option
from semichart.arrays import Array, top_indices
from semichart_parsers.parser import PrunedParser, pruning_option
from semichart_parsers.pruning.base_grammar import START, BinarisedTree
from semichart_parsers.pruning.charts import Charts
from semichart_parsers.pruning.forests import Forest
from semichart_parsers.pruning.lexicon import Lookup
from semichart_parsers.split_merge.grammar import LATENT, Grammar, RuleInventory
from semichart_parsers.split_merge.smoothing import StateSmoother
from semichart_parsers.treebanks import GoldTree, binarised, gold_trees
from semichart_pcfg import TreeTransform

_AFTER_SPLIT, _AFTER_MERGE = 12, 4  # EM iterations; running to convergence only overfits
_COARSE_CYCLES = 2  # The first grammar, as it was after this many cycles, prunes for the rest.


@attrs.define(kw_only=True, eq=False, slots=False)
class LatentPCFG(PrunedParser):
    """A treebank grammar whose symbols are split into latent states by split-merge training."""

    pruning: float = pruning_option(5e-4)
    cycles: int = option(4, "rounds of splitting every state in two", least=1, most=7)
    grammars: int = option(3, "train this many, and parse with their product", least=1)
    merge: float = option(0.5, "the share of each round's splits that is undone", least=0, most=1)
    smoothing: float = option(0.03, "how far states lean to their symbol's mean", above=0, most=1)
    binarise: Literal["left", "right"] = option("left", "the way that long rules branch")

    estimators: ClassVar[tuple[str, ...] | None] = None
    example_options: ClassVar[dict[str, Any]] = {"cycles": 2, "grammars": 2, "iterations": 3}

    def fit(self, records: Sequence[Record[Any]], training: sc.Training) -> None:
        trees = self.binarised_trees(self.treebank(records, training))
        self.learn(trees, self.binarised_trees(gold_trees(training.heldout)), training)

    def binarised_trees(self, trees: Sequence[GoldTree]) -> list[BinarisedTree]:
        return binarised(trees, TreeTransform(binarise=self.binarise, horizontal=0))

    def learn(
        self, trees: Sequence[BinarisedTree], held: Sequence[BinarisedTree], training: sc.Training
    ) -> None:
        self.count(trees)
        examples, counts = self._given(trees), [tree.weight for tree in trees]
        corpus = sc.Corpus(LATENT, examples, counts)
        heldout = sc.Corpus(LATENT, self._given(held)) if held else None

        def fitted(grammar: Grammar, iterations: int) -> Grammar:
            smoother = StateSmoother(grammar, self.smoothing)
            engine = sc.Engine(LATENT, grammar.weights(), threads=training.threads)
            problem = sc.Problem(engine, corpus, heldout=heldout, refine=smoother.refine)
            asked = training.iterations
            stage = training.stage(iterations=iterations if asked is None else asked)
            weights = stage.choose("em").fit(problem, stage)
            return grammar.updated(weights, problem.expected_counts(weights))

        for number in range(self.grammars):
            grammar = self.inventory.unsplit()
            for cycle in range(self.cycles):
                grammar = fitted(grammar.split(training.rng), _AFTER_SPLIT)
                grammar = grammar.merged(examples, counts, self.merge, training.threads)
                grammar = fitted(grammar, _AFTER_MERGE)
                if number == 0 and cycle < _COARSE_CYCLES:
                    self.weights["pilot"] = grammar.weights()["rule"]
            self.weights[f"grammar{number}"] = grammar.weights()["rule"]

    def _given(self, trees: Sequence[BinarisedTree]) -> list[dict[str, Array]]:
        return [
            self.inventory.example(self.base_grammar.forest(tree), self.lexicon.look_up(tree.words))
            for tree in trees
        ]

    @cached_property
    def inventory(self) -> RuleInventory:
        return RuleInventory(self.base_grammar, self.lexicon)

    @cached_property
    def _engines(self) -> list[sc.Engine]:
        """The coarse grammar's, then each grammar's."""
        names = ["pilot", *(f"grammar{number}" for number in range(self.grammars))]
        return [sc.Engine(LATENT, {"rule": self.sparse(name)}) for name in names]

    @property
    def engine(self) -> sc.Engine:
        return self._engines[1]

    def validate(self) -> None:
        super().validate()
        for engine in self._engines:
            symbols, states, rules, *_ = engine.weights["rule"].shape
            fits = symbols == len(self.base_grammar.symbols) and rules == len(self.inventory.parent)
            if not fits or not 0 < states <= 2**self.cycles:
                raise sc.InputError("a grammar does not fit the rules; train the model again")

    def charts(self, forests: list[Forest], lookups: list[Lookup], threshold: float) -> Charts:
        def charts(forests: list[Forest], engines: list[sc.Engine]) -> Charts:
            corpus = sc.Corpus(LATENT, map(self.inventory.example, forests, lookups))
            return Charts.over(forests, corpus, engines)

        return charts(charts(forests, self._engines[:1]).pruned(threshold), self._engines[1:])

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield the first grammar's number of states for each symbol, and its tags' top words."""
        table, lexicon = self.sparse("grammar0"), self.lexicon
        symbols, states, rules = table.keys.T[:3]
        entries = rules - len(self.base_grammar)
        is_word = entries >= lexicon.is_class.sum()
        for symbol in range(START + 1, len(self.base_grammar.symbols)):
            name, own = self.base_grammar.symbols[symbol], np.flatnonzero(symbols == symbol)
            yield f"{name}: {len(np.unique(states[own]))} states"
            own = own[is_word[own]]
            for state in np.unique(states[own]):
                rows = own[states[own] == state]
                best = rows[top_indices(table.values[rows], top)]
                words = lexicon.words.decode(lexicon.word[entries[best]])
                yield f"  {name}-{state}: {' '.join(words)}"
