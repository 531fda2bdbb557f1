"""Known brackets, as inputs of the bracketed parsing program."""

from collections.abc import Sequence

import numpy as np

from semichart import Example, InputError, Vocabulary, warn
from semichart_pcfg.reading import Bracket
from semichart_pcfg.treebanks.cleaning import category


class Constraints:
    """Numbers a grammar's labels from 1. A symbol that trees do not show has the name 0."""

    def __init__(self, labels: Sequence[str | None], words: Vocabulary, empty_rules: bool) -> None:
        self._labels, self._words = Vocabulary([""]), words
        self._names = np.array([self._labels.add(each or "") for each in labels], dtype=np.int32)
        # Beside an empty constituent, a helper symbol can be the lowest over a whole phrase.
        self._least_in_phrase = int(not empty_rules)
        self._has_warned = False

    def inputs(self, length: int, brackets: Sequence[Bracket]) -> Example:
        least, label = np.zeros((2, length, length + 1), np.int32)
        most = np.full_like(least, len(self._labels))
        stacks: dict[tuple[int, int], list[int]] = {}
        for name, start, end in brackets:
            if not 0 <= start < end <= length:
                raise InputError(f"the bracket from {start} to {end} is outside the sentence")
            stacks.setdefault((start, end), []).extend(filter(None, [self._number(name)]))
        for (start, end), names in stacks.items():
            least[start, end] = self._least_in_phrase if end - start > 1 else 0
            label[start, end] = names[-1] if names else 0
            if len(set(names)) > 1:
                least[start, end] = most[start, end] = names[0]
        for start, end in stacks:
            most[:start, start + 1 : end] = most[start + 1 : end, end + 1 :] = -1
        return {"name": self._names, "least": least, "most": most, "label": label}

    def _number(self, label: str) -> int:
        number = self._labels.get(label, self._labels.get(category(label)))
        if number < 0 and label in self._words:
            raise InputError(f"{label!r} is a word, not a label; put a space after the `(`")
        if number < 0 and not self._has_warned:
            self._has_warned = True
            warn(f"the grammar has no label {label!r}; such brackets count as unlabelled")
        return max(number, 0)
