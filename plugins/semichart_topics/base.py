"""What PLSA and LDA have in common: all but the way in which they are estimated."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from semichart import (
    Batch,
    Engine,
    InputError,
    Record,
    Training,
    Weights,
    option,
    relative_frequency,
    require_memory,
    values_of,
)
from semichart.arrays import Array, Floats, top_indices
from semichart_topics.corpus.bags import PROGRAM
from semichart_topics.corpus.collection import Collection
from semichart_topics.corpus.reading import Document
from semichart_topics.documents import DocumentModel
from semichart_topics.folding_in import FoldingIn, TopicProblem
from semichart_topics.queries import FoldedDocuments

_BYTES_PER_PARAMETER = 64  # Training holds about eight copies of each table.
_RANK_SMOOTHING = 5.0
_FRESH_SHARE = 1e-3  # of a topic from --init, for the words that it lacks


@attrs.define(kw_only=True, eq=False, slots=False)
class TopicModel(DocumentModel):
    """Has the weights `topic` [topic, word], `mix` [training document, topic] and `size` [topic].

    A topic's size is the number of training tokens that it accounts for.
    """

    topics: int = option(10, "how many", least=1)
    fold_in_steps: int = option(50, "of EM on a new document", least=1, reusable=True)
    rank: Literal["probability", "smoothed"] = option(
        "probability", "list words by p(word | topic), or smoothed p(topic | word)", reusable=True
    )

    streams: ClassVar = True
    examples: ClassVar = (
        "rain wind cloud rain storm",
        "flour butter oven flour bread",
        "storm wind wind cloud",
        "bread oven butter rain",
    )
    example_options: ClassVar = {"topics": 2}

    def _estimate(
        self, problem: TopicProblem, documents: Collection, training: Training
    ) -> Weights:
        """Return the three tables."""
        raise NotImplementedError

    def _folding(self, *, completing: bool = False) -> FoldingIn:
        """Return the way to fit a document, or the half of it that is to predict the rest."""
        raise NotImplementedError

    def _draw_mix(self, rng: np.random.Generator) -> Floats:
        """Return the proportions of a new document."""
        raise NotImplementedError

    def _word_counts(self) -> Floats:
        """Return the training tokens of each word in each topic."""
        return self._table("topic") * self._table("size")[:, None]

    def _table(self, name: str) -> Floats:
        return values_of(self.weights[name])

    def fit(self, records: Sequence[Record[Document]], training: Training) -> None:
        documents = self._learn_words(records, training.shard_size)
        count, words = documents.shape
        size = self.topics * (count + words)
        parts = f"{self.topics:,} topics of {words:,} words in {count:,} documents"
        require_memory(
            size * _BYTES_PER_PARAMETER,
            f"training {size:,} parameters ({parts})",
            "lower --topics or raise --min-count",
        )
        problem = TopicProblem(
            Engine(PROGRAM, self._start(documents, training), threads=self.threads),
            training.join(part.corpus() for part in documents.parts() if len(part.words)),
            folding=self._folding(completing=True),
        )
        if training.heldout:
            problem.seen, unseen = self._encode(training.heldout).halves()
            if not len(unseen.words):
                raise InputError("the held-out documents have no word of the training data")
            problem.heldout = unseen.corpus()
        # In the layout of a saved model, so that both round alike.
        fitted = self._estimate(problem, documents, training)
        self.weights = {name: np.ascontiguousarray(values_of(t)) for name, t in fitted.items()}

    def _start(self, documents: Collection, training: Training) -> Weights:
        from semichart_topics.initialisation import clustered_topics

        if training.init is None:
            topic = clustered_topics(documents, self.topics, training.rng)
            mix = np.ones((documents.shape[0], self.topics))
            return relative_frequency(PROGRAM, {"mix": mix, "topic": topic})
        if not isinstance(training.init, TopicModel):
            raise InputError("--init must be a plsa or lda model")
        if training.init.topics != self.topics:
            raise InputError(f"give --topics {training.init.topics}, as in the model of --init")
        ids = training.init.vocabularies["Word"].encode(self.vocabularies["Word"], -1)
        if (ids < 0).all():
            raise InputError("the data has no word of the model of --init; check --vocabulary")
        fresh = _FRESH_SHARE * documents.frequencies / documents.lengths.sum()
        topic = np.asfortranarray(np.where(ids < 0, fresh, training.init._table("topic")[:, ids]))
        start = relative_frequency(PROGRAM, {"topic": topic})
        mix = np.full((documents.shape[0], self.topics), 1 / self.topics)
        for part in documents.parts():
            self._folding(completing=True).fit(mix, values_of(start["topic"]), part)
        return start | {"mix": mix}

    def validate(self) -> None:
        shapes = {
            "topic": (self.topics, len(self.vocabularies["Word"])),
            "mix": (max(self.weights["mix"].shape[0], 1), self.topics),
            "size": (self.topics,),
        }
        for name, shape in shapes.items():
            table = self.weights[name]
            if not isinstance(table, np.ndarray) or table.shape != shape:
                raise InputError(f"the table `{name}` lacks the shape {shape}; train again")
            sums = table.sum(axis=-1)
            if not (np.isfinite(sums).all() and table.min() >= 0) or (
                table.ndim > 1 and not np.allclose(sums, 1)
            ):
                raise InputError(f"the table `{name}` holds impossible values; train again")
        columns = self.notes.get("columns", [])
        if not isinstance(columns, list) or set(map(type, columns)) - {str}:
            raise InputError("the words of the training data's ids are damaged; train again")

    @property
    def engine(self) -> Engine:
        """The engine of the training documents, whose examples are a `doc` and a `word` each.

        That of new documents is on their `batches`, with their corpus.
        """
        return self._engine(self._table("mix"))

    def _engine(self, mix: Array) -> Engine:
        return Engine(PROGRAM, {"mix": mix, "topic": self._table("topic")}, threads=self.threads)

    def batches(self, records: Sequence[Record[Document]]) -> list[Batch]:
        """Fold the documents in. An analysis is a document's topic proportions."""
        bags = self._encode(records)
        self._report_emptied(records, bags.by_document())
        mix = self._folding().proportions(self._table("topic"), bags)
        return [FoldedDocuments(self, records, bags, self._engine(mix))]

    def summarise(self, examples: Sequence[Any], scores: Sequence[float]) -> dict[str, float]:
        """Add the figures of document completion, in which no word helps to predict itself."""
        bags = self._encode(self.records(examples))
        seen, unseen = bags.halves()
        folding, known = self._folding(completing=True), int(bags.counts.sum())
        return super().summarise(examples, scores) | {
            "tokens": known,
            "unknown or ignored tokens": sum(map(self.size, examples)) - known,
            "completion tokens": int(unseen.counts.sum()),
            "completion log probability": folding.log_probability(
                self._table("topic"), seen, unseen.corpus()
            ),
        }

    def generate(
        self, count: int, seed: int | np.random.Generator = 0
    ) -> list[tuple[list[str], Floats]]:
        """Return new documents, about as long as the training ones, with their proportions."""
        rng, words = np.random.default_rng(seed), self.vocabularies["Word"]
        usual = self._table("size").sum() / len(self._table("mix"))
        drawn = []
        for _ in range(count):
            mix, length = self._draw_mix(rng), 1 + rng.poisson(max(usual - 1, 0))
            ids = rng.choice(len(words), length, p=mix @ self._table("topic"))
            drawn.append((words.decode(ids), mix))
        return drawn

    def write(self, example: Document, analysis: Floats) -> str:
        return "" if self.is_blank(example) else " ".join(f"{share:.6g}" for share in analysis)

    def write_generated(self, example: Sequence[str], analysis: Floats) -> str:
        return " ".join(example)

    def top_words(self, top: int = 10) -> list[list[tuple[str, float]]]:
        """Return each topic's leading words, with the figures that `rank` orders them by.

        Args:
            top: How many entries to give in each list.
        """
        scores = self._table("topic")
        if self.rank == "smoothed":
            scores = self._word_counts() + _RANK_SMOOTHING
            scores /= scores.sum(axis=0)
        words = self.vocabularies["Word"]
        return [
            [(words[word], float(row[word])) for word in top_indices(row, top)] for row in scores
        ]

    def _titled_words(self, top: int) -> dict[str, list[tuple[str, float]]]:
        shares = self._table("size") / self._table("size").sum()
        titles = (f"topic {number} ({share:.1%})" for number, share in enumerate(shares))
        return dict(zip(titles, self.top_words(top), strict=True))

    def show(self, top: int = 10) -> Iterator[str]:
        for title, words in self._titled_words(top).items():
            yield "  ".join([title, *(f"{word} {score:.3g}" for word, score in words)])

    def picture(self, top: int = 10) -> str:
        """Return a bar chart of each topic's leading words, as SVG.

        Args:
            top: How many entries to give in each list.
        """
        from semichart.pictures import bars

        return bars(self._titled_words(top))

    def export(self, format: str) -> Iterator[str]:
        if format == "rules":
            return iter(PROGRAM.text.strip("\n").split("\n"))
        if format == "documents":
            return (" ".join(map(repr, row.tolist())) for row in self._table("mix"))
        if format == "topics":
            columns = zip(self.vocabularies["Word"], self._table("topic").T, strict=True)
            return ("\t".join([word, *map(repr, each.tolist())]) for word, each in columns)
        raise InputError(f"unknown format {format!r}; this model has topics, documents and rules")
