from functools import partial

import pytest

import semichart as sc


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch, tmp_path):
    """These tests meet many programs and little data, so they run the kernels as plain Python."""
    monkeypatch.setattr("semichart.model.chart.Engine", partial(sc.Engine, backend="python"))
    monkeypatch.chdir(tmp_path)
