"""What every model offers, whether or not it is a rule program."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from operator import attrgetter
from typing import Any, ClassVar, Generic, NoReturn, TypeAlias, TypeVar, cast

import attrs
import numpy as np

from semichart.arrays import Floats
from semichart.errors import InputError, UnsupportedError
from semichart.estimators import Curve, Training
from semichart.execution.spool import filtered, mapped
from semichart.formats import Format, Record, Source
from semichart.formats.examples.data import records_of
from semichart.formats.examples.tokens import UndeclaredFormat
from semichart.model.batch import Batch
from semichart.model.driver import Driver
from semichart.model.kinds import AnalysisT, ExampleT
from semichart.model.state import Learnt
from semichart.options import options_of, with_options
from semichart.registry import installed
from semichart.semirings import Semiring
from semichart.tables import Vocabulary, Weights
from semichart.tables.archive import write_archive

Data: TypeAlias = str | os.PathLike[str] | Source | Iterable[Any]
"""A file's name; a list of `Path`s or `Source`s; a table; a list of lines; or one of examples."""

_Answer = TypeVar("_Answer")


@attrs.define(kw_only=True, eq=False, slots=False)
class Model(Generic[ExampleT, AnalysisT]):
    """A model that can be trained, saved and asked about examples. `train` and `load` return one.

    A query raises `InputError` for data that it cannot read, and `UnsupportedError` if the model
    lacks it. To write a model, make an attrs subclass whose fields are its options, and give it
    `fit` and `batches`. Deriving from `Model[Example, Analysis]` types its examples and analyses.

    Attributes:
        weights: The learnt tables, by name.
        vocabularies: The symbols of each domain, by name.
        notes: All else that was learnt, as JSON values. These three and the options are saved.
        history: The curve of each loop of training: its `label`, `objective` and `heldout` values.
        threads: How many threads answer a query.
    """

    weights: Weights = attrs.field(factory=Learnt, init=False, repr=False)
    vocabularies: dict[str, Vocabulary] = attrs.field(factory=Learnt, init=False, repr=False)
    notes: dict[str, Any] = attrs.field(factory=Learnt, init=False, repr=False)
    history: list[Curve] = attrs.field(factory=list, init=False, repr=False)
    threads: int = attrs.field(default=1, init=False, repr=False)
    encoding: str | None = attrs.field(default=None, init=False, repr=False)
    """The encoding that `train` or `load` was given, for any file that an option names."""

    streams: ClassVar[bool] = False
    """Whether `fit` can leave its records on disk. If so, a large corpus is sharded unasked."""

    estimators: ClassVar[tuple[str, ...] | None] = ()
    """None if `fit` runs the user's estimator on a `Problem`, which says whether that applies.

    Otherwise the values of `--estimator` that `fit` reads from `training` by itself.
    """

    default_decoder: ClassVar[str] = "viterbi"
    """What `predict` does unless it is told: "viterbi" or "mbr"."""

    scores_are_probabilities: ClassVar[bool] = True
    """Whether `score` gives log probabilities. If not, a summary has no perplexity."""

    batches_in_parallel: ClassVar[bool] = False
    """Whether the threads answer a batch each. Otherwise they are for a batch to use."""

    estimator_methods: ClassVar[tuple[str, ...]] = ("fit",)
    """With `estimators = None`, which ones suit the model: those with one of these methods."""

    variants: ClassVar[Mapping[str, str]] = {}
    """Maps an option of another registered model to its name. Given it, `train` makes that one."""

    examples: ClassVar[Sequence[str]] = ()
    """A few lines of training data, on which `semichart check` tries the model."""

    example_options: ClassVar[dict[str, Any]] = {}
    """The options with which `semichart check` trains the model on `examples`."""

    example_suffix: ClassVar[str] = ""
    """The extension of the file that those lines stand for, if the reader needs one."""

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        """List the options in the docstring of each subclass, so that `help()` shows them."""
        cls.__doc__ = with_options(cls)

    def format_for(self, *, training: bool = False) -> Format:
        """Return how the model's examples are read and its analyses written.

        By default an example is the tokens of a line, whatever the file looks like.

        Args:
            training: Whether the examples are to be trained on.
        """
        return UndeclaredFormat()

    def read(self, sources: Sequence[Source]) -> Iterator[Record[Any]]:
        """Yield each example of the input, blank ones too, as the model's format reads it.

        Args:
            sources: The files, in order.
        """
        return self.format_for().read(sources)

    def read_training(self, sources: Sequence[Source]) -> Iterator[Record[Any]]:
        """Yield the training examples: by the format for training, or by an overridden `read`.

        Args:
            sources: The files, in order.
        """
        if type(self).read is not Model.read:
            return self.read(sources)
        return self.format_for(training=True).read(sources)

    def fit(self, records: Sequence[Record[ExampleT]], training: Training) -> None:
        """Fill in `weights`, `vocabularies` and `notes`.

        Args:
            records: The examples, each with the `file:line` that it came from.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """
        self._refuse("be trained")

    def validate(self) -> None:
        """Raise `InputError` unless what was loaded is consistent and safe for compiled code."""

    def batches(self, records: Sequence[Record[ExampleT]]) -> Iterable[Batch[ExampleT, AnalysisT]]:
        """Yield batches that hold these records, each once and in order.

        Args:
            records: The examples, each with the `file:line` that it came from.
        """
        return [Batch(self, records)]

    def obstacle(self, example: ExampleT) -> str:
        """Return why an example cannot be put in a batch at all, such as its length, or "".

        Args:
            example: One example.
        """
        return ""

    @property
    def _driver(self) -> Driver[ExampleT, AnalysisT]:
        obstacle = None if type(self).obstacle is Model.obstacle else self.obstacle
        return Driver(self, self.threads if self.batches_in_parallel else 1, obstacle)

    def chunks(self, data: Data) -> Iterable[Sequence[Record[ExampleT]]]:
        """Yield the input of a query in pieces; by default, its `records` as one piece.

        Override it where making a record of each example would cost more than answering it.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
        """
        return [self.records(data)]

    def _ask(
        self, query: Callable[..., list[_Answer]], data: Data, *arguments: object
    ) -> list[_Answer]:
        return [answer for chunk in self.chunks(data) for answer in query(chunk, *arguments)]

    def predict(self, data: Data, decode: str = "") -> list[AnalysisT | None]:
        """Return each example's best analysis, or None if it has none.

        Args:
            data: The examples.
            decode: "viterbi" for the best derivation, or "mbr" for the least expected loss. By
                default, the model's `default_decoder`.

        Examples:
            >>> import semichart as sc
            >>> print(sc.load("english").predict(["I saw the man"])[0].label)
            S
        """
        return self._ask(self._driver.predict, data, decode or self.default_decoder)

    def kbest(self, data: Data, k: int) -> list[list[tuple[AnalysisT, float]]]:
        """Return each example's best `k` analyses, with their log weights.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
            k: The largest number to return for each example.
        """
        return self._ask(self._driver.kbest, data, k)

    def score(self, data: Data, semiring: str | Semiring = "log") -> list[Any]:
        """Return each example's natural-log probability, its value in a semiring, or "entropy".

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
            semiring: A `Semiring`, the name of an installed one such as "viterbi" or "count", or
                "entropy".
        """
        return self._ask(self._driver.score, data, semiring)

    def sample(
        self, data: Data, count: int = 1, seed: int | np.random.Generator = 0
    ) -> list[list[AnalysisT]]:
        """Return `count` analyses of each example, drawn from its posterior.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
            count: How many to draw.
            seed: A seed, or a generator to draw from.
        """
        return self._ask(self._driver.sample, data, count, np.random.default_rng(seed))

    def marginals(self, data: Data, item: str | None = None) -> list[Floats | None]:
        """Return the posterior of each part of each example's analysis, or None if it has none.

        Args:
            data: The examples.
            item: An item of the model's rules. By default the model chooses: states, spans, arcs.

        Returns:
            For each example, an array over the item's positions and then its labels.
        """
        return self._ask(self._driver.marginals, data, item)

    def generate(
        self, count: int, seed: int | np.random.Generator = 0
    ) -> list[tuple[ExampleT, AnalysisT]]:
        """Return new examples, each with its analysis.

        Args:
            count: How many to draw.
            seed: A seed, or a generator to draw from.
        """
        self._refuse("generate examples")

    def training_predictions(self, records: Sequence[Record[ExampleT]]) -> list[AnalysisT | None]:
        """Return the analyses for `--predictions`. A sampler may prefer those that it ended on.

        If the model `streams`, it may be given one shard at a time.

        Args:
            records: The examples, each with the `file:line` that it came from.
        """
        return self.predict(records)

    def write(self, example: ExampleT, analysis: AnalysisT) -> str:
        """Return the text of an analysis, without a final line end.

        Args:
            example: One example.
            analysis: The example's analysis.
        """
        return self.format_for().write(example, analysis)

    def write_failure(self, example: ExampleT) -> str:
        """Return the text that keeps the place of an example with no analysis.

        Args:
            example: One example.
        """
        return self.format_for().write_failure(example)

    def write_generated(self, example: ExampleT, analysis: AnalysisT) -> str:
        """Return the text of a generated example.

        Args:
            example: One example.
            analysis: The example's analysis.
        """
        return self.write(example, analysis)

    def is_blank(self, example: ExampleT) -> bool:
        """Whether the example is an empty line, which is answered by one.

        Args:
            example: One example.
        """
        return isinstance(example, Sized) and not len(example)

    def size(self, example: ExampleT) -> int:
        """Return the number of tokens that perplexity is averaged over.

        Args:
            example: One example.
        """
        return len(cast(Sized, example))

    def summarise(self, examples: Sequence[ExampleT], scores: Sequence[float]) -> dict[str, float]:
        """Return sums over a batch for `score --summary`.

        A perplexity is printed for each pair of "X tokens" and "X log probability", X being empty
        or a qualifier.

        Args:
            examples: The examples.
            scores: The score of each example.
        """
        scored = [
            (each, score) for each, score in zip(examples, scores, strict=True) if score > -np.inf
        ]
        total = "log probability" if self.scores_are_probabilities else "log score"
        return {
            "examples": len(examples),
            "impossible examples": len(examples) - len(scored),
            "tokens": sum(self.size(example) for example, _ in scored),
            total: sum(score for _, score in scored),
        }

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield lines that describe what was learnt, with `top` entries in each list.

        Args:
            top: How many entries to give in each list.
        """
        yield from ()

    def export(self, format: str) -> Iterator[str]:
        """Yield the lines of the model in a text format.

        Args:
            format: The name of the format, such as "tables".
        """
        self._refuse(f"be exported as {format!r}")

    def records(self, data: Data, *, training: bool = False) -> list[Record[ExampleT]]:
        """Return any form of `Data` as records.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
            training: Whether the examples are to be trained on.
        """
        return list(self.stream(data, training=training))

    def stream(self, data: Data, *, training: bool) -> Iterable[Record[Any]]:
        """Yield any form of `Data` as records. Extend it to accept other Python objects.

        Args:
            data: The examples: a file's name, a list of lines, or any other form of `Data`.
            training: Whether the examples are to be trained on.
        """
        read = self.read_training if training else self.read
        return records_of(data, self.format_for(training=training), read)

    def without_blanks(self, records: Sequence[Record[ExampleT]]) -> Sequence[Record[ExampleT]]:
        """Return the records that are not blank. Unlike a list, this leaves shards on disk.

        Args:
            records: The examples, each with the `file:line` that it came from.
        """
        return filtered(lambda record: not self.is_blank(record.value), records)

    def examples_in(self, records: Sequence[Record[ExampleT]]) -> Sequence[ExampleT]:
        """Return the records' values. Unlike a list, this leaves shards on disk.

        Args:
            records: The examples, each with the `file:line` that it came from.
        """
        return mapped(attrgetter("value"), records)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model's file, whole or not at all.

        Args:
            path: The file to write.

        Raises:
            InputError: An option or a note is not a JSON value.
        """
        options = {name: getattr(self, name) for name in options_of(type(self))}
        content = {
            "model": installed().name_of("models", type(self)),
            "options": options,
            "vocabularies": {name: list(each) for name, each in self.vocabularies.items()},
            "notes": self.notes,
            "history": self.history,
        }
        try:
            write_archive(path, "model", content, self.weights)
        except TypeError as error:
            raise InputError(
                f"the model's options and notes must be JSON values: {error}"
            ) from None

    def _refuse(self, action: str) -> NoReturn:
        raise UnsupportedError(f"a model of the kind {type(self).__name__} cannot {action}")
