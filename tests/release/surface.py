"""Everything that a program written against a release may rely on."""

import contextlib
import importlib
import inspect
import io
import re
from pathlib import Path

import attrs

import semichart
from semichart.cli import main
from semichart.cli.dispatch import VERBS
from semichart.formats.text import bundled_files
from semichart.registry.discovery import KINDS

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CORE_MODULES = ["semichart"] + [
    f"semichart.{name}" for name in ("arrays", "pictures", "sampling", "tables", "testing", "torch")
]
PLUGINS = sorted(path.name for path in (ROOT / "plugins").glob("semichart_*"))


# Users are handed these and never make them, so their constructors are not promised.
HANDED = {
    "Check",
    "Counts",
    "Covariances",
    "Derivation",
    "Derivations",
    "Edge",
    "Effect",
    "Evidence",
    "Explanation",
    "Iteration",
    "Level",
    "NgramCounts",
    "Restaurants",
    "Turn",
    "Violation",
}
# These are only passed along, so of their fields just the ones named here are promised.
OPAQUE = {"Trie": (), "Workspace": ("steps",)}
# The parts of core use these among themselves. They are not in the reference, and not promised.
INTERNAL = {"Program": {"declared", "directives", "rules", "scope"}, "Source": {"written_lines"}}


def exported():
    """Yield each public module's name with its public objects."""
    for name in CORE_MODULES + PLUGINS:
        with contextlib.suppress(semichart.SemichartError):  # An extra may be missing.
            module = importlib.import_module(name)
            yield name, {each: getattr(module, each) for each in module.__all__}


def members(kind):
    """Return what a class defines in public, itself or through private bases."""
    if kind.__name__ in OPAQUE:
        return list(OPAQUE[kind.__name__])
    bases = [each for each in kind.__mro__ if each.__module__.startswith("semichart")]
    public = {id(each) for _, objects in _EXPORTED for each in objects.values()}
    own = [kind] + [base for base in bases[1:] if id(base) not in public]
    names = {name for base in own for name in (*vars(base), *_attributes(base))}
    names -= INTERNAL.get(kind.__name__, set())
    return sorted(name for name in names if not name.startswith("_"))


def _attributes(kind):
    """Return what a class sets on its instances, other than the options that make them."""
    if attrs.has(kind):
        return [each.name for each in attrs.fields(kind) if not each.init and not each.inherited]
    if getattr(kind, "_is_protocol", False):
        return []
    makers = (vars(kind).get(name) for name in ("__init__", "_fill"))
    text = "".join(inspect.getsource(each) for each in makers if inspect.isfunction(each))
    return re.findall(r"self\.(\w+)(?=(?:, self\.\w+)*(?:: [^=\n]+)? = )", text)


def parameters(function):
    is_unmade = getattr(function, "__name__", "") in {*HANDED, *OPAQUE}
    if inspect.isclass(function) and (is_unmade or getattr(function, "_is_protocol", False)):
        return []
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


def surface(inherited=False):
    """Return every entry. A member that has moved to a public base class is still `inherited`."""
    found = set()
    for module, objects in _EXPORTED:
        for name, thing in objects.items():
            found.update(_entries(f"{module}.{name}", thing))
            bases = thing.__mro__[: None if inherited else 1] if inspect.isclass(thing) else ()
            ours = [each for each in bases if each.__module__.startswith("semichart")]
            for member in {member for each in ours for member in members(each)}:
                found.update(_entries(f"{module}.{name}.{member}", getattr(thing, member, None)))
    offers = {kind: bundled_offers(kind) for kind in KINDS}
    found.update(f"{kind}: {name}" for kind, names in offers.items() for name in names)
    found.update(f"bundled: {name}" for name in bundled_files())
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
