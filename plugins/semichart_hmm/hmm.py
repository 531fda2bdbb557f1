"""The hidden Markov model over words: supervised, partly supervised or induced."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

import semichart as sc
from semichart.arrays import Array, Floats, Ints
from semichart_hmm import emissions, rules, transitions
from semichart_hmm.annotation import UNLABELLED, lengths_of, numbered, words_of
from semichart_hmm.dictionary import read_dictionary
from semichart_hmm.labeller import FOREIGN, FREE, Labeller
from semichart_topics.memory import require_memory

_MOST_STATES_AT_ORDER_2 = 64
_COPIES = 8  # of the tables, that training holds at once
_WORDS_PER_CLASS = 10  # With fewer, states must share words, and clustering cannot help.
_STRAY = 0.1  # the share of a word's count that starts outside its class
_NOISE = 0.3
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
        for at in np.flatnonzero(self._word_ids(example.words) < 0):
            return f"the model has no word {example.words[at]!r} and no unknown-word model"
        return "every sequence of states has probability zero"

    def assemble(self, inputs: Any) -> sc.Sentence:
        return sc.Sentence.of(self.vocabularies["Word"].decode(inputs["word"]))

    def problem(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> sc.Problem:
        heldout = [sentence for sentence, _ in training.heldout if sentence]
        if "occupancy" in self.weights or not heldout or _is_discriminative(training):
            return super().problem(records, training)
        words = self.vocabularies["Word"]
        ids = words.encode(words_of(heldout), len(words))
        corpus = sc.Corpus.packed(self.program, {"n": lengths_of(heldout)}, {"word": ids})
        return _OpenProblem(
            self.engine,
            self.corpus([sentence for sentence, _ in records], constrained=True),
            heldout=self._masked(corpus, heldout, self._label_ids(heldout)),
            places=[where for _, where in records],
        )

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        if training.init is not None:
            self._inherit(training.init)
        records = self._begin(records)
        if inducing := bool(self.states or self.dictionary):
            records, training.heldout = _bare(records), _bare(training.heldout)
        sentences = [sentence for sentence, _ in records]
        text = _Text(*numbered(words_of(sentences)), lengths_of(sentences))
        if training.init is None and inducing:
            self._start_induction(text, training)
        elif training.init is None:
            names = sorted(set(self._labels(sentences)) - {UNLABELLED})
            if not names:
                remedy = "give labelled sentences, or --states N to induce states"
                raise sc.InputError(f"found no labels; {remedy}", records[0].where)
            self._name_states(names, text, labelled=True)
        labels = self._label_ids(sentences)
        self._refuse_foreign(records, labels)
        if training.init is None and not inducing:
            runs = transitions.count_runs(labels, text.lengths, len(self.labels), self.order or 1)
            self._estimate(runs, text.words, text.counts(labels, len(self.labels)))
            asked = training.estimator or training.iterations is not None
            if np.all(labels != FREE) and not asked:
                return self._measure(records, training)
        return self._iterate(records, text, labels, training)

    def _inherit(self, other: Any) -> None:
        if not isinstance(other, HMM):
            raise sc.InputError("an hmm can start only from another hmm; change --init")
        same = self.states in (None, len(other.labels)) and self.dictionary == other.dictionary
        if not same or (self.order, self.stops) != (other.order, other.stops):
            raise sc.InputError("--init fixes --states, --dictionary, --order and --stops")
        self.weights, self.vocabularies = dict(other.weights), dict(other.vocabularies)

    def _name_states(self, names: Sequence[str], text: _Text, *, labelled: bool) -> None:
        self.order = self.order or 1 + (labelled and len(names) <= _MOST_STATES_AT_ORDER_2)  # type: ignore[assignment]
        self._require_room(len(names), text)
        self.vocabularies["State"] = sc.Vocabulary(names)

    def _require_room(self, states: int, text: _Text) -> None:
        size = states * len(text.words) + (states + 1) ** ((self.order or 1) + 1)
        what = f"training an hmm of {size:,} parameters"
        require_memory(8 * _COPIES * size, what, "use fewer states or --order 1")

    def _start_induction(self, text: _Text, training: sc.Training) -> None:
        if self.states and self.dictionary:
            raise sc.InputError("the dictionary names the states; leave out --states")
        frequency = np.bincount(text.ids)[:, None]
        if self.dictionary:
            tags = read_dictionary(sc.Source(self.dictionary), self.label_column)
            self._name_states(sorted(set().union(*tags.values())), text, labelled=False)
            shares = np.ones((len(text.words), len(self.labels)))
            for number, word in enumerate(text.words):
                if word in tags:
                    shares[number] = np.bincount(
                        self.labels.encode(tags[word]), None, len(self.labels)
                    )
            shares /= shares.sum(axis=1, keepdims=True)
        else:
            self._require_room(self.states or 1, text)
            self._name_states(list(map(str, range(self.states or 1))), text, labelled=False)
            shares = np.ones((len(text.words), len(self.labels)))
        size, order = len(self.labels), self.order or 1
        runs: Floats = np.ones((size + 1,) * (order + 1))
        runs[..., -1] = size * len(text.lengths) / len(text.ids)
        if self.states and self.start == "clusters" and len(text.words) >= _WORDS_PER_CLASS * size:
            from semichart_hmm.clustering import cluster

            classes = cluster(text.words, text.ids, text.lengths, size, training)
            runs = transitions.count_runs(classes[text.ids], text.lengths, size, order)
            runs = transitions.interpolated(runs, 1.0)
            shares = (classes[:, None] == np.arange(size)) + _STRAY / size / frequency
        self.vocabularies["Word"] = sc.Vocabulary(text.words)
        self.weights = transitions.as_tables(runs, self.program)
        self.weights |= sc.relative_frequency(self.program, {"emit": (shares * frequency).T})
        self.weights = sc.perturb(self.program, self.weights, training.rng, _NOISE)

    def _refuse_foreign(self, records: Sequence[sc.Record[Any]], labels: Ints) -> None:
        for sentence, where in records if np.any(labels == FOREIGN) else ():
            for label in sorted(set(self._labels([sentence])) - {UNLABELLED, *self.labels}):
                remedy = f"write {UNLABELLED} for it, or train without --init"
                raise sc.InputError(f"the starting model has no state {label!r}; {remedy}", where)

    def _estimate(self, runs: Floats, words: Sequence[str], counts: Floats) -> None:
        """Set every table from counts, with smoothing."""
        runs = transitions.interpolated(runs, self.smoothing)
        self.weights = transitions.as_tables(runs, self.program)
        self._set_emissions(words, counts, self.smoothing)

    def _set_emissions(self, words: Sequence[str], counts: Floats, smoothing: float) -> None:
        seen = np.flatnonzero(counts.sum(axis=1) > _NEGLIGIBLE)
        vocabulary, counts = sc.Vocabulary(words[at] for at in seen.tolist()), counts[seen]
        if self.unknown:
            vocabulary, counts = emissions.with_classes(list(vocabulary), counts, smoothing)
            self.weights["occupancy"] = counts.sum(axis=0)
        self.vocabularies["Word"] = vocabulary
        self.weights |= sc.relative_frequency(self.program, {"emit": counts.T.copy()})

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

    def _adopt(self, text: _Text, labels: Ints) -> None:
        """Give each word of the text a column of its own, in place of the classes."""
        old = self.vocabularies["Word"]
        words = sc.Vocabulary([*(w for w in old if not emissions.is_class(w)), *text.words])
        sources = self._word_ids(list(words))
        emit = np.where(sources < 0, 1 / len(words), self._emit[:, sources])
        emit /= np.where(sources < 0, 1, np.bincount(sources + 1)[sources + 1])
        told = np.zeros(emit.shape, dtype=bool)
        told[labels[labels >= 0], words.encode(text.words)[text.ids[labels >= 0]]] = True
        emit[told & (emit == 0)] = 1 / len(text.ids)
        self.vocabularies["Word"] = words
        self.weights.pop("occupancy", None)
        self.weights |= sc.relative_frequency(self.program, {"emit": emit})

    def _iterate(
        self, records: Sequence[sc.Record[Any]], text: _Text, labels: Ints, training: sc.Training
    ) -> None:
        if not _is_discriminative(training):
            self._adopt(text, labels)
        problem = self.problem(records, training)
        self.weights |= training.choose("em").fit(problem, training)
        labelled = bool(np.any(labels != FREE))
        if _is_discriminative(training) or not (labelled or self.unknown):
            return
        counts = self.engine.expected_counts(problem.corpus).tables
        words, emitted = list(self.vocabularies["Word"]), sc.values_of(counts["emit"]).T
        if labelled:
            emitted = np.where(emitted > _NEGLIGIBLE, emitted, 0.0)
            self._estimate(transitions.as_runs(counts, self.order or 1), words, emitted)
        else:
            self._set_emissions(words, self._emit.T * emitted.sum(axis=0).clip(_NEGLIGIBLE), 0.0)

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
            best = np.argsort(-row, kind="stable")[:top]
            yield f"  {state} -> " + "  ".join(f"{words[w]} {row[w]:.3g}" for w in best if row[w])


@attrs.frozen
class _Text:
    """A corpus as the ids of its distinct words."""

    words: list[str]
    ids: Ints
    lengths: Ints

    def counts(self, labels: Ints, states: int) -> Floats:
        """Return how often each word has each label."""
        codes = (self.ids.astype(np.int64) * states + labels)[labels >= 0]
        counts: Array = np.bincount(codes, minlength=len(self.words) * states)
        return counts.reshape(-1, states).astype(np.float64)


def _bare(records: Sequence[sc.Record[Any]]) -> list[sc.Record[Any]]:
    return [sc.Record(sc.Sentence.of(sentence.words), where) for sentence, where in records]


def _is_discriminative(training: sc.Training) -> bool:
    chosen = training.estimator
    return chosen in ("lbfgs", "perceptron") or isinstance(chosen, sc.LBFGS | sc.Perceptron)
