"""Text as people save it, turned into clean numbered lines."""

from __future__ import annotations

import codecs
import io
import lzma
import os
import re
import sys
import unicodedata
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from semichart.errors import InputError, warn
from semichart.formats import streams
from semichart.formats.spelling import composed

Value = TypeVar("Value", covariant=True)

MAX_LINE = 2**26  # characters
BUNDLED = "bundled:"
SPACE = " \t\v\f\x1c\x1d\x1e\x1f"
OPENING_LINES = 300
_OPENING_CHARACTERS = 2**16
_BLOCK = 2**20
_LONGEST_NAME = 1000
_TOKEN = re.compile(f"[^{SPACE}\n\r]+")
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")


class Record(NamedTuple, Generic[Value]):
    """One example, and the `file:line` that it came from.

    Args:
        value: The example.
        where: Its `file:line`.
    """

    value: Value
    where: str


def tokens(line: str) -> list[str]:
    """Split at ASCII white space. Any other space, a non-breaking one too, is part of its token.

    Args:
        line: One line of text.

    Returns:
        The tokens, in order.
    """
    return line.split() if line.isascii() else _TOKEN.findall(line)


def composed_tokens(line: str) -> list[str]:
    """Return the tokens of a line as it was written, each `composed`."""
    if line.isascii():
        return line.split()
    found = _TOKEN.findall(line)
    return found if unicodedata.is_normalized("NFC", line) else list(map(composed, found))


def bundled_files() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    shipped = package / "grammars"
    # In a checkout, the folder stands beside core.
    folder = shipped if shipped.is_dir() else package.parents[1] / "grammars"
    return {path.name: path for path in folder.rglob("*.*")}


def bundled(name: str, *suffixes: str) -> Path | None:
    """Return the grammar or sample shipped under this name, trying each suffix in turn.

    Args:
        name: The name of the file, with or without its suffix.
        *suffixes: Endings to try, such as ".pcfg".
    """
    files = bundled_files()
    return next((files[name + end] for end in ("", *suffixes) if name + end in files), None)


class Opening:
    """The first lines of a file, from which its layout is recognised.

    Attributes:
        lines: up to 300 lines, without white space at their ends.
        filled: those of the lines that are not blank.
        first: the first of those, or "" if there is none.
        suffix: the lower-case extension of the file's name.
        is_whole: whether the file ends with these lines.
    """

    def __init__(self, lines: Sequence[str], suffix: str = "", *, is_whole: bool = True) -> None:
        self.lines, self.suffix, self.is_whole = lines, suffix, is_whole
        self.filled = [line for line in lines if line]
        self.first = self.filled[0] if self.filled else ""

    @cached_property
    def text(self) -> str:
        """The lines, joined by line feeds."""
        return "\n".join(self.lines)


class Source:
    """A file, a folder, `-` for standard input, or `bundled:NAME` for a shipped sample.

    It may be compressed with gzip, bzip2 or xz. Lines come in composed form (NFC).

    Args:
        path: where it is.
        encoding: of a file with no byte-order mark; by default UTF-8.
        layout: the name of the layout to read it in; by default it is recognised.
        fields: the fields of a table to use, by name or by number from 1; by default they are
            found.

    Attributes:
        name: what messages call the file.
        remarks: what the file has been taken for, in phrases that readers add.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        encoding: str | None = None,
        *,
        layout: str | None = None,
        fields: str | Sequence[str | int] = (),
    ) -> None:
        self.name = "<stdin>" if path == "-" else os.fspath(path)
        self.path = None if path == "-" else Path(path)
        self.encoding, self.layout = encoding, layout
        self.fields = tuple(fields.split(",") if isinstance(fields, str) else map(str, fields))
        self.remarks: list[str] = []
        self._content: bytes | None = None
        self._pipe: streams.Pipe | None = None
        self._opening: tuple[object, Opening] | None = None  # with the state of the file
        if self.name.startswith(BUNDLED):
            self.path, self.encoding = bundled(self.name.removeprefix(BUNDLED)), None
            if self.path is None:
                raise InputError(
                    "no bundled file has this name; see `semichart plugins`", self.name
                )
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}; try --encoding latin-1") from None

    @classmethod
    def of_text(cls, text: str, name: str = "<text>") -> Source:
        """Return a source that reads from a string.

        Args:
            text: The whole text.
            name: What messages call the source.
        """
        source = cls("-")
        source.name, source._content = name, text.encode("utf-8", "surrogatepass")
        return source

    @classmethod
    def of_lines(cls, lines: Iterable[str]) -> Source:
        """Return a source that reads these lines, which may or may not end in line feeds.

        Args:
            lines: The lines.

        Raises:
            InputError: A string holds several lines.
        """
        bare = [line.removesuffix("\n").removesuffix("\r") for line in lines]
        text = "\n".join([*bare, ""])
        if text.count("\n") > len(bare):
            number = next(n for n, line in enumerate(bare, 1) if "\n" in line)
            remedy = "join them with spaces, or give a whole text as Source.of_text(text)"
            raise InputError(f"this string holds several lines; {remedy}", f"item {number}")
        return cls.of_text(text.replace("\r", " "))

    @property
    def suffix(self) -> str:
        """The lower-case extension of the name, apart from one for compression."""
        return Path(re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower())).suffix

    def files(self) -> list[Source]:
        """Return the files in and below a folder, by name and without hidden ones; else itself.

        Raises:
            InputError: The folder holds no files.
        """
        if self.path is None or not os.path.isdir(self.path):
            return [self]
        paths = [
            path
            for path in sorted(self.path.rglob("*"))
            if path.is_file() and not any(p[0] == "." for p in path.relative_to(self.path).parts)
        ]
        if not paths:
            raise InputError("the folder holds no files; check the path", self.name)
        return [
            Source(each, self.encoding, layout=self.layout, fields=self.fields) for each in paths
        ]

    def rereadable(self) -> Source:
        """Return the source, after taking it into memory if it is a pipe."""
        if self._content is None and (self.path is None or self.path.is_fifo()):
            with self._opened(peeking=False) as stream:
                self._content = stream.read()
        return self

    def where(self, line: int) -> str:
        """Return `file:line`, for a message.

        Args:
            line: The number of a line, counted from 1.
        """
        return f"{self.name}:{line}"

    def opening(self) -> Opening:
        """Return the first lines, which can then be read again, even from a pipe.

        At a terminal there are none, since someone who is typing wants an answer to each line.
        """
        if self.path is None and self._content is None and sys.stdin.isatty():
            return Opening([], is_whole=False)
        with self._reporting([1]):
            status = self.path.stat() if self.path and self._content is None else None
        state = status and (status.st_mtime_ns, status.st_size)
        if self._opening is None or self._opening[0] != state:
            self._opening = state, self._read_opening()
        return self._opening[1]

    def _read_opening(self) -> Opening:
        text, is_whole = "", True
        with self._reporting([1]), closing(self._decoded(peeking=True)) as pieces:
            for piece in pieces:
                text += piece
                if len(text) > _OPENING_CHARACTERS or text.count("\n") > OPENING_LINES:
                    is_whole = False
                    break
        text = text[: 2 * _OPENING_CHARACTERS].replace("\ufeff", "")
        *lines, last = text.split("\n" if "\n" in text else "\r", OPENING_LINES)
        if last and (is_whole or not any(lines)):
            lines.append(last)
        bare = [line.replace("\r", " ").rstrip(SPACE) for line in lines]
        return Opening(bare, self.suffix, is_whole=is_whole)

    def lines(self, comment: str = "") -> Iterator[tuple[int, str]]:
        """Yield each line's number and text, without white space at its end.

        A line that starts with `comment` need not be in the file's encoding.

        Args:
            comment: What a comment line starts with.
        """
        for first, block in self.blocks(comment):
            for number, line in enumerate(block[:-1].split("\n"), first):
                yield number, line.rstrip(SPACE)

    def written_lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line's number and text as it was written: not composed, and not trimmed."""
        for first, block in self._written_blocks(""):
            yield from enumerate(block[:-1].split("\n"), first)

    def blocks(self, comment: str = "") -> Iterator[tuple[int, str]]:
        """Yield runs of whole lines, each ending in a line feed, after the first one's number.

        Args:
            comment: What a comment line starts with.
        """
        for number, block in self._written_blocks(comment):
            yield number, unicodedata.normalize("NFC", block)

    def _written_blocks(self, comment: str, *, limited: bool = True) -> Iterator[tuple[int, str]]:
        reached, rest = [1], ""
        with self._reporting(reached):
            for text in self._with_line_feeds():
                whole, newline, unfinished = text.rpartition("\n")
                if newline:
                    block, rest = f"{rest}{whole}\n", ""
                    yield reached[0], self._cleaned(block, reached[0], comment)
                    reached[0] += block.count("\n")
                rest += unfinished
                if limited and len(rest) > MAX_LINE:
                    message = f"the line is longer than {MAX_LINE:,} characters; split it"
                    raise InputError(message, self.where(reached[0]))
        if rest:
            yield reached[0], self._cleaned(rest + "\n", reached[0], comment)

    def _with_line_feeds(self) -> Iterator[str]:
        """A carriage return ends a line only in a file that has no line feeds."""
        pieces, start = self._decoded(peeking=False), ""
        for piece in pieces:
            start += piece
            if "\n" in piece or len(start) > 16 * _OPENING_CHARACTERS:
                break
        if "\r" in start and "\n" not in start:
            newlines = io.IncrementalNewlineDecoder(None, translate=True)
            yield from map(newlines.decode, chain([start], pieces))
            yield newlines.decode("", final=True)
            return
        if start.count("\r") > 2 * start.count("\n") + 1:
            cause = "most lines seem to end in a carriage return, but only line feeds count here"
            warn(f"{cause}; give every line the same end", self.name)
        yield start
        yield from pieces

    @contextmanager
    def _opened(self, *, peeking: bool) -> Iterator[Any]:
        self._opening = None
        if self._content is not None:
            yield io.BufferedReader(io.BytesIO(self._content))
        elif self.path is None or self.path.is_fifo() or self.path.is_char_device():
            if self._pipe is None:
                self._pipe = streams.Pipe(self.path.open("rb") if self.path else sys.stdin.buffer)
            try:
                yield self._pipe.reader(peeking=peeking)
            finally:
                if self.path and not peeking:
                    self._pipe.stream.close()
                    self._pipe = None
        else:
            with self.path.open("rb") as stream:
                yield stream

    def _decoded(self, *, peeking: bool) -> Generator[str, None, None]:
        size = _OPENING_CHARACTERS // 4 if peeking else _BLOCK
        with ExitStack() as stack:
            stream = stack.enter_context(self._opened(peeking=peeking))
            stream = stack.enter_context(streams.decompressed(stream))
            data = stream.read1(size)
            streams.require_text(data, self.name)
            encoding = streams.encoding_of(data, self.encoding)
            decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
            while data:
                yield decoder.decode(data)
                data = stream.read1(size)
            yield decoder.decode(b"", final=True)

    @contextmanager
    def _reporting(self, reached: Sequence[int]) -> Iterator[None]:
        """Turn a failure to read into an error at the line whose number `reached` holds."""
        try:
            yield
        except UnicodeError:
            raise self._misencoded(reached[0]) from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if isinstance(error, OSError) and error.filename is not None:
                raise self._unopened(error) from None
            message = f"the file is damaged or cut short ({error})"
            raise InputError(message, self.where(reached[0])) from None

    def _cleaned(self, block: str, first: int, comment: str) -> str:
        if "\r" in block:
            block = block.replace("\r\n", "\n").replace("\r", " ")
        if block.isascii() and "\0" not in block:
            return block
        for match in _NOT_TEXT.finditer(block):
            line = block[block.rfind("\n", 0, match.start()) + 1 : match.start()]
            if not (comment and line.lstrip().startswith(comment)):
                raise self._misencoded(first + block.count("\n", 0, match.start()))
        # Files joined with `cat` have a byte-order mark at the start of later lines too.
        return block.removeprefix("\ufeff").replace("\n\ufeff", "\n")

    def _unopened(self, error: OSError) -> InputError:
        remedy = "check the path"
        if len(self.name.split()) > 1 and not os.path.exists(self.name):
            remedy += "; text itself goes on standard input, or in Python in a list of lines"
        return InputError(f"{error.strerror}; {remedy}", self.name[:_LONGEST_NAME])

    def _misencoded(self, line: int) -> InputError:
        message = f"this is not {self.encoding or 'UTF-8'} text; name its encoding with --encoding"
        example = "utf-16" if (self.encoding or "").lower().startswith("latin") else "latin-1"
        return InputError(f"{message}, for example --encoding {example}", self.where(line))

    def __repr__(self) -> str:
        return f"<Source {self.name}>"


def whole_text(source: Source) -> str:
    """Return all of a file as it was written, however long its lines are."""
    return "".join(block for _, block in source._written_blocks("", limited=False))


def whole_content(source: Source) -> bytes:
    """Return the bytes of a file that is not text."""
    with source._reporting([1]), source._opened(peeking=False) as stream:
        return bytes(streams.decompressed(stream).read())
