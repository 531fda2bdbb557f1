"""Files of links, in the formats of Pharaoh, of the NAACL 2003 shared task and of GIZA++."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any, ClassVar

import attrs

from semichart import Evidence, Format, InputError, Layout, Opening, Record, Source, tokens
from semichart_align.links import Links, is_link, links_of, parse_links

Records = Iterator[Record[Links]]

_NAACL = re.compile(r"([0-9]{1,9}) ([0-9]{1,9}) ([0-9]{1,9})(?: ([SP]))?(?: [0-9.]+)?", re.I)
_GIZA_PAIR = "# Sentence pair"
_GIZA_WORD = re.compile(r"\(\{((?: [0-9]{1,9})*) \}\)")
_REMEDY = "links go to `eval aer`, or after the SOURCE and TARGET files that they belong to"


def _recognise_pharaoh(opening: Opening) -> Evidence:
    words = (word for line in opening.filled[:20] for word in tokens(line))
    if not all(map(is_link, words)):
        return Evidence.NONE
    is_sure = "-" in opening.text and any(" " in line for line in opening.filled)
    return Evidence.LIKELY if is_sure else Evidence.POSSIBLE


def _read_pharaoh(source: Source) -> Records:
    for number, line in source.lines():
        yield Record(parse_links(tokens(line), where := source.where(number)), where)


def _naacl_match(line: str) -> re.Match[str] | None:
    return _NAACL.fullmatch(" ".join(tokens(line)))


def _recognise_naacl(opening: Opening) -> Evidence:
    if not all(map(_naacl_match, opening.filled[:20])):
        return Evidence.NONE
    return Evidence.CERTAIN if re.search(r"\s[SP]\b", opening.first) else Evidence.POSSIBLE


def _read_naacl(source: Source) -> Records:
    pairs: dict[int, Links] = defaultdict(lambda: Links(set(), set()))
    starts: dict[int, str] = {}
    for number, line in source.lines():
        if not line:
            continue
        match = _naacl_match(line)
        if match is None or not int(match[1]):
            remedy = "write the pair, the source and the target position, each from 1, then S or P"
            message = f"this is not a link in NAACL's format; {remedy}"
            raise InputError(message, source.where(number))
        pair, i, j = (int(each) - 1 for each in match.group(1, 2, 3))
        starts.setdefault(pair, source.where(number))
        if min(i, j) >= 0:  # Position 0 is the null word, whose links are not scored.
            (pairs[pair].possible if match[4] in ("P", "p") else pairs[pair].sure).add((i, j))
    for pair in sorted(starts):
        sure, possible, _ = pairs[pair]
        yield Record(Links(sure, possible - sure, pair), starts[pair])


def _read_giza(source: Source) -> Records:
    """A comment, the target, and then each source word with the target positions that it has."""
    lines, pair = source.lines(), 0
    for number, comment in lines:
        if not comment:
            continue
        _, text = [(0, ""), *islice(lines, 2)][-1]
        if not (comment.startswith(_GIZA_PAIR) and text.startswith("NULL ({")):
            remedy = f"write `{_GIZA_PAIR}`, the target, and a line that starts with NULL"
            raise InputError(f"this is not GIZA++'s format; {remedy}", source.where(number))
        words = enumerate(_GIZA_WORD.findall(text)[1:])
        links = {(i, int(j) - 1) for i, targets in words for j in targets.split()}
        yield Record(Links(links, set(), pair), source.where(number))
        pair += 1


PHARAOH = Layout("word links", "links", _recognise_pharaoh, _read_pharaoh, _REMEDY)
NAACL = Layout("word links in NAACL's format", "links", _recognise_naacl, _read_naacl, _REMEDY)
GIZA = Layout(
    "word links in GIZA++'s format",
    "links",
    lambda opening: opening.first.startswith(_GIZA_PAIR),
    _read_giza,
    _REMEDY,
)


@attrs.frozen(kw_only=True)
class LinkFormat(Format):
    """An example is the `Links` of one pair, from a file of links or a field beside the texts."""

    wanted: ClassVar[str] = "word links"
    expected: ClassVar[tuple[str, ...]] = ("links",)

    def layout_of(self, source: Source) -> Layout:
        layout = super().layout_of(source)
        if layout.kind != "text":
            return layout
        # The file is faulty, and the likelier reader will say where.
        return NAACL if tokens(source.opening().first or "-")[0].isdigit() else PHARAOH

    def from_links(self, records: Iterable[Record[Links]], source: Source) -> Records:
        return iter(records)

    def from_pairs(self, records: Iterable[Record[list[str]]], source: Source) -> Records:
        return (Record(links_of(" ".join(sides[2:]), where), where) for sides, where in records)

    def from_rows(self, records: Iterable[Record[Mapping[str, Any]]], source: Source) -> Records:
        remaining = iter(records)
        opening = list(islice(remaining, 20))
        names = source.fields or [
            name for row, _ in opening for name, cell in row.items() if _holds_links(cell)
        ]
        if len(set(names)) != 1:
            raise InputError("no one field holds the links; name it with --fields", source.name)
        for row, where in chain(opening, remaining):
            if row and names[0] not in row:
                raise InputError(
                    f"there is no field {names[0]}; choose among {', '.join(row)}", where
                )
            yield Record(links_of(row.get(names[0], ""), where), where)


def _holds_links(cell: Any) -> bool:
    try:
        return any(links_of(cell, "")[:2])
    except InputError:
        return False
