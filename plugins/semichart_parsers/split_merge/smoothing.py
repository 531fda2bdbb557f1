"""Smooth a latent grammar after each M-step."""

import numpy as np

import semichart as sc
from semichart.arrays import Floats
from semichart.tables import back_off
from semichart_parsers.pruning.lexicon import RARE
from semichart_parsers.split_merge.grammar import Grammar

_WORD_PULL = 1.0  # pseudo-counts that a word takes from its class
_CLASS_PULL = 3.0
_TAG_FACTOR = 2.5  # Tags lean this much further than phrases, as each has many more rules.


class StateSmoother:
    """Each word leans towards its class, and then each state towards its symbol's mean."""

    def __init__(self, grammar: Grammar, smoothing: float) -> None:
        self._grammar, self._lexicon = grammar, grammar.inventory.lexicon
        rules = len(grammar.inventory.base_grammar)
        self._lexical = slice(int(np.searchsorted(grammar.rule, rules)), None)
        self._entries = grammar.rule[self._lexical] - rules, grammar.a[self._lexical]
        self._lean = np.full(len(grammar.rule), smoothing)
        self._lean[self._lexical] = min(smoothing * _TAG_FACTOR, 1)
        self._row_sizes = np.bincount(grammar.row)

    def refine(self, weights: sc.Weights, counts: sc.Counts) -> sc.Weights:
        grammar = self._grammar
        occupancy = grammar.occupancy(counts)
        masses = sc.values_of(weights["rule"]) * occupancy.ravel()[grammar.state]
        by_entry = np.zeros((len(self._lexicon), occupancy.shape[1]))
        by_entry[self._entries] = masses[self._lexical]
        masses[self._lexical] = self._backed_off(by_entry, occupancy)[self._entries]
        own = grammar.normalised(masses)
        means = (np.bincount(grammar.row, own) / self._row_sizes)[grammar.row]
        return {"rule": grammar.counts.with_values(own + self._lean * (means - own))}

    def _backed_off(self, masses: Floats, occupancy: Floats) -> Floats:
        """Smooth the lexicon's counts [entry, state]. A class gets those of its rare words."""
        lexicon, backoff = self._lexicon, self._lexicon.backoff
        classes = int(lexicon.is_class.sum())
        masses[:classes] = 0
        members = np.flatnonzero(~lexicon.is_class & (lexicon.frequencies[lexicon.word] <= RARE))
        rising, depth = masses[members], 0
        while (going := backoff[members] != members).any():
            members, rising, depth = backoff[members[going]], rising[going], depth + 1
            np.add.at(masses, members, rising)
        by_tag = occupancy[lexicon.tag[:classes]]
        shares = by_tag = by_tag / by_tag.sum(axis=1, keepdims=True)
        is_widest = (backoff[:classes] == np.arange(classes))[:, None]
        for _ in range(depth):  # Each round settles one more level of classes.
            prior = np.where(is_widest, by_tag, shares[backoff[:classes]])
            shares = back_off(masses[:classes], prior, _CLASS_PULL)
        words = back_off(masses[classes:], shares[backoff[classes:]], _WORD_PULL)
        return np.concatenate([shares, words]) * self._grammar.inventory.entry_counts[:, None]
