"""How a tagger reads sentences, and writes them back with labels."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import semichart as sc

_EMISSION = "to model such values, train hmm with --emission gaussian"
_NUMBERS = re.compile(r"[-+\d\s,;.eE]*\d\.\d[-+\d\s,;.eE]*")


def _holds_real_numbers(source: sc.Source) -> bool:
    """Whether a file opens with rows of decimals, after any header."""
    if source.layout or source.fields or source.path is None or source.suffix == ".parquet":
        return False
    rows = source.opening().filled[1:]
    return len(rows) > 1 and all(_NUMBERS.fullmatch(row[:200]) for row in rows)


@attrs.frozen(kw_only=True)
class LabelFormat(sc.SentenceFormat):
    """`label_index` finds the column of the labels, and `check` sees each file's first sentence."""

    label_index: Callable[[sc.Sentence], int | None]
    check: Callable[[sc.Sentence, str], None] | None

    def read_file(self, source: sc.Source) -> Iterator[sc.Record[sc.Sentence]]:
        if _holds_real_numbers(source):
            sc.warn(f"this looks like real numbers, but is read as words; {_EMISSION}", source.name)
        records = super().read_file(source)
        for record in records:
            if record.value and self.check:
                self.check(*record)
            yield record
            if record.value:
                break
        yield from records

    def example(self, value: Any, where: str) -> sc.Sentence:
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            raise sc.InputError(f"these are real numbers, and not words; {_EMISSION}", where)
        return super().example(value, where)

    def write(self, example: sc.Sentence, analysis: Sequence[str]) -> str:
        if example.layout != "conllu":
            return example.labelled(analysis)
        index = self.label_index(example) or 0
        if example and index >= len(example.rows[0]):
            cause = f"the model writes column {index + 1}, which this file lacks"
            raise sc.InputError(f"{cause}; give it the columns of the training data")
        return example.labelled(analysis, index)
