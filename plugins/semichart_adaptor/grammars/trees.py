"""From rules in preorder to trees, and from trees to segments."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise

from semichart import InputError, Tree
from semichart_adaptor.grammars.grammar import LABEL_MARK, Grammar

_MOST_RULES = 2**24


def unfolded(labels: Sequence[Sequence[int]], tables: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return labels with each table's number replaced by the rules of its subtree."""
    known: dict[int, list[int]] = {}

    def unfold(label: Sequence[int]) -> list[int]:
        rules: list[int] = []
        for code in label:
            if code < 0 and code not in known:
                known[code] = unfold(tables[~code])
            rules += known[code] if code < 0 else [code]
            if len(rules) > _MOST_RULES:
                raise InputError(f"a cached subtree has over {_MOST_RULES:,} rules; train again")
        return rules

    return [unfold(label) for label in labels]


def is_label(grammar: Grammar, label: Sequence[int], roots: Sequence[int]) -> bool:
    """Whether codes spell one whole subtree, given the symbol of each table."""
    awaited = [int(grammar.parents[label[0]])]
    for code in label:
        if not awaited or awaited.pop() != (roots[~code] if code < 0 else grammar.parents[code]):
            return False
        if code >= 0:
            awaited += [child for child in grammar.bodies[code][::-1] if child >= 0]
    return not awaited


def walk(grammar: Grammar, rules: Iterable[int]) -> Iterator[tuple[str, int]]:
    """Yield ("open", symbol), ("leaf", terminal) and ("close", 0), from left to right."""
    bodies: list[Iterator[int]] = []
    for rule in rules:
        yield "open", grammar.parents[rule]
        bodies.append(iter(grammar.bodies[rule]))
        while bodies and ((child := next(bodies[-1], None)) is None or child < 0):
            if child is None:
                bodies.pop()
            yield ("close", 0) if child is None else ("leaf", ~child)


def leaves(grammar: Grammar, rules: Iterable[int]) -> list[int]:
    return [terminal for event, terminal in walk(grammar, rules) if event == "leaf"]


def tree(
    grammar: Grammar, rules: Iterable[int], words: Iterable[str], hidden: Collection[int]
) -> Tree:
    """Return the tree over these words, without the nodes of hidden symbols below its root."""
    path, remaining = [Tree("")], iter(words)
    for event, symbol in walk(grammar, rules):
        if event == "close":
            path.pop()
        elif event == "leaf":
            path[-1].children.append(next(remaining).removesuffix(LABEL_MARK))
        elif symbol in hidden and len(path) > 1:
            path.append(path[-1])
        else:
            path.append(Tree(grammar.symbols[symbol]))
            path[-2].children.append(path[-1])
    (root,) = path[0].children
    assert isinstance(root, Tree)
    return root


def boundaries(grammar: Grammar, rules: Iterable[int], wanted: Collection[int]) -> set[int]:
    """Return the positions at which a constituent of a wanted symbol starts or ends."""
    found, path, position = set(), [], 0
    for event, symbol in walk(grammar, rules):
        if event == "leaf":
            position += 1
            continue
        if event == "open":
            path.append(symbol)
        if (symbol if event == "open" else path.pop()) in wanted:
            found.add(position)
    return found


def segments(words: Sequence[str], cuts: Iterable[int], joiner: str) -> list[str]:
    """Cut a line at these positions. Its label is left out, but no other terminal."""
    first = int(words[0].endswith(LABEL_MARK))
    ends = sorted({first, *(cut for cut in cuts if cut > first), len(words)})
    return [joiner.join(words[start:stop]) for start, stop in pairwise(ends)]
