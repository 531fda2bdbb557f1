import pytest

import semichart as sc

torch = pytest.importorskip("torch", reason="the torch extra is not installed")
from semichart.torch import log_z, marginals  # noqa: E402

CHAIN = sc.Program("""
given log unary[n, k]
given log pair[k, k]
item alpha[0 <= t < n; k]
alpha[0; y] += unary[0, y]
alpha[t; y] += alpha[t-1; x] * pair[x, y] * unary[t, y]
goal += alpha[n-1; y]
""")
LENGTHS = {"n": [3, 1, 2]}


@pytest.fixture
def scores():
    generator = torch.Generator().manual_seed(0)
    shapes = (3, 3, 2), (3, 2, 2)
    return [
        torch.randn(s, dtype=torch.float64, generator=generator, requires_grad=True) for s in shapes
    ]


def total(unary, pair):
    return log_z(CHAIN, {"unary": unary, "pair": pair}, LENGTHS)


def shares(unary, pair):
    return tuple(marginals(CHAIN, {"unary": unary, "pair": pair}, LENGTHS).values())


def test_gradients(scores):
    assert torch.autograd.gradcheck(total, scores)
    assert torch.autograd.gradcheck(shares, scores)


def test_padding_is_ignored(scores):
    unary, pair = (each.detach().float().requires_grad_() for each in scores)
    with torch.no_grad():
        unary[1, 1:] = torch.nan
    assert total(unary, pair)[1].item() == pytest.approx(unary[1, 0].logsumexp(0).item())
    assert shares(unary, pair)[0].sum((1, 2)).tolist() == pytest.approx([3, 1, 2])


def test_bad_scores_are_refused(scores):
    with pytest.raises(sc.InputError, match="NaN"):
        total(scores[0] * torch.nan, scores[1])
    with pytest.raises(sc.InputError, match="padded shape"):
        total(scores[0][:, :2], scores[1])
