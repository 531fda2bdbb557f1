"""Each derivative is exact, or raises an error."""

import pytest
import torch
from torch import func
from torch.autograd import functional
from torch.testing import assert_close

import semichart as sc
from semichart.torch import Distribution, log_z, marginals
from tests.torch.backends import on
from tests.torch.programs import CHAIN, CHOICE, LENGTHS, drawn, forward


def total(unary, pair):
    return log_z(CHAIN, {"unary": unary, "pair": pair}, {"n": torch.tensor(LENGTHS)})


def chain(unary, pair):
    return Distribution(CHAIN, {"unary": unary, "pair": pair}, torch.tensor(LENGTHS), parts="unary")


def softmax(scores):
    return marginals(CHOICE, {"s": scores})["s"]


@pytest.fixture(params=[(2, 2), (3, 2, 2)], ids=["shared", "apart"])
def scores(request, backend):
    return drawn(3, 3, 2), drawn(*request.param)


@pytest.mark.parametrize(
    "query",
    [
        total,
        lambda *scores: tuple(chain(*scores).marginals(["unary", "pair", "alpha"]).values()),
        lambda *scores: chain(*scores).entropy(),
        lambda unary, pair: chain(unary, pair).expectation({"alpha": unary.sin(), "pair": pair}),
    ],
    ids=["log_z", "marginals", "entropy", "expectation"],
)
def test_reverse_and_forward_mode(scores, query):
    assert torch.autograd.gradcheck(query, scores, check_forward_ad=True, fast_mode=True)


def test_second_derivatives(scores):
    assert torch.autograd.gradgradcheck(total, scores, check_fwd_over_rev=True, fast_mode=True)
    along = tuple(map(torch.randn_like, scores))
    assert_close(
        functional.hvp(lambda *x: total(*x).square().sum(), scores, along),
        functional.hvp(lambda *x: forward(*x).square().sum(), scores, along),
    )


def test_a_tangent_by_two_backward_passes(scores):
    along = tuple(map(torch.randn_like, scores))
    for query in (lambda *x: chain(*x).marginals(), lambda *x: chain(*x).entropy()):
        assert_close(functional.jvp(query, scores, along), func.jvp(query, scores, along))


@pytest.mark.parametrize("hessian", [functional.hessian, lambda f, x: func.hessian(f)(x)])
def test_third_derivatives_raise(hessian):
    with pytest.raises(sc.UnsupportedError, match="third derivatives"):
        hessian(lambda scores: softmax(scores)[0, 0], drawn(1, 3))


@pytest.mark.parametrize("spread", [1, 5, 8, 15])
def test_the_loss_of_a_gold_marginal(spread):
    unary, gold = drawn(4, 6, 4, scale=spread), torch.randint(4, (4, 6, 1))
    scores = {"unary": unary, "pair": torch.zeros(4, 4, 4).double()}
    ours, theirs = (
        torch.autograd.grad(-each.gather(2, gold).log().sum(), unary)
        for each in (marginals(CHAIN, scores)["unary"], unary.softmax(2))
    )
    assert_close(ours, theirs, atol=1e-9, rtol=0)


def test_a_rare_entry_erases_no_gradient():
    scores = torch.tensor([[0.0, 1, 2], [0, 0, -30]], requires_grad=True)
    (gradient,) = torch.autograd.grad(-softmax(scores)[:, 2].log().sum(), scores)
    assert_close(gradient, torch.tensor([[0.090031, 0.244728, -0.334759], [0.5, 0.5, -1]]))


@pytest.mark.parametrize("mask", [-1e9, -1e12, torch.finfo(torch.float32).min, -torch.inf])
def test_a_mask_erases_no_gradient_of_the_entropy(mask):
    scores = torch.tensor([[0, 1, 2, mask]], requires_grad=True)
    entropies = [Distribution(CHOICE, {"s": scores}).entropy()]
    if mask > -torch.inf:
        entropies.append(log_z(CHOICE, {"s": scores}) - (softmax(scores) * scores).sum(1))
    for entropy in entropies:
        (gradient,) = torch.autograd.grad(entropy, scores)
        assert_close(gradient, torch.tensor([[0.141817, 0.140770, -0.282587, 0]]))


def test_an_infinite_gradient_goes_through_as_mixed_precision_expects(scores):
    weights = torch.tensor([1, torch.inf, 2]).double()
    of_unary, of_pair = torch.autograd.grad(total(*scores), scores, weights)
    assert of_unary.isfinite().flatten(1).all(1).tolist() == [True, False, True]
    assert not of_pair.isfinite().all()


def test_log_z_may_be_changed_in_place(scores):
    found = total(*scores).neg_()
    expected = torch.autograd.grad(-forward(*scores).sum(), scores)
    assert_close(torch.autograd.grad(found.sum(), scores), expected)


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: func.grad(lambda *x: f(*x).square().sum(), (0, 1)),
        lambda f: func.jacrev(f, (0, 1)),
        lambda f: func.jacfwd(f, (0, 1)),
        lambda f: lambda *x: functional.jacobian(f, x, vectorize=True),
        lambda f: func.hessian(lambda *x: f(*x).sum(), 1),
        lambda f: lambda x, y: func.vmap(f, (3, None))(torch.stack([x, -x], 3), y),
        lambda f: lambda x, y: func.vmap(func.grad(lambda y: f(x, y)[0]))(torch.stack([y, -y])),
    ],
    ids=["grad", "jacrev", "jacfwd", "vectorize", "hessian", "vmap", "vmap of grad"],
)
def test_function_transforms(scores, transform):
    assert_close(transform(total)(*scores), transform(forward)(*scores))


def test_a_backward_pass_through_vmap(scores):
    unary, pair = scores
    ours, theirs = (
        func.vmap(f, (0, None))(torch.stack([unary, -unary]), pair) for f in (total, forward)
    )
    assert_close(*(torch.autograd.grad(each.square().sum(), scores) for each in (ours, theirs)))


@on("python")
def test_compiling_makes_one_graph(backend):
    def loss(unary, pair):
        distribution = chain(2 * unary, pair)
        shares = distribution.marginals() * distribution.argmax()
        return total(unary, pair).square().sum() + shares.sum() + distribution.entropy().sum()

    compiled = torch.compile(loss, backend="aot_eager", fullgraph=True)
    for n in (3, 4):
        scores = drawn(3, n, 2), drawn(2, 2)
        ours, theirs = compiled(*scores), loss(*scores)
        assert_close(ours, theirs)
        assert_close(*(torch.autograd.grad(each, scores) for each in (ours, theirs)))
