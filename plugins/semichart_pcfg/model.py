"""The `pcfg` model: a written grammar, or one read off a treebank, on the engine's CKY."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart import Data, Record, Tree, option
from semichart_pcfg.binarisation import NO_WORD, Tables, binarise, unbinarise
from semichart_pcfg.constraints import Constraints
from semichart_pcfg.derivations import steps_of, tree_of
from semichart_pcfg.grammar import Grammar
from semichart_pcfg.heads import HeadRules
from semichart_pcfg.nltk_notation import rule_text
from semichart_pcfg.notations import read_grammar, write_grammar
from semichart_pcfg.programs import parsing_program
from semichart_pcfg.reading import Utterance, read_parser_input
from semichart_pcfg.transforms import Binarisation, Mark, TreeTransform, original_label
from semichart_pcfg.treebank import clean, penn_word, usual_root, with_root
from semichart_pcfg.word_classes import WordClasses

_CHART_ENTRIES = 2**28
_FORMATS = {"grammar": "nltk", "nltk": "nltk", "johnson": "johnson"}


@attrs.define(kw_only=True, eq=False, slots=False)
class PCFG(sc.ChartModel):
    """A probabilistic context-free grammar: from a treebank, or by inside-outside from --init."""

    binarise: Binarisation = option("head", "the child that a long rule is built outward from")
    horizontal: int = option(1, "siblings that a binarised symbol remembers; -1: all", least=-1)
    vertical: int = option(2, "labels on a phrase: 2 adds its parent's", least=1, most=8)
    tag_parents: bool = option(True, "split each tag by its parent's label")
    marks: tuple[Mark, ...] = option(("unary", "base"), "further splits; see the manual")
    function_words: int = option(50, "give this many of them a tag of their own", least=0)
    smoothing: float = option(1.0, "how far split rules lean toward unsplit ones", least=0)
    unknown_words: bool = option(True, "learn classes for words that the treebank lacks")
    head_rules: str | None = option(None, "a file of head rules (default: bundled:penn.heads)")
    constrained: bool = option(False, "parentheses in the input are known brackets", reusable=True)
    max_length: int = option(500, "leave longer sentences unparsed", least=1, reusable=True)
    generated: Literal["words", "trees"] = option("words", "what --generate prints", reusable=True)

    examples: ClassVar[Sequence[str]] = (
        "(S (NP (D the) (N dog)) (VP (V saw) (NP (D a) (N cat))))",
        "(S (NP (D a) (N cat)) (VP (V slept)))",
        "(S (NP (N Mary)) (VP (V saw) (NP (D the) (N dog)) (PP (P in) (NP (D the) (N park)))))",
        "(S (NP (NP (D the) (N cat)) (PP (P in) (NP (D a) (N hat)))) (VP (V smiled)))",
    )

    @classmethod
    def from_grammar(cls, grammar: Grammar, **options: Any) -> PCFG:
        """Return the model with exactly these rules and weights."""
        model = cls(**options)
        model._adopt(binarise(grammar))
        return model

    def grammar(self) -> Grammar:
        """Return the rules with their present weights. A treebank's are in its split symbols."""
        return unbinarise(self._tables)

    # Reading

    def read(self, sources: Sequence[sc.Source]) -> Iterator[Record[Utterance]]:
        return read_parser_input(sources, bracketed=self.constrained)

    def read_training(self, sources: Sequence[sc.Source]) -> Iterator[Record[Utterance]]:
        return read_parser_input(sources, bracketed=self.constrained, training=True)

    def records(self, data: Data, *, training: bool = False) -> list[Record[Any]]:
        records = super().records(data, training=training)
        return [Record(Utterance.of(example), where) for example, where in records]

    # Training

    def fit(self, records: Sequence[Record[Any]], training: sc.Training) -> None:
        records = [record for record in records if len(record.value)]
        if training.init is None:
            self._count(records, training)
        else:
            self._reestimate(records, training)
        self.constrained = False  # It described the training data, not the input to come.

    def _count(self, records: Sequence[Record[Utterance]], training: sc.Training) -> None:
        from semichart_pcfg import estimation

        for where in (where for example, where in records if example.tree is None):
            message = "this is not a tree; to train on sentences, add --init GRAMMAR"
            raise sc.InputError(message, where)
        idle = {"iterations": training.iterations is not None, "estimator": training.estimator}
        if given := [name for name, on in (idle | {"heldout": training.heldout}).items() if on]:
            sc.warn(f"a treebank is counted in one pass, so --{', --'.join(given)} had no effect")
        raw = [example.tree for example, _ in records if example.tree]
        trees = [tree for tree in map(clean, raw) if tree]
        transform = TreeTransform(
            binarise=self.binarise,
            horizontal=None if self.horizontal < 0 else self.horizontal,
            vertical=self.vertical,
            tag_parents=self.tag_parents,
            marks=self.marks,
            function_words=estimation.function_words(trees, self.function_words),
            heads=HeadRules(self.head_rules) if self.head_rules else HeadRules(),
        )
        classes = WordClasses.learn(map(Tree.leaves, trees)) if self.unknown_words else None
        self._adopt(estimation.estimate(trees, transform, classes, self.smoothing))
        self.notes["treebank"] = {"root": usual_root(raw), "classes": classes and classes.names}

    def _reestimate(self, records: Sequence[Record[Utterance]], training: sc.Training) -> None:
        start = training.init
        if not isinstance(start, PCFG):
            raise sc.InputError("--init must be a grammar file or a pcfg model")
        self._adopt(start._tables)
        self.notes = dict(start.notes)
        self.constrained = any(example.brackets for example, _ in (*records, *training.heldout))
        usable = []
        for example, where in records:
            if obstacle := self._obstacle(example):
                sc.warn(f"{obstacle}; training leaves this sentence out", where)
            else:
                usable.append(Record(example, where))
        if not usable:
            raise sc.InputError("the grammar can parse none of the training data; see the warnings")
        super().fit(usable, training)

    def _adopt(self, tables: Tables) -> None:
        self.weights, self.notes = dict(tables.weights), {"written": tables.written}
        self.vocabularies = {"Symbol": tables.symbols, "Word": tables.words}
        for name in ("_labels", "_classes", "_constraints"):
            vars(self).pop(name, None)

    def validate(self) -> None:
        super().validate()
        tables = self._tables
        if not 1 <= tables.written <= len(tables.symbols) or self._labels[0] is None:
            raise sc.InputError("the grammar has no start symbol")
        # Helpers are made of earlier ones, so that spelling out a long rule ends.
        binary, unary = tables.sparse("binary").keys, tables.sparse("unary").keys
        helpers = binary[binary[:, 0] >= tables.written]
        if np.any(helpers[:, 1:] >= helpers[:, :1]) or np.any(unary[:, 0] >= tables.written):
            raise sc.InputError("the parts of the grammar's long rules are damaged")
        if self._classes and not all(name in tables.words for name in self._classes.names):
            raise sc.InputError("a class of unknown words is missing from the vocabulary")
        if "treebank" in self.notes and not isinstance(self.notes["treebank"]["root"], str | None):
            raise sc.InputError("the root label is not text")

    # The grammar

    @property
    def program(self) -> sc.Program:
        return parsing_program(empty_rules="nothing" in self.weights, bracketed=self.constrained)

    @property
    def _tables(self) -> Tables:
        symbols, words = self.vocabularies["Symbol"], self.vocabularies["Word"]
        return Tables(self.weights, symbols, words, self.notes["written"])

    @cached_property
    def _labels(self) -> list[str | None]:
        """What a tree shows for each symbol, if anything."""
        symbols, written = list(self._tables.symbols), self._tables.written
        if "treebank" in self.notes:
            return list(map(original_label, symbols))
        return [*symbols[:written], *[None] * (len(symbols) - written)]

    @cached_property
    def _classes(self) -> WordClasses | None:
        names = self.notes.get("treebank", {}).get("classes")
        return WordClasses(names) if names else None

    @cached_property
    def _constraints(self) -> Constraints:
        return Constraints(self._labels, self._tables.words, "nothing" in self.weights)

    # Parsing

    def _word_ids(self, words: Sequence[str]) -> list[int]:
        known = self.vocabularies["Word"]
        ids = [known.get(word, NO_WORD) for word in words]
        for at, word in enumerate(words):
            if ids[at] == NO_WORD:
                ids[at] = known.get(self._stand_in(word, at == 0), NO_WORD)
        return ids

    def _stand_in(self, word: str, first: bool) -> str:
        """Return what the grammar may have in the place of a word that it lacks."""
        known, escaped = self.vocabularies["Word"], penn_word(word)
        spellings = [escaped, word.replace("-LRB-", "(").replace("-RRB-", ")")]
        if self._classes:
            spellings += [
                word.replace("{", "-LCB-").replace("}", "-RCB-"),
                word.replace("/", "\\/"),
            ]
            spellings += [escaped.lower()] * first + [self._classes.classify(escaped, first)]
        return next((each for each in spellings if each in known), word)

    @property
    def _longest(self) -> int:
        charts = 3 if self.constrained else 1
        fitting = math.isqrt(_CHART_ENTRIES // (charts * len(self.vocabularies["Symbol"])))
        return min(self.max_length, fitting)

    def _obstacle(self, example: Utterance) -> str:
        """Return what rules out a parse before any chart is filled."""
        if len(example) > self._longest:
            limit = f"the sentence has {len(example)} words, over the limit of {self._longest}"
            if self._longest < self.max_length:
                return f"{limit} that fits in memory with this grammar; split it"
            return f"{limit}; split it, or raise --max-length"
        pairs = zip(example.words, self._word_ids(example.words), strict=True)
        unknown = list(dict.fromkeys(word for word, number in pairs if number == NO_WORD))
        if not unknown:
            return ""
        has_brackets = not self.constrained and any("(" in word for word in unknown)
        remedy = "for known brackets, add --constrained" if has_brackets else "add a rule for it"
        return f"the grammar has no word {' or '.join(map(repr, unknown[:5]))}; {remedy}"

    def explain(self, example: Utterance) -> str:
        return self._obstacle(example) or "the grammar gives this sentence no parse"

    def encode(self, example: Utterance) -> sc.Example:
        ids = self._word_ids(example.words) if len(example) <= self._longest else [NO_WORD]
        if NO_WORD in ids:
            ids = [NO_WORD]  # It fails at no cost.
        free = self._constraints.inputs(len(ids), ()) if self.constrained else {}
        return {"word": np.array(ids, dtype=np.int32), **free}

    def constraints(self, example: Utterance) -> sc.Example:
        if not self.constrained or self._obstacle(example):
            return {}
        return self._constraints.inputs(len(example), example.brackets)

    def decode(self, example: Utterance, derivation: sc.Derivation) -> Tree:
        return self._rooted(tree_of(steps_of(derivation, example.words), self._labels))

    def _rooted(self, tree: Tree) -> Tree:
        return with_root(tree, self.notes["treebank"]["root"]) if "treebank" in self.notes else tree

    def write(self, example: Utterance, analysis: Tree) -> str:
        return str(analysis) if len(example) else ""

    def export(self, format: str) -> Iterator[str]:
        if format in _FORMATS:
            return write_grammar(self.grammar(), _FORMATS[format])
        if format not in ("rules", "tables"):
            choices = ", ".join([*_FORMATS, "rules", "tables"])
            raise sc.InputError(f"unknown format {format!r}; use one of {choices}")
        return super().export(format)


def import_grammar(source: sc.Source) -> PCFG:
    return PCFG.from_grammar(read_grammar(source))
