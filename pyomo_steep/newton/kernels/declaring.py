"""How a kernel is declared. It takes numbers and bare pointers, and allocates nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Each pointer is marked with the dtype of the array that the caller must pass.
Int32s: TypeAlias = Annotated[Any, "int32"]
Int64s: TypeAlias = Annotated[Any, "int64"]
Doubles: TypeAlias = Annotated[Any, "float64"]
Lanes: TypeAlias = Annotated[Any, "lanes"]
# A kernel with such a pointer is compiled twice: for doubles, and for lanes.
Numbers: TypeAlias = Annotated[Any, "numbers"]

OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
KERNELS: list[Callable[..., int]] = []


def kernel(function: _Function) -> _Function:
    """Mark a function that Python calls."""
    KERNELS.append(function)
    return function


def helper(function: _Function) -> _Function:
    """Mark a function that kernels call."""
    options = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast("_Function", njit(**options)(function))
