"""The `reranker` model: a linear model that chooses among a parser's best parses."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart import Record, option
from semichart.arrays import Floats
from semichart.tables import FeatureFunction, feature_function_name, load_feature_function
from semichart_parsers.latent import LatentPCFG
from semichart_parsers.parser import pruning_option
from semichart_parsers.pruning.queries import PrunedBatch
from semichart_parsers.reranking.features import CLASSES, class_of
from semichart_parsers.reranking.nbest import ParsedUtterance, RerankerFormat, Scored, read_lists
from semichart_parsers.reranking.parses import BASE_SCORE, Parses
from semichart_parsers.reranking.queries import GivenListsBatch, RerankedBatch
from semichart_parsers.reranking.training import CHOICE, Ranking, TrainingLists
from semichart_parsers.treebanks import GoldTree, gold_trees
from semichart_pcfg import HeadRules, Utterance, UtteranceFormat, clean, penn_word, with_root

_GRAMMAR_OPTIONS = ("cycles", "merge", "smoothing", "binarise", "pruning", "max_length")
_L2 = 10.0
_SENTENCES_AT_ONCE = 256
_NEW = "0.2"


@attrs.define(kw_only=True, eq=False, slots=False)
class Reranker(LatentPCFG):
    """Ranks the best parses of a latent-pcfg, or another parser's, by features of whole trees."""

    pruning: float = pruning_option(1e-4)  # Long lists need fuller forests.
    candidates: int = option(
        50, "parses to rank; 1 gives the base parser's", least=1, reusable=True
    )
    folds: int = option(5, "parts of the treebank, each parsed by the rest's grammar", least=2)
    min_sentences: int = option(3, "keep a feature that varies in this many lists", least=1)
    head_rules: str = option("bundled:penn.heads", "a file of head rules")
    objective: Literal["likelihood", "expected-f"] = option(
        "likelihood", "that of the closest parses, or the expected F score", since=_NEW
    )
    features: tuple[str | FeatureFunction, ...] = option(
        (), "your own functions of a tree, as FILE.py:NAME", reusable=True, since=_NEW
    )
    without: tuple[str, ...] = option((), "feature classes to leave out", reusable=True, since=_NEW)
    only: tuple[str, ...] = option((), "the only feature classes to use", reusable=True, since=_NEW)
    nbest: str | None = option(
        None, "another parser's lists for the training trees; no grammar is trained", since=_NEW
    )
    heldout_nbest: str | None = option(None, "its lists for the held-out trees", since=_NEW)

    batch_kind: ClassVar[type[PrunedBatch]] = RerankedBatch
    default_decoder: ClassVar[str] = "viterbi"
    example_options: ClassVar[dict[str, Any]] = {"cycles": 1, "grammars": 1, "folds": 2}

    _function_names = sc.Saved(list[str] | None, "functions")

    _head_lines = sc.Saved(list[str], "heads")
    _cross_validation = sc.Saved(dict[str, float], "cross-validation")

    def format_for(self, *, training: bool = False) -> UtteranceFormat:
        if training:
            return super().format_for(training=True)
        return RerankerFormat(known=self.vocabularies.get("Word"))

    def fit(self, records: Sequence[Record[Any]], training: sc.Training) -> None:
        trees, heldout = self.treebank(records, training), gold_trees(training.heldout)
        self._check_options(trees, heldout)
        self._function_names = list(map(feature_function_name, self.features))
        self._head_lines = HeadRules(sc.Source(self.head_rules, self.encoding)).lines
        estimator, classes = self._estimator(training), self._classes()
        names = sc.Vocabulary([BASE_SCORE])
        lists = self._collected(
            TrainingLists(lambda name: names.add(name) if class_of(name) in classes else -1),
            self._read(self.nbest, trees) if self.nbest else self._cross_validated(trees, training),
        )
        if not len(lists):
            raise sc.InputError("no training tree has a candidate parse; add trees")
        self._cross_validation = lists.figures()
        kept = lists.frequent_features(self.min_sentences)
        features = self.vocabularies["Feature"] = sc.Vocabulary(names.decode(kept))
        others = self._collected(
            TrainingLists(lambda name: features.get(name) if class_of(name) in classes else -1),
            self._read(self.heldout_nbest, heldout)
            if self.heldout_nbest
            else self._parsed(self, heldout),
        )
        measure = others.ranking(np.arange(len(kept))) if len(others) else None
        weights = self._fitted(lists.ranking(kept), measure, estimator, training)
        weights[0] += "base" in classes  # Training found what to add to the base score's weight.
        self.weights["features"] = weights

    def _check_options(self, trees: Sequence[GoldTree], heldout: Sequence[GoldTree]) -> None:
        if bool(self.nbest and heldout) != bool(self.heldout_nbest):
            raise sc.InputError("with --nbest, --heldout and --heldout-nbest need each other")
        if self.nbest:
            for name in ("folds", "grammars", *_GRAMMAR_OPTIONS):
                if getattr(self, name) != attrs.fields_dict(Reranker)[name].default:
                    flag = "--" + name.replace("_", "-")
                    raise sc.InputError(f"with --nbest no grammar is trained; leave out {flag}")
        elif len(trees) < self.folds:
            message = f"{len(trees)} trees are too few for {self.folds} folds; add trees"
            raise sc.InputError(f"{message}, or lower --folds")

    def _estimator(self, training: sc.Training) -> sc.Estimator:
        """Return the estimator, or refuse it now, and not after all the parsing."""
        l2 = 0.0 if training.estimator_options.get("l1") else _L2
        training = training.stage(restarts=1).suggesting(l2=l2)
        weights = {"features": np.zeros(0)}
        trial = sc.Problem(sc.Engine(CHOICE), sc.Corpus(CHOICE, []), feature_weights=weights)
        trial.require(training.needs("lbfgs"))
        estimator = training.choose("lbfgs")
        if self.objective == "expected-f" and not isinstance(estimator, sc.LBFGS):
            raise sc.InputError("only lbfgs maximises the expected F score; leave out --estimator")
        return estimator

    def _fitted(
        self,
        lists: Ranking,
        heldout: Ranking | None,
        estimator: sc.Estimator,
        training: sc.Training,
    ) -> Floats:
        problem = sc.Problem(
            sc.Engine(CHOICE),
            lists.closest(),
            candidates=lists.candidates(),
            feature_weights={"features": np.zeros(len(self.vocabularies["Feature"]))},
        )
        if heldout:
            problem.heldout, problem.heldout_candidates = heldout.closest(), heldout.candidates()
        weights = sc.values_of(estimator.fit(problem, training)["features"]).copy()
        if self.objective == "likelihood":
            return weights
        # The expected F score is flat wherever the model is sure, so it needs a good start.
        assert isinstance(estimator, sc.LBFGS)
        measure, counts = heldout.expected_f if heldout else None, lists.frequencies()
        return estimator.maximise(
            lists.expected_f, weights, training, counts=counts, heldout=measure
        )

    def _collected(
        self, lists: TrainingLists, found: Iterable[tuple[GoldTree, Scored]]
    ) -> TrainingLists:
        for gold, scored in found:
            lists.add(gold, self._parses(scored) if scored else None)
        return lists

    def _cross_validated(
        self, trees: Sequence[GoldTree], training: sc.Training
    ) -> Iterator[tuple[GoldTree, Scored]]:
        """Parse each fold with a grammar that has not seen it, and then train the base parser."""
        training = training.stage(estimator=None, estimator_options={}, iterations=None)
        binarised = self.binarised_trees(trees)
        settings = {name: getattr(self, name) for name in _GRAMMAR_OPTIONS}
        for fold in range(self.folds):
            start, end = (len(trees) * each // self.folds for each in (fold, fold + 1))
            parser = LatentPCFG(grammars=1, **settings)
            parser.threads, parser.notes = self.threads, self.notes
            parser.learn(binarised[:start] + binarised[end:], (), training)
            yield from self._parsed(parser, trees[start:end])
        self.learn(binarised, (), training)

    def _parsed(
        self, parser: LatentPCFG, trees: Sequence[GoldTree]
    ) -> Iterator[tuple[GoldTree, Scored]]:
        for some in sc.batched(trees, _SENTENCES_AT_ONCE):
            sentences = [gold.tree.leaves() for gold in some]
            short = [words for words in sentences if len(words) <= parser.longest]
            lists = iter(parser.parses(short, self.candidates))
            for gold, words in zip(some, sentences, strict=True):
                yield gold, next(lists) if len(words) <= parser.longest else []

    def _read(self, path: str, trees: Sequence[GoldTree]) -> Iterator[tuple[GoldTree, Scored]]:
        """Pair each gold tree with its list in a file."""
        source = sc.Source(path, self.encoding)
        for count, (gold, record) in enumerate(itertools.zip_longest(trees, read_lists(source))):
            if record is None:
                cause = f"it has {count} lists, but there are {len(trees)} trees"
                raise sc.InputError(f"{cause}; give one list for each", source.name)
            scored, where = record
            if gold is None:
                raise sc.InputError(f"there are only {count} trees; give one list for each", where)
            words = ParsedUtterance.with_parses(scored).words
            if scored and list(map(penn_word, words)) != list(map(penn_word, gold.tree.leaves())):
                cause = f"this list's words are not those of the tree at {gold.where}"
                raise sc.InputError(f"{cause}; parse the treebank's own sentences, in order", where)
            yield gold, self.normalised(scored[: self.candidates])

    def _classes(self) -> set[str]:
        """Return the feature classes that are switched on. A user's function is one."""
        functions = self._function_names or []
        for name in functions:
            if name in CLASSES or functions.count(name) > 1 or " " in name:
                raise sc.InputError(
                    f"give the feature function {name!r} a one-word name of its own"
                )
        known = [*CLASSES, *functions]
        for name in (*self.without, *self.only):
            if name not in known:
                raise sc.InputError(f"no feature class is named {name!r}; use {', '.join(known)}")
        return set(self.only or known) - set(self.without)

    def _functions(self) -> list[FeatureFunction]:
        """Return the user's functions that are switched on, which must be those of training."""
        classes, trained = self._classes(), self._function_names or []
        given = {feature_function_name(each): each for each in self.features}
        if not classes.intersection(trained) <= given.keys() <= set(trained):
            remedy = "name the same ones with --features" if trained else "leave out --features"
            used = ", ".join(trained) or "none"
            raise sc.InputError(f"training used the feature functions: {used}; {remedy}")
        loaded = vars(self).setdefault("_loaded", {})
        for each in self.features:
            if each not in loaded:
                loaded[each] = load_feature_function(each)
        return [loaded[each] for name, each in given.items() if name in classes]

    @cached_property
    def _heads(self) -> HeadRules:
        return HeadRules(sc.Source.of_lines(self._head_lines))

    def _parses(self, scored: Scored) -> Parses:
        return Parses(scored, self._heads, self._functions())

    def normalised(self, scored: Scored) -> Scored:
        """Return another parser's trees as ours are: clean, and with the treebank's root."""
        return [(with_root(clean(tree) or tree, self._root), score) for tree, score in scored]

    def log_probabilities(self, scored: Scored) -> Floats:
        """Return the reranker's distribution over a sentence's candidates."""
        features, classes = self.vocabularies["Feature"], self._classes()
        matrix = self._parses(scored).features(
            lambda name: features.get(name) if class_of(name) in classes else -1
        )
        scores = matrix @ sc.values_of(self.weights["features"])[: matrix.shape[1]]
        return np.asarray(scores - np.logaddexp.reduce(scores))

    def obstacle(self, example: Utterance) -> str:
        if isinstance(example, ParsedUtterance) or not len(example):
            return "" if len(example) else "the sentence is empty"
        if self.nbest:
            remedy = "give it n-best lists, with --layout nbest if their trees have no scores"
            raise sc.InputError(f"this reranker has no parser of its own; {remedy}")
        return super().obstacle(example)

    def batches(self, records: Sequence[Record[Utterance]]) -> Iterator[sc.Batch]:
        for has_parses, run in itertools.groupby(records, _has_parses):
            if has_parses:
                yield GivenListsBatch(self, list(run))
            else:
                yield from super().batches(list(run))

    def save(self, path: str | os.PathLike[str]) -> None:
        # The file must not name code to run, so whoever loads it names the functions again.
        functions, self.features = self.features, ()
        try:
            super().save(path)
        finally:
            self.features = functions

    def validate(self) -> None:
        if not self.nbest:
            super().validate()
        weights, size = sc.values_of(self.weights["features"]), len(self.vocabularies["Feature"])
        if (
            not size
            or weights.shape != (size,)
            or weights.dtype.kind != "f"
            or not np.isfinite([*weights, *self._cross_validation.values()]).all()
            or not self._heads
        ):
            raise sc.InputError("the weights do not fit the features; train the model again")

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield the scores of the training lists, and the heaviest features of each class."""
        setting = "in the training lists" if self.nbest else "in cross-validation"
        for name, figure in self._cross_validation.items():
            yield f"{name} {setting}: {round(figure, 2)}"
        weights, names = sc.values_of(self.weights["features"]), self.vocabularies["Feature"]
        by_class: dict[str, list[int]] = {}
        for at in np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)].tolist():
            by_class.setdefault(class_of(names[at]), []).append(at)
        for name, members in sorted(by_class.items()):
            yield f"{name}: {len(members)} features"
            yield from (f"  {weights[at]:+.3f} {names[at]}" for at in members[:top])


def _has_parses(record: Record[Utterance]) -> bool:
    return isinstance(record.value, ParsedUtterance)
