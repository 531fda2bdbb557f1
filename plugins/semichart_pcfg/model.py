"""The `pcfg` model: a written grammar, one read off a treebank, or one fitted by inside-outside."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, ClassVar

import attrs

import semichart as sc
from semichart import Record, Tree, option
from semichart.tables import FeatureFunction
from semichart_pcfg.grammars.binarisation import Tables, binarise
from semichart_pcfg.grammars.features import rule_features
from semichart_pcfg.grammars.grammar import Grammar
from semichart_pcfg.grammars.notations import read_grammar
from semichart_pcfg.parser import Parser
from semichart_pcfg.reading import Utterance
from semichart_pcfg.treebanks import estimation
from semichart_pcfg.treebanks.cleaning import clean, usual_root
from semichart_pcfg.treebanks.corpora import example_weights
from semichart_pcfg.treebanks.heads import HeadRules
from semichart_pcfg.treebanks.transforms import Binarisation, Mark, TreeTransform
from semichart_pcfg.treebanks.word_classes import WordClasses

_L2 = 1.0
_REESTIMATING = ("noise", "features", "feature_l2")


@attrs.define(kw_only=True, eq=False, slots=False)
class PCFG(Parser):
    """A probabilistic context-free grammar: from a treebank, or by inside-outside from --init."""

    binarise: Binarisation = option("head", "the child that a long rule is built outward from")
    horizontal: int = option(1, "siblings that a binarised symbol remembers; -1: all", least=-1)
    vertical: int = option(2, "labels on a phrase: 2 adds its parent's", least=1, most=8)
    tag_parents: bool = option(True, "split each tag by its parent's label")
    marks: tuple[Mark, ...] = option(("unary", "base", "head", "verb", "lone"), "further splits")
    function_words: int = option(120, "give this many of them a tag of their own", least=0)
    smoothing: float = option(1.0, "how far split rules lean toward unsplit ones", least=0)
    unknown_words: bool = option(True, "learn classes for words that the treebank lacks")
    head_rules: str = option("bundled:penn.heads", "a file of head rules")
    noise: float = option(0.0, "with --init, shake the weights first to break symmetry", least=0)
    features: tuple[str | FeatureFunction, ...] = option(
        (),
        "with --init, functions of a rule, as FILE.py:NAME, that make the grammar log-linear",
        since="0.2",
    )
    feature_l2: float = option(
        _L2, "the penalty on squared feature weights in each M-step", least=0, since="0.2"
    )
    corpus_weights: tuple[float, ...] = option(
        (), "how much the trees of each training file count, in proportion", since="0.2"
    )

    examples: ClassVar[Sequence[str]] = (
        "(S (NP (D the) (N dog)) (VP (V saw) (NP (D a) (N cat))))",
        "(S (NP (D a) (N cat)) (VP (V slept)))",
        "(S (NP (N Mary)) (VP (V saw) (NP (D the) (N dog)) (PP (P in) (NP (D the) (N park)))))",
        "(S (NP (NP (D the) (N cat)) (PP (P in) (NP (D a) (N hat)))) (VP (V smiled)))",
    )

    @classmethod
    def from_grammar(cls, grammar: Grammar, **options: Any) -> PCFG:
        """Return the model with exactly these rules and weights.

        Args:
            grammar: The grammar.
            **options: The model's options.
        """
        model = cls(**options)
        model._adopt(binarise(grammar))
        return model

    def _adopt(self, tables: Tables, treebank: dict[str, Any] | None = None) -> None:
        self.weights, self._derived = dict(tables.weights), {}
        self.vocabularies = {"Symbol": tables.symbols, "Word": tables.words}
        self.notes = {"written": tables.written, "treebank": treebank}

    def read_training(self, sources: Sequence[sc.Source]) -> Iterator[Record[Utterance]]:
        return self.format_for(training=True).read(sources)

    def fit(self, records: Sequence[Record[Any]], training: sc.Training) -> None:
        for where in (where for example, where in records if example.tree and not len(example)):
            sc.warn("this tree has no words, so training leaves it out", where)
        records = self.without_blanks(records)
        if self.features and training.init is None:
            raise sc.InputError("--features weighs the rules of a grammar; name one with --init")
        if self.feature_l2 != _L2 and (not self.features or training.needs("em") == "gradient"):
            raise sc.InputError("--feature-l2 needs --features and EM; lbfgs has its own --l2")
        if training.init is None:
            self._count(records, training)
        else:
            self._reestimate(records, training)
        self.constrained = False  # It described the training data, not the input to come.

    def _count(self, records: Sequence[Record[Utterance]], training: sc.Training) -> None:
        for example, where in records:
            if example.tree is None:
                message = "this is not a tree; to train on sentences, add --init GRAMMAR"
                raise sc.InputError(message, where)
        idle = {
            "--iterations": training.iterations is not None,
            "--estimator": training.estimator,
            "--heldout": training.heldout,
            "--noise": self.noise,
        }
        if given := [flag for flag, is_given in idle.items() if is_given]:
            sc.warn(f"a treebank is counted in one pass, so {', '.join(given)} had no effect")
        raw = [example.tree for example, _ in records if example.tree]
        weighted = zip(map(clean, raw), example_weights(records, self.corpus_weights), strict=True)
        kept = [(tree, weight) for tree, weight in weighted if tree]
        trees, weights = [tree for tree, _ in kept], [weight for _, weight in kept]
        self.corpus_weights = ()  # They described the training data, and no later run's.
        transform = TreeTransform(
            binarise=self.binarise,
            horizontal=None if self.horizontal < 0 else self.horizontal,
            vertical=self.vertical,
            tag_parents=self.tag_parents,
            marks=self.marks,
            function_words=estimation.function_words(trees, self.function_words),
            heads=HeadRules(sc.Source(self.head_rules, self.encoding)),
        )
        classes = WordClasses.learn(map(Tree.leaves, trees)) if self.unknown_words else None
        tables = estimation.estimate(trees, weights, transform, classes, self.smoothing)
        self._adopt(tables, {"root": usual_root(raw), "classes": classes and classes.names})

    def _reestimate(self, records: Sequence[Record[Utterance]], training: sc.Training) -> None:
        start = training.init
        if not isinstance(start, PCFG):
            raise sc.InputError("--init must be a grammar file or a pcfg model")
        for name in sorted(
            {*attrs.fields_dict(PCFG)} - {*attrs.fields_dict(Parser), *_REESTIMATING}
        ):
            if getattr(self, name) != getattr(start, name):
                flag = "--" + name.replace("_", "-")
                raise sc.InputError(
                    f"{flag} shapes a grammar read off a treebank; drop it or --init"
                )
        self._adopt(start._tables, start.notes["treebank"])
        every = chain(records, training.heldout)
        self.constrained = any(example.brackets for example, _ in every)
        for example, where in records:
            if obstacle := self._obstacle(example):
                sc.warn(obstacle, where)
        problem = self.problem(records, training)
        if self.features:
            family = rule_features(self.program, self._tables, self.features, self.feature_l2)
            problem = attrs.evolve(problem, families=[family])
        if self.noise:
            problem, self.noise = problem.perturbed(training.rng, self.noise), 0.0
        self.weights |= training.choose("em").fit(problem, training)
        if self.features:
            weights = sc.values_of(self.weights.pop(family.parameter))
            self.notes["features"] = dict(zip(family.names, weights.tolist(), strict=True))
            # The file must not name code to run, and the rules' weights need none.
            self.features, self.feature_l2 = (), _L2

    @property
    def feature_weights(self) -> dict[str, float]:
        """The weight of each feature, if the grammar was last trained with `features`."""
        return dict(self.notes.get("features", {}))

    def show(self, top: int = 10) -> Iterator[str]:
        yield from super().show(top)
        if weights := self.feature_weights:
            yield "the strongest features"
            for name in sorted(weights, key=lambda name: -abs(weights[name]))[:top]:
                yield f"  {weights[name]:<10.4g} {name}"


def import_grammar(source: sc.Source) -> PCFG:
    return PCFG.from_grammar(read_grammar(source))
