"""Marginals through the torch bridge, beside torch-struct, on ud-ewt's sentence lengths."""

import warnings

import semichart as sc
from semichart_dependency import EISNER
from tests.benchmarks.harness import alternate, data, speed_row

BATCH = 32
CHAIN = sc.Program("""
given log edge[n - 1, k, k]
item alpha[0 <= t < n; k]
alpha[0; y] += 1
alpha[t+1; y] += alpha[t; x] * edge[t, y, x]
goal += alpha[n-1; y]
""")
# Labels below `p` are phrases; the others are preterminals.
CKY = sc.Program("""
given log leaf[n, t]
given log rule[p, s, s]
given log root[p]
item span[0 <= i < k <= n; s]
span[i, i+1; p + A] += leaf[i, A]
span[i, k; A] += rule[A, B, C] * span[i, j; B] * span[j, k; C]
goal += span[0, n; A] * root[A]
""")


def compare(job, program, shapes, peer, sentences):
    """Batches are sorted by length, which spares the peer most padding."""
    import torch

    from semichart.torch import marginals

    torch.set_num_threads(1)
    torch.manual_seed(0)
    read = sc.read_sentences(sc.Source(data() / "ud-ewt/dev.conllu"))
    lengths = sorted([len(each) for each, _ in read if len(each) > 1][:sentences])
    batches = []
    for start in range(0, len(lengths), BATCH):
        own = torch.tensor(lengths[start : start + BATCH])
        sizes = shapes(int(own.max()))
        batches.append(
            (own, {name: torch.randn(len(own), *shape) for name, shape in sizes.items()})
        )

    def ours():
        return [next(iter(marginals(program, scores, {"n": n}).values())) for n, scores in batches]

    def theirs():
        with warnings.catch_warnings(action="ignore"):
            return [
                peer(n, *(each.clone().requires_grad_() for each in scores.values())).detach()
                for n, scores in batches
            ]

    torch.testing.assert_close(ours(), theirs(), atol=1e-3, rtol=1e-3)
    ours, theirs = alternate(ours, theirs, rounds=5, warm=False)
    return speed_row(f"{job}, {len(lengths)} sentences", ours, "torch-struct", theirs)


def bench_chain():
    from torch_struct import LinearChain

    def peer(lengths, edge):
        return LinearChain().marginals(edge, lengths)

    yield compare(
        "Chain marginals, 45 labels", CHAIN, lambda n: {"edge": (n - 1, 45, 45)}, peer, 128
    )


def bench_eisner():
    import torch
    from torch_struct import DepTree

    def peer(lengths, arc):
        parser = DepTree()
        parser.multiroot = False
        total = parser.sum(arc, lengths)
        return torch.autograd.grad(total.sum(), arc)[0]

    yield compare("Eisner marginals", EISNER, lambda n: {"arc": (n, n)}, peer, 1024)


def bench_cky():
    import torch
    import torch_struct

    def peer(lengths, leaf, rule, root):
        return torch.autograd.grad(torch_struct.CKY().sum((leaf, rule, root), lengths).sum(), leaf)[
            0
        ]

    def shapes(n):
        return {"leaf": (n, 20), "rule": (10, 30, 30), "root": (10,)}

    yield compare("Dense CKY marginals, 30 labels", CKY, shapes, peer, 128)
