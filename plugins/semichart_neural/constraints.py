"""Which tags may follow which, in the schemes that mark spans."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from semichart import InputError

_SYNONYMS = {"L": "E", "U": "S", "M": "I"}


class Constraints(NamedTuple):
    """What a `CRF` allows, as booleans."""

    start: Tensor
    """The first tag, `[tags]`."""
    transitions: Tensor
    """`[tags, tags]`, by previous and next tag."""
    end: Tensor
    """The last tag, `[tags]`."""


def bio_constraints(tags: Sequence[str]) -> Constraints:
    """Return the constraints under which every sequence of these tags marks well-formed spans.

    Args:
        tags: the names, in the order of their numbers, such as `O`, `B-PER` and `I-PER`. If some
            begin with `E-` or `L-`, the scheme is BIOES or BILOU, and a span must end with one.

    Raises:
        InputError: if a tag is of no such scheme.
    """
    parsed = [_parsed(tag) for tag in tags]
    must_close = any(prefix == "E" for prefix, _ in parsed)
    start = [prefix not in "IE" for prefix, _ in parsed]
    end = [not (must_close and prefix in "BI") for prefix, _ in parsed]
    transitions = [
        [
            may_end if may_start else previous in "BI" and previous_kind == kind
            for (_, kind), may_start in zip(parsed, start, strict=True)
        ]
        for (previous, previous_kind), may_end in zip(parsed, end, strict=True)
    ]
    return Constraints(torch.tensor(start), torch.tensor(transitions), torch.tensor(end))


def _parsed(tag: str) -> tuple[str, str]:
    prefix, _, kind = tag.partition("-")
    prefix = _SYNONYMS.get(prefix, prefix)
    if prefix not in ("O", "B", "I", "E", "S"):
        raise InputError(f"the tag {tag!r} is neither O nor like B-PER; write Constraints yourself")
    return prefix, kind
