"""Compiling takes seconds for each program, so these tests run generated code as plain Python."""

from functools import partial

import pytest
import torch

import semichart as sc
from semichart.torch import batch


@pytest.fixture(autouse=True)
def backend(request, monkeypatch):
    """Parametrise this indirectly to choose another back end."""
    name = getattr(request, "param", "python")
    monkeypatch.setattr(batch, "Engine", partial(sc.Engine, backend=name))
    batch.prepared_for.cache_clear()
    torch.manual_seed(0)


def on(*names):
    return pytest.mark.parametrize("backend", names, indirect=True)
