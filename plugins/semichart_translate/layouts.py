"""Phrase tables, recognised whatever their names."""

import re

import semichart as sc

_SCORES = re.compile(r"(\s+[0-9]+(\.[0-9]*)?(e-?[0-9]+)?){2,}\s*")


def _recognise(opening: sc.Opening) -> sc.Evidence:
    rows = (line.split("|||") for line in opening.filled[:20])
    are_scored = all(len(row) > 2 and _SCORES.fullmatch(row[2]) for row in rows)
    return sc.Evidence.LIKELY if are_scored else sc.Evidence.NONE


def _read(source: sc.Source) -> list[sc.Record[sc.Model]]:
    return [sc.Record(sc.installed().get("importers", ".phrases")(source), source.name)]


PHRASE_TABLE = sc.Layout(
    "a phrase table",
    "model",
    _recognise,
    _read,
    "name it as the model's FILE, or with --phrase-table",
)
