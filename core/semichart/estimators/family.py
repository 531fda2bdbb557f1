"""How a table that is no plain categorical distribution is fitted to expected counts."""

from collections.abc import Mapping, Sequence

import numpy as np

from semichart.arrays import Array
from semichart.inference import Counts
from semichart.rules import Corpus
from semichart.tables import Table, Weights


class Family:
    """A parametric family of tables. List one in `Problem.families`, and it joins each M-step.

    A subclass sets `tables` and writes `refit`. If it has parameters that the rules do not name,
    such as means or feature weights, it also writes `start`. If it computes `given` tables from
    them, it also writes `score` and `statistics`.

    Attributes:
        tables: The param and given tables that the family sets. Estimators leave them to it.
    """

    tables: Sequence[str] = ()

    def start(self) -> Weights:
        """Return the first values of the parameters that the rules do not name.

        They travel with the weights, through checkpoints and into the estimator's result.
        """
        return {}

    def score(self, weights: Mapping[str, Table], corpus: Corpus) -> Corpus:
        """Return the corpus with the family's given tables computed from the weights.

        Args:
            weights: The tables and every family's parameters.
            corpus: The training or held-out data, or a shard or mini-batch of it.
        """
        return corpus

    def statistics(
        self, weights: Mapping[str, Table], corpus: Corpus, counts: Counts
    ) -> Mapping[str, Array]:
        """Return sufficient statistics, by names that no other family or param table has.

        They must be sums over examples, since estimators add and average them. Like `score`,
        this is called only if the family has a given table.

        Args:
            weights: Those under which the counts were taken.
            corpus: What `score` returned.
            counts: The expected counts of that corpus, or those of one derivation an example.
        """
        return {}

    def refit(self, weights: Mapping[str, Table], statistics: Mapping[str, Array]) -> Weights:
        """The M-step: return new values of the family's parameters and param tables.

        Args:
            weights: The present ones.
            statistics: The counts of each param table, shaped like its values, and what
                `statistics` returned, summed over the corpus.
        """
        raise NotImplementedError

    def log_prior(self, weights: Mapping[str, Table]) -> float:
        """Return the term, if any, that `refit` maximises along with the log likelihood.

        Args:
            weights: The tables, by name.
        """
        return 0.0

    def restarted(self, rng: np.random.Generator) -> "Family":
        """Return the family with other parameters to start from, for `--restarts`.

        Args:
            rng: The source of random numbers.
        """
        return self

    def derived(self, weights: Mapping[str, Table]) -> Weights:
        """Return the param tables that follow from the family's parameters among the weights.

        Args:
            weights: The tables, by name.
        """
        return {}

    def gradient(self, weights: Mapping[str, Table], counts: Mapping[str, Array]) -> Weights:
        """Turn a gradient by the log weights of its param tables into one by its parameters.

        A family that writes this and `derived` can also be trained discriminatively.

        Args:
            weights: The present ones.
            counts: The gradient for each of `tables`, such as gold less expected counts.

        Returns:
            The gradient by each of the family's parameters, under the parameter's name.
        """
        raise NotImplementedError
