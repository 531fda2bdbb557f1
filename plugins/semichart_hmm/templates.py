"""The CRF's features. Each is a named string, such as `suffix3[0]=ing`, paired later with labels.

A template joins views of the tokens at some offsets.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints, offsets
from semichart.tables import (
    FeatureFunction,
    Template,
    call_feature_function,
    window_features,
    word_shape,
)
from semichart_hmm.labels.annotation import lengths_of, numbered, words_of

_REACH = 2
_SPELLINGS: dict[str, Callable[[str], str]] = {
    "word": str,
    "lower": str.lower,
    "shape": word_shape,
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


class KnownWords:
    """The words that have a feature of their own."""

    def __init__(self, features: sc.Vocabulary) -> None:
        self._features = features

    def __contains__(self, word: object) -> bool:
        return f"lower[0]={str(word).lower()}" in self._features

    def __len__(self) -> int:
        return sum(name.startswith("lower[0]=") for name in self._features)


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
    """Return each template's distinct features, and which of them each token has, or -1."""
    wanted = {view for template in templates for view, _ in template}
    views = _views(sentences, columns, wanted)
    return window_features(views, lengths_of(sentences), templates, least)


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
                word = rows[position][0]
                for name, value in call_feature_function(function, rows, position, subject=word):
                    owners.append(token)
                    names.append(f"function{number}={name}")
                    values.append(value)
            token += 1
    return np.array(owners, dtype=np.int64), names, np.array(values, dtype=np.float64)
