"""The `latent-pcfg` model: a product of split-merge grammars (Petrov et al. 2006; Petrov 2010)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart import Record, Tree, option
from semichart.arrays import Array
from semichart_parsers.charts import Charts
from semichart_parsers.forests import Forest
from semichart_parsers.lexicon import Reading
from semichart_parsers.parser import PrunedParser, cleaned, pruning_option, spelt
from semichart_parsers.skeleton import START, Spelt
from semichart_parsers.smoothing import Smoother
from semichart_parsers.substates import LATENT, Grammar, Inventory
from semichart_pcfg import TreeTransform

_AFTER_SPLIT, _AFTER_MERGE = 12, 4  # EM iterations; running to convergence only overfits
_PILOT_CYCLES = 2  # The first grammar, as it was after this many cycles, prunes for the rest.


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
        trees = self.spell(self.treebank(records, training))
        self.learn(trees, self.spell(cleaned(training.heldout)), training)

    def spell(self, trees: Sequence[Tree]) -> list[Spelt]:
        return spelt(trees, TreeTransform(binarise=self.binarise, horizontal=0))

    def learn(self, trees: Sequence[Spelt], held: Sequence[Spelt], training: sc.Training) -> None:
        self.count(trees)
        examples = self._given(trees)
        corpus = sc.Corpus(LATENT, examples)
        heldout = sc.Corpus(LATENT, self._given(held)) if held else None

        def fitted(grammar: Grammar, iterations: int) -> Grammar:
            smoother = Smoother(grammar, self.smoothing)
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
                grammar = grammar.merged(examples, self.merge, training.threads)
                grammar = fitted(grammar, _AFTER_MERGE)
                if number == 0 and cycle < _PILOT_CYCLES:
                    self.weights["pilot"] = grammar.weights()["rule"]
            self.weights[f"grammar{number}"] = grammar.weights()["rule"]

    def _given(self, trees: Sequence[Spelt]) -> list[dict[str, Array]]:
        return [
            self.inventory.example(self.skeleton.forest(tree), self.lexicon.read(tree.words))
            for tree in trees
        ]

    @cached_property
    def inventory(self) -> Inventory:
        return Inventory(self.skeleton, self.lexicon)

    @cached_property
    def _engines(self) -> list[sc.Engine]:
        """The pilot's, then each grammar's."""
        names = ["pilot", *(f"grammar{number}" for number in range(self.grammars))]
        return [sc.Engine(LATENT, {"rule": self.sparse(name)}) for name in names]

    def validate(self) -> None:
        super().validate()
        for engine in self._engines:
            symbols, states, rules, *_ = engine.weights["rule"].shape
            fits = symbols == len(self.skeleton.symbols) and rules == len(self.inventory.parent)
            if not fits or not 0 < states <= 2**self.cycles:
                raise sc.InputError("a grammar does not fit the rules; train the model again")

    def charts(self, forests: list[Forest], readings: list[Reading], threshold: float) -> Charts:
        def charts(forests: list[Forest], engines: list[sc.Engine]) -> Charts:
            corpus = sc.Corpus(LATENT, map(self.inventory.example, forests, readings))
            return Charts.over(forests, corpus, engines)

        return charts(charts(forests, self._engines[:1]).pruned(threshold), self._engines[1:])

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield the first grammar's number of states for each symbol, and its tags' top words."""
        table, lexicon = self.sparse("grammar0"), self.lexicon
        symbols, states, rules = table.keys.T[:3]
        entries = rules - len(self.skeleton)
        is_word = entries >= lexicon.is_class.sum()
        for symbol in range(START + 1, len(self.skeleton.symbols)):
            name, own = self.skeleton.symbols[symbol], np.flatnonzero(symbols == symbol)
            yield f"{name}: {len(np.unique(states[own]))} states"
            own = own[is_word[own]]
            for state in np.unique(states[own]):
                rows = own[states[own] == state]
                best = rows[np.argsort(-table.values[rows], kind="stable")[:top]]
                words = lexicon.words.decode(lexicon.word[entries[best]])
                yield f"  {name}-{state}: {' '.join(words)}"
