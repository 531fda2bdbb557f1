"""The decoders, and the search graphs that they build."""
