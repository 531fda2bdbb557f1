"""New trees, drawn from the top down."""

from bisect import bisect_right
from collections.abc import Collection, Iterator
from functools import cache

import numpy as np

from semichart import UnsupportedError
from semichart.arrays import offsets
from semichart_pcfg.grammars.analysis import total_weights
from semichart_pcfg.grammars.binarisation import Tables
from semichart_pcfg.parsing.derivations import Step

_ATTEMPTS = 1000
_STEPS_PER_WORD = 1000


def without_words(tables: Tables, words: Collection[str]) -> Tables:
    """Return the grammar in which each symbol's other words take over the weight of these."""
    lexical, size = tables.sparse("lexical"), len(tables.symbols)
    parents = lexical.keys[:, 0]
    kept = lexical.values * ~np.isin(lexical.keys[:, 1], tables.words.encode(words))
    before, after = (np.bincount(parents, each, size) for each in (lexical.values, kept))
    scaled = kept * (before / np.where(after > 0, after, 1))[parents]
    return tables._replace(weights=tables.weights | {"lexical": lexical.with_values(scaled)})


def draw_trees(tables: Tables, longest: int, rng: np.random.Generator) -> Iterator[list[Step]]:
    """Yield trees of at most `longest` words, in proportion to their weights.

    Each rule is weighed by the mass of its children, so the grammar need not be proper or tight.
    """
    mass = total_weights(tables)
    binary, unary, lexical = map(tables.sparse, ("binary", "unary", "lexical"))
    weights = np.concatenate(
        [
            binary.values * mass[binary.keys[:, 1]] * mass[binary.keys[:, 2]],
            unary.values * mass[unary.keys[:, 1]],
            lexical.values,
            tables.nothing,
        ]
    )
    parents = np.concatenate([*(t.keys[:, 0] for t in (binary, unary, lexical)), range(len(mass))])
    order, starts = np.argsort(parents, kind="stable"), offsets(np.bincount(parents))

    @cache
    def choices(symbol: int) -> tuple[list[int], list[float]]:
        rules = order[starts[symbol] : starts[symbol + 1]]
        rules = rules[weights[rules] > 0]
        return rules.tolist(), (weights[rules].cumsum()[:-1] / weights[rules].sum()).tolist()

    @cache
    def below(rule: int) -> str | list[int]:
        for table in (binary, unary, lexical):
            if rule < len(table.values):
                key: list[int] = table.keys[rule].tolist()
                return tables.words[key[1]] if table is lexical else key[:0:-1]
            rule -= len(table.values)
        return []

    def attempt() -> list[Step] | None:
        steps, waiting, words = list[Step](), [0], 0
        while waiting and words <= longest and len(steps) < _STEPS_PER_WORD * (words + 100):
            rules, bounds = choices(symbol := waiting.pop())
            children = below(rules[bisect_right(bounds, rng.random())])
            if isinstance(children, str):
                steps.append((symbol, children))
                words += 1
            else:
                steps.append((symbol, len(children)))
                waiting += children
        return None if waiting or words > longest else steps

    if not mass[0]:
        raise UnsupportedError("the grammar derives no sentence; see `semichart check-grammar`")
    while found := next(filter(None, (attempt() for _ in range(_ATTEMPTS))), None):
        yield found
    raise UnsupportedError(f"nearly every sentence has over {longest} words; raise --max-length")
