"""Compiled code is shared between processes, and no state of the cache stops a run."""

import os
import subprocess
import sys

SCRIPT = """
import logging, semichart as sc
logging.basicConfig(level=logging.INFO)
print(sc.Engine(sc.Program("given w[n]\\ngoal += w[i]")).total([{"w": [1, 0.5]}], sc.Viterbi))
"""


def start(cache):
    environment = os.environ | {"SEMICHART_CACHE": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, text=True, **pipes)


def compiled(process):
    out, err = process.communicate()
    assert out == "[0.0]\n", err
    return "compiling" in err


def test_processes_share_a_cache_and_damage_is_repaired(tmp_path):
    assert any(list(map(compiled, [start(tmp_path), start(tmp_path)])))
    (code,) = tmp_path.iterdir()
    assert not compiled(start(tmp_path))
    whole = code.read_bytes()
    code.write_bytes(whole[:-100] + b"?" * 100)
    assert compiled(start(tmp_path))
    assert code.read_bytes() == whole


def test_a_warm_cache_is_only_read(tmp_path):
    assert compiled(start(tmp_path))
    (code,) = tmp_path.iterdir()
    # The superuser ignores permissions, so the times of the last change are the evidence.
    changed = [each.stat().st_mtime_ns for each in (tmp_path, code)]
    assert not compiled(start(tmp_path))
    assert [each.stat().st_mtime_ns for each in (tmp_path, code)] == changed


def test_an_unusable_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    assert compiled(start(tmp_path / "file" / "cache"))


def test_a_damaged_cache_of_hand_written_code_is_rebuilt(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import semichart\n@semichart.jit\ndef f(x): return x + 1\nprint(f(1))")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for damaged in ("*.nbi", "*.nbc", "*.nbi"):
        assert subprocess.check_output([sys.executable, script], env=environment) == b"2\n"
        (cached,) = tmp_path.rglob(damaged)
        cached.write_bytes(cached.read_bytes()[:40])
