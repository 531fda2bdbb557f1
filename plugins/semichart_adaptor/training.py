"""From the model's options and its records to a run of an estimator, and back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, offsets
from semichart_adaptor.grammars import trees
from semichart_adaptor.grammars.brackets import Annotation, Bracketing
from semichart_adaptor.grammars.grammar import Grammar, runs
from semichart_adaptor.grammars.terminals import applied
from semichart_adaptor.grammars.tokeniser import Line, LineOrTreeFormat
from semichart_adaptor.mcmc.sampler import AdaptorSampler
from semichart_adaptor.mcmc.state import Snapshot
from semichart_adaptor.problem import AdaptorProblem, Lines
from semichart_adaptor.queries import Analysis

if TYPE_CHECKING:
    from semichart_adaptor.model import AdaptorGrammar, Records

# With fewer terminals, the guesses made on the first lines swamp an incremental start.
_SMALL_TEXT = 20_000
_ESTIMATOR_OPTIONS = "anneal", "particles", "rejuvenation"
_SWEEP_OPTIONS = "chains", "initialisation", "resample_labels"


class Sampled(NamedTuple):
    """What a run knows of its own lines, beyond what the model keeps."""

    lines: list[tuple[str, ...]]  # those of `--known`, and then those of the training data
    first: int  # of the training data
    state: Snapshot
    boundaries: Floats  # the posterior of one at each position of the text
    categories: frozenset[int]  # whose edges those are

    def predictions(self, model: AdaptorGrammar, records: Records) -> list[Analysis | None] | None:
        """Return the analysis of each record, or None if these are not the training data."""
        given = [_annotated(model, each, known=model.supervised) for each in records]
        kept = [each for each in given if each.terminals]
        learnt = list(dict.fromkeys(kept)) if model.types else kept
        if [each.terminals for each in learnt] != self.lines[self.first :]:
            return None
        found = self._analyses(model)[self.first :]
        if model.types:
            by_type = dict(zip(learnt, found, strict=True))
            found = [by_type[each] for each in kept]
        remaining = iter(found)
        return [next(remaining) if each.terminals else None for each in given]

    def _analyses(self, model: AdaptorGrammar) -> list[Analysis]:
        categories = model.categories(model.learnt.grammar)
        if categories and categories == self.categories and not model.trees:
            spans = pairwise(offsets(np.array(list(map(len, self.lines)))).tolist())
            return [
                model.voted_analysis(line, self.boundaries[start:stop])
                for line, (start, stop) in zip(self.lines, spans, strict=True)
            ]
        labels, count = runs(self.state.labels, np.unique(self.state.label_starts)), len(self.lines)
        return list(map(model.analysis, self.lines, trees.unfolded(labels[:count], labels[count:])))


def fit(model: AdaptorGrammar, records: Records, training: sc.Training) -> Sampled:
    """Fill in the model's weights, vocabularies and notes."""
    training = _with_options(model, training)
    sources = [sc.Source(model.known, model.encoding)] if model.known else []
    extra = list(model.without_blanks(list(LineOrTreeFormat(weighted=True).read(sources))))
    if sources and not extra:
        raise sc.InputError("this holds no analyses; leave out --known", sources[0].name)
    records = list(model.without_blanks(records))
    grammar, discount, concentration = _read_grammar(model, extra, records)
    own = _annotations(model, grammar, records, known=model.supervised)
    every = [*_annotations(model, grammar, extra, known=True), *own]
    known = every if model.supervised else every[: len(every) - len(own)]
    heldout = [
        sc.Record[Sequence[str]](model.tokeniser.terminals(example), where)
        for example, where in model.without_blanks(training.heldout)
    ]
    remedy = "add a rule for it" + (", or try --units tokens" if model.units is None else "")
    lines = Lines([sc.Record(each.terminals, where) for each, where in every], heldout)
    lines = lines.checked(grammar, remedy)
    bracketing, lattices = _lattices(model, grammar, known)
    categories, size = model.categories(grammar), sum(len(each.terminals) for each, _ in every)
    sampler = AdaptorSampler(
        grammar,
        lines.text(grammar),
        discount,
        concentration,
        examples=len(every),
        segmented=np.isin(np.arange(len(grammar.symbols)), list(categories))
        if categories
        else None,
        bracketing=bracketing,
        known=lattices,
        chains=model.chains,
        start=model.initialisation or ("gradual" if size < _SMALL_TEXT else "incremental"),
        resample_labels=model.resample_labels,
        resample_hyperparameters=model.resample_hyperparameters,
    )
    sampler.heldout = lines.derivable_heldout(sampler)
    problem = AdaptorProblem.of(sampler, list(map(_flag, _changed(model, _SWEEP_OPTIONS))))
    estimate = training.choose("collapsed-gibbs").fit(problem, training)
    state = Snapshot(*(sc.values_of(estimate[name]) for name in Snapshot._fields))
    _keep(model, grammar, state)
    boundaries, terminals = sc.values_of(estimate["boundaries"]), [x.terminals for x, _ in every]
    return Sampled(terminals, len(every) - len(own), state, boundaries, categories)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _changed(model: AdaptorGrammar, names: Iterable[str]) -> list[str]:
    fields = attrs.fields_dict(type(model))
    return [name for name in names if getattr(model, name) != fields[name].default]


def _with_options(model: AdaptorGrammar, training: sc.Training) -> sc.Training:
    """Return the run with those of the model's options that are really the estimator's."""
    if training.init is not None:
        raise sc.UnsupportedError(
            "an adaptor grammar's counts belong to its own data, so it cannot use --init;"
            " name a grammar file with --grammar, or go on with --resume"
        )
    if model.constrained:
        raise sc.InputError(
            "--constrained is for queries; to learn from analyses, use --supervised"
        )
    if model.partial and not (model.supervised or model.known):
        raise sc.InputError("--partial describes known spaces; add --supervised or --known")
    if training.estimator == "mcmc":
        training = training.stage(estimator="collapsed-gibbs")
    training = training.suggesting(**{name: getattr(model, name) for name in _ESTIMATOR_OPTIONS})
    estimator = training.resolve("collapsed-gibbs")
    for name in _changed(model, _ESTIMATOR_OPTIONS):
        if getattr(estimator, name, None) != getattr(model, name):
            sc.warn(f"{_flag(name)} has no effect on this estimator")
    return training


def _read_grammar(
    model: AdaptorGrammar, extra: Records, records: Records
) -> tuple[Grammar, Array, Array]:
    """Return the grammar, and each symbol's first discount and concentration."""
    examples = [example for example, _ in (*extra, *records)]
    count = len(examples) if model.supervised else len(extra)
    analysed, plain = examples[:count], examples[count:]
    written, tokeniser, vowels = applied(
        model.source, plain, model.units, model.vowels, model.classes, analysed, model.joiner
    )
    scaled = (each._replace(prior=each.prior * model.rule_prior) for each in written.productions)
    grammar = Grammar.numbered(scaled, written.adapted)
    model.notes |= tokeniser._asdict() | {
        "segments": written.segments or (["Word"] if "Word" in grammar.symbols else []),
        "helpers": written.helpers,
        "vowels": vowels,
    }
    pairs = [written.adapted.get(symbol, (None, None)) for symbol in grammar.symbols]
    discount = np.array([model.discount if a is None else a for a, _ in pairs], float)
    # With this many, early lines open tables freely, and later sweeps choose among them.
    usual = model.concentration or sum(len(tokeniser.terminals(each)) for each in examples)
    return grammar, discount, np.array([b or usual for _, b in pairs], float)


def _annotated(
    model: AdaptorGrammar, record: sc.Record[Line], *, known: bool, grammar: Grammar | None = None
) -> Annotation:
    if not known:
        return Annotation(tuple(model.tokeniser.terminals(record.value)))
    try:
        return model.annotation(grammar or model.learnt.grammar, record.value)
    except sc.InputError as error:
        raise sc.InputError(error.message, record.where) from None


def _annotations(
    model: AdaptorGrammar, grammar: Grammar, records: Records, *, known: bool
) -> list[sc.Record[Annotation]]:
    """Return each line with what is `known` of it. Under `--types`, repeats are left out."""
    found = [
        sc.Record(_annotated(model, each, known=known, grammar=grammar), each.where)
        for each in records
    ]
    if not model.types:
        return found
    firsts: dict[Annotation, sc.Record[Annotation]] = {}
    for record in found:
        firsts.setdefault(record.value, record)
    return list(firsts.values())


def _lattices(
    model: AdaptorGrammar, grammar: Grammar, known: Sequence[sc.Record[Annotation]]
) -> tuple[Bracketing | None, list[Array]]:
    if not known:
        return None, []
    of_trees = known[0].value.brackets is not None
    bracketing, lattices = model.bracketing(grammar, of_trees=of_trees), []
    for annotation, where in known:
        if (annotation.brackets is not None) != of_trees:
            raise sc.InputError(
                "some known analyses are trees and some are not; give one kind", where
            )
        try:
            lattices.append(bracketing.lattice(annotation, partial=model.partial))
        except sc.InputError as error:
            raise sc.InputError(error.message, where) from None
    return bracketing, lattices


def _keep(model: AdaptorGrammar, grammar: Grammar, state: Snapshot) -> None:
    starts = state.label_starts[state.lines :]
    model.vocabularies = {"Symbol": grammar.symbols, "Terminal": grammar.terminals}
    model.weights = {
        **grammar.arrays,
        "labels": state.labels[starts[0] :],
        "label_starts": starts - starts[0],
        "customers": state.customers(),
        "rule_uses": state.rule_uses(grammar),
        "discount": state.discount,
        "concentration": state.concentration,
    }
    model.validate()
