"""The `ngram` model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats
from semichart_ngram.arpa.writer import arpa_lines
from semichart_ngram.backoff import next_words, trie
from semichart_ngram.backoff.trie import END, MARKERS, ROOT, START, UNKNOWN, Trie
from semichart_ngram.estimation.counts import count
from semichart_ngram.estimation.smoothing import choose_smoother, layers
from semichart_ngram.queries import SentenceBatch
from semichart_ngram.text import sentences as text
from semichart_ngram.text.spelling import SPACE, WHITE_SPACE, spell, tokens_of

if TYPE_CHECKING:
    from semichart_ngram.text.word_index import WordIndex


@attrs.define(kw_only=True, eq=False, slots=False)
class NgramModel(sc.Model[Any, str]):
    """An n-gram language model of words or characters, trained on a sentence a line.

    An example is a line or a list of tokens. Its analysis is the word that comes next.
    """

    order: int = sc.option(3, "the length of the longest n-grams", least=1, most=100)
    smoothing: str = sc.option("modified-kneser-ney", "a smoother; `semichart plugins` lists them")
    units: Literal["words", "characters"] = sc.option("words", "what a token is", reusable=True)
    cutoffs: tuple[int, ...] = sc.option(
        (), "drop n-grams seen this often or less: a count for order 1, 2, ...; the last repeats"
    )
    min_count: int = sc.option(1, "rarer words count as <unk>", least=1)
    vocabulary: str | None = sc.option(None, "a file of the words to model; others count as <unk>")

    estimators: ClassVar[tuple[str, ...] | None] = None
    estimator_methods: ClassVar[tuple[str, ...]] = ("fit", "smooth")
    examples: ClassVar[Sequence[str]] = ("the dog barks", "the cat sleeps", "a dog sees the cat")
    example_options: ClassVar[dict[str, Any]] = {"smoothing": "witten-bell"}

    _smoother = sc.Saved(str | None)
    _parameters = sc.Saved(dict[str, list[float]] | None)
    _heldout_perplexity = sc.Saved(str | None, "held-out")
    _is_closed = sc.Saved(bool | None, "closed")  # whether it has no <unk>

    def format_for(self, *, training: bool = False) -> sc.LineFormat:
        is_judged = not (training or self._of_characters)
        known = self.vocabularies.get("Word") if is_judged else None
        return sc.LineFormat(weighted=training, known=known)

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        if training.init is not None:
            raise sc.InputError("a model keeps no counts for --init to add to; give all the text")
        self.smoothing, smoother = choose_smoother(self.smoothing, training)
        cutoffs = self._cutoff_of_each_order()
        listed, least = self._listed_words(), max(self.min_count, cutoffs[0] + 1)
        if listed is not None and least > 1:
            raise sc.InputError("--vocabulary and a least count both choose the words; give one")
        words, self.vocabularies["Word"] = text.read_corpus(
            records, characters=self._of_characters, listed=listed, min_count=least
        )
        heldout = text.joined(self._encoded(training.heldout))
        counts = count(words, len(self.words), self.order, heldout)
        built = list(layers(counts, smoother.smooth(counts, training), [0, *cutoffs[1:]]))
        self._parameters = counts.parameters
        del counts  # Assembly is when memory peaks.
        self.weights = trie.assemble(built)._asdict()
        self._smoother = repr(smoother) if attrs.has(type(smoother)) else self.smoothing
        if len(heldout):
            total = self._walk(heldout)[0].sum()
            self._heldout_perplexity = f"{np.exp(-total / np.sum(heldout != START)):.6g}"
        if training.iterations is not None and not training.history:
            sc.warn(f"--iterations had no effect, since {self.smoothing} does not iterate")

    def _cutoff_of_each_order(self) -> list[int]:
        given = list(self.cutoffs) or [0]
        if len(given) > self.order or given != sorted(given) or given[0] < 0:
            raise sc.InputError(
                "--cutoffs takes at most one count for each order, none negative or below the one "
                "before it; try --cutoffs 0 0 1"
            )
        return given + given[-1:] * (self.order - len(given))

    def _listed_words(self) -> list[str] | None:
        if self.vocabulary is None:
            return None
        lines = sc.Source(self.vocabulary, self.encoding).lines()
        words = [word for _, line in lines for word in sc.tokens(line)]
        if not words:
            raise sc.InputError("the vocabulary is empty; list its words", self.vocabulary)
        return words

    def validate(self) -> None:
        if self.words.decode(range(len(MARKERS))) != list(MARKERS):
            raise sc.InputError("the vocabulary lacks its markers; train the model again")
        trie.check(self.weights, len(self.words), self.order)

    @property
    def words(self) -> sc.Vocabulary:
        """The vocabulary. It starts with the ids `UNKNOWN`, `START` and `END`."""
        return self.vocabularies["Word"]

    @property
    def smoothing_parameters(self) -> dict[str, list[float]]:
        """The smoother's parameters, whether fixed or tuned, by the options that would fix them."""
        return {name: list(values) for name, values in (self._parameters or {}).items()}

    @property
    def trie(self) -> Trie:
        """The arrays that `advance` reads."""
        return Trie(*(np.asarray(self.weights[name]) for name in Trie._fields))

    def ids(self, words: Sequence[str]) -> Array:
        """Return the ids of words. New words and the sentence markers get `UNKNOWN`.

        Args:
            words: Tokens as they are spelt in the text.
        """
        ids = self.words.encode(words, UNKNOWN)
        ids[ids <= END] = UNKNOWN
        return ids

    @property
    def start_state(self) -> int:
        """The state at the start of a sentence."""
        from semichart_ngram.backoff.scorer import advance

        return advance(self.trie, ROOT, START)[1]

    def embed(self, host: sc.Model, name: str) -> None:
        """Put the model among another's weights, vocabularies and notes, to be saved with them.

        Args:
            host: The model that is to hold this one.
            name: The prefix of its entries there.
        """
        host.weights |= {f"{name}.{part}": table for part, table in self.weights.items()}
        host.vocabularies[f"{name}.Word"] = self.words
        host.notes[name] = {"order": self.order, "smoothing": self.smoothing, "units": self.units}

    @classmethod
    def embedded(cls, host: sc.Model, name: str) -> NgramModel:
        """Return the model that `embed` put there, validated. It shares the host's arrays.

        Args:
            host: The model that holds it.
            name: The name that `embed` was given.

        Raises:
            InputError: Its tables are damaged.
        """
        model = cls(**host.notes[name])
        model.weights = {part: host.weights[f"{name}.{part}"] for part in Trie._fields}
        model.vocabularies["Word"], model.threads = host.vocabularies[f"{name}.Word"], host.threads
        model.validate()
        return model

    @property
    def _of_characters(self) -> bool:
        return self.units == "characters"

    @property
    def _word_index(self) -> WordIndex:
        words, units, word_index = vars(self).get("_word_index_of", (None, None, None))
        if words is not self.words or units != self.units:
            word_index = text.word_index_of(self.words, characters=self._of_characters)
            vars(self)["_word_index_of"] = self.words, self.units, word_index
        return word_index  # type: ignore[no-any-return]

    def _encode(self, block: text.Block, *, quiet: bool = False) -> text.Sentences:
        return text.encode(block, self._word_index, characters=self._of_characters, quiet=quiet)

    def _encoded(self, data: sc.Data, *, quiet: bool = False) -> Iterator[text.Sentences]:
        for block in text.blocks(data, characters=self._of_characters):
            yield self._encode(block, quiet=quiet)

    def _walk(self, words: Array) -> tuple[Floats, Array]:
        from semichart_ngram.backoff.batch_scorer import walk

        return walk(self.trie, words, self.order, self.threads)

    def chunks(self, data: sc.Data) -> Iterator[text.Lines]:
        readable = data if text.is_plain(data, self.format_for()) else self.records(data)
        return map(text.Lines, text.blocks(readable, characters=self._of_characters))

    def _batch(self, lines: text.Lines) -> SentenceBatch:
        return SentenceBatch(self, lines, self.trie, self._encode, self._walk)

    def batches(self, records: Sequence[sc.Record[Any]]) -> list[SentenceBatch]:
        chunks = [records] if isinstance(records, text.Lines) else self.chunks(records)
        return [self._batch(lines) for lines in chunks]

    def surprisals(self, data: sc.Data) -> list[Floats]:
        """Return the surprisal, in bits, of each token of each sentence and then of its end.

        Args:
            data: The sentences.

        Returns:
            For each sentence, an array [tokens + 1].
        """
        found: list[Floats] = []
        for lines in self.chunks(data):
            batch = self._batch(lines)
            for number in np.flatnonzero(batch.log_probabilities() == -np.inf).tolist():
                if not self.is_blank(lines[number].value):
                    batch.remarks.append((batch.explain(number), lines[number].where))
            for message, where in batch.remarks:
                sc.warn(message, where)
            found += batch.surprisals()
        return found

    def is_blank(self, example: Any) -> bool:
        return not (example.strip(WHITE_SPACE) if isinstance(example, str) else len(example))

    def tokens(self, example: Any) -> list[str]:
        """Return an example's words, or its characters with <space> between words.

        Args:
            example: A line, or a list of tokens.
        """
        return tokens_of(example, characters=self._of_characters)

    def size(self, example: Any) -> int:
        return len(self.tokens(example)) + 1

    def summarise(self, examples: Sequence[Any], scores: Sequence[float]) -> dict[str, float]:
        """Add the figures that leave out unknown words, though not the words that follow them."""
        known: dict[str, float] = dict.fromkeys(
            ("unknown words", "known tokens", "known log probability"), 0
        )
        for words, _, _ in self._encoded(examples, quiet=True):  # `score` has warned.
            logs = self._walk(words)[0][(words != UNKNOWN) & (words != START)]
            known["unknown words"] += int(np.sum(words == UNKNOWN))
            known["known tokens"] += len(logs)
            known["known log probability"] += float(logs.sum())
        return super().summarise(examples, scores) | known

    def distributions(self, data: sc.Data) -> list[Floats]:
        """Return the probability of each of `words` after each beginning of a sentence.

        Args:
            data: The beginnings, which may be empty.

        Returns:
            For each one, an array [words].
        """
        batches = (self._batch(lines) for lines in self.chunks(data))
        return [each for batch in batches for each in batch.marginals(None)]

    def generate(self, count: int, seed: int | np.random.Generator = 0) -> list[tuple[Any, Any]]:
        """Return new sentences, each with the word that ended it."""
        rng = np.random.default_rng(seed)
        drawn = (next_words.sentence(self.trie, self.start_state, rng) for _ in range(count))
        lines = (spell(self.words.decode(ids), characters=self._of_characters) for ids in drawn)
        return [(line, MARKERS[END]) for line in lines]

    def write(self, example: Any, analysis: Any) -> str:
        return "" if self.is_blank(example) else str(analysis)

    def write_generated(self, example: Any, analysis: Any) -> str:
        return str(example)

    def show(self, top: int = 10) -> Iterator[str]:
        if self._smoother:
            yield f"smoother: {self._smoother}"
        for name, values in self.smoothing_parameters.items():
            yield f"{name.replace('_', '-')}: {' '.join(f'{value:.6g}' for value in values)}"
        if self._heldout_perplexity:
            yield f"held-out perplexity: {self._heldout_perplexity}"
        for order, span in enumerate(trie.spans(self.trie, self.order), 1):
            yield f"{len(span):,} {order}-grams"
        for title, state in (("with no history", ROOT), ("first", self.start_state)):
            yield f"likeliest {title}:"
            logs = trie.following(self.trie, state)
            for word in next_words.likeliest(logs, top):
                yield f"  {math.exp(min(logs[word], 0)):.4f}  {self.words[word]}"

    def export(self, format: str) -> Iterator[str]:
        if format != "arpa":
            raise sc.InputError(f"unknown format {format!r}; this model has arpa")
        return arpa_lines(self.trie, self.words, self.order)


def import_arpa(source: sc.Source) -> NgramModel:
    """Return the model in an ARPA file."""
    from semichart_ngram.arpa.reader import read_arpa

    arpa = read_arpa(source)
    model = NgramModel(order=arpa.order, smoothing="unknown")
    if {word for word in arpa.vocabulary if len(word) > 1} == {*MARKERS, SPACE}:
        model.units = "characters"
    model.weights, model.vocabularies["Word"] = arpa.trie._asdict(), arpa.vocabulary
    model._is_closed = arpa.closed
    return model
