"""Rule text as statements of tokens that know their line and column."""

import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from semichart.errors import RuleError
from semichart.rules.files import Listing

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf'[A-Za-z][A-Za-z0-9_]*|{_NUMBER}|"[^"]*"|\+=|->|<=|>=|==|!=|#.*|\S')
_CONTINUATIONS = ("*", "/", "+", "-", ")", "|", "if")
_UNFINISHED = (",", "(", "=", "+=", "*", "/", "+", "-", "|")
MAX_TOKENS = 500


class Token(NamedTuple):
    text: str
    where: str

    @property
    def is_name(self) -> bool:
        return self.text[:1].isalpha() and self.text.isascii() and self.text != "if"

    @property
    def is_number(self) -> bool:
        return re.fullmatch(_NUMBER, self.text) is not None


class Statement:
    """A cursor over the tokens of one declaration or rule."""

    def __init__(self, tokens: list[Token]) -> None:
        if len(tokens) > MAX_TOKENS:
            raise RuleError(f"over {MAX_TOKENS} tokens in one statement; split it", tokens[0].where)
        line, _, column = tokens[-1].where.rpartition(":")
        self._tokens = [*tokens, Token("", f"{line}:{int(column) + len(tokens[-1].text)}")]
        self._next = 0

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._next + ahead, len(self._tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self._next += 1
        return token

    def accept(self, text: str) -> bool:
        found = self.peek().text == text
        self._next += found
        return found

    def expect(self, text: str, wanted: str = "") -> None:
        if not self.accept(text):
            self.fail(wanted or f"`{text}`")

    def name(self, wanted: str) -> Token:
        if not self.peek().is_name:
            self.fail(wanted)
        if "__" in self.peek().text:
            raise RuleError("names with `__` are reserved; use one underscore", self.peek().where)
        return self.take()

    def mark(self) -> int:
        """Return the cursor's place, for `rewind`."""
        return self._next

    def rewind(self, mark: int) -> None:
        self._next = mark

    def is_at_slice(self) -> bool:
        """Whether the next tokens are like `text[j:k]`."""
        depth = 0
        for token in self._tokens[self._next + 1 :]:
            depth += (token.text == "[") - (token.text == "]")
            if depth <= 0 or (depth == 1 and token.text == ":"):
                break
        return depth == 1 and token.text == ":"

    def in_brackets(self, text: str) -> list[Token]:
        """Return each place between square brackets at which the statement has some token."""
        found, depth = [], 0
        for token in self._tokens:
            depth += (token.text == "[") - (token.text == "]")
            if depth and token.text == text:
                found.append(token)
        return found

    def respell(self, token: Token, text: str) -> None:
        self._tokens[self._tokens.index(token)] = Token(text, token.where)

    def fail(self, wanted: str) -> NoReturn:
        token = self.peek()
        found = f"`{token.text}`" if token.text else "the end of the line"
        raise RuleError(f"expected {wanted}, found {found}", token.where)


def statements(listing: Listing) -> Iterator[Statement]:
    """Yield the statements. An operator joins its line to the one on that side of it."""
    current: list[Token] = []
    for line, place in zip(listing.text.split("\n"), listing.places, strict=True):
        tokens = [
            Token(match.group(), f"{place}:{match.start() + 1}")
            for match in _TOKEN.finditer(line)
            if not match.group().startswith("#")
        ]
        opens = tokens and tokens[0].text not in _CONTINUATIONS
        if current and opens and current[-1].text not in _UNFINISHED:
            yield Statement(current)
            current = []
        current += tokens
    if current:
        yield Statement(current)
