"""What an estimator is given: a program, its data, and which tables may change."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
    perturb,
)
from semichart.estimators.family import Family
from semichart.estimators.parameters import Parameters
from semichart.estimators.sampled import derived_counts
from semichart.inference import Counts
from semichart.inference.counts import add_counts
from semichart.rules import Corpus
from semichart.tables import Table, Weights

Need: TypeAlias = Literal["expected counts", "gradient", "collapsed counts"]
"""What an estimator can ask of a problem. Counts of single derivations come with expected ones."""

CandidateSource: TypeAlias = Candidates | Sequence[Candidates] | Callable[[], Candidates]

_NAMED_FAILURES = 10
_USUAL_ESTIMATOR: dict[Need, str] = {"expected counts": "em", "gradient": "lbfgs"}


@attrs.define(eq=False)
class Problem(Parameters):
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

    corpus: Corpus
    heldout: Corpus | None = attrs.field(default=None, kw_only=True)
    places: Sequence[str] = attrs.field(default=(), kw_only=True)
    candidates: CandidateSource | None = attrs.field(default=None, kw_only=True)
    heldout_candidates: CandidateSource | None = attrs.field(default=None, kw_only=True)
    feature_weights: Mapping[str, Table] = attrs.field(factory=dict, kw_only=True)
    _rivals: CandidateSource | None = attrs.field(default=None, kw_only=True)
    _heldout_rivals: CandidateSource | None = attrs.field(default=None, kw_only=True)
    _reported: bool = attrs.field(default=False, init=False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self._rivals is not None:
            self.candidates, self._rivals = self._rivals, None
        if self._heldout_rivals is not None:
            self.heldout_candidates, self._heldout_rivals = self._heldout_rivals, None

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
    def _scoring(self) -> list[Family]:
        """The families that compute given tables, and so must see each shard."""
        parameters = self.program.parameters
        return [each for each in self.families if any(n not in parameters for n in each.tables)]

    def obstacle(self, need: Need) -> str:
        """Return why the problem does not offer something, or "" if it does.

        A subclass extends this when it offers more, or has a constraint that rules something out.

        Args:
            need: "expected counts", "gradient" or "collapsed counts".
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
            in_formulas = {read.name for rule in self.program.rules for read in rule.reads}
            if both := drawn & in_formulas:
                return f"`{min(both)}` is read inside a formula, and not drawn from"
        return ""

    def require(self, need: Need) -> None:
        """Check that the problem offers something. An estimator calls this before all else.

        Args:
            need: "expected counts", "gradient" or "collapsed counts".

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

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Corpus]]:
        """Yield the corpus in random mini-batches, each after the numbers of its examples.

        Args:
            size: The number of examples in a mini-batch.
            rng: The source of random numbers.
        """
        return self.corpus.batches(size, rng)

    def expected_counts(self, weights: Weights, corpus: Corpus | None = None) -> Counts:
        """The E-step, on the whole corpus or on a part of it.

        Args:
            weights: The tables, by name.
            corpus: The examples to count; by default, all the training examples.

        Returns:
            The counts. Their `tables` also hold the sufficient statistics of the families.
        """
        engine, corpus = self.engine.with_weights(weights), corpus or self.corpus
        if not self._scoring:
            return engine.expected_counts(corpus)
        return self._by_parts(engine.expected_counts, weights, corpus)

    def derived_counts(self, weights: Weights, rng: np.random.Generator | None = None) -> Counts:
        """Count one derivation of each example: the best, or with `rng` a posterior sample.

        Args:
            weights: The tables, by name.
            rng: The source of random numbers.

        Returns:
            The counts of every table, summed over the examples.
        """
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

        return add_counts(map(with_statistics, corpus.parts()))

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

    def perturbed(self, rng: np.random.Generator, noise: float) -> "Problem":
        """Return the same problem from another starting point, as `perturb` makes it.

        Args:
            rng: The source of random numbers.
            noise: The standard deviation of the noise, in log space.
        """
        weights = perturb(self.program, self.engine.weights, rng, noise, self._not_free)
        families = [family.restarted(rng) for family in self.families]
        return attrs.evolve(self, engine=self.engine.with_weights(weights), families=families)

    def objective(self, log_weights: Floats) -> float:
        """Sum over the training examples, reporting those that have no derivation.

        Args:
            log_weights: [examples] The log of each example's total weight.

        Returns:
            The sum of the log weights, each times the number of occurrences of its example.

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
        """Return the log likelihood of those training examples that have a derivation.

        Args:
            weights: The tables, by name.
        """
        return self.objective(self._log_z(weights, self.corpus))

    def heldout_likelihood(self, weights: Weights) -> float | None:
        """Return the log likelihood of those held-out examples that have a derivation.

        Args:
            weights: The tables, by name.
        """
        if self.heldout is None:
            return None
        return _total(self.heldout, self._log_z(weights, self.heldout))

    def _log_z(self, weights: Weights, corpus: Corpus) -> Floats:
        engine = self.engine.with_weights(weights)
        if not self._scoring:
            return engine.log_z(corpus)
        return np.concatenate([engine.log_z(self._scored(weights, p)) for p in corpus.parts()])


def _total(corpus: Corpus, log_weights: Floats) -> float:
    if log_weights.min(initial=0) == -np.inf:
        log_weights = np.where(log_weights > -np.inf, log_weights, 0)
    return float(np.sum(log_weights * corpus.counts))
