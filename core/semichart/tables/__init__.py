"""Vocabularies and weight tables."""

from semichart.tables.sparse import Sparse, Table, Weights, values_of, with_values
from semichart.tables.vocabulary import Vocabulary

__all__ = ["Sparse", "Table", "Vocabulary", "Weights", "values_of", "with_values"]
