"""The settings of a training run, and the one loop that every iterative method goes through."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import attrs
import numpy as np

from semichart.errors import InputError
from semichart.estimators.checkpoints import Checkpoints, Curve
from semichart.estimators.problem import Need, Problem
from semichart.estimators.training.progress import progress_bar
from semichart.estimators.training.restarts import Restarts
from semichart.execution import ordered_map
from semichart.execution.cluster import Resident, current_cluster
from semichart.execution.spool import Store
from semichart.formats import Record
from semichart.options import build, flag, option, options_of
from semichart.registry import installed
from semichart.rules import Corpus
from semichart.rules.shards import Shards
from semichart.tables import Weights

State = TypeVar("State", bound=Mapping[str, Any])
Job = TypeVar("Job")
Result = TypeVar("Result")


class Estimator(Protocol):
    """A way to fit weights. Its attrs fields become flags of `train`.

    It may have the attribute `needs`: the `Need` that it passes to `Problem.require`, by default
    "expected counts". Models read it to prepare their data, and restarts to choose their measure.
    """

    def fit(self, problem: Problem, training: Training) -> Weights:
        """Return the fitted weights.

        Args:
            problem: The model's program, its data and its starting weights.
            training: The settings of the run, which also keeps its curves and checkpoints.
        """


class Iteration(NamedTuple):
    """One iteration of a loop. All of its randomness must come from `rng`."""

    number: int
    """Counted from 0."""
    total: int
    """How many there are at most."""
    rng: np.random.Generator
    """Its random numbers, which depend only on the seed and on its place in the run."""


@attrs.define(kw_only=True, eq=False, slots=False)
class Training:
    """The settings of a training run that are the same for every model, and its record.

    Args:
        iterations: Run exactly this many; by default, run to convergence.
        tolerance: A run has converged when its objective moves by this share of itself.
        seed: Fixes every random choice.
        threads: How many to use. Results do not depend on it.
        restarts: Keep the best of this many random starts.
        estimator: An estimator, or its name; by default, the model chooses.
        shard_size: Keep the data on disk, in shards of this many examples.
        estimator_options: Settings of the estimator, by name.
        init: The model to start from.
        heldout: Records to measure and tune on.

    Attributes:
        history: The curve of each loop that has run.
        rng: The generator for choices made outside loops.
    """

    iterations: int | None = option(
        None, "run exactly this many (default: to convergence)", least=0
    )
    tolerance: float = option(1e-5, "converged when the objective moves by this share", least=0)
    seed: int = option(0, "fixes every random choice", least=0)
    threads: int = option(1, "results do not depend on it", least=1)
    restarts: int = option(1, "keep the best of this many random starts", least=1)
    estimator: str | Estimator | None = option(None, "how to fit; see `semichart plugins`")
    shard_size: int | None = option(
        None,
        "keep the data on disk, in shards of this many examples; 0: never (default: if large)",
        least=0,
    )
    estimator_options: Mapping[str, Any] = attrs.field(factory=dict)
    init: Any = None  # the `Model` to start from, if any
    heldout: Sequence[Record[Any]] = ()
    history: list[Curve] = attrs.field(factory=list, init=False)
    rng: np.random.Generator = attrs.field(init=False)  # for choices made outside loops
    _checkpoints: Checkpoints | None = attrs.field(default=None, init=False)
    _suggested: Mapping[str, Any] = attrs.field(factory=dict, init=False)
    _chosen: list[Estimator] = attrs.field(factory=list, init=False)

    def __attrs_post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)

    def choose(self, default: str, **defaults: Any) -> Estimator:
        """Return the estimator to run: what `resolve` returns, with the run's restarts.

        Args:
            default: The name of the estimator to run if the user chose none.
            **defaults: The model's own defaults for that estimator's options.
        """
        chosen = self.resolve(default, **defaults)
        self._chosen.append(chosen)
        return Restarts(chosen, self.restarts, _needs(chosen)) if self.restarts > 1 else chosen

    def resolve(self, default: str, **defaults: Any) -> Estimator:
        """Return the estimator that the user asked for, so that its settings can be read.

        Args:
            default: The name of the one to take if the user asked for none.
            **defaults: Options for that one alone, unless the user gave others.

        Raises:
            InputError: There is no such estimator, or it lacks an option that the user gave.
        """
        chosen = self.estimator or default
        if isinstance(chosen, type):
            raise InputError(f"give an estimator, not its class: {chosen.__name__}()")
        kind = installed().get("estimators", chosen) if isinstance(chosen, str) else type(chosen)
        name = chosen if isinstance(chosen, str) else kind.__name__
        if not hasattr(kind if isinstance(chosen, str) else chosen, "fit"):
            raise InputError(f"{name} cannot fit the tables of a rule program")
        if isinstance(chosen, str):
            settings = {k: v for k, v in self._suggested.items() if k in options_of(kind)}
            settings |= defaults if chosen == default else {}
        elif not self.estimator_options:
            return chosen
        elif attrs.has(kind):
            settings = {key: getattr(chosen, key) for key in options_of(kind)}
        else:
            raise InputError(f"{name} has no option {flag(next(iter(self.estimator_options)))}")
        return cast(Estimator, build(kind, {**settings, **self.estimator_options}, name))

    def needs(self, default: str) -> Need:
        """Return what the user's estimator, or else the one named, will ask of its problem.

        Args:
            default: The name of the estimator to run if the user chose none.
        """
        return _needs(self.resolve(default))

    def suggesting(self, **options: Any) -> Training:
        """Return the same run, with a model's defaults for whichever estimator has these options.

        The user's options come first, and an estimator that is given as an object keeps its own.

        Args:
            **options: The defaults, by the name of the option.
        """
        staged = copy.copy(self)
        staged._suggested = {**self._suggested, **options}
        return staged

    def stage(self, **settings: Any) -> Training:
        """Return the same run, with its curves and checkpoints, under other settings.

        Args:
            **settings: The fields of `Training` to replace.

        Raises:
            InputError: A setting is unknown.
        """
        staged = copy.copy(self)
        for name, value in settings.items():
            if name not in options_of(Training):
                raise InputError(f"training has no setting `{name}`")
            setattr(staged, name, value)
        return staged

    def keep(self, shards: Iterable[Job]) -> Sequence[Job]:
        """Hold what each shard was encoded as: on disk, if the run has a shard size.

        Args:
            shards: What each shard of the data was encoded as, in order.

        Returns:
            The shards in order, which can be read many times.
        """
        return Store(shards) if self.shard_size else list(shards)

    def join(self, shards: Iterable[Corpus]) -> Corpus:
        """Return the corpus whose parts are those of `batched(examples, self.shard_size)`.

        Args:
            shards: What each shard of the data was encoded as, in order.
        """
        if self.shard_size:
            return Shards(shards)
        (whole,) = shards
        return whole

    def map(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """Run independent jobs, such as chains, side by side. Both must be picklable.

        Args:
            function: What to call on each job.
            jobs: The argument of each call.

        Returns:
            The result of each job, in the order of the jobs.
        """
        if cluster := current_cluster.get():
            nothing = Resident(lambda: None)
            sent = [(Resident(partial(lambda job: job, job)), function) for job in jobs]
            return list(cluster.map(_run_job, nothing, sent))
        return list(ordered_map(function, jobs, self.threads))

    def iterate(
        self,
        label: str,
        state: State,
        step: Callable[[State, Iteration], tuple[State, float]],
        *,
        iterations: int | None = None,
        limit: int = 1000,
        converges: bool = True,
        early_stopping: bool = True,
        scale: float = 0.0,
        heldout: Callable[[State], float | None] | None = None,
    ) -> State:
        """Repeat `step`, and return the last state.

        Args:
            label: The name of the curve and of the progress bar.
            state: Arrays or `Sparse` tables by name. It must hold all that the steps change, since
                it is what a checkpoint saves.
            step: Takes the state and the `Iteration`, and returns the next state and the objective.
            iterations: The exact number of steps; by default, as many as the user asked for.
            limit: The largest number of steps, if no exact number is given.
            converges: Whether the loop then stops when the objective settles.
            early_stopping: Whether such a loop also stops when the held-out likelihood falls.
            scale: The size against which an objective that heads for zero is judged.
            heldout: Returns the held-out likelihood of a state, or None if there is none.
        """
        exact = self.iterations if iterations is None else iterations
        total, loop = limit if exact is None else exact, len(self.history)
        may_stop = converges and exact is None
        curve: Curve = {"label": label, "objective": [], "heldout": []}
        if self._checkpoints and (saved := self._checkpoints.read(loop)):
            curve, state = saved[0], cast(State, saved[1])
        self.history.append(curve)

        def overfits() -> bool:
            scores = curve["heldout"]
            return early_stopping and len(scores) > 1 and scores[-1] < scores[-2]

        with progress_bar(label, None if may_stop else total) as report:
            for number in range(len(curve["objective"]), total):
                if may_stop and (self._has_settled(curve["objective"], scale) or overfits()):
                    break
                rng = np.random.default_rng([self.seed, loop + 1, number])
                following, objective = step(state, Iteration(number, total, rng))
                curve["objective"].append(float(objective))
                note = f"{objective:.8g}"
                if heldout and (score := heldout(following)) is not None:
                    curve["heldout"].append(float(score))
                    note += f", held-out {score:.8g}"
                if not (may_stop and overfits()):
                    state = following
                report(number + 1, note)
                if self._checkpoints:
                    self._checkpoints.offer(loop, curve, dict(state))
        return state

    def _has_settled(self, objectives: Sequence[float], scale: float) -> bool:
        changes = np.abs(np.diff(objectives[-4:]))
        if len(changes) < 2:
            return False
        # Leaving a symmetric start is slow at first, but each step is larger than the last.
        slowing = changes[-1] <= max(changes[-2], 1e-12 * abs(objectives[-1]))
        small = changes.max() <= self.tolerance * max(abs(objectives[-1]), scale)
        return bool(small and (slowing or scale))


def _run_job(_: None, job: Job, function: Callable[[Job], Result]) -> Result:
    return function(job)


def _needs(estimator: Estimator) -> Need:
    return getattr(estimator, "needs", "expected counts")
