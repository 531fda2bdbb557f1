"""The n-best lists of a reranker, and their features."""
