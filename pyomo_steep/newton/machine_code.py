"""The compiled kernels: built once for each processor, kept in the user's cache, and called.

Numba's own cache would do, but importing numba to read it takes longer than many a solve. Plain
object code needs only llvmlite, and ctypes releases the GIL around each call.
"""

from __future__ import annotations

import ctypes
import hashlib
import json
import os
import tempfile
import threading
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_steep.newton.vectors import LANES

_SCALARS: dict[str, Any] = {"int": ctypes.c_int64, "float": ctypes.c_double}
_lock = threading.Lock()
_kernels: dict[str, Kernel] = {}


class Kernel:
    def __init__(self, engine: Any, name: str, kinds: list[str]) -> None:
        self._engine, self._kinds = engine, kinds  # The engine owns the code.
        arguments = (_SCALARS.get(kind, ctypes.c_void_p) for kind in kinds)
        address = engine.get_function_address(f"steep_{name}")
        self._function = ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(address)

    def __call__(self, *arguments: Any) -> int:
        return self.given(*arguments)()

    def given(self, *leading: Any) -> Callable[..., int]:
        """Check and fix the first arguments. Any others must be plain numbers."""
        return partial(self._function, *map(_passed, self._kinds, leading))


class _Pointer:
    """The address of an array, which it keeps alive."""

    __slots__ = ("_array", "_as_parameter_")

    def __init__(self, array: Any, address: int) -> None:
        self._array, self._as_parameter_ = array, ctypes.c_void_p(address)


def _passed(kind: str, value: Any) -> Any:
    if kind in _SCALARS:
        return int(value) if kind == "int" else float(value)
    address, in_lanes = value.ctypes.data, kind == "lanes"
    fits = value.dtype == (np.float64 if in_lanes else kind) and value.flags.c_contiguous
    if not fits or (in_lanes and value.size and address % (8 * LANES)):
        raise TypeError(f"A kernel needs contiguous {kind}, and not this array of {value.dtype}.")
    return _Pointer(value, address)


def kernel(name: str, lanes: int = 1) -> Kernel:
    if not _kernels:
        load(lambda: None, lambda: None)
    return _kernels[name if lanes == 1 else f"{name}_in_lanes"]


def load(announce: Callable[[], None], between: Callable[[], None]) -> None:
    """Make the kernels ready. Compiling is announced, and ``between`` may raise to stop it."""
    with _lock:
        if _kernels:
            return
        from llvmlite import binding as llvm

        machine, name = _machine(llvm)
        llvm.add_symbol("steep_dgemm", _dgemm())
        found = next(filter(None, (_read(folder / name) for folder in _folders())), None)
        if found is None:
            announce()
            from pyomo_steep.newton.kernels.build import build

            found = build(machine, between)
            any(_write(folder / name, *found) for folder in _folders())
        signatures, code = found
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _kernels.update({name: Kernel(engine, name, kinds) for name, kinds in signatures.items()})


def _machine(llvm: Any) -> tuple[Any, str]:
    """Return LLVM's view of this processor, and a file name that changes with all that matters."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu = llvm.get_process_triple(), llvm.get_host_cpu_name()
    features = llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu, features, 3, jit=True)
    digest = hashlib.sha256(repr((triple, cpu, features, llvm.llvm_version_info)).encode())
    for source in sorted(Path(__file__).with_name("kernels").glob("*.py")):
        digest.update(source.read_bytes())
    return machine, f"kernels-{digest.hexdigest()[:24]}.zip"


def _folders() -> Iterator[Path]:
    from platformdirs import user_cache_path

    if chosen := os.environ.get("STEEP_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield user_cache_path("pyomo-steep", appauthor=False)
        yield Path(__file__).with_name("__pycache__")


def _read(path: Path) -> tuple[dict[str, list[str]], bytes] | None:
    """The archive's checksums keep damaged code from running."""
    with suppress(OSError, KeyError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        return json.loads(file.read("signatures.json")), file.read("kernels.o")
    return None


def _write(path: Path, signatures: dict[str, list[str]], code: bytes) -> bool:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            with zipfile.ZipFile(draft, "w") as file:
                file.writestr("signatures.json", json.dumps(signatures))
                file.writestr("kernels.o", code)
            draft.replace(path)
        return True
    return False


def _dgemm() -> int:
    from scipy.linalg import cython_blas

    capsule, api = vars(cython_blas)["__pyx_capi__"]["dgemm"], ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    kind = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(kind(("PyCapsule_GetPointer", api))(capsule, name(capsule)))
