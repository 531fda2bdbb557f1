"""The one driver of queries: answer N belongs to example N, whatever fails on the way."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from semichart.arrays import Floats
from semichart.errors import InputError, warn
from semichart.execution import ordered_map
from semichart.formats import Record
from semichart.inference import ChartTooLargeError
from semichart.model.batch import Batch
from semichart.model.kinds import AnalysisT, ExampleT
from semichart.registry import installed
from semichart.semirings import Real, Semiring

Answer = TypeVar("Answer")


def as_semiring(semiring: str | Semiring) -> Semiring:
    """Return the semiring that is installed under a name, or the one given.

    Args:
        semiring: A name such as "viterbi", or a `Semiring`.
    """
    found: Semiring = (
        installed().get("semirings", semiring) if isinstance(semiring, str) else semiring
    )
    return found


class Queryable(Protocol[ExampleT, AnalysisT]):
    """What the `Driver` needs of a model. `Model` has all of it."""

    def batches(self, records: Sequence[Record[ExampleT]]) -> Iterable[Batch[ExampleT, AnalysisT]]:
        """Yield batches that hold these records, each once and in order."""

    def is_blank(self, example: ExampleT) -> bool:
        """Whether the example is an empty line, of which no warning is given."""


class _Query(NamedTuple, Generic[Answer]):
    ask: Callable[[Batch, np.random.Generator], Sequence[Answer]]
    has_failed: Callable[[Answer], bool]
    failure: Callable[[], Answer]  # the answer of an example with no derivation
    unknown: Callable[[], Answer]  # that of one whose chart is over the limit


class Driver(Generic[ExampleT, AnalysisT]):
    """Runs every query over a model's batches. The queries of `Model` are calls to it.

    It checks the arguments, keeps the place of each example that has no answer and warns of it,
    sets aside those whose charts are over the limit, and makes k-best lists distinct.

    Args:
        model: What makes the batches.
        threads: How many batches are answered at a time. Results do not depend on it.
        obstacle: Returns why an example cannot be put in a batch at all, or "" if it can.
    """

    def __init__(
        self,
        model: Queryable[ExampleT, AnalysisT],
        threads: int = 1,
        obstacle: Callable[[ExampleT], str] | None = None,
    ) -> None:
        self._model, self._threads, self._obstacle = model, threads, obstacle

    def predict(
        self, records: Sequence[Record[ExampleT]], decode: str = "viterbi"
    ) -> list[AnalysisT | None]:
        """Return each example's analysis by "viterbi" or "mbr" decoding, or None if it has none.

        Args:
            records: The examples, each with the `file:line` that it came from.
            decode: "viterbi" for the best derivation, or "mbr" for the least expected loss.

        Raises:
            InputError: The decoder is unknown.
        """
        if decode not in ("viterbi", "mbr"):
            raise InputError(f"unknown decoder {decode!r}; use viterbi or mbr")
        if decode == "viterbi":
            return self._run(records, _optional(lambda batch, _: batch.best()))
        return self._run(records, _optional(lambda batch, _: batch.minimum_risk()))

    def kbest(
        self, records: Sequence[Record[ExampleT]], k: int
    ) -> list[list[tuple[AnalysisT, float]]]:
        """Return each example's best `k` analyses, each with its best derivation's log weight.

        Args:
            records: The examples, each with the `file:line` that it came from.
            k: The largest number to return for each example.

        Raises:
            InputError: `k` is below 1.
        """
        if k < 1:
            raise InputError(f"cannot list the {k} best derivations; ask for 1 or more")
        return self._run(records, _listed(lambda batch, _: _distinct_kbest(batch, k)))

    def score(
        self, records: Sequence[Record[ExampleT]], semiring: str | Semiring = "log"
    ) -> list[Any]:
        """Return each example's total in a semiring, or its "entropy"; NaN if it is too large.

        Args:
            records: The examples, each with the `file:line` that it came from.
            semiring: A `Semiring`, the name of an installed one, or "entropy".
        """
        if semiring == "entropy":
            entropies = _optional(lambda batch, _: batch.entropies())
            found = self._run(records, entropies._replace(unknown=lambda: math.nan))
            return [0.0 if each is None else each for each in found]
        chosen = as_semiring(semiring)
        query = _Query[Any](
            ask=lambda batch, _: batch.totals(chosen),
            # A real total may be zero only because it is too small for a double.
            has_failed=lambda total: chosen is not Real and bool(total == chosen.zero),
            failure=lambda: chosen.zero,
            unknown=lambda: math.nan,
        )
        return self._run(records, query)

    def sample(
        self,
        records: Sequence[Record[ExampleT]],
        count: int = 1,
        seed: int | np.random.Generator = 0,
    ) -> list[list[AnalysisT]]:
        """Return `count` analyses of each example, drawn from its posterior.

        Args:
            records: The examples, each with the `file:line` that it came from.
            count: How many to draw.
            seed: A seed, or a generator to draw from.

        Raises:
            InputError: `count` is below 1.
        """
        if count < 1:
            raise InputError(f"cannot draw {count} samples; ask for 1 or more")
        return self._run(records, _listed(lambda batch, rng: batch.sample(count, rng)), seed)

    def marginals(
        self, records: Sequence[Record[ExampleT]], item: str | None = None
    ) -> list[Floats | None]:
        """Return what `Batch.marginals` does, for each example.

        Args:
            records: The examples, each with the `file:line` that it came from.
            item: An item of the model's rules; by default, the model chooses.
        """
        return self._run(records, _optional(lambda batch, _: batch.marginals(item)))

    def _run(
        self,
        records: Sequence[Record[ExampleT]],
        query: _Query[Answer],
        seed: int | np.random.Generator = 0,
    ) -> list[Answer]:
        usable, skipped = self._without_obstacles(records)
        answers: list[Answer] = []
        jobs = _seeded(self._model.batches(usable) if usable else (), np.random.default_rng(seed))
        for found, remarks in ordered_map(lambda job: self._ask(query, *job), jobs, self._threads):
            answers += found
            for message, where in remarks:
                warn(message, where)
        if len(answers) != len(usable):
            raise ValueError(f"the batches gave {len(answers)} answers to {len(usable)} examples")
        if not skipped:
            return answers
        rest = iter(answers)
        return [query.failure() if at in skipped else next(rest) for at in range(len(records))]

    def _without_obstacles(
        self, records: Sequence[Record[ExampleT]]
    ) -> tuple[Sequence[Record[ExampleT]], set[int]]:
        """Return the records that can go in batches, and the numbers of the others."""
        if self._obstacle is None:
            return records, set()
        skipped = set()
        for number, (example, where) in enumerate(records):
            if reason := self._obstacle(example):
                skipped.add(number)
                if not self._model.is_blank(example):
                    warn(reason, where)
        if not skipped:
            return records, skipped
        return [each for at, each in enumerate(records) if at not in skipped], skipped

    def _ask(
        self, query: _Query[Answer], whole: Batch[ExampleT, AnalysisT], rng: np.random.Generator
    ) -> tuple[list[Answer], list[tuple[str, str]]]:
        """Answer a batch, and return the warnings too. A chart over the limit is cut out of it."""
        answers: list[Answer] = []
        remarks, waiting = [], [whole]
        while waiting:
            batch = waiting.pop()
            try:
                found = query.ask(batch, rng)
            except ChartTooLargeError as error:
                if len(batch.records) == 1:
                    answers.append(query.unknown())
                    remarks.append((error.cause, batch.records[0].where))
                else:
                    waiting += reversed(self._split(batch.records, error.example))
                continue
            answers += found
            remarks += batch.remarks
            for number in [at for at, each in enumerate(found) if query.has_failed(each)]:
                example, where = batch.records[number]
                if not self._model.is_blank(example) and (reason := batch.explain(number)):
                    remarks.append((reason, where))
        return answers, remarks

    def _split(
        self, records: Sequence[Record[ExampleT]], suspect: int
    ) -> list[Batch[ExampleT, AnalysisT]]:
        """Return batches of the same records, in which one of them stands alone."""
        at = min(suspect, len(records) - 1)
        pieces = records[:at], records[at : at + 1], records[at + 1 :]
        return [batch for piece in pieces if piece for batch in self._model.batches(piece)]


def _optional(
    ask: Callable[[Batch, np.random.Generator], Sequence[Answer | None]],
) -> _Query[Answer | None]:
    return _Query(ask, lambda answer: answer is None, lambda: None, lambda: None)


def _listed(
    ask: Callable[[Batch, np.random.Generator], Sequence[list[Answer]]],
) -> _Query[list[Answer]]:
    return _Query(ask, lambda answers: not answers, list, list)


def _seeded(
    batches: Iterable[Batch], rng: np.random.Generator
) -> Iterator[tuple[Batch, np.random.Generator]]:
    """Give each batch a generator of its own, so that the order of the threads does not matter."""
    for batch in batches:
        yield batch, np.random.default_rng(rng.integers(2**62))


def _distinct_kbest(
    batch: Batch[Any, AnalysisT], k: int
) -> Sequence[list[tuple[AnalysisT, float]]]:
    """List ever more derivations, until each example has `k` analyses or has no more."""
    pending = list(range(len(batch.records)))
    if not batch.kbest_depths:
        return batch.kbest(k, pending)
    lists: list[list[tuple[AnalysisT, float]]] = [[] for _ in pending]
    for depth in batch.kbest_depths:
        unfinished = []
        for number, derived in zip(pending, batch.kbest(depth * k, pending), strict=True):
            distinct: dict[Hashable, tuple[AnalysisT, float]] = {}
            for analysis, log_weight in derived:
                key = analysis if isinstance(analysis, Hashable) else repr(analysis)
                distinct.setdefault(key, (analysis, log_weight))
            lists[number] = list(distinct.values())[:k]
            if len(distinct) < k and len(derived) == depth * k:
                unfinished.append(number)
        if not (pending := unfinished):
            break
    return lists
