"""How a tagger reads sentences, and writes them back with labels."""

from collections.abc import Callable, Iterator, Sequence

import attrs

import semichart as sc


@attrs.frozen(kw_only=True)
class LabelFormat(sc.SentenceFormat):
    """`label_index` finds the column of the labels, and `check` sees each file's first sentence."""

    label_index: Callable[[sc.Sentence], int | None]
    check: Callable[[sc.Sentence, str], None] | None

    def read_file(self, source: sc.Source) -> Iterator[sc.Record[sc.Sentence]]:
        records = super().read_file(source)
        for record in records:
            if record.value and self.check:
                self.check(*record)
            yield record
            if record.value:
                break
        yield from records

    def write(self, example: sc.Sentence, analysis: Sequence[str]) -> str:
        if example.layout != "conllu":
            return example.labelled(analysis)
        index = self.label_index(example) or 0
        if example and index >= len(example.rows[0]):
            cause = f"the model writes column {index + 1}, which this file lacks"
            raise sc.InputError(f"{cause}; give it the columns of the training data")
        return example.labelled(analysis, index)
