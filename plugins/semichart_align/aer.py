"""Alignment error rate (Och and Ney 2003)."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from semichart import InputError, Source, option, tokens, warn
from semichart_align.links import Link, parse_links

_NAACL = re.compile(r"([0-9]{1,9}) ([0-9]{1,9}) ([0-9]{1,9})(?: ([SP]))?(?: [0-9.]+)?", re.I)


class _Links(NamedTuple):
    """The links of a file, by the number of their pair, from 0."""

    sure: dict[int, set[Link]]
    possible: dict[int, set[Link]]  # the sure ones too
    pairs: int
    is_numbered: bool  # if so, the last pairs may have gone unmentioned for want of links


def _read(source: Source) -> _Links:
    lines = [tokens(line) for _, line in source.lines()]
    if next((words for words in lines if words), [""])[0].isdigit():
        return _read_naacl(source, lines)
    sure, possible = {}, {}
    for number, words in enumerate(lines):
        sure[number], doubtful = parse_links(words, source.where(number + 1))
        possible[number] = sure[number] | doubtful
    return _Links(sure, possible, len(lines), is_numbered=False)


def _read_naacl(source: Source, lines: Sequence[list[str]]) -> _Links:
    sure: dict[int, set[Link]] = defaultdict(set)
    possible: dict[int, set[Link]] = defaultdict(set)
    pairs = 0
    for number, words in enumerate(lines, 1):
        if not words:
            continue
        match = _NAACL.fullmatch(" ".join(words))
        if match is None or not int(match[1]):
            remedy = "write the pair, the source and the target position, each from 1, then S or P"
            raise InputError(
                f"this is not a link in NAACL's format; {remedy}", source.where(number)
            )
        pair, i, j = (int(each) - 1 for each in match.group(1, 2, 3))
        pairs = max(pairs, pair + 1)
        if min(i, j) >= 0:  # Position 0 is the null word, whose links are not scored.
            possible[pair].add((i, j))
            if match[4] not in ("P", "p"):
                sure[pair].add((i, j))
    return _Links(sure, possible, pairs, is_numbered=True)


@attrs.frozen(kw_only=True)
class AlignmentErrorRate:
    """Alignment error rate, precision and recall in percent, against sure and possible links.

    Each file is in Pharaoh's format or NAACL's.
    """

    skip: int = option(0, "predicted lines that come before the first gold pair", least=0)

    def __call__(self, gold: Source, predicted: Source) -> dict[str, float]:
        wanted, found = _read(gold), _read(predicted)
        if not any(wanted.possible.values()):
            raise InputError("the file holds no links; give the gold file first", gold.name)
        if found.pairs - self.skip != wanted.pairs:
            # Blank lines at the end of the gold file then stand for no pair.
            last = max(number for number, links in wanted.possible.items() if links)
            wanted = wanted._replace(pairs=last + 1)
        if found.pairs - self.skip < wanted.pairs and not found.is_numbered:
            counts = f"{max(found.pairs - self.skip, 0)} pairs, but {gold.name} has {wanted.pairs}"
            raise InputError(f"it has {counts}; align every gold pair", predicted.name)
        if found.pairs - self.skip > wanted.pairs:
            span = f"{self.skip + 1} to {self.skip + wanted.pairs} of {found.pairs}"
            warn(f"only the pairs {span} have gold links, so only they are scored", predicted.name)
        proposed = sure = sure_found = possible_found = 0
        for number in {*wanted.possible, *(each - self.skip for each in found.possible)}:
            if 0 <= number < wanted.pairs:
                links = found.possible.get(number + self.skip, set())
                proposed += len(links)
                sure += len(wanted.sure.get(number, ()))
                sure_found += len(links.intersection(wanted.sure.get(number, ())))
                possible_found += len(links.intersection(wanted.possible.get(number, ())))
        return {
            "aer": 100 - 100 * (sure_found + possible_found) / max(proposed + sure, 1),
            "precision": 100 * possible_found / max(proposed, 1),
            "recall": 100 * sure_found / max(sure, 1),
            "pairs": wanted.pairs,
            "links": proposed,
        }
