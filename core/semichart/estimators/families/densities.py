"""A `given log` table that holds the log densities of real-valued observations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import InputError
from semichart.estimators.family import Family
from semichart.inference import Counts
from semichart.rules import Corpus
from semichart.tables import Table, Weights, values_of
from semichart.tables.densities.base import Density, Parameters
from semichart.tables.densities.clustering import k_means

_SAMPLE = 20_000  # observations from which the parameters start
_STRAY = 1e-3  # the observations, in all, that each state starts with from outside its cluster
_LARGEST = 1e100  # whose square is still far from overflow


@attrs.frozen(eq=False)
class DensityFamily(Family):
    """Fills a table such as `given log score[n, State]` with the log density of row n in State.

    The corpus holds the observations, by `Corpus.with_observations`. Among a model's weights, the
    parameters go by the table's name and their own, as in "score means".

    Args:
        table: the name of the given table.
        density: the family of distributions.
        parameters: its parameters to start from.
        sample: [n, dimensions] observations from which each restart makes other parameters.
    """

    table: str
    density: Density
    parameters: Parameters
    sample: Floats | None = None

    @classmethod
    def from_data(
        cls,
        table: str,
        density: Density,
        sequences: Iterable[Floats],
        states: int,
        rng: np.random.Generator,
    ) -> DensityFamily:
        """Start each state from one k-means cluster of the observations.

        Args:
            table: the name of the given table.
            density: the family of distributions.
            sequences: each example's observations [n, dimensions].
            states: the size of the table's second axis.
            rng: for the sample and the clusters.

        Returns:
            The family, with those starting parameters.

        Raises:
            InputError: if there are no observations.
        """
        sample = _sample(_usable(density, sequences), rng)
        shares = np.eye(states)[k_means(sample, states, rng)] + _STRAY / len(sample)
        return cls(table, density, density.start(sample, shares, rng), sample)

    @classmethod
    def from_parameters(cls, table: str, density: Density, parameters: Parameters) -> DensityFamily:
        """Take parameters that a user wrote.

        Args:
            table: The name of the given table that the density computes.
            density: The kind of density.
            parameters: The density's arrays, by name.

        Returns:
            The family, with those parameters.

        Raises:
            InputError: if they do not suit the density.
        """
        if not all(cls(table, density, parameters).shape):
            raise InputError("the density needs a state and a dimension; give its parameters some")
        return cls(table, density, density.completed(parameters))

    @classmethod
    def from_weights(
        cls, table: str, density: Density, weights: Mapping[str, Table]
    ) -> DensityFamily:
        """Take the parameters from the weights of a trained model.

        Args:
            table: The name of the given table that the density computes.
            density: The kind of density.
            weights: The tables, by name.

        Returns:
            The family, with those parameters.
        """
        return cls(table, density, _named(f"{table} ", weights))

    @property
    def tables(self) -> tuple[str]:  # type: ignore[override]
        """The one table."""
        return (self.table,)

    def start(self) -> Weights:
        return {f"{self.table} {name}": values for name, values in self.parameters.items()}

    def restarted(self, rng: np.random.Generator) -> DensityFamily:
        if self.sample is None:
            return self
        return self.from_data(self.table, self.density, [self.sample], self.shape[0], rng)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of states, and of dimensions.

        Raises:
            InputError: if the parameters do not suit the density.
        """
        try:
            drawn = self.density.draw(self.parameters, np.zeros(1, int), np.random.default_rng(0))
            scores = self.density.log_densities(self.parameters, drawn)
        except KeyError as error:
            raise InputError(f"the density lacks its {error.args[0]}; give them") from None
        except (ValueError, IndexError) as error:
            raise InputError(f"the density's parameters are faulty ({error})") from None
        if not all(np.isfinite(each).all() for each in self.parameters.values()):
            raise InputError("the density's parameters must be finite; correct them")
        return scores.shape[1], drawn.shape[1]

    def joined(self, sequences: Sequence[Floats]) -> Floats:
        """Return some examples' observations [n, dimensions] end to end, after checks.

        Args:
            sequences: Each example's observations, [n, dimensions].

        Raises:
            InputError: if they have other dimensions, or the density cannot give them.
        """
        filled, dimensions = [rows for rows in sequences if len(rows)], self.shape[1]
        if others := {rows.shape[1] for rows in filled} - {dimensions}:
            remedy = "give every sequence the same columns"
            raise InputError(f"a position has {min(others)} numbers, not {dimensions}; {remedy}")
        observations = np.concatenate([np.zeros((0, dimensions)), *filled])
        _check(self.density, observations)
        return observations

    def restartable(self, sequences: Iterable[Floats], rng: np.random.Generator) -> DensityFamily:
        """Return the family with a `sample` of the training data.

        Args:
            sequences: Each example's observations, [n, dimensions].
            rng: The source of random numbers.
        """
        return attrs.evolve(self, sample=_sample(_usable(self.density, sequences), rng))

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield lines with the first `top` numbers of each row of each parameter.

        Args:
            top: How many entries to give in each list.
        """
        for name, values in self.parameters.items():
            yield f"{self.table} {name}"
            for state, row in enumerate(np.atleast_2d(values)):
                numbers = [f"{each:.4g}" for each in row.flat[:top]]
                if row.size > top:
                    numbers.append("...")
                label = f"{state} -> " if values.ndim > 1 else ""
                yield f"  {label}{' '.join(numbers)}"

    def export(self) -> Iterator[str]:
        """Yield a tab-separated line for each number: its parameter, its indices and its value."""
        for name, values in self.start().items():
            for key, value in np.ndenumerate(values_of(values)):
                yield "\t".join([name, *map(str, key), repr(float(value))])

    def score(self, weights: Mapping[str, Table], corpus: Corpus) -> Corpus:
        observations = corpus.observations(self.table)
        scores = self.density.log_densities(self._own(weights), observations)
        return corpus.with_given(**{self.table: scores})

    def statistics(
        self, weights: Mapping[str, Table], corpus: Corpus, counts: Counts
    ) -> Parameters:
        observations = corpus.observations(self.table)
        posteriors = counts.given[self.table].reshape(-1, self.shape[0])
        found = self.density.statistics(self._own(weights), observations, posteriors)
        return {f"expected {self.table} {name}": values for name, values in found.items()}

    def refit(self, weights: Mapping[str, Table], statistics: Mapping[str, Array]) -> Weights:
        expected = _named(f"expected {self.table} ", statistics)
        fitted = self.density.refit(self._own(weights), expected)
        return {f"{self.table} {name}": values for name, values in fitted.items()}

    def _own(self, weights: Mapping[str, Table]) -> Parameters:
        return {name: values_of(weights[f"{self.table} {name}"]) for name in self.parameters}


def _check(density: Density, observations: Floats) -> None:
    if max(observations.max(initial=0), -observations.min(initial=0)) > _LARGEST:
        raise InputError(f"a number is beyond {_LARGEST:g}; rescale the data")
    density.check(observations)


def _usable(density: Density, sequences: Iterable[Floats]) -> Iterator[Floats]:
    """Leave out faulty sequences. Encoding reports them, since it knows where they stand."""
    width, fault = None, None
    for rows in (rows for rows in sequences if len(rows)):
        try:
            _check(density, rows)
        except InputError as error:
            fault = fault or error
            continue
        if rows.shape[1] == (width := width or rows.shape[1]):
            yield rows
    if fault and width is None:
        raise fault


def _named(prefix: str, tables: Mapping[str, Table]) -> Parameters:
    return {
        name.removeprefix(prefix): values_of(table)
        for name, table in tables.items()
        if name.startswith(prefix)
    }


def _sample(sequences: Iterable[Floats], rng: np.random.Generator) -> Floats:
    """Return a uniform sample of the rows, while holding no more than a few times as many."""
    parts: list[Floats] = []
    share, held = 1.0, 0
    for rows in sequences:
        parts.append(rows[rng.random(len(rows)) < share])
        held += len(parts[-1])
        while held > _SAMPLE:
            whole = np.concatenate(parts)
            parts = [whole[rng.random(held) < 0.5]]
            share, held = share / 2, len(parts[0])
    if not held:
        raise InputError("the training data holds no observations")
    return np.concatenate(parts)
