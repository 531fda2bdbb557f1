"""How well the words that are learnt for objects agree with a gold lexicon."""

from collections import Counter
from collections.abc import Iterator

import attrs

from semichart import InputError, Source, option, read_trees, tokens
from semichart_adaptor.grammars.tokeniser import unescaped

_SEPARATORS = str.maketrans(',;|"', "    ")
_OBJECT_HEADINGS = {"object", "referent", "meaning", "label"}


@attrs.define(kw_only=True)
class ReferentScore:
    """The pairs of an object and a word in some trees, against a gold list, in per cent.

    The gold file has an object and then a word on each line, between a comma or white space. The
    trees are those of `--trees`, in which `Word_dog` is a word for the object `dog`.
    """

    symbol: str = option("Word", "a word for an object has this label, then _ and the object")
    joiner: str = option("", "stands between the terminals of a gold word")

    def __call__(self, gold: Source, predicted: Source) -> dict[str, float]:
        """Score the distinct pairs, their tokens, and the commonest word of each gold object."""
        wanted, found = set(_gold_pairs(gold)), Counter(self._found_pairs(predicted))
        if not wanted:
            raise InputError("there is nothing to score; list objects with their words", gold.name)
        right, objects = wanted & set(found), {name for name, _ in wanted}
        commonest = dict(pair for pair, _ in reversed(found.most_common()))
        return {
            "commonest word accuracy": 100 * len(wanted & set(commonest.items())) / len(objects),
            "lexicon f1": 200 * len(right) / (len(wanted) + len(found)),
            "lexicon precision": 100 * len(right) / max(len(found), 1),
            "lexicon recall": 100 * len(right) / len(wanted),
            "token precision": 100 * sum(found[pair] for pair in right) / max(found.total(), 1),
        }

    def _found_pairs(self, predicted: Source) -> Iterator[tuple[str, str]]:
        prefix = f"{self.symbol}_"
        for tree, _ in read_trees(predicted):
            if not tree:
                continue
            for node in tree.subtrees():
                if node.label.startswith(prefix):
                    word = self.joiner.join(node.leaves())
                    yield node.label.removeprefix(prefix), unescaped(word)


def _gold_pairs(gold: Source) -> Iterator[tuple[str, str]]:
    """Yield each object with its word. A header may put the two in the other order."""
    word_is_first = False
    for number, line in gold.lines(comment="#"):
        fields = tokens(line.translate(_SEPARATORS))
        headings = [field.lower() for field in fields]
        if number == 1 and "word" in headings and not _OBJECT_HEADINGS.isdisjoint(headings):
            word_is_first = headings[0] == "word"
        elif len(fields) == 2:
            yield (fields[1], fields[0]) if word_is_first else (fields[0], fields[1])
        elif fields:
            message = f"this line has {len(fields)} fields; write an object and then one word"
            raise InputError(message, gold.where(number))
