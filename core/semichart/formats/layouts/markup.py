"""Layouts that are recognised only to be refused by name."""

import re

from semichart.formats.recognition import Evidence, Layout
from semichart.formats.text import Opening

_DECLARED = re.compile(r"\s*<(\?xml\s|!DOCTYPE\s|html[\s>])", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""\s*<[\w:.-]+\s+[\w:.-]+=["']""")
_EXPORT = re.compile(r"^#BOS\s+\d+", re.MULTILINE)


def _recognise_xml(opening: Opening) -> Evidence:
    is_xml = _DECLARED.match(opening.first) or _ATTRIBUTE.match(opening.first)
    is_named = opening.suffix in (".xml", ".tmx") and opening.first.startswith("<")
    return Evidence.LIKELY if is_xml or is_named else Evidence.NONE


def _recognise_export(opening: Opening) -> bool:
    return "#BOS" in opening.text and bool(_EXPORT.search(opening.text))


XML = Layout(
    "XML or HTML", "markup", _recognise_xml, remedy="extract its text, or save it as JSON Lines"
)
NEGRA = Layout(
    "a treebank of discontinuous trees in NEGRA's export format",
    "discontinuous trees",
    _recognise_export,
    remedy="make the trees continuous and write them in brackets, as disco-dop and treetools can",
)
