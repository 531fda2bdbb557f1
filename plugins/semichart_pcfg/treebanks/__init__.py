"""From a treebank to a grammar: cleaning, transforms and smoothed estimates."""
