"""Estimators that set gold analyses against the other candidates."""
