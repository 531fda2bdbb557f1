"""The `surprisal` verb."""

from collections.abc import Iterator
from itertools import islice

import attrs

import semichart as sc
from semichart_ngram.model import NgramModel
from semichart_ngram.text import tokens_of
from semichart_ngram.trie import END, MARKERS

_BATCH = 2048


@attrs.frozen(kw_only=True)
class Surprisal:
    """Print each token with its surprisal in bits under an n-gram model, a sentence a line."""

    file: str = attrs.field(metadata={"help": "a saved n-gram model or an ARPA file"})
    inputs: tuple[str, ...] = attrs.field(
        default=(), metadata={"help": "(default: standard input)", "positional": True}
    )
    encoding: str | None = sc.option(None, "of the text files read (default: UTF-8)")
    threads: int = sc.option(1, "results do not depend on it", least=1)

    def __call__(self) -> Iterator[str]:
        model = sc.load(self.file, encoding=self.encoding, threads=self.threads)
        if not isinstance(model, NgramModel):
            raise sc.InputError("this is no n-gram model; make one with `train ngram`", self.file)
        records = model.read([sc.Source(path, self.encoding) for path in self.inputs or ["-"]])
        while batch := list(islice(records, _BATCH)):
            for (line, _), bits in zip(batch, model.surprisals(batch), strict=True):
                words = [*tokens_of(line, characters=model.units == "characters"), MARKERS[END]]
                pairs = zip(words, bits.tolist(), strict=True)
                yield "\t".join(f"{word} {each:.4f}" for word, each in pairs) if line else ""
