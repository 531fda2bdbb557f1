"""Reversible tree transforms, which split and binarise a treebank's symbols.

A transformed label is `LABEL~mark...^PARENT...`. One made by binarisation is
`@LABEL~mark...>SIBLING...^PARENT...`. These signs are percent-encoded in the treebank's labels.
"""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias
from urllib.parse import unquote

import attrs

from semichart import Tree
from semichart_pcfg.treebanks.heads import HeadRules

Binarisation: TypeAlias = Literal["left", "right", "head"]
Mark: TypeAlias = Literal["none", "unary", "base", "lone", "head", "verb"]

_SIGN = re.compile("[%@~^<>]")
_SIBLINGS = re.compile("(?:([<>])[^<>^]*)+")
_VERB_TAG = re.compile("V|MD$|AUX", re.IGNORECASE)


@lru_cache(maxsize=2**12)
def _quoted(label: str) -> str:
    return _SIGN.sub(lambda match: f"%{ord(match[0]):X}", label)


def _bare(label: str) -> str:
    return re.split("[~^<>]", label.removeprefix("@"), maxsplit=1)[0]


@lru_cache(maxsize=2**16)
def original_label(label: str) -> str | None:
    """Return the treebank's label behind a transformed one; None if binarisation made it.

    Args:
        label: A label of a transformed tree.
    """
    return None if label.startswith("@") else unquote(_bare(label))


def unsplit_tag(label: str) -> str:
    """Return a transformed tag without what it says of its surroundings."""
    return label.partition("^")[0].removesuffix("~L")


def without_siblings(label: str) -> str:
    """Return a binarised symbol that remembers only on which side its last sibling stood."""
    return _SIBLINGS.sub(r"\1", label)


class _Phrase(NamedTuple):
    tree: Tree
    label: str  # as in the treebank
    head_tag: str
    has_verb: bool


@attrs.frozen(kw_only=True)
class TreeTransform:
    """A reversible change of treebank trees. By default it only binarises, and forgets nothing.

    Args:
        binarise: How a long rule is divided: "left", "right" or from its "head".
        horizontal: How many siblings a binarised symbol remembers; None for all.
        vertical: How many labels a phrase carries, its own included.
        tag_parents: Whether tags carry their parent's label.
        marks: The further splits of labels to make, by name.
        function_words: Pairs of a tag and a lower-case word that get a tag of their own.
        heads: The rules that find each phrase's head.
    """

    binarise: Binarisation = "right"
    horizontal: int | None = None
    vertical: int = 1
    tag_parents: bool = False
    marks: Collection[Mark] = ()
    function_words: Collection[tuple[str, str]] = ()
    heads: HeadRules = attrs.field(factory=HeadRules)

    def apply(self, tree: Tree) -> Tree:
        """Return a cleaned tree with split labels, and at most two children to a node.

        Args:
            tree: The tree to change.
        """
        result = tree.fold(lambda node, parts: self._phrase(node, parts, node is tree)).tree
        if self.vertical > 1 or self.tag_parents:
            for node in result.subtrees():
                for child in node.children:
                    if isinstance(child, Tree):
                        child.label = in_context(
                            self, child.label, node.label, child.is_preterminal
                        )
        return result

    @staticmethod
    def undo(tree: Tree) -> Tree:
        """Return the tree that `apply` was given.

        Args:
            tree: The tree to change.
        """

        def restore(node: Tree, parts: list[Any]) -> list[Any]:
            children = [each for part in parts for each in ([part] if type(part) is str else part)]
            label = original_label(node.label)
            return children if label is None else [Tree(label, children)]

        restored: Tree = tree.fold(restore)[0]
        return restored

    def _phrase(self, node: Tree, parts: list[Any], is_root: bool) -> _Phrase:
        label = _quoted(node.label)
        if node.is_preterminal:
            if (node.label, word := parts[0].lower()) in self.function_words:
                label += f"~{_quoted(word)}"
            is_verb = bool(_VERB_TAG.match(node.label))
            return _Phrase(Tree(label, parts), node.label, node.label, is_verb)
        # A word with no tag gets one, which `undo` takes away like any other `@` symbol.
        phrases = [
            _Phrase(Tree(f"@{label}~W", [part]), "", "", False) if isinstance(part, str) else part
            for part in parts
        ]
        labels = [each.label for each in phrases]
        head = self.heads.head(node.label, labels) if parts else 0
        head_tag = phrases[head].head_tag if parts else ""
        has_verb = any(each.has_verb for each in phrases)
        if not is_root:
            flat = all(each.tree.is_preterminal for each in phrases)
            marks = {
                "unary": "U" if len(parts) == 1 else "",
                "base": "B" if flat else "",
                "verb": "V" if has_verb else "",
                "head": _quoted(head_tag) if _VERB_TAG.match(head_tag) else "",
            }
            label += "".join(f"~{marks[each]}" for each in self.marks if marks.get(each))
            if "lone" in self.marks and len(parts) == 1 and flat:
                phrases[0].tree.label += "~L"
        tree = self._binarised(label, [each.tree for each in phrases], labels, head)
        return _Phrase(tree, node.label, head_tag, has_verb)

    def _binarised(
        self, label: str, children: list[Tree], labels: Sequence[str], head: int
    ) -> Tree:
        """Peel children off from the outside in, left ones first, until two are left."""
        if len(children) <= 2:
            return Tree(label, children)
        last = len(children) - 1
        core = {"left": 0, "right": last, "head": head}[self.binarise]
        order = [*range(core), *range(last, core, -1)]
        steps = [("<" if at < core else ">") + _quoted(labels[at]) for at in order]
        stem = f"@{label}~{_quoted(labels[core])}" if self.binarise == "head" else f"@{label}"
        below = children[core]
        for done, at in reversed(list(enumerate(order))):
            first = 0 if self.horizontal is None else max(done - self.horizontal, 0)
            name = stem + ("".join(steps[first:done]) or steps[done - 1][0]) if done else label
            below = Tree(name, [children[at], below] if at < core else [below, children[at]])
        return below


def in_context(transform: TreeTransform, label: str, parent: str, is_tag: bool) -> str:
    """Return a label with the ancestors that it has below a transformed parent."""
    own, *ancestors = parent.split("^")
    if not label.startswith("@"):
        kept = int(transform.tag_parents) if is_tag else transform.vertical - 1
        ancestors = [_bare(own), *ancestors][:kept]
    return "^".join([label, *ancestors])
