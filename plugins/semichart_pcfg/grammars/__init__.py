"""Grammars: their rules, their notations, and their binary form."""
