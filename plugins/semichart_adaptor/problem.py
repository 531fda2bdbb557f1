"""What an estimator is given: the lines as numbers, checked against the grammar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Ints, offsets
from semichart_adaptor.grammars.grammar import START, Grammar
from semichart_adaptor.parsing.network import Network

if TYPE_CHECKING:
    from semichart.sampling import CollapsedPriors, Sampler
    from semichart_adaptor.mcmc.sampler import AdaptorSampler
    from semichart_adaptor.mcmc.state import Text

_MOST_NAMED = 5


class Lines(NamedTuple):
    """Lines of terminals, each with its place. The known ones are the first of `training`."""

    training: list[sc.Record[Sequence[str]]]
    heldout: list[sc.Record[Sequence[str]]]

    def checked(self, grammar: Grammar, remedy: str) -> Lines:
        """Refuse a training line with a terminal that the grammar lacks; drop a held-out one."""
        terminals = set(grammar.terminals)
        for line, where in self.training:
            if not terminals.issuperset(line):
                missing = next(each for each in line if each not in terminals)
                raise sc.InputError(f"the grammar has no terminal {missing!r}; {remedy}", where)
        heldout = []
        for record in self.heldout:
            if terminals.issuperset(record.value):
                heldout.append(record)
            else:
                sc.warn(
                    "a terminal is new, so the held-out score leaves this line out", record.where
                )
        return Lines(self.training, heldout)

    def text(self, grammar: Grammar) -> Text:
        """Return all the lines as numbers."""
        from semichart_adaptor.mcmc.state import Text

        lines = [line for line, _ in (*self.training, *self.heldout)]
        ids = grammar.terminals.encode(each for line in lines for each in line)
        return Text(ids, offsets(np.array(list(map(len, lines)))))

    def derivable_heldout(self, sampler: AdaptorSampler) -> Ints:
        """Refuse a training line with no derivation. Return the held-out lines that have one."""
        records, count = [*self.training, *self.heldout], len(self.training)
        try:
            possible = sampler.derivable()
        except sc.UnsupportedError as error:  # The chart is made for the longest line.
            where = max(records, key=lambda each: len(each.value)).where
            raise sc.InputError(str(error).replace("example 0", "this line"), where) from None
        failed = np.flatnonzero(~possible).tolist()
        if failed and failed[0] < count:
            first, *others = (records[at].where for at in failed if at < count)
            more = f" (nor {len(others)} more: {', '.join(others[: _MOST_NAMED - 1])})"
            what, remedy = "this line", "add a rule for it, or remove the line"
            if failed[0] < len(sampler.known):
                what, remedy = "this analysis", "list the symbols that it shows with --category"
            raise sc.InputError(
                f"the grammar cannot derive {what}{more if others else ''}; {remedy}", first
            )
        for at in failed:
            message = "the grammar cannot derive this line, so the held-out score omits it"
            sc.warn(message, records[at].where)
        return count + np.flatnonzero(possible[count:])


@attrs.define(eq=False, kw_only=True)
class AdaptorProblem(sc.Problem):
    """Offers collapsed counts and nothing else, since a cache is no table of weights.

    Args:
        sampler: The grammar and its text.
        sweep_flags: The flags that the user gave, of those that only sweeps obey.
    """

    sampler: AdaptorSampler
    sweep_flags: Sequence[str] = ()

    @classmethod
    def of(cls, sampler: AdaptorSampler, sweep_flags: Sequence[str] = ()) -> AdaptorProblem:
        """Return the problem of a sampler. Its corpus is empty, since matches keep changing."""
        network = Network(sampler.grammar, START)
        engine, corpus = sc.Engine(network.program, network.tables), sc.Corpus(network.program, [])
        return cls(engine, corpus, sampler=sampler, sweep_flags=sweep_flags)

    def obstacle(self, need: sc.Need) -> str:
        return "" if need == "collapsed counts" else "its caches grow and shrink with the samples"

    def collapsed_counts(
        self, priors: CollapsedPriors | None = None, *, incremental: bool = False
    ) -> Sampler:
        if priors and (flags := list(priors.given())):
            flag = flags[0]
            raise sc.InputError(
                f"an adaptor grammar has its own priors in place of the estimator's {flag}; use the"
                " model's --rule-prior, --discount and --concentration"
            )
        if incremental:
            for flag in self.sweep_flags:
                sc.warn(f"{flag} has no effect on this estimator")
        return self.sampler

    def perturbed(self, rng: np.random.Generator, noise: float) -> AdaptorProblem:
        """Return the same problem: every chain starts at random anyway."""
        return self

    def log_likelihood(self, weights: sc.Weights) -> float:
        """Return the log joint probability of an estimate's state, by which restarts choose."""
        return float(sc.values_of(weights["log joint"]))
