"""Tokens to numbers. An ARPA file holds millions, nearly all of them plain decimals."""

from contextlib import suppress

import numpy as np

from semichart import jit
from semichart.arrays import Floats
from semichart_ngram.text.word_index import Fields

_MINUS, _POINT, _ZERO = b"-.0"
_EXACT = 15  # digits; dividing so few by a power of ten rounds just as `float` does


@jit
def _plain(fields: Fields) -> Floats:
    data, starts, ends = fields
    values = np.empty(len(starts))
    for token in range(len(starts)):
        negative = data[starts[token]] == _MINUS
        value, scale, digits, points = 0.0, 1.0, 0, 0
        for at in range(starts[token] + negative, ends[token]):
            if data[at] == _POINT:
                points += 1
            elif _ZERO <= data[at] <= _ZERO + 9:
                value, digits = 10 * value + (data[at] - _ZERO), digits + 1
                scale *= 10 if points else 1
            else:
                value = np.nan
        is_plain = 0 < digits <= _EXACT and points <= 1
        values[token] = (-value if negative else value) / scale if is_plain else np.nan
    return values


def numbers(fields: Fields) -> Floats:
    """Return the tokens as numbers, with NaN for any that is not one."""
    values = _plain(fields)
    for token in np.flatnonzero(np.isnan(values)).tolist():
        with suppress(ValueError):
            values[token] = float(fields.text(token))
    return values
