"""The `translate` model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart_align import Aligner, Pair, ParallelFormat
from semichart_translate import features, listing
from semichart_translate.reading import SourceFormat
from semichart_translate.tables import building, moses
from semichart_translate.tables.bitext import Bitext, LexicalTables
from semichart_translate.tables.extraction import extract_phrases
from semichart_translate.tables.sequences import decoded, encoded
from semichart_translate.tables.stored import Tables

if TYPE_CHECKING:
    from semichart_translate.search.decoders import Decoder
    from semichart_translate.search.queries import TranslationBatch

LONGEST = 1000  # words in a sentence
_PHRASE_BASED = "beam", "monotone"


@attrs.define(kw_only=True, eq=False, slots=False)
class Translator(sc.Model[Any, list[str]]):
    """Phrase-based and word-based translation, trained on parallel text.

    An example is a list of source words, and its analysis a list of target words.
    """

    decoder: Literal["beam", "monotone", "word", "noisy-channel", "ibm2-astar", "ibm2-stack"] = (
        sc.option("beam", "beam and monotone use phrases, the others single words", reusable=True)
    )
    beam: int = sc.option(50, "hypotheses in a stack", least=1, most=10**9, reusable=True)
    distortion_limit: int = sc.option(
        6, "the longest jump in the source, in words", least=0, most=60, reusable=True
    )
    candidates: int = sc.option(20, "translations tried for a phrase", least=1, reusable=True)
    weight: tuple[str, ...] = sc.option(
        (), "NAME=NUMBER sets a feature's weight; `show` lists them", reusable=True
    )
    lm: str | None = sc.option(
        None, "an ngram model or ARPA file (default: trained on the target side)", reusable=True
    )
    order: int = sc.option(5, "of the language model that is trained without --lm", least=1)
    phrase_length: int = sc.option(5, "the most words on a side of a phrase pair", least=1)
    phrase_table: str | None = sc.option(None, "take the phrases from this file in Moses's format")
    reordering_table: str | None = sc.option(None, "and their orientations from this one")
    lowercase: bool = sc.option(False, "ignore case, and translate into lower case")

    _opened: dict[str | None, Tables] = attrs.field(factory=dict, init=False, repr=False)

    scores_are_probabilities: ClassVar[bool] = False
    batches_in_parallel: ClassVar[bool] = True
    examples: ClassVar[Sequence[str]] = (
        "le chat dort ||| the cat sleeps",
        "le chat noir mange ||| the black cat eats",
        "un chien noir dort ||| a black dog sleeps",
        "le chien mange du pain ||| the dog eats bread",
        "un chat mange ||| a cat eats",
    )

    _lm_file = sc.Saved[str | None](str | None, "lm file")

    def format_for(self, *, training: bool = False) -> sc.Format:
        return ParallelFormat() if training else SourceFormat(known=self.vocabularies.get("Source"))

    def read_training(self, sources: Sequence[sc.Source]) -> Iterator[sc.Record[Any]]:
        return self.format_for(training=True).read(sources)

    def is_blank(self, example: Pair | Sequence[str]) -> bool:
        return not _source_of(example)

    def size(self, example: Pair | Sequence[str]) -> int:
        return len(_source_of(example))

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        """Build the tables, and tune the features' weights if there is held-out data."""
        start = training.init
        if start is not None and not isinstance(start, Translator):
            raise sc.InputError("--init is not a translation model; give one, or leave it out")
        if self.reordering_table and not self.phrase_table:
            raise sc.InputError("--reordering-table needs the --phrase-table that it belongs to")
        weights = start._weight_vector() if start else features.default_weights()
        self.weights["features"] = features.overridden(weights, self.weight)
        heldout = self._complete(training.heldout, "held-out") if training.heldout else []
        if training.iterations and not heldout:
            sc.warn("--iterations counts rounds of tuning, so it has no effect without --heldout")
        self._build(self._complete(records, "training"), training).embed(self)
        self._lm_file = self.lm or (start._lm_file if start else None)
        # Both are now part of the model. If they stayed set, they would override it.
        self.lm, self.weight = None, ()
        self._opened.clear()
        if heldout:
            from semichart_translate.tuning import tune

            decoder = self._decoder(self.decoder if self.decoder in _PHRASE_BASED else "beam")
            sources = [sc.Record(pair.source, where) for pair, where in heldout]
            references = [pair.target for pair, _ in heldout]
            self.weights["features"] = tune(decoder, sources, references, training)

    def _complete(self, records: Sequence[sc.Record[Any]], role: str) -> list[sc.Record[Pair]]:
        """Return the pairs that have words on both sides, but not too many."""
        kept = []
        # From Python, pairs may come in any form that an alignment model accepts.
        for pair, where in Aligner().records(records):
            if max(len(pair.source), len(pair.target)) > LONGEST:
                sc.warn(f"the pair is skipped, as a side has over {LONGEST} words; split it", where)
            elif pair.source and pair.target:
                if self.lowercase:
                    source, target = (list(map(str.lower, side)) for side in pair[:2])
                    pair = Pair(source, target, pair.links)
                kept.append(sc.Record(pair, where))
        if not kept:
            raise sc.InputError(f"no {role} pair has words on both sides and is short enough")
        return kept

    def _build(self, records: Sequence[sc.Record[Pair]], training: sc.Training) -> Tables:
        source, source_text = encoded([pair.source for pair, _ in records])
        target, target_text = encoded([pair.target for pair, _ in records])
        if self.lm:
            language = building.open_language_model(self.lm, self.encoding)
        elif training.init and training.init._lm_file:
            language = training.init._tables().language
        else:
            sentences = [sc.Record(pair.target, where) for pair, where in records]
            language = building.train_language_model(sentences, order=self.order)
        phrases = None
        if self.phrase_table:
            paths = filter(None, (self.phrase_table, self.reordering_table))
            files = (sc.Source(path, self.encoding) for path in paths)
            phrases = moses.read_table({"Source": source, "Target": target}, *files)
        bitext = Bitext.of(source_text, target_text, building.word_links(records, training))
        lexicon = LexicalTables.of_links(bitext, (len(source), len(target)))
        phrases = phrases or extract_phrases(bitext, lexicon, self.phrase_length)
        return Tables(source, target, lexicon, phrases, language, self.lowercase)

    def validate(self) -> None:
        weights = self.weights["features"]
        if not (
            isinstance(weights, np.ndarray)
            and weights.shape == (len(features.NAMES),)
            and np.all(np.abs(weights) <= features.LARGEST_WEIGHT)
        ):
            raise sc.InputError("the features' weights are damaged; train or copy the model again")
        self._opened.clear()
        self._tables()

    def _tables(self) -> Tables:
        """Return the tables, with another language model if `lm` has been set since training."""
        if not self.weights:
            raise sc.InputError("this model has not been trained")
        if self.lm not in self._opened:
            tables = Tables.embedded(self, self.lowercase)
            if self.lm:
                tables = attrs.evolve(
                    tables, language=building.open_language_model(self.lm, self.encoding)
                )
            self._opened[self.lm] = tables
        return self._opened[self.lm]

    def _weight_vector(self) -> Floats:
        return features.overridden(sc.values_of(self.weights["features"]), self.weight)

    def feature_weights(self) -> dict[str, float]:
        """Return the weight of each feature of the phrase-based decoders."""
        return dict(zip(features.NAMES, self._weight_vector().tolist(), strict=True))

    def _decoder(self, method: str) -> Decoder:
        from semichart_translate.search.decoders import Decoder

        if self.weight and method not in _PHRASE_BASED:
            raise sc.InputError(f"the decoder {method} has no weights; leave out --weight")
        return Decoder(
            tables=self._tables(),
            method=method,
            weights=self._weight_vector(),
            beam=self.beam,
            distortion_limit=self.distortion_limit,
            candidates=self.candidates,
            threads=self.threads,
        )

    def obstacle(self, example: Pair | Sequence[str]) -> str:
        if self.size(example) <= LONGEST:
            return "the line is empty" if self.is_blank(example) else ""
        cause = f"a line of {self.size(example)} words is skipped, as the limit is {LONGEST}"
        return f"{cause}; put one sentence on each line"

    def batches(self, records: Sequence[sc.Record[Any]]) -> Iterator[TranslationBatch]:
        from semichart_translate.search.queries import TranslationBatch

        sentences = [_source_of(example) for example, _ in records]
        for words, (_, where) in zip(sentences, records, strict=True):
            if "|||" in words:
                message = "||| and what follows it are translated too; give only the source side"
                sc.warn(message, where)
                break
        is_a_star = self.decoder == "ibm2-astar"
        for run, search in self._decoder(self.decoder).runs(sentences):
            yield TranslationBatch(self, records[run], search, is_a_star=is_a_star)

    @property
    def engine(self) -> sc.Engine:
        """The engine that sums over search graphs. Each of the `batches` has their corpus."""
        from semichart_translate.search.lattices import PROGRAM

        return sc.Engine(PROGRAM)

    def forest(self, sentence: str | Sequence[str]) -> sc.Forest:
        """Return a search graph. An edge's label is a source position and its target words.

        Args:
            sentence: A line, or a list of source words.
        """
        ((example, where),) = records = self.records([sentence])
        if reason := self.obstacle(example):
            if not self.is_blank(example):
                sc.warn(reason, where)
            return sc.Forest()
        return next(self.batches(records)).lattices.forest(0)

    def show(self, top: int = 10) -> Iterator[str]:
        return listing.described(self._tables(), self.feature_weights(), top)

    def export(self, format: str) -> Iterator[str]:
        tables = self._tables()
        match format:
            case "phrases" | "phrase-table" | "moses":
                return moses.phrase_lines(tables.phrases, self.vocabularies)
            case "reordering":
                return moses.reordering_lines(tables.phrases, self.vocabularies)
            case "translations":
                return listing.word_translations(tables)
            case "arpa":
                return moses.arpa_lines(tables.language, self.vocabularies)
        known = "phrases, reordering, translations and arpa"
        raise sc.InputError(f"unknown format {format!r}; this model has {known}")


def _source_of(example: Pair | Sequence[str]) -> Sequence[str]:
    return example.source if isinstance(example, Pair) else example


def import_phrase_table(source: sc.Source) -> Translator:
    """Return a model of a table in Moses's format. Until it is given `lm`, it uses a poor one."""
    model = Translator(phrase_table=source.name)
    words = {"Source": sc.Vocabulary(), "Target": sc.Vocabulary()}
    phrases = moses.read_table(words, source)
    lexicon = building.lexicon_of_table(phrases, (len(words["Source"]), len(words["Target"])))
    targets = phrases.target_words(np.unique(phrases.target, return_index=True)[1])
    texts = [sc.Record(each, source.name) for each in decoded(targets, words["Target"])]
    language = building.train_language_model(texts, order=3, smoothing="witten-bell")
    Tables(words["Source"], words["Target"], lexicon, phrases, language, False).embed(model)
    model.weights["features"], model._lm_file = features.default_weights(), None
    return model
