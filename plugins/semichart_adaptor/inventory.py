"""Apply a grammar file to the data that it is to learn from."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs

from semichart import InputError, Source, tokens, warn
from semichart_adaptor import notation
from semichart_adaptor.grammar import LABEL_MARK
from semichart_adaptor.vowels import guess_vowels


class Spelling(NamedTuple):
    """How the tokens of a line become terminals."""

    units: str
    labelled: bool  # whether the first token is a label, which stays whole

    def terminals(self, words: Sequence[str]) -> list[str]:
        label = [word + LABEL_MARK for word in words[: self.labelled]]
        rest = words[self.labelled :]
        return [*label, *(rest if self.units == "tokens" else "".join(rest))]


@attrs.define(slots=False)
class _Inventory:
    """The classes of terminals that a template can ask for."""

    lines: Sequence[Sequence[str]]
    listed: dict[str, list[str]]

    @cached_property
    def _seen(self) -> list[str]:
        return sorted({terminal for line in self.lines for terminal in line})

    @cached_property
    def _plain(self) -> list[str]:
        return [each for each in self._seen if not each.endswith(LABEL_MARK)]

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """For each thing that a label names, those labels: `dog|pig` names two things."""
        found: dict[str, list[str]] = {}
        for label in (each for each in self._seen if each.endswith(LABEL_MARK)):
            for part in filter(None, label.removesuffix(LABEL_MARK).split("|")):
                found.setdefault(part, []).append(label)
        return found

    @cached_property
    def vowels(self) -> set[str]:
        if "vowel" in self.listed:
            return set(self.listed["vowel"])
        return guess_vowels([x for x in line if not x.endswith(LABEL_MARK)] for line in self.lines)

    def members(self, name: str) -> list[str] | None:
        if name.startswith("label:"):
            return self.labels.get(name.removeprefix("label:"), [])
        if name == "label":
            return [each for each in self._seen if each.endswith(LABEL_MARK)]
        if name in ("vowel", "consonant"):
            return [each for each in self._plain if (each in self.vowels) == (name == "vowel")]
        if name in self.listed:
            return [each for each in self._plain if each in self.listed[name]]
        return self._plain if name == "terminal" else None


def _listed(text: str, units: str) -> list[str]:
    words = tokens(text)
    return notation.members(words) if units == "tokens" else list("".join(words))


def applied(
    source: Source,
    examples: Iterable[Sequence[str]],
    units: str | None,
    vowels: str | None,
    classes: Sequence[str],
) -> tuple[notation.Written, Spelling, list[str]]:
    """Return the grammar's plain rules, how lines are spelt for it, and the vowels it uses."""
    if not notation.is_template(source):
        if vowels is not None or classes:
            warn(
                "--vowels and --classes have no effect: this grammar lists its terminals",
                source.name,
            )
        return notation.read_plain(source), Spelling(units or "characters", False), []
    template = notation.Template.read(source)
    spelling = Spelling(units or template.units or "characters", template.labelled)
    for setting in classes:
        key, equals, values = setting.partition("=")
        if not equals or key not in template.classes:
            known = ", ".join(template.classes) or "none"
            raise InputError(f"--classes takes NAME=MEMBERS for a class of the grammar: {known}")
        template.classes[key] = notation.members(tokens(values.replace(",", " ")))
    if vowels is not None:
        template.classes["vowel"] = _listed(vowels, spelling.units)
    inventory = _Inventory([spelling.terminals(each) for each in examples], template.classes)
    written = template.apply(inventory.members, list(inventory.labels))
    used = inventory.members("vowel") or [] if "vowels" in vars(inventory) else []
    if vowels is not None and "vowels" in vars(inventory) and not used:
        raise InputError("none of --vowels is in the data; for tokens, put spaces between them")
    return written, spelling, used
