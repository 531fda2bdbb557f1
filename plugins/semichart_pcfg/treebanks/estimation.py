"""A grammar from transformed trees: relative frequencies, smoothed toward the unsplit symbols."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from semichart import Sparse, Tree
from semichart.tables import witten_bell
from semichart_pcfg.grammars.binarisation import Tables, binarise
from semichart_pcfg.grammars.grammar import Grammar, Rule
from semichart_pcfg.treebanks.cleaning import ROOT
from semichart_pcfg.treebanks.lexicon import LexicalCounts
from semichart_pcfg.treebanks.transforms import (
    TreeTransform,
    in_context,
    original_label,
    without_siblings,
)
from semichart_pcfg.treebanks.word_classes import WordClasses

Expansion = tuple[tuple[str, bool], ...]
"""Children without their ancestors, each with whether it is a tag. Empty for a word."""
Counts = dict[Expansion, float]

_FRAGMENTS = "@fragments"
_FRAGMENTS_WEIGHT = 1e-15
_NEGLIGIBLE = 1e-3  # for a rule that only smoothing supports
_RARE_SYMBOL = 10
_PHRASE_SMOOTHING = 0.5
_CLOSED_CLASS = 0.01  # the largest share of a closed tag's tokens that occur just once
_FREQUENT = 20  # the fewest tokens of a function word
_WHOLE_TAG = 0.95  # a word with this share of its tag gains nothing by a split


def function_words(trees: Iterable[Tree], count: int) -> set[tuple[str, str]]:
    """Return the commonest pairs of a closed-class tag and a word, bar those alone in their tag."""
    pairs = Counter(
        (node.label, str(node.children[0]).lower())
        for tree in trees
        for node in tree.subtrees()
        if node.is_preterminal
    )
    totals, singletons = Counter[str](), Counter[str]()
    for (tag, _), times in pairs.items():
        totals[tag] += times
        singletons[tag] += times == 1
    closed = {tag for tag, total in totals.items() if singletons[tag] <= _CLOSED_CLASS * total}
    frequent = [
        (tag, word)
        for (tag, word), times in pairs.most_common()
        if tag in closed and _FREQUENT <= times < _WHOLE_TAG * totals[tag]
    ]
    return set(frequent[:count])


def estimate(
    trees: Sequence[Tree],
    weights: Sequence[float],
    transform: TreeTransform,
    classes: WordClasses | None,
    smoothing: float,
) -> Tables:
    """Return the grammar of some cleaned trees, each with its weight."""
    expansions: dict[str, Counts] = defaultdict(lambda: defaultdict(float))
    tagged = []
    transformed = [list(transform.apply(tree).subtrees()) for tree in trees]
    if smoothing:
        _merge_rare_symbols([node for nodes in transformed for node in nodes])
    for nodes, weight in zip(transformed, weights, strict=True):
        tagged.append(sentence := list[tuple[str, str]]())
        for node in nodes:
            below = [each for each in node.children if isinstance(each, Tree)]
            children = tuple((each.label.partition("^")[0], each.is_preterminal) for each in below)
            expansions[node.label][children] += weight
            if not below:
                sentence.append((node.label, str(node.children[0])))
    rules, tags = [], {}
    for rule in _reachable_rules(expansions, transform, smoothing):
        if rule.children:
            rules.append(rule)
        else:
            tags[rule.parent] = rule.weight
    if smoothing:
        rules += _fragment_rules(expansions, tags)
    # This rule only holds the start symbol's place, in case it is a tag.
    tables = binarise(Grammar(rules or [Rule(ROOT, (ROOT,), 0.0)], ROOT))
    lexicon = LexicalCounts(tagged, weights, classes, smoothing)
    return _with_lexicon(tables, lexicon, tags)


def _merge_rare_symbols(nodes: list[Tree]) -> None:
    """Let a rare binarised symbol forget its siblings, which makes the chart much narrower."""
    parts = [(node, node.label.partition("^")[0]) for node in nodes if node.label.startswith("@")]
    counts = Counter(name for _, name in parts)
    for node, name in parts:
        if counts[name] < _RARE_SYMBOL:
            node.label = without_siblings(node.label)


def _reachable_rules(
    expansions: dict[str, Counts], transform: TreeTransform, smoothing: float
) -> Iterator[Rule]:
    """Yield each symbol's rules, which may bring new symbols. No children stands for a word."""
    pooled: dict[tuple[str, ...], Counts] = defaultdict(lambda: defaultdict(float))
    for symbol, counts in expansions.items():
        parts = symbol.split("^")
        for size in range(1, len(parts) + 1):
            for expansion, count in counts.items():
                pooled[tuple(parts[:size])][expansion] += count
    agenda, seen = [ROOT], {ROOT}
    for symbol in agenda:
        parts, own = symbol.split("^"), expansions.get(symbol, {})
        levels = [pooled[tuple(parts[:size])] for size in range(1, len(parts) + 1)]
        shares = _interpolated(levels if smoothing else [own], smoothing * _PHRASE_SMOOTHING)
        floor = min(_NEGLIGIBLE, max(shares.values()))
        kept = {each: share for each, share in shares.items() if share >= floor or each in own}
        total = sum(kept.values())
        for expansion, share in kept.items():
            children = tuple(in_context(transform, each, symbol, tag) for each, tag in expansion)
            agenda += [each for each in dict.fromkeys(children) if each not in seen]
            seen.update(children)
            yield Rule(symbol, children, share / total)


def _interpolated(levels: list[Counts], strength: float) -> dict[Expansion, float]:
    """Return the distribution of the last context. Each backs off to the one before it."""
    expansions = list(levels[0])
    counts = np.array([[level.get(each, 0) for each in expansions] for level in levels if level])
    shares = counts[0] / counts[0].sum()
    for narrower in counts[1:]:
        shares = witten_bell(narrower, shares, strength)
    return dict(zip(expansions, shares.tolist(), strict=True))


def _fragment_rules(expansions: dict[str, Counts], tags: Iterable[str]) -> list[Rule]:
    """Let any row of phrases be a sentence, at a weight so low that only a failure does so."""
    counts = dict.fromkeys(tags, 1.0)
    for symbol, seen in expansions.items():
        if symbol != ROOT and original_label(symbol) is not None:
            counts[symbol] = counts.get(symbol, 0) + sum(seen.values())
    counts.pop(ROOT, None)
    total = 2 * sum(counts.values())
    return [Rule(ROOT, (_FRAGMENTS,), _FRAGMENTS_WEIGHT)] + [
        Rule(_FRAGMENTS, children, times / total)
        for symbol, times in counts.items()
        for children in ((symbol,), (_FRAGMENTS, symbol))
    ]


def _with_lexicon(tables: Tables, lexicon: LexicalCounts, tags: dict[str, float]) -> Tables:
    keys, values = [], []
    for tag, share in tags.items():
        words, weights = lexicon.emissions(tag)
        keys.append(np.column_stack([np.full(len(words), tables.symbols.get(tag)), words]))
        values.append(weights * share)
    shape = len(tables.symbols), len(lexicon.words)
    lexical = Sparse(shape, np.concatenate(keys), np.concatenate(values))
    return tables._replace(weights=tables.weights | {"lexical": lexical}, words=lexicon.words)
