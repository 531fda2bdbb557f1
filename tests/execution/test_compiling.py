"""Hand-written kernels run whatever the state of Numba's cache, and without Numba's compiler."""

import errno
import importlib.util
import os
import sys

import numba
import numpy as np
import pytest

import semichart

SOURCE = """
import numpy as np
import semichart

@semichart.jit
def scramble(code):
    return np.uint64(code) * np.uint64({factor})
"""


def kernel(path, factor, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(path.parent / "cache"))
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    if not path.exists() or path.read_text() != SOURCE.format(factor=factor):
        path.write_text(SOURCE.format(factor=factor))
    specification = importlib.util.spec_from_file_location("scrambling", path)
    module = importlib.util.module_from_spec(specification)
    monkeypatch.setitem(sys.modules, "scrambling", module)
    specification.loader.exec_module(module)
    return module.scramble


@pytest.mark.parametrize("unwritable", [".nbi", ".nbc"])
def test_a_full_disk_neither_stops_a_kernel_nor_revives_old_code(tmp_path, monkeypatch, unwritable):
    path, replace = tmp_path / "scrambling.py", os.replace

    def replace_until_full(source, target):
        if str(target).endswith(unwritable):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    assert kernel(path, 2, monkeypatch)(3) == 6
    assert list(tmp_path.rglob("*.nbc"))
    with monkeypatch.context() as full:
        full.setattr(os, "replace", replace_until_full)
        assert kernel(path, 10, monkeypatch)(3) == 30
    assert kernel(path, 10, monkeypatch)(3) == 30


@pytest.mark.filterwarnings("error")
def test_without_the_compiler_integers_still_wrap_round(tmp_path, monkeypatch):
    compiled = kernel(tmp_path / "scrambling.py", 2**62 + 1, monkeypatch)(5)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    plain = kernel(tmp_path / "scrambling.py", 2**62 + 1, monkeypatch)
    assert not hasattr(plain, "signatures")
    assert plain(5) == compiled == np.uint64(2**62 + 5)


def test_without_the_compiler_a_records_fields_are_attributes(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)

    @semichart.jit
    def seat(tables):
        tables[0][1].size += 5

    dishes = np.zeros(2, [("size", int)])
    seat((dishes,))
    assert dishes["size"].tolist() == [0, 5]
