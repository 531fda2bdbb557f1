"""The `reranker` model: a linear model that chooses among a latent grammar's best parses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import attrs
import numpy as np
from scipy import sparse

import semichart as sc
from semichart import Record, Tree, option
from semichart.arrays import Floats, log
from semichart_parsers.latent import LatentPCFG
from semichart_parsers.parser import cleaned, pruning_option
from semichart_parsers.pruning.queries import PrunedBatch
from semichart_parsers.reranking.candidates import BASE_SCORE, Candidates
from semichart_pcfg import BracketScorer, HeadRules

CHOICE = sc.Program.from_file(Path(__file__).parent / "reranking" / "choice.rules")

_BASE_OPTIONS = ("cycles", "merge", "smoothing", "binarise", "pruning", "max_length")
_L2 = 10.0
_NO_WEIGHTS = {"features": np.zeros(0)}
_SENTENCES_AT_ONCE = 256


class Lists:
    """The candidates of many sentences, as the conditional estimators take them."""

    def __init__(self, heads: HeadRules, number: Callable[[str], int]) -> None:
        self._heads, self._number = heads, number
        self.matrices: list[sparse.csr_array] = []
        self.f_scores: list[Floats] = []
        self.brackets = {"base": Counter[str](), "oracle": Counter[str]()}

    def extend(self, parser: LatentPCFG, trees: Sequence[Tree], k: int) -> None:
        """Add the lists that a parser makes for these gold trees."""
        scorer = BracketScorer()
        for some in sc.batched(trees, _SENTENCES_AT_ONCE):
            short = [tree.leaves() for tree in some if len(tree.leaves()) <= parser.longest]
            lists = iter(parser.parses(short, k))
            for gold in some:
                first = closest = None
                if len(gold.leaves()) <= parser.longest and (scored := next(lists)):
                    candidates = Candidates(scored, self._heads)
                    self.matrices.append(candidates.features(self._number))
                    self.f_scores.append(candidates.f_scores(gold))
                    first, closest = scored[0][0], scored[self.f_scores[-1].argmax()][0]
                self.brackets["base"] += scorer.compare(gold, first)
                self.brackets["oracle"] += scorer.compare(gold, closest)

    def figures(self) -> dict[str, float]:
        return {"trees with no parse": self.brackets["base"]["failed"]} | {
            f"{name} F1": 200 * each["matched"] / max(each["gold"] + each["predicted"], 1)
            for name, each in self.brackets.items()
        }

    def matrix(self, width: int) -> sparse.csr_array:
        widened = [
            sparse.csr_array((each.data, each.indices, each.indptr), (each.shape[0], width))
            for each in self.matrices
        ]
        return sparse.csr_array(sparse.vstack(widened, format="csr"))

    def contest(self, matrix: sparse.csr_array) -> tuple[sc.Corpus, sc.Candidates]:
        """Return the candidates that are closest to the gold tree, and all of them.

        They start with the base parser's score, so a penalty pulls towards that parser's ranking.
        """
        gold = sc.Corpus(CHOICE, ({"score": log(each == each.max())} for each in self.f_scores))
        base = matrix[:, [0]].toarray().ravel()
        features = sc.Features("score", "features", matrix.indptr, matrix.indices, matrix.data)
        candidates = sc.Candidates(gold.with_given(score=base), [features])
        return gold.with_given(score=base + np.concatenate(gold.unpack("score"))), candidates


class _RerankedBatch(PrunedBatch):
    """A distribution over each sentence's candidates. Totals and spans are the base parser's."""

    parser: Reranker

    def kbest(self, k: int, numbers: Sequence[int]) -> list[list[tuple[Tree, float]]]:
        """Return the best of each sentence's candidates, with their log probabilities."""
        lists = super().kbest(self.parser.candidates, numbers)
        return [self.parser._reranked(found)[:k] if found else [] for found in lists]

    def _ranked(self) -> list[list[tuple[Tree, float]]]:
        return self.kbest(self.parser.candidates, range(len(self.records)))

    def best(self) -> list[Tree | None]:
        return [found[0][0] if found else None for found in self._ranked()]

    def minimum_risk(self) -> NoReturn:
        raise sc.UnsupportedError("a reranker only picks its best candidate; drop --decode")

    def sample(self, count: int, rng: np.random.Generator) -> list[list[Tree]]:
        samples = []
        for found in self._ranked():
            chances = np.exp([score for _, score in found])
            drawn = rng.choice(len(found), count, p=chances) if found else ()
            samples.append([found[at][0] for at in drawn])
        return samples


@attrs.define(kw_only=True, eq=False, slots=False)
class Reranker(LatentPCFG):
    """A latent-pcfg whose best parses are ranked again by features of the whole tree."""

    pruning: float = pruning_option(1e-4)  # Long lists need fuller forests.
    candidates: int = option(
        50, "parses to rank; 1 gives the base parser's", least=1, reusable=True
    )
    folds: int = option(5, "parts of the treebank, each parsed by the rest's grammar", least=2)
    min_sentences: int = option(3, "keep a feature that varies in this many lists", least=1)
    head_rules: str = option("bundled:penn.heads", "a file of head rules")

    batch_kind: ClassVar[type[PrunedBatch]] = _RerankedBatch
    default_decoder: ClassVar[str] = "viterbi"
    example_options: ClassVar[dict[str, Any]] = {"cycles": 1, "grammars": 1, "folds": 2}

    def fit(self, records: Sequence[Record[Any]], training: sc.Training) -> None:
        heads = HeadRules(sc.Source(self.head_rules, self.encoding))
        trees = self.treebank(records, training)
        if len(trees) < self.folds:
            message = f"{len(trees)} trees are too few for {self.folds} folds; add trees"
            raise sc.InputError(f"{message}, or lower --folds")
        estimator = training.stage(restarts=1).suggesting(l2=_L2).choose("lbfgs")
        # Refuse an estimator now, and not after all the parsing.
        trial = sc.Problem(sc.Engine(CHOICE), sc.Corpus(CHOICE, []), feature_weights=_NO_WEIGHTS)
        trial.require(training.needs("lbfgs"))
        names = sc.Vocabulary([BASE_SCORE])
        lists = Lists(heads, names.add)
        plain = training.stage(estimator=None, estimator_options={}, iterations=None)
        self._cross_validate(trees, lists, plain)
        self.notes |= {"heads": heads.lines, "cross-validation": lists.figures()}
        self.rank(lists, names, cleaned(training.heldout), estimator, training)

    def _cross_validate(self, trees: list[Tree], lists: Lists, training: sc.Training) -> None:
        """Parse each fold with a grammar that has not seen it, and end on the whole treebank's."""
        binarised = self.binarised_trees(trees)
        settings = {name: getattr(self, name) for name in _BASE_OPTIONS}
        for fold in range(self.folds):
            start, end = (len(trees) * each // self.folds for each in (fold, fold + 1))
            parser = LatentPCFG(grammars=1, **settings)
            parser.threads, parser.notes = self.threads, self.notes
            parser.learn(binarised[:start] + binarised[end:], (), training)
            lists.extend(parser, trees[start:end], self.candidates)
        self.learn(binarised, (), training)

    def rank(
        self,
        lists: Lists,
        names: sc.Vocabulary,
        held: Sequence[Tree],
        estimator: sc.Estimator,
        training: sc.Training,
    ) -> None:
        """Choose the features, and fit their weights."""
        if not lists.matrices:
            raise sc.InputError("no tree can be parsed with the rules of the others; add trees")
        varying = np.concatenate([np.unique(each.indices) for each in lists.matrices])
        kept = np.union1d(0, np.flatnonzero(np.bincount(varying) >= self.min_sentences))
        gold, candidates = lists.contest(lists.matrix(len(names))[:, kept])
        features = self.vocabularies["Feature"] = sc.Vocabulary(names.decode(kept))
        start = {"features": np.zeros(len(kept))}
        problem = sc.Problem(sc.Engine(CHOICE), gold, candidates=candidates, feature_weights=start)
        others = Lists(self._heads, features.get)
        others.extend(self, held, self.candidates)
        if others.matrices:
            problem.heldout, problem.heldout_candidates = others.contest(
                others.matrix(len(features))
            )
        fitted = sc.values_of(estimator.fit(problem, training)["features"])
        self.weights["features"] = fitted + (kept == 0)

    @cached_property
    def _heads(self) -> HeadRules:
        return HeadRules(sc.Source.of_lines(self.notes["heads"]))

    def validate(self) -> None:
        super().validate()
        weights, size = sc.values_of(self.weights["features"]), len(self.vocabularies["Feature"])
        if (
            not size
            or weights.shape != (size,)
            or weights.dtype.kind != "f"
            or not np.isfinite([*weights, *self.notes["cross-validation"].values()]).all()
            or not self._heads
        ):
            raise sc.InputError("the weights do not fit the features; train the model again")

    def _reranked(self, found: list[tuple[Tree, float]]) -> list[tuple[Tree, float]]:
        matrix = Candidates(found, self._heads).features(self.vocabularies["Feature"].get)
        scores = matrix @ sc.values_of(self.weights["features"])[: matrix.shape[1]]
        scores -= np.logaddexp.reduce(scores)
        return [(found[at][0], float(scores[at])) for at in np.argsort(-scores, kind="stable")]

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield the scores of the training lists, and the heaviest features of each class."""
        for name, figure in self.notes["cross-validation"].items():
            yield f"{name} in cross-validation: {round(figure, 2)}"
        weights, names = sc.values_of(self.weights["features"]), self.vocabularies["Feature"]
        by_class: dict[str, list[int]] = {}
        for at in np.argsort(-np.abs(weights), kind="stable").tolist():
            by_class.setdefault(names[at].partition(" ")[0], []).append(at)
        for name, members in sorted(by_class.items()):
            yield f"{name}: {len(members)} features"
            yield from (f"  {weights[at]:+.3f} {names[at]}" for at in members[:top])
