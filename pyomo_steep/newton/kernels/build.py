"""Compile all kernels into object code, which runs without numba."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, get_type_hints

from llvmlite import binding as llvm
from numba import cfunc, types

from pyomo_steep.newton.kernels import barrier, ldl, symbolic  # noqa: F401
from pyomo_steep.newton.kernels.declaring import KERNELS, OPTIONS
from pyomo_steep.newton.kernels.lanes import lanes

_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "int32": types.CPointer(types.int32),
    "int64": types.CPointer(types.int64),
    "float64": types.CPointer(types.float64),
    "lanes": types.CPointer(lanes),
}


def build(machine: Any, between: Callable[[], None]) -> tuple[dict[str, list[str]], bytes]:
    """Return the kinds of each kernel's arguments, and the code. ``between`` may raise."""
    signatures, linked = {}, None
    for function in KERNELS:
        for name, kinds in _variants(function):
            between()
            signature = types.int64(*(_TYPES[kind] for kind in kinds))
            compiled = cfunc(signature, **OPTIONS)(function)
            module = llvm.parse_assembly(compiled.inspect_llvm())
            _export(module, compiled.native_name, f"steep_{name}")
            signatures[name] = kinds
            if linked is None:
                linked = module
            else:
                linked.link_in(module)
    # This drops numba's reporting of exceptions, which no kernel raises.
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(linked, passes)
    return signatures, machine.emit_object(linked)


def _variants(function: Callable[..., int]) -> Iterator[tuple[str, list[str]]]:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    kinds = [getattr(hint, "__metadata__", [hint.__name__])[0] for hint in hints.values()]
    yield function.__name__, ["float64" if kind == "numbers" else kind for kind in kinds]
    if "numbers" in kinds:
        in_lanes = ["lanes" if kind == "numbers" else kind for kind in kinds]
        yield f"{function.__name__}_in_lanes", in_lanes


def _export(module: Any, entry: str, name: str) -> None:
    for value in (*module.functions, *module.global_variables):
        if value.name == entry:
            value.name = name
        elif not value.is_declaration:
            value.linkage = "internal"
