"""The reranker's features (Charniak and Johnson 2005; Johnson and Ural 2010).

A feature is a string whose first word is its class. Each belongs to the lowest phrase that holds
all that it looks at, so the trees of one list share the work on the phrases that they share.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import attrs

from semichart import Tree
from semichart_pcfg import HeadRules

CLASSES = (
    "base",
    "rule",
    "word",
    "rule-ngram",
    "heads",
    "right-branching",
    "heaviness",
    "coordination",
    "edges",
    "tree-ngram",
)

_BINS = (0, 1, 2, 4, 8)
_CONJUNCTIONS = frozenset({"CC", "CONJP", "CCONJ", "CONJ", "KON"})
_PARALLEL_DEPTH = 4
_LONGEST_SPINE = 6  # labels kept on the way down to a word


@attrs.define(eq=False)
class Phrase:
    """A subtree at its place in the sentence. Equal ones are one object."""

    label: str
    start: int
    end: int
    children: tuple[Phrase, ...]  # none for a tag
    head: int = 0  # the place of the head child
    # The labels on the way down to the head word, the first word and the last, ending in the tag.
    head_spine: tuple[str, ...] = ()
    left_spine: tuple[str, ...] = ()
    right_spine: tuple[str, ...] = ()
    head_word: int = 0


def class_of(feature: str) -> str:
    return feature.partition(" ")[0]


class FeatureExtractor:
    """Finds the phrases and features of the parses of one sentence."""

    def __init__(self, words: Sequence[str], heads: HeadRules) -> None:
        self._heads = heads
        # Past either end of the sentence lies the same marker.
        self._words = [*(word.lower() for word in words), "(edge)", "(edge)"]
        self._is_mark = [not any(map(str.isalnum, word)) for word in words]
        self.before = [0, *accumulate(not each for each in self._is_mark)]  # real words, that is
        self._marks = [w if on else "_" for w, on in zip(words, self._is_mark, strict=True)]
        self._marks += ["(edge)"] * 2
        self._known: dict[tuple[Any, ...], Phrase] = {}

    def phrases(self, tree: Tree) -> list[Phrase]:
        """Return all of a tree's phrases and tags."""
        found: list[Phrase] = []
        stack: list[Phrase] = []
        for node, start, end in tree.spans():
            below = len(stack) - sum(isinstance(each, Tree) for each in node.children)
            key = node.label, start, end, tuple(stack[below:])
            if key not in self._known:
                self._known[key] = self._phrase(*key)
            stack[below:] = [self._known[key]]
            found.append(stack[-1])
        return found

    def _phrase(self, label: str, start: int, end: int, children: tuple[Phrase, ...]) -> Phrase:
        if not children:
            return Phrase(label, start, end, (), 0, (label,), (label,), (label,), start)
        head = self._heads.head(label, [each.label for each in children])
        below = children[head].head_spine, children[0].left_spine, children[-1].right_spine
        one, two, three = ((label, *each[1 - _LONGEST_SPINE :]) for each in below)
        return Phrase(label, start, end, children, head, one, two, three, children[head].head_word)

    def features(self, phrase: Phrase) -> Iterator[str]:
        if not phrase.children:
            yield f"word {phrase.label} {self._words[phrase.start]}"
            return
        for describe in _EXTRACTORS:
            yield from describe(self, phrase)

    def _rules(self, phrase: Phrase) -> Iterator[str]:
        rule = _rule(phrase)
        yield f"rule {rule}"
        yield f"rule {rule} head {self._words[phrase.head_word]}"
        for child in phrase.children:
            if child.children:
                yield f"rule {_rule(child)} under {phrase.label}"
            else:
                yield f"word {child.label} {self._words[child.start]} under {phrase.label}"

    def _rule_ngrams(self, phrase: Phrase) -> Iterator[str]:
        sides = ["<"] * phrase.head + ["="] + [">"] * len(phrase.children)
        labels = ["(", *(s + c.label for s, c in zip(sides, phrase.children, strict=False)), ")"]
        tags = ["", *(each.head_spine[-1] for each in phrase.children), ""]
        for at in range(len(labels) - 1):
            bigram = f"rule-ngram {phrase.label} {labels[at]} {labels[at + 1]}"
            yield bigram
            yield f"{bigram} tags {tags[at]} {tags[at + 1]}"
            if at:
                yield f"{bigram} after {labels[at - 1]}"

    def _heads_of(self, phrase: Phrase) -> Iterator[str]:
        head = phrase.children[phrase.head]
        word, tag = self._words[phrase.head_word], phrase.head_spine[-1]
        for child in (each for each in phrase.children if each is not head):
            side = "<" if child.start < head.start else ">"
            link = f"heads {phrase.label} {side} {child.label}"
            other, other_tag = self._words[child.head_word], child.head_spine[-1]
            distance = self._length(*sorted((phrase.head_word, child.head_word)))
            yield f"{link} {word} {other}"
            yield f"{link} {word} ({other_tag})"
            yield f"{link} ({tag}) {other}"
            yield f"{link} ({tag}) ({other_tag}) {distance}"
            yield f"heads projection {' '.join(child.head_spine)} under {phrase.label}"

    def _right_branching(self, phrase: Phrase) -> Iterator[str]:
        is_last = self.before[phrase.end] == self.before[-1]
        yield "right-branching on" if is_last else "right-branching off"

    def _heaviness(self, phrase: Phrase) -> Iterator[str]:
        size, rest = self._length(phrase.start, phrase.end), self._length(phrase.end, -1)
        yield f"heaviness {phrase.label} {size} {rest}"
        marks = self._marks[phrase.end - 1], self._marks[phrase.end]
        yield f"heaviness {phrase.label} {size} {rest} {' '.join(marks)}"

    def _coordination(self, phrase: Phrase) -> Iterator[str]:
        if not any(each.label in _CONJUNCTIONS for each in phrase.children[1:-1]):
            return
        conjuncts = [
            each
            for each in phrase.children
            if each.label not in _CONJUNCTIONS and self._length(each.start, each.end)
        ]
        for first, second in pairwise(conjuncts):
            gap = self._length(second.start, second.end) - self._length(first.start, first.end)
            yield f"coordination lengths {gap} {second is conjuncts[-1]}"
            yield f"coordination tags {first.head_spine[-1] == second.head_spine[-1]}"
            ours, theirs = [first], [second]
            for depth in range(_PARALLEL_DEPTH):
                alike = [each.label for each in ours] == [each.label for each in theirs]
                yield f"coordination depth {depth} {alike}"
                ours, theirs = ([c for p in level for c in p.children] for level in (ours, theirs))
                if not (alike and ours):
                    break

    def _edges(self, phrase: Phrase) -> Iterator[str]:
        words, edge, i, k = self._words, f"edges {phrase.label}", phrase.start, phrase.end
        yield f"{edge} {words[i - 1]} ["
        yield f"{edge} [ {words[i]}"
        yield f"{edge} {words[k - 1]} ]"
        yield f"{edge} ] {words[k]}"
        size, marks = self._length(i, k), self._marks
        yield f"{edge} {marks[i - 1]} [ {marks[i]} {marks[k - 1]} ] {marks[k]}"
        yield f"{edge} [ ({phrase.left_spine[-1]}) {size} ({phrase.right_spine[-1]}) ]"
        for left, right in pairwise(phrase.children):
            tags = f"({left.right_spine[-1]}) | ({right.left_spine[-1]})"
            yield f"edges {left.label} {tags}"
            yield f"edges {tags} {right.label}"

    def _tree_ngrams(self, phrase: Phrase) -> Iterator[str]:
        """The smallest fragment that joins two neighbouring words, with and without them."""
        for left, right in pairwise(phrase.children):
            spines = " ".join(left.right_spine), " ".join(right.left_spine)
            fragment = f"tree-ngram {phrase.label} ({spines[0]}) ({spines[1]})"
            yield fragment
            yield f"{fragment} {self._words[left.end - 1]} _"
            yield f"{fragment} _ {self._words[right.start]}"

    def _length(self, start: int, end: int) -> int:
        """Return the bin of the number of words, punctuation apart."""
        return bisect_left(_BINS, self.before[end] - self.before[start])


_EXTRACTORS: Sequence[Callable[[FeatureExtractor, Phrase], Iterator[str]]] = (
    FeatureExtractor._rules,
    FeatureExtractor._rule_ngrams,
    FeatureExtractor._heads_of,
    FeatureExtractor._right_branching,
    FeatureExtractor._heaviness,
    FeatureExtractor._coordination,
    FeatureExtractor._edges,
    FeatureExtractor._tree_ngrams,
)


def _rule(phrase: Phrase) -> str:
    return f"{phrase.label} > {' '.join(each.label for each in phrase.children)}"
