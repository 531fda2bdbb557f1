"""The `align` model: its options, its file and its queries."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array
from semichart_align.agreement.directions import BUCKETS, HMM, NULL_RATES
from semichart_align.agreement.queries import AlignerBatch
from semichart_align.base import SIDES, UNKNOWN, ParallelModel
from semichart_align.links import Alignment
from semichart_align.parallel import Pair

if TYPE_CHECKING:
    from semichart_align.agreement.training import Bitext


_FREQUENCIES = ("source frequency", "target frequency")
_HMM_ITERATIONS = 2
_LEAST_COUNT = 0.01  # A pair of words that was linked less often than this is not saved.


class _Trained(NamedTuple):
    """The encoded training corpus, and the state that the saved model gives it."""

    pairs: list[Pair]
    bitext: Bitext
    state: dict[str, Array]


@attrs.define(kw_only=True, eq=False, slots=False)
class Aligner(ParallelModel):
    """The most accurate aligner: an HMM for each direction, trained by agreement.

    `predict` combines the directions' link posteriors, or with "viterbi" their best paths. The
    other queries are those of the forward HMM, whose total is P(target | source).
    """

    prefixes: tuple[int, ...] = sc.option(
        (3, 5), "back off from words to their prefixes of these lengths; 0 for none"
    )
    sparsity: float = sc.option(
        1.0, "about how much is taken from each count of a pair of words", least=0
    )
    ibm2_iterations: int = sc.option(
        3, "of the diagonal model 2, to start from if there is no --init", least=0
    )
    symmetrise: Literal[
        "posterior", "intersection", "union", "grow-diag-final-and", "forward", "reverse"
    ] = sc.option("posterior", "how to combine the two directions", reusable=True)
    threshold: float = sc.option(
        0.45, "the posterior that a link needs; lower gives more", above=0, most=1, reusable=True
    )

    _trained: _Trained | None = attrs.field(default=None, init=False, repr=False)
    _reused: _Trained | None = attrs.field(default=None, init=False, repr=False)

    default_decoder: ClassVar[str] = "mbr"
    batches_in_parallel: ClassVar[bool] = True

    def __attrs_post_init__(self) -> None:
        if not all(isinstance(length, int) and length >= 0 for length in self.prefixes):
            raise sc.InputError(f"--prefixes takes lengths of 0 or more, not {self.prefixes}")

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        start = self._start_from(training)
        if start is not None and not isinstance(start, Aligner):
            raise sc.InputError("--init of align must be an align model; leave it out")
        words = self._ranked_words(pair for _, pair in self._usable(records))
        pairs = (pair for pair, _ in records if self._is_usable(pair))
        bitext, state = self._bitext(pairs, words, start, training)
        heldout = [pair for _, pair in self._usable(training.heldout)]

        def keep(state: dict[str, Array]) -> None:
            self.weights = {
                **state,
                "counts": bitext.translations.sparse(state["counts"], _LEAST_COUNT),
            }
            for side, language in enumerate(bitext.languages):
                self.vocabularies[SIDES[side]] = language.words
                self.weights[_FREQUENCIES[side]] = language.frequencies

        def heldout_likelihood(state: dict[str, Array]) -> float:
            keep(state)
            return float(sum(self.score(heldout)))

        if start is None:
            state = training.iterate(
                "model 2",
                state,
                lambda state, _: bitext.step(state, hmm=False),
                iterations=self.ibm2_iterations,
            )
        # Agreement is not EM: no likelihood must rise, so none can say when to stop.
        state = training.iterate(
            "HMM",
            state,
            lambda state, _: bitext.step(state, hmm=True),
            limit=_HMM_ITERATIONS,
            converges=False,
            heldout=heldout_likelihood if heldout else None,
        )
        keep(state)
        if not training.shard_size:
            # Encoding the corpus a second time would be a large share of a run with --predictions.
            saved = np.where(state["counts"] > _LEAST_COUNT, state["counts"], 0.0)
            kept = [pair for pair, _ in records if self._is_usable(pair)]
            self._trained = _Trained(kept, bitext, state | {"counts": saved})

    def _bitext(
        self,
        pairs: Iterable[Pair],
        words: Sequence[list[str]],
        model: Aligner | None,
        training: sc.Training | None = None,
    ) -> tuple[Bitext, dict[str, Array]]:
        """Encode usable pairs, with their words after a model's own. Return them and its state."""
        from semichart_align.agreement.training import Bitext, Shard
        from semichart_align.agreement.translation_table import Language, TranslationTable

        run, obeys_links = training or sc.Training(), training or self.constrained
        source, target = (
            sc.Vocabulary([*(model.vocabularies[name] if model else [UNKNOWN]), *seen])
            for name, seen in zip(SIDES, words, strict=True)
        )
        texts = run.keep(
            (
                self._side([pair.source for pair in batch], source),
                self._side([pair.target for pair in batch], target),
                [pair.links if obeys_links else () for pair in batch],
            )
            for batch in sc.batched(pairs, run.shard_size)
        )

        def language(vocabulary: sc.Vocabulary, ids: Iterable[Array], learnt: str) -> Language:
            occurrences = np.zeros(len(vocabulary))
            for each in ids:
                occurrences += np.bincount(each, minlength=len(vocabulary))
            frequencies = occurrences * bool(training)
            if model:
                earlier = sc.values_of(model.weights[learnt])
                frequencies[: len(earlier)] += earlier
            return Language(vocabulary, frequencies, occurrences)

        languages = (
            language(source, (each[0].ids for each in texts), _FREQUENCIES[0]),
            language(target, (each[1].ids for each in texts), _FREQUENCIES[1]),
        )
        saved = model._counts if model else sc.Sparse((1, 1), [], [])
        translations = TranslationTable(
            languages, (each[:2] for each in texts), saved, self.prefixes
        )
        shards = run.keep(Shard(*each, translations.slots(*each[:2])) for each in texts)
        bitext = Bitext(languages, translations, shards, self.sparsity, self.threads)
        state = bitext.first_state()
        if model:
            for name in ("jumps", *NULL_RATES):
                learnt = sc.values_of(model.weights[name])
                state[name][: len(learnt)] = learnt
        return bitext, state

    @property
    def _counts(self) -> sc.Sparse:
        if not self.weights:
            raise sc.InputError("this model has not been trained")
        counts = self.weights["counts"]
        assert isinstance(counts, sc.Sparse)
        return counts

    @property
    def engine(self) -> sc.Engine:
        """The engine of the forward HMM, which answers every query on a `corpus`."""
        return sc.Engine(HMM)

    def corpus(self, examples: Sequence[Pair]) -> sc.Corpus:
        """Return pairs as examples of the forward HMM, whose total is P(target | source).

        Args:
            examples: The examples.

        Raises:
            InputError: A pair has an empty side, or is too long.
        """
        for number, pair in enumerate(examples, 1):
            if reason := self.obstacle(pair):
                raise sc.InputError(reason, f"example {number}")
        bitext, state = self._bitext(examples, self._ranked_words(examples), self)
        ((_, directions),) = bitext.runs(state, most_cells=2**62)
        return directions().forward.generating(sc.values_of(self.weights["jumps"])[0])

    def batches(self, records: Sequence[sc.Record[Pair]]) -> Iterator[sc.Batch]:
        pairs = [pair for pair, _ in records]
        if self._reused and self._reused.pairs == pairs:
            bitext, state = self._reused.bitext, self._reused.state
        else:
            bitext, state = self._bitext(pairs, self._ranked_words(pairs), self)
        for run, directions in bitext.runs(state):
            yield AlignerBatch(self, records[run], directions)

    def training_predictions(self, records: Sequence[sc.Record[Pair]]) -> list[Alignment | None]:
        trained, self._trained = self._trained, None
        reusing = copy.copy(self)
        reusing._reused = trained if self.constrained else None
        return reusing.predict(records)

    def translation_table(self) -> sc.Sparse:
        """Return P(target word | source word): the relative frequency of the agreed links."""
        counts = self._counts
        sources = counts.keys[:, 0]
        return counts.with_values(counts.values / np.bincount(sources, counts.values)[sources])

    def export(self, format: str) -> Iterator[str]:
        return iter(HMM.text.strip().split("\n")) if format == "rules" else super().export(format)

    def validate(self) -> None:
        counts, sizes = self.weights["counts"], [len(self.vocabularies[name]) for name in SIDES]
        shapes: dict[str, tuple[int, ...]] = {"counts": tuple(sizes), "jumps": (2, BUCKETS)}
        for size, frequency, rate in zip(sizes, _FREQUENCIES, NULL_RATES, strict=True):
            shapes[frequency] = shapes[rate] = (size,)
        for name, shape in shapes.items():
            table, values = self.weights[name], sc.values_of(self.weights[name])
            least = 0.0 if name in _FREQUENCIES else 1e-20
            if (
                table.shape != shape
                or isinstance(table, sc.Sparse) != (table is counts)
                or not np.all((values >= least) & (values < 1e15))
            ):
                raise sc.InputError(f"the table of {name} is damaged; train the model again")
