"""A reranker's queries, which are over each sentence's candidates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_parsers.pruning.queries import PrunedBatch
from semichart_parsers.reranking.nbest import ParsedUtterance, Scored

if TYPE_CHECKING:
    from semichart_parsers.reranker import Reranker


class RerankedBatch(PrunedBatch):
    """A distribution over each sentence's candidates. Totals and spans are the base parser's."""

    parser: Reranker

    def kbest(self, k: int, numbers: Sequence[int]) -> list[Scored]:
        """Return the best of each sentence's candidates, with their log probabilities."""
        return [self._reranked(each)[:k] if each else [] for each in self._candidates(numbers)]

    def _reranked(self, scored: Scored) -> Scored:
        logs = self._log_probabilities(scored)
        return [(scored[at][0], float(logs[at])) for at in np.argsort(-logs, kind="stable")]

    def _log_probabilities(self, scored: Scored) -> Floats:
        return self.parser.log_probabilities(scored)

    def _candidates(self, numbers: Sequence[int]) -> Sequence[Scored]:
        return super().kbest(self.parser.candidates, numbers)

    def _ranked(self) -> list[Scored]:
        return self.kbest(self.parser.candidates, range(len(self.records)))

    def best(self) -> list[sc.Tree | None]:
        return [found[0][0] if found else None for found in self._ranked()]

    def minimum_risk(self) -> NoReturn:
        raise sc.UnsupportedError("a reranker only picks its best candidate; drop --decode")

    def sample(self, count: int, rng: np.random.Generator) -> list[list[sc.Tree]]:
        samples = []
        for found in self._ranked():
            probabilities = np.exp([score for _, score in found])
            drawn = rng.choice(len(found), count, p=probabilities) if found else ()
            samples.append([found[at][0] for at in drawn])
        return samples


class GivenListsBatch(RerankedBatch):
    """Sentences that came with their candidates, so that the base parser has no part."""

    def _candidates(self, numbers: Sequence[int]) -> Sequence[Scored]:
        examples = (self.records[at].value for at in numbers)
        lists = [each.parses for each in examples if isinstance(each, ParsedUtterance)]
        return [parses[: self.parser.candidates] for parses in lists]

    def _log_probabilities(self, scored: Scored) -> Floats:
        return self.parser.log_probabilities(self.parser.normalised(scored))

    def totals(self, semiring: sc.Semiring) -> NoReturn:
        self._refuse("score n-best lists; use `predict --best`")

    def marginals(self, item: str | None) -> Sequence[Floats | None]:
        self._refuse("give the marginals of n-best lists")
