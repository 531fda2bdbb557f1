"""The training loop around the collapsed Gibbs sweep."""

import attrs
import numpy as np

from semichart import Problem, Training, Turn, Weights, relative_frequency
from semichart.arrays import Array
from semichart_topics import sampler
from semichart_topics.corpus.bags import PROGRAM, Bags

_SWEEPS = 500
# A chain finds better topics if words move freely at first, so the early sweeps have a larger
# prior on words. It falls to the true one within this share of the burn-in.
_ANNEALED_SHARE = 0.8
_FIRST_ETA = 0.1


@attrs.frozen
class CollapsedGibbs:
    """Returns the posterior means of both tables, given the mean counts after the burn-in."""

    bags: Bags
    alpha: float
    eta: float
    burn_in: float

    def _annealed_eta(self, turn: Turn) -> float:
        annealed = int(_ANNEALED_SHARE * self.burn_in * turn.total)
        heat = 1 - turn.number / annealed if turn.number < annealed else 0.0
        return float(self.eta * max(_FIRST_ETA / self.eta, 1.0) ** heat)

    def fit(self, problem: Problem, training: Training) -> Weights:
        topics = problem.start["topic"].shape[0]
        layout = sampler.lay_out(self.bags, topics)
        alpha, eta = float(self.alpha), float(self.eta)

        def assignment(state: dict[str, Array]) -> sampler.Assignment:
            return sampler.Assignment(*(state[name] for name in sampler.Assignment._fields))

        def blank_sums() -> dict[str, Array]:
            by_doc, by_word = (np.zeros((size, topics)) for size in self.bags.shape)
            return {"by doc": by_doc, "by word": by_word, "sweeps": np.zeros(1)}

        def add_counts(state: dict[str, Array]) -> None:
            sampler.tally(layout, assignment(state), state["by doc"], state["by word"])
            state["sweeps"] += 1

        def step(state: dict[str, Array], turn: Turn) -> tuple[dict[str, Array], float]:
            uniforms = turn.rng.random(len(layout.words))
            sampler.sweep(layout, assignment(state), alpha, self._annealed_eta(turn), uniforms)
            if turn.number >= self.burn_in * turn.total:
                add_counts(state)
            return state, sampler.log_joint(layout, assignment(state), alpha, eta)

        def means(state: dict[str, Array]) -> Weights:
            if not state["sweeps"]:
                add_counts(state := state | blank_sums())
            sums = {"mix": state["by doc"], "topic": state["by word"].T}
            counts = {name: each / state["sweeps"] for name, each in sums.items()}
            return relative_frequency(PROGRAM, counts, {"mix": alpha, "topic": eta})

        def heldout(state: dict[str, Array]) -> float | None:
            return problem.heldout_likelihood(means(state)) if problem.heldout else None

        if training.init is None:
            first: Array = training.rng.integers(topics, size=len(layout.words))
        else:
            first = self.bags.draw_topics(problem.engine, training.rng)
        start = sampler.assign(layout, first, topics)._asdict() | blank_sums()
        return means(
            training.iterate(
                "collapsed Gibbs", start, step, limit=_SWEEPS, converges=False, heldout=heldout
            )
        )
