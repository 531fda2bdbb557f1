"""The queries of the `align` model, on a run of pairs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_align.agreement.symmetrisation import grow_diag_final_and
from semichart_align.links import Alignment
from semichart_align.parallel import Pair

if TYPE_CHECKING:
    from semichart_align.agreement.training import BothDirections
    from semichart_align.aligner import Aligner


class AlignerBatch(sc.Batch[Pair, Alignment]):
    """Decoding combines both directions. The other queries are those of the forward HMM."""

    def __init__(
        self,
        model: Aligner,
        records: Sequence[sc.Record[Pair]],
        directions: Callable[[], BothDirections],
    ) -> None:
        super().__init__(model, records)
        self._model, self._directions, self.engine = model, directions, model.engine
        self._forward_jumps, self._reverse_jumps = sc.values_of(model.weights["jumps"])

    @cached_property
    def corpus(self) -> sc.Corpus:
        return self._directions().forward.generating(self._forward_jumps)

    def best(self) -> list[Alignment]:
        both = self._directions()
        forward = both.forward.best_links(self._forward_jumps)
        return self._symmetrised(both, forward, both.reverse.best_links(self._reverse_jumps))

    def minimum_risk(self) -> list[Alignment]:
        both = self._directions()
        forward = both.forward.posteriors(self._forward_jumps).links
        return self._symmetrised(both, forward, both.reverse.posteriors(self._reverse_jumps).links)

    def _symmetrised(
        self, both: BothDirections, forward: Floats, reverse: Floats
    ) -> list[Alignment]:
        threshold, method = self._model.threshold, self._model.symmetrise
        cells, forward, reverse = both.likely_cells(forward, reverse, threshold)
        first, second = forward >= threshold, reverse >= threshold
        chosen = {
            "posterior": np.sqrt(forward * reverse) >= threshold,
            "intersection": first & second,
            "union": first | second,
            "forward": first,
            "reverse": second,
        }
        if method in chosen:
            links = both.links(cells[chosen[method]])
        else:
            links = list(map(grow_diag_final_and, *map(both.links, (cells[first], cells[second]))))
        found = zip(self.examples, links, strict=True)
        return [Alignment(pair.source, pair.target, each) for pair, each in found]

    def kbest(self, k: int, numbers: Sequence[int]) -> list[list[tuple[Alignment, float]]]:
        lists = self.engine.kbest(self.corpus.select(numbers), k)
        return [
            [(_alignment(self.records[at].value, each), each.log_weight) for each in found]
            for at, found in zip(numbers, lists, strict=True)
        ]

    def totals(self, semiring: sc.Semiring) -> list[Any]:
        return self.engine.total(self.corpus, semiring)

    def entropies(self) -> list[float]:
        return list(self.engine.entropy(self.corpus).tolist())

    def sample(self, count: int, rng: np.random.Generator) -> list[list[Alignment]]:
        corpus = self._directions().forward.hmm(self._forward_jumps)
        drawn = iter(self.engine.sample(corpus, count, rng))
        return [
            [_alignment(pair, each) for each in islice(drawn, count) if each]
            for pair in self.examples
        ]

    def marginals(self, item: str | None) -> list[Floats]:
        """Return the posteriors of the links, as arrays [target word, source word]."""
        if item is not None:
            return self.engine.marginals(self.corpus, item)
        return self.corpus.unpack("emit", self.engine.expected_counts(self.corpus).given["emit"])

    def explain(self, number: int) -> str:
        return "the forward HMM has no path that keeps its known links; relax them"


def _alignment(pair: Pair, path: sc.Derivation) -> Alignment:
    links = sorted((j, k) for k, j in path.uses("emit").tolist())
    return Alignment(pair.source, pair.target, tuple(links))
