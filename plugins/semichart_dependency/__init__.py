"""Projective dependency parsing: Eisner's algorithm, with and without supervision."""

from semichart_dependency.eisner import EISNER
from semichart_dependency.sentences import Dependencies
from semichart_dependency.supervised import ArcFactored
from semichart_dependency.valence import Valence

__all__ = ["EISNER", "ArcFactored", "Dependencies", "Valence"]
