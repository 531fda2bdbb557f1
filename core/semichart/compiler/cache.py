"""Load generated modules, keeping their machine code in the user's cache directory."""

import hashlib
import importlib.util
import logging
import os
import shutil
import sys
import threading
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from semichart.compiler.arithmetic import Arithmetic
from semichart.compiler.plan import Plan
from semichart.compiler.source import RUNTIME, SIMD, Task, module_source

_LOCK = threading.Lock()
_SEAL = "checksum"


def cache_directory() -> Path:
    import platformdirs

    return Path(os.environ.get("SEMICHART_CACHE") or platformdirs.user_cache_dir("semichart"))


def load(plan: Plan, arithmetic: Arithmetic, task: Task, *, compiled: bool) -> ModuleType:
    """Return the generated module, compiled or as plain Python."""
    with _LOCK:
        return _load(plan, arithmetic, task, compiled and arithmetic.dtype is not object)


@lru_cache(maxsize=512)
def _load(plan: Plan, arithmetic: Arithmetic, task: Task, compiled: bool) -> ModuleType:
    source = module_source(plan, arithmetic, task)
    if not compiled:
        plain = "semichart.compiler.plain"
        return _execute(source.replace(RUNTIME, plain).replace(SIMD, plain), arithmetic)
    name = f"semichart_kernel_{_fingerprint(source)}"
    if not arithmetic.operations:
        try:
            return sys.modules.get(name) or _import_cached(name, source)
        except OSError as error:
            logging.getLogger("semichart").info("cannot cache compiled code: %s", error)
    _announce()
    return _execute(source, arithmetic)


def _announce() -> None:
    logging.getLogger("semichart").info("compiling the rules; this takes a few seconds, once")


def _execute(source: str, arithmetic: Arithmetic) -> ModuleType:
    module = ModuleType("semichart_kernel")
    vars(module).update(arithmetic.operations)
    exec(compile(source, "<generated>", "exec"), vars(module))
    return module


def _fingerprint(source: str) -> str:
    import llvmlite.binding
    import numba

    runtime = [Path(__file__).with_name(name).read_bytes() for name in ("runtime.py", "simd.py")]
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    setting = sys.version, numba.__version__, bool(numba.config.BOUNDSCHECK), cpu
    return hashlib.sha256(f"{source}{runtime}{setting}".encode()).hexdigest()[:24]


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted([*folder.glob("*.py"), *folder.glob("*/*.nb[ci]")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _import_cached(name: str, source: str) -> ModuleType:
    """Import under a lock. Files that differ from their checksum are never run."""
    import filelock

    folder = cache_directory() / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    path, seal = folder / f"{name}.py", folder / _SEAL
    with filelock.FileLock(folder.with_suffix(".lock")):
        intact = seal.is_file() and seal.read_bytes() == _checksum(folder).encode()
        if not intact:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(exist_ok=True)
            path.write_text(source, encoding="utf-8")
            _announce()
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        if not intact or sum(module.run.stats.cache_misses.values()):
            seal.write_text(_checksum(folder), encoding="ascii")
    return module
