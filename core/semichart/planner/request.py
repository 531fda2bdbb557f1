"""What a plan is made for."""

from typing import Literal, TypeAlias

import attrs

Box: TypeAlias = tuple[tuple[int, int, int], ...]
"""Outside it a table is zero. Each row is an axis, its first index and the end of its range."""

REWRITES = frozenset({"ranges", "zeros", "contraction", "sharing", "factoring", "rolling"})


@attrs.frozen(cache_hash=True)
class Request:
    """A plan is right for examples of any size, and is made to be fast for `sizes`.

    Attributes:
        sizes: a typical value of each size.
        keeps: what is read once the chart is filled: only the "total", the cells of
            "derivations", or "everything", for the outside pass.
        scores: the given tables and formulas that are converted once, into items of their own.
        boxes: where tables with blocks of zeros are not zero. Only such tables may be used.
        closure: whether constant items and fixed cycles are solved beforehand.
        rewrites: those of `REWRITES` that may be used.
        rows: when a grid is filled by rows. They are "even" if their values can share a scale.
    """

    sizes: tuple[tuple[str, int], ...]
    keeps: Literal["total", "derivations", "everything"] = "total"
    scores: frozenset[str] = frozenset()
    boxes: tuple[tuple[str, Box], ...] = ()
    closure: bool = True
    rewrites: frozenset[str] = REWRITES
    rows: Literal["never", "even", "always"] = "never"
