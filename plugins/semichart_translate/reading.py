"""What a translation model reads after training: sentences of the source language."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

import attrs

import semichart as sc
from semichart_align import Pair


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
