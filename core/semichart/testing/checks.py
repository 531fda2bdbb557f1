"""What every model must satisfy. Each check raises `AssertionError` with the reason."""

import itertools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from semichart.errors import UnsupportedError
from semichart.estimators import EM, Training
from semichart.estimators.distributions import rows_of
from semichart.formats import Record
from semichart.inference import count_derivations
from semichart.model import Model, load
from semichart.tables import values_of
from semichart.testing.trial import Trial

_SAMPLES = 2000
_DEVIATIONS = 5.5


def _require(holds: object, reason: str) -> None:
    if not holds:
        raise AssertionError(reason)


def _require_close(ours: ArrayLike, theirs: ArrayLike, what: str) -> None:
    _require(np.allclose(ours, theirs, rtol=1e-7, atol=1e-10), f"{what} differ")


def answers(model: Model, records: list[Record[Any]]) -> dict[str, list[Any]]:
    """Return the text of the predictions and the scores, as far as the model offers them."""

    def texts() -> list[Any]:
        pairs = zip(records, model.predict(records), strict=True)
        return [None if found is None else model.write(each.value, found) for each, found in pairs]

    queries: dict[str, Callable[[], list[Any]]] = {
        "predictions": texts,
        "scores": lambda: list(model.score(records)),
    }
    found = {}
    for name, query in queries.items():
        try:
            found[name] = query()
        except UnsupportedError:
            continue
    return found


def answers_every_example(trial: Trial) -> None:
    """Answer N belongs to example N, whatever else is in the batch."""
    records = trial.records
    together, backwards = (answers(trial.model, each) for each in (records, records[::-1]))
    _require(together, "the model can neither predict nor score")
    for name, given in together.items():
        _require(len(given) == len(records), f"{len(records)} examples got {len(given)} {name}")
        if name == "scores":
            _require_close(given, backwards[name][::-1], "with the input reversed, the scores")
        else:
            _require(given == backwards[name][::-1], f"the {name} depend on the input's order")


def survives_saving(trial: Trial) -> None:
    """A reloaded model gives exactly the same answers."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        trial.model.save(Path(folder, "trial.model"))
        after = answers(load(Path(folder, "trial.model")), trial.records)
    for name, before in answers(trial.model, trial.records).items():
        reason = "keep all that is learnt in weights, vocabularies and notes"
        _require(before == after[name], f"the {name} change after saving; {reason}")


def training_is_reproducible(trial: Trial) -> None:
    """The seed fixes the weights, and the thread count does not affect them."""
    again = trial.train(threads=2).weights
    for name, table in trial.model.weights.items():
        same = name in again and np.array_equal(values_of(table), values_of(again[name]))
        _require(same, f"`{name}` differs between two runs; draw only from the training's rng")


def tables_are_normalised(trial: Trial) -> None:
    """Each row of a table declared with `->` sums to one, or is empty."""
    model = trial.chart_model
    values = {name: values_of(model.weights[name]) for name in model.program.parameters}
    for rows in rows_of(model.program, model.weights):
        totals = rows.totals(values)
        faulty = totals[(totals > 0) & (abs(totals - 1) > 1e-6)]
        if faulty.size:
            raise AssertionError(f"a row of {' | '.join(rows.names)} sums to {faulty[0]:.6g}")


def compiled_equals_forest(trial: Trial) -> None:
    """The model's scores, and the engine's counts and best weights, equal the forest's."""
    corpus, model = trial.small_corpus, trial.chart_model
    engines = trial.engine(), trial.engine("forest")
    ours, oracle = (engine.expected_counts(corpus) for engine in engines)
    _require_close(ours.log_weights, oracle.log_weights, "the totals")
    for name, table in oracle.tables.items():
        _require_close(values_of(ours.tables[name]), values_of(table), f"the counts of `{name}`")
    best, true_best = (engine.best(corpus).log_weights for engine in engines)
    _require_close(best, true_best, "the best weights")
    _require_close(model.engine.log_z(corpus), oracle.log_weights, "the model's own totals")


def samples_follow_the_posterior(trial: Trial) -> None:
    """Table entries occur in samples as often as their expected counts say."""
    model, single = trial.chart_model, trial.small_corpus.select([-1])
    single.counts = np.ones(1)
    repeated = single.select(np.zeros(_SAMPLES, dtype=int))
    drawn = count_derivations(repeated, model.weights, model.engine.sample(repeated, seed=0))
    expected = trial.engine().expected_counts(single)
    tables = {
        name: (values_of(drawn.tables[name]), values_of(each))
        for name, each in expected.tables.items()
    }
    for name, each in expected.given.items():
        tables[name] = drawn.given[name].reshape(_SAMPLES, -1).sum(axis=0), each
    for name, (seen, mean) in tables.items():
        # An entry can be used several times in one derivation, which widens the spread.
        slack = _DEVIATIONS * np.sqrt(2 * _SAMPLES * mean * (1 + mean)) + _DEVIATIONS
        _require(np.all(abs(seen - _SAMPLES * mean) <= slack), f"samples misuse `{name}`")


def em_never_lowers_the_likelihood(trial: Trial) -> None:
    """From a noisy start, each step of plain EM on the model's problem is uphill."""
    training = Training(iterations=6)
    problem = trial.chart_model.problem(trial.records, training).perturbed(training.rng, 0.5)
    EM().fit(problem, training)
    curve = training.history[0]["objective"]
    # The first step may leave a start that the model's own M-step could not have produced.
    for before, after in itertools.pairwise(curve[1:]):
        falls = after < before - 1e-8 * (1 + abs(before))
        _require(not falls, f"the log likelihood fell from {before:.8g} to {after:.8g}")


def kbest_is_in_order(trial: Trial) -> None:
    """The k-best list starts with the best weight and never rises."""
    model = trial.model
    lists, best = model.kbest(trial.records, 5), model.score(trial.records, "viterbi")
    for found, top in zip(lists, best, strict=True):
        weights = [weight for _, weight in found]
        _require(
            weights == sorted(weights, reverse=True), f"the weights {weights} are out of order"
        )
        _require_close(
            weights[:1], [top][: len(weights)], "the first of the list and the best weight"
        )


@attrs.frozen
class Requirement:
    run: Callable[[Trial], None]
    needs: str = "nothing"  # or "rules", or "distributions" among their tables


REQUIREMENTS = (
    Requirement(answers_every_example),
    Requirement(survives_saving),
    Requirement(training_is_reproducible),
    Requirement(tables_are_normalised, "distributions"),
    Requirement(compiled_equals_forest, "rules"),
    Requirement(samples_follow_the_posterior, "rules"),
    Requirement(kbest_is_in_order, "rules"),
    Requirement(em_never_lowers_the_likelihood, "distributions"),
)
