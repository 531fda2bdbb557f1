"""Pictures of analyses."""

from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, Protocol

from semichart.formats.pictures.canvas import ACCENT, FAINT, INK, LINE, Canvas, width_of
from semichart.formats.pictures.charts import heat_map

_GAP = 14
_LEVEL = 2 * LINE
_PALE = 0.3


class _Foldable(Protocol):
    def fold(self, combine: Callable[[Any, list[Any]], Any]) -> Any: ...


class _Placed(NamedTuple):
    label: str
    width: float
    centre: float  # from the left edge
    children: list[tuple[float, "_Placed"]]  # each with its left edge


def _place(node: Any, parts: list[Any]) -> _Placed:
    children, used = [], 0.0
    for part in parts:
        if isinstance(part, str):
            part = _Placed(part, width_of(part) + _GAP, (width_of(part) + _GAP) / 2, [])
        children.append((used, part))
        used += part.width
    ends = [left + child.centre for left, child in children[:1] + children[-1:]] or [0.0]
    middle, half = sum(ends) / len(ends), (width_of(node.label) + _GAP) / 2
    shift = max(half - middle, 0)
    shifted = [(left + shift, child) for left, child in children]
    return _Placed(node.label, shift + max(used, middle + half), middle + shift, shifted)


def tree(root: _Foldable) -> str:
    """Draw a `Tree`.

    Args:
        root: The tree.

    Returns:
        The text of an SVG picture.
    """
    canvas, stack = Canvas(), [(0.0, 0.0, root.fold(_place))]
    while stack:
        left, y, node = stack.pop()
        canvas.text(left + node.centre, y, node.label, colour=ACCENT if node.children else INK)
        for offset, child in node.children:
            below = left + offset + child.centre, y + _LEVEL - LINE / 2
            canvas.path((left + node.centre, y + LINE / 2), below)
            stack.append((left + offset, y + _LEVEL, child))
    return canvas.svg()


def _centres(labels: Iterable[str]) -> list[float]:
    centres, used = [], 0.0
    for label in labels:
        width = max(width_of(label), LINE) + _GAP
        centres.append(used + width / 2)
        used += width
    return centres


def arcs(words: Sequence[str], heads: Sequence[int], relations: Sequence[str] = ()) -> str:
    """Draw dependencies. Heads count from 1, and 0 is the root. Relations go under their words.

    Args:
        words: The words of the sentence.
        heads: The head of each word.
        relations: The relation of each word to its head.

    Returns:
        The text of an SVG picture.
    """
    widest = (max(each, key=width_of) for each in zip_longest(words, relations, fillvalue=""))
    canvas, xs, foot = Canvas(), _centres(widest), -LINE / 2
    for relation, x in zip(relations, xs, strict=False):
        canvas.text(x, LINE, relation, colour=ACCENT)
    spans = sorted(
        ((head - 1, word) for word, head in enumerate(heads) if head),
        key=lambda s: abs(s[0] - s[1]),
    )
    stacked = [0] * len(words)  # the highest arc so far over the gap after each word
    for head, word in spans:
        low, high = sorted((head, word))
        level = max(stacked[low:high], default=0) + 1
        stacked[low:high] = [level] * (high - low)
        start, top = xs[head] + (7 if head < word else -7), foot - level * LINE
        canvas.path((start, foot), (start, top), (xs[word], top), (xs[word], foot), curved=True)
    for text, head, x in zip(words, heads, xs, strict=True):
        canvas.text(x, 0, text)
        canvas.path((x - 3, foot - 6), (x, foot), (x + 3, foot - 6), fill=INK)
        if not head:
            top = foot - (0.75 * max(stacked) + 1) * LINE
            canvas.path((x, top), (x, foot))
            canvas.text(x, top - LINE / 2, "root", colour=ACCENT)
    return canvas.svg()


def grid(
    source: Sequence[str],
    target: Sequence[str],
    links: Iterable[tuple[int, int]],
    possible: Iterable[tuple[int, int]] = (),
) -> str:
    """Draw an alignment, with a row for each source word. Links that are `possible` are pale.

    Args:
        source: The source words.
        target: The target words.
        links: Pairs of a source position and a target position, counted from 0.
        possible: Further links, which are not sure.

    Returns:
        The text of an SVG picture.
    """
    shade = dict.fromkeys(possible, _PALE) | dict.fromkeys(links, 1.0)
    shades = ([shade.get((i, j), 0.0) for j in range(len(target))] for i in range(len(source)))
    return heat_map(source, target, shades)


def hypergraph(
    labels: Sequence[str], edges: Sequence[tuple[int, Sequence[int]]], caption: str
) -> str:
    """Draw numbered nodes, tails before their heads, and edges as (head, tails)."""
    heights = [0] * len(labels)
    for head, tails in sorted(edges, key=lambda edge: edge[0]):
        heights[head] = max([heights[head], *(heights[tail] + 1 for tail in tails if tail < head)])
    canvas, places = Canvas(), {}
    for height in set(heights):
        row = [node for node, each in enumerate(heights) if each == height]
        xs = _centres(labels[node] for node in row)
        for node, x in zip(row, xs, strict=True):
            places[node] = x - (xs[0] + xs[-1]) / 2, -height * 1.6 * _LEVEL
    for head, tails in (edge for edge in edges if edge[1]):
        x, y = places[head]
        joint = x + (sum(places[tail][0] for tail in tails) / len(tails) - x) / 4, y + 1.4 * LINE
        canvas.path((x, y + LINE / 2), joint)
        canvas.box(joint[0] - 2, joint[1] - 2, 4, 4, 1, ACCENT)
        for tail in tails:
            canvas.path(joint, (places[tail][0], places[tail][1] - LINE / 2), colour="#999999")
    for node, (x, y) in places.items():
        width = width_of(labels[node]) + 6
        left, top, right, bottom = x - width / 2, y - LINE / 2, x + width / 2, y + LINE / 2
        corners = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
        canvas.path(*corners, colour=FAINT, fill="white")
        canvas.text(x, y, labels[node])
    if caption:
        canvas.text(0, _LEVEL, caption, colour=ACCENT)
    return canvas.svg()
