"""The rules of a chain. In each program, `state[t; y]` is used when position t has the state y.

A chain of order k over S states takes time n * S ** (k + 1) and memory n * S ** k for n positions,
and less time where emissions are zero.
"""

from functools import cache

import semichart as sc

_FIRST_ORDER = """
item state[0 <= t < n; State]
state[0; y] += start[y] * {first}
state[t; y] += state[t-1; x] * move[x, y] * {emission}
goal += state[n-1; y]{stop}
"""

_SECOND_ORDER = """
input word[n]: Word
param emit[State -> Word]
param start[-> State]
param second[State -> State]{declare_alone}
param move[State, State -> State]{declare_stop}
item state[0 <= t < n; State]
item first[0 <= t < 1; State]
item pair[1 <= t < n; State, State]
state[t; y] += emit[y, word[t]]
first[0; y] += start[y] * state[0; y]
pair[1; y, z] += first[0; y] * second[y, z] * state[1; z]
pair[t; y, z] += pair[t-1; x, y] * move[x, y, z] * state[t; z]
goal += first[0; y]{alone} if n == 1
goal += pair[n-1; x, y]{stop}
"""

_WORDS = "input word[n]: Word\nparam emit[State -> Word]\n"
_SCORES = "given log score[n, State]\n"


def _first_order(declarations: str, emission: str, stops: bool) -> sc.Program:
    first, later = emission.format(0), emission.format("t")
    rules = _FIRST_ORDER.format(first=first, emission=later, stop=" * stop[y]" * stops)
    return sc.Program(declarations + rules)


def _transitions(stops: bool) -> str:
    return "param start[-> State]\nparam move[State -> State]" + " | stop[State ->]" * stops


@cache
def word_chain(order: int, stops: bool) -> sc.Program:
    """An HMM over words. Unless it `stops`, it takes the length of a sequence as given."""
    if order == 1:
        return _first_order(_WORDS + _transitions(stops), "emit[y, word[{}]]", stops)
    endings = {
        "declare_alone": " | alone[State ->]",
        "declare_stop": " | stop[State, State ->]",
        "alone": " * alone[y]",
        "stop": " * stop[x, y]",
    }
    return sc.Program(_SECOND_ORDER.format_map({k: text * stops for k, text in endings.items()}))


@cache
def scored_chain(stops: bool) -> sc.Program:
    """An HMM whose examples bring their own log emission scores."""
    return _first_order(_SCORES + _transitions(stops), "score[{}, y]", stops)


@cache
def random_field() -> sc.Program:
    """The same chain with free log scores in place of distributions."""
    tables = "param log start[State]\nparam log move[State, State]\nparam log stop[State]"
    return _first_order(_SCORES + tables, "score[{}, y]", True)
