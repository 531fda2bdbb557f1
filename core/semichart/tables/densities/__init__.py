"""Distributions over real-valued observations, one for each state."""
