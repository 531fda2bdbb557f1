"""The `adaptor` model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any, ClassVar, Literal, TypeAlias

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_adaptor.grammars import notation, trees
from semichart_adaptor.grammars.brackets import Annotation, Bracketing
from semichart_adaptor.grammars.grammar import LABEL_MARK, START, Grammar
from semichart_adaptor.grammars.tokeniser import Line, LineOrTreeFormat, Tokeniser
from semichart_adaptor.parsing import listing
from semichart_adaptor.parsing.approximation import Approximation
from semichart_adaptor.parsing.generation import generate
from semichart_adaptor.parsing.lattices import LatticeParser
from semichart_adaptor.queries import (
    AdaptorBatch,
    Analysis,
    Boundaries,
    Constrained,
    inner_posteriors,
)

Records: TypeAlias = Sequence[sc.Record[Line]]


@attrs.define(kw_only=True, eq=False, slots=False)
class AdaptorGrammar(sc.ChartModel[Line, Analysis]):
    """Adaptor grammars (Johnson, Griffiths and Goldwater 2007): learn words, morphs and the like.

    An analysis is a list of segments, or a `Tree`.
    """

    grammar: str = sc.option("colloc", "a grammar file, or the name of a bundled one")
    units: Literal["characters", "tokens"] | None = sc.option(
        None, "what a terminal is (default: what the grammar says, or else characters)"
    )
    vowels: str | None = sc.option(
        None, "the terminals in <vowel> (default: guessed from the data)"
    )
    classes: tuple[str, ...] = sc.option((), "other members for a %class, as in topic=1..20")
    types: bool = sc.option(False, "count each distinct line once")
    category: str | None = sc.option(
        None, "segment at these symbols, between commas (default: Word)", reusable=True
    )
    trees: bool = sc.option(False, "give trees, not segments", reusable=True)
    joiner: str = sc.option("", "written between the terminals of a segment", reusable=True)
    chains: int = sc.option(4, "independent chains, which vote on the boundaries", least=1)
    initialisation: Literal["incremental", "batch", "gradual"] | None = sc.option(
        None, "of the first trees (default: gradual for a small text, else incremental)"
    )
    anneal: float = sc.option(
        1.0, "start at this temperature, and reach 1 half-way", least=1, most=100
    )
    resample_labels: bool = sc.option(True, "resample the subtree of each table after a sweep")
    resample_hyperparameters: bool = sc.option(True, "resample discounts and concentrations")
    discount: float = sc.option(0.1, "at first; 0 stays 0", least=0, most=0.999)
    concentration: float | None = sc.option(
        None, "at first (default: the number of terminals in the data)", least=1e-9, most=1e12
    )
    rule_prior: float = sc.option(1.0, "scales the Dirichlet priors; small is sparse", above=0)
    particles: int = sc.option(16, "of --estimator particle-filter", least=1)
    rejuvenation: int = sc.option(4, "old lines that a particle revisits for each new one", least=0)
    supervised: bool = sc.option(
        False, "take the spaces or the trees of the training data as known", since="0.2"
    )
    known: str | None = sc.option(
        None, "a file of more lines, whose spaces or trees are known", since="0.2"
    )
    constrained: bool = sc.option(
        False,
        "keep to the spaces or the trees of the input, to score them",
        reusable=True,
        since="0.2",
    )
    partial: bool = sc.option(
        False, "known spaces are only some of the boundaries", reusable=True, since="0.2"
    )
    posteriors: bool = sc.option(
        False, "give the probability of each boundary", reusable=True, since="0.2"
    )

    streams: ClassVar[bool] = False
    examples = ("the dog", "the cat", "a dog", "see the dog", "see a cat", "cat", "dog")
    example_options: ClassVar[dict[str, Any]] = {"grammar": "colloc", "iterations": 3, "chains": 2}

    _units = sc.Saved(str)
    _is_labelled = sc.Saved(bool, "labelled")
    _segments = sc.Saved(list[str])
    _helper_names = sc.Saved(list[str], "helpers")
    _vowels = sc.Saved(list[str])

    def format_for(self, *, training: bool = False) -> sc.Format:
        is_known = self.supervised if training else self.constrained
        if is_known:
            return LineOrTreeFormat(weighted=training)
        is_labelled = self._is_labelled if self.notes else notation.is_labelled(self.source)
        # A label before a tab must not be taken for a column of a table.
        return sc.TokenFormat(weighted=training, layout="plain" if is_labelled else None)

    @cached_property
    def source(self) -> sc.Source:
        """The grammar file, which only training reads."""
        return notation.find(self.grammar, self.encoding).rereadable()

    def fit(self, records: Records, training: sc.Training) -> None:
        """Sample, and keep the likeliest final state. The votes serve `training_predictions`."""
        from semichart_adaptor.training import fit

        vars(self)["_sampled"] = fit(self, records, training)

    def training_predictions(self, records: Records) -> list[Analysis | None]:
        """Cut wherever most samples of all chains did. Trees come from the kept state."""
        sampled = vars(self).get("_sampled")
        found: list[Analysis | None] | None = sampled and sampled.predictions(self, records)
        return found or self.predict(records)

    def validate(self) -> None:
        arrays = {name: each for name, each in self.weights.items() if isinstance(each, np.ndarray)}
        symbols, terminals = self.vocabularies["Symbol"], self.vocabularies["Terminal"]
        learnt = Approximation(Grammar.from_arrays(symbols, terminals, arrays), arrays)
        symbols.encode([*self._segments, *self._helper_names])
        self.tokeniser.terminals(self._vowels)
        vars(self).update(_approximation=learnt, _parsers={})
        self.weights |= learnt.parameters()

    @property
    def learnt(self) -> Approximation:
        """The PCFG that stands for the kept state."""
        if "_approximation" not in vars(self):
            self.validate()
        learnt: Approximation = vars(self)["_approximation"]
        return learnt

    @property
    def tokeniser(self) -> Tokeniser:
        """How the grammar takes a line."""
        return Tokeniser(self._units, self._is_labelled)

    @property
    def program(self) -> sc.Program:
        return self.learnt.network.program

    def categories(self, grammar: Grammar) -> frozenset[int]:
        """Return the symbols whose edges are the boundaries."""
        names = self._segments if self.category is None else self.category.split(",")
        if unknown := [name for name in names if name not in grammar.symbols]:
            known = ", ".join(x for x in grammar.symbols if x not in self._helper_names)
            raise sc.InputError(
                f"the grammar has no symbol {unknown[0]!r}; --category takes {known}"
            )
        return frozenset(map(grammar.symbols.get, names))

    def _helpers(self, grammar: Grammar) -> frozenset[int]:
        return frozenset(map(grammar.symbols.get, self._helper_names))

    def bracketing(self, grammar: Grammar, *, of_trees: bool) -> Bracketing:
        """Return the grammar with brackets around what known trees or segmentations show."""
        observed = self.categories(grammar)
        if of_trees and self.category is None:
            observed = frozenset(range(len(grammar.symbols))) - self._helpers(grammar)
        if not observed:
            raise sc.InputError("say with --category which symbols the spaces are the edges of")
        return Bracketing(grammar, observed, named=of_trees)

    def annotation(self, grammar: Grammar, example: Line) -> Annotation:
        """Return an example with the analysis that it shows."""
        return self.tokeniser.annotation(example, self.joiner, grammar.symbols[START])

    def analysis(self, line: Sequence[str], rules: Sequence[int]) -> Analysis:
        """Return the segments or the tree that some rules in preorder make of a line."""
        grammar = self.learnt.grammar
        if (categories := self.categories(grammar)) and not self.trees:
            return trees.segments(line, trees.boundaries(grammar, rules, categories), self.joiner)
        return trees.tree(grammar, rules, line, self._helpers(grammar))

    def voted_analysis(self, line: Sequence[str], posteriors: Floats) -> Analysis:
        """Return the segments, or the `posteriors`, for the chance of a cut at each position."""
        if self.posteriors:
            return inner_posteriors(line, posteriors)
        return trees.segments(line, np.flatnonzero(posteriors > 0.5).tolist(), self.joiner)

    def encode(self, example: Line) -> sc.Example:
        return self.learnt.matches(self.tokeniser.terminals(example)).example()

    def decode(self, example: Line, derivation: sc.Derivation) -> Analysis:
        line = self.tokeniser.terminals(example)
        rules = self.learnt.matches(line).rules_of(derivation, self.learnt.network)
        return self.analysis(line, rules)

    def _parser(self, *, of_trees: bool, partial: bool) -> LatticeParser:
        learnt, key = self.learnt, (of_trees, partial, self.category)
        parsers: dict[object, LatticeParser] = vars(self)["_parsers"]
        if key not in parsers:
            bracketing = self.bracketing(learnt.grammar, of_trees=of_trees)
            parsers[key] = LatticeParser(learnt, bracketing, partial=partial)
        return parsers[key]

    def _boundaries(self) -> Boundaries:
        def unanalysed(example: Line) -> Annotation:
            return Annotation(tuple(self.tokeniser.terminals(example)))

        return Boundaries(
            parser=self._parser(of_trees=False, partial=self.partial or not self.constrained),
            annotate=partial(self.annotation, self.learnt.grammar)
            if self.constrained
            else unanalysed,
            analyse=self.voted_analysis,
        )

    def _constrained(self, *, of_trees: bool) -> Constrained:
        parser = self._parser(of_trees=of_trees, partial=self.partial)
        annotate = partial(self.annotation, self.learnt.grammar)
        model = Constrained(parser=parser, annotate=annotate, analyse=self.analysis)
        model.weights, model.threads = parser.weights, self.threads
        return model

    def batches(self, records: Records) -> Iterator[AdaptorBatch]:
        if self.partial and not (self.constrained or self.supervised or self.known):
            raise sc.InputError("--partial describes the spaces that --constrained keeps; add that")
        has_segments = bool(self.categories(self.learnt.grammar)) and not self.trees
        for are_trees, run in groupby(records, lambda each: isinstance(each.value, sc.Tree)):
            yield AdaptorBatch(
                self._constrained(of_trees=are_trees) if self.constrained else self,
                list(run),
                self._boundaries if has_segments and not (are_trees and self.constrained) else None,
                gives_posteriors=self.posteriors,
            )

    def generate(
        self, count: int, seed: int | np.random.Generator = 0
    ) -> list[tuple[Line, Analysis]]:
        """Draw lines from the PCFG, each as if it came right after the training text."""
        grammar, generated = self.learnt.grammar, list[tuple[Line, Analysis]]()
        for rules in generate(self.learnt, count, np.random.default_rng(seed)):
            line = grammar.terminals.decode(trees.leaves(grammar, rules))
            generated.append((self.tokeniser.words(line), self.analysis(line, rules)))
        return generated

    def write(self, example: Line, analysis: Analysis) -> str:
        if isinstance(analysis, np.ndarray):
            return " ".join(f"{posterior:.4f}" for posterior in analysis.tolist())
        return str(analysis) if isinstance(analysis, sc.Tree) else " ".join(analysis)

    def write_generated(self, example: Line, analysis: Analysis) -> str:
        """Segments come after the line's label, so that they can be read in again."""
        line, text = self.tokeniser.terminals(example), self.write(example, analysis)
        has_label = line[0].endswith(LABEL_MARK) and not isinstance(analysis, sc.Tree)
        return f"{line[0].removesuffix(LABEL_MARK)} {text}" if has_label else text

    def size(self, example: Line) -> int:
        if self.constrained:
            return len(self.annotation(self.learnt.grammar, example).terminals)
        return len(self.tokeniser.terminals(example))

    def explain(self, example: Line) -> str:
        return "the grammar cannot derive this line"

    def show(self, top: int = 10) -> Iterator[str]:
        if self._vowels:
            yield f"vowels: {' '.join(self._vowels)}"
        yield from listing.show(self.learnt, top)

    def export(self, format: str) -> Iterator[str]:
        if format != "grammar":
            raise sc.InputError(f"unknown format {format!r}; this model has grammar")
        return listing.export(self.learnt)
