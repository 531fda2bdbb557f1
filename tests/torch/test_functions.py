"""What `log_z` and `marginals` accept, and what they refuse."""

import math
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.testing import assert_close

import semichart as sc
from semichart.inference.by_forest import ByForest
from semichart.torch import Distribution, batch, log_z, marginals
from tests.programs import PROGRAMS, random_case
from tests.torch.backends import on
from tests.torch.programs import CHAIN, CHOICE, LENGTHS, drawn, forward


def total(unary, pair, sizes=LENGTHS):
    return log_z(CHAIN, {"unary": unary, "pair": pair}, sizes)


def padded(arrays, fill):
    shape = np.max([np.shape(each) for each in arrays], axis=0).astype(int)
    result = np.full((len(arrays), *shape), fill)
    for number, each in enumerate(arrays):
        result[(number, *map(slice, np.shape(each)))] = each
    return torch.from_numpy(result)


@on("forest")
@pytest.mark.parametrize("name", PROGRAMS)
def test_any_program_agrees_with_the_engine(name, backend):
    program = PROGRAMS[name]
    weights, examples = random_case(program, 1, longest=3)
    corpus, engine = sc.Corpus(program, examples), sc.Engine(program, weights, backend="forest")
    tables, inputs = dict(weights), {}
    for each in program.scope.of_kind("given"):
        tables[each.name] = padded([example[each.name] for example in examples], np.nan)
    for each in program.scope.of_kind("input"):
        inputs[each.name] = padded([example[each.name] for example in examples], -1)
    sizes = {size: values for size, values in corpus.sizes.items() if size not in inputs}
    distribution = Distribution(program, {}, sizes, inputs=inputs, weights=tables)
    assert distribution.log_z().tolist() == pytest.approx(engine.log_z(corpus))
    assert distribution.topk(1).scores[0].tolist() == pytest.approx(engine.best(corpus).log_weights)
    assert distribution.entropy().tolist() == pytest.approx(engine.entropy(corpus), abs=1e-9)


def test_padding_is_ignored():
    unary, pair = drawn(3, 3, 2), drawn(3, 2, 2)
    expected = forward(unary, pair)
    with torch.no_grad():
        unary[1, 1:] = torch.nan
    assert_close(total(unary, pair), expected)
    shares = marginals(CHAIN, {"unary": unary, "pair": pair}, {"n": LENGTHS})
    assert shares["unary"].sum((1, 2)).tolist() == pytest.approx(LENGTHS)


@pytest.mark.parametrize("weights", [[1, 1, 1], [-2, -2, -2], [1, 0, 3], [1, -2, 3], [-1, 0, -3]])
@pytest.mark.parametrize("is_view", [False, True])
def test_a_shared_table_is_not_copied(weights, is_view, monkeypatch):
    unary, pair, weights = drawn(3, 3, 2), drawn(2, 2), torch.tensor(weights).double()
    params, count = [], batch.Batch.counts

    def spy(self, *arguments):
        params.append({name: each.shape for name, each in self.engine.weights.items()})
        return count(self, *arguments)

    monkeypatch.setattr(batch.Batch, "counts", spy)
    total(unary, pair.expand(3, 2, 2) if is_view else pair).backward(weights)
    expected = torch.autograd.grad(forward(unary, pair), (unary, pair), weights)
    assert_close((unary.grad, pair.grad), expected)
    runs = 1 if len(weights.unique()) == 1 else 1 + len(weights[weights != 0].sign().unique())
    assert params == [{"pair": (2, 2)}] * runs


@pytest.mark.parametrize("query", ["log_z", "marginals", "entropy"])
@pytest.mark.parametrize("way", ["grad", "with_table", "retained", "hook", "leaf", "twice"])
def test_an_expanded_view_has_a_gradient_for_each_example(query, way):
    unary, pair, costs = drawn(3, 3, 2), drawn(2, 2), drawn(3, 3, 2)

    def loss(pairs):
        chain = Distribution(CHAIN, {"unary": unary, "pair": pairs}, LENGTHS)
        if query == "marginals":
            return (marginals(CHAIN, chain.scores, LENGTHS)["unary"] * costs).sum()
        return (total(unary, pairs) if query == "log_z" else chain.entropy()).sum()

    view, copies = pair.expand(3, 2, 2), pair.repeat(3, 1, 1)
    expected = torch.autograd.grad(loss(copies), copies)[0]
    assert not torch.allclose(expected[0], expected[1])
    if way in ("grad", "with_table"):
        found = torch.autograd.grad(loss(view), [view] if way == "grad" else [view, pair])
    elif way in ("leaf", "twice"):
        leaf = view.detach().requires_grad_()
        loss(leaf if way == "leaf" else leaf.expand(3, 2, 2)).backward()
        found = [leaf.grad]
    else:
        value, found = loss(view), []
        view.retain_grad() if way == "retained" else view.register_hook(found.append)
        value.backward()
        found = found or [view.grad]
        assert_close(pair.grad, expected.sum(0))
    assert_close(found[0], expected)


def test_a_shared_table_may_be_cut_to_each_length():
    unary, pair = drawn(3, 2), drawn(2, 2)
    found, expected = total(unary, pair), forward(unary.expand(3, 3, 2), pair)
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(each.sum(), unary) for each in (found, expected)))


@on("forest")
def test_tables_that_formulas_read_have_gradients(backend):
    program = sc.Program("""
        given real x[n]
        param real mean[State]
        param stop[State]
        goal += exp(-(x[t] - mean[y])^2) * (1 - stop[y])
    """)

    def totals(x, mean, stop):
        return log_z(program, {"x": x, "mean": mean}, weights={"stop": stop.sigmoid()})

    tensors = drawn(2, 2), drawn(2), drawn(2)
    assert torch.autograd.gradcheck(totals, tensors)
    assert torch.autograd.gradgradcheck(totals, tensors)
    distribution = Distribution(
        program, {"x": tensors[0], "mean": tensors[1]}, weights={"stop": np.zeros(2)}
    )
    with pytest.raises(sc.UnsupportedError, match="formula"):
        distribution.marginals("x")


@on("forest", "python", "compiled")
def test_entropies_count_formulas_and_numbers(backend, monkeypatch):
    program = sc.Program("""
        given real x[n]
        param real mean[State]
        param stop[State]
        goal += 0.5 * exp(-(x[t] - mean[y])^2) * (1 - stop[y]) * stop[y]
    """)
    if batch.Engine.keywords["backend"] != "forest":
        monkeypatch.delattr(ByForest, "forest")

    def posterior(x, mean, stop):
        return Distribution(program, {"x": x, "mean": mean}, weights={"stop": stop})

    def listed(x, mean, stop):
        scores = ((1 - stop) * stop).log() - (x[..., None] - mean) ** 2
        return torch.distributions.Categorical(logits=scores.flatten(1))

    ours, theirs = (
        [drawn(2, 3), drawn(2), drawn(2).sigmoid().detach().requires_grad_()] for _ in range(2)
    )
    for query in (lambda p, q: p.entropy(), torch.distributions.kl_divergence):
        found, expected = (query(each(*ours), each(*theirs)) for each in (posterior, listed))
        assert_close(found, expected)
        weights, leaves = torch.tensor([1.0, -2.0]).double(), [*ours, *theirs]
        gradients = (
            torch.autograd.grad(each, leaves, weights, materialize_grads=True)
            for each in (found, expected)
        )
        assert_close(*gradients)

    certain = [*theirs[:2], torch.tensor([0.5, 1.0]).double()]  # The second state weighs zero.
    assert posterior(*ours).cross_entropy(posterior(*certain)).tolist() == [math.inf] * 2
    expected = torch.distributions.kl_divergence(listed(*certain), listed(*ours))
    assert_close(posterior(*certain).kl_divergence(posterior(*ours)), expected)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_results_have_the_type_of_the_scores(dtype):
    scores = torch.zeros(2, 4, dtype=dtype, requires_grad=True)
    found = log_z(CHOICE, {"s": scores})
    assert_close(found, scores.logsumexp(1))
    assert_close(torch.autograd.grad(found.sum(), scores)[0], scores.softmax(1))


def test_results_are_on_the_device_of_the_scores():
    scores = torch.zeros(2, 4, device="meta")
    assert log_z(CHOICE, {"s": scores}).is_meta
    assert marginals(CHOICE, {"s": scores})["s"].is_meta


def test_integer_scores_are_not_truncated():
    pair = torch.zeros(1, 4, 4, dtype=torch.float64, requires_grad=True)
    found = total(torch.zeros(1, 10, 4, dtype=torch.long), pair, None)
    assert found.item() == pytest.approx(10 * math.log(4))
    assert torch.autograd.grad(found, pair)[0].sum().item() == pytest.approx(9)


@pytest.mark.parametrize(
    "sizes", [torch.tensor([2, 3]), [2, 3], {"n": torch.tensor([2.0, 3.0])}, {"n": (2, 3)}]
)
def test_lengths_come_in_any_form(sizes):
    assert log_z(CHOICE, {"s": torch.zeros(2, 4)}, sizes).exp().tolist() == pytest.approx([2, 3])


def test_an_empty_batch():
    unary, pair = drawn(0, 3, 2), drawn(2, 2)
    assert not torch.autograd.grad(total(unary, pair, None).sum(), pair)[0].any()
    distribution = Distribution(CHAIN, {"unary": unary, "pair": pair}, [], parts="unary")
    assert distribution.marginals().shape == distribution.argmax().shape == (0, 3, 2)


ZEROS = {"unary": torch.zeros(2, 3, 2), "pair": torch.zeros(2, 2, 2)}


@pytest.mark.parametrize(
    ("scores", "sizes", "message"),
    [
        (ZEROS, {"lengths": [2, 2]}, "no size `lengths`"),
        (ZEROS, {"n": [2, 2.5]}, "example 1: the size `n` must be a whole number"),
        (ZEROS, {"n": [2, 4]}, "example 1: `n` is 4, which passes the padded shape"),
        (ZEROS, {"n": [2, -1]}, "negative in example 1"),
        (ZEROS, {"n": [2, 2, 2]}, "2 examples, but `n` has 3"),
        (ZEROS, {"n": [[2, 2]]}, "one for each example"),
        (
            ZEROS | {"pair": torch.zeros(2, 5, 5)},
            None,
            "`k` is 5 in `pair`, but by `unary` it is 2",
        ),
        (ZEROS | {"pair": torch.zeros(2)}, None, r"give it \[batch, k, k\]"),
        (ZEROS | {"pair": torch.zeros(2, 2).bool()}, None, "`-inf` forbids"),
        (ZEROS | {"pair": np.zeros((2, 2))}, None, "must be a tensor"),
        (ZEROS | {"pair": torch.full((2, 2), torch.inf)}, None, r"`pair` holds NaN or \+inf"),
        (ZEROS | {"move": torch.zeros(2)}, None, "no given or param or item `move`"),
        ({"unary": ZEROS["unary"]}, None, "lack `pair`"),
        ({}, None, "at least one"),
    ],
)
def test_bad_arguments_are_refused(scores, sizes, message):
    with pytest.raises(sc.InputError, match=message):
        log_z(CHAIN, scores, sizes)


def test_scores_must_be_declared_as_logarithms():
    with pytest.raises(sc.InputError, match="declare `s` as `given log`"):
        log_z(sc.Program("given s[n]\ngoal += s[i]"), {"s": torch.ones(1, 2)})


def test_without_pytorch_the_rest_runs():
    script = """if True:
        import sys
        sys.modules["torch"] = None
        import semichart, semichart.cli
        assert semichart.cli.main(["plugins"]) == 0
        try:
            import semichart_neural
        except semichart.SemichartError as error:
            print(error)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.endswith("pip install 'semichart[torch]'\n")
    assert not done.stderr
