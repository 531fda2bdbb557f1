"""Everything that a program written against a release may rely on."""

import contextlib
import importlib
import inspect
import io
import re
from pathlib import Path

import semichart
from semichart.cli import main
from semichart.cli.dispatch import VERBS
from semichart.registry.discovery import KINDS

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CORE_MODULES = ["semichart"] + [
    f"semichart.{name}" for name in ("arrays", "pictures", "sampling", "testing", "torch")
]
PLUGINS = sorted(path.name for path in (ROOT / "plugins").glob("semichart_*"))


def exported():
    """Yield each public module's name with its public objects."""
    for name in CORE_MODULES + PLUGINS:
        with contextlib.suppress(semichart.SemichartError):  # An extra may be missing.
            module = importlib.import_module(name)
            yield name, {each: getattr(module, each) for each in module.__all__}


def members(kind):
    """Return what a class defines in public, itself or through private bases."""
    bases = [each for each in kind.__mro__ if each.__module__.startswith("semichart")]
    public = {id(each) for _, objects in _EXPORTED for each in objects.values()}
    own = [kind] + [base for base in bases[1:] if id(base) not in public]
    return sorted({name for base in own for name in vars(base) if not name.startswith("_")})


def parameters(function):
    try:
        return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except (TypeError, ValueError):
        return []


def _entries(name, thing):
    yield name
    if inspect.isclass(thing) or inspect.isroutine(thing) or hasattr(thing, "py_func"):
        for place, each in enumerate(parameters(thing)):
            yield (
                f"{name}({place}: {each.name})"
                if each.kind < each.KEYWORD_ONLY
                else f"{name}({each.name}=)"
            )


def _flags(*command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main([*command, "--help"])
    return set(re.findall(r"(?<=[\[ ])--[a-z][a-z0-9-]*", printed.getvalue().split("\n\n")[0]))


def surface():
    found = set()
    for module, objects in _EXPORTED:
        for name, thing in objects.items():
            found.update(_entries(f"{module}.{name}", thing))
            for member in members(thing) if inspect.isclass(thing) else ():
                found.update(_entries(f"{module}.{name}.{member}", getattr(thing, member, None)))
    offers = {kind: bundled_offers(kind) for kind in KINDS}
    found.update(f"{kind}: {name}" for kind, names in offers.items() for name in names)
    for verb in [*VERBS, *offers["commands"]]:
        shared = _flags(verb)
        found.update(f"command: {verb} {flag}" for flag in shared)
        for name in {"train": offers["models"], "eval": offers["metrics"]}.get(verb, ()):
            found.update(f"command: {verb} {name} {flag}" for flag in _flags(verb, name) - shared)
    return found


def bundled_offers(kind):
    origins = semichart.installed().origins(kind)
    return [name for name, origin in origins.items() if origin.split(".")[0] in ("core", *PLUGINS)]


_EXPORTED = list(exported())
