"""`semichart draw arcs`."""

import semichart as sc
from semichart import pictures
from semichart_dependency.sentences import DEPREL, HEAD, MISSING


def _draw(drawing: pictures.Drawing) -> str:
    source = drawing.source(0)
    sentence, where = drawing.chosen(sc.read_sentences(source, "conllu"), source)
    heads = sentence.column(HEAD)
    if not all(head.isdecimal() and int(head) <= len(heads) for head in heads):
        raise sc.InputError("a word of this sentence has no valid HEAD; parse it first", where)
    relations = ["" if each == MISSING else each for each in sentence.column(DEPREL)]
    return pictures.arcs(sentence.words, list(map(int, heads)), relations if any(relations) else ())


ARCS = pictures.Picture(_draw, ["CONLLU"])
