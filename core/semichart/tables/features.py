"""Named features: from templates over a window of tokens, and from users' own functions."""

import importlib
import math
import runpy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from semichart.arrays import Ints, Ragged, top_indices
from semichart.errors import InputError

FeatureFunction: TypeAlias = Callable[..., Iterable[str] | Mapping[str, float]]
"""Returns the names of the features that hold, or a mapping from names to values."""
Template: TypeAlias = tuple[tuple[str, int], ...]
"""Attributes of tokens with their offsets, whose values a feature joins; () is the bias."""


def window_features(
    attributes: Mapping[str, tuple[list[str], Ints]],
    lengths: Ints,
    templates: Sequence[Template],
    least: int = 1,
) -> Iterator[tuple[list[str], Ints]]:
    """Apply templates at every token. A name is made once for each feature, not for each token.

    Args:
        attributes: each attribute's distinct values, and [tokens] which of them each token has.
        lengths: [sentences] the number of tokens in each.
        templates: such as `(("tag", -1), ("word", 0))`, which gives `tag[-1],word[0]=D dog`.
        least: the occurrences needed by a feature that joins several attributes.

    Yields:
        For each template, its features, and [tokens] which of them each token has, or -1.
    """
    reach = max((abs(offset) for template in templates for _, offset in template), default=0)
    symbols, chains = {}, {}
    places: Ints = np.arange(lengths.sum())
    for name, (values, ids) in attributes.items():
        chains[name], places = Ragged.from_lengths(ids, lengths).padded(len(values), reach)
        # The edge of a sentence is the empty string, which no token is.
        symbols[name] = np.array([*values, ""], dtype=object)
    for template in templates:
        which: Ints = np.zeros(len(places), np.int64)
        for name, offset in template:
            which = _compact(which * len(symbols[name]) + chains[name][places + offset])
        counts = np.bincount(which)
        # Common features come first, so that their weights lie together in the cache.
        kept = top_indices(counts)
        kept = kept[counts[kept] >= (least if len(template) > 1 else 1)]
        ranks, witnesses = np.full((2, len(counts)), -1)
        ranks[kept], witnesses[which] = np.arange(len(kept)), places
        parts = [symbols[name][chains[name][witnesses[kept] + at]] for name, at in template]
        prefix = ",".join(f"{name}[{at}]" for name, at in template) + "="
        names = [prefix + " ".join(values) for values in zip(*parts, strict=True)]
        yield names if template else ["bias"], ranks[which]


def _compact(codes: Ints) -> Ints:
    """Number the distinct codes from 0, with no sorting where they are small."""
    if codes.max(initial=0) > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    numbers: Ints = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    return numbers


def feature_function_name(function: FeatureFunction | str) -> str:
    """Return the name that a saved model records in place of a user's function.

    Args:
        function: A feature function, or the text `module:name` or `file.py:name`.
    """
    if isinstance(function, str):
        return function.rpartition(":")[2]
    return str(getattr(function, "__name__", type(function).__name__))


def load_feature_function(function: FeatureFunction | str) -> FeatureFunction:
    """Return the function itself, or the one that `module:name` or `file.py:name` stands for.

    Args:
        function: A feature function, or the text `module:name` or `file.py:name`.

    Raises:
        InputError: if it cannot be loaded.
    """
    if callable(function):
        return function
    place, _, name = str(function).rpartition(":")
    try:
        is_file = place.endswith(".py")
        names = runpy.run_path(place) if is_file else vars(importlib.import_module(place))
        found: FeatureFunction = names[name]
    except Exception as error:
        raise InputError(
            f"cannot load the feature function {function} ({error!r});"
            " name it as FILE.py:NAME or MODULE:NAME"
        ) from error
    return found


def call_feature_function(
    function: FeatureFunction, *arguments: Any, subject: object
) -> list[tuple[str, float]]:
    """Return the features that a user's function finds, each with its value.

    Args:
        function: the user's function.
        arguments: what to call it with.
        subject: the word, rule or tree to name if it fails.

    Raises:
        InputError: if the function fails, or returns something else than features.
    """
    try:
        found = function(*arguments)
        if isinstance(found, Mapping):
            pairs = [(name, float(value)) for name, value in found.items()]
        else:
            pairs = [(name, 1.0) for name in ([found] if isinstance(found, str) else found)]
        if not all(math.isfinite(value) for _, value in pairs):
            raise ValueError("a value is not finite")
    except Exception as error:
        raise InputError(
            f"the feature function {feature_function_name(function)} failed at {subject!r}"
            f" ({error!r}); it must return names, or a mapping from names to numbers"
        ) from error
    return pairs
