"""The rule language: text to a checked `Program`, and the examples that a program runs on."""

from semichart.rules.corpus import Corpus, Example, observed_sizes
from semichart.rules.derivation import Derivation, Derivations
from semichart.rules.program import Program

__all__ = ["Corpus", "Derivation", "Derivations", "Example", "Program", "observed_sizes"]
