"""Estimators that make the data likely, from expected or sampled counts."""
