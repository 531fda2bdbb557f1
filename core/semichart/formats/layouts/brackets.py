"""Penn brackets, with whatever treebanks and parsers put between the trees."""

import re
from collections.abc import Iterable, Iterator

from semichart.errors import InputError
from semichart.formats.spelling import composed
from semichart.formats.text import SPACE, Record, Source
from semichart.formats.trees import Tree

MAX_DEPTH = 100_000
_PIECE = re.compile(f"[()]|[^(){SPACE}]+")
# Before a tree on its line: tags of SGML, or an id or a score.
_PREFIX = re.compile(r"\s*(?:(?:<[^<>]*>\s*)+|[^\s()#%;]+\t\s*|[-+]?[\d.]+[:.]?\s+)(?=\()")
_CLOSING_TAG = re.compile(r"</\w+>")
# A line of SGML, a comment, or the copyright banner of a Penn Treebank file.
_NO_TREE = re.compile(r"\s*(<[/!?]?\w|<!--|[#%;]|//|\*x\*)")
_COMMENT_ENDS = {"/*": "*/", "/~*": "*~/"}  # CorpusSearch's
_FAILURE = re.compile(
    r"\s*(\(\s*\(\s*\)\s*\)|null|none|no ?parse( found)?|(parse )?fail(ed|ure)?"
    r"|sentence_skipped_or_unparsable)\.?",
    re.IGNORECASE,
)


def without_markup(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, bool]]:
    """Yield the numbered lines that are not markup, and whether each starts outside any tree."""
    depth, comment_end = 0, ""
    for number, written in lines:
        line = written.rstrip(SPACE)
        if comment_end:
            comment_end = "" if line.endswith(comment_end) else comment_end
            continue
        if depth <= 0 and line and line[0] != "(":
            if prefix := _PREFIX.match(line):
                line = line[prefix.end() :]
            elif _NO_TREE.match(line):
                continue
            elif end := _COMMENT_ENDS.get(line.split()[0] if line.strip() else ""):
                comment_end = "" if line.endswith(end) else end
                continue
        yield number, line, depth <= 0
        depth = max(depth, 0) + line.count("(") - line.count(")")


def is_failure(line: str) -> bool:
    """Whether the line is how some parser reports that it found no tree."""
    return bool(_FAILURE.fullmatch(line))


def parse_brackets(
    lines: Iterable[tuple[int, str]], source: Source, *, keep_blank: bool = False
) -> Iterator[Record[Tree | None]]:
    """Yield each tree as it is written. A parser's report of failure is a tree with no words."""
    stack: list[Tree] = []
    began, wants_label = 0, False
    for number, line, _ in without_markup(lines):
        if keep_blank and not line and not stack:
            yield Record(None, source.where(number))
        if not stack and is_failure(line):
            yield Record(Tree(""), source.where(number))
            continue
        pieces = _PIECE.findall(line)
        for piece in pieces if line.isascii() else map(composed, pieces):
            if piece == "(":
                began = began if stack else number
                stack.append(Tree(""))
                if len(stack) > MAX_DEPTH:
                    message = f"the tree is over {MAX_DEPTH:,} levels deep"
                    raise InputError(message, source.where(began))
            elif not stack:
                if _CLOSING_TAG.fullmatch(piece):
                    continue
                cause = "an extra `)`" if piece == ")" else f"{piece!r} outside the brackets"
                place = f"line {number} has {cause}; balance the brackets of the tree"
                raise InputError(place, source.where(began if piece == ")" and began else number))
            elif piece == ")":
                tree = stack.pop()
                if not stack:
                    yield Record(tree, source.where(began))
                elif tree.label:
                    stack[-1].children.append(tree)
                else:
                    raise _unlabelled(tree, source.where(began))
            elif wants_label:
                stack[-1].label = piece
            else:
                stack[-1].children.append(piece)
            wants_label = piece == "("
    if stack:
        raise InputError(_UNCLOSED, source.where(began))


_UNCLOSED = "the tree that begins here is never closed; add a `)`"


def _unlabelled(tree: Tree, where: str) -> InputError:
    if tree.children:
        return InputError(_UNCLOSED, where)  # Only a new tree opens without a label.
    return InputError("the tree holds `()`; write parentheses as -LRB- and -RRB-", where)
