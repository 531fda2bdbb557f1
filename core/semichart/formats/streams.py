"""The bytes of a file: pipes, compression, and the signatures of files that are not text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import Any

from semichart.errors import InputError

PARQUET = "a Parquet file"
_UNPACK = "unpack it, and name the file or folder that it holds"
_SAVE_AS_TEXT = "save its content as text, CSV or JSON Lines"
_SIGNATURES = (
    (rb"PK\x03\x04.{26}semichart\.json", "a saved model", "name a data file here"),
    (rb"PK\x03\x04.{26}[^/]{1,40}\.npy", "a NumPy archive", "load it in Python, and pass that"),
    (
        rb"PK\x03\x04.*(\[Content_Types\]\.xml|xl/|word/|docProps/|opendocument)",
        "a spreadsheet or an office document",
        _SAVE_AS_TEXT,
    ),
    (rb"PK(\x03\x04|\x05\x06)", "a zip archive", _UNPACK),
    (rb".{257}ustar(\x00| {2}\x00)", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "unpack it, or pipe it through zstdcat"),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", "unpack it, or pipe it through lz4cat"),
    (rb"\x1f\x9d", "compressed with `compress`", "unpack it, or pipe it through zcat"),
    (rb"\x1f\x8b\x08", "compressed twice", "unpack it"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "a spreadsheet or an office document", _SAVE_AS_TEXT),
    (rb"%PDF-\d", "a PDF document", _SAVE_AS_TEXT),
    (rb"PAR1[\x00-\x1f]", PARQUET, _SAVE_AS_TEXT),
    (rb"ARROW1\x00|\xff\xff\xff\xff", "an Arrow file", "save it as Parquet or JSON Lines"),
    (rb"SQLite format 3\x00", "an SQLite database", _SAVE_AS_TEXT),
    (rb"\x89HDF\r\n", "an HDF5 file", _SAVE_AS_TEXT),
    (rb"\x93NUMPY", "a NumPy array", "load it in Python, and pass that"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "load it in Python, and pass that"),
    (rb"mmap lm http", "a binary KenLM model", "use the ARPA file that it was built from"),
)
_ANY_SIGNATURE = re.compile(b"|".join(b"(?:%s)" % each[0] for each in _SIGNATURES), re.DOTALL)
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
_SAMPLE = 4096  # bytes


class Pipe:
    """A stream that can be read only once, apart from an opening that is kept in memory."""

    def __init__(self, stream: Any) -> None:
        self.stream, self._opening = stream, bytearray()

    def reader(self, *, peeking: bool) -> io.BufferedReader:
        """Return a reader from the start. If it is only `peeking`, the next starts there too."""
        opening = self._opening
        if not peeking:
            self._opening = bytearray()
        return io.BufferedReader(_Replay(opening, self.stream, peeking))


class _Replay(io.RawIOBase):
    def __init__(self, opening: bytearray, rest: Any, peeking: bool) -> None:
        self._opening, self._rest, self._peeking, self._position = opening, rest, peeking, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._opening[self._position : self._position + len(buffer)]
        if not data:
            data = getattr(self._rest, "read1", self._rest.read)(len(buffer))
            if self._peeking:
                self._opening += data
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def decompressed(stream: Any) -> Any:
    """Return a reader of the content, whether or not gzip, bzip2 or xz has compressed it."""
    for magic, decompress in _COMPRESSIONS.items():
        if re.match(magic, stream.peek(10)):
            return decompress(stream)
    return stream


class NotTextError(InputError):
    """The file is an archive, or of another binary kind."""


def require_text(start: bytes, where: str) -> None:
    """Refuse, by name, a file that starts with the signature of a binary format."""
    if _ANY_SIGNATURE.match(start, 0, _SAMPLE):
        for signature, name, remedy in _SIGNATURES:
            if re.match(signature, start[:_SAMPLE], re.DOTALL):
                raise NotTextError(f"this is {name}, not text; {remedy}", where)


def encoding_of(start: bytes, named: str | None) -> str:
    """A byte-order mark decides, then the user, then the zero bytes that UTF-16 has."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if named:
        return named
    sample = start[:_SAMPLE]
    for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if 4 * high_bytes.count(0) > len(sample):
            return name
    return "utf-8"
