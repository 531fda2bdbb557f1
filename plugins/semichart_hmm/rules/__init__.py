"""The rules of a chain. In each program, `state[t; y]` is used when position t has the state y.

A chain of order k over S states takes time n * S ** (k + 1) and memory n * S ** k for n positions,
and less time where emissions are zero.
"""

from functools import cache
from pathlib import Path

import semichart as sc


@cache
def _program(name: str) -> sc.Program:
    return sc.Program.from_file(Path(__file__).with_name(name))


def word_chain(order: int, stops: bool) -> sc.Program:
    """An HMM over words. Unless it `stops`, it takes the length of a sequence as given."""
    if order == 1:
        return _program("words_stop.rules" if stops else "words.rules")
    return _program("second_order_stop.rules" if stops else "second_order.rules")


def scored_chain(stops: bool) -> sc.Program:
    """An HMM whose examples bring their own log emission scores."""
    return _program("scores_stop.rules" if stops else "scores.rules")


def random_field() -> sc.Program:
    """The same chain with free log scores in place of distributions."""
    return _program("crf.rules")
