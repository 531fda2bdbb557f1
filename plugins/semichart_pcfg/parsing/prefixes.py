"""The weight of all sentences that start with some words (Jelinek and Lafferty 1991)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

import semichart as sc
from semichart.arrays import Array, Floats, log
from semichart_pcfg.grammars.analysis import total_weights
from semichart_pcfg.grammars.binarisation import Tables

_RULES = Path(__file__).with_name("prefixes.rules")
_RELIABLE = 1e-200  # a smaller share of a total may have lost digits


def _links(tables: Tables, *, before: Floats, after: Floats, useful: Array) -> sc.Sparse:
    """Sum the rules from a parent to one child, weighing a sibling `before` or `after` it."""
    binary, unary = tables.sparse("binary"), tables.sparse("unary")
    parents, left, right = binary.keys.T
    rows = np.concatenate([unary.keys[:, 0], parents, parents])
    columns = np.concatenate([unary.keys[:, 1], left, right])
    weights = [unary.values, binary.values * after[right], binary.values * before[left]]
    # A cycle among useless symbols need not converge.
    values = np.concatenate(weights) * (useful[rows] & useful[columns])
    summed = csr_array((values, (rows, columns)), shape=(len(useful), len(useful)))
    summed.eliminate_zeros()
    return sc.Sparse(unary.shape, np.transpose(summed.nonzero()), summed.data)


class PrefixWeights:
    """Queries on sentences of word ids. Weights are natural logarithms."""

    def __init__(self, tables: Tables, threads: int) -> None:
        mass, lexical = total_weights(tables), tables.sparse("lexical")
        empty = total_weights(tables, empty_only=True)
        weights: sc.Weights = {
            "binary": tables.sparse("binary"),
            "only": _links(tables, before=empty, after=empty, useful=mass > 0),
            "first": _links(tables, before=empty, after=mass, useful=mass > 0),
            "mass": mass,
        }
        self._engine = sc.Engine(
            sc.Program.from_file(_RULES),
            weights,
            threads=threads,
            vocabularies={"Symbol": tables.symbols},
        )
        places = lexical.keys[:, 1], lexical.keys[:, 0]
        self._tags = csr_array((lexical.values, places), shape=(len(tables.words), len(mass)))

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
