"""The `lexical-pcfg` model: every rule is conditioned on its head, and generates its modifier's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import semichart as sc
from semichart import Record, option
from semichart.arrays import Array, Floats, Ints, log, top_indices
from semichart.tables import SparseWittenBell
from semichart_parsers.parser import PrunedParser
from semichart_parsers.pruning.base_grammar import NOTHING, START
from semichart_parsers.pruning.charts import Charts
from semichart_parsers.pruning.forests import COPY, EMPTY, SCORED, UNIT, Forest, listed, scored
from semichart_parsers.pruning.lexicon import Lookup
from semichart_parsers.treebanks import binarised
from semichart_pcfg import HeadRules, TreeTransform, original_label

# One use of a rule. A missing head or modifier has the tag NOTHING; an unknown one, the word 0.
_COLUMNS = ("rule", "tag", "word", "mod_tag", "mod_word")
# What each outcome is conditioned on, from the least specific context to the most. A `relation`
# is a rule in the treebank's own labels, with the side of its head.
_CONTEXTS = {
    "rule": [("parent", "tag"), ("parent", "tag", "word")],
    "mod_tag": [("mod",), ("rule",), ("rule", "tag"), ("relation", "mod", "word")],
    "mod_word": [
        ("mod_tag", "mod"),
        ("mod_tag", "relation", "tag"),
        ("mod_tag", "relation", "word"),
    ],
}


@attrs.define(kw_only=True, eq=False, slots=False)
class LexicalPCFG(PrunedParser):
    """A treebank grammar in which each phrase carries its head word and tag (after Collins)."""

    head_rules: str = option("bundled:penn.heads", "a file of head rules")
    horizontal: int = option(1, "siblings that a binarised symbol remembers", least=0)
    vertical: int = option(2, "labels on a phrase: 2 adds its parent's", least=1, most=8)
    smoothing: float = option(4.0, "how far estimates lean to poorer contexts", above=0)

    def fit(self, records: Sequence[Record[Any]], training: sc.Training) -> None:
        idle = {"--iterations": training.iterations is not None, "--heldout": training.heldout}
        if given := [name for name, on in idle.items() if on]:
            sc.warn(f"a treebank is counted in one pass, so {' and '.join(given)} had no effect")
        heads = HeadRules(sc.Source(self.head_rules, self.encoding))
        transform = TreeTransform(
            binarise="head",
            horizontal=self.horizontal,
            vertical=self.vertical,
            marks=("unary", "base"),
            heads=heads,
        )
        trees = binarised(self.treebank(records, training), transform)
        self.count(trees)
        sides = [_head_is_right(heads, *names[:3]) for names in self.base_grammar.names]
        self.weights["head is right"] = np.array(sides)
        events = []
        for tree in trees:
            forest = self.base_grammar.forest(tree)
            headed = self._headed(forest, np.zeros(len(forest.rule)), 0.0)[1]
            events.append(self._events(forest, headed, self.lexicon.look_up(tree.words))[0])
        every = np.concatenate(events)
        is_phrasal = ~self.base_grammar.is_leaf[every[:, 0]]
        self.weights["events"] = every[is_phrasal]
        if self.corpus_weights:
            weights = np.repeat([tree.weight for tree in trees], list(map(len, events)))
            self.weights["event weights"] = weights[is_phrasal]

    @property
    def _event_weights(self) -> Floats:
        ones = np.ones(len(sc.values_of(self.weights["events"])))
        return sc.values_of(self.weights.get("event weights", ones))

    @property
    def _sides(self) -> Array:
        return sc.values_of(self.weights["head is right"])

    def validate(self) -> None:
        super().validate()
        events, limits = sc.values_of(self.weights["events"]), map(self._sizes.get, _COLUMNS)
        if (
            (self._sides.shape, self._sides.dtype.kind) != ((len(self.base_grammar),), "b")
            or not self._sides[self.base_grammar.parent == START].all()
            or (events.shape[1:], events.dtype.kind) != ((len(_COLUMNS),), "i")
            or self._event_weights.shape != (len(events),)
            or not np.all((self._event_weights > 0) & (self._event_weights <= 1))
            or np.any((events < 0) | (events >= np.array(list(limits))))
        ):
            raise sc.InputError("the counts of heads do not fit the rules; train the model again")

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return {
            **dict.fromkeys(("rule", "relation"), len(self.base_grammar)),
            **dict.fromkeys(("parent", "mod", "tag", "mod_tag"), len(self.base_grammar.symbols)),
            **dict.fromkeys(("word", "mod_word"), len(self.lexicon.words)),
        }

    @cached_property
    def _of_rules(self) -> dict[str, Ints]:
        """The fields of an event that its rule decides."""
        base_grammar, relations = self.base_grammar, sc.Vocabulary()
        texts = (
            f"{side} {' '.join(map(_label, names[:3]))}"
            for names, side in zip(base_grammar.names, self._sides, strict=True)
        )
        return {
            "parent": base_grammar.parent,
            "mod": np.where(self._sides, base_grammar.left, base_grammar.right),
            "relation": np.array(list(map(relations.add, texts))),
        }

    def _fields(self, events: Array) -> dict[str, Ints]:
        fields = dict(zip(_COLUMNS, events.T, strict=True))
        return fields | {name: each[fields["rule"]] for name, each in self._of_rules.items()}

    @cached_property
    def _estimates(self) -> dict[str, SparseWittenBell]:
        events = sc.values_of(self.weights["events"])
        has_modifier = events[:, _COLUMNS.index("mod_tag")] != NOTHING
        used = {outcome: has_modifier | (outcome == "rule") for outcome in _CONTEXTS}
        return {
            outcome: SparseWittenBell(
                outcome,
                contexts,
                self._fields(events[used[outcome]]),
                self._sizes,
                self.smoothing,
                self._event_weights[used[outcome]],
            )
            for outcome, contexts in _CONTEXTS.items()
        }

    def _headed(
        self, forest: Forest, posteriors: Floats, threshold: float
    ) -> tuple[Forest, Forest]:
        """Return the forest of the edges above a threshold, and that forest split by heads.

        In the second, `rule` is an edge of the first, and `start` is the leaf edge of the head.
        """
        from semichart_parsers.pruning.edges import list_headed_edges

        kept = EMPTY

        def fill(rows: Ints, least: float) -> int:
            nonlocal kept
            kept = forest.keep(np.exp(posteriors) > least)
            sides = self._sides[kept.rule] & (kept.rule != COPY)
            return list_headed_edges(np.column_stack(kept), sides, rows)

        headed = listed(fill, threshold)
        order = np.argsort(headed.parent, kind="stable")
        return EMPTY if headed is EMPTY else kept, Forest(*(each[order] for each in headed))

    def _events(self, forest: Forest, headed: Forest, lookup: Lookup) -> tuple[Array, Floats]:
        """Return the `_COLUMNS` of each headed edge, and P(word | tag) of its modifier."""
        tags = self.base_grammar.parent[forest.rule] * (forest.left == UNIT)
        words = lookup.words.clip(min=0)[forest.start]
        emissions = lookup.emissions[forest.start, tags]
        # The unit and the root have the head that comes after the last edge.
        tags, words, emissions = (np.append(each, 0) for each in (tags, words, emissions))
        heads = np.full(headed.parent[-1] + 1, len(forest.rule))
        heads[headed.parent] = headed.start
        rules, head = forest.rule[headed.rule], headed.start
        mod = heads[np.where(self._sides[rules] & (rules != COPY), headed.left, headed.right)]
        columns = rules, tags[head], words[head], tags[mod], words[mod]
        return np.column_stack(columns).astype(np.int32), emissions[mod]

    def _log_probabilities(self, events: Array, emissions: Floats) -> Floats:
        rules, estimates = events[:, 0], self._estimates
        weights = np.ones(len(events))
        phrasal = (rules != COPY) & ~self.base_grammar.is_leaf[rules]
        plain = self.base_grammar.probabilities[rules[phrasal]]
        weights[phrasal] = estimates["rule"].probabilities(self._fields(events[phrasal]), plain)
        modified = events[:, _COLUMNS.index("mod_tag")] != NOTHING
        fields = self._fields(events[modified])
        uniform = np.full(modified.sum(), 1 / self.base_grammar.is_leaf.sum())
        weights[modified] *= estimates["mod_tag"].probabilities(fields, uniform)
        weights[modified] *= estimates["mod_word"].probabilities(fields, emissions[modified])
        return log(weights)

    def _plain(self, forest: Forest, lookup: Lookup) -> Floats:
        emissions = lookup.emissions[forest.start, self.base_grammar.parent[forest.rule]]
        rules = np.where(forest.rule == COPY, 1, self.base_grammar.probabilities[forest.rule])
        return log(rules * np.where(forest.left == UNIT, emissions, 1))

    @property
    def engine(self) -> sc.Engine:
        return sc.Engine(SCORED)

    def charts(self, forests: list[Forest], lookups: list[Lookup], threshold: float) -> Charts:
        engines = [self.engine]
        corpus = scored(forests, list(map(self._plain, forests, lookups)))
        posteriors = Charts.over(forests, corpus, engines).posteriors()
        pairs = [self._headed(*each, threshold) for each in zip(forests, posteriors, strict=True)]
        scores = [
            self._log_probabilities(*self._events(*pair, lookup))
            for pair, lookup in zip(pairs, lookups, strict=True)
        ]
        kept, headed = zip(*pairs, strict=True)
        origins = [each.rule.clip(min=0) for each in headed]  # An empty forest's edge has none.
        return Charts(kept, scored(headed, scores), engines, origins)

    def show(self, top: int = 10) -> Iterator[str]:
        """Yield the commonest pairs of a head and a modifier, with the phrase that joins them."""
        fields = self._fields(sc.values_of(self.weights["events"]))
        rows = np.column_stack([fields[each] for each in ("word", "mod_word", "relation", "rule")])
        rows = rows[(fields["tag"] != NOTHING) & (fields["mod_tag"] != NOTHING)]
        _, firsts, counts = np.unique(rows[:, :3], axis=0, return_index=True, return_counts=True)
        for at in top_indices(counts, top):
            *ids, _, rule = rows[firsts[at]].tolist()
            head, modifier = self.lexicon.words.decode(ids)
            first, second = (modifier, head) if self._sides[rule] else (head, modifier)
            parent, left, right = map(_label, self.base_grammar.names[rule][:3])
            yield f"{counts[at]}\t{parent}({head}) -> {left}({first}) {right}({second})"


def _label(symbol: str) -> str:
    """Return a symbol's label in the treebank; for one made by binarisation, its phrase's."""
    return original_label(symbol.lstrip("@")) or ""


def _head_is_right(heads: HeadRules, parent: str, left: str, right: str) -> bool:
    """Find a rule's head. The start rule's is the missing right child: its child is a modifier."""
    if right.startswith("("):
        return parent.startswith("(")
    if left.startswith("@") != right.startswith("@"):
        return right.startswith("@")
    return bool(heads.head(_label(parent), [_label(left), _label(right)]))
