"""The entries of all free tables as one numbered list, with the prior of each and of its row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.errors import InputError
from semichart.estimators.collapsed.priors import (
    USUAL_PRIOR,
    CollapsedPriors,
    pitman_yor_parameters,
)
from semichart.estimators.collapsed.tables.counts import ENTRY, ROW
from semichart.estimators.collapsed.tables.reads import input_axes, key_codes
from semichart.estimators.distributions import rows_of
from semichart.rules import Derivations
from semichart.tables import Sparse, Weights, values_of, with_values

if TYPE_CHECKING:
    from semichart.estimators.problem import Problem

_LEAST_PRIOR = 1e-200  # so that no predictive probability rounds to zero


class Entries:
    """Numbers the entries that have a prior. The others stay at zero.

    Attributes:
        numbers: for each free table, and each that is tied to one, the number of each value or -1.
        entries: a record of each entry's Dirichlet parameter and row.
        rows: a record of each row's concentration, discount and mass.
        start: each entry's starting weight.
    """

    def __init__(self, problem: Problem, settings: CollapsedPriors) -> None:
        priors = problem.dirichlet(settings.prior, USUAL_PRIOR)
        discounts, concentrations = pitman_yor_parameters(settings, problem.free)
        self._weights = weights = problem.start
        # The rules may rule an entry out, and fixed tables may take all of its row.
        allowed = problem.normalised(priors, weights)
        priors = {name: prior * (values_of(allowed[name]) > 0) for name, prior in priors.items()}
        self.numbers: dict[str, Ints] = {}
        self.entries, self.rows = np.zeros(0, ENTRY), np.zeros(0, ROW)
        for distribution in rows_of(problem.program, weights):
            free = [name for name in distribution.names if name in priors]
            if not free:
                continue
            fixed = {n: values_of(weights[n]) for n in distribution.names if n not in free}
            rows, row_numbers = np.zeros(distribution.count, ROW), np.arange(distribution.count)
            rows["mass"] = np.maximum(1 - distribution.totals(fixed), 0)
            rows["discount"] = _shared(discounts, free, "discount") or 0.0
            sums = distribution.totals(priors)
            sums[sums == 0] = 1.0
            rows["concentration"] = _shared(concentrations, free, "concentration") or sums
            scale = (rows["mass"] > 0) * rows["concentration"] / sums
            for name in free:
                row = np.broadcast_to(distribution.spread(name, row_numbers), priors[name].shape)
                self._number(problem, name, priors[name] * scale[row], len(self.rows) + row)
            self.rows = np.concatenate([self.rows, rows])
        self.start = np.zeros(len(self.entries))
        for name, numbers in self.numbers.items():
            self.start[numbers[numbers >= 0]] = values_of(weights[name])[numbers >= 0]
        for name, leader in problem.tied.items():
            if leader in self.numbers:
                self.numbers[name] = self.numbers[leader]

    def _number(self, problem: Problem, name: str, prior: Array, row: Array) -> None:
        """Append a table's entries. Those that one input selects stand together, for speed."""
        selected = next(iter(input_axes(problem.program, name)), ())
        codes = key_codes(self._weights[name], [axis for axis, _ in selected])
        kept = np.flatnonzero(prior)
        kept = kept[np.argsort(codes[kept], kind="stable")]
        numbers = np.full(prior.size, -1, np.int32)
        numbers[kept] = len(self.entries) + np.arange(len(kept))
        self.numbers[name] = numbers.reshape(prior.shape)
        entries = np.zeros(len(kept), ENTRY)
        entries["prior"] = np.maximum(prior.ravel()[kept], _LEAST_PRIOR)
        entries["row"] = row.ravel()[kept]
        self.entries = np.concatenate([self.entries, entries])

    def as_weights(self, values: Floats) -> Weights:
        """Return the program's tables, with these values for the entries."""
        padded, weights = np.append(values, 0.0), self._weights
        return weights | {
            name: with_values(weights[name], padded[numbers])
            for name, numbers in self.numbers.items()
        }

    def used_by(self, derivations: Derivations) -> tuple[Ints, Ints]:
        """Return where each derivation's uses start, and the number of the entry for each use."""
        owners, used = [], []
        for name, numbers in self.numbers.items():
            table, (examples, keys) = self._weights[name], derivations.uses(name)
            found = table.find(keys) if isinstance(table, Sparse) else tuple(keys.T)
            owners.append(examples)
            used.append(np.broadcast_to(numbers[found], examples.shape))
        joined = np.concatenate(owners)
        starts = offsets(np.bincount(joined, minlength=len(derivations)))
        return starts, np.concatenate(used)[np.argsort(joined, kind="stable")]


def _shared(settings: Mapping[str, float], names: Sequence[str], what: str) -> float | None:
    """Return the setting for tables that share their rows, if any of them has one."""
    values = {settings[name] for name in names if name in settings}
    if len(values) > 1:
        raise InputError(f"{' and '.join(names)} share their rows; give them the same {what}")
    return values.pop() if values else None
