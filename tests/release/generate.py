"""`python -m tests.release.generate [record|reference|support]`; by default, all three."""

import ast
import functools
import inspect
import itertools
import json
import re
import sys
import typing
from pathlib import Path

import semichart as sc
from semichart.testing.checks import answers
from semichart.testing.trial import Trial
from tests.release.support import support_text
from tests.release.surface import HERE, ROOT, bundled_offers, exported, members, parameters, surface


def trial_of(name):
    return Trial(sc.installed().get("models", name), None, {})


def record():
    """Add to what is promised. Nothing already recorded is changed."""
    listing = HERE / "surface.txt"
    known = set(listing.read_text().splitlines()) if listing.exists() else set()
    listing.write_text("".join(f"{entry}\n" for entry in sorted(known | surface())))
    (HERE / "models").mkdir(exist_ok=True)
    for name in bundled_offers("models"):
        path, trial = HERE / "models" / f"{name}.v1", trial_of(name)
        if not path.exists():
            trial.model.save(path)
            (source,) = trial.data
            expected = {"file": source.name, "lines": [line for _, line in source.lines()]}
            expected |= answers(trial.model, trial.records[:4])
            Path(f"{path}.json").write_text(
                json.dumps(expected, indent=1, ensure_ascii=False) + "\n"
            )


@functools.cache
def _texts_under_assignments():
    """Map (class or None, name) to the string that follows its assignment, which Python drops."""
    found = {}
    for path in [*(ROOT / "core").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]:
        module = ast.parse(path.read_text(encoding="utf-8"))
        for scope in [module, *(each for each in module.body if isinstance(each, ast.ClassDef))]:
            for node, after in itertools.pairwise(scope.body):
                if isinstance(node, ast.AnnAssign | ast.Assign) and isinstance(after, ast.Expr):
                    target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
                    key = getattr(scope, "name", None), ast.unparse(target).removeprefix("self.")
                    found[key] = getattr(after.value, "value", "")
    return found


def _described(name, thing, owner=None):
    written = _texts_under_assignments().get((owner, name))
    is_made = inspect.isclass(thing) and parameters(thing)
    if is_made or inspect.isroutine(thing) or hasattr(thing, "py_func"):
        shown = [each.replace(annotation=each.empty) for each in parameters(thing)]
        signature = str(inspect.Signature(shown)).replace("NOTHING", "...")
        name += re.sub(r"<class '(?:\w+\.)*(\w+)'>", r"\1", signature)
    documented = callable(thing) or isinstance(thing, property) or hasattr(thing, "func")
    is_alias = typing.get_origin(thing) or (
        "typing" in type(thing).__module__ and not inspect.isclass(thing)
    )
    text = written or (inspect.getdoc(thing) if documented and not is_alias else "")
    summary = " ".join((text or "").split("\n\n")[0].split())
    return f"`{name}`" + f": {summary}" * bool(summary)


def reference_text():
    lines = [
        "# API reference",
        "",
        "Generated from the source; `help()` has the full text. What is not here is private.",
    ]
    for module, objects in exported():
        lines += ["", f"## {module}", ""]
        for name, thing in objects.items():
            lines.append(f"- {_described(name, thing)}")
            for member in members(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                inherited = any(
                    hasattr(base, member)
                    for base in thing.__mro__[1:]
                    if base in (sc.Model, sc.ChartModel)
                )
                is_argument = member in [each.name for each in parameters(thing)]
                if not inherited and not is_argument:
                    lines.append(f"  - {_described(member, value, name)}")
    return "\n".join(lines) + "\n"


def reference():
    (ROOT / "docs/reference.md").write_text(reference_text())


def support():
    (ROOT / "docs/support.md").write_text(support_text())


if __name__ == "__main__":
    for job in sys.argv[1:] or ["record", "reference", "support"]:
        {"record": record, "reference": reference, "support": support}[job]()
