"""The loss and gradient of connectionist temporal classification (Graves et al. 2006)."""

import numba
import numpy as np

from tests.benchmarks.programs.case import Case

# `label` is the transcript with a blank, class 0, before and after each of its symbols.
RULES = """
input label[m]: classes
given log score[n, classes]
item alpha[0 <= t < n, 0 <= u < m]
alpha[0, 0] += score[0, label[0]]
alpha[0, 1] += score[0, label[1]]
alpha[t, u] += alpha[t-1, u] * score[t, label[u]]
alpha[t, u] += alpha[t-1, u-1] * score[t, label[u]]
alpha[t, u] += alpha[t-1, u-2] * score[t, label[u]] if label[u] != label[u-2]
goal += alpha[n-1, m-1]
goal += alpha[n-1, m-2]
"""
FRAMES, SYMBOLS, CLASSES = 400, 60, 32


@numba.njit
def forward_backward(label, score):
    """The log weight and its gradient. Both passes divide by the forward total of each frame."""
    n, m = len(score), len(label)
    chance, skips = np.exp(score), np.zeros(m + 2)
    skips[2:m] = label[2:] != label[:-2]

    alpha, totals = np.zeros((n + 1, m + 2)), np.zeros(n)  # Frame t, place u is at [t+1, u+2].
    alpha[0, 2] = 1
    for t in range(n):
        before, now, total = alpha[t], alpha[t + 1], 0.0
        for u in range(m):
            arriving = before[u + 2] + before[u + 1] + before[u] * skips[u]
            now[u + 2] = arriving * chance[t, label[u]]
            total += now[u + 2]
        now *= 1 / total
        totals[t] = total
    final = alpha[n, -1] + alpha[n, -2]

    beta, gradient = np.zeros(m + 2), np.zeros_like(score)
    beta[m - 2 : m] = 1 / final
    for t in range(n - 1, -1, -1):
        scale = 1 / totals[t]
        for u in range(m):
            gradient[t, label[u]] += alpha[t + 1, u + 2] * beta[u]
            beta[u] *= chance[t, label[u]] * scale
        for u in range(m):
            beta[u] += beta[u + 1] + beta[u + 2] * skips[u + 2]
    return np.log(totals).sum() + np.log(final), gradient


def random_utterance(rng):
    label = np.zeros(2 * SYMBOLS + 1, int)
    label[1::2] = rng.integers(1, CLASSES, size=SYMBOLS)
    logits = rng.normal(size=(FRAMES, CLASSES))
    return {"label": label, "score": logits - np.log(np.exp(logits).sum(1, keepdims=True))}


def cases():
    rng = np.random.default_rng(0)
    examples = [random_utterance(rng) for _ in range(32)]

    def baseline():
        return [forward_backward(**example)[0] for example in examples]

    def same_gradient(engine, corpus):
        gradient = np.ravel([forward_backward(**example)[1] for example in examples])
        return np.allclose(engine.expected_counts(corpus).given["score"], gradient)

    yield Case("ctc", RULES, {}, examples, "counts", baseline, 1.0, check=same_gradient)
