"""What can be asked of a grammar, wherever it came from."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart import Data, Record, Tree, option
from semichart.arrays import Floats, Ints, runs_within, top_indices
from semichart_pcfg.grammars.binarisation import NO_WORD, Tables, check_helpers, unbinarise
from semichart_pcfg.grammars.grammar import Grammar
from semichart_pcfg.grammars.nltk_notation import rule_text
from semichart_pcfg.grammars.notations import write_grammar
from semichart_pcfg.grammars.slips import slip_about_rules, slip_about_words
from semichart_pcfg.parsing.derivations import steps_of
from semichart_pcfg.parsing.symbols import Symbols
from semichart_pcfg.programs import parsing_program
from semichart_pcfg.reading import Utterance, UtteranceFormat

if TYPE_CHECKING:
    from semichart_pcfg.grammars.analysis import Diagnosis
    from semichart_pcfg.parsing.prefixes import PrefixWeights

_BYTES_AN_ENTRY = 28  # of a chart, which has positions squared times symbols
_BATCH_ENTRIES = 2**24  # over the sentences whose posteriors are held at once
_MOST_TYPED = 2000  # words
_FORMATS = {"grammar": "nltk", "nltk": "nltk", "johnson": "johnson"}


class _Sentences(sc.ChartBatch[Utterance, Tree]):
    """Several derivations give one tree if the grammar's symbols are split."""

    model: Parser
    kbest_depths: ClassVar[Sequence[int]] = (1, 4, 16, 64)

    def minimum_risk(self) -> Sequence[Tree | None]:
        from semichart_pcfg.parsing.risk import MaxRecallDecoder

        model, symbols, trees = self.model, self.model._symbols, list[Tree | None]()
        is_free = symbols.is_split and not self.constrained
        decoder = MaxRecallDecoder(model._tables, symbols.labels) if is_free else None
        shown = [label is not None for label in symbols.labels]
        for run in model._runs(self.records):
            examples = [example for example, _ in run]
            corpus = model.corpus(examples, constrained=self.constrained)
            if decoder is None:
                trees += model.decode_all(examples, self.engine.mbr(corpus, "span", worth=shown))
                continue
            for example, spans in zip(examples, self.engine.marginals(corpus, "span"), strict=True):
                has_parse = spans.any()
                trees.append(
                    symbols.rooted(decoder.tree(example.words, spans)) if has_parse else None
                )
        return trees


@attrs.define(kw_only=True, eq=False, slots=False)
class Parser(sc.ChartModel[Utterance, Tree]):
    """Every query of `PCFG`. Those that need SciPy import it when they are first used."""

    constrained: bool = option(False, "parentheses in the input are known brackets", reusable=True)
    max_length: int = option(500, "leave longer sentences unparsed", least=1, reusable=True)
    generated: Literal["words", "trees"] = option("words", "what --generate prints", reusable=True)

    risk_items: ClassVar[tuple[str, ...]] = ("span",)

    _derived: dict[str, Any] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def program(self) -> sc.Program:
        return parsing_program(empty_rules="nothing" in self.weights, bracketed=self.constrained)

    @property
    def _tables(self) -> Tables:
        symbols, words = self.vocabularies["Symbol"], self.vocabularies["Word"]
        return Tables(self.weights, symbols, words, self.notes["written"])

    @property
    def _symbols(self) -> Symbols:
        if "symbols" not in self._derived:
            self._derived["symbols"] = Symbols(self._tables, self.notes.get("treebank"))
        symbols: Symbols = self._derived["symbols"]
        return symbols

    def validate(self) -> None:
        super().validate()
        check_helpers(self._tables)
        self._derived = {"symbols": Symbols(self._tables, self.notes.get("treebank"))}

    def format_for(self, *, training: bool = False) -> UtteranceFormat:
        # A grammar that has no classes for unknown words names them in each sentence.
        has_classes = (self.notes.get("treebank") or {}).get("classes") and not training
        known = self.vocabularies["Word"] if has_classes else None
        return UtteranceFormat(bracketed=self.constrained, training=training, known=known)

    def tokens(self, example: Utterance) -> Sequence[str]:
        """Return the words that `surprisals` scores.

        Args:
            example: One example.
        """
        return example.words

    @property
    def _longest(self) -> int:
        cell = _BYTES_AN_ENTRY * len(self.vocabularies["Symbol"]) * (3 if self.constrained else 1)
        return min(self.max_length, math.isqrt(sc.chart_limit() // cell))

    def _obstacle(self, example: Utterance) -> str:
        """Return what rules out a parse before any chart is filled."""
        if len(example) > self._longest:
            limit = f"the sentence has {len(example)} words, over the limit of {self._longest}"
            if self._longest < self.max_length:
                return f"{limit} for this grammar; split it, or raise SEMICHART_CHART_GB"
            return f"{limit}; split it, or raise --max-length"
        if not (unknown := self._symbols.unknown(example.words)):
            return ""
        has_brackets = not self.constrained and any("(" in word for word in unknown)
        remedy = "for known brackets, add --constrained" if has_brackets else "add a rule for it"
        if unknown[0] in self.vocabularies["Symbol"]:
            remedy = "it is a nonterminal there, so to make it a word, put it in quotes"
        elif self._written_grammar:
            remedy = slip_about_words(self._written_grammar, unknown) or remedy
        return f"the grammar has no word {' or '.join(map(repr, unknown[:5]))}; {remedy}"

    def explain(self, example: Utterance) -> str:
        if "slip" not in self._derived:
            grammar = self._written_grammar
            self._derived["slip"] = (
                f": {slip}" if (slip := grammar and slip_about_rules(grammar)) else ""
            )
        return (
            self._obstacle(example)
            or f"the grammar gives this sentence no parse{self._derived['slip']}"
        )

    @property
    def _written_grammar(self) -> Grammar | None:
        """The grammar, if it is small enough for someone to have typed it, slips and all."""
        if "written" not in self._derived:
            is_typed = (
                not self.notes.get("treebank") and len(self.vocabularies["Word"]) < _MOST_TYPED
            )
            self._derived["written"] = self.grammar() if is_typed else None
        grammar: Grammar | None = self._derived["written"]
        return grammar

    def _word_ids(self, example: Utterance) -> Ints:
        """A hopeless sentence becomes one impossible word, which fails at no cost."""
        if len(example) <= self._longest and NO_WORD not in (
            ids := self._symbols.word_ids(example.words)
        ):
            return ids
        return np.array([NO_WORD])

    def encode(self, example: Utterance) -> sc.Example:
        ids = self._word_ids(example)
        free = self._symbols.constraints.inputs(len(ids), ()) if self.constrained else {}
        return {"word": ids, **free}

    def constraints(self, example: Utterance) -> sc.Example:
        if not self.constrained or self._obstacle(example):
            return {}
        return self._symbols.constraints.inputs(len(example), example.brackets)

    def decode(self, example: Utterance, derivation: sc.Derivation) -> Tree:
        return self._symbols.tree(steps_of(derivation, example.words))

    def write(self, example: Utterance, analysis: Tree) -> str:
        if "warned" not in self._derived and {"(", ")"} & set("".join(example.words)):
            self._derived["warned"] = True
            sc.warn("in trees, parentheses among the words are written -LRB- and -RRB-")
        return str(analysis) if len(example) else ""

    def _runs(self, data: Data) -> Iterator[list[Record[Utterance]]]:
        records = self.records(data)
        lengths = np.array([len(example) for example, _ in records], np.int64)
        sizes = (np.minimum(lengths, self.max_length) + 1) ** 2 * len(self._symbols.labels)
        return (records[run] for run in runs_within(sizes, _BATCH_ENTRIES))

    def batches(self, records: Sequence[Record[Utterance]]) -> list[sc.Batch]:
        return [_Sentences(self, records)]

    def generate(self, count: int, seed: int | np.random.Generator = 0) -> list[tuple[Any, Any]]:
        """Return new sentences, each with its tree. They hold no unknown words."""
        from semichart_pcfg.parsing.generation import draw_trees, without_words

        classes = self._symbols.classes
        tables = without_words(self._tables, classes.names) if classes else self._tables
        drawn = islice(draw_trees(tables, self.max_length, np.random.default_rng(seed)), count)
        return [(Utterance(tree.leaves()), tree) for tree in map(self._symbols.tree, drawn)]

    def write_generated(self, example: Utterance, analysis: Tree) -> str:
        return " ".join(example.words) if self.generated == "words" else str(analysis)

    @property
    def _prefixes(self) -> PrefixWeights:
        from semichart_pcfg.parsing.prefixes import PrefixWeights

        if self.constrained:
            raise sc.UnsupportedError("prefixes cannot obey known brackets; drop `constrained`")
        if self._derived.get("engine") is not self.engine:
            self._derived |= {
                "engine": self.engine,
                "prefixes": PrefixWeights(self._tables, self.threads),
            }
        prefixes: PrefixWeights = self._derived["prefixes"]
        return prefixes

    def prefix_scores(self, data: Data) -> list[float]:
        """Return the natural-log probability that a sentence starts with each example's words.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
        """
        scores: list[float] = []
        for batch in self._runs(data):
            found = self._prefixes.last([self._word_ids(example) for example, _ in batch])
            for example, where in (batch[at] for at in np.flatnonzero(found == -np.inf)):
                sc.warn(self._obstacle(example) or "no sentence starts with these words", where)
            scores += found.tolist()
        return scores

    def surprisals(self, data: Data) -> list[Floats]:
        """Return the surprisal, in bits, of each word of each sentence and then of its end.

        It is infinite from the first impossible word on.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
        """
        found: list[Floats] = []
        for batch in self._runs(data):
            wholes = self.score(batch)
            sentences = [
                self._symbols.word_ids(each.words if len(each) <= self._longest else ())
                for each, _ in batch
            ]
            prefixes = self._prefixes.every(sentences, wholes)
            for (example, _), known, whole in zip(batch, prefixes, wholes, strict=True):
                logs = np.full(len(example) + 2, -np.inf)
                logs[: len(known)], logs[-1] = known, whole
                with np.errstate(invalid="ignore"):
                    nats = np.where(logs[1:] > -np.inf, logs[:-1] - logs[1:], np.inf)
                found.append(np.maximum(nats, 0) / math.log(2))
        return found

    def next_words(self, data: Data) -> list[dict[str, float]]:
        """Return the distribution of the word after each prefix, likeliest first; "" is the end.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
        """
        found = []
        for batch in self._runs(data):
            examples = [example for example, _ in batch]
            rows = self._prefixes.extended(list(map(self._word_ids, examples)))
            wholes = self.engine.log_z(self.corpus(examples))
            for logs, whole, total in zip(rows, wholes, self.prefix_scores(batch), strict=True):
                logs[NO_WORD] = whole
                order = top_indices(logs, int(np.count_nonzero(logs > -np.inf)))
                shares = np.exp(logs[order] - total).tolist()
                found.append(dict(zip(self._tables.words.decode(order), shares, strict=True)))
        return found

    def grammar(self) -> Grammar:
        """Return the rules with their present weights. A treebank's are in its split symbols."""
        return unbinarise(self._tables)

    def diagnose(self) -> Diagnosis:
        """Return the useless symbols, the parents that do not sum to one, and the total mass."""
        from semichart_pcfg.grammars.analysis import diagnose

        return diagnose(self._tables)

    def show(self, top: int = 10) -> Iterator[str]:
        grammar = self.grammar()
        yield (
            f"{len(grammar.rules):,} rules, {len(grammar.nonterminals):,} nonterminals,"
            f" {len(grammar.terminals):,} terminals; start symbol {grammar.start}"
        )
        lines: dict[str, list[str]] = {parent: [] for parent in grammar.totals()}
        for rule in sorted(grammar.rules, key=lambda rule: -rule.weight):
            if len(lines[rule.parent]) < top:
                lines[rule.parent].append(f"  {rule.weight:<10.4g} {rule_text(rule)}")
        for shown in lines.values():
            yield from shown

    def export(self, format: str) -> Iterator[str]:
        if format in _FORMATS:
            return write_grammar(self.grammar(), _FORMATS[format])
        if format not in ("rules", "tables"):
            choices = ", ".join([*_FORMATS, "rules", "tables"])
            raise sc.InputError(f"unknown format {format!r}; use one of {choices}")
        return super().export(format)
