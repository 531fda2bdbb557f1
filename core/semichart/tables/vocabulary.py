"""A two-way map between symbols and the integers that tables are indexed by."""

from collections.abc import Iterable, Iterator
from itertools import repeat

import numpy as np

from semichart.arrays import Ints
from semichart.errors import InputError


class Vocabulary:
    """Distinct symbols, numbered from 0 in order of first appearance.

    Args:
        symbols: the first ones, which may repeat.

    Examples:
        >>> import semichart as sc
        >>> words = sc.Vocabulary(["the", "dog", "the"])
        >>> words.decode(words.encode(["dog", "the"]))
        ['dog', 'the']
    """

    def __init__(self, symbols: Iterable[str] = ()) -> None:
        self._symbols = list(dict.fromkeys(symbols))
        self._ids = {symbol: number for number, symbol in enumerate(self._symbols)}

    def add(self, symbol: str) -> int:
        """Return the symbol's id, giving it the next one if it is new.

        Args:
            symbol: A word, a tag or any other string.
        """
        number = self._ids.setdefault(symbol, len(self._symbols))
        if number == len(self._symbols):
            self._symbols.append(symbol)
        return number

    def get(self, symbol: str, default: int = -1) -> int:
        """Return the symbol's id, or `default` if it has none.

        Args:
            symbol: A word, a tag or any other string.
            default: What to return for an unknown symbol.
        """
        return self._ids.get(symbol, default)

    def encode(self, symbols: Iterable[str], unknown: int | None = None) -> Ints:
        """Return the id of each symbol.

        Args:
            symbols: n of them, for an array [n].
            unknown: the id for a symbol that the vocabulary lacks.

        Raises:
            InputError: if it lacks one, and there is no `unknown`.
        """
        if unknown is not None:
            return np.fromiter(map(self._ids.get, symbols, repeat(unknown)), np.int32)
        try:
            return np.fromiter(map(self._ids.__getitem__, symbols), np.int32)
        except KeyError as error:
            raise InputError(f"the model does not know the symbol {error.args[0]!r}") from None

    def decode(self, ids: Iterable[int]) -> list[str]:
        """Return the symbols with these ids.

        Args:
            ids: Ids that the vocabulary has given.
        """
        numbers = ids.tolist() if isinstance(ids, np.ndarray) else ids
        return list(map(self._symbols.__getitem__, numbers))

    def __getitem__(self, number: int) -> str:
        return self._symbols[number]

    def __contains__(self, symbol: object) -> bool:
        return symbol in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._symbols)

    def __len__(self) -> int:
        return len(self._symbols)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vocabulary) and self._symbols == other._symbols

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<Vocabulary of {len(self)} symbols>"
