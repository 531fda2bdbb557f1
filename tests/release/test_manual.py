"""The manual's examples run, its links lead somewhere, and its plugin installs."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from semichart import load, train
from tests.release.surface import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GALLERY = sorted((ROOT / "grammars/gallery").glob("*.rules"))
EXAMPLE = ROOT / "docs/examples/edit-distance"
BLOCK = re.compile(r"^```(sh|python|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r".*<<'END'\n(?s:.*?)^END$|.+", re.MULTILINE)  # a here-document, or a line
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def shell(script, **variables):
    environment = os.environ | {"PATH": PATH} | variables
    done = subprocess.run(["bash", "-euc", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


def run_commands(script, cli):
    """Run a block of commands, and return what the last one printed.

    Plain commands run in this process, which spares each the start of Python and Numba.
    """
    printed = ""
    for command in COMMAND.findall(script.replace("\\\n", " ")):
        match = re.fullmatch(r"""semichart ([^|<>$`*;&]*?)(?: > (\S+))?(?: +#.*)?""", command)
        if match:
            printed = cli(*shlex.split(match[1])).out
            Path(match[2] or os.devnull).write_text(printed, encoding="utf-8")
        else:
            printed = shell(command)
    return printed


def words_in(svg):
    """Return a picture's words, but not its numbers, which may differ in their last digits."""
    return re.findall(r"[A-Za-z]{2,}", " ".join(re.findall(r">([^<]+)</text>", svg)))


@pytest.mark.filterwarnings("ignore::semichart.SemichartWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, cli):
    if re.search(r"^import torch", page.read_text("utf-8"), re.MULTILINE):
        pytest.importorskip("torch", reason="the torch extra is not installed")
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": __name__}, ""
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            printed = run_commands(code, cli)
        else:
            for excerpt in code.split("...\n"):
                assert excerpt in printed
    for picture in re.findall(r"!\[.*\]\((.*)\)", page.read_text("utf-8")):
        drawn = Path(Path(picture).name).read_text("utf-8")
        assert words_in(drawn) == words_in((page.parent / picture).read_text("utf-8")), picture


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_each_excerpt_of_rules_comes_from_a_program_that_runs():
    programs = [
        ROOT / "tests/programs.py",
        *(ROOT / "tests/benchmarks/programs").rglob("*.py"),
        *(ROOT / "plugins").rglob("*.rules"),
    ]
    known = "".join("".join(path.read_text("utf-8").split()) for path in programs)
    manual = "".join(page.read_text("utf-8") for page in PAGES if page.name != "compiler.md")
    excerpts = "".join(re.findall(r"^```text\n(.*?)^```", manual, re.MULTILINE | re.DOTALL))
    rules = re.findall(r".*\+=.*", excerpts)
    assert rules
    assert not [rule for rule in rules if "".join(rule.split()) not in known]


@pytest.mark.parametrize("rules", GALLERY, ids=lambda path: path.name)
def test_the_gallery_gives_the_costs_that_explain_does(rules, cli):
    page = (ROOT / "docs/gallery.md").read_text("utf-8").replace("²", "^2").replace("³", "^3")
    (row,) = re.findall(rf"^\| \[`{rules.name}`.*", page, re.MULTILINE)
    (time, to_score), (_, to_train) = (
        re.findall(r"^(?:Time|Memory): +(.*)", cli("explain", rules, "--task", task).out, re.M)
        for task in ("total", "counts")
    )
    assert row.endswith(f"| {time} | {to_score} | {to_train} |")


def install(source, target):
    pip = (
        f"{shlex.quote(sys.executable)} -m pip install -q --no-deps --no-build-isolation --no-index"
    )
    shell(f"{pip} --target {shlex.quote(str(target))} {shlex.quote(str(source))}")


def test_the_tutorial_plugin_installs_and_works(tmp_path, monkeypatch):
    tutorial = (ROOT / "docs/plugin-tutorial.md").read_text()
    steps = re.findall(r"^```py\n(.*?)^```", tutorial, re.MULTILINE | re.DOTALL)
    module = (EXAMPLE / "semichart_edit.py").read_text()
    assert re.findall(".+", "".join(steps)) == re.findall(".+", module)
    assert (EXAMPLE / "pyproject.toml").read_text() in tutorial
    monkeypatch.chdir(tmp_path)
    install(EXAMPLE, tmp_path / "site")
    commands = re.search(r"^pip install \.\n(.*?)^```", tutorial, re.MULTILINE | re.DOTALL)[1]
    printed = shell(commands, PYTHONPATH=str(tmp_path / "site"))
    assert "\tc o l o u> r\t" in printed
    assert printed.count("passed") == 8
    discounted = load("ibm1.model").translation_table()
    plain = train("ibm1", "bundled:parallel.txt", iterations=20).translation_table()
    assert (discounted.values > 1e-30).sum() < (plain.values > 1e-30).sum()


def test_the_wheel_runs_outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    install(ROOT, tmp_path / "site")
    assert not {"core", "plugins", "grammars", "tests"} & set(os.listdir(tmp_path / "site"))
    for rules in (ROOT / "plugins").rglob("*.rules"):
        assert (tmp_path / "site" / rules.relative_to(ROOT / "plugins")).exists()
    script = """python -c 'import semichart; print(semichart.bundled("english.pcfg"))'
        python -m semichart predict english bundled:english-sentences.txt"""
    grammar, first_tree, *_ = shell(script, PYTHONPATH=str(tmp_path / "site")).splitlines()
    assert Path(grammar).is_relative_to(tmp_path.resolve())
    assert first_tree.startswith("(S ")
