"""Programs whose answers PyTorch can also compute."""

import torch

import semichart as sc

CHOICE = sc.Program("given log s[n]\ngoal += s[i]")  # logsumexp, whose marginals are a softmax
CHAIN = sc.Program("""
given log unary[n, k]
given log pair[k, k]
item alpha[0 <= t < n; k]
alpha[0; y] += unary[0, y]
alpha[t; y] += alpha[t-1; x] * pair[x, y] * unary[t, y]
goal += alpha[n-1; y]
""")
LENGTHS = [3, 1, 2]


def drawn(*shape, scale=1.0):
    return (scale * torch.randn(shape, dtype=torch.float64)).requires_grad_()


def forward(unary, pair):
    """Return log Z of `CHAIN` for `LENGTHS`, by PyTorch's own operators."""
    totals = []
    for scores, moves, n in zip(unary, pair.expand(len(unary), -1, -1), LENGTHS, strict=True):
        alpha = scores[0]
        for t in range(1, n):
            alpha = (alpha[:, None] + moves).logsumexp(0) + scores[t]
        totals.append(alpha.logsumexp(0))
    return torch.stack(totals)
