"""Settings and fixtures for every test."""

import io
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from semichart import installed
from semichart.cli import main
from semichart.registry.discovery import Offer

settings.register_profile(
    "quick",
    max_examples=15,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=300)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def data():
    """The folder of real corpora. Tests that use it skip without it, except in CI."""
    folder = os.environ.get("SEMICHART_DATA", "")
    if folder and Path(folder).is_dir():
        return Path(folder)
    reason = "set SEMICHART_DATA to the folder of corpora to run this test"
    if os.environ.get("SEMICHART_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process: `cli("score", model, stdin="a b")`."""

    def run(*arguments, stdin="", status=0):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Work in an empty folder that has `text`, with the model `toy` on offer for this test."""
    from tests.toy import LINES, Toy

    offers = installed()._offers["models"]
    monkeypatch.setitem(offers, "toy", Offer(Toy, "tests.toy"))
    monkeypatch.chdir(tmp_path)
    Path("text").write_text("\n".join(LINES) + "\n")
