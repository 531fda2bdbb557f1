import pytest

from tests.pcfg.helpers import uncompiled


@pytest.fixture(autouse=True)
def _backend(request):
    """A test that asks for `compiled` gets Numba's kernels."""
    if "compiled" in request.fixturenames:
        yield
    else:
        with uncompiled():
            yield


@pytest.fixture
def compiled():
    pass


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write
