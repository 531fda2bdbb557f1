"""Labels that mark chunks: B-X begins one, I-X goes on, E-X ends one, S-X is one, O is outside."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from semichart.arrays import Array

OUTSIDE = "O"
_ROLES = {"B": "B", "I": "I", "E": "E", "M": "I", "L": "E", "S": "S", "U": "S"}


def role_and_kind(label: str) -> tuple[str, str] | None:
    """Split a label, reading M, L and U as I, E and S. Return None if it is no chunk label."""
    role, _, kind = label.partition("-")
    if label == OUTSIDE:
        return OUTSIDE, ""
    return (_ROLES[role], kind) if role in _ROLES else None


def lack_outside(labels: Collection[str]) -> bool:
    """Whether these are chunk labels and `_`, with no O: then `_` probably stands for it."""
    others = set(labels) - {"_"}
    are_chunks = bool(others) and all(label[:2] in ("B-", "I-", "E-", "S-") for label in others)
    return are_chunks and "_" in labels


def scheme_of(labels: Collection[str]) -> Callable[[str], tuple[str, str] | None]:
    """Return the way to split these labels: as B-X, as B_X, as X-B, or as bare kinds (IO)."""
    inside = set(labels) - {OUTSIDE, "_"}
    for split in (role_and_kind, _underscored, _suffixed):
        if 2 * sum(split(label) is not None for label in inside) > len(inside):
            return split
    # Without O, bare labels are more likely parts of speech from the wrong column.
    return _bare if OUTSIDE in labels else role_and_kind


def _underscored(label: str) -> tuple[str, str] | None:
    return role_and_kind(label.replace("_", "-", 1))


def _suffixed(label: str) -> tuple[str, str] | None:
    return role_and_kind(f"{label[-1]}-{label[:-2]}" if label[-2:-1] in ("-", "_") else label)


def _bare(label: str) -> tuple[str, str]:
    return (OUTSIDE, "") if label == OUTSIDE else ("I", label)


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
