"""The log partition function of a linear-chain CRF, and its gradient (Lafferty et al. 2001)."""

import numpy as np

from tests.benchmarks.programs.case import Case

RULES = """
given log score[n, Label]
param log move[Label, Label]
item alpha[0 <= t < n; Label]
alpha[0; y] += score[0, y]
alpha[t; y] += alpha[t-1; x] * move[x, y] * score[t, y]
goal += alpha[n-1; y]
"""
BATCH, LENGTH = 32, 30


def forward_backward(score, exp_move):
    """Each example's log weight, and the gradients. `score` is by position, example and label.

    Taking out each position's maximum is safe while the best label there can be reached.
    """
    top = score.max(2, keepdims=True)
    emit = np.exp(score - top)
    alpha, totals = np.empty_like(emit), np.empty_like(top)
    for t in range(len(score)):
        arriving = alpha[t - 1] @ exp_move * emit[t] if t else emit[0]
        totals[t] = arriving.sum(1, keepdims=True)
        alpha[t] = arriving / totals[t]

    beta, ahead = np.ones_like(emit), emit / totals
    for t in range(len(score) - 1, 0, -1):
        ahead[t] *= beta[t]
        beta[t - 1] = ahead[t] @ exp_move.T
    labels = len(exp_move)
    moves = alpha[:-1].reshape(-1, labels).T @ ahead[1:].reshape(-1, labels) * exp_move
    return (top + np.log(totals)).sum((0, 2)), alpha * beta, moves


def case(name, score, move, target):
    exp_move = np.exp(move)
    examples = [{"score": score[:, b].copy()} for b in range(BATCH)]

    def baseline():
        return forward_backward(score, exp_move)[0]

    def same_gradients(engine, corpus):
        counts = engine.expected_counts(corpus)
        _, labels, moves = forward_backward(score, exp_move)
        same_labels = np.allclose(counts.given["score"], labels.swapaxes(0, 1).ravel())
        return same_labels and np.allclose(counts.tables["move"], moves)

    weights = {"move": move}
    return Case(name, RULES, weights, examples, "counts", baseline, target, check=same_gradients)


def gaussian_scores(rng, labels, features=39):
    """Log densities under narrow Gaussians, hundreds to thousands of nats apart at a position."""
    means = 4 * rng.normal(size=(labels, features))
    frames = means[rng.integers(labels, size=(LENGTH, BATCH))]
    frames += rng.normal(size=frames.shape)
    precisions = rng.uniform(0.5, 4, size=labels)
    return -0.5 * precisions * ((frames[:, :, None] - means) ** 2).sum(3)


def cases():
    rng = np.random.default_rng(0)
    score, move = rng.normal(size=(LENGTH, BATCH, 256)), rng.normal(size=(256, 256))
    yield case("dense_chain, 256", score, move, 1.0)
    score, move = rng.normal(size=(LENGTH, BATCH, 45)), rng.normal(size=(45, 45))
    yield case("dense_chain, 45", score, move, 1.0)
    masked = np.where(rng.random(move.shape) < 0.3, -10000.0, move)
    yield case("dense_chain, 45, masked", score, masked, 1.2)
    yield case("dense_chain, 45, peaked", gaussian_scores(rng, 45), move, 1.2)
