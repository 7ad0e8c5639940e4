"""Eight doubles as one numba value, one from each of eight blocks.

LLVM splits the value on a processor with narrower registers. Most operations also take a plain
double, so that one source serves for a batch of blocks and for a single block.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pyomo_steep.newton.vectors import LANES

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class LanesType(types.Type):  # type: ignore[misc]
    pass


lanes = LanesType("lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as(kind: Any, builder: Any, value: Any) -> Any:
    """Return a value as this kind of number, which repeats a double in all lanes."""
    if kind != lanes or value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _define(function: Callable[..., Any], code: Callable[..., Any]) -> None:
    """Teach numba a function of two numbers, of which at least one has lanes."""

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return code(builder, *(_as(lanes, builder, argument) for argument in arguments))

    type_callable(function)(lambda context: lambda x, y: lanes if lanes in (x, y) else None)
    for pair in (lanes, lanes), (lanes, types.float64), (types.float64, lanes):
        lower_builtin(function, *pair)(lowered)


def _arithmetic(name: str, builder: Any, x: Any, y: Any) -> Any:
    return getattr(builder, name)(x, y, flags=["contract"])


for _name, _operators in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _operator in _operators:
        _define(_operator, partial(_arithmetic, _name))


def _selecting(kinds: tuple[Any, ...], code: Callable[..., Any]) -> Any:
    kind = lanes if lanes in kinds else types.float64

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, chosen, other = code(builder, *(_as(kind, builder, a) for a in arguments))
        return builder.select(builder.fcmp_ordered(">", left, right), chosen, other)

    return kind(*(own if own == lanes else types.float64 for own in kinds)), lowered


def _larger(context: Any, x: Any, y: Any) -> Any:
    return _selecting((x, y), lambda builder, x, y: (x, y, x, y))


def _smaller(context: Any, x: Any, y: Any) -> Any:
    return _selecting((x, y), lambda builder, x, y: (y, x, x, y))


def _magnitude(context: Any, x: Any) -> Any:
    return _selecting((x,), lambda builder, x: (x, builder.fneg(x), x, builder.fneg(x)))


def _if_positive(context: Any, test: Any, x: Any, y: Any) -> Any:
    return _selecting((test, x, y), lambda builder, test, x, y: (test, test.type(None), x, y))


def _number_for(context: Any, pointer: Any, value: Any) -> Any:
    """Return a double as the kind of number that a pointer points at."""
    kind = pointer.dtype
    return kind(pointer, types.float64), lambda _, builder, __, own: _as(kind, builder, own[1])


def _has_lanes(context: Any, pointer: Any) -> Any:
    return types.boolean(pointer), lambda *_: ir.IntType(1)(pointer.dtype == lanes)


def _shifted(context: Any, pointer: Any, count: Any) -> Any:
    return pointer(pointer, types.int64), lambda _, builder, __, own: builder.gep(own[0], own[1:])


def _multiply(
    context: Any, rows: Any, columns: Any, depth: Any, a: Any, b: Any, keep: Any, c: Any
) -> Any:
    """Set ``c = keep * c - a @ b.T`` by BLAS, for matrices of doubles that are stored by rows."""

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, columns, depth, a, b, keep, c = arguments
        rows, columns, depth = (builder.trunc(size, _INDEX) for size in (rows, columns, depth))
        transposed, plain, minus = ir.IntType(8)(ord("T")), ir.IntType(8)(ord("N")), keep.type(-1)
        values = transposed, plain, columns, rows, depth, minus, b, depth, a, depth, keep
        pointers = [
            value if value in (a, b, c) else cgutils.alloca_once_value(builder, value)
            for value in (*values, c, columns)
        ]
        pointers = [builder.bitcast(pointer, cgutils.voidptr_t) for pointer in pointers]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "steep_dgemm"), pointers)

    return types.void(*[types.int64] * 3, a, b, types.float64, c), lowered


larger, smaller, magnitude = intrinsic(_larger), intrinsic(_smaller), intrinsic(_magnitude)
if_positive, number_for = intrinsic(_if_positive), intrinsic(_number_for)
has_lanes, shifted, multiply = intrinsic(_has_lanes), intrinsic(_shifted), intrinsic(_multiply)
