"""Choose the checks that apply to a model, and run them."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from semichart.formats import Source
from semichart.model import ChartModel, Model
from semichart.options import options_of
from semichart.registry import installed
from semichart.testing.checks import REQUIREMENTS, Requirement
from semichart.testing.trial import Trial


@attrs.frozen
class Check:
    """One named check of one model. Calling it raises `AssertionError` if the model fails."""

    _requirement: Requirement
    _trial: Trial

    def __call__(self) -> None:
        self._requirement.run(self._trial)

    def __str__(self) -> str:
        return self._requirement.run.__name__


def _abilities(trial: Trial) -> set[str]:
    if not issubclass(trial.kind, ChartModel):
        return {"nothing"}
    own = {name: value for name, value in trial.options.items() if name in options_of(trial.kind)}
    try:
        program = trial.kind(**own).program
    except (LookupError, AttributeError):  # Its rules depend on what it has learnt.
        program = trial.chart_model.program
    return {"nothing", "rules", "distributions"} if program.distributions else {"nothing", "rules"}


def checks_for(
    model: str | type[Model], data: Sequence[Source] | None = None, **options: Any
) -> list[Check]:
    """Return the checks that apply to a model. They train it on `data` or on its own `examples`.

    Args:
        model: A registered name, or a `Model` class.
        data: The files to train on; by default, the class's `examples`.
        **options: Options for training.
    """
    trial = Trial(
        installed().get("models", model) if isinstance(model, str) else model, data, options
    )
    abilities = _abilities(trial)
    return [Check(each, trial) for each in REQUIREMENTS if each.needs in abilities]


def run_checks(
    model: str | type[Model], data: Sequence[Source] | None = None, **options: Any
) -> Iterator[tuple[str, str]]:
    """Yield each check's name with the reason for its failure, which is empty if it passed.

    Args:
        model: A registered name, or a `Model` class.
        data: The files to train on; by default, the class's `examples`.
        **options: Options for training.
    """
    for check in checks_for(model, data, **options):
        try:
            check()
        except AssertionError as failure:
            yield str(check), str(failure) or "an assertion failed"
        except Exception as error:  # A plugin's crash fails this check, and the rest still run.
            yield str(check), f"{type(error).__name__}: {error}"
        else:
            yield str(check), ""
