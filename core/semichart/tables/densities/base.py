"""What a density offers, and how it is named in options, rules files and saved models."""

import json
from collections.abc import Mapping
from typing import TypeAlias

import attrs
import numpy as np

from semichart.arrays import Floats, Ints
from semichart.errors import InputError
from semichart.options import build
from semichart.registry import installed

Parameters: TypeAlias = dict[str, Floats]
"""Named arrays: a density's parameters, or its sufficient statistics."""


@attrs.frozen(kw_only=True)
class Density:
    """A family of distributions over vectors, with one member for each state.

    A subclass is an attrs class whose fields are its options. It holds no parameters itself, and
    a plugin offers it through the hook `semichart_families`.
    """

    def check(self, observations: Floats) -> None:
        """Raise `InputError` if some finite observations [n, dimensions] cannot occur.

        Args:
            observations: [n, dimensions] Real numbers.
        """

    def start(self, observations: Floats, shares: Floats, rng: np.random.Generator) -> Parameters:
        """Return the parameters to start from.

        Args:
            observations: [n, dimensions] a sample of the training data.
            shares: [n, states] how far each observation belongs to each state at first.
            rng: for any random choice.
        """
        raise NotImplementedError

    def completed(self, parameters: Mapping[str, Floats]) -> Parameters:
        """Return parameters that a user wrote, with any others that `start` would have added.

        Args:
            parameters: The density's arrays, by name.
        """
        return dict(parameters)

    def log_densities(self, parameters: Mapping[str, Floats], observations: Floats) -> Floats:
        """Return [n, states] the log density of each observation [n, dimensions] in each state.

        Args:
            parameters: The density's arrays, by name.
            observations: [n, dimensions] Real numbers.
        """
        raise NotImplementedError

    def statistics(
        self, parameters: Mapping[str, Floats], observations: Floats, posteriors: Floats
    ) -> Parameters:
        """Return sufficient statistics that are sums over the observations.

        Args:
            parameters: those under which the posteriors were found.
            observations: [n, dimensions].
            posteriors: [n, states] the expected uses of each observation in each state.
        """
        raise NotImplementedError

    def refit(
        self, parameters: Mapping[str, Floats], statistics: Mapping[str, Floats]
    ) -> Parameters:
        """Return the likeliest parameters. A state that was never used keeps its present ones.

        Args:
            parameters: The density's arrays, by name.
            statistics: What `statistics` returned, summed over the data.
        """
        raise NotImplementedError

    def draw(
        self, parameters: Mapping[str, Floats], states: Ints, rng: np.random.Generator
    ) -> Floats:
        """Return [n, dimensions] a new observation from each of the states [n].

        Args:
            parameters: The density's arrays, by name.
            states: [n] The state to draw each observation from.
            rng: The source of random numbers.
        """
        raise NotImplementedError


def parse_family(description: str) -> object:
    """Return the installed family that a text such as `gaussian:covariance=full` describes."""
    name, _, listed = (part.strip() for part in description.partition(":"))
    options = {}
    for setting in filter(None, listed.split(",")):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"{setting!r} has no value; write {name}:OPTION=VALUE,OPTION=VALUE")
        try:
            options[key.replace("-", "_")] = json.loads(value)
        except ValueError:
            options[key.replace("-", "_")] = value
    return build(installed().get("families", name), options, name)


def as_density(density: str | Density) -> Density:
    """Return the density that a text such as `gaussian:covariance=full` names, or the one given.

    Args:
        density: A `Density`, or its name with any options.

    Raises:
        InputError: if no such density is installed, or it lacks an option.
    """
    found = parse_family(density) if isinstance(density, str) else density
    if not isinstance(found, Density):
        raise InputError(f"{density} is no density over real values; try gaussian or poisson")
    return found


def describe_density(density: str | Density) -> str:
    """Return the text from which `as_density` makes the same density, for a model's file.

    Args:
        density: A `Density`, or its name with any options.
    """
    if not isinstance(density, Density):
        return density
    name = installed().name_of("families", type(density))
    options = (
        f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in attrs.asdict(density).items()
    )
    return f"{name}:{','.join(options)}".removesuffix(":")
