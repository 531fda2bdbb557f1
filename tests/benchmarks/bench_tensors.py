"""The layers beside their fastest peers: forward and backward, in float32, on one thread."""

import itertools
import math
import re
import sys
import time
from functools import partial, wraps
from pathlib import Path
from unittest import mock

import semichart as sc
from tests.benchmarks import tensor_peers
from tests.benchmarks.harness import (
    MissingPeerError,
    Row,
    alternate,
    data,
    is_short,
    process,
    sized,
)

BATCH, LENGTH = sized(32, 2), sized(30, 4)
LABELS = sized((9, 45, 256), (3,))
ROUND_SECONDS = 0.1


def with_torch(job):
    """Give a benchmark PyTorch and the layers. A short run compiles nothing."""

    @wraps(job)
    def run():
        try:
            import semichart_neural as neural
        except sc.SemichartError as error:
            raise MissingPeerError(str(error)) from None
        import torch

        torch.set_num_threads(1)
        torch.manual_seed(0)
        engine = partial(sc.Engine, backend="python") if is_short() else sc.Engine
        with mock.patch("semichart.torch.batch.Engine", engine):
            yield from job(torch, neural)

    return run


def training(function, *tensors):
    """Return a job that sums a function of some tensors, and finds the gradients."""
    import torch

    leaves = [each.requires_grad_() for each in tensors]

    def job():
        total = function(*leaves).sum()
        torch.autograd.grad(total, leaves)
        return total.detach()

    return job


def milliseconds(*jobs):
    """Return the median CPU time of a call of each job, from alternating rounds of many calls."""
    counts = []
    for job in jobs:
        job()
        start = time.process_time()
        job()
        counts.append(sized(math.ceil(ROUND_SECONDS / (time.process_time() - start + 1e-5)), 1))

    def repeated(job, count):
        for _ in range(count):
            job()

    times = alternate(*map(partial(partial, repeated), jobs, counts), rounds=7, warm=False)
    return [1000 * each / count for each, count in zip(times, counts, strict=True)]


def beside(job, ours, name, theirs):
    """Check that two jobs give the same result, and compare their times."""
    found, expected = ours(), theirs()
    if isinstance(found, list):
        assert found == expected, job
    else:
        assert math.isclose(float(found), float(expected), rel_tol=1e-4), job
    ours, theirs = milliseconds(ours, theirs)
    return Row(
        job, f"{ours:.3g} ms", f"{name} {theirs:.3g} ms", f"{theirs / ours:.2f} times as fast"
    )


def relative(job, ours, name, base):
    ours, base = milliseconds(ours, base)
    return Row(job, f"{ours:.3g} ms", f"{name} {base:.3g} ms", f"{ours / base:.2f} of its time")


class Tagging:
    """A CRF layer and a batch for it."""

    def __init__(self, torch, neural, labels):
        self.neural, self.layer = neural, neural.CRF(labels, batch_first=True)
        torch.nn.init.normal_(self.layer.transitions)
        self.emissions = torch.randn(BATCH, LENGTH, labels)
        self.tags = torch.randint(labels, (BATCH, LENGTH))
        self.ends = self.layer.start_transitions, self.layer.end_transitions
        self.scores = self.emissions, self.layer.transitions, *self.ends

    def chain(self, emissions, transitions, start, end):
        return self.neural.LinearChain(emissions, transitions, start=start, end=end)

    def log_z(self, emissions, transitions, start, end):
        return self.chain(emissions, transitions, start, end).log_z()

    def loss(self, layer, masks=(None,)):
        masks = itertools.cycle(masks)
        return training(
            lambda emissions, *_: -layer(emissions, self.tags, next(masks)),
            self.emissions,
            *layer.parameters(),
        )

    def decoding(self, layer, masks):
        masks = itertools.cycle(masks)
        return lambda: layer.decode(self.emissions, next(masks))


@with_torch
def bench_scan(torch, neural):
    log_z, loss = tensor_peers.jax_chain()
    for labels in LABELS:
        crf = Tagging(torch, neural, labels)
        time_first = crf.emissions.transpose(0, 1), *crf.scores[1:], crf.tags.T
        job, ours = f"CRF of {labels} labels", training(crf.log_z, *crf.scores)
        yield beside(f"{job}: log Z", ours, "JAX scan", log_z(*time_first))
        yield beside(f"{job}: the layer's loss", crf.loss(crf.layer), "JAX scan", loss(*time_first))


@with_torch
def bench_loop(torch, neural):
    for labels in LABELS:
        crf = Tagging(torch, neural, labels)
        ours, theirs = (training(f, *crf.scores) for f in (crf.log_z, tensor_peers.torch_chain))
        yield beside(f"CRF of {labels} labels: log Z", ours, "PyTorch loop", theirs)


@with_torch
def bench_masks(torch, neural):
    for labels in LABELS:
        crf = Tagging(torch, neural, labels)
        banned = crf.layer.transitions.detach().masked_fill(torch.rand(labels, labels) < 0.3, -1e4)
        ours = training(crf.log_z, crf.emissions, banned, *crf.ends)
        job = f"CRF of {labels} labels, 30% of moves at -10000"
        yield relative(job, ours, "With none", training(crf.log_z, *crf.scores))


@with_torch
def bench_pytorch_crf(torch, neural):
    import torchcrf

    for labels in LABELS:
        crf, peer = Tagging(torch, neural, labels), torchcrf.CRF(labels, batch_first=True)
        peer.load_state_dict(crf.layer.state_dict())
        # As in training, the lengths differ from one call to the next.
        masks = torch.arange(LENGTH) < torch.randint(LENGTH * 2 // 3, LENGTH + 1, (100, BATCH, 1))
        job = f"CRF of {labels} labels, with a mask"
        ours, theirs = (crf.loss(each, masks) for each in (crf.layer, peer))
        yield beside(f"{job}: loss", ours, "pytorch-crf", theirs)
        with torch.no_grad():
            ours, theirs = (crf.decoding(each, masks) for each in (crf.layer, peer))
            row = beside(f"{job}: decoding", ours, "pytorch-crf", theirs)
        yield row


@with_torch
def bench_pcfg(torch, neural):
    phrases, tags, batch, n = sized((30, 60, 8, 20), (2, 3, 2, 4))
    rules = torch.randn(phrases, (phrases + tags) ** 2).log_softmax(1)
    scores = (
        torch.randn(batch, n, tags) - 9,
        rules.unflatten(1, (phrases + tags, -1)),
        torch.randn(phrases).log_softmax(0),
    )
    ours = training(lambda *scores: neural.PCFG(*scores).log_z(), *scores)
    theirs = training(tensor_peers.torch_pcfg, *scores)
    yield beside(f"PCFG of {phrases} + {tags} symbols, {batch} x {n}", ours, "PyTorch loop", theirs)


@with_torch
def bench_trees(torch, neural):
    from supar.structs import ConstituencyCRF, DependencyCRF

    scores, lengths = torch.randn(BATCH, LENGTH, LENGTH), torch.full((BATCH,), LENGTH)
    # The peer's arcs are [dependent, head] with a root at 0, and its spans are between words.
    arcs = torch.nn.functional.pad(scores.transpose(1, 2), (1, 0, 1, 0))
    arcs[:, 1:, 0] = scores.diagonal(dim1=1, dim2=2)
    spans = torch.nn.functional.pad(scores, (1, 0, 0, 1))

    ours = training(lambda arcs: neural.Projective(arcs, lengths).log_z(), scores)
    theirs = training(lambda arcs: DependencyCRF(arcs, lengths).log_partition, arcs)
    yield beside("Eisner", ours, "supar", theirs)
    ours = training(lambda spans: neural.SpanCRF(spans[..., None], lengths).log_z(), scores)
    theirs = training(lambda spans: ConstituencyCRF(spans, lengths).log_partition, spans)
    yield beside("Span CRF", ours, "supar", theirs)


@with_torch
def bench_ctc(torch, neural):
    batch, frames, length, classes = sized((16, 200, 40, 32), (2, 6, 2, 3))
    log_probs = torch.randn(frames, batch, classes).log_softmax(2)
    arguments = {
        "targets": torch.randint(1, classes, (batch, length)),
        "input_lengths": torch.full((batch,), frames),
        "target_lengths": torch.full((batch,), length),
    }
    ours, theirs = (
        training(partial(loss, **arguments), log_probs)
        for loss in (neural.ctc_loss, torch.nn.functional.ctc_loss)
    )
    job = f"CTC, {batch} x {frames} frames, {length} targets, {classes} classes"
    yield beside(job, ours, "ctc_loss", theirs)


@with_torch
def bench_marginals(torch, neural):
    crf = Tagging(torch, neural, sized(45, 3))
    layers = {
        f"CRF of {crf.layer.num_tags} labels": (crf.chain, crf.scores),
        "Eisner": (neural.Projective, [torch.randn(BATCH, LENGTH, LENGTH)]),
    }
    for name, (layer, scores) in layers.items():
        costs = torch.randn_like(scores[0])

        def marginals(*scores, layer=layer):
            return layer(*scores).marginals()

        ours = training(lambda *scores, f=marginals, costs=costs: f(*scores) * costs, *scores)
        job = f"{name}: marginals and a gradient through them"
        yield relative(job, ours, "The marginals alone", partial(marginals, *scores))


def example(script, *arguments):
    """Run a script of docs/examples, and return its cost and what it prints."""
    return process(sys.executable, Path(__file__).parents[2] / "docs/examples" / script, *arguments)


@with_torch
def bench_long_bilstm_crf(torch, neural):
    import torchcrf  # noqa: F401

    if is_short():
        raise MissingPeerError("the tests run this example on tiny files")
    files = data() / "conll2002/esp.train", data() / "conll2002/esp.testb"
    example("bilstm_crf.py", *files, "--epochs", 1)  # Warm the cache.
    runs = [example("bilstm_crf.py", *files, *options) for options in ([], ["--pytorch-crf"])]
    ours, theirs = (
        f"F1 {re.findall(r'F1 ([0-9.]+)', run.output)[-1]}, {run.cpu:.0f} s" for run in runs
    )
    speed = f"{runs[1].cpu / runs[0].cpu:.2f} times as fast"
    yield Row("BiLSTM-CRF, conll2002", ours, f"pytorch-crf {theirs}", speed)


@with_torch
def bench_long_neural_pcfg(torch, neural):
    if is_short():
        raise MissingPeerError("the tests run this example on tiny files")
    run = example("neural_pcfg.py", data() / "ptb-sample/train.mrg", data() / "ptb-sample/test.mrg")
    ours, baseline = re.search(r"F1 ([0-9.]+);.* ([0-9.]+)$", run.output).groups()
    yield Row(
        "Neural PCFG, ptb-sample", f"F1 {ours}, {run.cpu:.0f} s", f"Right-branching {baseline}"
    )
