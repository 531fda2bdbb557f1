"""The exact posterior of a problem's counts, from every derivation of every example."""

import itertools
import math
from collections import Counter, defaultdict
from functools import cache

import numpy as np

import semichart as sc


@cache
def _seatings(customers, tables, discount):
    """The generalised Stirling number: the summed weight of the ways to fill so many tables."""
    if customers == 0 or tables == 0:
        return float(customers == tables)
    joins = (customers - 1 - discount * tables) * _seatings(customers - 1, tables, discount)
    return joins + _seatings(customers - 1, tables - 1, discount)


def _row_probability(counts, bases, discount, concentration):
    """The probability of a sequence with these counts under a Pitman-Yor process."""
    total = 0.0
    for tables in itertools.product(*(range(1, count + 1) for count in counts)):
        term = math.prod(concentration + discount * k for k in range(sum(tables)))
        for count, opened, base in zip(counts, tables, bases, strict=True):
            term *= _seatings(count, opened, discount) * base**opened
        total += term
    return total / math.prod(concentration + k for k in range(sum(counts)))


def entries_of(table):
    """Return each non-zero entry of a table by its key."""
    pairs = table.items() if isinstance(table, sc.Sparse) else np.ndenumerate(table)
    return {key: float(value) for key, value in pairs if value}


class Oracle:
    """An entry is a table's name with a key, and an outcome is how often each entry is used."""

    def __init__(self, problem, prior, discount=(), concentration=(), most=60):
        self.problem, self.discount, self.concentration = problem, discount, concentration
        program, weights = problem.program, problem.start
        self.row, self.prior, self.mass = {}, {}, defaultdict(lambda: 1.0)
        for names in program.distributions:
            axes = program.scope[names[0]].conditioned
            for name in (name for name in names if name not in problem.tied):
                alphas = prior[name] if isinstance(prior, dict) and name in prior else prior
                for key, weight in entries_of(weights[name]).items():
                    if name in problem.fixed:
                        self.mass[names[0], key[:axes]] -= weight
                    else:
                        self.row[name, key] = names[0], key[:axes]
                        self.prior[name, key] = alphas[key] if np.ndim(alphas) else alphas
        engine = sc.Engine(program, weights, backend="forest")
        choices = []
        for found, count in zip(
            engine.kbest(problem.corpus, most), problem.corpus.counts, strict=True
        ):
            choices += [[self._uses(each) for each in found]] * int(count) * bool(found)
        self.analyses = [
            (sum((uses for uses, _ in each), Counter()), math.prod(rest for _, rest in each))
            for each in itertools.product(*choices)
        ]

    def _uses(self, derivation):
        """Return the free entries that a derivation uses, and the weight of all else."""
        problem, uses = self.problem, Counter()
        for name in problem.program.parameters:
            leader = problem.tied.get(name, name)
            if leader in problem.free:
                uses.update((leader, tuple(key)) for key in derivation.uses(name).tolist())
        own = (entries_of(problem.start[name])[key] ** n for (name, key), n in uses.items())
        return uses, math.exp(derivation.log_weight) / math.prod(own)

    def probability(self, uses):
        rows, total = defaultdict(list), 1.0
        for entry in uses:
            rows[self.row[entry]].append(entry)
        for row, entries in rows.items():
            whole = sum(prior for entry, prior in self.prior.items() if self.row[entry] == row)
            counts = [uses[entry] for entry in entries]
            total *= self.mass[row] ** sum(counts) * _row_probability(
                counts,
                [self.prior[entry] / whole for entry in entries],
                dict(self.discount).get(row[0], 0.0),
                dict(self.concentration).get(row[0], whole),
            )
        return total

    def evidence(self):
        return sum(self.probability(uses) * rest for uses, rest in self.analyses)

    def posterior(self, power=1.0):
        weights, probability = Counter(), cache(lambda key: self.probability(dict(key)))
        for uses, rest in self.analyses:
            outcome = frozenset(uses.items())
            weights[outcome] += (probability(outcome) * rest) ** power
        total = weights.total()
        return {outcome: weight / total for outcome, weight in weights.items()}

    def mean(self):
        """Return each entry's posterior mean, which is the chance that it is used once more."""
        means = Counter()
        for outcome, share in self.posterior().items():
            uses = Counter(dict(outcome))
            for entry in self.row:
                more = self.probability(uses + Counter([entry]))
                means[entry] += share * more / self.probability(uses)
        return means
