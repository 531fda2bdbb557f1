"""Alignment error rate (Och and Ney 2003)."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import attrs

from semichart import InputError, Source, option, warn
from semichart_align.link_files import LinkFormat
from semichart_align.links import Link

_MUCH_LOWER = 20  # points of error


class _Links(NamedTuple):
    """The links of a file, by the number of their pair, from 0."""

    sure: dict[int, set[Link]]
    possible: dict[int, set[Link]]  # the sure ones too
    pairs: int
    is_numbered: bool  # if so, the last pairs may have gone unmentioned for want of links

    def moved(self, move: Callable[[int, int], Link]) -> "_Links":
        sure, possible = (
            {pair: {move(*link) for link in links} for pair, links in each.items()}
            for each in (self.sure, self.possible)
        )
        return self._replace(sure=sure, possible=possible)

    @property
    def has_zero(self) -> bool:
        return any(0 in link for links in self.possible.values() for link in links)


def _read(source: Source, first: int | None) -> _Links:
    sure, possible, is_numbered = {}, {}, False
    for line, (links, where) in enumerate(LinkFormat().read([source])):
        is_numbered = links.pair is not None
        pair = line if links.pair is None else links.pair
        sure[pair], possible[pair] = links.sure, links.sure | links.possible
        if first == 1 and not is_numbered and any(0 in link for link in possible[pair]):
            raise InputError("a link has position 0, so the file does not count from 1", where)
    found = _Links(sure, possible, max(sure, default=-1) + 1, is_numbered)
    return found.moved(_one_lower) if first == 1 and not is_numbered else found


def _one_lower(i: int, j: int) -> Link:
    return i - 1, j - 1


def _swapped(i: int, j: int) -> Link:
    return j, i


@attrs.frozen(kw_only=True)
class AlignmentErrorRate:
    """Alignment error rate, precision and recall in percent, against sure and possible links.

    Each file is in the format of Pharaoh, NAACL or GIZA++, or is a table with a field of links.
    """

    skip: int = option(0, "predicted lines that come before the first gold pair", least=0)
    gold_from: Literal[0, 1] | None = option(None, "the first position in GOLD's i-j (default: 0)")
    predicted_from: Literal[0, 1] | None = option(None, "the same for PREDICTED")
    swap: bool = option(False, "GOLD has the target position first")

    def __call__(self, gold: Source, predicted: Source) -> dict[str, float]:
        wanted, found = _read(gold, self.gold_from), _read(predicted, self.predicted_from)
        wanted = wanted.moved(_swapped) if self.swap else wanted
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
        figures = self._figures(wanted, found)
        self._doubt(figures["aer"], wanted, found, gold, predicted)
        return figures

    def _doubt(
        self, error: float, wanted: _Links, found: _Links, gold: Source, predicted: Source
    ) -> None:
        """Warn if the files seem to differ in their first position or in their order of sides."""
        if (
            wanted.has_zero != found.has_zero
            and (self.gold_from, self.predicted_from) == (None,) * 2
        ):
            role, name = ("predicted", predicted.name) if wanted.has_zero else ("gold", gold.name)
            both = (each if each.has_zero else each.moved(_one_lower) for each in (wanted, found))
            if (other := self._figures(*both)["aer"]) < error:
                cause = f"no link has position 0, so the {role} file seems to count from 1"
                warn(f"{cause}; with --{role}-from 1 the AER is {other:.1f}", name)
        elif error > _MUCH_LOWER:
            other = self._figures(wanted.moved(_swapped), found)["aer"]
            if other < error - _MUCH_LOWER and sum(map(len, wanted.possible.values())) > 10:
                remedy = f"{'without' if self.swap else 'with'} --swap the AER is {other:.1f}"
                warn(f"the files seem to have their sides in different orders; {remedy}", gold.name)

    def _figures(self, wanted: _Links, found: _Links) -> dict[str, float]:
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
