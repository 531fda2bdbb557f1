"""The semiring protocol and the bundled semirings."""

import math
import sys
from typing import Any, Protocol

from semichart.errors import DivergenceError, UnsupportedError

# A cycle this close to one is a cycle of weight one, seen through rounding.
_ROUNDING = 4 * sys.float_info.epsilon


class Semiring(Protocol):
    """A commutative semiring. A class with static methods serves, and so does an instance.

    Optional members: `star(a)`, the sum of all powers of `a`, for programs with cycles, and
    `from_log(score)`, for log scores too large to exponentiate.
    """

    @property
    def zero(self) -> Any:
        """The value of no derivation."""

    @property
    def one(self) -> Any:
        """The value of an empty product."""

    def plus(self, a: Any, b: Any, /) -> Any:
        """Combine alternative derivations."""

    def times(self, a: Any, b: Any, /) -> Any:
        """Combine the parts of one derivation."""

    def from_weight(self, weight: float, /) -> Any:
        """Return the value of a positive weight."""


def lift_log(semiring: Semiring, score: float) -> Any:
    """Return the value in `semiring` of the weight `exp(score)`."""
    if hasattr(semiring, "from_log"):
        return semiring.from_log(score)
    if abs(score) > math.log(sys.float_info.max):
        raise UnsupportedError(f"exp({score:g}) is no double; use a semiring that has from_log")
    return semiring.from_weight(math.exp(score))


class Real:
    """Sums of products of weights."""

    zero = 0.0
    one = 1.0

    @staticmethod
    def plus(a: float, b: float) -> float:
        return a + b

    @staticmethod
    def times(a: float, b: float) -> float:
        return a * b

    @staticmethod
    def from_weight(weight: float) -> float:
        return weight

    @staticmethod
    def star(a: float) -> float:
        if a >= 1 - _ROUNDING:
            raise DivergenceError(f"its weight is {a:g}, and must be below 1")
        return 1 / (1 - a)


class _LogWeights:
    zero = -math.inf
    one = 0.0

    @staticmethod
    def times(a: float, b: float) -> float:
        return a + b

    @staticmethod
    def from_weight(weight: float) -> float:
        return math.log(weight) if weight else -math.inf

    @staticmethod
    def from_log(score: float) -> float:
        return score


class Log(_LogWeights):
    """The logarithm of the total weight."""

    @staticmethod
    def plus(a: float, b: float) -> float:
        high, low = max(a, b), min(a, b)
        return high if low == -math.inf else high + math.log1p(math.exp(low - high))

    @staticmethod
    def star(a: float) -> float:
        if a >= -_ROUNDING:
            raise DivergenceError(f"its log weight is {a:g}, and must be below 0")
        return -math.log(-math.expm1(a))


class Viterbi(_LogWeights):
    """The log weight of the best derivation."""

    @staticmethod
    def plus(a: float, b: float) -> float:
        return max(a, b)

    @staticmethod
    def star(a: float) -> float:
        if a > _ROUNDING:
            raise DivergenceError(f"its log weight is {a:g}, so each turn improves a derivation")
        return 0.0


class Boolean:
    """Whether there is a derivation."""

    zero = False
    one = True

    @staticmethod
    def plus(a: bool, b: bool) -> bool:
        return a or b

    @staticmethod
    def times(a: bool, b: bool) -> bool:
        return a and b

    @staticmethod
    def from_weight(weight: float) -> bool:
        return weight > 0

    @staticmethod
    def from_log(score: float) -> bool:
        return score > -math.inf

    @staticmethod
    def star(a: bool) -> bool:
        return True


class Counting:
    """The exact number of derivations: an integer of any size, or `math.inf`."""

    zero = 0
    one = 1

    @staticmethod
    def plus(a: float, b: float) -> float:
        # Adding a float infinity to a huge integer would overflow in the conversion.
        return math.inf if math.inf in (a, b) else a + b

    @staticmethod
    def times(a: float, b: float) -> float:
        if not a or not b:
            return 0
        return math.inf if math.inf in (a, b) else a * b

    @staticmethod
    def from_weight(weight: float) -> int:
        return int(weight > 0)

    @staticmethod
    def from_log(score: float) -> int:
        return int(score > -math.inf)

    @staticmethod
    def star(a: float) -> float:
        return math.inf if a else 1
