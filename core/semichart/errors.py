"""The errors and warnings that users are meant to read."""

import re
import warnings

_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the control characters that a terminal would obey, as in `\\x1b`."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


class SemichartError(Exception):
    """A problem that the user can put right. Commands print it without a traceback."""


class InputError(SemichartError, ValueError):
    """Bad input, reported as `file:line: cause; remedy`.

    Args:
        message: The cause and the remedy.
        where: The `file:line` that a message should name.
    """

    def __init__(self, message: str, where: str = "") -> None:
        super().__init__(printable(f"{where}: {message}" if where else message))
        self.message = message
        self.where = where

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.message, self.where)


class RuleError(InputError):
    """A fault in the text of a rule program.

    Args:
        message: The cause and the remedy.
        where: The `file:line` that a message should name.
    """


class UnsupportedError(SemichartError):
    """A query that this program, semiring or model cannot answer."""


class DivergenceError(UnsupportedError):
    """A cycle whose weights have no finite sum."""


class SemichartWarning(UserWarning):
    """Something was handled in a way that the user should know about."""


def warn(message: str, where: str = "") -> None:
    """Issue a `SemichartWarning`, which commands print on standard error.

    Args:
        message: The cause and the remedy.
        where: The `file:line` that a message should name.
    """
    text = printable(f"{where}: {message}" if where else message)
    warnings.warn(text, SemichartWarning, stacklevel=2)
