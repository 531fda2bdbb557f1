"""All that a decoder looks things up in, and how a model's file holds it."""

from __future__ import annotations

from typing import Any

import attrs

import semichart as sc
from semichart_ngram import NgramModel
from semichart_translate.tables.bitext import LexicalTables
from semichart_translate.tables.phrases import PhraseTable


@attrs.frozen(eq=False)
class Tables:
    source: sc.Vocabulary
    target: sc.Vocabulary
    lexicon: LexicalTables
    phrases: PhraseTable
    language: NgramModel
    lowercase: bool

    def embed(self, host: sc.Model) -> None:
        host.vocabularies |= {"Source": self.source, "Target": self.target}
        for name, part in (("lexicon", self.lexicon), ("phrases", self.phrases)):
            host.weights |= {f"{name}.{field}": table for field, table in part._asdict().items()}
        self.language.embed(host, "lm")

    @classmethod
    def embedded(cls, host: sc.Model, lowercase: bool) -> Tables:
        """Return what `embed` stored, checked so that compiled code can trust it."""
        source, target = host.vocabularies["Source"], host.vocabularies["Target"]

        def part(name: str, kind: Any) -> Any:
            found = kind(*(host.weights[f"{name}.{field}"] for field in kind._fields))
            if not found.is_valid((len(source), len(target))):
                raise sc.InputError(
                    f"the table of {name} is damaged; train or copy the model again"
                )
            return found

        lexicon, phrases = part("lexicon", LexicalTables), part("phrases", PhraseTable)
        return cls(source, target, lexicon, phrases, NgramModel.embedded(host, "lm"), lowercase)
