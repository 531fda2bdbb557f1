"""Compile a kernel with LLVM, and keep its machine code in the user's cache directory."""

import contextlib
import ctypes
import hashlib
import logging
import os
import tempfile
import threading
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from semichart.compiler.passes.kernel import Kernel

_LOCK = threading.Lock()
_DIGEST_BYTES = 32


def cache_directory() -> Path:
    import platformdirs

    return Path(os.environ.get("SEMICHART_CACHE") or platformdirs.user_cache_dir("semichart"))


class Machine:
    """Loaded machine code. Calls to it release the GIL."""

    def __init__(self, object_code: bytes) -> None:
        llvm = _llvm()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._object_code = object_code  # LLVM reads it in place.
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        self._engine.finalize_object()
        self._functions: dict[str, Any] = {}

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))

    def call(self, name: str, arguments: int, *integers: int) -> int:
        if name not in self._functions:
            types = [ctypes.c_int64] * len(integers)
            prototype = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *types)
            self._functions[name] = prototype(self.address(name))
        return self._functions[name](arguments, *integers)  # type: ignore[no-any-return]


@lru_cache(maxsize=512)
def machine_for(kernel: Kernel) -> Machine:
    with _LOCK:
        source = kernel.llvm(x86=_llvm().get_process_triple().startswith("x86_64"))
        return _loaded(source, 0 if kernel.recipe.is_quick else 2)


@lru_cache(maxsize=512)
def _loaded(source: str, effort: int) -> Machine:
    import llvmlite

    setting = llvmlite.__version__, _llvm().get_process_triple(), _processor(), effort
    name = hashlib.sha256(f"{source}{setting}".encode()).hexdigest()[:32]
    path = cache_directory() / f"{name}.kernel"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        # A file that differs from its checksum is never run.
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return Machine(stored[_DIGEST_BYTES:])
    _announce()
    object_code = _compile(source, effort)
    try:
        _save(path, hashlib.sha256(object_code).digest() + object_code)
    except OSError as error:
        logging.getLogger("semichart").info("cannot cache compiled code: %s", error)
    return Machine(object_code)


@cache
def _announce() -> None:
    logging.getLogger("semichart").info("compiling the rules; this takes a moment, once")


def _save(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, so that processes need no lock to share it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        draft.write_bytes(content)
        draft.replace(path)


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@cache
def _processor() -> tuple[str, str]:
    """Return the name and the features to compile for. Numba's settings apply here too."""
    name, features = (os.environ.get(f"NUMBA_CPU_{each}") for each in ("NAME", "FEATURES"))
    if features is None:
        features = "" if name == "generic" else _llvm().get_host_cpu_features().flatten()
    return name or _llvm().get_host_cpu_name(), features


def spare_registers() -> int:
    """Return `Recipe.registers`. AVX-512 has twice as many registers, each twice as long."""
    return 48 if "+avx512f" in _processor()[1].split(",") else 12


def _target_machine(effort: int = 0) -> Any:
    llvm, (name, features) = _llvm(), _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=effort, reloc=relocation, jit=True)


def _compile(source: str, effort: int) -> bytes:
    llvm, machine = _llvm(), _target_machine(effort)
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=effort)
    # The loops come vectorised, and LLVM's own attempts would only take time.
    options.loop_vectorization = options.slp_vectorization = options.loop_interleaving = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))
