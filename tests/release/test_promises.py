"""What was released keeps working, and plugins use nothing else."""

import ast
import json
from pathlib import Path

import pytest

import semichart as sc
from semichart.testing.checks import answers
from tests.release.surface import (
    CORE_MODULES,
    HERE,
    PLUGINS,
    ROOT,
    bundled_offers,
    exported,
    surface,
)

REMEDY = "run `python -m tests.release.generate`"
SAVED = sorted(path for path in (HERE / "models").iterdir() if path.suffix != ".json")


def test_no_public_name_or_flag_is_removed_and_each_new_one_is_recorded():
    missing = tuple(
        f"{name}." for name in {*CORE_MODULES, *PLUGINS} - {name for name, _ in exported()}
    )
    recorded = {
        each
        for each in (HERE / "surface.txt").read_text().splitlines()
        if not each.startswith(missing)
    }
    assert not recorded - surface(inherited=True), "programs written against a release would break"
    assert not surface() - recorded, REMEDY


def test_every_kind_of_model_has_a_saved_file():
    assert {path.stem for path in SAVED} == set(bundled_offers("models")), REMEDY


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.name)
def test_a_saved_model_opens_and_answers_as_it_did(path):
    expected = json.loads(Path(f"{path}.json").read_text(encoding="utf-8"))
    model = sc.load(path)
    source = sc.Source.of_text("\n".join(expected["lines"]) + "\n", expected["file"])
    found = answers(model, model.without_blanks(model.records(source, training=True))[:4])
    assert found.get("predictions") == expected.get("predictions")
    assert found.get("scores", []) == pytest.approx(expected.get("scores", []))


@pytest.mark.parametrize("plugin", PLUGINS)
def test_a_plugin_imports_only_public_names(plugin):
    public = {name: set(objects) for name, objects in exported()}
    if plugin not in public:
        pytest.skip("it needs an extra that is not installed")
    public["semichart"] |= {name.partition(".")[2] for name in CORE_MODULES}
    for path in (ROOT / "plugins" / plugin).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                wanted = [(node.module or "", {each.name for each in node.names})]
            else:
                wanted = (
                    [(each.name, set()) for each in node.names]
                    if isinstance(node, ast.Import)
                    else []
                )
            for module, names in wanted:
                if module.startswith("semichart") and module.split(".")[0] != plugin:
                    assert module in public, f"{path} imports {module}"
                    assert names <= public[module], f"{path} imports {names}"
