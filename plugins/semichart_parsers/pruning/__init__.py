"""The plain treebank grammar, and the forests that survive pruning by it."""
