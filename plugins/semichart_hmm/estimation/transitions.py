"""Transition tables, from counts of n-grams of states.

Counts lie in one array with an axis for each state of an n-gram. The last index of an axis stands
for the boundary of the sentence.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import semichart as sc
from semichart.arrays import Floats, Ints, Ragged
from semichart.tables import witten_bell

_EDGE, _ANY = -1, slice(-1)
_PLACES: dict[int, dict[str, tuple[Any, ...]]] = {
    1: {"start": (_EDGE, _ANY), "move": (_ANY, _ANY), "stop": (_ANY, _EDGE)},
    2: {
        "start": (_EDGE, _EDGE, _ANY),
        "second": (_EDGE, _ANY, _ANY),
        "alone": (_EDGE, _ANY, _EDGE),
        "move": (_ANY, _ANY, _ANY),
        "stop": (_ANY, _ANY, _EDGE),
    },
}
_BACK_OFF = 3.0  # pseudo-counts for each kind of follower, at --smoothing 1


def count_ngrams(labels: Ints, lengths: Ints, states: int, order: int) -> Floats:
    """Count the n-grams of `order + 1` states in which no label is missing (negative)."""
    chain, places = Ragged.from_lengths(labels, lengths).padded(states, order)
    ends = np.concatenate([places, places[np.cumsum(lengths) - 1] + 1])
    ngrams = chain[ends + np.arange(-order, 1)[:, None]]
    shape = (states + 1,) * (order + 1)
    codes = np.ravel_multi_index(tuple(ngrams[:, (ngrams >= 0).all(axis=0)]), shape)
    return np.bincount(codes, minlength=np.prod(shape)).reshape(shape).astype(np.float64)


def as_ngrams(tables: Mapping[str, sc.Table], order: int) -> Floats:
    """Put the expected counts of the transition tables into one array."""
    ngrams = np.zeros((tables["start"].shape[0] + 1,) * (order + 1))
    for name, place in _PLACES[order].items():
        ngrams[place] = tables.get(name, 0.0)
    return ngrams


def split(ngrams: Floats, program: sc.Program) -> sc.Weights:
    """Return those transition tables that the program has."""
    places = _PLACES[ngrams.ndim - 1]
    return {name: ngrams[at].copy() for name, at in places.items() if name in program.parameters}


def as_tables(ngrams: Floats, program: sc.Program) -> sc.Weights:
    return sc.relative_frequency(program, split(ngrams, program))


def interpolated(ngrams: Floats, smoothing: float) -> Floats:
    """Mix each history's followers with those of the shorter history, as Witten and Bell do.

    A history leans on the shorter one more if it is rare, or has many kinds of follower.
    """
    if not smoothing:
        return ngrams
    shorter: Floats = np.full(len(ngrams), 1 / len(ngrams))
    for dropped in reversed(range(ngrams.ndim)):
        counts = ngrams.sum(axis=tuple(range(dropped)))
        shorter = witten_bell(counts, shorter, smoothing * _BACK_OFF)
    return shorter


def adopt_tables(
    model: sc.ChartModel, tables: Mapping[str, ArrayLike | None], **names: Sequence[str] | None
) -> None:
    """Give a model a user's first-order tables and the names of their domains, after checks."""
    model.weights = {
        name: np.array(table, dtype=np.float64)
        for name, table in tables.items()
        if table is not None
    }
    weights = {name: sc.values_of(table) for name, table in model.engine.weights.items()}
    sizes = {"State": len(weights["start"]), "Word": weights.get("emit", np.ones(0)).shape[-1]}
    for domain, symbols in names.items():
        listed = map(str, range(sizes[domain]) if symbols is None else symbols)
        model.vocabularies[domain] = sc.Vocabulary(listed)
    model.validate()
    totals = {name: weights[name].sum(axis=-1) for name in weights.keys() - {"stop"}}
    totals["move"] += weights.get("stop", 0.0)
    for name, sums in sorted(totals.items()):
        faulty = np.extract(abs(sums - 1) > 1e-6, sums)
        if faulty.size:
            what = "move, with stop," if name == "move" and "stop" in weights else name
            raise sc.InputError(f"a row of {what} sums to {faulty[0]:.6g}; make each sum to 1")
