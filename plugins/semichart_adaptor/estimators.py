"""Two ways to reach the posterior: Markov chains over the whole text, and a particle filter."""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from semichart import InputError, Training, Turn
from semichart.arrays import Array, Floats, Ints
from semichart_adaptor.chain import Snapshot
from semichart_adaptor.sampler import Moves, Sampler

SWEEPS = 200
BLOCKS = 100
_WIDE_OPEN = 30  # a concentration of this many times the text's length all but disables a cache

State = dict[str, Array]


class Task(NamedTuple):
    """What every job of a run shares."""

    sampler: Sampler
    lines: Ints  # to learn from
    heldout: Ints
    wanted: Array  # for each symbol, whether its edges are boundaries
    resample_labels: bool
    resample_hyperparameters: bool


class Phase(NamedTuple):
    """How far a run has come."""

    power: float  # the inverse of the temperature
    openness: float  # from 1 to 0: how firmly concentrations are held up
    votes: bool


class Report(NamedTuple):
    """A chain or particle after a job."""

    state: Snapshot
    log_joint: float
    heldout: float
    boundaries: Array
    log_weight: float = 0.0


class Outcome(NamedTuple):
    best: Snapshot  # the likeliest of the final states
    boundaries: Floats  # the posterior probability of one at each position of the text


def _report(task: Task, moves: Moves, votes: bool) -> Report:
    heldout = float(moves.score(task.heldout).sum())
    boundaries = moves.boundaries(task.wanted) if votes else np.zeros(1, bool)
    return Report(moves.snapshot(), moves.log_joint(), heldout, boundaries)


def _start(job: tuple[Task, np.random.Generator, bool]) -> Report:
    task, rng, batch = job
    with task.sampler.open(task.sampler.blank(), rng) as moves:
        moves.add(rng.permutation(task.lines), independently=batch)
        return _report(task, moves, votes=True)


def _sweep(job: tuple[Task, Snapshot, np.random.Generator, Phase]) -> Report:
    task, state, rng, (power, openness, votes) = job
    with task.sampler.open(state, rng) as moves:
        moves.burning_in = not votes
        moves.resample_lines(rng.permutation(task.lines), power)
        if task.resample_labels:
            moves.resample_labels(power)
        if task.resample_hyperparameters:
            moves.resample_hyperparameters()
            if openness:
                moves.raise_concentrations(
                    (_WIDE_OPEN * len(task.sampler.text.terminals)) ** openness
                )
        return _report(task, moves, votes)


def _extend(job: tuple[Task, Snapshot, np.random.Generator, int, int, int]) -> Report:
    task, state, rng, start, stop, rejuvenation = job
    with task.sampler.open(state, rng) as moves:
        log_weight = moves.add(task.lines[start:stop])
        moves.resample_lines(rng.choice(task.lines[:stop], rejuvenation * (stop - start)))
        if task.resample_hyperparameters:
            moves.resample_hyperparameters()
        return _report(task, moves, stop == len(task.lines))._replace(log_weight=log_weight)


def _checksum(task: Task) -> Array:
    arrays = *task.sampler.grammar.arrays.values(), *task.sampler.text
    return np.array([zlib.crc32(each.tobytes()) for each in arrays])


def _packed(task: Task, reports: Sequence[Report], **rest: Array) -> State:
    return {
        "checksum": _checksum(task),
        "log_joint": np.array([each.log_joint for each in reports]),
        "heldout": np.array([each.heldout for each in reports]),
        **rest,
        **{
            f"{number}.{name}": array
            for number, each in enumerate(reports)
            for name, array in each.state._asdict().items()
        },
    }


def _snapshots(task: Task, state: Mapping[str, Array]) -> list[Snapshot]:
    if not np.array_equal(state["checksum"], _checksum(task)):
        raise InputError("the grammar has changed since the checkpoint; drop --resume")
    return [
        Snapshot(*(state[f"{number}.{name}"] for name in Snapshot._fields))
        for number in range(len(state["log_joint"]))
    ]


def _outcome(task: Task, state: State) -> Outcome:
    best = _snapshots(task, state)[int(np.argmax(state["log_joint"]))]
    return Outcome(best, state["votes"] / state["voters"])


def _heldout(task: Task, state: State) -> float | None:
    return float(state["heldout"].mean()) if len(task.heldout) else None


def run_chains(
    task: Task, training: Training, *, chains: int, start: str, temperature: float
) -> Outcome:
    """Sweep independent chains. They cool during the first half of the run, and then vote.

    A "batch" start is random, and caches that close on it at once keep some of its accidents. A
    "gradual" one is the same, but lets the concentrations down slowly, over that first half.
    """

    def step(state: State, turn: Turn) -> tuple[State, float]:
        burn_in = turn.total // 2
        left = max(burn_in - turn.number, 0) / max(burn_in, 1)
        phase = Phase(1 / (1 + (temperature - 1) * left), left * (start == "gradual"), not left)
        pairs = zip(_snapshots(task, state), turn.rng.spawn(chains), strict=True)
        jobs = [(task, each, rng, phase) for each, rng in pairs]
        reports = training.map(_sweep, jobs)
        tally = _tally(reports)
        if turn.number > burn_in:
            tally = {name: state[name] + count for name, count in tally.items()}
        state = _packed(task, reports, **tally)
        return state, float(state["log_joint"].mean())

    batch = start != "incremental"
    first = training.map(_start, [(task, rng, batch) for rng in training.rng.spawn(chains)])
    state = training.iterate(
        "log posterior",
        _packed(task, first, **_tally(first)),
        step,
        limit=SWEEPS,
        converges=False,
        heldout=lambda state: _heldout(task, state),
    )
    return _outcome(task, state)


def _tally(reports: Sequence[Report], weights: Floats | None = None) -> State:
    weights = np.ones(len(reports)) if weights is None else weights
    votes = np.zeros(len(reports[0].boundaries))
    for weight, each in zip(weights, reports, strict=True):
        votes += weight * each.boundaries
    return {"votes": votes, "voters": weights.sum(keepdims=True)}


def run_particles(task: Task, training: Training, *, particles: int, rejuvenation: int) -> Outcome:
    """Read the lines once, in order and in blocks. The curve estimates their log probability.

    Before each block, particles are resampled by weight if fewer than half are effective. After
    it, each revisits `rejuvenation` earlier lines for each new one (Börschinger and Johnson 2012).
    """

    def step(state: State, turn: Turn) -> tuple[State, float]:
        start, stop = (-(-len(task.lines) * (turn.number + x) // turn.total) for x in (0, 1))
        log_weights, states = state["log_weights"], _snapshots(task, state)
        shares = np.exp(log_weights - logsumexp(log_weights))
        if particles * (shares @ shares) > 2:
            points = (turn.rng.random() + np.arange(particles)) / particles
            states = [states[at] for at in np.searchsorted(shares[:-1].cumsum(), points)]
            log_weights = np.full(particles, logsumexp(log_weights) - np.log(particles))
        pairs = zip(states, turn.rng.spawn(particles), strict=True)
        jobs = [(task, each, rng, start, stop, rejuvenation) for each, rng in pairs]
        reports = training.map(_extend, jobs)
        log_weights = log_weights + [each.log_weight for each in reports]
        tally = _tally(reports, np.exp(log_weights - log_weights.max()))
        evidence = float(logsumexp(log_weights) - np.log(particles))
        return _packed(task, reports, log_weights=log_weights, **tally), evidence

    if training.iterations == 0:
        raise InputError("the particle filter reads the data in --iterations blocks; ask for some")
    blank = [Report(task.sampler.blank(), 0.0, 0.0, np.zeros(1, bool))] * particles
    state = training.iterate(
        "log probability of the lines read",
        _packed(task, blank, log_weights=np.zeros(particles)),
        step,
        limit=min(BLOCKS, len(task.lines)),
        converges=False,
        heldout=lambda state: _heldout(task, state),
    )
    return _outcome(task, state)
