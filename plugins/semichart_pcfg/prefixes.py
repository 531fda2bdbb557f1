"""The weight of all sentences that start with some words (Jelinek and Lafferty 1991)."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

import semichart as sc
from semichart.arrays import Array, Floats, log
from semichart_pcfg.analysis import total_weights
from semichart_pcfg.binarisation import Tables

# `begins[i, k; A]` sums A's trees whose words start with those from i to k. Left recursion is a
# cycle within its cell, which the engine's closure solves.
_RULES = """
given leaf[n, Symbol]
given log asked[n+1]
param sparse binary[Symbol, Symbol, Symbol]
param sparse unary[Symbol, Symbol]
param mass[Symbol]
param empty[Symbol]
item span[0 <= i < k <= n; Symbol]
item begins[0 <= i < k <= n; Symbol]
span[i, i+1; A] += leaf[i, A]
span[i, k; A] += binary[A, B, C] * span[i, j; B] * span[j, k; C]
span[i, k; A] += unary[A, B] * span[i, k; B]
span[i, k; A] += binary[A, B, C] * empty[B] * span[i, k; C]
span[i, k; A] += binary[A, B, C] * span[i, k; B] * empty[C]
begins[i, i+1; A] += leaf[i, A]
begins[i, k; A] += binary[A, B, C] * span[i, j; B] * begins[j, k; C]
begins[i, k; A] += unary[A, B] * begins[i, k; B]
begins[i, k; A] += binary[A, B, C] * empty[B] * begins[i, k; C]
begins[i, k; A] += binary[A, B, C] * begins[i, k; B] * mass[C]
goal += begins[0, k; 0] * asked[k]
goal += mass[0] * asked[0]
"""
_RELIABLE = 1e-200  # a smaller share of a total may have lost digits


class Prefixes:
    """Queries on sentences of word ids. Weights are natural logarithms."""

    def __init__(self, tables: Tables, threads: int) -> None:
        mass, lexical = total_weights(tables), tables.sparse("lexical")
        weights: sc.Weights = {"mass": mass, "empty": total_weights(tables, empty_only=True)}
        for name in ("binary", "unary"):
            # A cycle among useless symbols need not converge.
            table = tables.sparse(name)
            useful = (mass[table.keys] > 0).all(axis=1)
            weights[name] = sc.Sparse(table.shape, table.keys[useful], table.values[useful])
        self._engine = sc.Engine(
            sc.Program(_RULES, "<prefixes>"),
            weights,
            threads=threads,
            vocabularies={"Symbol": tables.symbols},
        )
        places = lexical.keys[:, 1], lexical.keys[:, 0]
        self._tags = csr_array((lexical.values, places), shape=lexical.shape[::-1])

    def _corpus(self, leaves: Sequence[Array], asked: Sequence[Array] | None = None) -> sc.Corpus:
        asked = asked or [log(np.arange(len(each) + 1) == len(each)) for each in leaves]
        examples = ({"leaf": a, "asked": b} for a, b in zip(leaves, asked, strict=True))
        return sc.Corpus(self._engine.program, examples)

    def _leaves(self, sentences: Sequence[Array]) -> list[Array]:
        return [self._tags[words].toarray() for words in sentences]

    def last(self, sentences: Sequence[Array]) -> Floats:
        """Return the weight of each whole sentence as a prefix."""
        return self._engine.log_z(self._corpus(self._leaves(sentences)))

    def every(self, sentences: Sequence[Array], guesses: Sequence[float]) -> list[Floats]:
        """Return the weights of each sentence's prefixes, from the empty one up.

        One chart holds them all, and their expected counts tell them apart. `guesses` of the last
        weights level them out; any that are still too small are asked for again.
        """
        leaves = self._leaves(sentences)
        found = [np.full(len(words) + 1, -np.inf) for words in sentences]
        asked = [
            np.linspace(0, -guess if guess > -np.inf else 0, len(words) + 1)
            for words, guess in zip(sentences, guesses, strict=True)
        ]
        while pending := [at for at, each in enumerate(asked) if each.max() > -np.inf]:
            corpus = self._corpus([leaves[at] for at in pending], [asked[at] for at in pending])
            counts = self._engine.expected_counts(corpus)
            shares = corpus.unpack("asked", counts.given["asked"])
            for at, share, total in zip(pending, shares, counts.log_weights, strict=True):
                known = share > _RELIABLE
                found[at][known] = np.log(share[known]) + total - asked[at][known]
                asked[at][known | (total == -np.inf)] = -np.inf
        return found

    def extended(self, sentences: Sequence[Array]) -> list[Floats]:
        """Return the weight of each sentence followed by each word, as a prefix."""
        any_word = self._tags.sum(axis=0) > 0
        corpus = self._corpus([np.vstack([each, any_word]) for each in self._leaves(sentences)])
        counts = self._engine.expected_counts(corpus)
        uses = corpus.unpack("leaf", counts.given["leaf"])
        pairs = zip(uses, counts.log_weights, strict=True)
        return [log(self._tags @ each[-1]) + total for each, total in pairs]
