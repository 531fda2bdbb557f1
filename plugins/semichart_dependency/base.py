"""What the supervised and the unsupervised parser share: their input, output and constraints."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from semichart import (
    Batch,
    ChartBatch,
    ChartModel,
    Data,
    Derivation,
    Derivations,
    Example,
    InputError,
    Record,
    Sentence,
    batched,
    option,
    warn,
)
from semichart.arrays import Floats, Ints
from semichart_dependency import eisner
from semichart_dependency.sentences import (
    DEPREL,
    HEAD,
    MISSING,
    UNKNOWN_HEAD,
    UPOS,
    XPOS,
    ConlluFormat,
    Dependencies,
    as_conllu,
    conllu_sentence,
    heads_of,
    text_with_tree,
    with_heads,
)

_TREES_AT_ONCE = 2048


def _sample(text: str) -> list[str]:
    words, tags, heads, relations = zip(*(token.split("/") for token in text.split()), strict=True)
    return conllu_sentence(words, tags).filled({HEAD: heads, DEPREL: relations}).split("\n")


class ArcBatch(ChartBatch[Sentence, Dependencies]):
    """Sentences whose marginals are those of their arcs, unless an item is named."""

    def marginals(self, item: str | None) -> Sequence[Floats | None]:
        """Return arrays [head, dependent], with the posteriors of the root on the diagonal."""
        if item is not None:
            return super().marginals(item)
        by_item = [self.engine.marginals(self.corpus, each) for each in eisner.ARC_ITEMS]
        found: list[Floats | None] = []
        for rightward, leftward, root in zip(*by_item, strict=True):
            arcs = np.diag(root)
            if root.any():
                arcs[:-1] += rightward.reshape(-1, len(root))
                arcs.T[:-1] += leftward.reshape(-1, len(root))
            found.append(arcs if root.any() else None)
        return found


@attrs.define(kw_only=True, eq=False, slots=False)
class DependencyModel(ChartModel[Sentence, Dependencies]):
    """A model of projective trees, whose program has the items of `eisner.ARC_ITEMS`."""

    tags: Literal["upos", "xpos"] = option("upos", "the column of part-of-speech tags")
    constrained: bool = option(False, "keep the heads that the input has", reusable=True)
    max_length: int = option(1000, "leave longer sentences unparsed", least=1, reusable=True)

    risk_items: ClassVar = eisner.ARC_ITEMS
    example_suffix: ClassVar = ".conllu"
    examples: ClassVar = (
        *_sample("the/DET/2/det owl/NOUN/3/nsubj sleeps/VERB/0/root"),
        *_sample("owls/NOUN/2/nsubj hunt/VERB/0/root small/ADJ/4/amod mice/NOUN/2/obj"),
        *_sample("feed/VERB/0/root the/DET/3/det mice/NOUN/1/obj"),
        *_sample("mice/NOUN/2/nsubj hide/VERB/0/root"),
    )

    def format_for(self, *, training: bool = False) -> ConlluFormat:
        return ConlluFormat()

    def stream(self, data: Data, *, training: bool) -> Iterable[Record[Any]]:
        for sentence, where in super().stream(data, training=training):
            self._check_tag_set(sentence, where)
            yield Record(sentence, where)

    def _check_tag_set(self, sentence: Sentence, where: str) -> None:
        """Warn, once, of input whose tags are not of the kind that training saw."""
        known = self.vocabularies.get("Tag")
        if known is None or "_tags_doubted" in vars(self):
            return
        new = [tag for tag in self._tags_of(sentence) if tag not in known and tag != MISSING]
        if 2 * len(new) > len(sentence):
            vars(self)["_tags_doubted"] = True
            cause = f"training saw few of this sentence's tags, and no {new[0]}"
            warn(f"{cause}; the model's are like {' '.join(list(known)[-5:])}", where)

    def _tags_of(self, sentence: Sentence) -> list[str]:
        return sentence.column(UPOS if self.tags == "upos" else XPOS)

    def _parsed(self, sentence: Sentence) -> Sentence:
        """Return the sentence, or if it is too long an empty one, which has no derivation."""
        if set(self._tags_of(sentence)) == {MISSING} and MISSING not in self.vocabularies["Tag"]:
            message = f"the sentence has no {self.tags.upper()} tags, which the model needs"
            raise InputError(f"{message}; tag it first, with an hmm or crf model")
        return sentence if len(sentence) <= self.max_length else conllu_sentence([], [])

    def _trainable(self, records: Sequence[Record[Any]]) -> list[Record[Sentence]]:
        """Return the sentences that can be parsed, and name the others."""
        kept = []
        for sentence, where in records:
            if len(sentence) > self.max_length:
                message = f"training leaves out this sentence of {len(sentence)} words"
                warn(f"{message}; raise --max-length", where)
            elif len(sentence):
                kept.append(Record(sentence, where))
        return kept

    def _projective(self, records: Sequence[Record[Sentence]]) -> list[Record[Sentence]]:
        """Return the sentences with known heads that the rules can derive, and say what moved."""
        known = [heads_of(*record) for record in records]
        closest = eisner.closest_projective(known, self.threads)
        moved = [np.count_nonzero(a != b) for a, b in zip(known, closest, strict=True)]
        changed, result = np.flatnonzero(moved).tolist(), list(records)
        for number in changed:
            sentence, where = records[number]
            result[number] = Record(with_heads(sentence, closest[number]), where)
        if changed:
            warn(
                f"crossing arcs or several roots in {len(changed)} of {len(records)} sentences,"
                f" first here; the closest projective trees stand in, which moves {sum(moved)} of"
                f" {sum(map(len, known))} heads",
                records[changed[0]].where,
            )
        return result

    def batches(self, records: Sequence[Record[Sentence]]) -> list[Batch]:
        return [ArcBatch(self, records)]

    def constraints(self, example: Sentence) -> Example:
        heads = heads_of(self._parsed(example))
        return eisner.arc_masks(heads) if (heads != UNKNOWN_HEAD).any() else {}

    def decode(self, example: Sentence, derivation: Derivation) -> Dependencies:
        return self._trees([example], [eisner.derived_heads(derivation, len(example))])[0]

    def decode_all(
        self, examples: Sequence[Sentence], derivations: Derivations
    ) -> list[Dependencies | None]:
        heads = eisner.all_derived_heads(derivations, list(map(len, examples)))
        trees: list[Dependencies | None] = [None] * len(examples)
        parsed = np.flatnonzero(derivations.log_weights > -np.inf).tolist()
        for numbers in batched(parsed, _TREES_AT_ONCE):
            found = self._trees([examples[at] for at in numbers], [heads[at] for at in numbers])
            for at, tree in zip(numbers, found, strict=True):
                trees[at] = tree
        return trees

    def _trees(self, sentences: Sequence[Sentence], heads: Sequence[Ints]) -> list[Dependencies]:
        """Return the analyses that have these heads."""
        pairs = zip(sentences, heads, strict=True)
        return [Dependencies(tuple(each.words), tuple(own.tolist())) for each, own in pairs]

    def explain(self, example: Sentence) -> str:
        if len(example) > self.max_length:
            return f"the sentence has {len(example)} words; raise --max-length"
        return "the model gives every tree zero probability; train with a --pseudo-count"

    def _with_known_relations(self, sentence: Sentence, tree: Dependencies) -> Dependencies:
        """Under `constrained`, give each arc that the input has the relation that it has there."""
        if not self.constrained:
            return tree
        given = zip(sentence.column(HEAD), sentence.column(DEPREL), strict=True)
        relations = [
            own if relation == MISSING or old_head != str(head) else relation
            for (old_head, relation), head, own in zip(
                given, tree.heads, tree.relations, strict=True
            )
        ]
        return attrs.evolve(tree, relations=tuple(relations))

    def write(self, example: Sentence, analysis: Dependencies) -> str:
        """Return CoNLL-U. Relations of the input that no prediction replaces become `dep`."""
        sentence = as_conllu(example)
        if not analysis.relations and set(sentence.column(DEPREL)) - {MISSING}:
            unspecified = tuple("dep" if head else "root" for head in analysis.heads)
            analysis = attrs.evolve(analysis, relations=unspecified)
            analysis = self._with_known_relations(sentence, analysis)
        relations = analysis.relations or [MISSING] * len(sentence)
        return text_with_tree(sentence, list(map(str, analysis.heads)), relations)

    def write_failure(self, example: Sentence) -> str:
        nothing = [MISSING] * len(example)
        return text_with_tree(as_conllu(example), nothing, nothing)
