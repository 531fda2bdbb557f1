"""The CRF's features. Each is a named string, such as `suffix3[0]=ing`, paired later with labels.

A template joins views of the tokens at some offsets. Strings are made once for each distinct
value, never for each token.
"""

import importlib
import math
import runpy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, offsets
from semichart_hmm.estimation.transitions import padded
from semichart_hmm.labels.annotation import lengths_of, numbered, words_of
from semichart_hmm.spelling import shape

Rows: TypeAlias = Sequence[Sequence[str]]
FeatureFunction: TypeAlias = Callable[[Rows, int], Iterable[str] | Mapping[str, float]]
Template: TypeAlias = tuple[tuple[str, int], ...]

_REACH = 2
_SPELLINGS: dict[str, Callable[[str], str]] = {
    "word": str,
    "lower": str.lower,
    "shape": shape,
    **{f"prefix{n}": lambda word, n=n: word.lower()[:n] for n in range(1, 5)},
    **{f"suffix{n}": lambda word, n=n: word.lower()[-n:] for n in range(1, 6)},
}


def _runs(view: str, length: int, reach: int = _REACH) -> list[Template]:
    firsts = range(-reach, reach + 2 - length)
    return [tuple((view, at) for at in range(first, first + length)) for first in firsts]


def default_templates(columns: int) -> list[Template]:
    """Spelling, the words nearby, and runs of up to three values of each further column."""
    templates: list[Template] = [(), *(((view, 0),) for view in _SPELLINGS if view != "lower")]
    templates += [*_runs("lower", 1), *_runs("lower", 2, 1), *_runs("shape", 2, 1)]
    templates += [(("suffix3", -1),), (("suffix3", 1),)]
    for view in (f"column{number}" for number in range(1, columns + 1)):
        templates += [*_runs(view, 1), *_runs(view, 2), *_runs(view, 3)]
        templates += [((view, at), ("lower", 0)) for at in (-1, 0, 1)]
        templates += [((view, 0), ("lower", at)) for at in (-1, 1)]
    return templates


def column_feature(number: int, value: str) -> str:
    """Return the name of the feature that a token has for its value in a further column."""
    return f"column{number}[0]={value}"


class Matrix(NamedTuple):
    """The features of each token, in compressed rows."""

    starts: Ints
    ids: Ints
    values: Floats | None


def _views(
    sentences: Sequence[sc.Sentence], columns: Sequence[int], wanted: set[str]
) -> dict[str, tuple[list[str], Ints]]:
    words, ids = numbered(words_of(sentences))
    views = {}
    for name in wanted & _SPELLINGS.keys():
        values, of_word = numbered(list(map(_SPELLINGS[name], words)))
        views[name] = values, of_word[ids]
    for number, column in enumerate(columns, 1):
        fields = [row[column] for sentence in sentences for row in sentence.rows]
        views[f"column{number}"] = numbered(fields)
    return views


def _instances(
    sentences: Sequence[sc.Sentence],
    columns: Sequence[int],
    templates: Sequence[Template],
    least: int,
) -> Iterator[tuple[list[str], Ints]]:
    """Yield each template's distinct features, and which of them each token has, or -1."""
    lengths, views = lengths_of(sentences), {}
    places: Ints = np.zeros(0, np.int64)
    wanted = {"word", *(view for template in templates for view, _ in template)}
    for name, (values, ids) in _views(sentences, columns, wanted).items():
        chain, places = padded(ids, lengths, len(values), _REACH)
        # The edge of a sentence is the empty string, which no token is.
        views[name] = np.array([*values, ""], dtype=object), chain
    for template in templates:
        which: Ints = np.zeros(len(places), np.int64)
        for view, offset in template:
            symbols, chain = views[view]
            which = _compact(which * len(symbols) + chain[places + offset])
        counts = np.bincount(which)
        # Common features come first, so that their weights lie together in the cache.
        kept = np.argsort(-counts, kind="stable")
        kept = kept[counts[kept] >= (least if len(template) > 1 else 1)]
        ranks, witnesses = np.full((2, len(counts)), -1)
        ranks[kept], witnesses[which] = np.arange(len(kept)), places
        parts = [views[view][0][views[view][1][witnesses[kept] + at]] for view, at in template]
        prefix = ",".join(f"{view}[{at}]" for view, at in template) + "="
        names = [prefix + " ".join(values) for values in zip(*parts, strict=True)]
        yield names if template else ["bias"], ranks[which]


def _compact(codes: Ints) -> Ints:
    """Number the distinct codes from 0, with no sorting where they are small."""
    if codes.max(initial=0) > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    numbers: Ints = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    return numbers


def common_joins(
    shards: Iterable[Sequence[sc.Sentence]],
    columns: Sequence[int],
    templates: Sequence[Template],
    least: int,
) -> list[str]:
    """Return the features that join several views and occur `least` times over all the shards."""
    joining, seen = [each for each in templates if len(each) > 1], Counter[str]()
    for sentences in shards:
        for names, which in _instances(sentences, columns, joining, 1):
            seen.update(dict(zip(names, np.bincount(which).tolist(), strict=True)))
    return [name for name, count in seen.most_common() if count >= least]


def extract(
    sentences: Sequence[sc.Sentence],
    columns: Sequence[int],
    templates: Sequence[Template],
    functions: Sequence[FeatureFunction],
    identify: Callable[[list[str], bool], Ints],
    least: int = 1,
) -> Matrix:
    """Return the tokens' features. `identify` gives the ids of names, and -1 to leave one out.

    It is also told whether they join several views. Those that do must occur `least` times.
    """
    table = np.empty((len(templates), int(lengths_of(sentences).sum())), np.int32)
    instances = _instances(sentences, columns, templates, least)
    for row, template, (names, which) in zip(table, templates, instances, strict=True):
        row[:] = np.append(identify(names, len(template) > 1), -1)[which]
    known = table.T >= 0
    sizes, ids = known.sum(axis=1), table.T[known]
    if not functions:
        return Matrix(offsets(sizes), ids, None)
    owners, names, values = _custom(sentences, columns, functions)
    found = identify(names, False)
    owners = np.concatenate([np.repeat(np.arange(len(sizes)), sizes), owners[found >= 0]])
    order = np.argsort(owners, kind="stable")
    return Matrix(
        offsets(np.bincount(owners, minlength=len(sizes))),
        np.concatenate([ids, found[found >= 0]])[order],
        np.concatenate([np.ones(len(ids)), values[found >= 0]])[order],
    )


def _custom(
    sentences: Sequence[sc.Sentence], columns: Sequence[int], functions: Sequence[FeatureFunction]
) -> tuple[Ints, list[str], Floats]:
    """Return the token, name and value of each feature from the user's functions."""
    owners, names, values, token = [], [], [], 0
    for sentence in sentences:
        # The functions never see the label, so they cannot come to depend on it.
        rows = list(zip(sentence.words, *map(sentence.column, columns), strict=True))
        for position in range(len(rows)):
            for number, function in enumerate(functions, 1):
                for name, value in _called(function, rows, position):
                    owners.append(token)
                    names.append(f"function{number}={name}")
                    values.append(value)
            token += 1
    return np.array(owners, dtype=np.int64), names, np.array(values, dtype=np.float64)


def _called(function: FeatureFunction, rows: Rows, position: int) -> list[tuple[str, float]]:
    try:
        found = function(rows, position)
        if isinstance(found, Mapping):
            pairs = [(name, float(value)) for name, value in found.items()]
        else:
            pairs = [(name, 1.0) for name in ([found] if isinstance(found, str) else found)]
        if not all(math.isfinite(value) for _, value in pairs):
            raise ValueError("a value is not finite")
    except Exception as error:
        raise sc.InputError(
            f"the feature function {name_of(function)} failed at {rows[position][0]!r} ({error!r});"
            " it must return names, or a mapping from names to numbers"
        ) from error
    return pairs


def name_of(function: FeatureFunction | str) -> str:
    if isinstance(function, str):
        return function.rpartition(":")[2]
    return str(getattr(function, "__name__", type(function).__name__))


def resolve(function: FeatureFunction | str) -> FeatureFunction:
    """Return the function that `module:name` or `file.py:name` stands for."""
    if callable(function):
        return function
    place, _, name = str(function).rpartition(":")
    try:
        is_file = place.endswith(".py")
        names = runpy.run_path(place) if is_file else vars(importlib.import_module(place))
        found: FeatureFunction = names[name]
    except Exception as error:
        raise sc.InputError(
            f"cannot load the feature function {function} ({error!r});"
            " name it as FILE.py:NAME or MODULE:NAME"
        ) from error
    return found
