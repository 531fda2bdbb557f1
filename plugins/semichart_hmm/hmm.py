"""The hidden Markov model over words: supervised, partly supervised or induced."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

import semichart as sc
from semichart.arrays import Floats, Ints, top_indices
from semichart_hmm import rules
from semichart_hmm.estimation import emissions, induction, transitions
from semichart_hmm.estimation.statistics import SufficientStatistics, vocabulary_of
from semichart_hmm.labeller import Labeller
from semichart_hmm.labels.annotation import UNLABELLED, lengths_of, numbered, words_of

_MOST_STATES_AT_ORDER_2 = 64
_COPIES = 8  # of the tables, that training holds at once
_NEGLIGIBLE = 1e-4


class _OpenProblem(sc.Problem):
    """Held-out words outside the vocabulary have one more id, which every state emits freely."""

    def heldout_likelihood(self, weights: sc.Weights) -> float | None:
        if self.heldout is None:
            return None
        emit = np.pad(sc.values_of(weights["emit"]), ((0, 0), (0, 1)), constant_values=1.0)
        return super().heldout_likelihood(weights | {"emit": emit})


@attrs.define(kw_only=True, eq=False, slots=False)
class HMM(Labeller):
    """A hidden Markov model: a tagger from labelled sentences, or induced with --states."""

    order: Literal[1, 2] | None = sc.option(
        None, "states of history (default: 2 given labels of up to 64 kinds, else 1)"
    )
    states: int | None = sc.option(None, "induce this many, ignoring any labels", least=1)
    dictionary: str | None = sc.option(None, "induce the tags that this file allows each word")
    start: Literal["clusters", "random"] = sc.option("clusters", "where --states begins")
    smoothing: float = sc.option(1.0, "of counts from labels; 0 is relative frequency", least=0)
    unknown: bool = sc.option(True, "keep some probability for unseen words")
    stops: bool = sc.option(True, "model where a sequence ends")
    _inducing: bool = attrs.field(default=False, init=False, repr=False)

    variants: ClassVar[Mapping[str, str]] = {"emission": "continuous-hmm"}

    @classmethod
    def from_tables(
        cls,
        start: ArrayLike,
        move: ArrayLike,
        emit: ArrayLike,
        stop: ArrayLike | None = None,
        *,
        states: Sequence[str] | None = None,
        words: Sequence[str] | None = None,
    ) -> HMM:
        """Make a first-order model from start[y], move[x, y], emit[y, word] and stop[x].

        Each row of `move` sums to one with its entry of `stop`. Names default to numbers.

        Args:
            start: [states] The probability of each first state.
            move: [states, states] The probability of the next state, given the last.
            emit: [states, words] The probability of each word, given the state.
            stop: [states] The probability of ending after each state.
            states: The name of each state.
            words: The words, in the order of the columns of `emit`.
        """
        model = cls(order=1, unknown=False, stops=stop is not None)
        tables = {"start": start, "move": move, "emit": emit, "stop": stop}
        transitions.adopt_tables(model, tables, State=states, Word=words)
        return model

    @property
    def program(self) -> sc.Program:
        return rules.word_chain(self.order or 1, self.stops)

    @property
    def _emit(self) -> Floats:
        return sc.values_of(self.weights["emit"])

    def _label_index(self, sentence: sc.Sentence) -> int | None:
        return None if self._inducing else super()._label_index(sentence)

    def _class_ids(self, words: Sequence[str]) -> list[int]:
        """Return the columns of the words' classes, or -1 if the model has none."""
        if "occupancy" not in self.weights:
            return [-1] * len(words)
        occupancy = sc.values_of(self.weights["occupancy"])
        return emissions.class_ids(words, self.vocabularies["Word"], self._emit, occupancy)

    def _word_ids(self, words: Sequence[str], labels: Ints | None = None) -> Ints:
        ids = self.vocabularies["Word"].encode(words, -1)
        strange = ids < 0
        if labels is not None and "occupancy" in self.weights:
            # A word that is told to take a state which it never had is as good as unseen.
            strange |= (labels >= 0) & (self._emit[labels.clip(0), ids] == 0)
        distinct, which = numbered([words[at] for at in np.flatnonzero(strange).tolist()])
        ids[strange] = np.array(self._class_ids(distinct), dtype=np.int32)[which]
        return ids

    def encode(self, example: sc.Sentence) -> sc.Example:
        return {"word": self.corpus([example]).unpack("word")[0]}

    def corpus(self, examples: Sequence[Any], *, constrained: bool = False) -> sc.Corpus:
        labels = self._label_ids(examples) if constrained else None
        ids, lengths = self._word_ids(words_of(examples), labels), lengths_of(examples)
        if ids.min(initial=0) < 0:
            # A sentence with a word that cannot be emitted has no derivation, like an empty one.
            lost = set(np.repeat(np.arange(len(lengths)), lengths)[ids < 0].tolist())
            kept = [sc.Sentence([]) if at in lost else each for at, each in enumerate(examples)]
            return self.corpus(kept, constrained=constrained)
        corpus = sc.Corpus.packed(self.program, {"n": lengths}, {"word": ids})
        return corpus if labels is None else self._masked(corpus, examples, labels)

    def explain(self, example: sc.Sentence) -> str:
        unknown = np.flatnonzero(self._word_ids(example.words) < 0)
        if unknown.size:
            return f"the model has no word {example.words[unknown[0]]!r} and no unknown-word model"
        return "every sequence of states has probability zero"

    def assemble(self, inputs: Any) -> sc.Sentence:
        return sc.Sentence.of(self.vocabularies["Word"].decode(inputs["word"]))

    def problem(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> sc.Problem:
        problem = super().problem(records, training)
        if "occupancy" in self.weights or not problem.heldout or _is_discriminative(training):
            return problem
        words = self.vocabularies["Word"]
        sentences = [sentence for sentence, _ in training.heldout if sentence]
        ids = words.encode(words_of(sentences), len(words))
        heldout = sc.Corpus.packed(self.program, {"n": lengths_of(sentences)}, {"word": ids})
        heldout = self._masked(heldout, sentences, self._label_ids(sentences))
        return _OpenProblem(problem.engine, problem.corpus, heldout=heldout, places=problem.places)

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        self._inducing = bool(self.states or self.dictionary)
        try:
            self._fit(self._begin(records), training)
        finally:
            self._inducing = False

    def _fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        sentences = self.examples_in(records)
        words, names = vocabulary_of(sentences), self._label_names(sentences)
        if training.init is not None:
            self._inherit(training.init)
            self._refuse_foreign(records, set(names) - set(self.labels))
        elif self._inducing:
            self._start_induction(sentences, words, training)
        elif names:
            self.order = self.order or (2 if len(names) <= _MOST_STATES_AT_ORDER_2 else 1)
            self._require_room(len(names), words)
            self.vocabularies["State"] = sc.Vocabulary(names)
        else:
            remedy = "give labelled sentences, or --states N to induce states"
            raise sc.InputError(f"found no labels; {remedy}", records[0].where)
        labelled = sentences if names else ()
        statistics = SufficientStatistics.of(
            labelled, self._label_ids, words, len(self.labels), self.order or 1
        )
        asks_for_estimator = bool(training.estimator or training.estimator_options)
        if names and training.init is None:
            self._estimate(statistics.ngrams, list(words), statistics.emitted)
            if not (statistics.unlabelled or asks_for_estimator or training.iterations is not None):
                return self._measure(records, training)
        if _is_discriminative(training):
            self.weights |= training.choose("em").fit(self.problem(records, training), training)
        else:
            self._adopt(words, statistics.emitted)
            is_all_labelled = bool(names) and not statistics.unlabelled
            if is_all_labelled and asks_for_estimator and not self.smoothing:
                self._start_uniformly()
            problem = self.problem(records, training)
            self.weights |= training.choose("em").fit(problem, training)
            self._finish(problem, labelled=bool(names), from_tables=asks_for_estimator)
        return None

    def _inherit(self, other: Any) -> None:
        if not isinstance(other, HMM):
            raise sc.InputError("an hmm can start only from another hmm; change --init")
        same = self.states in (None, len(other.labels)) and self.dictionary == other.dictionary
        if not same or (self.order, self.stops) != (other.order, other.stops):
            raise sc.InputError("--init fixes --states, --dictionary, --order and --stops")
        self.weights, self.vocabularies = dict(other.weights), dict(other.vocabularies)

    def _refuse_foreign(self, records: Sequence[sc.Record[Any]], foreign: set[str]) -> None:
        if not foreign:
            return
        for sentence, where in records:
            if found := foreign.intersection(self._labels([sentence])):
                label = min(found)
                remedy = f"write {UNLABELLED} for it, or train without --init"
                raise sc.InputError(f"the starting model has no state {label!r}; {remedy}", where)

    def _require_room(self, states: int, words: sc.Vocabulary) -> None:
        size = states * len(words) + (states + 1) ** ((self.order or 1) + 1)
        what = f"training an hmm of {size:,} parameters"
        sc.require_memory(8 * _COPIES * size, what, "use fewer states or --order 1")

    def _start_induction(
        self, sentences: Sequence[sc.Sentence], words: sc.Vocabulary, training: sc.Training
    ) -> None:
        if self.states and self.dictionary:
            raise sc.InputError("the dictionary names the states; leave out --states")
        self.order, tags = self.order or 1, {}
        if self.dictionary:
            tags = induction.read_dictionary(
                sc.Source(self.dictionary, self.encoding), self.label_column
            )
        names = sorted({tag for each in tags.values() for tag in each})
        self._require_room(self.states or len(names), words)
        states = sc.Vocabulary(map(str, range(self.states)) if self.states else names)
        self.vocabularies = {"State": states, "Word": words}
        clustered = self.start == "clusters" and not tags
        self.weights = induction.starting_weights(
            self.program, self.order, sentences, self.vocabularies, tags, clustered, training
        )

    def _estimate(
        self, ngrams: Floats, words: Sequence[str], counts: Floats, fitted: Floats | None = None
    ) -> None:
        """Set every table from counts, with smoothing."""
        ngrams = transitions.interpolated(ngrams, self.smoothing)
        self.weights = transitions.as_tables(ngrams, self.program)
        self._set_emissions(words, counts, self.smoothing, fitted)

    def _set_emissions(
        self, words: Sequence[str], counts: Floats, smoothing: float, fitted: Floats | None = None
    ) -> None:
        """`counts` [word, state] decide the classes. `fitted` are the same after a prior."""
        seen = np.flatnonzero(counts.sum(axis=1) > _NEGLIGIBLE)
        vocabulary, counts = sc.Vocabulary(words[at] for at in seen.tolist()), counts[seen]
        table = counts.copy()
        if self.unknown:
            vocabulary, table = emissions.with_classes(list(vocabulary), counts, smoothing)
            self.weights["occupancy"] = table.sum(axis=0)
        if fitted is not None:
            smoothed, fitted = table[: len(seen)], fitted[seen]
            scaled = smoothed * fitted / counts.clip(_NEGLIGIBLE)
            smoothed[:] = np.where(counts > 0, scaled, smoothed + fitted)
        self.vocabularies["Word"] = vocabulary
        self.weights |= sc.relative_frequency(self.program, {"emit": table.T.copy()})

    def _measure(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        """Counting needs no iteration, but held-out data asks for a likelihood."""
        if training.heldout:
            problem = self.problem(records, training)
            training.iterate(
                "counting",
                self.weights,
                lambda weights, _: (weights, problem.log_likelihood(weights)),
                iterations=1,
                heldout=problem.heldout_likelihood,
            )

    def _adopt(self, new: sc.Vocabulary, emitted: Floats) -> None:
        """Give each word of the data a column of its own, in place of the classes."""
        old = self.vocabularies["Word"]
        words = sc.Vocabulary([*(word for word in old if not emissions.is_class(word)), *new])
        sources = self._word_ids(list(words))
        sharers = np.bincount(sources + 1)[sources + 1]
        emit = np.where(sources < 0, 1 / len(words), self._emit[:, sources] / sharers)
        # EM never leaves a zero, so whatever the labels show must be possible from the start.
        seen, states = np.nonzero(emitted)
        told = states, words.encode(new)[seen]
        emit[told] = np.where(emit[told] > 0, emit[told], 1 / len(words))
        self.vocabularies["Word"] = words
        self.weights.pop("occupancy", None)
        self.weights |= sc.relative_frequency(self.program, {"emit": emit})

    def _start_uniformly(self) -> None:
        """Allow every entry, so that a prior reaches those that the labels never show."""
        ones = {name: np.ones(self.weights[name].shape) for name in self.program.parameters}
        self.weights |= sc.relative_frequency(self.program, ones)

    def _finish(self, problem: sc.Problem, *, labelled: bool, from_tables: bool) -> None:
        """Make room for unseen words; and given labels, smooth as counting would have.

        With `from_tables`, each row's count is shared out as the estimator left the row, so that
        its prior stays in force.
        """
        if not (labelled or self.unknown):
            return
        counts = problem.pooled(problem.expected_counts(self.weights))
        fitted = {
            name: sc.values_of(self.weights[name]) * totals.clip(_NEGLIGIBLE)
            for name, totals in problem.row_totals(counts).items()
        }
        words = list(self.vocabularies["Word"])
        if not labelled:
            self._set_emissions(words, fitted["emit"].T, 0.0)
            return
        ngrams = transitions.as_ngrams(fitted if from_tables else counts, self.order or 1)
        emitted = np.where(counts["emit"] > _NEGLIGIBLE, counts["emit"], 0.0).T
        self._estimate(ngrams, words, emitted, fitted["emit"].T if from_tables else None)

    def validate(self) -> None:
        super().validate()
        occupancy = self.weights.get("occupancy", np.zeros(len(self.labels)))
        if not len(self.vocabularies["Word"]) or not (
            isinstance(occupancy, np.ndarray) and occupancy.shape == (len(self.labels),)
        ):
            raise sc.InputError("the model's emission tables are incomplete; train it again")

    def show(self, top: int = 10) -> Iterator[str]:
        words = self.vocabularies["Word"]
        real = np.array([not emissions.is_class(word) for word in words])
        yield "the likeliest words of each state"
        for state, row in zip(self.labels, self._emit * real, strict=True):
            best = top_indices(row, top)
            yield f"  {state} -> " + "  ".join(f"{words[w]} {row[w]:.3g}" for w in best if row[w])


def _is_discriminative(training: sc.Training) -> bool:
    return training.needs("em") == "gradient"
