"""Choose next words: the likeliest, or at random."""

import numpy as np

from semichart import InputError, warn
from semichart.arrays import Array, Floats, top_indices
from semichart_ngram.backoff.trie import END, Trie, following

LONGEST = 10_000  # tokens in a generated sentence


def likeliest(logs: Floats, k: int) -> list[int]:
    """Return up to `k` possible words other than <unk>, the likeliest first, then by id."""
    if k < 1:
        raise InputError(f"cannot list the {k} likeliest words; ask for 1 or more")
    real = logs[END:]
    words = top_indices(real, k)
    return list((words[real[words] > -np.inf] + END).tolist())


def draw(logs: Floats, uniforms: Floats) -> Array:
    """Return a word for each uniform number. An imported model's weights need not sum to one."""
    if (highest := logs.max()) == -np.inf:
        raise InputError("no word can follow this history; check the model's back-off weights")
    cumulative = np.cumsum(np.exp(logs - highest))
    return np.asarray(np.searchsorted(cumulative, uniforms * cumulative[-1], "right"))


def sentence(trie: Trie, state: int, rng: np.random.Generator) -> list[int]:
    """Draw words until the end of the sentence."""
    from semichart_ngram.backoff.scorer import advance

    words: list[int] = []
    while (word := int(draw(following(trie, state), rng.random(1))[0])) != END:
        if len(words) == LONGEST:
            warn(f"a generated sentence had not ended after {LONGEST:,} tokens, and was cut there")
            break
        words.append(word)
        state = advance(trie, state, word)[1]
    return words
