"""Labelled bracket scores, as EVALB (Sekine and Collins) defines them."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate
from typing import NamedTuple

import attrs

from semichart import InputError, Record, Source, Tree, option, read_trees, recognise, tokens, warn
from semichart_pcfg.reading import read_treebank
from semichart_pcfg.treebanks.cleaning import ROOT, category, penn_word

Bracket = tuple[str, int, int]

# Every key of a parameter file, with the number of its values.
_KEYS = {
    **dict.fromkeys(("DEBUG", "MAX_ERROR", "CUTOFF_LEN", "LABELED", "QUOTE_LABEL"), 1),
    "DELETE_LABEL": 1,
    "DELETE_LABEL_FOR_LENGTH": 1,
    "EQ_LABEL": 2,
    "EQ_WORD": 2,
}
_MOST_ERRORS = 10  # that are reported one by one
_COLLINS = [
    *(f"DELETE_LABEL {each}" for each in ("TOP", "ROOT", "-NONE-", ",", ":", "``", "''", ".")),
    "DELETE_LABEL_FOR_LENGTH -NONE-",
    "EQ_LABEL ADVP PRT",
]


class _Leaf(NamedTuple):
    tag: str
    word: str


class BracketScorer:
    """Compares trees under an EVALB parameter file; by default, the settings of COLLINS.prm.

    Args:
        parameters: The parameter file.

    Attributes:
        cutoff: The most words of a sentence that counts in the score for short sentences.
    """

    def __init__(self, parameters: Source | None = None) -> None:
        source = parameters or Source.of_lines(_COLLINS)
        values: dict[str, list[list[str]]] = {key: [] for key in _KEYS}
        for number, line in source.lines(comment="#"):
            key, *given = tokens(line) or ["#"]
            if key.startswith("#"):
                continue
            numeric = key in ("CUTOFF_LEN", "LABELED")
            if _KEYS.get(key) != len(given) or (numeric and not given[0].isdecimal()):
                message = f"this is not an EVALB setting; give one of {', '.join(_KEYS)} its values"
                raise InputError(message, source.where(number))
            values[key].append(given)
        self.cutoff = int([["40"], *values["CUTOFF_LEN"]][-1][0])
        self._labelled = bool(int([["1"], *values["LABELED"]][-1][0]))
        self._deleted = {label for (label,) in values["DELETE_LABEL"]}
        self._uncounted = {label for (label,) in values["DELETE_LABEL_FOR_LENGTH"]}
        self._labels, self._words = _merged(values["EQ_LABEL"]), _merged(values["EQ_WORD"])

    def compare(self, gold: Tree, predicted: Tree | None) -> Counter[str]:
        """Return one sentence's counts: "matched", "gold" and "predicted" brackets, and more.

        None stands for a failed parse. If the trees disagree on which words are punctuation, the
        gold tags decide and "mismatched" is 1.

        Args:
            gold: The correct tree.
            predicted: The parser's tree.
        """
        leaves = _leaves(gold)
        kept = [leaf.tag not in self._deleted for leaf in leaves]
        wanted = self._brackets(gold, kept)
        counts = Counter(sentences=1, gold=wanted.total(), words=sum(kept))
        counts["length"] = sum(leaf.tag not in self._uncounted for leaf in leaves)
        if predicted is None or not (guesses := _leaves(predicted)):
            counts["failed"] = 1
            return counts
        scored = [leaf for leaf, keep in zip(leaves, kept, strict=True) if keep]
        chosen = [leaf.tag not in self._deleted for leaf in guesses]
        if self._text(guesses, chosen) != self._text(leaves, kept):
            counts["mismatched"] = 1
            chosen = self._aligned(leaves, guesses)
        found = self._brackets(predicted, chosen)
        tags = (leaf.tag for leaf, keep in zip(guesses, chosen, strict=True) if keep)
        counts["tagged"] = sum(
            self._label(leaf.tag) == self._label(tag)
            for leaf, tag in zip(scored, tags, strict=True)
        )
        counts["predicted"], counts["matched"] = found.total(), (found & wanted).total()
        counts["exact"] = int(found == wanted)
        counts["crossing"] = sum(
            times
            for (_, i, k), times in found.items()
            if any(i < start < k < end or start < i < end < k for _, start, end in wanted)
        )
        return counts

    def _label(self, label: str) -> str:
        return self._labels.get(label, label)

    def _text(self, leaves: list[_Leaf], kept: list[bool]) -> list[str]:
        words = (leaf.word for leaf, keep in zip(leaves, kept, strict=True) if keep)
        return [self._words.get(word, word) for word in words]

    def _aligned(self, leaves: list[_Leaf], guesses: list[_Leaf]) -> list[bool]:
        """Return which predicted words count, going by the gold tags."""
        real, guessed = ([leaf.tag != "-NONE-" for leaf in each] for each in (leaves, guesses))
        ours, theirs = self._text(leaves, real), self._text(guesses, guessed)
        if ours != theirs:
            pairs = zip([*ours, "the end"], [*theirs, "the end"], strict=False)
            gold, other = next((pair for pair in pairs if pair[0] != pair[1]), ("", ""))
            message = f"the tree has `{other}` where the gold tree has `{gold}`"
            raise InputError(f"{message}; give both files the same sentences in the same order")
        keep = (leaf.tag not in self._deleted for leaf in leaves if leaf.tag != "-NONE-")
        chosen = [is_word and next(keep) for is_word in guessed]
        if sum(chosen) != sum(leaf.tag not in self._deleted for leaf in leaves):
            raise InputError("the trees differ in their traces; add DELETE_LABEL -NONE-")
        return chosen

    def _brackets(self, tree: Tree, kept: list[bool]) -> Counter[Bracket]:
        place = list(accumulate(kept, initial=0))
        found: Counter[Bracket] = Counter()
        for node, start, end in tree.spans():
            label = category(node.label) or ROOT
            if not node.is_preterminal and place[start] < place[end] and label not in self._deleted:
                found[self._label(label) if self._labelled else "", place[start], place[end]] += 1
        return found


def _merged(pairs: list[list[str]]) -> dict[str, str]:
    """Map symbols that count as equal to one of them."""
    leaders: dict[str, str] = {}
    for pair in pairs:
        kept, dropped = (leaders.get(each, each) for each in pair)
        leaders = {each: kept if old == dropped else old for each, old in leaders.items()}
        leaders[dropped] = kept
    return leaders


def _leaves(tree: Tree) -> list[_Leaf]:
    tags = {start: node.label for node, start, _ in tree.spans() if node.is_preterminal}
    return [_Leaf(tags.get(at, ""), penn_word(word)) for at, word in enumerate(tree.leaves())]


def _percentages(counts: Counter[str]) -> dict[str, float]:
    def share(part: float, whole: float) -> float:
        return 100 * part / whole if whole else 0.0

    return {
        "f1": share(2 * counts["matched"], counts["gold"] + counts["predicted"]),
        "precision": share(counts["matched"], counts["predicted"]),
        "recall": share(counts["matched"], counts["gold"]),
        "exact match": share(counts["exact"], counts["sentences"]),
        "tagging accuracy": share(counts["tagged"], counts["words"]),
        "average crossing": counts["crossing"] / max(counts["sentences"], 1),
        "sentences": counts["sentences"],
    }


@attrs.frozen(kw_only=True)
class Brackets:
    """Labelled bracket precision, recall and F1 in per cent, as EVALB scores them.

    An empty line or `(())` is a failed parse, and counts against recall. A sentence whose words
    differ from the gold ones is reported and left out.
    """

    parameters: str | None = option(None, "an EVALB parameter file (default: as COLLINS.prm)")
    skip_mismatched: bool = option(
        False, "as EVALB does, leave out sentences whose trees disagree on what is punctuation"
    )

    def __call__(self, gold: Source, predicted: Source) -> dict[str, float]:
        scorer = BracketScorer(Source(self.parameters, gold.encoding) if self.parameters else None)
        every, short = Counter[str](), Counter[str]()
        pairs, errors = _pairs(gold, predicted), list[InputError]()
        for wanted, found, where in pairs:
            try:
                counts = scorer.compare(wanted, found)
            except InputError as error:
                errors.append(InputError(error.message, where))
                continue
            if counts["mismatched"] and self.skip_mismatched:
                warn("the trees disagree on what is punctuation, so they are left out", where)
                counts = Counter(mismatched=1)
            every += counts
            if counts["length"] <= scorer.cutoff:
                short += counts
        if len(errors) == len(pairs) or len(errors) > max(_MOST_ERRORS, len(pairs) // 2):
            raise errors[0]  # The files are out of step.
        for each in errors[:_MOST_ERRORS]:
            warn(f"{each.message.partition(';')[0]}, so the sentence is left out", each.where)
        if len(errors) > _MOST_ERRORS:
            warn(f"{len(errors)} of {len(pairs)} sentences are left out in all", predicted.name)
        return {
            **_percentages(every),
            **({"error sentences": len(errors)} if errors else {}),
            "failed parses": every["failed"],
            "punctuation mismatches": every["mismatched"],
            **{f"{name} brackets": every[name] for name in ("matched", "gold", "predicted")},
            f"f1 up to {scorer.cutoff} words": _percentages(short)["f1"],
        }


def _trees(source: Source) -> list[Record[Tree | None]]:
    """Return the trees of a file, with None for each blank line between them."""
    if recognise(source, ["trees"]).kind in ("trees", "text"):
        return list(read_trees(source, keep_blank=True))
    return [Record(example.tree, where) for example, where in read_treebank([source])]


def _pairs(gold: Source, predicted: Source) -> list[tuple[Tree, Tree | None, str]]:
    wanted, found = [tree for tree, _ in _trees(gold)], _trees(predicted)
    trees = [tree for tree in wanted if tree is not None]
    if not any(tree.leaves() for tree in trees):
        cause = "the gold trees have no words" if trees else "the gold file holds no trees"
        raise InputError(f"{cause}; give a treebank in Penn brackets", gold.name)
    # Blank lines may be failed parses, answers to blank lines, or mere spacing.
    parsed = [each for each in found if each.value is not None]
    if len(parsed) == len(trees):
        found = parsed
    elif len(found) == len(wanted):
        found = [each for each, tree in zip(found, wanted, strict=True) if tree is not None]
    while len(found) > len(trees) and found[-1].value is None:
        found.pop()
    if len(found) != len(trees):
        message = f"there are {len(found)} parses for {len(trees)} gold trees"
        raise InputError(f"{message}; keep an empty line for a failed parse", predicted.name)
    return [(tree, *each) for tree, each in zip(trees, found, strict=True)]
