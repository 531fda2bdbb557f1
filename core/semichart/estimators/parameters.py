"""The half of a problem that needs no data: which tables may change, and how."""

from collections.abc import Callable, Collection, Mapping, Sequence

import attrs
import numpy as np

from semichart.arrays import Array
from semichart.errors import InputError, warn
from semichart.estimators.distributions import (
    Prior,
    Values,
    log_density,
    normalised,
    prior_of,
    rows_of,
)
from semichart.estimators.family import Family
from semichart.inference import Counts, Engine
from semichart.rules import Program
from semichart.tables import Table, Weights, values_of
from semichart.tables.sparse import same_entries

_NO_DISTRIBUTIONS = "the prior or pseudo-count had no effect, as no table is a free distribution"


@attrs.define(eq=False)
class Parameters:
    """A program's tables, with their ties, priors and families. `Problem` describes the fields."""

    engine: Engine
    fixed: Collection[str] = attrs.field(default=(), kw_only=True)
    tied: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    priors: Mapping[str, float | Array] = attrs.field(factory=dict, kw_only=True)
    families: Sequence[Family] = attrs.field(default=(), kw_only=True)
    refine: Callable[[Weights, Counts], Weights] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name in (*self.fixed, *self.tied, *self.tied.values()):
            self.program.declared(name, "param")
        for name in self._family_tables:
            self.program.declared(name, "param", "given")
            if name in self.frozen:
                raise InputError(f"`{name}` has a family, so it cannot be fixed or tied")
        for name in self.priors:
            if name not in self.free:
                raise InputError(f"`{name}` is no free distribution, so it cannot have a prior")
        shared = {name: names for names in self.program.distributions for name in names}
        for name, leader in self.tied.items():
            ours, theirs = self.engine.weights[name], self.engine.weights[leader]
            if leader in self.tied or not same_entries(ours, theirs):
                raise InputError(f"tie `{name}` to a table with the same entries that is not tied")
            if {self.tied.get(each) for each in shared.get(name, ())} != set(
                shared.get(leader, ())
            ):
                raise InputError(f"tie the whole distribution of `{name}` to that of `{leader}`")

    @property
    def program(self) -> Program:
        """The rules."""
        return self.engine.program

    @property
    def start(self) -> Weights:
        """The weights to start from, with the families' own parameters."""
        weights = self._family_parameters | self.engine.weights
        for family in self.families:
            weights |= family.derived(weights)
        return self.shared(weights)

    @property
    def frozen(self) -> set[str]:
        """The tables that are fixed or tied."""
        return {*self.fixed, *self.tied}

    @property
    def free(self) -> list[str]:
        """The tables that are plain distributions and may change."""
        taken = self._not_free
        return [n for names in self.program.distributions for n in names if n not in taken]

    @property
    def _not_free(self) -> set[str]:
        return {*self.frozen, *self._family_tables}

    @property
    def _family_tables(self) -> list[str]:
        return [name for family in self.families for name in family.tables]

    @property
    def _family_parameters(self) -> Weights:
        return {name: each for family in self.families for name, each in family.start().items()}

    def shared(self, weights: Mapping[str, Table]) -> Weights:
        """Return the tables and the families' parameters, each tied table set to its leader.

        Anything else is left out, so this takes the weights out of an estimator's state.

        Args:
            weights: The tables, by name.
        """
        own = {name: weights.get(name, first) for name, first in self._family_parameters.items()}
        return own | {name: weights[self.tied.get(name, name)] for name in self.program.parameters}

    def pooled(self, counts: Counts) -> Values:
        """Return the counts of the free tables, with those of tied ones added to their leaders'.

        Args:
            counts: The outcome of an E-step.

        Raises:
            InputError: A formula, such as `1 - p`, has made a count negative.
        """
        pooled = {name: values_of(counts.tables[name]) for name in self.free}
        for name, leader in self.tied.items():
            if leader in pooled:
                pooled[leader] = pooled[leader] + values_of(counts.tables[name])
        read = {entry.name for rule in self.program.rules for entry in rule.reads}
        for name in sorted({self.tied.get(each, each) for each in read} & pooled.keys()):
            if pooled[name].min(initial=0) < 0:
                raise InputError(
                    f"a formula falls as `{name}` rises, so counts cannot refit it; give each"
                    " outcome an entry of its own, or use --estimator lbfgs"
                )
        return pooled

    def per_entry(self, prior: Prior) -> Values:
        """Return a number for each entry of each free table: zero if the entry starts at zero.

        Args:
            prior: One number for all tables, or a mapping from some of them.

        Raises:
            InputError: The mapping names a table that the rules lack.
        """
        if isinstance(prior, Mapping):
            for name in prior:
                self.program.declared(name, "param")
                if name not in self.free:
                    warn(f"the prior of `{name}` has no effect, as it is no free distribution")
        elif not self.free:
            warn(_NO_DISTRIBUTIONS)
        start = self.engine.weights
        return {name: prior_of(prior, name) * (values_of(start[name]) > 0) for name in self.free}

    def dirichlet(self, prior: Prior, default: float, missing: float = 0.0) -> Values:
        """Return each entry's Dirichlet parameter: the model's, or failing that the estimator's.

        Args:
            prior: The estimator's option, as `per_entry` takes it.
            default: That option's default, which gives way to the model's priors in silence.
            missing: The parameter of a table that neither has one for.

        Raises:
            InputError: A table has no positive prior, or the user's would have no effect.
        """
        if isinstance(prior, Mapping):
            given = dict(prior)
            clashing = [name for name in given if name in self.priors]
        else:
            given = {name: prior for name in self.free if name not in self.priors}
            clashing = list(self.priors) if not given and prior != default else []
        if not self.free and not isinstance(prior, Mapping) and prior != default:
            warn(_NO_DISTRIBUTIONS)
        if clashing:
            message = f"the model has its own prior for `{clashing[0]}`"
            raise InputError(f"{message}; set that by the model's options, and drop --prior")
        chosen = {**dict.fromkeys(self.free, missing), **given, **self.priors}
        for name, each in chosen.items():
            if not np.all(np.asarray(each) >= 0) or not np.any(each):
                raise InputError(f"the table `{name}` needs a positive prior")
        return self.per_entry(chosen)

    def row_totals(self, values: Mapping[str, Array]) -> Values:
        """Return, for each entry of some tables, the sum of `values` over the entry's row.

        Tables that are declared together with `|` share their rows. Each result broadcasts
        against its table's values.

        Args:
            values: For some tables, numbers in the shape of their values.
        """
        totals: Values = {}
        for rows in rows_of(self.program, self.engine.weights):
            sums = rows.totals(values)
            totals |= {name: rows.spread(name, sums) for name in rows.names if name in values}
        return totals

    def normalised(self, masses: Mapping[str, Array], weights: Weights) -> Weights:
        """Return the weights with each free table in proportion to its masses, row by row.

        Args:
            masses: For each free table, numbers in the shape of its values.
            weights: The tables, by name.
        """
        return self.shared(normalised(self.program, masses, weights, self._not_free))

    def refined(self, weights: Weights, counts: Counts) -> Weights:
        """Finish an M-step: refit the families to the counts, and apply `refine`.

        Args:
            weights: The tables, by name.
            counts: The outcome of an E-step.

        Returns:
            The new weights.
        """
        statistics = {name: values_of(each) for name, each in counts.tables.items()}
        for family in self.families:
            weights = self.shared(weights | family.refit(weights, statistics))
        return weights | self.refine(weights, counts) if self.refine else weights

    def log_prior(self, weights: Weights) -> float:
        """Return the term that the model's priors and families add to what `maximise` raises.

        Args:
            weights: The tables, by name.
        """
        total = sum(family.log_prior(weights) for family in self.families)
        return total + sum(log_density(each, weights[name]) for name, each in self.priors.items())
