"""Every layer against the list of its structures: values, derivatives, padding and extremes."""

from functools import cache

import pytest
import torch
from scipy.stats import chisquare
from torch.testing import assert_close

import semichart as sc
from tests.neural.layers import LAYERS
from tests.torch.backends import on


@cache
def all_uses(name, n):
    """Return how often each structure of n tokens uses each entry: [structures, ...] by table."""
    layer = LAYERS[name]
    structures = list(layer.structures(n))
    shapes = layer.shapes(max(layer.lengths))
    uses = {table: torch.zeros(len(structures), *shapes[table]).double() for table in shapes}
    for number, structure in enumerate(structures):
        for table, *index in structure:
            uses[table][(number, *index)] += 1
    return uses


class Case:
    """A padded batch of two examples, whose padding is NaN."""

    def __init__(self, name, scale=1.0):
        self.name, self.layer = name, LAYERS[name]
        self.lengths, self.tables = torch.tensor(self.layer.lengths), {}
        for table, shape in self.layer.shapes(max(self.layer.lengths)).items():
            if table in self.layer.shared:
                self.tables[table] = scale * torch.randn(shape).double()
                continue
            self.tables[table] = torch.full((2, *shape), torch.nan).double()
            for row, n in zip(self.tables[table], self.layer.lengths, strict=True):
                own = self.layer.shapes(n)[table]
                row[tuple(map(slice, own))] = scale * torch.randn(own)
        self.part = next(iter(self.tables))
        self.leaves = [each.requires_grad_() for each in self.tables.values()]
        self.uses = [all_uses(name, n) for n in self.layer.lengths]

    def make(self, *tensors):
        return self.layer.make(*(tensors or self.leaves), self.lengths)

    def scores(self):
        """Return the score of every structure of each example."""
        found = []
        for number, uses in enumerate(self.uses):
            total = 0
            for table, values in self.tables.items():
                own = values if table in self.layer.shared else values[number]
                terms = torch.where(uses[table] > 0, own, 0) * uses[table]
                total = total + terms.flatten(1).sum(1)
            found.append(total)
        return found

    def each(self, query):
        """Stack `query(scores, uses of the first part)` over the examples."""
        pairs = zip(self.scores(), self.uses, strict=True)
        return torch.stack([query(scores, uses[self.part]) for scores, uses in pairs])

    def assert_same(self, found, expected, **tolerance):
        """Compare values, and gradients under weights of both signs."""
        assert_close(found, expected.to(found.dtype), **tolerance)
        weights = torch.randn(found.shape).double() if found.ndim > 1 else torch.tensor([2.0, -1])
        ours, theirs = (
            torch.autograd.grad((each * weights).sum(), self.leaves, materialize_grads=True)
            for each in (found, expected)
        )
        assert_close(ours, theirs, **tolerance)


def log_z(scores, uses):
    return scores.logsumexp(0)


def marginals(scores, uses):
    return torch.tensordot(scores.softmax(0), uses, 1)


def entropy(scores, uses):
    possible = scores[scores > -torch.inf]
    return -(possible.softmax(0) * possible.log_softmax(0)).sum()


def best(scores, uses):
    return uses[scores.argmax()]


def matching(uses, structure):
    return (uses == structure).flatten(1).all(1)


@pytest.fixture(params=LAYERS)
def case(request, backend):
    return Case(request.param)


def test_sums(case):
    case.assert_same(case.make().log_z(), case.each(log_z))
    case.assert_same(case.make().marginals(case.part), case.each(marginals))
    case.assert_same(case.make().entropy(), case.each(entropy))


@on("compiled")
@pytest.mark.parametrize("name", ["chain", "projective"])
def test_compiled_in_single_precision(name, backend):
    case = Case(name)
    single = case.make(*(each.float() for each in case.leaves))
    case.assert_same(single.log_z(), case.each(log_z), atol=1e-5, rtol=1e-5)
    assert single.log_z().dtype == torch.float32


def test_gradcheck_and_gradgradcheck(case):
    tensors = [each.detach().nan_to_num().requires_grad_() for each in case.leaves]

    def total(*tensors):
        return case.make(*tensors).log_z()

    assert torch.autograd.gradcheck(total, tensors, fast_mode=True, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(total, tensors, fast_mode=True)


def test_kl_divergence(case):
    other = Case(case.name)
    expected = [
        (ours.softmax(0) * (ours.log_softmax(0) - theirs.log_softmax(0))).sum()
        for ours, theirs in zip(case.scores(), other.scores(), strict=True)
    ]
    found = torch.distributions.kl_divergence(case.make(), other.make())
    case.leaves += other.leaves
    case.assert_same(found, torch.stack(expected))


def test_best_structures(case):
    assert_close(case.make().argmax(case.part), case.each(best))
    top = case.make().topk(3, case.part)
    for number, (scores, uses) in enumerate(zip(case.scores(), case.uses, strict=True)):
        values, ranks = scores.topk(min(3, len(scores)))
        assert_close(top.scores[: len(ranks), number], values)
        assert_close(top.structures[: len(ranks), number], uses[case.part][ranks])
        assert (top.scores[len(ranks) :, number] == -torch.inf).all()
        assert not top.structures[len(ranks) :, number].any()
    case.assert_same(top.scores[0], case.each(lambda scores, uses: scores.max()))


def test_minimum_risk(case):
    def gains(scores, uses):
        return (uses * marginals(scores, uses)).flatten(1).sum(1).max()

    gained = (case.make().mbr(case.part) * case.each(marginals)).flatten(1).sum(1)
    assert_close(gained, case.each(gains))


def test_log_prob(case):
    def of_the_last(scores, uses):
        return scores.log_softmax(0)[matching(uses, uses[-1])].logsumexp(0)

    last = {case.part: case.each(lambda scores, uses: uses[-1])}
    case.assert_same(case.make().log_prob(last), case.each(of_the_last))
    last[case.part][1] = 0
    with pytest.raises(sc.InputError, match="example 1: the rules cannot derive"):
        case.make().log_prob(last)


def test_samples(case):
    distribution = case.make()
    drawn = distribution.sample((150,), case.part)[:, 0]
    scores, uses = case.scores()[0].detach(), case.uses[0][case.part]
    kinds, members = uses.unique(dim=0, return_inverse=True)
    expected = torch.zeros(len(kinds)).double().index_add(0, members, scores.softmax(0))
    observed = torch.stack([matching(drawn, kind).sum() for kind in kinds])
    assert observed.sum() == len(drawn)
    # Rare kinds are pooled, as the test needs.
    bins = (expected.cumsum(0) * 3.999).long().unique(return_inverse=True)[1]
    pooled = [bins.bincount(each.double()) for each in (observed, expected * len(drawn))]
    assert len(pooled[0]) == 1 or chisquare(*pooled).pvalue > 1e-3
    assert distribution.log_prob(distribution.sample((2,))).isfinite().all()


def test_masks_and_partial_structures(case):
    allowed = case.each(lambda scores, uses: uses[0] + uses[-1] + uses[len(uses) // 2]) > 0

    def log_share(scores, uses, mask):
        is_allowed = ~(uses.bool() & ~mask).flatten(1).any(1)
        return scores.log_softmax(0)[is_allowed].logsumexp(0)

    uses = [each[case.part] for each in case.uses]
    expected = torch.stack(list(map(log_share, case.scores(), uses, allowed)))
    case.assert_same(case.make().log_prob({case.part: allowed}, partial=True), expected)
    assert not case.make().mask({case.part: allowed}).argmax(case.part)[~allowed].any()


@pytest.mark.parametrize("extreme", ["spread", "offset", -1e4, -1e30, -torch.inf])
def test_extreme_scores(case, extreme):
    case = Case(case.name, scale=300.0 if extreme == "spread" else 1.0)
    with torch.no_grad():
        if extreme == "offset":
            case.leaves[0] += 1e4
        elif extreme != "spread":
            is_spared = case.each(lambda scores, uses: uses[0] + uses[-1]) > 0
            case.leaves[0][~is_spared & (torch.rand(is_spared.shape) < 0.5)] = extreme
    tolerance = {"atol": 1e-6, "rtol": 1e-9}
    case.assert_same(case.make().log_z(), case.each(log_z), **tolerance)
    case.assert_same(case.make().marginals(case.part), case.each(marginals), **tolerance)
    case.assert_same(case.make().entropy(), case.each(entropy), **tolerance)


def test_an_example_with_no_structure_leaves_the_other_alone(case):
    expected = case.each(log_z)[1]
    expected_gradients = torch.autograd.grad(expected, case.leaves)
    with torch.no_grad():
        case.leaves[0][0] = -torch.inf
    distribution = case.make()
    totals = distribution.log_z()
    assert totals.tolist() == pytest.approx([-torch.inf, expected.item()])
    assert_close(torch.autograd.grad(totals.sum(), case.leaves), expected_gradients)
    for query in (distribution.marginals, distribution.argmax, distribution.mbr):
        assert not query(case.part)[0].any()
    assert not distribution.sample((), case.part)[0].any()
    assert distribution.entropy()[0] == 0
    assert distribution.log_prob(distribution.argmax())[0] == -torch.inf


def test_bad_input_names_its_example(case):
    with torch.no_grad():
        case.leaves[0][1] = torch.nan
    with pytest.raises(sc.InputError, match=r"example 1: .*NaN"):
        case.make().log_z()
    case = Case(case.name)
    case.lengths[1] = case.lengths[0] + 1
    with pytest.raises(sc.InputError, match=r"example 1: .*padded"):
        case.make().log_z()
