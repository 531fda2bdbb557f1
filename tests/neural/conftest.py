import pytest

pytest.importorskip("torch", reason="the torch extra is not installed")

from tests.torch.backends import backend  # noqa: F401
