"""Formats: how a model's examples come from files and Python values, and how it writes answers."""
