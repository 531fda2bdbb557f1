"""Queries of a grammar, and the way from their derivations back to trees."""
