import pytest

from tests.translate.support import trained


@pytest.fixture
def model():
    return trained()


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "small.model")
    return tmp_path / "small.model"


@pytest.fixture
def file(tmp_path):
    """Write lines to a file: `file("a.txt", "one", "two")`."""

    def write(name, *lines, encoding="utf-8"):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines), encoding=encoding)
        return tmp_path / name

    return write
