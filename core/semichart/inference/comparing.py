"""Expected scores under a second set of weights, as in cross-entropy and KL.

A table's share of a derivation's score is the sum of a feature, which the tangent pass finds. A
formula has no entries to attach features to. So each gets a neutral companion, whose log weight
is the formula's own times a power of zero, and the features go on that power.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np

from semichart.arrays import Array, Floats
from semichart.inference.by_parts import Setting
from semichart.inference.features import log_tables
from semichart.rules import Corpus, Program, formulas
from semichart.rules.affine import Affine
from semichart.rules.formulas import Call, Entry, Formula, Number, call
from semichart.rules.syntax import Declaration
from semichart.tables import Table

POWERS = "formula__powers"
"""Three zeros. Their features multiply our formulas' scores, theirs, and a one for their zeros."""

_LOWEST = Number(-1e308)


class Compared(NamedTuple):
    """A program with the same derivations and weights as another, and with `POWERS`.

    Its formulas read copies of tables, so a feature of a table counts only where that is a factor.
    """

    program: Program
    ours: dict[str, str]  # the name of each copy that holds our values, and that of its table
    theirs: dict[str, str]


@lru_cache(maxsize=256)
def compared(program: Program) -> Compared:
    scope, added = program.scope, []
    defined = scope.of_kind("formula")
    read = dict.fromkeys(x.table for each in defined for x in formulas.entries(each.formula))
    ours, theirs = ({f"{name}__{side}": name for name in read} for side in ("ours", "theirs"))
    added += [attrs.evolve(scope[name], name=copy) for copy, name in (ours | theirs).items()]
    added += [Declaration("param", POWERS, (Affine() + 3,), real=True)]
    for each in defined:
        added += [attrs.evolve(each, formula=_reading(each.formula, "ours")), _companion(each)]
    rules = []
    for rule in program.rules:
        factors = (each for each in rule.body if each in rule.formulas)
        companions = [attrs.evolve(each, name=f"{each.name}__compared") for each in factors]
        rules.append(attrs.evolve(rule, body=(*rule.body, *companions)))
    return Compared(program._variant(scope.extended(*added), rules, "compared"), ours, theirs)


def _reading(formula: Formula, side: str) -> Formula:
    """Return a formula that reads one side's copies of the tables."""
    if isinstance(formula, Entry):
        return Entry(f"{formula.table}__{side}", formula.indices)
    if isinstance(formula, Call):
        return Call(formula.operator, tuple(_reading(each, side) for each in formula.operands))
    return formula


def _companion(declared: Declaration) -> Declaration:
    score = declared.formula if declared.log else call("log", declared.formula)
    ours, theirs = _reading(score, "ours"), _reading(score, "theirs")
    finite = [call("chain", call("less", _LOWEST, each), each) for each in (ours, theirs)]
    terms = [
        call("chain", Entry(POWERS, (Affine() + number,)), each)
        for number, each in enumerate([*finite, call("less", theirs, _LOWEST)])
    ]
    total = call("+", call("+", terms[0], terms[1]), terms[2])
    return attrs.evolve(declared, name=f"{declared.name}__compared", log=True, formula=total)


def kl_divergence(
    setting: Setting, corpus: Corpus, rival: Mapping[str, Table], rival_log_z: Floats
) -> Floats:
    """Return each example's KL from the setting's posterior to that under the rival weights."""
    ours, theirs = log_tables(corpus, setting.weights), log_tables(corpus, rival)
    ratios = {name: _finite(ours[name]) - _finite(scores) for name, scores in theirs.items()}
    lost = {name: np.asarray(np.isinf(scores), dtype=float) for name, scores in theirs.items()}
    # A formula that reads no param is the same on both sides.
    if any(read.name in rival for rule in corpus.program.rules for read in rule.reads):
        setting, corpus = _with_companions(setting, corpus, rival)
        ratios[POWERS], lost[POWERS] = np.array([1.0, -1.0, 0.0]), np.array([0.0, 0.0, 1.0])
    backend = setting.backend_for(corpus)
    log_z, expected = backend.expectations(corpus, ratios)
    with np.errstate(invalid="ignore"):
        divergence = np.fmax(expected - log_z + rival_log_z, 0.0)
    if any(np.any(each) for each in lost.values()):
        divergence[backend.expectations(corpus, lost)[1] > 0] = np.inf
    return np.where(log_z > -np.inf, divergence, 0.0)


def _with_companions(
    setting: Setting, corpus: Corpus, rival: Mapping[str, Table]
) -> tuple[Setting, Corpus]:
    program, ours, theirs = compared(corpus.program)
    weights = {**setting.weights, POWERS: np.zeros(3)}
    given: dict[str, Array] = {}
    for copies, tables in ((ours, setting.weights), (theirs, rival)):
        weights |= {copy: tables[name] for copy, name in copies.items() if name in tables}
        given |= {copy: corpus.arrays[name] for copy, name in copies.items() if name not in tables}
    return setting._replace(weights=weights, made={}), corpus._under(program, given)


def _finite(scores: Floats) -> Floats:
    """Replace the log of zero, which no derivation uses, by something that can be multiplied."""
    return np.where(scores > -np.inf, scores, 0.0)
