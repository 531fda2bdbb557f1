"""The CRF module: pytorch-crf's interface, and what it adds."""

import itertools

import pytest
import torch
from torch import func
from torch.testing import assert_close

import semichart as sc
from semichart_neural import CRF, bio_constraints

MASK = torch.tensor([[1, 1, 1], [1, 0, 0], [1, 0, 1]], dtype=torch.bool)


def log_probs(crf, emissions):
    """Return the log probability of every sequence of tags for one sentence."""
    scores = {}
    for tags in itertools.product(range(crf.num_tags), repeat=len(emissions)):
        scores[tags] = (
            crf.start_transitions[tags[0]]
            + emissions[range(len(tags)), tags].sum()
            + sum(crf.transitions[pair] for pair in itertools.pairwise(tags))
            + crf.end_transitions[tags[-1]]
        )
    return dict(zip(scores, torch.stack(list(scores.values())).log_softmax(0), strict=True))


@pytest.mark.parametrize("batch_first", [True, False])
@pytest.mark.parametrize("mask", [None, MASK, MASK.byte()], ids=["whole", "bool", "byte"])
def test_against_enumeration(batch_first, mask):
    crf, emissions = CRF(3, batch_first), torch.randn(3, 3, 3, requires_grad=True)
    kept = torch.ones(3, 3).bool() if mask is None else MASK
    tags = torch.randint(3, (3, 3)).masked_fill(~kept, -100)
    tables = [log_probs(crf, own[tokens]) for own, tokens in zip(emissions, kept, strict=True)]

    def laid_out(tensor):
        return tensor if batch_first or tensor is None else tensor.transpose(0, 1)

    given = laid_out(emissions), laid_out(tags), laid_out(mask)
    expected = torch.stack([tables[at][tuple(tags[at, kept[at]].tolist())] for at in range(3)])
    assert_close(crf(*given, reduction="none"), expected)
    assert_close(crf(*given, reduction="mean"), expected.mean())
    assert_close(crf(*given, reduction="token_mean"), expected.sum() / kept.sum())
    leaves = [emissions, *crf.parameters()]
    assert_close(*(torch.autograd.grad(each, leaves) for each in (crf(*given), expected.sum())))

    ranked = [sorted(table, key=table.get, reverse=True)[:4] for table in tables]
    assert crf.decode(given[0], given[2]) == [list(each[0]) for each in ranked]
    for found, best, table in zip(crf.nbest(given[0], 4, given[2]), ranked, tables, strict=True):
        assert found == [(list(x), pytest.approx(table[x].item(), abs=1e-5)) for x in best]

    marginals = torch.zeros(3, 3, 3)
    for number, table in enumerate(tables):
        for path, log_prob in table.items():
            marginals[number, kept[number].nonzero()[:, 0], path] += log_prob.exp()
    assert_close(crf.marginals(given[0], given[2]), laid_out(marginals))


def test_it_takes_the_place_of_pytorch_crf():
    torchcrf = pytest.importorskip("torchcrf", reason="the bench extra is not installed")
    theirs, ours = torchcrf.CRF(4), CRF(4)
    ours.load_state_dict(theirs.state_dict())
    emissions, tags = torch.randn(5, 2, 4), torch.randint(4, (5, 2))
    mask = torch.arange(5)[:, None] < torch.tensor([5, 3])
    assert_close(ours(emissions, tags, mask=mask), theirs(emissions, tags, mask=mask))
    assert ours.decode(emissions, mask=mask) == theirs.decode(emissions, mask=mask)
    assert repr(ours) == repr(theirs)


def test_constraints_are_no_part_of_the_state():
    crf = CRF(3, constraints=bio_constraints(["O", "B-X", "I-X"]))
    assert list(crf.state_dict()) == ["start_transitions", "end_transitions", "transitions"]


def test_partial_labels():
    crf, emissions = CRF(3, batch_first=True), torch.randn(1, 3, 3)
    allowed = torch.tensor([[[1, 0, 0], [1, 1, 1], [0, 1, 1]]], dtype=torch.bool)
    table = log_probs(crf, emissions[0])
    expected = torch.stack([table[x] for x in table if x[0] == 0 and x[2] > 0]).logsumexp(0)
    assert_close(crf(emissions, allowed), expected)


@pytest.mark.parametrize(
    ("names", "well_formed"),
    [
        ("O B-X I-X I-Y", ["O O", "O B-X", "B-X O", "B-X B-X", "B-X I-X"]),
        ("O B-X I-X E-X S-X", ["O O", "O S-X", "B-X E-X", "S-X O", "S-X S-X"]),
        ("B-X L-X L-Y U-Y", ["B-X L-X", "U-Y U-Y"]),
    ],
)
def test_constraints_allow_just_the_well_formed_sequences(names, well_formed):
    names = names.split()
    crf = CRF(len(names), constraints=bio_constraints(names))
    found = crf.nbest(torch.zeros(2, 1, len(names)), 30)[0]
    assert sorted(" ".join(names[tag] for tag in tags) for tags, _ in found) == sorted(well_formed)


def test_an_example_with_no_tags_at_all_has_no_gradient():
    crf, emissions = CRF(2, batch_first=True), torch.randn(2, 2, 2)
    emissions[0, 1] = -torch.inf
    tags = torch.zeros(2, 2, dtype=torch.long)
    assert crf(emissions, tags, reduction="none")[0] == -torch.inf
    both, second = crf(emissions, tags), crf(emissions[1:], tags[1:])
    assert_close(*(torch.autograd.grad(each, list(crf.parameters())) for each in (both, second)))
    assert crf.decode(emissions)[0] == []


def test_gradients_for_each_example_by_vmap():
    crf, emissions, tags = CRF(3, True), torch.randn(3, 3, 3), torch.randint(3, (3, 3))

    def likelihood(parameters, *example):
        return func.functional_call(crf, parameters, tuple(each[None] for each in example))

    gradients = func.vmap(func.grad(likelihood), (None, 0, 0, 0))
    found = gradients(dict(crf.named_parameters()), emissions, tags, MASK)["transitions"]
    last = crf(emissions, tags, MASK, "none")[2]
    assert_close(found[2], torch.autograd.grad(last, crf.transitions)[0])


EMISSIONS, TAGS = torch.zeros(3, 3, 3), torch.zeros(3, 3, dtype=torch.long)
SECOND = torch.tensor([[0], [1], [0]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((EMISSIONS, TAGS + 2 * SECOND), "example 1: the tags are forbidden"),
        ((EMISSIONS, TAGS - SECOND), "example 1: a tag must be from 0 to 2"),
        ((EMISSIONS, TAGS, MASK & (SECOND == 0)), "example 1: the mask of the first timestep"),
        ((EMISSIONS, TAGS[:2]), "tags must be integers of the shape"),
        ((EMISSIONS, TAGS, MASK[:2]), "the mask is"),
        ((EMISSIONS[..., :2], TAGS), r"give \[batch, n, 3\]"),
        ((EMISSIONS[:, :0], TAGS[:, :0]), "no tokens"),
        ((EMISSIONS, TAGS, None, "max"), "invalid reduction"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    crf = CRF(3, batch_first=True, constraints=bio_constraints(["O", "B-X", "I-X"]))
    with pytest.raises(sc.InputError, match=message):
        crf(*arguments)


def test_bad_constraints_are_refused():
    with pytest.raises(sc.InputError, match="'NOUN'"):
        bio_constraints(["NOUN"])
    with pytest.raises(sc.InputError, match="not for 3 tags"):
        CRF(3, constraints=bio_constraints(["O", "B-X"]))


@pytest.mark.parametrize("mask", [None, MASK.sort(descending=True).values], ids=["whole", "padded"])
def test_the_likelihood_has_every_kind_of_derivative(mask):
    crf, tags = CRF(2, batch_first=True).double(), torch.randint(2, (3, 3))
    names, parameters = zip(*crf.named_parameters(), strict=True)

    def likelihoods(emissions, *values):
        own = dict(zip(names, values, strict=True))
        return func.functional_call(crf, own, (emissions, tags, mask, "none"))

    leaves = torch.randn(3, 3, 2, dtype=torch.float64, requires_grad=True), *parameters
    assert torch.autograd.gradcheck(likelihoods, leaves, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(likelihoods, leaves, fast_mode=True)
    jacobians = (
        torch.autograd.functional.jacobian(likelihoods, leaves, vectorize=x) for x in (0, 1)
    )
    assert_close(*jacobians)
