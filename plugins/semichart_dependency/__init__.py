"""Projective dependency parsing: Eisner's algorithm, with and without supervision."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_dependency.eisner import EISNER
    from semichart_dependency.sentences import Dependencies
    from semichart_dependency.supervised import ArcFactored
    from semichart_dependency.valence import DMV, Valence

__all__ = ["DMV", "EISNER", "ArcFactored", "Dependencies", "Valence"]

__getattr__ = on_first_use(__name__, "sentences", "eisner", "supervised", "valence")
