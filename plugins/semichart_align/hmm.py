"""The `hmm-align` model: one HMM over source positions, trained by plain EM."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ragged
from semichart_align.ibm import DirectedModel
from semichart_align.jumps import Jumps
from semichart_align.parallel import Pair

HMM = sc.Program.from_file(Path(__file__).with_name("hmm.rules"))

_BEYOND = 2**31  # any jump
_TRACE = 1e-9  # pseudo-jumps, which keep every width possible


class _JumpWidths(sc.Family):
    """One weight for each width of jump, up to some limit on either side."""

    tables = ("jump", "leave")

    def __init__(self, first: Floats, null_probability: float) -> None:
        self._first, self._null_probability, widest = first, null_probability, len(first) // 2
        self._edges = np.array([-_BEYOND, *range(1 - widest, widest + 1), _BEYOND])

    def _jumps(self, corpus: sc.Corpus) -> Jumps:
        return Jumps(corpus.sizes["l"] - 1, self._edges)

    def start(self) -> sc.Weights:
        return {"widths": self._first}

    def score(self, weights: Mapping[str, sc.Table], corpus: sc.Corpus) -> sc.Corpus:
        widths = sc.values_of(weights["widths"])
        return corpus.with_given(**self._jumps(corpus).tables(widths, self._null_probability))

    def statistics(
        self, weights: Mapping[str, sc.Table], corpus: sc.Corpus, counts: sc.Counts
    ) -> Mapping[str, Array]:
        widths = sc.values_of(weights["widths"])
        return {"jump counts": self._jumps(corpus).statistics(widths, counts.given)}

    def refit(self, weights: Mapping[str, sc.Table], statistics: Mapping[str, Array]) -> sc.Weights:
        taken, expected = statistics["jump counts"]
        widths = sc.values_of(weights["widths"])
        widths = (taken + _TRACE) / (expected + _TRACE / widths)
        return {"widths": np.maximum(widths / widths.sum(), _TRACE)}


@attrs.define(kw_only=True, eq=False, slots=False)
class HMMAligner(DirectedModel):
    """An HMM in which each target word's source position depends on that of the word before."""

    null: bool = attrs.field(default=True, init=False, repr=False)
    null_probability: float = sc.option(
        0.2, "that a target word comes from the null word", least=0, most=0.99
    )
    widest_jump: int = sc.option(15, "wider jumps have the weight of this one", least=1, most=1000)
    ibm1_iterations: int = sc.option(5, "of model 1, to start from if there is no --init", least=0)

    program = HMM
    _widths = sc.Saved(np.ndarray)

    def jump_weights(self) -> dict[int, float]:
        """Return the weight of each width of jump. The width 1 leads to the next source word.

        A jump's probability is in proportion to its weight, among those that the sentence allows.
        """
        return dict(enumerate(self._widths.tolist(), -self.widest_jump))

    def _without_jumps(self, e: Ragged, f: Ragged) -> sc.Corpus:
        words, null = int(e.lengths.sum()), np.full(len(f.ids), self.null_probability)
        jump, leave = np.zeros(2 * words), np.zeros(words + len(e.lengths))
        return self._packed(HMM, e, f, jump=jump, leave=leave, null=null)

    def _query_corpus(self, e: Ragged, f: Ragged) -> sc.Corpus:
        family = _JumpWidths(self._widths, self.null_probability)
        return family.score(self.weights, self._without_jumps(e, f))

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        """Train model 1, or take the translations of `training.init`, and then train the HMM."""
        weights = self._model_1(records, training, self.ibm1_iterations)
        widths = np.arange(-self.widest_jump, self.widest_jump + 1)
        first = np.full(len(widths), 1 / len(widths))
        if isinstance(start := training.init, HMMAligner):
            first = start._widths.take(widths + start.widest_jump, mode="clip")
        problem = sc.Problem(
            sc.Engine(HMM, weights, threads=self.threads),
            self._in_shards(records, training, self._without_jumps),
            heldout=self._heldout(training, self._without_jumps),
            families=[_JumpWidths(first, self.null_probability)],
        )
        self.weights = training.choose("em").fit(problem, training)

    def explain(self, example: Pair) -> str:
        """Return why a pair has no alignment."""
        return "a target word translates none of the source words; train on more data"

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield the weights of the likeliest jumps, and then the likeliest translations."""
        jumps = sorted(self.jump_weights().items(), key=lambda each: -each[1])[:top]
        yield "likeliest jumps: " + "  ".join(f"{width:+d} {p:.3g}" for width, p in jumps)
        yield from super().show(top)

    def validate(self) -> None:
        """Raise `InputError` unless the loaded tables are sound."""
        super().validate()
        widths = self._widths
        if widths.shape != (2 * self.widest_jump + 1,) or not np.all((widths > 0) & (widths <= 1)):
            raise sc.InputError("the weights of the jumps are damaged; train the model again")
