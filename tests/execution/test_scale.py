"""Threads, shards and a real cluster all give the plain run's result."""

import gc
import os
import signal
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import semichart as sc
from semichart.compiler.runtime import batch, profiles
from semichart.execution.cluster import Resident, current_cluster
from semichart.execution.spool import Spool
from semichart.model import holding
from semichart.testing.trial import Trial
from tests.programs import PROGRAMS, random_case
from tests.toy import LINES, Toy

MARKED = [*LINES, "", "a=1 b c=0", *LINES]


def assert_same_weights(ours, theirs, tolerance=1e-9):
    for name, table in theirs.weights.items():
        assert_allclose(ours.weights[name], table, rtol=tolerance)


def test_results_do_not_depend_on_the_thread_count(monkeypatch):
    monkeypatch.setattr(batch, "WORK_PER_CHUNK", 1)
    monkeypatch.setattr(profiles, "SMALL_JOB", 0)
    weights, examples = random_case(PROGRAMS["hmm"], 3, examples=400, longest=30, zeros=0)
    outcomes = []
    for threads in (1, 2, 5):
        engine = sc.Engine(PROGRAMS["hmm"], weights, threads=threads)
        counts = engine.expected_counts(examples)
        drawn = engine.sample(examples, seed=1).uses("alpha")[1]
        outcomes.append([counts.log_weights, *counts.tables.values(), drawn])
    for outcome in outcomes[1:]:
        for ours, theirs in zip(outcome, outcomes[0], strict=True):
            assert_array_equal(ours, theirs)


def test_slots_over_their_budget_are_resolved_in_sections(monkeypatch):
    weights, examples = random_case(PROGRAMS["ibm2"], 1, examples=20, zeros=0.1)
    engine = sc.Engine(PROGRAMS["ibm2"], weights, backend="python")
    whole = engine.expected_counts(examples)
    monkeypatch.setattr(batch, "SLOT_BUDGET", 10)
    assert_allclose(
        engine.expected_counts(examples).tables["translate"].values,
        whole.tables["translate"].values,
    )


@pytest.mark.parametrize("estimator", ["em", "map-em", "viterbi-em", "vb"])
def test_shards_give_the_result_of_memory(estimator):
    plain, sharded = (
        sc.train(Toy, LINES * 2, iterations=3, estimator=estimator, shard_size=size)
        for size in (None, 5)
    )
    assert_same_weights(sharded, plain)


@pytest.mark.parametrize("estimator", ["stepwise-em", "gibbs"])
def test_random_estimators_run_on_shards(estimator):
    start, fitted = (
        sc.train(Toy, LINES * 9, iterations=n, estimator=estimator, shard_size=20) for n in (0, 20)
    )
    assert sum(fitted.score(LINES)) > sum(start.score(LINES))


def test_shards_keep_blank_lines_and_constraints(toy, cli):
    Path("text").write_text("\n".join(MARKED) + "\n")
    command = "train", "toy", "text", "--iterations", 2, "--predictions"
    cli(*command, "plain", "-o", "a")
    cli(*command, "sharded", "-o", "b", "--shard-size", 4)
    assert_same_weights(sc.load("b"), sc.load("a"))
    assert Path("sharded").read_text() == Path("plain").read_text()


def test_conditional_likelihood_on_shards_that_differ_in_their_masks():
    plain, sharded = (
        sc.train(Toy, MARKED, estimator="lbfgs", iterations=4, shard_size=size) for size in (0, 4)
    )
    assert_same_weights(sharded, plain, 1e-5)


def test_a_large_corpus_is_sharded_unasked(monkeypatch):
    monkeypatch.setattr(holding, "MOST_TOKENS_IN_MEMORY", 40)
    records = Toy().records(LINES * 5)
    for asked, on_disk in ((None, True), (0, False)):
        training = sc.Training(shard_size=asked)
        kept = holding.held(iter(records), Toy(), training)
        assert list(kept) == records
        assert isinstance(kept, Spool) == bool(training.shard_size) == on_disk
    assert isinstance(holding.held(records[:3], Toy(), sc.Training()), list)
    unpicklable = [sc.Record([lambda: None] * 30, "somewhere")] * 3
    assert holding.held(unpicklable, Toy(), sc.Training()) == unpicklable


def test_a_finished_shard_is_freed_without_the_collector():
    weights, examples = random_case(PROGRAMS["hmm"], 3, examples=4, zeros=0)
    engine = sc.Engine(PROGRAMS["hmm"], weights, backend="python")
    shard = sc.Corpus(engine.program, examples)
    watched = weakref.ref(shard)
    gc.disable()
    try:
        engine.expected_counts(shard)
        del shard
        assert watched() is None
    finally:
        gc.enable()


def test_a_deep_tree_can_wait_on_disk():
    tree = sc.Tree.parse("(A x " * 2000 + ")" * 2000)
    assert list(sc.Training(shard_size=1).keep([tree])) == [tree]


def test_what_needs_the_whole_corpus_says_so():
    model = sc.train(Toy, LINES, iterations=0)
    shards = sc.Shards(model.corpus([line.split()]) for line in LINES)
    with pytest.raises(sc.UnsupportedError, match="--shard-size"):
        model.engine.expectation(shards, {"emit": model.weights["emit"]})
    whole = model.corpus([line.split() for line in LINES])
    assert_allclose(model.engine.entropy(shards), model.engine.entropy(whole))


@pytest.fixture(scope="module")
def workers():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as started:
        yield started


def test_a_cluster_gives_the_local_result(workers, toy, cli):
    remote = "--scheduler", workers.scheduler_address
    cli("train", "toy", "text", "-o", "here", "--iterations", 3)
    cli("train", "toy", "text", "-o", "there", "--iterations", 3, "--shard-size", 2, *remote)
    assert_same_weights(sc.load("there"), sc.load("here"))
    for verb in ("predict", "sample", "score"):
        assert cli(verb, "here", "text", *remote).out == cli(verb, "here", "text").out
    with sc.cluster(workers.scheduler_address):
        assert os.getpid() not in sc.Training().map(lambda _: os.getpid(), range(4))


def test_a_shared_value_reaches_a_second_worker_after_the_first_has_changed_it(workers):
    def spoil(shared, data, number):
        shared["lock"] = threading.Lock()
        data += shared["step"]  # Arrays arrive writable.
        return data.sum() + number

    shared = Resident(lambda: {"step": 1})
    jobs = [(Resident(lambda: np.zeros((2, 3), order="F")), number) for number in range(8)]
    with sc.cluster(workers.scheduler_address):
        for count in (1, 8):
            found = list(current_cluster.get().map(spoil, shared, jobs[:count]))
    assert found == [12, *range(7, 14)]


@pytest.mark.filterwarnings("ignore:a worker was lost")
def test_a_worker_may_end_in_the_middle_of_an_iteration(workers, monkeypatch):
    from semichart.inference import by_parts

    merge, steps = by_parts.add_counts, []
    victims = [worker.pid for worker in workers.workers.values()]

    def merge_after_a_kill(parts):
        def interrupted():
            yield next(parts)
            if len(steps) == 2:
                os.kill(victims[1], signal.SIGKILL)
            yield from parts

        steps.append(parts)
        return merge(interrupted())

    local = sc.train(Toy, LINES * 4, iterations=4)
    monkeypatch.setattr(by_parts, "add_counts", merge_after_a_kill)
    with sc.cluster(workers.scheduler_address):
        assert_same_weights(sc.train(Toy, LINES * 4, iterations=4, shard_size=3), local)
    assert len(steps) == 4
    assert victims[1] not in [worker.pid for worker in workers.workers.values()]


@pytest.mark.filterwarnings("ignore::semichart.SemichartWarning")
@pytest.mark.parametrize("name", ["adaptor", "align", "crf", "dmv", "ibm2", "plsa"])
def test_plugins_need_no_code_for_a_cluster(workers, name):
    trial = Trial(sc.installed().get("models", name), None, {"iterations": 2})
    local = trial.train()
    with sc.cluster(workers.scheduler_address):
        remote = trial.train()
    for key, table in local.weights.items():
        assert_allclose(
            sc.values_of(remote.weights[key]), sc.values_of(table), rtol=1e-6, atol=1e-9
        )
