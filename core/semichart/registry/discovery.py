"""Find what is installed. One broken plugin never stops the others."""

import difflib
import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import pluggy

from semichart.errors import InputError, SemichartError, warn
from semichart.registry import builtin, hooks

KINDS = (
    "models",
    "estimators",
    "families",
    "smoothers",
    "semirings",
    "metrics",
    "layouts",
    "readers",
    "importers",
    "pictures",
    "commands",
)


# Every layout is looked up for every file, so a name is resolved only once.
_resolved = cache(pkgutil.resolve_name)


class Offer(NamedTuple):
    target: Any
    origin: str


class Registry:
    """Everything that core and the plugins offer, by kind and name."""

    def __init__(self) -> None:
        self._offers: dict[str, dict[str, Offer]] = {kind: {} for kind in KINDS}
        self.broken: dict[str, str] = {}
        self.register(builtin, "core")

    def register(self, plugin: object, origin: str) -> None:
        """Add all that a module or object with hooks offers, or raise and add nothing."""
        manager = pluggy.PluginManager("semichart")
        manager.add_hookspecs(hooks)
        manager.register(plugin)
        manager.check_pending()
        found: dict[str, dict[str, Offer]] = {kind: {} for kind in KINDS}
        for kind in KINDS:
            for offers in getattr(manager.hook, f"semichart_{kind}")():
                if not isinstance(offers, Mapping):
                    raise TypeError(f"semichart_{kind} must return a mapping from names")
                for name, target in offers.items():
                    found[kind][name] = Offer(target, origin)
        # `--estimator` takes a smoother too, so the two share their names.
        found["estimators"] |= found["smoothers"]
        for kind in KINDS:
            for name in found[kind]:
                if name in self._offers[kind]:
                    raise ValueError(f"{self._offers[kind][name].origin} already offers {name!r}")
        for kind in KINDS:
            self._offers[kind] |= found[kind]

    def _discover(self) -> None:
        def is_foreign(entry: metadata.EntryPoint) -> bool:
            return entry.dist is None or entry.dist.name != "semichart"

        for entry in sorted(metadata.entry_points(group="semichart"), key=is_foreign):
            try:
                self.register(entry.load(), entry.value)
            except (Exception, SystemExit) as error:
                self.broken[entry.name] = f"{type(error).__name__}: {error}"
                warn(
                    f"the plugin {entry.name} ({entry.value}) is skipped: {self.broken[entry.name]}"
                )

    def origins(self, kind: str) -> dict[str, str]:
        """Return the names of one kind of offer, each with the module that makes it."""
        return {name: offer.origin for name, offer in sorted(self._offers[kind].items())}

    def names(self, kind: str) -> list[str]:
        """Return the names of one kind of offer in the order of registration, core's first."""
        return list(self._offers[kind])

    def get(self, kind: str, name: str) -> Any:
        """Return an offer, importing it if need be."""
        if name not in self._offers[kind]:
            close = difflib.get_close_matches(name, self._offers[kind], 1)
            hint = f"did you mean {close[0]}? " if close else ""
            names = ", ".join(self.origins(kind)) or "none"
            raise InputError(f"no {kind[:-1]} is named {name!r}; {hint}installed: {names}")
        target, origin = self._offers[kind][name]
        try:
            return _resolved(target) if isinstance(target, str) else target
        except Exception as error:
            raise SemichartError(f"{origin} cannot load its {kind[:-1]} {name}: {error}") from error

    def name_of(self, kind: str, wanted: type) -> str:
        """Return the name under which a class is offered."""
        for name, (target, _) in self._offers[kind].items():
            lazy = isinstance(target, str) and target.endswith(f":{wanted.__name__}")
            if (self.get(kind, name) if lazy else target) is wanted:
                return name
        raise InputError(f"no plugin offers {wanted.__name__}; return it from semichart_{kind}")


@cache
def installed() -> Registry:
    """Return the registry of this process, with every installed plugin in it."""
    found = Registry()
    found._discover()
    return found
