"""Model files are whole or refused, and a stopped run loses nothing."""

import errno
import json
import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import semichart as sc
from semichart.tables import archive
from tests.toy import LINES

ROOT = Path(__file__).parents[2]


@pytest.fixture
def saved(toy):
    sc.train("toy", "text", iterations=2, output="model")
    return Path("model")


def rewrite(path, change):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    header = json.loads(members["semichart.json"])
    change(header, members)
    members["semichart.json"] = json.dumps(header)
    with zipfile.ZipFile(path, "w") as new:
        for name, content in members.items():
            new.writestr(name, content)


def test_every_damage_is_refused_or_harmless(saved):
    whole, scores = saved.read_bytes(), sc.load(saved).score(LINES)
    flipped = (
        whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in range(0, len(whole), 7)
    )
    refusals = []
    for content in (b"", b"foreign", whole[:10], whole[:-30], *flipped):
        saved.write_bytes(content)
        try:
            assert sc.load(saved).score(LINES) == scores
        except sc.InputError as error:
            refusals.append(error.where)
    assert set(refusals) == {"model"}
    assert len(refusals) > len(whole) / 20


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header.update(version=99), "upgrade semichart"),
        (lambda header, _: header["content"].update(model="os:system"), "no model is named"),
        (lambda header, _: header["content"]["vocabularies"]["Word"].append("z"), "size of Word"),
        (lambda header, _: header["content"]["options"].update(states="two"), "--states"),
        (lambda header, _: header["tables"].pop("emit"), "need `emit`"),
        (
            lambda _, members: members.update(
                {"0.npy": members["0.npy"].replace(b"'<f8'", b"'|O' ")}
            ),
            "plain array",
        ),
    ],
)
def test_an_inconsistent_file_is_refused(saved, change, message):
    rewrite(saved, change)
    with pytest.raises(sc.InputError, match=message):
        sc.load(saved)


def test_what_was_read_does_not_depend_on_its_file(tmp_path):
    """A mapped array would change with the file, crash if it shrank, and lock it on Windows."""
    path = tmp_path / "file"
    tables = {
        "odd": np.arange(3, dtype=np.uint8),
        "none": np.zeros((0, 2)),
        "scalar": np.array(2.5),
        "big": np.arange(1e6).reshape(1000, -1).T,
    }
    archive.write_archive(path, "model", None, tables | {"sparse": sc.Sparse.from_dense(np.eye(3))})
    _, read = archive.read_archive(path, "model")
    path.write_bytes(bytes(path.stat().st_size))
    for name, table in tables.items():
        assert_array_equal(read[name], table, strict=True)
        assert read[name].flags.writeable
    assert_array_equal(read["sparse"].to_dense(), np.eye(3))


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="needs /proc, to list the open files")
def test_a_loaded_model_leaves_its_file_free_to_be_replaced(saved):
    model = sc.load(saved)
    model.weights["large"] = np.ones(2**20)
    model.save(saved)
    _, tables = archive.read_archive(saved, "model")
    process, name = Path("/proc/self"), str(saved.resolve())
    assert name not in (process / "maps").read_text()
    assert name not in [os.path.realpath(each) for each in (process / "fd").iterdir()]
    assert tables["large"].sum() == 2**20


def test_a_full_disk_leaves_the_old_file_whole(saved, monkeypatch, cli):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in cli("train", "toy", "text", "-o", saved, "--iterations", 1, status=1).err
    assert saved.read_bytes() == before
    assert sorted(os.listdir()) == ["model", "text"]


def test_an_unwritable_output_is_noticed_before_the_data_is_read(toy, cli):
    assert "cannot write" in cli("train", "toy", "absent", "-o", "nowhere/model", status=1).err


@pytest.mark.parametrize("estimator", ["em", "stepwise-em", "vb", "gibbs"])
def test_resuming_gives_the_unbroken_result(toy, cli, monkeypatch, estimator):
    command = "train", "toy", "text", "--iterations", 6, "--restarts", 2, "--estimator", estimator
    cli(*command, "-o", "unbroken")
    objective, calls = sc.Problem.objective, []

    def counted(self, log_weights):
        calls.append(None)
        if len(calls) == 11:
            raise KeyboardInterrupt
        return objective(self, log_weights)

    monkeypatch.setattr(sc.Problem, "objective", counted)
    cli(*command, "-o", "broken", "--checkpoint-every", 0, status=130)
    assert (
        "other data or options"
        in cli(*command, "-o", "broken", "--resume", "--seed", 1, status=1).err
    )
    cli(*command, "-o", "broken", "--resume")
    assert len(calls) < 11 + 8
    assert Path("broken").read_bytes() == Path("unbroken").read_bytes()
    assert not Path("broken.checkpoint").exists()


def test_resuming_after_a_kill(toy, cli):
    command = ["train", "toy", "text", "--iterations", "400", "--estimator", "gibbs", "-o"]
    cli(*command, "unbroken")
    arguments = [sys.executable, "-m", "tests.toy", *command, "killed", "--checkpoint-every", "0"]
    path = os.pathsep.join([str(ROOT), *sys.path])
    with subprocess.Popen(arguments, env=os.environ | {"PYTHONPATH": path}) as child:
        while child.poll() is None and not Path("killed.checkpoint/loop0.checkpoint").exists():
            time.sleep(0.005)
        child.kill()
    assert not Path("killed").exists()
    cli(*command, "killed", "--resume")
    assert Path("killed").read_bytes() == Path("unbroken").read_bytes()
