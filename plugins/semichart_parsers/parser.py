"""What the parsers share: pruning by a plain PCFG, and retries with less of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np

import semichart as sc
from semichart import Record, Tree, option
from semichart.arrays import runs_within
from semichart_parsers.pruning.base_grammar import BaseGrammar, BinarisedTree
from semichart_parsers.pruning.charts import Charts
from semichart_parsers.pruning.forests import Forest
from semichart_parsers.pruning.lexicon import Lexicon, Lookup
from semichart_parsers.pruning.queries import PrunedBatch
from semichart_parsers.treebanks import GoldTree, gold_trees
from semichart_pcfg import (
    Utterance,
    UtteranceFormat,
    original_label,
    usual_root,
    with_root,
)

Answer = TypeVar("Answer")
Query = Callable[[Charts], Sequence[Answer | None]]

_RETRIES = (1.0, 1e-3, 1e-10, 0.0)  # the pruning threshold of each attempt, relative to the first
_CELLS_AT_ONCE = 2**22  # spans times symbols
_BYTES_A_CELL = 128  # with its posterior, and its share of the edges


def pruning_option(default: float) -> float:
    text = "drop what has a lower posterior in a coarser pass"
    return option(default, text, least=0, most=1, reusable=True)


@attrs.define(kw_only=True, eq=False, slots=False)
class PrunedParser(sc.Model[Utterance, Tree]):
    """A subclass adds its weights to the plain PCFG's in `fit`, and applies them in `charts`."""

    pruning: float = pruning_option(1e-4)
    max_length: int = option(400, "leave longer sentences unparsed", least=1, reusable=True)
    corpus_weights: tuple[float, ...] = option(
        (), "how much the trees of each training file count, in proportion", since="0.2"
    )

    batch_kind: ClassVar[type[PrunedBatch]] = PrunedBatch
    batches_in_parallel: ClassVar[bool] = True
    default_decoder: ClassVar[str] = "mbr"
    examples: ClassVar[Sequence[str]] = (
        "(S (NP (DT the) (NN dog)) (VP (VBD saw) (NP (DT a) (NN cat))))",
        "(S (NP (DT a) (NN cat)) (VP (VBD slept) (PP (IN in) (NP (DT the) (NN park)))))",
        "(S (NP (NNP Ann)) (VP (VBD saw) (NP (NN grass)) (PP (IN in) (NP (DT the) (NN park)))))",
        "(S (NP (NNP Bob)) (VP (VBD saw) (NP (NP (NN grass)) (PP (IN in) (NP (DT a) (NN pot))))))",
        "(S (NP (DT a) (NN cat)) (VP (VBD saw) (NP (NP (NNP Ann)) (PP (IN in) (NP (NN bed))))))",
        "(S (NP (DT the) (NN dog)) (VP (VBD ate) (NP (NN grass)) (PP (IN in) (NP (NN May)))))",
    )

    _root = sc.Saved[str | None](str | None)  # the label above the treebank's trees

    def charts(self, forests: list[Forest], lookups: list[Lookup], threshold: float) -> Charts:
        """Prune the forests further, and return the model's own charts over them."""
        raise NotImplementedError

    def format_for(self, *, training: bool = False) -> UtteranceFormat:
        known = None if training else self.vocabularies.get("Word")
        return UtteranceFormat(treebank=training, known=known)

    def read_training(self, sources: Sequence[sc.Source]) -> Iterator[Record[Utterance]]:
        return self.format_for(training=True).read(sources)

    def treebank(self, records: Sequence[Record[Any]], training: sc.Training) -> list[GoldTree]:
        """Return the cleaned training trees, and note what their roots looked like."""
        if training.init is not None:
            raise sc.InputError("this parser is always trained from its treebank; drop --init")
        trees = gold_trees(records, self.corpus_weights)
        self._root = usual_root(each.tree for each, _ in records if each.tree)
        return trees

    def count(self, trees: Sequence[BinarisedTree]) -> None:
        """Read the plain PCFG off the trees."""
        base_grammar = BaseGrammar.learn(trees)
        tagged, weights = [tree.tagged() for tree in trees], [tree.weight for tree in trees]
        lexicon = Lexicon.learn(tagged, weights, base_grammar.symbols)
        self.vocabularies = {
            "Symbol": base_grammar.symbols,
            "Chain": base_grammar.chains,
            "Word": lexicon.words,
        }
        self.weights = {
            "rules": base_grammar.counts,
            "words": lexicon.counts,
            "wider": lexicon.wider,
        }
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(self, name)

    def sparse(self, name: str) -> sc.Sparse:
        table = self.weights[name]
        if not isinstance(table, sc.Sparse) or not np.isfinite(table.values).all():
            raise sc.InputError(f"the table `{name}` is damaged; train the model again")
        return table

    @cached_property
    def base_grammar(self) -> BaseGrammar:
        symbols, chains = self.vocabularies["Symbol"], self.vocabularies["Chain"]
        return BaseGrammar(symbols, chains, self.sparse("rules"))

    @cached_property
    def lexicon(self) -> Lexicon:
        wider = sc.values_of(self.weights["wider"])
        return Lexicon(self.vocabularies["Word"], self.sparse("words"), wider)

    def validate(self) -> None:
        self.base_grammar.validate()
        self.lexicon.validate(len(self.base_grammar.symbols))

    @property
    def longest(self) -> int:
        """The most words in a sentence that is parsed."""
        spans = sc.chart_limit() // (_BYTES_A_CELL * len(self.base_grammar.symbols))
        return min(self.max_length, math.isqrt(spans))

    def obstacle(self, example: Utterance) -> str:
        if len(example) <= self.longest:
            return "" if len(example) else "the sentence is empty"
        setting = "--max-length" if self.longest == self.max_length else "SEMICHART_CHART_GB"
        limit = f"the sentence has {len(example)} words, over the limit of {self.longest}"
        return f"{limit}; split it, or raise {setting}"

    def batches(self, records: Sequence[Record[Utterance]]) -> Iterator[sc.Batch]:
        lengths = np.array([len(example) for example, _ in records], dtype=np.int64)
        for run in runs_within(lengths**2 * len(self.base_grammar.symbols), _CELLS_AT_ONCE):
            yield self.batch_kind(self, records[run])

    @property
    def engine(self) -> sc.Engine:
        """The engine of the model's first grammar, which answers every query on a `corpus`."""
        raise NotImplementedError

    def corpus(self, examples: Sequence[Utterance]) -> sc.Corpus:
        """Return the sentences' pruned forests, as examples for `engine`."""
        return self._pruned([example.words for example in examples], self.pruning).corpus

    def search(
        self, sentences: Sequence[Sequence[str]], query: Query[Answer]
    ) -> list[Answer | None]:
        """Answer a query about a batch of sentences. Where it gives None, prune less and retry."""
        answers: list[Answer | None] = [None] * len(sentences)
        for threshold in dict.fromkeys(self.pruning * each for each in _RETRIES):
            if left := [number for number, answer in enumerate(answers) if answer is None]:
                found = query(self._pruned([sentences[number] for number in left], threshold))
                for number, answer in zip(left, found, strict=True):
                    answers[number] = answer
        return answers

    def parses(self, sentences: Sequence[Sequence[str]], k: int) -> list[list[tuple[Tree, float]]]:
        """Return the max-rule k-best lists of sentences that are within the limit, in silence."""

        def listed(batch: sc.Batch) -> Sequence[list[tuple[Tree, float]]]:
            return PrunedBatch(self, batch.records).kbest(k, range(len(batch.records)))

        batches = self.batches([Record(Utterance.of(list(words)), "") for words in sentences])
        return [each for lists in sc.ordered_map(listed, batches, self.threads) for each in lists]

    def _pruned(self, sentences: list[Sequence[str]], threshold: float) -> Charts:
        lookups = [self.lexicon.look_up(words, threshold) for words in sentences]
        posteriors = self.base_grammar.posteriors([each.emissions for each in lookups])
        forests = [self.base_grammar.survivors(each, threshold) for each in posteriors]
        # An item's posterior is shared among its edges, so these get a lower threshold.
        return self.charts(forests, lookups, threshold / 10)

    def tree(self, rules: Sequence[int], words: Sequence[str]) -> Tree:
        """Return the tree of these rules, as the treebank would have it."""
        return with_root(self.base_grammar.tree(rules, words, original_label), self._root)
