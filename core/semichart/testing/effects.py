"""Check that each estimator and each option changes what a model learns, or is refused."""

import contextlib
import hashlib
import re
import typing
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from semichart.errors import SemichartError, SemichartWarning
from semichart.estimators import Training
from semichart.formats import Source
from semichart.model import Model
from semichart.options import alternatives, flag, options_of
from semichart.registry import installed
from semichart.tables import values_of
from semichart.testing.trial import Trial

Verdict: TypeAlias = Literal["works", "refused", "untried", "no effect", "wrong"]

_ITERATIONS = 3
_SAYS_NO_EFFECT = re.compile("no effect|the same start")
_FLATTEN = "prior", "pseudo_count"  # With much more of these, the distributions are flatter.
_STOPPING = ("min_gain",)  # These act only on a run to convergence.
_PENALISE = "l1", "l2"  # With much more of these, the objective is lower.


class Effect(NamedTuple):
    """What came of trying an estimator or an option on a model.

    Attributes:
        subject: An estimator's name, or a flag.
        verdict: "works" if it changes the result as it should. "refused" if the model says why it
            does not apply, by an error or a warning. "no effect" if nothing changes and nothing is
            said, which is a fault unless the data is too small to show it. "wrong" if the change
            is not the one that is promised. "untried" if no other value is known for the option.
        detail: The refusal, or the evidence.
    """

    subject: str
    verdict: Verdict
    detail: str = ""


class _RefusedError(Exception):
    pass


class _Outcome(NamedTuple):
    model: Model
    weights: str  # a digest
    answers: str


def _outcome(trial: Trial, options: Mapping[str, Any]) -> _Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SemichartWarning)
        try:
            model = trial.train(**options)
            answers = _answers(model, trial)
        except SemichartError as error:
            raise _RefusedError(str(error)) from None
    for warning in caught:
        if _SAYS_NO_EFFECT.search(str(warning.message)):
            raise _RefusedError(str(warning.message))
    digest = hashlib.sha256(repr([list(each) for each in model.vocabularies.values()]).encode())
    for _, table in sorted(model.weights.items()):
        # Single precision, so that mere rounding does not count as an effect.
        digest.update(np.asarray(values_of(table), np.float32).tobytes())
    return _Outcome(model, digest.hexdigest(), answers)


def _answers(model: Model, trial: Trial) -> str:
    """Return all that the model prints about itself and its training data."""
    records = model.without_blanks(model.records(trial.data, training=True))

    def predictions() -> list[str | None]:
        pairs = zip(records, model.predict(records), strict=True)
        return [None if found is None else model.write(each.value, found) for each, found in pairs]

    def generated() -> list[str]:
        return [model.write_generated(*each) for each in model.generate(2)]

    def scores() -> list[float]:
        return list(np.array(model.score(records), np.float32).tolist())

    printed: list[object] = [list(model.show())]
    for query in (predictions, generated, scores):
        try:
            printed.append(query())
        except SemichartError as refusal:
            printed.append(str(refusal))
    return repr(printed)


def _other_values(field: Any, present: object) -> list[object]:
    """Return values of an option that are far from its present one, the largest first."""
    kinds = alternatives(field.type)
    if typing.get_origin(kinds[0]) is Literal:
        return [each for each in typing.get_args(kinds[0]) if each != present]
    if kinds[0] is bool:
        return [not present]
    if kinds[0] not in (int, float):
        return []
    least, above, most = field.metadata.get("range", (None, None, None))
    number = present if isinstance(present, int | float) else 0
    tried = [number + 1, 1, 2, 0, 3 * number + 3] if kinds[0] is int else [1e3, 0.9, 1e-3, 0.0]
    bounded = (each if most is None else min(each, kinds[0](most)) for each in tried)
    return [
        each
        for each in dict.fromkeys(bounded)
        if each != present and (least is None or each >= least) and (above is None or each > above)
    ]


def _option_effect(
    trial: Trial, options: Mapping[str, Any], base: _Outcome, name: str, values: Sequence[object]
) -> Effect:
    effect = Effect(flag(name), "untried")
    for value in values:
        try:
            changed = _outcome(trial, {**options, name: value})
        except _RefusedError as refusal:
            if effect.verdict == "untried":
                effect = Effect(flag(name), "refused", str(refusal))
            continue
        if (changed.weights, changed.answers) == (base.weights, base.answers):
            effect = Effect(flag(name), "no effect", "changes nothing on this data")
        elif fault := _misdirection(name, value, base, changed):
            return Effect(flag(name), "wrong", f"set to {value}, {fault}")
        else:
            return Effect(flag(name), "works", f"set to {value}, changes the result")
    return effect


def _misdirection(name: str, value: object, base: _Outcome, changed: _Outcome) -> str:
    if value != 1e3:
        return ""
    if name in _FLATTEN and 0 < _peakedness(base.model) <= _peakedness(changed.model):
        return "leaves the distributions no flatter"
    if name in _PENALISE:
        curves = zip(base.model.history, changed.model.history, strict=True)
        for before, after in ((a["objective"], b["objective"]) for a, b in curves):
            if before != after:
                return "" if after[-1] < before[-1] else "does not lower the objective"
    return ""


def _peakedness(model: Model) -> float:
    """Return the sum of the squares of those tables that could hold probabilities."""
    tables = [each for each in map(values_of, model.weights.values()) if each.dtype.kind == "f"]
    return sum(float(np.sum(each**2)) for each in tables if np.all((each >= 0) & (each <= 1)))


def _estimator_effect(trial: Trial, name: str) -> Effect:
    kind, options = installed().get("estimators", name), {"estimator": name}
    fields = options_of(kind)
    # A model may have an option of its own by the same name, which then takes the value.
    settings = {k: f.default for k, f in fields.items() if k not in options_of(trial.kind)}
    try:
        base = _outcome(trial, options)
    except _RefusedError as refusal:
        return Effect(name, "refused", str(refusal))
    with contextlib.suppress(_RefusedError):  # It may have no iterations, or need at least one.
        if _outcome(trial, {**options, "iterations": 0}).weights == base.weights:
            return Effect(name, "no effect", "the weights stay as they start")
    try:
        as_object = _outcome(trial, {"estimator": kind()})
    except _RefusedError as refusal:
        return Effect(name, "wrong", f"it is refused as an object: {refusal}")
    # The model's own defaults for an estimator apply to its name alone, so they are overridden.
    if as_object.weights != base.weights and len(settings) == len(fields):
        with contextlib.suppress(_RefusedError):
            if as_object.weights != _outcome(trial, {**options, **settings}).weights:
                return Effect(name, "wrong", "as an object it gives other weights than by name")
    for key, default in settings.items():
        values = _other_values(fields[key], default)
        effect = _option_effect(trial, options, base, key, values)
        if effect.verdict == "no effect" and key in _STOPPING:
            unbounded = {**options, "iterations": None}
            effect = _option_effect(trial, unbounded, _outcome(trial, unbounded), key, values)
        if effect.verdict in ("no effect", "wrong"):
            return Effect(name, effect.verdict, f"{effect.subject} {effect.detail}")
    return Effect(name, "works")


def _trial(
    model: str | type[Model], data: Sequence[Source] | None, options: Mapping[str, Any]
) -> Trial:
    kind = installed().get("models", model) if isinstance(model, str) else model
    iterates = kind.estimators != ()
    return Trial(kind, data, {"iterations": _ITERATIONS, **options} if iterates else options)


def estimator_effects(
    model: str | type[Model],
    data: Sequence[Source] | None = None,
    names: Sequence[str] | None = None,
    **options: Any,
) -> Iterator[Effect]:
    """Train a model with each estimator, and yield whether that works.

    It works if it moves the weights, does the same as an object as by its name, and each of its
    options changes the result or is refused. A large prior must flatten the distributions, and a
    large penalty must lower the objective.

    Args:
        model: Its class, or its name.
        data: A little training data; by default, the model's `examples`.
        names: The estimators to try; by default, all that are installed.
        **options: Those of every run, as for `train`.
    """
    trial, registry = _trial(model, data, options), installed()
    for name in registry.origins("estimators") if names is None else names:
        if hasattr(registry.get("estimators", name), "fit"):
            yield _estimator_effect(trial, name)


def option_effects(
    model: str | type[Model],
    data: Sequence[Source] | None = None,
    values: Mapping[str, Sequence[object]] | None = None,
    **options: Any,
) -> Iterator[Effect]:
    """Train a model with each of its options changed, and yield whether the result changes.

    Args:
        model: Its class, or its name.
        data: A little training data; by default, the model's `examples`.
        values: The options to try, each with other values for it, or with none to have them made
            up from its type and range. By default, all of the model's options.
        **options: Those of every run, as for `train`.
    """
    trial = _trial(model, data, options)
    fields = options_of(Training) | options_of(trial.kind)
    try:
        base = _outcome(trial, {})
    except _RefusedError:  # A model that only counts says that iterations have no effect.
        trial.options.pop("iterations", None)
        base = _outcome(trial, {})
    tried = dict.fromkeys(options_of(trial.kind), ()) if values is None else values
    for name, given in tried.items():
        others = given or _other_values(fields[name], trial.options.get(name, fields[name].default))
        yield _option_effect(trial, {}, base, name, others)
