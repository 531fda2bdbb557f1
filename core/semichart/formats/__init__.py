"""One reading layer, and the file formats that several models share."""

from semichart.formats.atomic import replacing
from semichart.formats.columns import Sentence, read_sentences
from semichart.formats.text import Record, Source, bundled, tokens
from semichart.formats.trees import Tree, read_trees

__all__ = [
    "Record",
    "Sentence",
    "Source",
    "Tree",
    "bundled",
    "read_sentences",
    "read_trees",
    "replacing",
    "tokens",
]
