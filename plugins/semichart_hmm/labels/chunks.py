"""Labels that mark chunks: B-X begins one, I-X goes on, E-X ends one, S-X is one, O is outside."""

from collections.abc import Iterator, Sequence

import numpy as np

from semichart.arrays import Array

OUTSIDE = "O"
_ROLES = {"B": "B", "I": "I", "E": "E", "L": "E", "S": "S", "U": "S"}


def role_and_kind(label: str) -> tuple[str, str] | None:
    """Split a label, reading L and U as E and S. Return None if it is no chunk label."""
    role, _, kind = label.partition("-")
    if label == OUTSIDE:
        return OUTSIDE, ""
    return (_ROLES[role], kind) if role in _ROLES else None


def _continues(previous: tuple[str, str], current: tuple[str, str]) -> bool:
    return previous[0] in "BI" and current[0] in "IE" and previous[1] == current[1]


def spans(labels: Sequence[tuple[str, str]]) -> Iterator[tuple[str, int, int]]:
    """Yield each chunk's kind, start and end. As in conlleval, a stray I-X begins a chunk."""
    start = 0
    for end, (previous, current) in enumerate(
        zip(labels, [*labels[1:], (OUTSIDE, "")], strict=False), 1
    ):
        if not _continues(previous, current):
            if previous[0] != OUTSIDE:
                yield previous[1], start, end
            start = end


def legal_pairs(labels: Sequence[str]) -> Array | None:
    """Return which label may follow which, with the edge of the sentence last; None if any may."""
    parts = [part for label in (*labels, OUTSIDE) if (part := role_and_kind(label))]
    roles = {role for role, _ in parts}
    if len(parts) <= len(labels) or "B" not in roles:
        return None
    unfinished = "BI" if "E" in roles else ""
    return np.array(
        [
            [_continues(a, b) or not (b[0] in "IE" or a[0] in unfinished) for b in parts]
            for a in parts
        ]
    )
