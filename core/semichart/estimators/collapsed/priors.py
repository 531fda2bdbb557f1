"""The priors that a collapsed sampler integrates over."""

import math
from collections.abc import Mapping, Sequence

import attrs

from semichart.errors import InputError
from semichart.estimators.distributions import Prior
from semichart.options import flag, option

USUAL_PRIOR = 0.1


@attrs.frozen(kw_only=True)
class CollapsedPriors:
    """A Dirichlet or Pitman-Yor prior on each row of each table. Collapsed estimators extend this.

    A row's base distribution is in proportion to its entries' Dirichlet parameters, so with no
    discount and no concentration the prior is just that Dirichlet. Entries that start at zero stay
    at zero.

    Args:
        prior: The Dirichlet parameter: one number, or by table a number or one for each entry.
            A model's own priors come first.
        discount: From 0 to below 1, for all tables or by table.
        concentration: Above 0, for all tables or by table. By default, the sum of a row's
            Dirichlet parameters.
        pitman_yor: The tables that a single discount or concentration is for; by default, all.
    """

    prior: Prior = option(
        USUAL_PRIOR, "the Dirichlet parameter; below 1 it favours sparse rows", above=0
    )
    discount: float | Mapping[str, float] = option(
        0.0, "of a Pitman-Yor prior; above 0 it favours long tails", least=0, most=0.999
    )
    concentration: float | Mapping[str, float] | None = option(
        None, "of a Pitman-Yor prior (default: the sum of --prior over a row)", above=0
    )
    pitman_yor: tuple[str, ...] = option(
        (), "the tables that --discount and --concentration are for (default: all)"
    )

    def given(self) -> list[str]:
        """Return the flags of those of the four settings that differ from their defaults."""
        fields = attrs.fields(CollapsedPriors)
        return [flag(each.name) for each in fields if getattr(self, each.name) != each.default]


def pitman_yor_parameters(
    priors: CollapsedPriors, tables: Sequence[str]
) -> tuple[Mapping[str, float], Mapping[str, float]]:
    """Return the discounts and the concentrations that are set, by table."""

    def by_table(setting: float | Mapping[str, float] | None) -> Mapping[str, float]:
        if isinstance(setting, Mapping):
            return setting
        return dict.fromkeys(priors.pitman_yor or tables, setting) if setting else {}

    discounts, concentrations = by_table(priors.discount), by_table(priors.concentration)
    for name in (*priors.pitman_yor, *discounts, *concentrations):
        if name not in tables:
            known = ", ".join(tables)
            raise InputError(f"`{name}` is no distribution that may change; those are {known}")
        if name not in discounts and name not in concentrations:
            raise InputError(f"--pitman-yor names `{name}`, which has no --discount; give one")
    for name, discount in discounts.items():
        if not 0 <= discount < 1:
            raise InputError(f"the discount of `{name}` must be from 0 to below 1, not {discount}")
    for name, concentration in concentrations.items():
        if not 0 < concentration < math.inf:
            raise InputError(f"the concentration of `{name}` must be above 0, not {concentration}")
    return discounts, concentrations
