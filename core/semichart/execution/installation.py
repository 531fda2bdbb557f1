"""Whether another process has the same semichart, so that the two can exchange pickles."""

from collections.abc import Callable
from functools import cache

from semichart.errors import SemichartError


def installation_probe() -> Callable[[], dict[str, str]]:
    """Return a function that describes the semichart of the process that calls it.

    It is local, and so is pickled whole: it must run where semichart is missing or different.
    """

    def probe() -> dict[str, str]:
        import hashlib
        import importlib.metadata
        from pathlib import Path

        try:
            package = Path(str(importlib.import_module("semichart").__file__)).parent
            version = importlib.metadata.version("semichart")
        except Exception as error:
            return {"error": f"{type(error).__name__}: {error}"}
        # Checkouts between two releases share a version number. Line ends may differ by system.
        texts = sorted(path.read_bytes().replace(b"\r", b"") for path in package.rglob("*.py"))
        return {"version": version, "source": hashlib.sha256(b"".join(texts)).hexdigest()}

    return probe


@cache
def _ours() -> dict[str, str]:
    return installation_probe()()


def require_same_installation(theirs: dict[str, str], who: str) -> None:
    """Raise `SemichartError` unless the probe found there what it finds here."""
    ours = _ours()
    if theirs == ours:
        return
    if "error" in theirs:
        cause = f"{who} cannot import semichart ({theirs['error']})"
    elif theirs["version"] != ours.get("version"):
        cause = f"{who} has semichart {theirs['version']}, but this is {ours.get('version')}"
    else:
        cause = f"{who} has another build of semichart {theirs['version']} than this one"
    raise SemichartError(f"{cause}; install the same version there, and start it again")
