"""The text of a program, gathered from a file and from the files that it extends."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

from semichart.errors import InputError, RuleError

_EXTEND = re.compile(r'\s*extend\s+"([^"]*)"\s*(?:#.*)?')


class Listing(NamedTuple):
    """Rules that need no other file, and where each of their lines was written."""

    text: str
    places: tuple[str, ...]  # `file:line`

    @classmethod
    def of(cls, text: str, source: str) -> Listing:
        return cls(text, tuple(f"{source}:{line}" for line in range(1, text.count("\n") + 2)))

    def followed_by(self, other: Listing) -> Listing:
        return Listing(f"{self.text}\n{other.text}", self.places + other.places)


def read_rules(path: str | os.PathLike[str]) -> Listing:
    """Return a file's rules, with each line `extend "name"` giving way to that file's rules.

    A file that several others extend is read once, at its first mention.
    """
    lines, places = zip(*_lines(Path(path), "", {}), strict=True)
    return Listing("\n".join(lines), places)


def _lines(path: Path, where: str, finished: dict[str, bool]) -> list[tuple[str, str]]:
    text, key = _text(path, where), os.path.realpath(path)
    if key in finished:
        if not finished[key]:
            raise RuleError(f"{path} would extend itself; remove this line", where)
        return []
    finished[key] = False
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := _EXTEND.fullmatch(line):
            place = f"{path}:{number}:{match.start(1)}"
            lines += _lines(path.parent / match[1], place, finished)
        else:
            lines.append((line, f"{path}:{number}"))
    finished[key] = True
    return lines


def _text(path: Path, where: str) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError("this is not UTF-8; save the rules as UTF-8", f"{path}:{line}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "give its path from this file's folder" if where else "check the path"
        raise InputError(f"cannot read {path} ({reason}); {remedy}", where) from None
