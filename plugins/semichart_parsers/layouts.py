"""How a file of n-best lists is recognised. Every command that reads a file imports this."""

import re
from collections.abc import Iterable
from typing import Any

import semichart as sc

NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
# Any other number before a tree may be a sentence's id in a treebank.
_LOG_PROBABILITY = rf"(?=-|0\.0\s){NUMBER}"
_FIRST_SCORE = rf"[0-9]+\s+[^\s(]+\n{NUMBER}\s+|{_LOG_PROBABILITY}\t"
_OPENING = re.compile(rf"(?:{_FIRST_SCORE})\([^\s()]*\s*\([^\s()]+[\s(]", re.IGNORECASE)


def _recognise(opening: sc.Opening) -> bool:
    return bool(_OPENING.match(opening.text.lstrip()))


def _read(source: sc.Source) -> Iterable[sc.Record[Any]]:
    from semichart_parsers.reranking.nbest import read_lists

    return read_lists(source)


NBEST = sc.Layout(
    "a file of n-best lists of parses", "parses", _recognise, _read, "only a reranker reads these"
)
