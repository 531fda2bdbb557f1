"""Apply a grammar file to the data, from which its classes of terminals come."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs

from semichart import InputError, Source, tokens, warn
from semichart_adaptor.grammars import notation
from semichart_adaptor.grammars.grammar import LABEL_MARK
from semichart_adaptor.grammars.tokeniser import Line, Tokeniser
from semichart_adaptor.grammars.vowels import guess_vowels


@attrs.define(slots=False)
class _TerminalClasses:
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
    examples: Iterable[Line],
    units: str | None,
    vowels: str | None,
    classes: Sequence[str],
    analysed: Iterable[Line] = (),
    joiner: str = "",
) -> tuple[notation.WrittenGrammar, Tokeniser, list[str]]:
    """Return the grammar's plain rules, its tokeniser, and the vowels it uses.

    The terminals come from `examples`, and from `analysed` ones, which may hold a `joiner`.
    """
    if not notation.is_template(source):
        if vowels is not None or classes:
            warn(
                "--vowels and --classes have no effect: this grammar lists its terminals",
                source.name,
            )
        return notation.read_plain(source), Tokeniser(units or "characters", False), []
    template = notation.Template.read(source)
    tokeniser = Tokeniser(units or template.units or "characters", template.labelled)
    for setting in classes:
        key, equals, values = setting.partition("=")
        if not equals or key not in template.classes:
            known = ", ".join(template.classes) or "none"
            raise InputError(f"--classes takes NAME=MEMBERS for a class of the grammar: {known}")
        template.classes[key] = notation.members(tokens(values.replace(",", " ")))
    if vowels is not None:
        template.classes["vowel"] = _listed(vowels, tokeniser.units)
    lines: list[Sequence[str]] = [tokeniser.annotation(x, joiner, "").terminals for x in analysed]
    found = _TerminalClasses(lines + list(map(tokeniser.terminals, examples)), template.classes)
    written = template.apply(found.members, list(found.labels))
    used = found.members("vowel") or [] if "vowels" in vars(found) else []
    if vowels is not None and "vowels" in vars(found) and not used:
        raise InputError("none of --vowels is in the data; for tokens, put spaces between them")
    return written, tokeniser, used
