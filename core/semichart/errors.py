"""The errors and warnings that users are meant to read."""

import warnings


class SemichartError(Exception):
    """A problem that the user can put right. Commands print it without a traceback."""


class InputError(SemichartError, ValueError):
    """Bad input, reported as `file:line: cause; remedy`."""

    def __init__(self, message: str, where: str = "") -> None:
        super().__init__(f"{where}: {message}" if where else message)
        self.message = message
        self.where = where

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.message, self.where)


class RuleError(InputError):
    """A fault in the text of a rule program."""


class UnsupportedError(SemichartError):
    """A query that this program, semiring or model cannot answer."""


class DivergenceError(UnsupportedError):
    """A cycle whose weights have no finite sum."""


class SemichartWarning(UserWarning):
    """Something was handled in a way that the user should know about."""


def warn(message: str, where: str = "") -> None:
    """Issue a `SemichartWarning`, which commands print on standard error."""
    warnings.warn(f"{where}: {message}" if where else message, SemichartWarning, stacklevel=2)
