"""Recognise a file, read it, and turn its records into the examples that a model takes.

A `Source` gives lines. A `Layout` says what a file is and reads its records; core's are in
`layouts`. A `Format`, in `examples`, says which records a model takes and makes examples of them.
"""

from semichart.formats.atomic import replacing
from semichart.formats.examples.base import Format
from semichart.formats.examples.pairs import PairFormat
from semichart.formats.examples.rows import NumberFormat, RowFormat
from semichart.formats.examples.sentences import SentenceFormat, read_sentences
from semichart.formats.examples.tokens import LineFormat, TokenFormat
from semichart.formats.layouts.treebanks import read_trees
from semichart.formats.recognition import Evidence, Layout, recognise
from semichart.formats.sentences import Sentence
from semichart.formats.text import Opening, Record, Source, bundled, tokens
from semichart.formats.trees import Tree

__all__ = [
    "Evidence",
    "Format",
    "Layout",
    "LineFormat",
    "NumberFormat",
    "Opening",
    "PairFormat",
    "Record",
    "RowFormat",
    "Sentence",
    "SentenceFormat",
    "Source",
    "TokenFormat",
    "Tree",
    "bundled",
    "read_sentences",
    "read_trees",
    "recognise",
    "replacing",
    "tokens",
]
