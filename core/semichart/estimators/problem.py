"""What an estimator is given: a program, its data, and which tables may change."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Literal, TypeAlias

import attrs
import numpy as np

from semichart.arrays import Array, Floats, Ints
from semichart.errors import InputError, warn
from semichart.estimators.collapsed.priors import CollapsedPriors
from semichart.estimators.collapsed.sampler import Sampler
from semichart.estimators.discriminative.features import Candidates
from semichart.estimators.distributions import (
    Prior,
    Values,
    log_density,
    normalised,
    perturb,
    prior_of,
    rows_of,
)
from semichart.estimators.family import Family
from semichart.estimators.sampled import derived_counts
from semichart.inference import Counts, Engine
from semichart.inference.counts import add_counts
from semichart.rules import Corpus, Program
from semichart.tables import Table, Weights, values_of
from semichart.tables.sparse import same_entries

Need: TypeAlias = Literal["expected counts", "gradient", "collapsed counts"]
"""What an estimator can ask of a problem. Counts of single derivations come with expected ones."""

CandidateSource: TypeAlias = Candidates | Sequence[Candidates] | Callable[[], Candidates]

_NAMED_FAILURES = 10
_USUAL_ESTIMATOR: dict[Need, str] = {"expected counts": "em", "gradient": "lbfgs"}


@attrs.define(eq=False)
class Problem:
    """An engine with the starting weights, and a corpus to fit them to.

    The problem holds all that the model says about its tables, so that no estimator can skip it.

    Args:
        engine: The program and the weights to start from.
        corpus: The training examples. Discriminative estimators take its masks as gold.
        heldout: Examples to measure on after each iteration.
        fixed: Tables that keep their weights.
        tied: Maps a table to the one whose weights it shares.
        priors: The model's own Dirichlet parameters, by table: a number, or one for each entry.
            Bayesian estimators take them as the prior, and `maximise` as pseudo-counts.
        families: How the tables that are no plain distributions are refitted.
        refine: Replaces the outcome of each M-step, given the counts behind it; to smooth, say.
        places: The examples' names in warnings.
        candidates: What the gold analyses compete with, or a function that returns it; by default
            the corpus without its masks. With `Shards`, there may be one for each shard.
        heldout_candidates: The same for `heldout`.
        feature_weights: The first weights of the candidates' `Features`, by name.
        rivals: An older name of `candidates`.
        heldout_rivals: An older name of `heldout_candidates`.
    """

    engine: Engine
    corpus: Corpus
    heldout: Corpus | None = attrs.field(default=None, kw_only=True)
    fixed: Collection[str] = attrs.field(default=(), kw_only=True)
    tied: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    priors: Mapping[str, float | Array] = attrs.field(factory=dict, kw_only=True)
    families: Sequence[Family] = attrs.field(default=(), kw_only=True)
    refine: Callable[[Weights, Counts], Weights] | None = attrs.field(default=None, kw_only=True)
    places: Sequence[str] = attrs.field(default=(), kw_only=True)
    candidates: CandidateSource | None = attrs.field(default=None, kw_only=True)
    heldout_candidates: CandidateSource | None = attrs.field(default=None, kw_only=True)
    feature_weights: Mapping[str, Table] = attrs.field(factory=dict, kw_only=True)
    _rivals: CandidateSource | None = attrs.field(default=None, kw_only=True)
    _heldout_rivals: CandidateSource | None = attrs.field(default=None, kw_only=True)
    _reported: bool = attrs.field(default=False, init=False)

    def __attrs_post_init__(self) -> None:
        if self._rivals is not None:
            self.candidates, self._rivals = self._rivals, None
        if self._heldout_rivals is not None:
            self.heldout_candidates, self._heldout_rivals = self._heldout_rivals, None
        for name in (*self.fixed, *self.tied, *self.tied.values()):
            self.program._declared(name, "param")
        for name in self._family_tables:
            self.program._declared(name, "param", "given")
            if name in self.frozen:
                raise InputError(f"`{name}` has a family, so it cannot be fixed or tied")
        for name in self.priors:
            if name not in self.free:
                raise InputError(f"`{name}` is no free distribution, so it cannot have a prior")
        shared = {name: names for names in self.program._distributions for name in names}
        for name, leader in self.tied.items():
            ours, theirs = self.engine.weights[name], self.engine.weights[leader]
            if leader in self.tied or not same_entries(ours, theirs):
                raise InputError(f"tie `{name}` to a table with the same entries that is not tied")
            if {self.tied.get(each) for each in shared.get(name, ())} != set(
                shared.get(leader, ())
            ):
                raise InputError(f"tie the whole distribution of `{name}` to that of `{leader}`")

    @property
    def rivals(self) -> CandidateSource | None:
        """An older name of `candidates`."""
        return self.candidates

    @rivals.setter
    def rivals(self, candidates: CandidateSource | None) -> None:
        self.candidates = candidates

    @property
    def heldout_rivals(self) -> CandidateSource | None:
        """An older name of `heldout_candidates`."""
        return self.heldout_candidates

    @heldout_rivals.setter
    def heldout_rivals(self, candidates: CandidateSource | None) -> None:
        self.heldout_candidates = candidates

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
        return [n for names in self.program._distributions for n in names if n not in taken]

    @property
    def _not_free(self) -> set[str]:
        return {*self.frozen, *self._family_tables}

    @property
    def _family_tables(self) -> list[str]:
        return [name for family in self.families for name in family.tables]

    @property
    def _family_parameters(self) -> Weights:
        return {name: each for family in self.families for name, each in family.start().items()}

    @property
    def _scoring(self) -> list[Family]:
        """The families that compute given tables, and so must see each shard."""
        parameters = self.program.parameters
        return [each for each in self.families if any(n not in parameters for n in each.tables)]

    def obstacle(self, need: Need) -> str:
        """Return why the problem does not offer something, or "" if it does.

        A subclass extends this when it offers more, or has a constraint that rules something out.
        """
        if need != "gradient" and self.feature_weights:
            return "its weights belong to features, which counts do not determine"
        if need == "expected counts":
            return ""
        for family in self.families:
            if need != "gradient" or type(family).gradient is Family.gradient:
                return f"`{family.tables[0]}` is refitted by its family, from expected counts"
        if self.refine:
            return "its tables are smoothed or constrained at each M-step"
        if need == "gradient" and self.priors:
            return f"`{next(iter(self.priors))}` has a Dirichlet prior"
        if need == "collapsed counts" and not self.free:
            return "none of its tables is a distribution that may change"
        if need == "collapsed counts":
            drawn = {*self.free, *(name for name in self.tied if self.tied[name] in self.free)}
            for read in (x for rule in self.program._rules for x in rule.reads if x.name in drawn):
                return f"`{read.name}` is read inside a formula, and not drawn from"
        return ""

    def require(self, need: Need) -> None:
        """Check that the problem offers something. An estimator calls this before all else.

        Raises:
            InputError: It does not; the message has the reason.
        """
        if reason := self.obstacle(need):
            offered = [each for each in _USUAL_ESTIMATOR if not self.obstacle(each)]
            remedy = (
                f"try --estimator {_USUAL_ESTIMATOR[offered[0]]}"
                if offered
                else "leave out --estimator"
            )
            wanted = "a gradient" if need == "gradient" else need
            raise InputError(
                f"this estimator needs {wanted}, which the model does not offer: {reason}; {remedy}"
            )

    def shared(self, weights: Mapping[str, Table]) -> Weights:
        """Return the tables and the families' parameters, each tied table set to its leader.

        Anything else is left out, so this takes the weights out of an estimator's state.
        """
        own = {name: weights.get(name, first) for name, first in self._family_parameters.items()}
        return own | {name: weights[self.tied.get(name, name)] for name in self.program.parameters}

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Corpus]]:
        """Yield the corpus in random mini-batches, each after the numbers of its examples."""
        return self.corpus._batches(size, rng)

    def expected_counts(self, weights: Weights, corpus: Corpus | None = None) -> Counts:
        """The E-step, on the whole corpus or on a part of it.

        Returns:
            The counts. Their `tables` also hold the sufficient statistics of the families.
        """
        engine, corpus = self.engine.with_weights(weights), corpus or self.corpus
        if not self._scoring:
            return engine.expected_counts(corpus)
        return self._by_parts(engine.expected_counts, weights, corpus)

    def derived_counts(self, weights: Weights, rng: np.random.Generator | None = None) -> Counts:
        """Count one derivation of each example: the best, or with `rng` a posterior sample."""
        count = partial(derived_counts, self.engine.with_weights(weights), rng)
        return self._by_parts(count, weights, self.corpus)

    def collapsed_counts(
        self, priors: CollapsedPriors | None = None, *, incremental: bool = False
    ) -> Sampler:
        """Return the sampler of derivations that has the free tables integrated out.

        A subclass may return a sampler of its own, which must honour the priors or refuse them.

        Args:
            priors: Those of the tables that the model has none for; by default, the usual ones.
            incremental: Whether its chains must be able to `add` and `resample` single examples.

        Raises:
            InputError: A prior is out of range, or an example's count is no whole number.
        """
        from semichart.estimators.collapsed.tables.sampler import TableSampler

        self.require("collapsed counts")
        return TableSampler(self, priors or CollapsedPriors())

    def _scored(self, weights: Weights, corpus: Corpus) -> Corpus:
        for family in self._scoring:
            corpus = family.score(weights, corpus)
        return corpus

    def _by_parts(
        self, count: Callable[[Corpus], Counts], weights: Weights, corpus: Corpus
    ) -> Counts:
        def with_statistics(part: Corpus) -> Counts:
            scored = self._scored(weights, part)
            counts = count(scored)
            tables = dict(counts.tables)
            for family in self._scoring:
                tables.update(family.statistics(weights, scored, counts))
            return attrs.evolve(counts, tables=tables)

        return add_counts(map(with_statistics, corpus._parts()))

    def pooled(self, counts: Counts) -> Values:
        """Return the counts of the free tables, with those of tied ones added to their leaders'."""
        pooled = {name: values_of(counts.tables[name]) for name in self.free}
        for name, leader in self.tied.items():
            if leader in pooled:
                pooled[leader] = pooled[leader] + values_of(counts.tables[name])
        return pooled

    def per_entry(self, prior: Prior) -> Values:
        """Return a number for each entry of each free table: zero if the entry starts at zero.

        Args:
            prior: One number for all tables, or a mapping from some of them.

        Raises:
            InputError: The mapping names a table that the rules lack.
        """
        for name in prior if isinstance(prior, Mapping) else ():
            self.program._declared(name, "param")
            if name not in self.free:
                warn(f"the prior of `{name}` has no effect, as it is no free distribution")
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
        """
        totals: Values = {}
        for rows in rows_of(self.program, self.engine.weights):
            sums = rows.totals(values)
            totals |= {name: rows.spread(name, sums) for name in rows.names if name in values}
        return totals

    def normalised(self, masses: Mapping[str, Array], weights: Weights) -> Weights:
        """Return the weights with each free table in proportion to its masses, row by row."""
        return self.shared(normalised(self.program, masses, weights, self._not_free))

    def refined(self, weights: Weights, counts: Counts) -> Weights:
        """Finish an M-step: refit the families to the counts, and apply `refine`."""
        statistics = {name: values_of(each) for name, each in counts.tables.items()}
        for family in self.families:
            weights = self.shared(weights | family.refit(weights, statistics))
        return weights | self.refine(weights, counts) if self.refine else weights

    def maximise(self, masses: Mapping[str, Array], weights: Weights, counts: Counts) -> Weights:
        """The whole M-step: add the model's priors, normalise, and then do as `refined` does.

        Args:
            masses: For each free table, numbers shaped like its values, as `pooled` returns.
            weights: The present weights. A row with no mass keeps them.
            counts: The counts behind the masses, for the families and `refine`.
        """
        self.require("expected counts")
        if self.priors:
            added = self.per_entry(self.priors)
            masses = {name: masses[name] + added[name] for name in self.free}
        return self.refined(self.normalised(masses, weights), counts)

    def log_prior(self, weights: Weights) -> float:
        """Return the term that the model's priors and families add to what `maximise` raises."""
        total = sum(family.log_prior(weights) for family in self.families)
        return total + sum(log_density(each, weights[name]) for name, each in self.priors.items())

    def perturbed(self, rng: np.random.Generator, noise: float) -> "Problem":
        """Return the same problem from another starting point, as `perturb` makes it."""
        weights = perturb(self.program, self.engine.weights, rng, noise, self._not_free)
        families = [family.restarted(rng) for family in self.families]
        return attrs.evolve(self, engine=self.engine.with_weights(weights), families=families)

    def objective(self, log_weights: Floats) -> float:
        """Sum over the training examples, reporting those that have no derivation.

        Raises:
            InputError: None has one.
        """
        failed = np.flatnonzero(log_weights == -np.inf)
        places = [
            self.places[n] if self.places else f"example {n}" for n in failed[:_NAMED_FAILURES]
        ]
        if len(failed) == len(log_weights):
            message = "no training example has a derivation; check the model and its constraints"
            raise InputError(message, "".join(places[:1]))
        if len(failed) and not self._reported:
            self._reported = True
            for place in places:
                warn("this example has no derivation, so training leaves it out", place)
            if len(failed) > len(places):
                warn(f"{len(failed) - len(places)} more examples have no derivation either")
        return _total(self.corpus, log_weights)

    def log_likelihood(self, weights: Weights) -> float:
        """Return the log likelihood of those training examples that have a derivation."""
        return self.objective(self._log_z(weights, self.corpus))

    def heldout_likelihood(self, weights: Weights) -> float | None:
        """Return the log likelihood of those held-out examples that have a derivation."""
        if self.heldout is None:
            return None
        return _total(self.heldout, self._log_z(weights, self.heldout))

    def _log_z(self, weights: Weights, corpus: Corpus) -> Floats:
        engine = self.engine.with_weights(weights)
        if not self._scoring:
            return engine.log_z(corpus)
        return np.concatenate([engine.log_z(self._scored(weights, p)) for p in corpus._parts()])


def _total(corpus: Corpus, log_weights: Floats) -> float:
    if log_weights.min(initial=0) == -np.inf:
        log_weights = np.where(log_weights > -np.inf, log_weights, 0)
    return float(np.sum(log_weights * corpus.counts))
