"""The `align` model: its options, its file and its queries."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats
from semichart_align.agreement.directions import BUCKETS, HMM, NULL_RATES
from semichart_align.agreement.symmetrisation import grow_diag_final_and
from semichart_align.base import SIDES, UNKNOWN, ParallelModel
from semichart_align.links import Alignment
from semichart_align.parallel import Pair

if TYPE_CHECKING:
    from semichart_align.agreement.training import Bitext, BothDirections

Result = TypeVar("Result")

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
    """The best aligner here: an HMM for each direction, trained by agreement."""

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
            vars(self)["_trained"] = _Trained(kept, bitext, state | {"counts": saved})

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
    def _jumps(self) -> Floats:
        return sc.values_of(self.weights["jumps"])

    def _answers(
        self,
        data: sc.Data,
        query: Callable[[BothDirections, list[Pair]], list[Result]],
        missing: Result,
        trained: _Trained | None = None,
    ) -> list[Result]:
        """Ask each part about its pairs. A pair that cannot be aligned gets `missing`."""
        records = self.records(data)
        answers, usable = [missing] * len(records), dict(self._usable(records))
        if pairs := list(usable.values()):
            if trained and trained.pairs == pairs:
                bitext, state = trained.bitext, trained.state
            else:
                bitext, state = self._bitext(pairs, self._ranked_words(pairs), self)
            parts = bitext.map(state, lambda part: query(part, pairs[part.pairs]))
            for number, answer in zip(usable, chain.from_iterable(parts), strict=True):
                answers[number] = answer
        return answers

    def predict(self, data: sc.Data, decode: str = "mbr") -> list[Any]:
        """Combine the directions' link posteriors, or with "viterbi", their best paths."""
        if decode not in ("viterbi", "mbr"):
            raise sc.InputError(f"unknown decoder {decode!r}; use viterbi or mbr")
        return self._answers(data, partial(self._align, decode=decode), None)

    def training_predictions(self, records: Sequence[sc.Record[Any]]) -> list[Any]:
        trained = vars(self).pop("_trained", None)
        return self._answers(records, self._align, None, trained if self.constrained else None)

    def _align(
        self, part: BothDirections, pairs: list[Pair], decode: str = "mbr"
    ) -> list[Alignment | None]:
        forward, reverse = (
            each.posteriors(jumps).links if decode == "mbr" else each.best_links(jumps)
            for each, jumps in zip((part.forward, part.reverse), self._jumps, strict=True)
        )
        cells, forward, reverse = part.likely_cells(forward, reverse, self.threshold)
        first, second = forward >= self.threshold, reverse >= self.threshold
        chosen = {
            "posterior": np.sqrt(forward * reverse) >= self.threshold,
            "intersection": first & second,
            "union": first | second,
            "forward": first,
            "reverse": second,
        }
        if self.symmetrise in chosen:
            links = part.links(cells[chosen[self.symmetrise]])
        else:
            both = part.links(cells[first]), part.links(cells[second])
            links = list(map(grow_diag_final_and, *both))
        found = zip(pairs, links, strict=True)
        return [Alignment(pair.source, pair.target, each) for pair, each in found]

    def score(self, data: sc.Data, semiring: str | sc.Semiring = "log") -> list[Any]:
        """Return log P(target | source) under the forward HMM, or its total in a semiring."""
        chosen = sc.as_semiring("log" if semiring == "entropy" else semiring)

        def total(part: BothDirections, _: list[Pair]) -> list[Any]:
            engine, corpus = sc.Engine(HMM), part.forward.generating(self._jumps[0])
            if semiring == "entropy":
                return list(engine.entropy(corpus).tolist())
            return engine.total(corpus, chosen)

        return self._answers(data, total, 0.0 if semiring == "entropy" else chosen.zero)

    def kbest(self, data: sc.Data, k: int) -> list[list[tuple[Any, float]]]:
        """Return the `k` best paths of the forward HMM."""

        def search(part: BothDirections, pairs: list[Pair]) -> list[list[tuple[Any, float]]]:
            lists = sc.Engine(HMM).kbest(part.forward.generating(self._jumps[0]), k)
            return [
                [(_alignment(pair, each), each.log_weight) for each in found]
                for pair, found in zip(pairs, lists, strict=True)
            ]

        return self._answers(data, search, [])

    def sample(
        self, data: sc.Data, count: int = 1, seed: int | np.random.Generator = 0
    ) -> list[list[Any]]:
        """Draw paths of the forward HMM."""
        base = int(np.random.default_rng(seed).integers(2**62))

        def draw(part: BothDirections, pairs: list[Pair]) -> list[list[Any]]:
            rng = np.random.default_rng([base, part.pairs.start])
            drawn = iter(sc.Engine(HMM).sample(part.forward.hmm(self._jumps[0]), count, rng))
            return [
                [_alignment(pair, each) for each in islice(drawn, count) if each] for pair in pairs
            ]

        return self._answers(data, draw, [])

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


def _alignment(pair: Pair, path: sc.Derivation) -> Alignment:
    links = sorted((j, k) for k, j in path.uses("emit").tolist())
    return Alignment(pair.source, pair.target, tuple(links))
