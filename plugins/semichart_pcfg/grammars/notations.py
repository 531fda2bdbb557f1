"""Grammar files: which notation one is in, and which of its lines are comments."""

import os
import re
from collections.abc import Iterator

from semichart import InputError, Source, tokens, warn
from semichart_pcfg.grammars import aliases, johnson_notation, nltk_notation
from semichart_pcfg.grammars.grammar import MAX_RULES, Grammar

_HASH_PARENT = re.compile(r"(#\S*?)\s*-+>")
_ODD_SPACE = re.compile(r"[^\S ]")
_ONLY_IN_NLTK = re.compile(r"""\[[\d.e+-]+\]$|\s\|\s|\s(['"])\S+\1(\s|$)""")


def read_grammar(file: str | os.PathLike[str] | Source, *, normalise: bool = True) -> Grammar:
    """Read a grammar in NLTK's notation or Johnson's, whichever its rules are written in.

    Johnson's weights are scaled to sum to one for each parent, unless `normalise` is false.
    NLTK's are kept as written.

    Args:
        file: The grammar file.
        normalise: Whether to scale the weights of Johnson's notation.
    """
    source = file if isinstance(file, Source) else Source(file)
    lines, comments = _rule_lines(source)
    is_johnson = _is_johnson([line for _, line in lines], source.suffix)
    grammar = (
        johnson_notation.read(lines, source) if is_johnson else nltk_notation.read(lines, source)
    )
    grammar = aliases.renamed(grammar, aliases.true_names(comments))
    if not all(line.isascii() for _, line in lines):
        for symbol in filter(_ODD_SPACE.search, grammar.nonterminals):
            warn(f"the nonterminal {symbol!r} holds a special space; type a plain one", source.name)
    return grammar.normalised() if is_johnson and normalise else grammar


def write_grammar(grammar: Grammar, notation: str = "nltk") -> Iterator[str]:
    """Yield the lines of a grammar file in the notation "nltk" or "johnson".

    Args:
        grammar: The grammar.
        notation: "nltk" or "johnson".

    Raises:
        InputError: The notation is unknown.
    """
    if notation not in ("nltk", "johnson"):
        raise InputError(f"unknown notation {notation!r}; use nltk or johnson")
    return nltk_notation.write(grammar) if notation == "nltk" else johnson_notation.write(grammar)


def _rule_lines(source: Source) -> tuple[list[tuple[int, str]], list[str]]:
    """Return the numbered lines of the rules, and the comments that define aliases."""
    lines, doubtful, comments = [], [], []
    for number, line in source.lines(comment="#"):
        line = line.lstrip(" \t")
        if not line.startswith("#"):
            lines += [(number, line)] if line else []
        elif line.startswith(aliases.COMMENT):
            comments.append(line)
        elif match := _HASH_PARENT.match(line):
            doubtful.append((number, line, match[1]))
        if len(lines) > MAX_RULES:
            message = f"the grammar has over {MAX_RULES:,} rules; drop the rarest"
            raise InputError(message, source.where(number))
    # `#` is a Penn tag, so `# -> ...` is a rule if another rule uses that symbol.
    used = {each for _, line in lines for each in tokens(line)} if doubtful else set()
    lines += [(number, line) for number, line, parent in doubtful if parent in used]
    return sorted(lines), comments


def _is_johnson(lines: list[str], suffix: str) -> bool:
    first = next((line for line in lines if "->" in line), None)
    if first is None:
        return suffix == ".lt"
    if not first.partition("->")[0].endswith("-"):
        return False
    has_numbers = len(tokens(first.partition("-->")[0])) > 1
    return suffix == ".lt" or has_numbers or not any(map(_ONLY_IN_NLTK.search, lines))
