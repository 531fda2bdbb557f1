"""Text as people save it, turned into clean numbered lines."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from semichart.errors import InputError

Value = TypeVar("Value", covariant=True)

MAX_LINE = 2**26  # characters
BUNDLED = "bundled:"
_BLOCK = 2**20
_LONGEST_NAME = 1000
_SPACE = " \t\v\f\x1c\x1d\x1e\x1f"
_TOKEN = re.compile(f"[^{_SPACE}\n\r]+")
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh.(1AY&SY|\x17rE8P)": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class Record(NamedTuple, Generic[Value]):
    """One example, and the `file:line` that it came from."""

    value: Value
    where: str


def tokens(line: str) -> list[str]:
    """Split at ASCII white space. Any other space, a non-breaking one too, is part of its token."""
    return line.split() if line.isascii() else _TOKEN.findall(line)


def bundled_files() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    shipped = package / "grammars"
    # In a checkout, the folder stands beside core.
    folder = shipped if shipped.is_dir() else package.parents[1] / "grammars"
    return {path.name: path for path in folder.rglob("*.*")}


def bundled(name: str, *suffixes: str) -> Path | None:
    """Return the grammar or sample shipped under this name, trying each suffix in turn."""
    files = bundled_files()
    return next((files[name + end] for end in ("", *suffixes) if name + end in files), None)


class Source:
    """A file, `-` for standard input, or `bundled:NAME` for a shipped sample.

    It may be compressed with gzip, bzip2 or xz. A byte-order mark decides the encoding, then
    `encoding`, then UTF-8. Lines come in composed form (NFC), whatever their line ends.
    """

    def __init__(self, path: str | os.PathLike[str], encoding: str | None = None) -> None:
        self.name = "<stdin>" if path == "-" else os.fspath(path)
        self.path = None if path == "-" else Path(path)
        self.encoding = encoding
        self._content: bytes | None = None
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
        """Return a source that reads from a string."""
        source = cls("-")
        source.name, source._content = name, text.encode("utf-8", "surrogatepass")
        return source

    @classmethod
    def of_lines(cls, lines: Iterable[str]) -> Source:
        """Return a source that reads these lines, which may or may not end in line feeds."""
        bare = [line.removesuffix("\n").removesuffix("\r") for line in lines]
        text = "\n".join([*bare, ""])
        if text.count("\n") > len(bare) or "\r" in text:
            number = next(n for n, line in enumerate(bare, 1) if "\n" in line or "\r" in line)
            remedy = "join them with spaces, or give a whole text as Source.of_text(text)"
            raise InputError(f"this string holds several lines; {remedy}", f"item {number}")
        return cls.of_text(text)

    @property
    def suffix(self) -> str:
        """The lower-case extension of the name, apart from one for compression."""
        return Path(re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower())).suffix

    def rereadable(self) -> Source:
        """Return the source, after taking it into memory if it is a pipe."""
        if self._content is None and (self.path is None or self.path.is_fifo()):
            self._content = self.path.read_bytes() if self.path else sys.stdin.buffer.read()
        return self

    def where(self, line: int) -> str:
        return f"{self.name}:{line}"

    def lines(self, comment: str = "") -> Iterator[tuple[int, str]]:
        """Yield each line's number and text, without white space at its end.

        A line that starts with `comment` need not be in the file's encoding.
        """
        for first, block in self.blocks(comment):
            for number, line in enumerate(block[:-1].split("\n"), first):
                yield number, line.rstrip(_SPACE)

    def blocks(self, comment: str = "") -> Iterator[tuple[int, str]]:
        """Yield runs of whole lines, each ending in a line feed, after the first one's number."""
        number, rest = 1, ""
        try:
            for text in self._decoded():
                whole, newline, unfinished = text.rpartition("\n")
                if newline:
                    block, rest = f"{rest}{whole}\n", ""
                    yield number, self._cleaned(block, number, comment)
                    number += block.count("\n")
                rest += unfinished
                if len(rest) > MAX_LINE:
                    message = f"the line is longer than {MAX_LINE:,} characters; split it"
                    raise InputError(message, self.where(number))
        except UnicodeError:
            raise self._misencoded(number) from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if isinstance(error, OSError) and error.filename is not None:
                raise self._unopened(error) from None
            raise InputError(
                f"the file is damaged or cut short ({error})", self.where(number)
            ) from None
        if rest:
            yield number, self._cleaned(rest + "\n", number, comment)

    def _decoded(self) -> Iterator[str]:
        with ExitStack() as stack:
            stream: Any = sys.stdin.buffer if self._content is None else io.BytesIO(self._content)
            if self._content is None and self.path is not None:
                stream = stack.enter_context(self.path.open("rb"))
            if not hasattr(stream, "peek"):
                stream = io.BufferedReader(io.BytesIO(stream.read()))
            for magic, decompress in _COMPRESSIONS.items():
                if re.match(magic, stream.peek(10)):
                    stream = stack.enter_context(decompress(stream))
                    break
            data = stream.read1(_BLOCK)
            decoder = codecs.getincrementaldecoder(self._encoding_of(data))("surrogateescape")
            newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
            while data:
                yield newlines.decode(data)
                data = stream.read1(_BLOCK)
            yield newlines.decode(b"", final=True)

    def _encoding_of(self, start: bytes) -> str:
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        if marked or self.encoding:
            return marked or str(self.encoding)
        sample = start[:4096]
        for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
            if 4 * high_bytes.count(0) > len(sample):
                return name
        return "utf-8"

    def _cleaned(self, block: str, first: int, comment: str) -> str:
        if block.isascii() and "\0" not in block:
            return block
        for match in _NOT_TEXT.finditer(block):
            line = block[block.rfind("\n", 0, match.start()) + 1 : match.start()]
            if not (comment and line.lstrip().startswith(comment)):
                raise self._misencoded(first + block.count("\n", 0, match.start()))
        # Files joined with `cat` have a byte-order mark at the start of later lines too.
        return unicodedata.normalize("NFC", block.removeprefix("\ufeff").replace("\n\ufeff", "\n"))

    def _unopened(self, error: OSError) -> InputError:
        remedy = "check the path"
        if len(self.name.split()) > 1 and not os.path.exists(self.name):
            remedy += "; text itself goes on standard input, or in Python in a list of lines"
        return InputError(f"{error.strerror}; {remedy}", self.name[:_LONGEST_NAME])

    def _misencoded(self, line: int) -> InputError:
        message = f"this is not {self.encoding or 'UTF-8'} text; name its encoding with --encoding"
        return InputError(f"{message}, for example --encoding latin-1", self.where(line))

    def __repr__(self) -> str:
        return f"<Source {self.name}>"
