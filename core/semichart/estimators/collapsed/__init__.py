"""Samplers that integrate the weights out, and keep only one derivation of each example.

The estimators drive any `Sampler`. The one for the tables of a rule program is in `tables`.
"""
