"""Weighted parsing with dotted rules (Earley 1970), every rule being started at every position."""

import numba
import numpy as np

import semichart as sc
from tests.benchmarks.programs.case import Case

RULES = """
input w[n]: Word
param sparse rule[Symbol -> Dot]
param sparse wants[Dot, Symbol, Dot]
param sparse scans[Dot, Word, Dot]
param sparse ends[Dot, Symbol]
item active[0 <= i <= k <= n; Dot]
item done[0 <= i < k <= n; Symbol]
active[k, k; s] += rule[A, s]
active[i, k+1; t] += active[i, k; s] * scans[s, w[k], t]
active[i, k; t] += active[i, j; s] * wants[s, B, t] * done[j, k; B]
done[i, k; A] += active[i, k; s] * ends[s, A]
goal += done[0, n; 0]
"""
SYMBOLS, WORDS, PHRASAL, LEXICAL = 30, 200, 8, 25
PROBABILITY = 1 / (PHRASAL + LEXICAL)


@numba.njit
def inside(w, dots, rule, wants, scans, ends):
    """Each table lists its entries. The grammar has no empty rules, and none from symbol to symbol.

    Sentences this short need no rescaling.
    """
    n = len(w)
    done = np.zeros((n + 1, n + 1, SYMBOLS))
    active = np.zeros((n + 1, dots))  # The items that start at i.
    for i in range(n - 1, -1, -1):
        active[i:] = 0
        for e in range(len(rule)):
            active[i, rule[e, 1]] = PROBABILITY
        for k in range(i + 1, n + 1):
            for e in range(len(scans)):
                if scans[e, 1] == w[k - 1]:
                    active[k, scans[e, 2]] += active[k - 1, scans[e, 0]]
            for e in range(len(wants)):
                s, symbol, total = wants[e, 0], wants[e, 1], 0.0
                for j in range(i + 1, k):
                    total += active[j, s] * done[j, k, symbol]
                active[k, wants[e, 2]] += total
            for e in range(len(ends)):
                done[i, k, ends[e, 1]] += active[k, ends[e, 0]]
            for e in range(len(wants)):
                active[k, wants[e, 2]] += active[i, wants[e, 0]] * done[i, k, wants[e, 1]]
    return np.log(done[0, n, 0])


def random_grammar(rng):
    """Each symbol's right-hand sides, the phrasal ones first. Word v is written SYMBOLS + v."""

    def part():
        return rng.integers(SYMBOLS) if rng.random() < 0.8 else SYMBOLS + rng.integers(WORDS)

    return [
        [[part() for _ in range(rng.integers(2, 5))] for _ in range(PHRASAL)]
        + [[SYMBOLS + word] for word in rng.choice(WORDS, LEXICAL, replace=False)]
        for _ in range(SYMBOLS)
    ]


def random_sentence(rng, grammar, length):
    parts = [0]
    while len(parts) < length:
        at = rng.choice([i for i, part in enumerate(parts) if part < SYMBOLS])
        parts[at : at + 1] = grammar[parts[at]][rng.integers(PHRASAL)]
    words = [grammar[part][-1][0] if part < SYMBOLS else part for part in parts]
    return np.array(words) - SYMBOLS


def dotted_rules(grammar):
    """The number of dotted rules, and the entries of each table."""
    dot, entries = 0, {"rule": [], "wants": [], "scans": [], "ends": []}
    for symbol, sides in enumerate(grammar):
        for side in sides:
            entries["rule"].append((symbol, dot))
            for part in side:
                if part < SYMBOLS:
                    entries["wants"].append((dot, part, dot + 1))
                else:
                    entries["scans"].append((dot, part - SYMBOLS, dot + 1))
                dot += 1
            entries["ends"].append((dot, symbol))
            dot += 1
    return dot, {name: np.array(each) for name, each in entries.items()}


def cases():
    rng = np.random.default_rng(0)
    grammar = random_grammar(rng)
    dots, entries = dotted_rules(grammar)

    def table(name, shape, weight=1.0):
        return sc.Sparse(shape, entries[name], np.full(len(entries[name]), weight))

    weights = {
        "rule": table("rule", (SYMBOLS, dots), PROBABILITY),
        "wants": table("wants", (dots, SYMBOLS, dots)),
        "scans": table("scans", (dots, WORDS, dots)),
        "ends": table("ends", (dots, SYMBOLS)),
    }
    w = random_sentence(rng, grammar, 20)

    def baseline():
        return [inside(w, dots, **entries)]

    yield Case("earley", RULES, weights, [{"w": w}], "log_z", baseline, 1.5)
