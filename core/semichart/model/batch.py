"""What the driver of queries asks of a model: examples that are answered together."""

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NoReturn

import numpy as np

from semichart.arrays import Floats
from semichart.errors import UnsupportedError
from semichart.formats import Record
from semichart.model.kinds import AnalysisT, ExampleT
from semichart.semirings import Semiring


class Batch(Generic[ExampleT, AnalysisT]):
    """Consecutive examples that are answered together. A subclass writes the queries that it has.

    Each query returns one answer for each record, and only computes. The model checks the
    arguments, keeps the places of examples that fail, and warns of them. Leave the work to the
    queries and not to the constructor, since they may run on other threads.

    Args:
        model: The model that answers; messages name its kind.
        records: The examples, with their places in the input.

    Attributes:
        remarks: Warnings that a query has for the user, each a message and a place. The model
            gives them in the order of the input.
        kbest_depths: If several derivations may have the same analysis, how many of them the model
            lists for each distinct analysis that is wanted, at each attempt. Otherwise empty.
    """

    kbest_depths: ClassVar[Sequence[int]] = ()

    def __init__(self, model: object, records: Sequence[Record[ExampleT]]) -> None:
        self._kind, self.records = type(model).__name__, records
        self.remarks: list[tuple[str, str]] = []

    @property
    def examples(self) -> list[ExampleT]:
        """The records' values."""
        return [record.value for record in self.records]

    def best(self) -> Sequence[AnalysisT | None]:
        """Return the analysis of each example's best derivation; None if it has none."""
        self._refuse("predict")

    def minimum_risk(self) -> Sequence[AnalysisT | None]:
        """Return each example's analysis with the least expected loss; None if it has none."""
        self._refuse("decode by mbr; leave out --decode")

    def kbest(self, k: int, numbers: Sequence[int]) -> Sequence[list[tuple[AnalysisT, float]]]:
        """Return the analyses of up to `k` derivations, best first, with their log weights.

        Args:
            k: How many derivations of each example.
            numbers: The examples to answer, counted from 0 within the batch.
        """
        self._refuse("list its best analyses")

    def totals(self, semiring: Semiring) -> Sequence[Any]:
        """Return each example's sum over derivations; the semiring's zero if it has none.

        Args:
            semiring: How the weights of derivations are multiplied and summed.
        """
        self._refuse("score")

    def entropies(self) -> Sequence[float | None]:
        """Return the entropy of each example's derivations in nats; None if it has none."""
        self._refuse("give entropies")

    def sample(self, count: int, rng: np.random.Generator) -> Sequence[list[AnalysisT]]:
        """Return `count` analyses of each example from its posterior, or none if it has none.

        Args:
            count: How many to draw.
            rng: The source of random numbers.
        """
        self._refuse("sample analyses")

    def marginals(self, item: str | None) -> Sequence[Floats | None]:
        """Return the posterior of each part of each example's analysis; None if it has none.

        Args:
            item: An item of the rules, or None for the parts that the model's analyses consist of.
        """
        self._refuse("give marginals")

    def explain(self, number: int) -> str:
        """Return why an example of the batch has no derivation, or "" to give no warning.

        Args:
            number: The example's place in the batch, counted from 0.
        """
        return "the model gives it no derivation"

    def _refuse(self, action: str) -> NoReturn:
        raise UnsupportedError(f"a model of the kind {self._kind} cannot {action}")
