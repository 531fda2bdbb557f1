"""From a derivation of the parsing program to a tree in the user's symbols."""

from collections.abc import Iterable, Iterator, Sequence

from semichart import Derivation, Tree

_SUBTREES = {"none": 0, "one": 1, "two": 2}

Step = tuple[int, int | str]
"""A symbol, and its word or its number of subtrees."""


def steps_of(derivation: Derivation, words: Sequence[str]) -> Iterator[Step]:
    for rule, at in derivation:
        if rule == "word":
            yield at["A"], words[at["i"]]
        elif (subtrees := _SUBTREES.get(rule.partition("_")[0])) is not None:
            yield at["A"], subtrees


def tree_of(steps: Iterable[Step], labels: Sequence[str | None]) -> Tree:
    """Build the tree whose nodes come parents first. One with no label leaves only its children."""
    top = Tree("")
    waiting = [top]
    for symbol, below in steps:
        node = waiting.pop()
        if (label := labels[symbol]) is not None:
            node.children.append(node := Tree(label))
        if isinstance(below, str):
            node.children.append(below)
        else:
            waiting += [node] * below
    (tree,) = top.children
    assert isinstance(tree, Tree)
    return tree
