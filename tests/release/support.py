"""What each bundled model supports, found by checking it. This makes docs/support.md."""

import math
import tempfile
import warnings
from pathlib import Path

import numpy as np

import semichart as sc
from semichart.options import options_of
from semichart.testing import estimator_effects, option_effects
from semichart.testing.trial import Trial
from tests.release.settings import prepared
from tests.release.surface import bundled_offers

ESTIMATORS = [name for name, by in sc.installed().origins("estimators").items() if by == "core"]
# Over several settings a fault outweighs all else, and a success outweighs a refusal.
FAULTS = "no effect", "wrong"
RANKS = "untried", "refused", "no effect", "works", "wrong"


def _settled(model, subjects, check):
    """Return each subject's weightiest effect, going through the settings until it works."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for trial, values in prepared(model, Path(folder)):
            left = [each for each in subjects if each not in found or _rank(found[each]) < 3]
            for subject, effect in zip(left, check(trial, values, left), strict=True):
                found[subject] = max(found.get(subject, effect), effect, key=_rank)
    return found


def _rank(effect):
    return RANKS.index(effect.verdict)


def estimators_of(model, names=ESTIMATORS):
    def check(trial, _, left):
        return estimator_effects(trial.kind, trial.data, left, **trial.options)

    return _settled(model, names, check)


def options_of_model(model):
    def check(trial, values, left):
        tried = {name: values.get(name, ()) for name in left}
        return option_effects(trial.kind, trial.data, tried, **trial.options) if left else ()

    return _settled(model, list(options_of(sc.installed().get("models", model))), check)


def restarts_of(model):
    def check(trial, _, left):
        tried = {name: [4, 40] for name in left}
        return option_effects(trial.kind, trial.data, tried, **trial.options) if left else ()

    return _settled(model, ["restarts"], check)["restarts"]


def queries_of(name):
    """Return whether the model answers each query. An answer that is unsound is an error."""
    trial = Trial(sc.installed().get("models", name), None, {})
    model = trial.model
    records = sorted(trial.records, key=lambda record: len(repr(record.value)))[:2]

    def is_sorted(found):
        weights = [weight for _, weight in found]
        return bool(found) and weights == sorted(weights, reverse=True)

    def on_engine():
        if not hasattr(model, "engine"):
            raise sc.UnsupportedError("it is no rule program")
        return [model.engine]

    checks = {
        "best": (lambda: model.predict(records), lambda found: found is not None),
        "k-best": (lambda: model.kbest(records, 3), is_sorted),
        "minimum risk": (lambda: model.predict(records, "mbr"), lambda found: found is not None),
        "total": (lambda: model.score(records), math.isfinite),
        "count": (lambda: model.score(records, "count"), lambda count: count >= 1),
        "entropy": (lambda: model.score(records, "entropy"), lambda nats: 0 <= nats < math.inf),
        "sample": (lambda: model.sample(records, 2), lambda drawn: len(drawn) == 2),
        "generate": (lambda: model.generate(2), lambda drawn: drawn[1] is not None),
        "marginals": (
            lambda: model.marginals(records),
            lambda each: np.min(each) >= 0 < np.max(each),
        ),
        "`engine`": (on_engine, lambda engine: isinstance(engine, sc.Engine)),
    }
    answered = {}
    for query, (ask, is_sound) in checks.items():
        try:
            answers = ask()
        except sc.SemichartError:
            answered[query] = False
        else:
            assert answers and all(map(is_sound, answers)), f"{name}, {query}: {answers}"
            answered[query] = True
    return answered


def _table(columns):
    rows = [["", *(f"`{name}`" for name in columns)], ["---"] * (len(columns) + 1)]
    for row in next(iter(columns.values())):
        rows.append([row, *("yes" if cells[row] else "-" for cells in columns.values())])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def support_text():
    queries, estimators, reasons, faults, untried = {}, {}, {}, [], []
    for name in bundled_offers("models"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sc.SemichartWarning)
            queries[name] = queries_of(name)
        effects = estimators_of(name)
        estimators[name] = {
            f"`{each}`": found.verdict == "works" for each, found in effects.items()
        }
        estimators[name]["restarts"] = restarts_of(name).verdict == "works"
        options = options_of_model(name).values()
        every = *effects.values(), *options
        faults += [(name, *each) for each in every if each.verdict in FAULTS]
        if flags := [f"`{each.subject}`" for each in options if each.verdict == "untried"]:
            untried.append(f"{', '.join(flags)} of `{name}`")
        for each in (each for each in effects.values() if each.verdict == "refused"):
            reason = each.detail.partition(": ")[2].partition(";")[0] or each.detail.split(";")[0]
            reasons.setdefault(name, {}).setdefault(reason, []).append(f"`{each.subject}`")
        print(name, *(each for each in faults if each[0] == name), sep="\n  ", flush=True)
    assert not faults, "mend these, or give tests/release/settings.py data that shows their effect"
    refusals = "".join(
        f"| `{name}` | {'all' if len(refused) == len(ESTIMATORS) else ', '.join(refused)}"
        f" | {reason[0].upper()}{reason[1:]} |\n"
        for name, by_reason in reasons.items()
        for reason, refused in by_reason.items()
    )
    return PAGE.format(
        queries=_table(queries),
        estimators=_table(estimators),
        refusals=refusals,
        untried="; ".join(untried),
    )


PAGE = """# What each model supports

This page is generated by checking each bundled model on a little data. A dash means that the model
refuses, and says why.

## Queries

{queries}
A model with an `engine` also has the [engine's own queries](engine.md#queries), such as
max-marginals and KL divergence.

## Estimators

"Yes" means that the [estimator](engine.md#estimators) moves the weights, that it does the same as
an object as by its name, and that each of its options changes the result or is refused. A large
prior must flatten the distributions, and a large penalty must lower the objective. `semichart check
MODEL --effects` does this for a model of your own.

{estimators}
`pcfg` is fitted from `--init`, and `ngram` with `--smoothing interpolation`. `lbfgs` and
`perceptron` need annotated data: labels, brackets, known links, or heads with `dmv --supervised`.
`ibm2` takes them and the collapsed samplers with `--positions diagonal`.

| Model | Refuses | Reason |
|---|---|---|
{refusals}
## Options

Each option of each model is checked to change the result, or else to be refused. These need files
or data of their own, and are left to the models' tests: {untried}.
"""
