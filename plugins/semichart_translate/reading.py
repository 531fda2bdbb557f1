"""What a translation model reads apart from parallel text: source sentences, and phrase tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

import attrs

import semichart as sc
from semichart_align import Pair

_SCORES = re.compile(r"(\s+[0-9]+(\.[0-9]*)?(e-?[0-9]+)?){2,}\s*")


@attrs.frozen(kw_only=True)
class SourceFormat(sc.TokenFormat):
    """An example is a list of source words, or a `Pair`, whose source is translated."""

    expected: ClassVar[tuple[str, ...]] = ("pairs",)

    def example(self, value: Any, where: str) -> Any:
        return value if isinstance(value, Pair) else super().example(value, where)

    def from_pairs(
        self, records: Iterable[sc.Record[list[str]]], source: sc.Source
    ) -> Iterator[sc.Record[Any]]:
        if source.fields:
            return super().from_pairs(records, source)
        sc.warn("this is parallel text, so only the source side is translated", source.name)
        return (sc.Record(self.example(sides[0], where), where) for sides, where in records)

    def words(self, example: Any) -> Sequence[str]:
        return example.source if isinstance(example, Pair) else super().words(example)

    def write(self, example: Any, analysis: Sequence[str]) -> str:
        return " ".join(analysis)


def _recognise_phrases(opening: sc.Opening) -> sc.Evidence:
    rows = (line.split("|||") for line in opening.filled[:20])
    are_scored = all(len(row) > 2 and _SCORES.fullmatch(row[2]) for row in rows)
    return sc.Evidence.LIKELY if are_scored else sc.Evidence.NONE


def _read_phrases(source: sc.Source) -> list[sc.Record[sc.Model]]:
    return [sc.Record(sc.installed().get("importers", ".phrases")(source), source.name)]


PHRASE_TABLE = sc.Layout(
    "a phrase table",
    "model",
    _recognise_phrases,
    _read_phrases,
    "name it as the model's FILE, or with --phrase-table",
)
