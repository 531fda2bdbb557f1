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
        """Return the sum of two values, which combines alternative derivations.

        Args:
            a: One value of the semiring.
            b: Another.
        """

    def times(self, a: Any, b: Any, /) -> Any:
        """Return the product of two values, which combines the parts of one derivation.

        Args:
            a: One value of the semiring.
            b: Another.
        """

    def from_weight(self, weight: float, /) -> Any:
        """Return the value of a positive weight.

        Args:
            weight: A weight from a table.
        """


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
        """Return the sum."""
        return a + b

    @staticmethod
    def times(a: float, b: float) -> float:
        """Return the product."""
        return a * b

    @staticmethod
    def from_weight(weight: float) -> float:
        """Return the weight itself."""
        return weight

    @staticmethod
    def star(a: float) -> float:
        """Return the sum over all repetitions of a cycle.

        Raises:
            DivergenceError: The cycle's weight is not below 1.
        """
        if a >= 1 - _ROUNDING:
            raise DivergenceError(f"its weight is {a:g}, and must be below 1")
        return 1 / (1 - a)


class _LogWeights:
    zero = -math.inf
    one = 0.0

    @staticmethod
    def times(a: float, b: float) -> float:
        """Return the logarithm of the product."""
        return a + b

    @staticmethod
    def from_weight(weight: float) -> float:
        """Return the logarithm of the weight."""
        return math.log(weight) if weight else -math.inf

    @staticmethod
    def from_log(score: float) -> float:
        """Return the score itself."""
        return score


class Log(_LogWeights):
    """The logarithm of the total weight."""

    @staticmethod
    def plus(a: float, b: float) -> float:
        """Return `log(exp(a) + exp(b))`."""
        high, low = max(a, b), min(a, b)
        return high if low == -math.inf else high + math.log1p(math.exp(low - high))

    @staticmethod
    def star(a: float) -> float:
        """Return the log of the sum over all repetitions of a cycle.

        Raises:
            DivergenceError: The cycle's log weight is not below 0.
        """
        if a >= -_ROUNDING:
            raise DivergenceError(f"its log weight is {a:g}, and must be below 0")
        return -math.log(-math.expm1(a))


class Viterbi(_LogWeights):
    """The log weight of the best derivation."""

    @staticmethod
    def plus(a: float, b: float) -> float:
        """Return the larger log weight."""
        return max(a, b)

    @staticmethod
    def star(a: float) -> float:
        """Return the log weight of the best number of repetitions of a cycle.

        Raises:
            DivergenceError: The cycle's log weight is above 0.
        """
        if a > _ROUNDING:
            raise DivergenceError(f"its log weight is {a:g}, so each turn improves a derivation")
        return 0.0


class Boolean:
    """Whether there is a derivation."""

    zero = False
    one = True

    @staticmethod
    def plus(a: bool, b: bool) -> bool:
        """Return whether either alternative is possible."""
        return a or b

    @staticmethod
    def times(a: bool, b: bool) -> bool:
        """Return whether both parts are possible."""
        return a and b

    @staticmethod
    def from_weight(weight: float) -> bool:
        """Return whether a weight allows a derivation."""
        return weight > 0

    @staticmethod
    def from_log(score: float) -> bool:
        """Return whether a log score allows a derivation."""
        return score > -math.inf

    @staticmethod
    def star(a: bool) -> bool:
        """Return true, since a cycle may be taken no times."""
        return True


class Counting:
    """The exact number of derivations: an integer of any size, or `math.inf`."""

    zero = 0
    one = 1

    @staticmethod
    def plus(a: float, b: float) -> float:
        # Adding a float infinity to a huge integer would overflow in the conversion.
        """Return the number of derivations by either alternative."""
        return math.inf if math.inf in (a, b) else a + b

    @staticmethod
    def times(a: float, b: float) -> float:
        """Return the number of ways to derive both parts."""
        if not a or not b:
            return 0
        return math.inf if math.inf in (a, b) else a * b

    @staticmethod
    def from_weight(weight: float) -> int:
        """Return 1 for a weight that allows a derivation."""
        return int(weight > 0)

    @staticmethod
    def from_log(score: float) -> int:
        """Return 1 for a log score that allows a derivation."""
        return int(score > -math.inf)

    @staticmethod
    def star(a: float) -> float:
        """Return the number of ways to repeat a cycle."""
        return math.inf if a else 1
