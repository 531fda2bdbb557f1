import os
import subprocess
import sys

import pytest

BROKEN = {
    "crashes": "raise RuntimeError('no licence')",
    "misspelt": "import semichart\n@semichart.hookimpl\ndef semichart_modles(): return {}",
    "clashes": "import semichart as s\n@s.hookimpl\ndef semichart_estimators(): return {'em': 0}",
}
SOUND = """
import attrs, semichart

@attrs.define
class Lines:
    def __call__(self, gold, predicted):
        return {"gap": len(list(gold.lines())) - len(list(predicted.lines()))}

@semichart.hookimpl
def semichart_metrics():
    return {"lines": Lines}
"""


def python(*arguments, path=""):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(path), *sys.path])}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )


def test_broken_plugins_are_reported_and_the_rest_load(tmp_path):
    modules = BROKEN | {"sound": SOUND}
    for name, code in modules.items():
        (tmp_path / f"{name}.py").write_text(code)
    info = tmp_path / "strangers-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: strangers\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[semichart]\n" + "".join(f"{n} = {n}\n" for n in modules)
    )
    done = python("-m", "semichart", "eval", "lines", info / "METADATA", os.devnull, path=tmp_path)
    assert done.stdout == "gap\t3\n"
    for cause in ("no licence", "semichart_modles", "core already offers 'em'"):
        assert cause in done.stderr


@pytest.mark.parametrize("verb", ["--help", "plugins"])
def test_starting_imports_nothing_slow(verb):
    script = f"import sys, semichart.cli; semichart.cli.main(['{verb}']); print(*sys.modules)"
    assert not {"numba", "scipy", "rich", "torch"} & set(
        python("-c", script).stdout.splitlines()[-1].split()
    )
