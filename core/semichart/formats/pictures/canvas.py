"""A drawing that grows to fit what is put on it."""

import html
import re
import unicodedata

INK, ACCENT, FAINT = "#222222", "#2166ac", "#cccccc"
LINE = 22  # the height of a row of text
_FONT_SIZE = 14
_MARGIN = 12
_FONTS = "DejaVu Sans, Noto Sans, Noto Sans CJK JP, Verdana, sans-serif"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def width_of(text: str) -> float:
    """Estimate a width without the font: the viewer chooses that."""

    def ems(letter: str) -> float:
        if unicodedata.combining(letter):
            return 0.0
        if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW@%":
            return 1.0
        return 0.36 if letter in "ijlI.,:;'|! " else 0.72 if letter.isupper() else 0.64

    return _FONT_SIZE * sum(map(ems, text))


class Canvas:
    def __init__(self) -> None:
        self._elements: list[str] = []
        self._xs, self._ys = [0.0], [0.0]

    def _add(self, element: str, *points: tuple[float, float]) -> None:
        self._elements.append(element)
        for x, y in points:
            self._xs.append(x)
            self._ys.append(y)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "middle",
        colour: str = INK,
        *,
        upright: bool = False,
    ) -> None:
        """Write text whose middle passes through `y`, or with `upright`, upwards from there."""
        width, half = width_of(text), LINE / 2
        left = x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
        corners = (
            [(x - half, y - width), (x + half, y)]
            if upright
            else [(left, y - half), (left + width, y + half)]
        )
        turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"' * upright
        safe = html.escape(_NOT_IN_XML.sub("\ufffd", text))
        place = f'x="{x:.1f}" y="{y + 0.35 * _FONT_SIZE:.1f}" text-anchor="{anchor}"'
        self._add(f'<text {place} fill="{colour}"{turn}>{safe}</text>', *corners)

    def path(
        self,
        *points: tuple[float, float],
        colour: str = INK,
        fill: str = "none",
        curved: bool = False,
    ) -> None:
        """Draw straight lines through the points, or one cubic curve through four."""
        first, *rest = (f"{x:.1f} {y:.1f}" for x, y in points)
        outline = f"M{first} {'C' if curved else 'L'}{' '.join(rest or [first])}"
        self._add(f'<path d="{outline}" stroke="{colour}" fill="{fill}"/>', *points)

    def box(
        self, x: float, y: float, width: float, height: float, shade: float, edge: str = FAINT
    ) -> None:
        """Draw a rectangle, from white at a shade of 0 to the accent colour at 1."""
        size = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
        paint = f'fill="{ACCENT}" fill-opacity="{shade:.3f}" stroke="{edge}"'
        self._add(f"<rect {size} {paint}/>", (x, y), (x + width, y + height))

    def svg(self) -> str:
        left, top = min(self._xs) - _MARGIN, min(self._ys) - _MARGIN
        width, height = max(self._xs) + _MARGIN - left, max(self._ys) + _MARGIN - top
        size = f'width="{width:.0f}" height="{height:.0f}"'
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-size="{_FONT_SIZE}"'
                f' viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" font-family="{_FONTS}">',
                f'<rect x="{left:.0f}" y="{top:.0f}" {size} fill="white"/>',
                *self._elements,
                "</svg>\n",
            ]
        )
