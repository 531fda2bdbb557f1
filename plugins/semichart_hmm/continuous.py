"""The hidden Markov model over real vectors or counts."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import semichart as sc
from semichart.arrays import Floats
from semichart.tables import as_density, describe_density
from semichart_hmm import rules
from semichart_hmm.estimation import transitions
from semichart_hmm.labeller import Chain

EMISSION = "gaussian, gaussian-mixture or poisson, with any options as in gaussian:covariance=full"

_TABLE = "score"
_KEPT_LENGTHS = 1000


@attrs.define(kw_only=True, eq=False, slots=False)
class ContinuousHMM(Chain):
    """A first-order hidden Markov model over real vectors or counts: `hmm` with --emission.

    An example is an array [positions, dimensions], and an analysis names each position's state.

    Args:
        emission: a `Density`, or a text that names one, such as "gaussian:covariance=full".
        states: how many to induce. Each starts from one k-means cluster of the observations.
        stops: whether to model where a sequence ends.
    """

    emission: str | sc.Density = attrs.field(
        default="gaussian", converter=describe_density, metadata={"help": EMISSION}
    )
    states: int | None = sc.option(None, "how many to induce", least=1)
    stops: bool = sc.option(False, "model where a sequence ends")

    _columns = sc.Saved(list[str] | None)  # the headings of the training data
    _lengths = sc.Saved(list[int])  # of some training sequences, for `generate`

    example_options: ClassVar[dict[str, object]] = {"states": 2}
    example_suffix: ClassVar[str] = ".jsonl"
    examples: ClassVar[Sequence[str]] = (
        '{"x": [0.1, 0.4, 5.2, 4.7, 5.1]}',
        '{"x": [4.9, 5.5, 0.3]}',
        '{"x": [-0.2, 0.2, 0.0, 4.6]}',
        '{"x": [5.3, 2.4, -0.4]}',
    )

    @classmethod
    def from_tables(
        cls,
        start: ArrayLike,
        move: ArrayLike,
        stop: ArrayLike | None = None,
        *,
        emission: str | sc.Density = "gaussian",
        **parameters: ArrayLike,
    ) -> ContinuousHMM:
        """Make a model from known parameters.

        Args:
            start: [states] the probability of each first state.
            move: [states, states] whose rows sum to one, with their entries of `stop`.
            stop: [states] the probability of ending after each state.
            emission: as for the class.
            parameters: those of the density, such as `means` and `covariances`.

        Raises:
            InputError: if the arrays do not fit each other or the density.
        """
        model = cls(emission=emission, states=len(np.atleast_1d(start)), stops=stop is not None)
        arrays = {name: np.array(each, dtype=np.float64) for name, each in parameters.items()}
        family = sc.DensityFamily.from_parameters(_TABLE, as_density(emission), arrays)
        model._lengths = []
        tables: dict[str, Any] = {"start": start, "move": move, "stop": stop, **family.start()}
        transitions.adopt_tables(model, tables, State=None)
        return model

    @property
    def program(self) -> sc.Program:
        return rules.scored_chain(self.stops)

    @property
    def parameters(self) -> Mapping[str, Floats]:
        """The density's parameters by name, such as "means" [states, dimensions]."""
        return self._family.parameters

    @property
    def _family(self) -> sc.DensityFamily:
        return sc.DensityFamily.from_weights(_TABLE, as_density(self.emission), self.weights)

    def format_for(self, *, training: bool = False) -> sc.Format:
        if training and self._columns is None:
            self._columns = []  # Reading fills it.
        columns = self._columns if training else list(self._columns or ())
        return sc.NumberFormat(columns=columns)

    def initialise(self, examples: Sequence[Floats], training: sc.Training) -> sc.Weights:
        if self.states is None:
            raise sc.InputError("the number of states is not known; add --states N")
        self.vocabularies["State"] = sc.Vocabulary(map(str, range(self.states)))
        self._lengths = list(map(len, examples))[:: len(examples) // _KEPT_LENGTHS + 1]
        density = as_density(self.emission)
        family = sc.DensityFamily.from_data(_TABLE, density, examples, self.states, training.rng)
        bigrams = np.ones((self.states + 1, self.states + 1))
        bigrams[:, -1] = self.states / np.mean(self._lengths)
        return transitions.as_tables(bigrams, self.program) | family.start()

    def encode(self, example: Floats) -> sc.Example:
        return {_TABLE: self.corpus([example]).unpack(_TABLE)[0]}

    def corpus(self, examples: Sequence[Floats], *, constrained: bool = False) -> sc.Corpus:
        lengths, family = np.fromiter(map(len, examples), np.int64, len(examples)), self._family
        observations = family.joined(examples)
        scores = family.density.log_densities(family.parameters, observations)
        sizes: dict[str, ArrayLike] = {"n": lengths, "State": len(self.labels)}
        corpus = sc.Corpus.packed(self.program, sizes, {_TABLE: scores})
        return corpus.with_observations(_TABLE, observations)

    def problem(self, records: Sequence[sc.Record[Floats]], training: sc.Training) -> sc.Problem:
        problem, family = super().problem(records, training), self._family
        if training.restarts > 1:
            family = family.restartable(self.examples_in(records), training.rng)
        return attrs.evolve(problem, families=[family])

    def fit(self, records: Sequence[sc.Record[Floats]], training: sc.Training) -> None:
        init = training.init
        if isinstance(init, ContinuousHMM) and (
            (self.states, self.stops, as_density(self.emission))
            != (init.states, init.stops, as_density(init.emission))
        ):
            raise sc.InputError("--init fixes --states, --stops and --emission")
        theirs = init._columns if isinstance(init, ContinuousHMM) else None
        if self._columns and theirs and self._columns != theirs:
            raise sc.InputError(f"--init has other columns; add --fields {','.join(theirs)}")
        super().fit(records, training)

    def generate(
        self, count: int, seed: int | np.random.Generator = 0, length: int | None = None
    ) -> list[tuple[Floats, list[str]]]:
        """Return new sequences, each with its states.

        Args:
            count: how many.
            seed: fixes every random choice.
            length: that of each. By default, each is as long as some training sequence.

        Raises:
            InputError: if there is no length, and the model was not trained.
        """
        rng, family = np.random.default_rng(seed), self._family
        if length is None and not self._lengths:
            raise sc.InputError("this model has seen no sequences; give a `length`")
        lengths = rng.choice(self._lengths if length is None else [length], count)
        neutral = [{_TABLE: np.zeros((each, len(self.labels)))} for each in lengths]
        drawn = self.decode_all(neutral, self.engine.sample(neutral, seed=rng))
        if None in drawn:
            raise sc.InputError(f"no sequence can have the length {lengths[drawn.index(None)]}")
        return [
            (family.density.draw(family.parameters, self.labels.encode(states), rng), states)
            for states in drawn
        ]

    def write(self, example: Floats, analysis: Sequence[str]) -> str:
        return " ".join(analysis)

    def write_generated(self, example: Floats, analysis: Sequence[str]) -> str:
        return json.dumps({"observations": example.tolist(), "states": " ".join(analysis)})

    def validate(self) -> None:
        super().validate()
        if self._family.shape[0] != len(self.labels):
            raise sc.InputError("the emissions and the transitions differ in their states")

    def show(self, top: int = 10) -> Iterator[str]:
        yield from super().show(top)
        yield from self._family.show(top)

    def export(self, format: str) -> Iterator[str]:
        yield from super().export(format)
        if format == "tables":
            yield from self._family.export()
