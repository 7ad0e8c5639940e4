"""Numbers to and from their spelling in a file, without the loss of a digit."""

from __future__ import annotations

import math
from decimal import Context, Decimal

import numpy as np

from pyomo_steep.formats.faults import Fault, shown
from pyomo_steep.program.linear import Floats

# Readers, like HiGHS itself, take a bound or a cost of this size for infinite.
INFINITE = 1e20
# A float has 17 digits. A range's width needs a few more, since it can be the largest of the three.
_FLOAT_DIGITS, _WIDTH_DIGITS = Context(prec=17), Context(prec=20)
_EXACT = Context(prec=60, traps=[])


def number(word: str) -> float:
    """Read a number, which may be infinite or have Fortran's exponent, as in ``1D3``."""
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(_without_fortran(word))
        except ValueError:
            value = math.nan
    # Python also takes "nan", "1_0" and the digits of other scripts.
    if value != value or "_" in word or not word.isascii():
        raise Fault(f"{shown(word)} is not a number.")
    return value


def is_number(word: str) -> bool:
    try:
        number(word)
    except Fault:
        return False
    return True


def coefficient(word: str) -> float:
    value = number(word)
    if math.isinf(value):
        raise Fault(f"a coefficient or constant must be finite, and {shown(word)} is not.")
    return value


def checked_bounds(name: str, lower: float, upper: float) -> tuple[float, float]:
    """Read bounds such as 1e30 as none, and refuse one that is infinite on the wrong side."""
    if lower >= INFINITE or upper <= -INFINITE:
        side, value = ("lower", lower) if lower >= INFINITE else ("upper", upper)
        raise Fault(
            f"{shown(name)} gets the {side} bound {value:g}, which nothing can meet: "
            f"sizes from {INFINITE:g} count as infinite."
        )
    return -math.inf if lower <= -INFINITE else lower, math.inf if upper >= INFINITE else upper


def without_far_bounds(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Read bounds such as 1e30 as none, as HiGHS does."""
    return np.where(lower <= -INFINITE, -np.inf, lower), np.where(upper >= INFINITE, np.inf, upper)


def spelled(value: float) -> str:
    """Return the shortest spelling that reads back as the same float."""
    return repr(value + 0.0).removesuffix(".0")  # Adding zero turns -0.0 into 0.0.


def far_end(near: str, width: str, direction: int) -> float:
    """Return the other end of an MPS range. The sum is decimal, so it is rounded only once."""
    if abs(number(width)) >= INFINITE:
        return direction * math.inf
    start, size = (_EXACT.create_decimal(_without_fortran(word)) for word in (near, width))
    return float(_EXACT.fma(size.copy_abs(), direction, start))


def range_width(near: float, far: float) -> str:
    """Spell the width from which ``far_end`` gets ``far`` back. ``near`` is the smaller in size."""
    start = Decimal(spelled(near))
    width = f"{_FLOAT_DIGITS.subtract(Decimal(spelled(far)), start).copy_abs():g}"
    if far_end(spelled(near), width, 1 if far > near else -1) == far:
        return width
    return f"{_WIDTH_DIGITS.subtract(Decimal(far), start).copy_abs():g}"


def _without_fortran(word: str) -> str:
    return word.lower().replace("d", "e")
