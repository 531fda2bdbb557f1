"""Grammar files, recognised whatever their names."""

import re

import semichart as sc

_RULE = re.compile(r"\s*(\||(?:[\d.e-]+\s+){0,3}\S+\s+(--?>|→))")
_NO_RULE = re.compile(r"\s*(#|%\s*start\s|Grammar with \d+ productions)")


def _recognise(opening: sc.Opening) -> sc.Evidence:
    lines = (line for line in opening.filled[:50] if not _NO_RULE.match(line))
    if not (
        _RULE.match(first := next(lines, "")) and first[0] != "|" and all(map(_RULE.match, lines))
    ):
        return sc.Evidence.NONE
    return (
        sc.Evidence.LIKELY if opening.suffix in (".pcfg", ".cfg", ".lt") else sc.Evidence.POSSIBLE
    )


def _read(source: sc.Source) -> list[sc.Record[sc.Model]]:
    return [sc.Record(sc.installed().get("importers", ".pcfg")(source), source.name)]


GRAMMAR = sc.Layout(
    "a grammar", "model", _recognise, _read, "name it as the model's FILE, or with --init"
)
