"""The inside algorithm of a neural PCFG, with every binary rule allowed (Kim et al. 2019)."""

import numpy as np

from tests.benchmarks.programs.case import Case, distribution

# The nonterminals come first. Only they head rules, and only the preterminals have leaves.
RULES = """
given log leaf[n, Symbol]
param log rule[Symbol, Symbol, Symbol]
param log root[Symbol]
item span[0 <= i < k <= n; Symbol]
span[i, i+1; A] += leaf[i, A]
span[i, k; A] += rule[A, B, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; A] * root[A]
"""
NONTERMINALS, PRETERMINALS, BATCH, LENGTH = 30, 60, 8, 20


def rule_blocks(rule):
    """A matrix from pairs of children to heads, by whether each child is a single word."""
    kinds = {False: slice(NONTERMINALS), True: slice(NONTERMINALS, None)}
    return {
        (left, right): rule[:, kinds[left], kinds[right]].reshape(NONTERMINALS, -1).T.copy()
        for left in kinds
        for right in kinds
    }


def inside(leaf, blocks, root):
    """One matrix product for each width and block of rules. Each span has a scale of its own."""
    batch, n, _ = leaf.shape
    scale = {1: leaf.max(2)}
    chart = {1: np.exp(leaf - scale[1][..., None])}  # By width, then example, start and symbol.
    for width in range(2, n + 1):
        starts = n - width + 1
        scales = np.array([scale[j][:, :starts] + scale[width - j][:, j:] for j in range(1, width)])
        top = scales.max(0)
        factors = np.exp(scales - top)[..., None]
        splits = {}
        for j in range(1, width):
            splits.setdefault((j == 1, width - j == 1), []).append(j)
        total = 0
        for kind, points in splits.items():
            lefts = np.stack([chart[j][:, :starts] * factors[j - 1] for j in points], 3)
            rights = np.stack([chart[width - j][:, j:] for j in points], 2)
            pairs = lefts @ rights if len(points) > 1 else lefts * rights
            total = total + pairs.reshape(batch * starts, -1) @ blocks[kind]
        total = total.reshape(batch, starts, -1)
        largest = total.max(2)
        chart[width], scale[width] = total / largest[..., None], top + np.log(largest)
    return np.log(chart[n][:, 0] @ root) + scale[n][:, 0]


def cases():
    rng = np.random.default_rng(0)
    symbols = NONTERMINALS + PRETERMINALS
    rule = distribution(rng, NONTERMINALS, symbols, symbols, axes=(1, 2))
    root = distribution(rng, NONTERMINALS)
    blocks = rule_blocks(rule)
    leaf = rng.normal(size=(BATCH, LENGTH, PRETERMINALS))

    def baseline():
        return inside(leaf, blocks, root)

    def forbid(scores, *widths):
        return np.pad(scores, widths, constant_values=-np.inf)

    weights = {
        "rule": forbid(np.log(rule), (0, PRETERMINALS), (0, 0), (0, 0)),
        "root": forbid(np.log(root), (0, PRETERMINALS)),
    }
    examples = [{"leaf": forbid(each, (0, 0), (NONTERMINALS, 0))} for each in leaf]
    yield Case("dense_pcfg", RULES, weights, examples, "log_z", baseline, 1.2)
