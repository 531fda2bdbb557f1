"""How well a segmentation agrees with a gold one."""

from collections import Counter
from itertools import accumulate, pairwise

import attrs

from semichart import InputError, Source, TokenFormat, option


def _ends(words: list[str]) -> list[int]:
    return list(accumulate(map(len, words), initial=0))


def _lack_labels(truths: list[list[str]], guesses: list[list[str]]) -> bool:
    """Whether every prediction is of its gold line without the first token."""
    pairs = [(truth, guess) for truth, guess in zip(truths, guesses, strict=True) if guess]
    return bool(pairs) and all("".join(truth[1:]) == "".join(guess) for truth, guess in pairs)


@attrs.define(kw_only=True)
class SegmentationScore:
    """F, precision and recall in per cent: of tokens, of boundaries within lines, of the lexicon.

    Each file has one utterance a line, with spaces between its segments. An empty predicted line
    is a failure, and finds nothing. Where each gold line starts with a label that the predictions
    leave out, as under the `referents` grammar, the labels are not scored.
    """

    labelled: bool = option(False, "the first token of each line of both files is a label")

    def __call__(self, gold: Source, predicted: Source) -> dict[str, float]:
        truths, guesses = (
            [words for words, _ in TokenFormat().read([each])] for each in (gold, predicted)
        )
        for lines in (truths, guesses):  # Editors add and drop blank lines at the end.
            while len(lines) > min(len(truths), len(guesses)) and not lines[-1]:
                lines.pop()
        if len(truths) != len(guesses):
            message = f"it has {len(guesses)} lines, but {gold.name} has {len(truths)}"
            raise InputError(f"{message}; give one line for each gold line", predicted.name)
        if not any(truths):
            raise InputError("there is nothing to score; give a segmented text", gold.name)
        if self.labelled:
            truths, guesses = ([line[1:] for line in each] for each in (truths, guesses))
        elif _lack_labels(truths, guesses):
            truths = [line[1:] for line in truths]
        counts: dict[str, Counter[str]] = {x: Counter() for x in ("token", "boundary", "lexicon")}

        def compare(level: str, wanted: set[object], found: set[object]) -> None:
            counts[level].update(wanted=len(wanted), found=len(found), right=len(wanted & found))

        for number, (truth, guess) in enumerate(zip(truths, guesses, strict=True), 1):
            if guess and "".join(truth) != "".join(guess):
                message = f"apart from spaces, this differs from {gold.where(number)}"
                raise InputError(f"{message}; segment the same text", predicted.where(number))
            compare("token", set(pairwise(_ends(truth))), set(pairwise(_ends(guess))))
            compare("boundary", set(_ends(truth)[1:-1]), set(_ends(guess)[1:-1]))
        compare("lexicon", set().union(*truths), set().union(*guesses))
        figures = {}
        for level, count in counts.items():
            right, wanted, found = 100 * count["right"], count["wanted"], count["found"]
            figures[f"{level} f1"] = 2 * right / max(wanted + found, 1)
            figures[f"{level} precision"] = right / max(found, 1)
            figures[f"{level} recall"] = right / max(wanted, 1)
        return figures
