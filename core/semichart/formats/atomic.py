"""Write a file whole or not at all."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from semichart.errors import InputError


def _refusal(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write the file: {error.strerror}; choose another place", str(path))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now if `replacing(path)` could not succeed later."""
    target = Path(path)
    if target.is_dir() or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError("this is a folder or a read-only file; choose another name", str(path))
    try:
        if target.is_file() or not target.exists():
            tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise _refusal(target, error) from None


def check_distinct(output: str | os.PathLike[str], others: Iterable[object]) -> None:
    """Refuse an output that would replace one of the `others` that are paths."""
    if os.path.exists(output) and not os.path.isfile(output):
        return
    for other in others:
        if isinstance(other, str | os.PathLike) and _is_same_file(output, other):
            raise InputError("this run uses the file already; choose another name", str(output))


def _is_same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    if os.path.exists(one):
        return os.path.exists(other) and os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Yield a binary file that takes the place of `path` only if the block succeeds."""
    named, target = Path(path), Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        if named.exists() and not named.is_file():  # A pipe or a device must not be replaced.
            with named.open("wb") as stream:
                yield stream
            return
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _refusal(named, error) from None
