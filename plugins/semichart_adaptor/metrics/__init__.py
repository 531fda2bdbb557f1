"""Scores of segmentations, and of the words that are learnt for objects."""
