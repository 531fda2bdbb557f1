"""Recurrences from the literature, as their papers state them, with sizes at which to try them."""

from typing import NamedTuple

import numpy as np

import semichart as sc


class Recurrence(NamedTuple):
    rules: str
    sizes: dict[str, int]


RECURRENCES = {
    "McCaskill's partition function": Recurrence(
        """
input base[n]: Base
param pair[Base, Base]
param hairpin[Length]
param interior[Gap, Gap]
item q[0 <= i <= j <= n]
item closed[0 <= i < j <= n]
item multi[0 <= i < j <= n]
item last[0 <= i < j <= n]
q[i, i] += 1
q[i, j] += q[i, j-1]
q[i, j] += q[i, k] * closed[k, j]
closed[i, j] += pair[base[i], base[j-1]] * hairpin[j - i - 2]
closed[i, j] += pair[base[i], base[j-1]] * interior[k - i - 1, j - l - 1] * closed[k, l]
closed[i, j] += pair[base[i], base[j-1]] * multi[i+1, k] * last[k, j-1] * 0.5
last[i, j] += closed[i, j]
last[i, j] += last[i, j-1]
multi[i, j] += last[k, j] if i <= k
multi[i, j] += multi[i, k] * last[k, j]
goal += q[0, n]
""",
        {"n": 7, "Base": 2, "Length": 3, "Gap": 2},
    ),
    "transducer loss": Recurrence(
        """
input label[m]: classes
given log joint[n, m+1, classes]
item alpha[0 <= t < n, 0 <= u <= m]
alpha[0, 0] += 1
alpha[t, u] += alpha[t-1, u] * joint[t-1, u, 0]
alpha[t, u] += alpha[t, u-1] * joint[t, u-1, label[u-1]]
goal += alpha[n-1, m] * joint[n-1, m, 0]
""",
        {"n": 5, "m": 4, "classes": 3},
    ),
    "factorial HMM": Recurrence(
        """
given log seen[n, First, Second]
param one[First -> First]
param two[Second -> Second]
item alpha[0 <= t < n; First, Second]
alpha[0; a, b] += seen[0, a, b]
alpha[t; c, d] += alpha[t-1; a, b] * one[a, c] * two[b, d] * seen[t, c, d]
goal += alpha[n-1; a, b]
""",
        {"n": 4, "First": 3, "Second": 2},
    ),
    "lattice under an HMM": Recurrence(
        """
input tail[arcs]: n
input head[arcs]: n
input word[arcs]: Word
given log score[arcs]
given final[n]
param move[State -> State]
param emit[State -> Word]
item reach[0 <= v < n; State]
reach[0; 0] += 1
reach[head[a]; y] += reach[tail[a]; x] * move[x, y] * emit[y, word[a]] * score[a]
    if tail[a] < head[a]
goal += reach[v; y] * final[v]
""",
        {"arcs": 12, "n": 4, "State": 3, "Word": 3},
    ),
    "general gap costs": Recurrence(
        """
input x[n]: Letter
input y[m]: Letter
param log swap[Letter, Letter]
let log gap[k] = -2 - log(k)
item d[0 <= i <= n, 0 <= j <= m]
d[0, 0] += 1
d[i, j] += d[i-1, j-1] * swap[x[i-1], y[j-1]]
d[i, j] += d[k, j] * gap[i - k] if k < i
d[i, j] += d[i, k] * gap[j - k] if k < j
goal += d[n, m]
""",
        {"n": 5, "m": 4, "Letter": 3},
    ),
    "Damerau's transpositions": Recurrence(
        """
input x[n]: Letter
input y[m]: Letter
param keep[Letter]
item d[0 <= i <= n, 0 <= j <= m]
d[0, 0] += 1
d[i, j] += d[i-1, j-1] * keep[x[i-1]] if x[i-1] == y[j-1]
d[i, j] += 0.25 * d[i-1, j-1] if x[i-1] != y[j-1]
d[i, j] += 0.25 * d[i-1, j]
d[i, j] += 0.25 * d[i, j-1]
d[i, j] += 0.25 * d[i-2, j-2] if x[i-1] == y[j-2], x[i-2] == y[j-1]
goal += d[n, m]
""",
        {"n": 6, "m": 5, "Letter": 2},
    ),
    "three sequences": Recurrence(
        """
input x[n]: Letter
input y[m]: Letter
input z[l]: Letter
param column[Letter, Letter, Letter]
param two[Letter, Letter]
item d[0 <= i <= n, 0 <= j <= m, 0 <= k <= l]
d[0, 0, 0] += 1
d[i+1, j+1, k+1] += d[i, j, k] * column[x[i], y[j], z[k]]
d[i+1, j+1, k] += d[i, j, k] * two[x[i], y[j]]
d[i, j+1, k+1] += d[i, j, k] * two[y[j], z[k]]
d[i+1, j, k] += 0.1 * d[i, j, k]
d[i, j+1, k] += 0.1 * d[i, j, k]
d[i, j, k+1] += 0.1 * d[i, j, k]
goal += d[n, m, l]
""",
        {"n": 3, "m": 3, "l": 3, "Letter": 2},
    ),
    "segments of a given number": Recurrence(
        """
input parts
given log segment[n, n+1]
item upto[0 <= k <= parts, 0 <= j <= n]
upto[0, 0] += 1
upto[k, j] += upto[k-1, i] * segment[i, j] if i < j
goal += upto[parts, n]
""",
        {"n": 7, "parts": 3},
    ),
    "knapsack": Recurrence(
        """
input room
input size[n]: room
given log worth[n]
item best[0 <= i <= n, 0 <= w <= room]
best[0, 0] += 1
best[i+1, w] += best[i, w]
best[i+1, w + size[i]] += best[i, w] * worth[i]
goal += best[n, w]
""",
        {"n": 5, "room": 6},
    ),
    "labelled spans": Recurrence(
        """
given log score[n, n+1, labels]
item span[0 <= i < k <= n]
span[i, i+1] += score[i, i+1, y]
span[i, k] += score[i, k, y] * span[i, j] * span[j, k]
goal += span[0, n]
""",
        {"n": 6, "labels": 3},
    ),
    "bilexical grammar": Recurrence(
        """
given log arc[n, n]
item span[0 <= i <= h < k <= n]
span[i, i, i+1] += 1
span[i, h, k] += span[i, h, j] * span[j, d, k] * arc[h, d]
span[i, h, k] += span[i, d, j] * span[j, h, k] * arc[h, d]
goal += span[0, h, n]
""",
        {"n": 5},
    ),
    "arc-hybrid transitions": Recurrence(
        """
given log arc[n+1, n+1]
item stack[0 <= i < j <= n]
stack[i, i+1] += 1
stack[i, j] += stack[i, k] * stack[k, j] * arc[j, k]
stack[i, j] += stack[i, k] * stack[k, j] * arc[i, k]
goal += stack[0, n]
""",
        {"n": 6},
    ),
    "phrase alignment": Recurrence(
        """
given log phrase[n, 3, m, 3]
item upto[0 <= i <= n, 0 <= j <= m]
upto[0, 0] += 1
upto[i+a+1, j+b+1] += upto[i, j] * phrase[i, a, j, b]
goal += upto[n, m]
""",
        {"n": 5, "m": 5},
    ),
    "spliced alignment": Recurrence(
        """
input dna[n]: Base
input protein[m]: Acid
param codon[Base, Base, Base, Acid]
param donor[Base, Base]
item exon[0 <= i <= n, 0 <= j <= m]
item intron[0 <= i <= n, 0 <= j <= m]
exon[i, 0] += 1
exon[i+3, j+1] += exon[i, j] * codon[dna[i], dna[i+1], dna[i+2], protein[j]]
intron[i+2, j] += exon[i, j] * donor[dna[i], dna[i+1]]
intron[i+1, j] += intron[i, j] * 0.9
exon[i, j] += intron[i, j] * 0.1
goal += exon[i, m]
""",
        {"n": 9, "m": 2, "Base": 2, "Acid": 2},
    ),
    "jumps in an aligner": Recurrence(
        """
given log match[m, l]
let jump[d] = 1 / (1 + d^2)
item at[0 <= k < m; l]
at[0; j] += match[0, j]
at[k; j] += at[k-1; i] * jump[j - i] * match[k, j] if abs(j - i) <= 2
goal += at[m-1; j]
""",
        {"m": 4, "l": 6},
    ),
    "a formula of two letters": Recurrence(
        """
input x[n]: Letter
input y[m]: Letter
param real place[Letter]
let log near[a, b] = -(place[a] - place[b])^2
item d[0 <= i <= n, 0 <= j <= m]
d[0, 0] += 1
d[i, j] += d[i-1, j-1] * near[x[i-1], y[j-1]]
d[i, j] += 0.1 * d[i-1, j]
d[i, j] += 0.1 * d[i, j-1]
goal += d[n, m]
""",
        {"n": 5, "m": 4, "Letter": 3},
    ),
    "emissions over a large vocabulary": Recurrence(
        """
input word[n]: words
given log emit[State, words]
param move[State -> State]
item alpha[0 <= t < n; State]
alpha[0; y] += emit[y, word[0]]
alpha[t; y] += alpha[t-1; x] * move[x, y] * emit[y, word[t]]
goal += alpha[n-1; y]
""",
        {"n": 5, "words": 300, "State": 3},
    ),
    "Poisson binomial": Recurrence(
        """
given real p[n]
input ones
item count[0 <= k <= i <= n]
count[0, 0] += 1
count[k, i+1] += count[k, i] * (1 / (1 + exp(p[i])))
count[k+1, i+1] += count[k, i] * (1 / (1 + exp(-p[i])))
goal += count[ones, n]
""",
        {"n": 6, "ones": 3},
    ),
}


def drawn(program, sizes, examples, seed=0, *, ragged=True):
    """Return random weights, and examples with these sizes or, if `ragged`, a little less."""
    rng, scope = np.random.default_rng(seed), program._scope

    def table(declared, own):
        shape = [size.evaluate(own) for size in declared.labels]
        if declared.kind == "input":
            return own.get(declared.name) or rng.integers(declared.limit.evaluate(own), size=shape)
        if declared.real or declared.log:
            return rng.normal(size=shape)
        return rng.uniform(0.1, 1, shape)

    def example():
        own = {
            name: size - rng.integers(2 + size // 4) * (ragged and name.islower() and size > 3)
            for name, size in sizes.items()
        }
        return {each.name: table(each, own) for each in scope.of_kind("input", "given")}

    weights = {each.name: table(each, sizes) for each in scope.of_kind("param")}
    return weights, [example() for _ in range(examples)]


def case_of(name, examples=4):
    """Return a recurrence's program, with weights and examples."""
    program = sc.Program(RECURRENCES[name].rules)
    return program, *drawn(program, RECURRENCES[name].sizes, examples)
