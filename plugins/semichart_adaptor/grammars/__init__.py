"""Adaptor grammars as written and as numbered rules, and the trees that they derive."""
