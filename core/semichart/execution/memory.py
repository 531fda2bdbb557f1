"""Refuse what would not fit in memory, before it is allocated."""

import contextlib
import math
import os
from pathlib import Path

from semichart.errors import InputError

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def memory_limit() -> float:
    limits = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def chart_limit() -> int:
    """Return the most bytes that one example's chart may take: `SEMICHART_CHART_GB`, or 8 GB.

    Raises:
        InputError: `SEMICHART_CHART_GB` is not a positive number.
    """
    text = os.environ.get("SEMICHART_CHART_GB") or "8"
    with contextlib.suppress(ValueError, OverflowError):
        if float(text) > 0:
            return int(float(text) * 2**30)
    raise InputError(f"SEMICHART_CHART_GB is {text!r}; set it to a positive number of gigabytes")


def require_memory(size: int, what: str, remedy: str) -> None:
    """Raise `InputError`, naming `what` and the `remedy`, if `size` bytes exceed the memory.

    Args:
        size: The number of bytes needed.
        what: What needs them, for the message.
        remedy: What the user can do about it.
    """
    if size > (limit := memory_limit()):
        message = f"{what} needs {size / 2**30:,.1f} GB, but there are {limit / 2**30:,.1f} GB"
        raise InputError(f"{message}; {remedy}")
