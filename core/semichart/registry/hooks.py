"""What a plugin can offer.

Each hook returns a mapping from names to objects. A string such as "package.module:Name" stands
for an object that is imported only when it is wanted, which keeps start-up quick.
"""

from collections.abc import Mapping
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("semichart")
hookimpl = pluggy.HookimplMarker("semichart")
"""The decorator that marks a plugin's function, such as `semichart_models`, as a hook."""


@hookspec
def semichart_models() -> Mapping[str, Any] | None:
    """Subclasses of `Model`, for `train`."""


@hookspec
def semichart_semirings() -> Mapping[str, Any] | None:
    """Semirings, for `score --semiring`."""


@hookspec
def semichart_estimators() -> Mapping[str, Any] | None:
    """Attrs classes with `fit(problem, training)`, for `train --estimator`."""


@hookspec
def semichart_families() -> Mapping[str, Any] | None:
    """Attrs classes for `family` in a rules file: each a `Density`, or like `LogLinear`."""


@hookspec
def semichart_layouts() -> Mapping[str, Any] | None:
    """`Layout`s: kinds of file, which are then recognised for every model and metric."""


@hookspec
def semichart_readers() -> Mapping[str, Any] | None:
    """Functions from a `Source` to the `Record`s of some model, for `--reader`."""


@hookspec
def semichart_importers() -> Mapping[str, Any] | None:
    """Functions from a `Source` to a `Model`, by the file suffix that they open, as in ".arpa"."""


@hookspec
def semichart_metrics() -> Mapping[str, Any] | None:
    """Attrs classes, called with the gold and predicted `Source`, that return named figures."""


@hookspec
def semichart_smoothers() -> Mapping[str, Any] | None:
    """Attrs classes with `smooth(counts, training)`, for a model's `--smoothing`."""


@hookspec
def semichart_pictures() -> Mapping[str, Any] | None:
    """`Picture`s of `semichart.pictures`: further kinds for `draw`."""


@hookspec
def semichart_commands() -> Mapping[str, Any] | None:
    """Attrs classes that are further verbs. Called, they yield the lines to print."""
