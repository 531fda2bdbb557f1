"""The short way through a training step gives what an engine gives, whatever came before."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from torch.testing import assert_close

import semichart as sc
from semichart.torch import Distribution, batch
from tests.torch.backends import on

CHAIN = sc.Program("""
    given log unary[n, Label]
    param log pair[Label, Label]
    param log unread[Label]
    item a[0 <= t < n; Label]
    a[0; y] += 0.5 * unary[0, y]
    a[t; y] += a[t-1; x] * pair[x, y] * unary[t, y]
    goal += a[n-1; y]
""")
SPANS = sc.Program("""
    input word[n]: Word
    param log leaf[Word]
    given log span[n, n]
    item tree[0 <= i <= k < n]
    item children[0 <= i < k < n]
    tree[i, i] += leaf[word[i]]
    children[i, k] += tree[i, j] * tree[j+1, k]
    tree[i, k] += children[i, k] * span[i, k]
    goal += tree[0, n-1]
""")


def drawn(program, examples, n, dtype=torch.float64, spread=1.0):
    """Return the arguments of a ragged batch."""
    if program is CHAIN:
        shapes, inputs = {"unary": (examples, n, 9), "pair": (9, 9), "unread": (9,)}, {}
    else:
        shapes = {"span": (examples, n, n), "leaf": (5,)}
        inputs = {"word": torch.randint(5, (examples, n))}
    scores = {name: spread * torch.randn(shape, dtype=dtype) for name, shape in shapes.items()}
    lengths = torch.randint(n + 1, (examples,))
    for each in inputs.values():
        each[torch.arange(n) >= lengths[:, None]] = -1
    return program, scores, lengths, inputs


def answers(program, scores, lengths, inputs):
    leaves = {name: each.clone().requires_grad_() for name, each in scores.items()}
    part = next(iter(scores))
    found = Distribution(program, leaves, lengths, inputs=inputs, parts=part)
    weights = torch.linspace(-1, 2, len(lengths), dtype=scores[part].dtype)
    with torch.no_grad():
        results = [found.log_z(), found.argmax(), found.expectation(scores[part].cos())]
    results += torch.autograd.grad(found.log_z(), list(leaves.values()), weights)
    results += torch.autograd.grad(found.marginals().square().sum(), list(leaves.values()))
    return results


def by_engines(monkeypatch, batches):
    with monkeypatch.context() as patch:
        patch.setattr(batch, "prepared_for", lambda *_: None)
        return [answers(*each) for each in batches]


@pytest.mark.parametrize(
    ("backend", "examples", "n", "dtype"),
    [("python", 3, 3, torch.float64), ("compiled", 37, 20, torch.float32)],
    indirect=["backend"],
)
@pytest.mark.parametrize("program", [CHAIN, SPANS], ids=["chain", "spans"])
def test_steps_of_one_shape_need_no_engine(program, backend, examples, n, dtype, monkeypatch):
    batches = [drawn(program, examples, n, dtype) for _ in range(3)]
    expected = by_engines(monkeypatch, batches)
    monkeypatch.delattr(batch.Batch, "engine")
    assert_close([answers(*each) for each in batches], expected, rtol=1e-4, atol=1e-4)
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda each: answers(*each), batches))
    assert_close(found, expected, rtol=1e-4, atol=1e-4)


@on("python")
def test_unusual_steps_go_to_an_engine(backend, monkeypatch):
    batches = [drawn(CHAIN, 3, 3, spread=spread) for spread in (1, 1, 2000, 1)]
    _, scores, lengths, _ = batches[1]
    lengths[0], scores["unary"][0, 2] = 2, torch.nan
    assert_close([answers(*each) for each in batches], by_engines(monkeypatch, batches))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("span", torch.nan, "example 1: `span` holds NaN"),
        ("leaf", torch.inf, r"`leaf` holds NaN or \+inf"),
        ("word", 5, "example 1: `word` holds 5"),
        ("n", 4, "example 1: `n` is 4, which passes the padded shape"),
        ("n", -1, "`n` is negative in example 1"),
    ],
)
def test_a_later_step_is_checked_like_the_first(name, value, message):
    _, scores, lengths, inputs = drawn(SPANS, 3, 3)
    lengths[:], inputs["word"][:] = torch.tensor([2, 3, 1]), 0
    Distribution(SPANS, scores, lengths, inputs=inputs).log_z()
    {**scores, **inputs, "n": lengths}[name][1] = value
    with pytest.raises(sc.InputError, match=message):
        Distribution(SPANS, scores, lengths, inputs=inputs).log_z()
