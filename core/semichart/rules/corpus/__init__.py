"""Examples, checked against a program and packed into flat arrays."""

from semichart.rules.corpus.corpus import Corpus, Example
from semichart.rules.corpus.packing import split
from semichart.rules.corpus.ranges import observed_sizes

__all__ = ["Corpus", "Example", "observed_sizes", "split"]
