"""Treebanks as they are distributed, with ids, codes, empty elements, lemmas and features."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from semichart.errors import InputError, warn
from semichart.formats.layouts.brackets import is_failure, parse_brackets, without_markup
from semichart.formats.recognition import Evidence, Layout
from semichart.formats.spelling import composed
from semichart.formats.text import Opening, Record, Source
from semichart.formats.trees import TRACE, Tree

# Rebuilds one node from its rebuilt children, or returns None to drop it.
Repair = Callable[[Tree, list[Any]], Tree | None]

_SUFFIXES = (".mrg", ".ptb", ".tree", ".trees", ".psd")
# A sentence may start with a parenthesis too, but hardly with two that are followed by a label.
_START = re.compile(r"\s*(\([^\s()]*\s*\([^\s()]+(\s|\(|$)|\([^\s()]+$)")
_NOT_TEXT = ("ID", "CODE", "META", "METADATA", "LEMMA", "COMMENT")
_EMPTY_ELEMENT = re.compile(r"(\*[^\s*]+\*|\*|0)(-\d+)?")
_LITERAL_TAGS = ("NUM", "CD", "SYM", "PU", "FW", "LS", TRACE)  # under which 0 and * are words
_FEATURES = re.compile(r"(?<=.)(-[A-Z]+)?##.*##$")
_POSITIONED = re.compile(r"([0-9]{1,9})=(.+)")
_WORDS_AFTER_TREE = re.compile(r" [0-9]+\)+\t")
_DISCONTINUOUS = (
    "this is a discontinuous tree, which no context-free model can hold; make the trees"
    " continuous, as disco-dop and treetools can"
)
_TREES_TO_JUDGE = 10


def _recognise(opening: Opening) -> Evidence:
    if "(" not in opening.text:
        return Evidence.NONE
    lines = (each for each in without_markup(enumerate(opening.lines)) if each[1])
    _, first, _ = next(lines, (0, "", True))
    while is_failure(first):
        _, first, _ = next(lines, (0, "", True))
    if opening.suffix in _SUFFIXES:
        return Evidence.CERTAIN if first.lstrip().startswith("(") else Evidence.POSSIBLE
    if not first.lstrip().startswith("("):
        return Evidence.NONE
    _, second, _ = following = next(lines, (0, "", False))
    if not _START.match(f"{first} {second}" if first.strip() == "(" else first):
        return Evidence.NONE
    if _WORDS_AFTER_TREE.search(first):
        return Evidence.CERTAIN
    starts = [line for _, line, is_outside in (following, *lines) if is_outside]
    trees = sum(line.lstrip().startswith("(") or is_failure(line) for line in starts)
    is_closed = first.endswith((")", ">")) or first.count("(") > first.count(")")
    return Evidence.CERTAIN if is_closed and trees >= 0.8 * len(starts) else Evidence.POSSIBLE


def _has_one_line_a_tree(opening: Opening) -> bool:
    lines = without_markup(enumerate(opening.lines))
    first = next((line for _, line, _ in lines if line), "")
    return first.count("(") <= first.count(")") and not opening.first.startswith("*x*")


def read_trees(source: Source, *, keep_blank: bool = False) -> Iterator[Record[Tree | None]]:
    """Yield each tree of a treebank, on however many lines.

    An unlabelled bracket gets the label "". Ids, codes, lemmas and features are left out, and
    empty elements come under `-NONE-`. A parser's report of failure is a tree with no words.

    Args:
        source: a file in Penn brackets.
        keep_blank: yield None for a blank line outside any tree, which may be a failed parse.

    Raises:
        InputError: if the brackets do not balance, or a tree is discontinuous.
    """
    opening = source.opening()
    sample = _first_trees(opening, source)
    repairs = _repairs(sample, opening, source)
    leaves = [leaf for tree in sample for leaf in tree.leaves()]
    has_positions = bool(leaves) and all(map(_POSITIONED.fullmatch, leaves))
    if leaves and all(map(str.isdecimal, leaves)) and _WORDS_AFTER_TREE.search(opening.first):
        raise InputError(_DISCONTINUOUS, source.name)
    for tree, where in parse_brackets(source.written_lines(), source, keep_blank=keep_blank):
        if tree is None or not tree.children:
            yield Record(tree, where)
            continue
        repaired: Tree | None = _without_positions(tree, where) if has_positions else tree
        for repair in repairs:
            repaired = repaired and repaired.fold(repair)
        if repaired or keep_blank:
            yield Record(repaired, where)


def _first_trees(opening: Opening, source: Source) -> list[Tree]:
    trees: list[Tree] = []
    with contextlib.suppress(InputError):  # The opening may stop in the middle of a tree.
        for tree, _ in parse_brackets(enumerate(opening.lines, 1), source):
            trees += [tree] if tree and tree.children else []
            if len(trees) == _TREES_TO_JUDGE:
                break
    return trees


def _repairs(sample: Sequence[Tree], opening: Opening, source: Source) -> list[Repair]:
    """Return what a treebank with this opening needs, so that a clean one costs nothing."""
    repairs: list[Repair] = []
    lowest = [node for tree in sample for node in tree.subtrees() if _is_lowest(node)]
    if 2 * sum(not node.children for node in lowest) > len(lowest):
        word = next(node for node in lowest if not node.children)
        cause = (
            f"the trees have no words outside brackets, so {word} and its like are read as words"
        )
        warn(f"{cause}; if they are tags, put each one's word after it", source.name)
        return [_unwrap_words]
    if "##" in opening.text:
        repairs.append(_cut_features)
    has_ids = any(node.label in _NOT_TEXT for tree in sample for node in _children(tree))
    if (has_ids and any(not tree.label for tree in sample)) or _has_bare_traces(sample):
        source.remarks.append("without ids, codes and empty elements")
        repairs.append(_drop_annotation)
        lowest = [n for n in lowest if n.label not in _NOT_TEXT and not _is_empty_element(n)]
    words = [" ".join(map(str, node.children)) for node in lowest if node.label != TRACE]
    for separator in " -/|@":
        if _have_lemmas(words, separator):
            source.remarks.append("without what follows the word in each leaf")
            return [*repairs, partial(_cut_lemma, separator)]
    return repairs


def _children(tree: Tree) -> list[Tree]:
    return [child for child in tree.children if isinstance(child, Tree)]


def _is_lowest(node: Tree) -> bool:
    return not _children(node)


def _is_empty_element(node: Tree) -> bool:
    match = _EMPTY_ELEMENT.fullmatch(str(node.children[0])) if node.is_preterminal else None
    if node.label == TRACE or not match:
        return False
    is_literal = node.label.startswith(_LITERAL_TAGS) or not node.label[:1].isalpha()
    return match[1] not in ("0", "*") or not is_literal


def _has_bare_traces(sample: Sequence[Tree]) -> bool:
    """Whether a phrase holds an empty element with no `-NONE-`, as in `(NP-SBJ *pro*)`."""
    nodes = (node for tree in sample for node in tree.subtrees())
    return any(node.label.startswith(("NP-", "WNP")) and _is_empty_element(node) for node in nodes)


def _drop_annotation(node: Tree, parts: list[Any]) -> Tree | None:
    children = [part for part in parts if part is not None]
    if node.label in _NOT_TEXT or not children:
        return None
    label = node.label if node.label.startswith(";") else node.label.partition(";")[0]
    if len(children) == 1 and isinstance(children[0], Tree) and children[0].label == "ORTHO":
        children = children[0].children
    rebuilt = Tree(label, children)
    return Tree(label, [Tree(TRACE, children)]) if _is_empty_element(rebuilt) else rebuilt


def _cut_features(node: Tree, parts: list[Any]) -> Tree:
    """`NN-NK##lem=Möwe|case=nom##` becomes `NN`."""
    words = [_FEATURES.sub("", part) if isinstance(part, str) else part for part in parts]
    return Tree(_FEATURES.sub("", node.label), words)


def _unwrap_words(node: Tree, parts: list[Any]) -> Tree:
    """`(NN (word))` becomes `(NN word)`. A word of several parts is joined by `_`."""
    if len(parts) == 1 and isinstance(only := node.children[0], Tree) and _is_lowest(only):
        return Tree(node.label, ["_".join([only.label, *only.leaves()])])
    return Tree(node.label, parts)


def _word_and_lemma(leaf: str, separator: str) -> tuple[str, str]:
    cuts = [at for at in range(1, len(leaf) - 1) if leaf[at] == separator]
    if not cuts:
        return leaf, ""
    # A hyphen in the word is in its lemma too.
    cut = cuts[(len(cuts) - 1) // 2] if separator == "-" else cuts[0]
    return leaf[:cut], leaf[cut + 1 :]


def _have_lemmas(leaves: Sequence[str], separator: str) -> bool:
    if len(leaves) < 2 or sum(separator in leaf[1:-1] for leaf in leaves) < 0.8 * len(leaves):
        return False
    pairs = [_word_and_lemma(leaf.lower(), separator) for leaf in leaves]
    alike = sum(
        (bool(lemma) and word.startswith(lemma[:3])) or "=" in lemma for word, lemma in pairs
    )
    return 3 * alike > len(leaves)


def _cut_lemma(separator: str, node: Tree, parts: list[Any]) -> Tree:
    if not parts or node.label == TRACE or not _is_lowest(node):
        return Tree(node.label, parts)
    written = " ".join(getattr(part, "written", part) for part in parts)
    return Tree(node.label, map(composed, _word_and_lemma(written, separator)[0].split(" ")))


def _without_positions(tree: Tree, where: str) -> Tree:
    """Read disco-dop's leaves, such as `0=word`, if the tree happens to be continuous."""

    def rebuild(node: Tree, parts: list[Any]) -> tuple[int, int, Tree]:
        spans = sorted(map(span_of, parts), key=lambda span: span[0])
        if not spans or any(a[1] != b[0] for a, b in pairwise(spans)):
            raise InputError(_DISCONTINUOUS, where)
        return spans[0][0], spans[-1][1], Tree(node.label, [span[2] for span in spans])

    def span_of(part: Any) -> Any:
        if not isinstance(part, str):
            return part
        if not (match := _POSITIONED.fullmatch(part)):
            raise InputError(f"{part!r} has no position; write it as 0=word", where)
        return int(match[1]), int(match[1]) + 1, match[2]

    return tree.fold(rebuild)[2]


def _read(source: Source) -> Iterator[Record[Tree | None]]:
    # Where trees take several lines, a blank one is only spacing.
    return read_trees(source, keep_blank=_has_one_line_a_tree(source.opening()))


TREES = Layout("a treebank in Penn brackets", "trees", _recognise, _read)
