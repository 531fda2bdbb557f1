"""The losses, the conversions of trees, and cases that are too large for the battery."""

import pytest
import torch
from torch.testing import assert_close

import semichart as sc
import semichart_neural as neural
from tests.benchmarks.tensor_peers import torch_pcfg
from tests.neural.layers import head_lists
from tests.torch.backends import on


@pytest.mark.parametrize("reduction", ["none", "sum", "mean"])
@pytest.mark.parametrize("is_joined", [False, True])
def test_ctc_loss_equals_pytorchs(reduction, is_joined):
    logits = torch.randn(5, 4, 3, dtype=torch.float64, requires_grad=True)
    targets = torch.tensor(
        [0, 0, 1, 1, 0, 0] if is_joined else [[0, 0, 1], [1, 9, 9], [0, 0, 9], [9] * 3]
    )
    arguments = targets, (5, 3, 2, 4), (3, 1, 2, 0), 2, reduction, True
    ours, theirs = (
        loss(logits.log_softmax(2), *arguments)
        for loss in (neural.ctc_loss, torch.nn.functional.ctc_loss)
    )
    assert_close(ours, theirs)
    assert_close(*(torch.autograd.grad(each.sum(), logits) for each in (ours, theirs)))


def test_ctc_loss_of_one_example_without_a_batch_axis():
    arguments = torch.randn(4, 3).log_softmax(1), torch.tensor([1, 2]), *torch.tensor([4, 2])
    assert_close(neural.ctc_loss(*arguments), torch.nn.functional.ctc_loss(*arguments))


def test_the_transducer_loss_of_uniform_outputs():
    log_probs = torch.zeros(2, 3, 3, 4).log_softmax(3)
    found = neural.transducer_loss(log_probs, torch.tensor([[1, 1], [2, 3]]), [3, 2], [2, 0])
    likelihoods = torch.tensor([6 / 4**5, 1 / 4**2])
    assert_close(found, -likelihoods.log().mean())


@pytest.mark.parametrize("target", [0, 3, -1])
def test_a_target_must_be_a_class_and_no_blank(target):
    with pytest.raises(sc.InputError, match="example 1: a target must be"):
        neural.CTC(torch.zeros(2, 3, 3), torch.tensor([[1], [target]]))


@pytest.mark.parametrize("layer", [neural.Projective, neural.NonProjective])
def test_trees_go_in_and_out_as_heads(layer):
    heads = torch.tensor([[2, 0, 2], [0, 1, -1]])
    trees = layer(5 * neural.arcs_of(heads), torch.tensor([3, 2]))
    assert torch.equal(neural.heads_of(trees.argmax()), heads)
    known = neural.arcs_of(torch.tensor([[2, -1, -1], [-1, -1, -1]]))
    expected = torch.stack([trees.marginals()[0, 1, 0].log(), torch.tensor(0.0)])
    assert_close(trees.log_prob(known, partial=True), expected)
    with pytest.raises(sc.InputError, match="example 0: a head must be"):
        neural.arcs_of(torch.tensor([[1, 0]]))


def test_spanning_trees_with_nested_cycles_and_forbidden_arcs():
    arcs = 20 * torch.randn(60, 5, 5).double()
    arcs = arcs.masked_fill(torch.rand(arcs.shape) < torch.rand(60, 1, 1) * 0.7, -torch.inf)
    scores = arcs[:, torch.tensor(list(head_lists(5, projective=False))), range(5)].sum(2)
    trees = neural.NonProjective(arcs)
    assert_close(trees.log_z(), scores.logsumexp(1))
    assert_close(trees.topk(3).scores, scores.topk(3).values.T)


def test_spanning_tree_marginals_in_inference_mode():
    arcs = torch.randn(2, 3, 3)
    expected = neural.NonProjective(arcs).marginals()
    with torch.inference_mode():
        assert_close(neural.NonProjective(arcs + 0).marginals(), expected)


@on("compiled")
def test_a_pcfg_of_the_usual_size(backend):
    scores = [torch.randn(shape, requires_grad=True) for shape in ((3, 6, 60), (30, 90, 90), (30,))]
    ours, theirs = neural.PCFG(*scores).log_z(), torch_pcfg(*scores)
    assert_close(ours, theirs, atol=1e-4, rtol=1e-5)
    gradients = (torch.autograd.grad(each.sum(), scores) for each in (ours, theirs))
    assert_close(*gradients, atol=1e-5, rtol=1e-4)
