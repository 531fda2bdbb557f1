"""Semirings, and the exact solution of cyclic equations in them."""

from semichart.semirings.standard import Boolean, Counting, Log, Real, Semiring, Viterbi, lift_log

__all__ = ["Boolean", "Counting", "Log", "Real", "Semiring", "Viterbi", "lift_log"]
