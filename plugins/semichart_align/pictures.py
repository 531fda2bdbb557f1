"""`semichart draw alignment`."""

import re

import semichart as sc
from semichart import pictures


def _draw(drawing: pictures.Drawing) -> str:
    sources = [drawing.source(number) for number in range(len(drawing.files))]
    links, *texts = (drawing.chosen(source.lines(), source)[1] for source in sources)
    sides = [sc.tokens(side) for side in (texts if len(texts) == 2 else texts[0].split("|||"))]
    if len(sides) != 2:
        where = sources[1].where(drawing.example)
        raise sc.InputError("write the pair as `source ||| target`", where)
    sure, possible = list[tuple[int, int]](), list[tuple[int, int]]()
    for link in sc.tokens(links):
        match = re.fullmatch(r"(\d+)[-?p](\d+)", link)
        if not match or int(match[1]) >= len(sides[0]) or int(match[2]) >= len(sides[1]):
            where = sources[0].where(drawing.example)
            raise sc.InputError(f"{link!r} is no link between these words", where)
        (sure if "-" in link else possible).append((int(match[1]), int(match[2])))
    return pictures.grid(sides[0], sides[1], sure, possible)


ALIGNMENT = pictures.Picture(_draw, ["LINKS SOURCE TARGET", "LINKS PAIRS"])
