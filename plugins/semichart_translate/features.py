"""The features of the log-linear model, in the order of its weight vector."""

from collections.abc import Iterable

import numpy as np

import semichart as sc
from semichart.arrays import Floats

MONOTONE, SWAP, DISCONTINUOUS = range(ORIENTATIONS := 3)

# Rounded, and made less extreme, from weights tuned on held-out French and English.
DEFAULT_WEIGHTS = {
    # These belong to a phrase pair, wherever it stands.
    "inverse-phrase": 0.3,
    "inverse-lexical": 0.25,
    "direct-phrase": 0.7,
    "direct-lexical": 0.35,
    "rarity": -1.0,  # one over the pair's count
    "phrases": 0.4,
    "words": 1.0,
    "copied": -1.0,
    # These depend on its neighbours.
    "previous-monotone": 0.9,
    "previous-swap": 0.3,
    "previous-discontinuous": 0.4,
    "next-monotone": 0.9,
    "next-swap": 0.5,
    "next-discontinuous": 0.5,
    "distortion": -0.35,
    "language": 0.7,
}
NAMES = tuple(DEFAULT_WEIGHTS)
RARITY, PHRASES, WORDS, COPIED, PREVIOUS = range(4, 9)
NEXT, DISTORTION, LANGUAGE = PREVIOUS + ORIENTATIONS, len(NAMES) - 2, len(NAMES) - 1
LOCAL, REORDERING = slice(PREVIOUS), slice(PREVIOUS, DISTORTION)
LARGEST_WEIGHT = 1e6


def default_weights() -> Floats:
    return np.array(list(DEFAULT_WEIGHTS.values()))


def overridden(weights: Floats, settings: Iterable[str]) -> Floats:
    """Return the weights after some settings of the form `name=value`."""
    changed = weights.astype(np.float64)
    for setting in settings:
        name, _, text = setting.partition("=")
        try:
            changed[NAMES.index(name)] = value = float(text)
        except ValueError:
            remedy = f"write NAME=NUMBER, with a name from {', '.join(NAMES)}"
            raise sc.InputError(f"--weight {setting} sets no feature; {remedy}") from None
        if not abs(value) <= LARGEST_WEIGHT:
            raise sc.InputError(f"--weight {setting} is out of range; keep within ±1e6")
    return changed
