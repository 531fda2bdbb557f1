"""The one step that decides what a file is."""

from __future__ import annotations

import enum
from collections.abc import Callable, Collection, Iterable
from typing import Any

import attrs

from semichart.errors import InputError
from semichart.formats.streams import PARQUET, NotTextError
from semichart.formats.text import Opening, Record, Source
from semichart.registry import installed


class Evidence(enum.IntEnum):
    """How strongly the opening of a file points to a layout.

    Attributes:
        NONE: The file is not in the layout.
        POSSIBLE: Plain text can look the same, so this counts only with a model that expects the
            layout's kind of record.
        LIKELY: Plain text would seldom look so.
        CERTAIN: The file has the layout's signature, or follows its strict syntax.
    """

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    CERTAIN = 3


@attrs.frozen
class Layout:
    """A kind of file. Plugins offer theirs through the hook `semichart_layouts`.

    Args:
        description: completes "this is ...", as in "CoNLL-U" or "a list of words with counts".
        kind: the kind of record that `read` yields. Core knows "text" (a line), "sentences"
            (`Sentence`), "trees" (`Tree`, or None for a blank), "rows" (a dictionary of fields),
            "pairs" (the texts of the sides), "counts" (a text and its count), "documents" (a list
            of words) and "model" (one `Model`). A `Format` may take others.
        recognise: weighs the `Opening` of a file. True stands for `Evidence.CERTAIN`.
        read: yields the records of a `Source`. Without it, the layout is only named and refused.
        remedy: what a user can do whose model does not take the file.
    """

    description: str
    kind: str
    recognise: Callable[[Opening], Evidence | bool]
    read: Callable[[Source], Iterable[Record[Any]]] | None = None
    remedy: str = ""


def recognise(source: Source, expected: Collection[str] = ()) -> Layout:
    """Return the layout that a source names, or else the one that its opening points to.

    Args:
        source: a file. A pipe can still be read from its start afterwards.
        expected: the kinds of record for which `Evidence.POSSIBLE` is enough.

    Returns:
        The layout with the best evidence; among equals, the one registered last, so a plugin's
        comes before core's. With no evidence, plain text.

    Raises:
        InputError: if the file cannot be opened, or is an archive or otherwise not text.
    """
    if source.layout:
        return layout_named(source.layout)
    try:
        opening = source.opening()
    except NotTextError as error:
        if PARQUET in error.message:
            return layout_named("parquet")
        raise
    best, chosen = Evidence.NONE, layout_named("plain")
    for name in reversed(installed().names("layouts") if opening.first else []):
        found = (layout := layout_named(name)).recognise(opening)
        evidence = Evidence.CERTAIN if found is True else Evidence(found)
        if evidence > best and (evidence > Evidence.POSSIBLE or layout.kind in expected):
            best, chosen = evidence, layout
    return chosen


def layout_named(name: str) -> Layout:
    layout: Layout = installed().get("layouts", name)
    return layout


def name_of(layout: Layout) -> str:
    """Return the value of `--layout` that forces this layout."""
    return next(name for name in installed().names("layouts") if layout_named(name) is layout)


def refusal(layout: Layout, source: Source, wanted: str) -> InputError:
    """Return the error for a file that cannot give the examples that are wanted."""
    remedy = layout.remedy or f"give {wanted}"
    otherwise = "" if source.layout else ", or if it is not, name its layout with --layout"
    cause = f"this is {layout.description}, which cannot be read as {wanted}"
    return InputError(f"{cause}; {remedy}{otherwise}", source.name)
