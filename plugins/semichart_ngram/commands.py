"""The `surprisal` verb."""

from collections.abc import Iterator
from typing import Any

import attrs

import semichart as sc
from semichart_ngram.backoff.trie import END, MARKERS

_BATCH = 2048


@attrs.frozen(kw_only=True)
class Surprisal:
    """Print each token with its surprisal in bits, a sentence a line.

    It serves any model that has the methods `surprisals` and `tokens`.
    """

    file: str = attrs.field(metadata={"help": "an n-gram model, an ARPA file or a grammar"})
    inputs: tuple[str, ...] = attrs.field(
        default=(), metadata={"help": "(default: standard input)", "positional": True}
    )
    encoding: str | None = sc.option(None, "of the text files read (default: UTF-8)")
    threads: int = sc.option(1, "results do not depend on it", least=1)

    def __call__(self) -> Iterator[str]:
        model: Any = sc.load(self.file, encoding=self.encoding, threads=self.threads)
        if not hasattr(model, "surprisals"):
            message = "this model does not predict word by word; give an n-gram model or a grammar"
            raise sc.InputError(message, self.file)
        records = model.read([sc.Source(path, self.encoding) for path in self.inputs or ["-"]])
        for batch in sc.batched(records, _BATCH):
            for (example, _), bits in zip(batch, model.surprisals(batch), strict=True):
                if model.is_blank(example):
                    yield ""
                else:
                    pairs = zip([*model.tokens(example), MARKERS[END]], bits, strict=True)
                    yield "\t".join(f"{token} {each:.4f}" for token, each in pairs)
