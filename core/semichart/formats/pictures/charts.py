"""Pictures of numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence

from semichart.formats.pictures.canvas import ACCENT, FAINT, LINE, Canvas, width_of

_PANELS_ACROSS = 4
_BAR = 90
_PLOT_WIDTH, _PLOT_HEIGHT = 420, 170
_AXIS = 140  # room for the numbers beside a plot


def heat_map(rows: Sequence[str], columns: Sequence[str], shades: Iterable[Iterable[float]]) -> str:
    """Draw a matrix of values from 0 to 1, such as the posteriors of a trellis.

    Args:
        rows: The label of each row.
        columns: The label of each column.
        shades: [rows, columns] The values.

    Returns:
        The text of an SVG picture.
    """
    canvas = Canvas()
    for at, name in enumerate(columns):
        canvas.text((at + 0.5) * LINE, -6, name, "start", upright=True)
    for row, (name, values) in enumerate(zip(rows, shades, strict=True)):
        canvas.text(-6, (row + 0.5) * LINE, name, "end")
        for column, value in enumerate(values):
            canvas.box(column * LINE, row * LINE, LINE, LINE, min(max(value, 0), 1))
    return canvas.svg()


def bars(panels: Mapping[str, Sequence[tuple[str, float]]]) -> str:
    """Draw a titled panel for each list of weighted words.

    Args:
        panels: Maps each title to its words, each with its weight.

    Returns:
        The text of an SVG picture.
    """
    canvas = Canvas()
    names = max((width_of(word) for each in panels.values() for word, _ in each), default=0) + 6
    across = max([names + _BAR, *map(width_of, panels)]) + LINE
    down = (max(map(len, panels.values()), default=0) + 2) * LINE
    for number, (title, entries) in enumerate(panels.items()):
        left, top = number % _PANELS_ACROSS * across, number // _PANELS_ACROSS * down
        canvas.text(left + (across - LINE) / 2, top, title, colour=ACCENT)
        largest = max((weight for _, weight in entries), default=0) or 1
        for rank, (word, weight) in enumerate(entries, 1):
            canvas.text(left + names - 6, top + rank * LINE, word, "end")
            length = _BAR * max(weight / largest, 0)
            canvas.box(left + names, top + rank * LINE - 7, length, 14, 0.8, "none")
    return canvas.svg()


def curves(series: Mapping[str, Sequence[float]]) -> str:
    """Draw each series against its iteration number, in a panel of its own.

    Args:
        series: Maps each title to its value at each iteration.

    Returns:
        The text of an SVG picture.
    """
    canvas, columns = Canvas(), min(math.isqrt(len(series)), _PANELS_ACROSS)
    across = max([_PLOT_WIDTH, *map(width_of, series)]) + _AXIS
    for number, (title, values) in enumerate(series.items()):
        left, top = number % columns * across, number // columns * (_PLOT_HEIGHT + 3 * LINE)
        bottom, finite = top + _PLOT_HEIGHT, [each for each in values if math.isfinite(each)]
        low, high = min(finite, default=0), max(finite, default=0)
        canvas.text(left + _PLOT_WIDTH / 2, top - 0.7 * LINE, title)
        canvas.box(left, top, _PLOT_WIDTH, _PLOT_HEIGHT, 0, FAINT)
        for value, y in ((low, bottom), (high, top)):
            canvas.text(left - 6, y, f"{value:.6g}", "end")
        for label, x in (("1", 0), ("iteration", _PLOT_WIDTH / 2), (str(len(values)), _PLOT_WIDTH)):
            canvas.text(left + x, bottom + 0.7 * LINE, label)
        points = [
            (
                left + at * _PLOT_WIDTH / max(len(values) - 1, 1),
                bottom - _PLOT_HEIGHT * (value - low) / (high - low or 1),
            )
            for at, value in enumerate(values)
            if math.isfinite(value)
        ]
        if points:
            canvas.path(*points, colour=ACCENT)
    return canvas.svg()
