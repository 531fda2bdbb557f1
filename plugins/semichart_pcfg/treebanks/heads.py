"""Which child heads a phrase, by a table that users can replace."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from semichart import InputError, Source, Tree, tokens

_DIRECTIONS = ("left", "right", "left-any", "right-any")
_BRACKET_TAGS = ("-LRB-", "-RRB-")


class HeadRules:
    """Lines of `LABEL DIRECTION CHILD...`; the bundled `penn.heads` explains them.

    Args:
        file: The table of head rules.

    Attributes:
        lines: The table as text, which `HeadRules(Source.of_lines(lines))` restores.
    """

    def __init__(self, file: str | os.PathLike[str] | Source = "bundled:penn.heads") -> None:
        source = file if isinstance(file, Source) else Source(file)
        self.lines: list[str] = []
        self._searches: dict[str, list[tuple[bool, list[set[str]]]]] = {}
        for number, line in source.lines(comment="#"):
            fields = tokens(line)
            if not fields or fields[0].startswith("#"):
                continue
            if len(fields) < 2 or fields[1] not in _DIRECTIONS:
                message = f"this is not a head rule; after the label, write one of {_DIRECTIONS}"
                raise InputError(message, source.where(number))
            label, direction, *wanted = fields
            groups = [set(wanted)] if direction.endswith("any") else [{each} for each in wanted]
            self._searches.setdefault(label, []).append((direction.startswith("left"), groups))
            self.lines.append(" ".join(fields))
        if not self.lines:
            raise InputError("the file has no head rules; write one such as `* left`", source.name)

    def head(self, label: str, children: Sequence[str]) -> int:
        """Return the position of the head among the labels of a phrase's children.

        Args:
            label: The label of the phrase.
            children: The labels of its children.
        """
        order = forwards = range(len(children))
        for from_left, groups in self._searches.get(label) or self._searches.get("*", []):
            order = forwards if from_left else forwards[::-1]
            for group in groups:
                for at in order:
                    if children[at] in group:
                        return at
        return next((at for at in order if not _is_punctuation(children[at])), order[0])

    def dependencies(self, tree: Tree) -> list[int]:
        """Return the head of each word of a cleaned tree, counting from 1; 0 marks the root.

        Args:
            tree: A cleaned tree.
        """
        heads = [0] * len(tree.leaves())
        spans = tree.spans()

        def attach(node: Tree, parts: list[Any]) -> tuple[int, int]:
            """Return the phrase's head word and its end."""
            _, position, end = next(spans)
            words, labels = [], []
            for child, part in zip(node.children, parts, strict=True):
                word, position = (position + 1,) * 2 if isinstance(child, str) else part
                if word:
                    words.append(word)
                    labels.append(child if isinstance(child, str) else child.label)
            chosen = words.pop(self.head(node.label, labels)) if words else 0
            for word in words:
                heads[word - 1] = chosen
            return chosen, end

        tree.fold(attach)
        return heads


def _is_punctuation(label: str) -> bool:
    return label in _BRACKET_TAGS or not any(map(str.isalnum, label))
