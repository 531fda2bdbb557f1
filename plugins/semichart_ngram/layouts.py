"""ARPA files, recognised whatever their names."""

import semichart as sc


def _recognise(opening: sc.Opening) -> bool:
    return "\\data\\" in opening.filled[:50] and any(x.startswith("ngram ") for x in opening.filled)


def _read(source: sc.Source) -> list[sc.Record[sc.Model]]:
    return [sc.Record(sc.installed().get("importers", ".arpa")(source), source.name)]


ARPA = sc.Layout(
    "a language model in ARPA format", "model", _recognise, _read, "name it as the model's FILE"
)
