"""The `adaptor` model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, offsets
from semichart_adaptor import listing, notation, trees
from semichart_adaptor.approximation import Approximation
from semichart_adaptor.grammar import Grammar, runs
from semichart_adaptor.inventory import Spelling, applied

if TYPE_CHECKING:
    from semichart_adaptor.estimators import Outcome, Task

Analysis: TypeAlias = list[str] | sc.Tree
Records: TypeAlias = Sequence[sc.Record[Sequence[str]]]

_RISK_SAMPLES = 31
_MOST_NAMED = 5
# With fewer terminals, the guesses made on the first lines swamp an incremental start.
_SMALL_TEXT = 20_000


@attrs.define(kw_only=True, eq=False, slots=False)
class AdaptorGrammar(sc.ChartModel):
    """Adaptor grammars (Johnson, Griffiths and Goldwater 2007): learn words, morphs and the like.

    An analysis is a list of segments, or a `Tree`.
    """

    grammar: str = sc.option("colloc", "a grammar file, or the name of a bundled one")
    units: Literal["characters", "tokens"] | None = sc.option(
        None, "what a terminal is (default: what the grammar says, or else characters)"
    )
    vowels: str | None = sc.option(
        None, "the terminals in <vowel> (default: guessed from the data)"
    )
    classes: tuple[str, ...] = sc.option((), "other members for a %class, as in topic=1..20")
    types: bool = sc.option(False, "count each distinct line once")
    category: str | None = sc.option(
        None, "segment at these symbols, between commas (default: Word)", reusable=True
    )
    trees: bool = sc.option(False, "give trees, not segments", reusable=True)
    joiner: str = sc.option("", "written between the terminals of a segment", reusable=True)
    chains: int = sc.option(4, "independent chains, which vote on the boundaries", least=1)
    initialisation: Literal["incremental", "batch", "gradual"] | None = sc.option(
        None, "of the first trees (default: gradual for a small text, else incremental)"
    )
    anneal: float = sc.option(
        1.0, "start at this temperature, and reach 1 half-way", least=1, most=100
    )
    resample_labels: bool = sc.option(True, "resample the subtree of each table after a sweep")
    resample_hyperparameters: bool = sc.option(True, "resample discounts and concentrations")
    discount: float = sc.option(0.1, "at first; 0 stays 0", least=0, most=0.999)
    concentration: float | None = sc.option(
        None, "at first (default: the number of terminals in the data)", least=1e-9, most=1e12
    )
    rule_prior: float = sc.option(1.0, "scales the Dirichlet priors; small is sparse", above=0)
    particles: int = sc.option(16, "of --estimator particle-filter", least=1)
    rejuvenation: int = sc.option(4, "old lines that a particle revisits for each new one", least=0)

    estimators: ClassVar[tuple[str, ...]] = ("mcmc", "particle-filter")
    streams: ClassVar[bool] = False
    examples = ("the dog", "the cat", "a dog", "see the dog", "see a cat", "cat", "dog")
    example_options: ClassVar[dict[str, Any]] = {"grammar": "colloc", "iterations": 3, "chains": 2}

    def fit(self, records: Records, training: sc.Training) -> None:
        """Sample, and keep the likeliest final state. The votes serve `training_predictions`."""
        from semichart_adaptor import estimators

        if training.init is not None:
            raise sc.UnsupportedError(
                "an adaptor grammar's counts belong to its own data, so it cannot use --init;"
                " name a grammar file with --grammar, or go on with --resume"
            )
        filtering = training.estimator == "particle-filter"
        unused = ("chains", "initialisation", "anneal", "resample_labels")
        for name in unused if filtering else ("particles", "rejuvenation"):
            if getattr(self, name) != attrs.fields_dict(AdaptorGrammar)[name].default:
                sc.warn(f"--{name.replace('_', '-')} has no effect on this estimator")
        task, lines = self._task(list(self.without_blanks(records)), training.heldout)
        if filtering:
            outcome = estimators.run_particles(
                task, training, particles=self.particles, rejuvenation=self.rejuvenation
            )
        else:
            is_small = sum(map(len, lines)) < _SMALL_TEXT
            start = self.initialisation or ("gradual" if is_small else "incremental")
            outcome = estimators.run_chains(
                task, training, chains=self.chains, start=start, temperature=self.anneal
            )
        self._keep(task.sampler.grammar, outcome)
        vars(self)["_sampled"] = lines, outcome, self._wanted(task.sampler.grammar)

    def _task(self, records: Records, heldout: Records) -> tuple[Task, list[list[str]]]:
        from semichart_adaptor.chain import Text
        from semichart_adaptor.estimators import Task
        from semichart_adaptor.sampler import Sampler

        grammar, discount, concentration = self._read_grammar([words for words, _ in records])
        wanted = np.isin(np.arange(len(grammar.symbols)), list(self._wanted(grammar)))
        spelt = [(self._spell(words), where) for words, where in records]
        if self.types:
            firsts = {tuple(line): at for at, (line, _) in reversed(list(enumerate(spelt)))}
            spelt = [spelt[at] for at in sorted(firsts.values())]
        for line, where in spelt:
            for terminal in (each for each in line if each not in grammar.terminals):
                remedy = "add a rule for it" + ", or try --units tokens" * (self.units is None)
                raise sc.InputError(f"the grammar has no terminal {terminal!r}; {remedy}", where)
        learnt = len(spelt)
        for words, where in self.without_blanks(heldout):
            if all(each in grammar.terminals for each in self._spell(words)):
                spelt.append((self._spell(words), where))
            else:
                sc.warn("a terminal is new, so the held-out score leaves this line out", where)
        lines = [line for line, _ in spelt]
        ids = grammar.terminals.encode(each for line in lines for each in line)
        text = Text(ids, offsets(np.array(list(map(len, lines)))))
        sampler = Sampler(grammar, text, discount, concentration)
        try:
            possible = sampler.derivable()
        except sc.UnsupportedError as error:  # The chart is made for the longest line.
            where = max(spelt, key=lambda each: len(each[0]))[1]
            raise sc.InputError(str(error).replace("example 0", "this line"), where) from None
        failed = [where for (_, where), holds in zip(spelt, possible, strict=True) if not holds]
        if not possible[:learnt].all():
            others = f" (nor {len(failed) - 1} more: {', '.join(failed[1:_MOST_NAMED])})"
            message = f"the grammar cannot derive this line{others * (len(failed) > 1)}"
            raise sc.InputError(f"{message}; add a rule for it, or remove the line", failed[0])
        for where in failed:
            sc.warn("the grammar cannot derive this line, so the held-out score omits it", where)
        tested = learnt + np.flatnonzero(possible[learnt:])
        moves = self.resample_labels, self.resample_hyperparameters
        return Task(sampler, np.arange(learnt), tested, wanted, *moves), lines[:learnt]

    def _read_grammar(self, examples: Sequence[Sequence[str]]) -> tuple[Grammar, Array, Array]:
        """Return the grammar, and each symbol's first discount and concentration."""
        source = notation.find(self.grammar, self.encoding)
        written, spelling, vowels = applied(source, examples, self.units, self.vowels, self.classes)
        scaled = (each._replace(prior=each.prior * self.rule_prior) for each in written.productions)
        grammar = Grammar.numbered(scaled, written.adapted)
        segments = written.segments or ["Word"] * ("Word" in grammar.symbols)
        self.notes = spelling._asdict() | {
            "segments": segments,
            "helpers": written.helpers,
            "vowels": vowels,
        }
        pairs = [written.adapted.get(symbol, (None, None)) for symbol in grammar.symbols]
        discount = np.array([self.discount if a is None else a for a, _ in pairs], float)
        # With this many, early lines open tables freely, and later sweeps choose among them.
        usual = self.concentration or sum(map(self.size, examples))
        return grammar, discount, np.array([b or usual for _, b in pairs], float)

    def _keep(self, grammar: Grammar, outcome: Outcome) -> None:
        state = outcome.best
        starts = state.label_starts[state.lines :]
        self.vocabularies = {"Symbol": grammar.symbols, "Terminal": grammar.terminals}
        self.weights = {
            **grammar.arrays,
            "labels": state.labels[starts[0] :],
            "label_starts": starts - starts[0],
            "customers": state.customers(),
            "rule_uses": state.rule_uses(grammar),
            "discount": state.discount,
            "concentration": state.concentration,
        }
        self.validate()

    def validate(self) -> None:
        arrays = {name: each for name, each in self.weights.items() if isinstance(each, np.ndarray)}
        symbols, terminals = self.vocabularies["Symbol"], self.vocabularies["Terminal"]
        learnt = Approximation(Grammar.from_arrays(symbols, terminals, arrays), arrays)
        symbols.encode([*self.notes["segments"], *self.notes["helpers"]])
        self._spell(self.notes["vowels"])
        vars(self)["_approximation"] = learnt
        self.weights |= learnt.parameters()

    @property
    def _learnt(self) -> Approximation:
        if "_approximation" not in vars(self):
            self.validate()
        learnt: Approximation = vars(self)["_approximation"]
        return learnt

    @property
    def program(self) -> sc.Program:
        return self._learnt.network.program

    def _spell(self, words: Sequence[str]) -> list[str]:
        return Spelling(self.notes["units"], bool(self.notes["labelled"])).terminals(words)

    def _wanted(self, grammar: Grammar) -> set[int]:
        """Return the symbols to segment at: none if analyses are trees."""
        names = self.notes["segments"] if self.category is None else self.category.split(",")
        for name in (name for name in names if name not in grammar.symbols):
            known = ", ".join(x for x in grammar.symbols if x not in self.notes["helpers"])
            raise sc.InputError(f"the grammar has no symbol {name!r}; --category takes {known}")
        return set() if self.trees else set(map(grammar.symbols.get, names))

    def _analysis(self, line: Sequence[str], rules: Sequence[int]) -> Analysis:
        grammar = self._learnt.grammar
        if wanted := self._wanted(grammar):
            return trees.segments(line, trees.boundaries(grammar, rules, wanted), self.joiner)
        return trees.tree(
            grammar, rules, line, set(map(grammar.symbols.get, self.notes["helpers"]))
        )

    def encode(self, example: Sequence[str]) -> sc.Example:
        return self._learnt.encode(self._spell(example))

    def decode(self, example: Sequence[str], derivation: sc.Derivation) -> Analysis:
        line = self._spell(example)
        return self._analysis(line, self._learnt.decode(line, derivation))

    def predict(self, data: sc.Data, decode: str = "viterbi") -> list[Any]:
        """With "mbr", cut wherever most samples do, or give the commonest tree among them."""
        if decode != "mbr":
            return super().predict(data, decode)
        records = self.records(data)
        best = super().predict(records)
        return [
            found and self._vote(words) for (words, _), found in zip(records, best, strict=True)
        ]

    def _vote(self, example: Sequence[str]) -> Analysis:
        learnt, line = self._learnt, self._spell(example)
        drawn = Counter(self.engine.sample([learnt.encode(line)], _RISK_SAMPLES, seed=0))
        samples: Counter[tuple[int, ...]] = Counter()
        for derivation, count in drawn.items():
            assert derivation
            samples[tuple(learnt.decode(line, derivation))] += count
        if not (wanted := self._wanted(learnt.grammar)):
            return self._analysis(line, samples.most_common(1)[0][0])
        votes: Counter[int] = Counter()
        for rules, count in samples.items():
            votes.update(dict.fromkeys(trees.boundaries(learnt.grammar, rules, wanted), count))
        cuts = [position for position, count in votes.items() if 2 * count > _RISK_SAMPLES]
        return trees.segments(line, cuts, self.joiner)

    def training_predictions(self, records: Records) -> list[Any]:
        """Cut wherever most samples of all chains did. Trees come from the kept state."""
        wanted = self._wanted(self._learnt.grammar)
        lines, outcome, voted_on = vars(self).get("_sampled", ([], None, None))
        spelt = [self._spell(words) for words, _ in records]
        kept = [tuple(line) for line in spelt if line]
        if list(dict.fromkeys(kept) if self.types else kept) != list(map(tuple, lines)):
            return self.predict(records)
        if wanted and wanted == voted_on:
            starts = offsets(np.array(list(map(len, lines)))).tolist()
            found: list[Analysis] = []
            for line, start in zip(lines, starts, strict=False):
                cuts = np.flatnonzero(outcome.boundaries[start : start + len(line)] > 0.5)
                found.append(trees.segments(line, cuts.tolist(), self.joiner))
        else:
            state = outcome.best
            labels = runs(state.labels, np.unique(state.label_starts))
            unfolded = trees.unfolded(labels[: len(lines)], labels[len(lines) :])
            found = list(map(self._analysis, lines, unfolded))
        by_type, by_token = dict(zip(map(tuple, lines), found, strict=True)), iter(found)
        return [
            (by_type[tuple(line)] if self.types else next(by_token)) if line else None
            for line in spelt
        ]

    def write(self, example: Sequence[str], analysis: Analysis) -> str:
        return str(analysis) if isinstance(analysis, sc.Tree) else " ".join(analysis)

    def size(self, example: Sequence[str]) -> int:
        return len(self._spell(example))

    def explain(self, example: Sequence[str]) -> str:
        return "the grammar cannot derive this line"

    def show(self, top: int = 10) -> Iterator[str]:
        if self.notes["vowels"]:
            yield f"vowels: {' '.join(self.notes['vowels'])}"
        yield from listing.show(self._learnt, top)

    def export(self, format: str) -> Iterator[str]:
        if format != "grammar":
            raise sc.InputError(f"unknown format {format!r}; this model has grammar")
        return listing.export(self._learnt)
