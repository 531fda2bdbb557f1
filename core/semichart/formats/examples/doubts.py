"""Warnings about input that does not suit the model that reads it."""

import re
from collections.abc import Container, Iterable, Sequence, Sized

from semichart.errors import warn
from semichart.formats.text import Record

_ATTACHED = re.compile(r"""["“‘(¿¡]*([^\W\d_]+(?:['’-]\w+)*)["”’)]*[,.;:!?]["”’).,!?]*""")
_FEWEST_TOKENS, _FEWEST_CHARACTERS = 30, 200  # to judge by
_FEWEST_KNOWN = 25
_MOST_TOKENS = 300


def doubt_words(sample: Iterable[Record[Sequence[str]]], known: Container[str]) -> None:
    """Warn if the first examples look untokenised, or if most of their words are unknown."""
    words: list[str] = []
    first = ""
    for example, where in sample:
        words += example
        first = first or (where if example else "")
        if len(words) > _MOST_TOKENS:
            break
    unknown = [word for word in words if word not in known and word.lower() not in known]
    if glued := _untokenised(words, unknown, known):
        shown = " and ".join(map(repr, glued[:2]))
        cause = f"the text looks untokenised, with unknown words such as {shown}"
        warn(f"{cause}; split off punctuation as the training data did", first)
    elif 2 * len(unknown) > len(words) and _can_judge(words, known):
        cause = f"the model does not know {len(unknown)} of the first {len(words)} words"
        remedy = "check the language, the case, the tokenisation and `semichart inspect`"
        warn(f"{cause}, such as {unknown[0][:40]!r}; {remedy}", first)


def _can_judge(words: Sequence[str], known: Container[str]) -> bool:
    """A few words may be unknown by chance, and a toy model is not expected to know any."""
    are_enough = len(words) >= _FEWEST_TOKENS or sum(map(len, words)) >= _FEWEST_CHARACTERS
    return are_enough and not (isinstance(known, Sized) and len(known) < _FEWEST_KNOWN)


def _untokenised(words: Sequence[str], unknown: Sequence[str], known: Container[str]) -> list[str]:
    """Return the known words that are unknown for the punctuation on them, if that is the rule."""
    matches = filter(None, map(_ATTACHED.fullmatch, unknown))
    glued = [match[0] for match in matches if match[1] in known or match[1].lower() in known]
    if 50 * len(glued) < len(words):
        return []
    # A model of raw text knows most such words, and tokenised text has its marks apart.
    attached = sum(bool(_ATTACHED.fullmatch(word)) for word in words if word in known)
    apart = sum(word in (".", ",", "?", "!") for word in words)
    return glued if len(glued) > 3 * attached + apart else []
