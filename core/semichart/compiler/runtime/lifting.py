"""Convert a table to the parts that an arithmetic holds its weights in, and derivatives back."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from semichart.arrays import Array, log
from semichart.compiler.loops.arithmetic import EMPTY, LN2, Arithmetic, Count, Max
from semichart.compiler.loops.tangent import Tangent
from semichart.compiler.runtime.calls import DTYPES
from semichart.semirings import Semiring, lift_log

_LARGEST_SCORE = 1e300
_EXACT_SCORE = 1e15  # Beyond it, an exponent is no longer a whole number.
_SAFE_SPREAD = 80  # Scores that lie so close to their largest underflow in no precision.
_UNSCALED = 2.0**-8, 2.0**4  # A table whose largest weight lies here is left as it is.


class Lifted(NamedTuple):
    parts: list[Array]
    exponent: float = 0.0  # In scaled arithmetic, the weights are the parts times two to this.
    is_lossy: bool = False  # Some weight has underflowed.
    is_usable: bool = True


def largest(values: Array, nothing: float) -> float:
    """Return the largest value, which is NaN if any is; or `nothing`, if there are none."""
    # On a small table, `max` takes several times as long.
    return float(values.item(values.argmax())) if values.size else nothing


def zero_parts(arithmetic: Arithmetic) -> list[float]:
    if isinstance(arithmetic, Max):
        return [-np.inf]
    is_wide = arithmetic.name.startswith("wide")
    return [EMPTY if is_wide and part == 1 else 0.0 for part in range(len(arithmetic.types))]


def lift(
    arithmetic: Arithmetic, values: Array, is_log: bool, features: Array | None, *, rescales: bool
) -> Lifted:
    """Return a table's weights. Unless it `rescales`, they keep their size."""
    if isinstance(arithmetic, Max):
        return Lifted([np.asarray(values if is_log else log(values.astype(np.float64)))])
    if isinstance(arithmetic, Count):
        return Lifted([np.asarray(values > (-np.inf if is_log else 0), np.float64)])
    if arithmetic.is_scaled:
        lifted = _scaled(values, is_log, DTYPES[arithmetic.type], rescales)
    else:
        lifted = Lifted(_wide(values.astype(np.float64), is_log))
    if isinstance(arithmetic, Tangent):
        weights = lifted.parts[0]
        moves = -log(weights) if arithmetic.entropy else 0.0 if features is None else features
        lifted.parts.append(weights * np.where(weights > 0, moves, 0.0))
    return lifted


def _scaled(values: Array, is_log: bool, dtype: DTypeLike, rescales: bool) -> Lifted:
    nothing = -np.inf if is_log else 0
    top = largest(values, nothing)
    if rescales and top == nothing:
        return Lifted([np.zeros(values.shape, dtype)], EMPTY)
    if is_log:
        return _from_scores(values, top, dtype)
    is_left = not rescales or _UNSCALED[0] <= top <= _UNSCALED[1]
    exponent = 0 if is_left else int(np.frexp(top)[1])
    with np.errstate(under="ignore"):
        weights = values if is_left else np.ldexp(values, -exponent, dtype=np.float64)
    if exponent <= 0 and dtype is np.float64:
        return Lifted([np.asarray(weights)], exponent)
    is_kept = weights >= np.finfo(dtype).tiny
    is_lossy = np.count_nonzero(is_kept) < np.count_nonzero(values)
    return Lifted([np.asarray(weights * is_kept)], exponent, bool(is_lossy))


def _from_scores(scores: Array, top: float, dtype: DTypeLike) -> Lifted:
    if abs(top) > _EXACT_SCORE:
        return Lifted([np.zeros(scores.shape, dtype)], is_usable=False)
    exponent = round(top / LN2)
    weights = np.asarray(np.subtract(scores, exponent * LN2, dtype=np.float64))
    if scores.item(scores.argmin()) > top - _SAFE_SPREAD:
        return Lifted([np.exp(weights, out=weights)], exponent)
    # `exp` is several times slower where it underflows, so it is not asked to.
    least = np.log(np.finfo(dtype).tiny) + 1
    is_kept = weights >= least
    np.exp(np.maximum(weights, least, out=weights), out=weights)
    weights *= is_kept
    is_lossy = np.count_nonzero(is_kept) < np.count_nonzero(scores > -np.inf)
    return Lifted([weights], exponent, bool(is_lossy))


def _wide(values: Array, is_log: bool) -> list[Array]:
    if is_log:
        is_possible = values > -np.inf
        exponents = np.rint(values.clip(-_LARGEST_SCORE, _LARGEST_SCORE) / LN2)
        mantissas = np.exp((values - exponents * LN2).clip(-1, 1))
    else:
        is_possible, (mantissas, exponents) = values > 0, np.frexp(values)
    return [np.where(is_possible, mantissas, 0.0), np.where(is_possible, exponents, EMPTY)]


def lift_each(semiring: Semiring, values: Array, is_log: bool, dtype: DTypeLike) -> Array:
    """Return a table's values in any semiring."""
    convert = partial(lift_log, semiring) if is_log else semiring.from_weight
    nothing = -np.inf if is_log else 0
    lifted = (
        semiring.zero if each == nothing else convert(each) for each in values.ravel().tolist()
    )
    return np.fromiter(lifted, dtype).reshape(values.shape)


def uses(arithmetic: Arithmetic, gradient: Sequence[Array], weights: Sequence[Array]) -> Array:
    """Return each weight times the derivative by it: its expected count, or that count's tangent.

    The gradient's first part is overwritten.
    """
    with np.errstate(invalid="ignore", over="ignore", under="ignore"):
        if isinstance(arithmetic, Tangent):
            found = gradient[0] * weights[-1] + gradient[-1] * weights[0]
        else:
            found = np.multiply(gradient[0], weights[0], out=gradient[0])
        if not arithmetic.is_scaled:
            found = np.ldexp(found, (gradient[1] + weights[1]).clip(-4000, 4000).astype(np.int32))
    # The derivative by a zero weight is never needed, and is allowed to overflow.
    np.putmask(found, weights[0] == 0, 0)
    return found  # type: ignore[no-any-return]
