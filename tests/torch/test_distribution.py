"""`Distribution` on a program of one's own. The layers' battery checks each query's values."""

import math

import pytest
import torch
from torch import func
from torch.testing import assert_close

import semichart as sc
from semichart.torch import Distribution
from tests.torch.programs import CHAIN, CHOICE, LENGTHS, drawn


@pytest.fixture
def chain(backend):
    return Distribution(CHAIN, {"unary": drawn(3, 3, 2), "pair": drawn(2, 2)}, LENGTHS)


def test_the_conventions_of_torch_distributions(chain):
    assert isinstance(chain, torch.distributions.Distribution)
    assert chain.batch_shape == (3,)
    samples = chain.sample((4, 2))
    shapes = {name: each.shape[3:] for name, each in samples.items()}
    assert shapes == {"unary": (3, 2), "pair": (2, 2), "alpha": (3, 2)}
    assert chain.log_prob(samples).shape == (4, 2, 3)
    assert chain.sample((0,), "unary").shape == (0, 3, 3, 2)
    assert_close(chain.mode, chain.argmax())
    assert_close(chain.mean["alpha"], chain.marginals("unary"))
    assert Distribution(CHOICE, {"s": drawn(2, 5)}, parts="s").event_shape == (5,)


def test_samples_follow_the_seed(chain):
    def draw(generator=None):
        torch.manual_seed(1)
        return chain.sample((20,), "unary", generator=generator)

    assert torch.equal(draw(), draw())
    assert not torch.equal(draw(), draw(torch.Generator().manual_seed(2)))


def test_a_score_on_an_item_weighs_each_use(chain):
    bonus = drawn(3, 3, 2)
    scores = chain.scores | {"unary": chain.scores["unary"] + bonus}
    expected = Distribution(CHAIN, scores, LENGTHS)
    found = Distribution(CHAIN, chain.scores | {"alpha": bonus}, LENGTHS)
    assert_close(found.log_z(), expected.log_z())
    assert_close(chain.kl_divergence(found), chain.kl_divergence(expected))
    assert_close(found.cross_entropy(chain), expected.cross_entropy(chain))


def test_a_structure_may_hold_anything_in_its_padding(chain):
    best = chain.argmax("unary")
    expected = chain.topk(1).scores[0] - chain.log_z()
    best[1, 1:] = 1
    assert_close(chain.log_prob({"unary": best.long()}), expected)


def test_counts_that_leave_the_path_open_are_not_mistaken_for_one():
    flat = Distribution(CHAIN, {"unary": torch.zeros(1, 5, 2), "pair": torch.zeros(2, 2)})
    with pytest.raises(sc.InputError, match="example 0"):
        flat.log_prob({"pair": torch.ones(1, 2, 2)})


def test_without_validation_an_impossible_structure_has_no_probability():
    choice = Distribution(CHOICE, {"s": torch.zeros(2, 2)}, validate_args=False)
    found = choice.log_prob(torch.tensor([[1, 1], [0, 1]]))
    assert found.tolist() == pytest.approx([-math.inf, math.log(0.5)])


def test_a_mask_may_lack_the_labels(chain):
    allowed = torch.ones(3, 3)
    allowed[0, 2] = allowed[1, 2] = 0
    found = chain.mask({"alpha": allowed}).log_z() - chain.log_z()
    assert found.tolist() == pytest.approx([-math.inf, 0, 0])


def test_kl_is_infinite_where_the_other_forbids_a_possible_structure():
    scores = torch.tensor([[0, 0, -torch.inf], [0, 0, 0], [-torch.inf] * 3, [0, 0, 0]])
    others = torch.tensor([[0, 0, -torch.inf], [0, 0, -torch.inf], [0, 0, 0], [-torch.inf] * 3])
    ours, theirs = (Distribution(CHOICE, {"s": each}) for each in (scores, others))
    assert ours.kl_divergence(theirs).tolist() == [0, math.inf, 0, math.inf]


def test_only_distributions_over_the_same_structures_are_compared(chain):
    with pytest.raises(sc.InputError, match="example 2: the two distributions differ in `n`"):
        chain.kl_divergence(Distribution(CHAIN, chain.scores, [3, 1, 1]))
    with pytest.raises(sc.UnsupportedError, match="rules differ"):
        chain.cross_entropy(Distribution(CHOICE, {"s": drawn(3, 2)}))


def test_entropy_survives_a_large_offset_in_single_precision():
    scores = torch.tensor([[0.0, 1, 2]])
    found = Distribution(CHOICE, {"s": scores + 1e6}).entropy()
    expected = torch.distributions.Categorical(logits=scores).entropy()
    assert_close(found, expected, atol=1e-4, rtol=0)


def test_a_threshold_makes_minimum_risk_cautious():
    program = sc.Program("given log s[n]\ngoal += s[i]\ngoal += 1")
    choice = Distribution(program, {"s": torch.tensor([[0.5, 0.0]])}, parts="s")
    assert choice.mbr().tolist() == [[1, 0]]
    assert choice.mbr(threshold=0.5).tolist() == [[0, 0]]


def test_straight_through_samples_are_hard_with_the_gradient_of_the_marginals():
    scores, costs = drawn(2, 3), torch.randn(3).double()
    samples = Distribution(CHOICE, {"s": scores}, parts="s").straight_through((5,))
    assert set(samples.flatten().tolist()) == {0, 1}
    ours, theirs = (
        torch.autograd.grad((each * costs).sum(), scores)
        for each in (samples, 5 * scores.softmax(1))
    )
    assert_close(ours, theirs)


def test_perturb_and_map_on_one_choice_is_the_gumbel_softmax():
    scores = torch.tensor([0.0, 1, 2]).double().repeat(1000, 1).requires_grad_()
    choice = Distribution(CHOICE, {"s": scores}, parts="s")
    samples = choice.perturb_and_map(temperature=2, generator=torch.Generator().manual_seed(1))
    assert_close(samples.mean(0), scores[0].softmax(0), atol=0.04, rtol=0)
    uniform = torch.rand(1000, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(1))
    relaxed = ((scores - (-uniform.log()).log()) / 2).softmax(1)
    assert torch.equal(samples.argmax(1), relaxed.argmax(1))
    assert_close(*(torch.autograd.grad(each[:, 0].sum(), scores) for each in (samples, relaxed)))


def test_vmap_over_queries():
    def queries(scores):
        choice = Distribution(CHOICE, {"s": scores}, parts="s")
        return choice.log_prob(choice.argmax()), choice.entropy(), choice.sample().sum(1)

    scores = drawn(2, 2, 3)
    best, entropy, drawn_once = func.vmap(queries, randomness="different")(scores)
    assert_close(best, scores.log_softmax(2).amax(2))
    assert_close(entropy, torch.distributions.Categorical(logits=scores).entropy())
    assert (drawn_once == 1).all()
