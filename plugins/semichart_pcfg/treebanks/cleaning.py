"""Raw treebank trees, made plain: no traces, no function tags, and one kind of root."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from semichart import Tree

ROOT = "TOP"
WRAPPERS = ("", "TOP", "ROOT", "S1", "VROOT")
TRACE = "-NONE-"
_CATEGORY = re.compile(r"-[^-]+-|.[^-=]*|")


def category(label: str) -> str:
    """Return a phrase's label without function tags and indices: `NP` for `NP-SBJ=2`."""
    match = _CATEGORY.match(label)
    assert match is not None
    return match[0]


def clean(tree: Tree) -> Tree | None:
    """Remove traces and function tags, and root the tree in `TOP`.

    A phrase left with one child of its own label is merged with it. Tags stay as they are.

    Args:
        tree: A tree as the treebank has it.

    Returns:
        The new tree, or None if no word is left.
    """

    def rebuild(node: Tree, parts: list[Any]) -> Tree | None:
        children = [part for part in parts if part is not None]
        if node.label == TRACE or not children:
            return None
        if node.is_preterminal:
            return Tree(node.label, children)
        label, first = category(node.label), children[0]
        repeats = len(children) == 1 and isinstance(first, Tree) and first.label == label
        return first if repeats and not first.is_preterminal else Tree(label, children)

    cleaned = tree.fold(rebuild)
    if cleaned is None:
        return None
    return Tree(ROOT, cleaned.children if tree.label in WRAPPERS else [cleaned])


def usual_root(trees: Iterable[Tree]) -> str | None:
    """Return the label of the outer bracket that wraps most raw trees; None if they have none.

    Args:
        trees: Trees as the treebank has them.
    """
    labels = Counter(tree.label if tree.label in WRAPPERS else None for tree in trees)
    return labels.most_common(1)[0][0] if labels else None


def with_root(tree: Tree, root: str | None) -> Tree:
    """Return a tree with a `usual_root` in the place of its `TOP`.

    Args:
        tree: A cleaned tree.
        root: What `usual_root` returned.
    """
    if root is not None:
        return Tree(root, tree.children)
    only = tree.children[0]
    return only if len(tree.children) == 1 and isinstance(only, Tree) else tree


def penn_word(word: str) -> str:
    """Return a word as bracket notation spells it.

    Args:
        word: The word, as it is written.
    """
    return word.replace("(", "-LRB-").replace(")", "-RRB-")
