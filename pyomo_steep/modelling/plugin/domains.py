"""Checks of an option's value. Each returns it in its own type, or says what is valid."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from math import isfinite, isnan
from typing import Any

import numpy as np
from pyomo.common.config import Bool

from pyomo_steep.blocks.highs import has_hipo
from pyomo_steep.task.settings import WHOLE_SOLVERS

_ON_OR_OFF = {"on": True, "off": False}


def one_of(choices: tuple[str, ...]) -> Callable[[Any], str]:
    def choice(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"valid values are {', '.join(map(repr, choices))}")
        return value

    return choice


def whole_solver(value: Any) -> str:
    if (name := one_of(WHOLE_SOLVERS)(value)) == "hipo" and not has_hipo():
        raise ValueError("HiPO is not installed; pip install 'highspy[extras]' adds it")
    return name


def number(
    value: Any, expected: str = "numbers", holds: Callable[[float], bool] | None = None
) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        read = float(value)
        if not isinstance(value, bool) and not isnan(read) and (holds is None or holds(read)):
            return read
    raise ValueError(f"valid values are {expected}")


def gap(value: Any) -> float:
    return number(value, "finite numbers of at least 0", lambda gap: isfinite(gap) and gap >= 0)


def seconds(value: Any) -> float:
    return number(value, "seconds, at least 0, or None", lambda seconds: seconds >= 0)


def count(value: Any) -> int:
    expected = "whole numbers of at least 0, or None"
    return int(number(value, expected, lambda count: count.is_integer() and count >= 0))


def integer(value: Any) -> int:
    """Return a number that HiGHS can hold."""
    most = np.iinfo(np.int32).max
    expected = f"whole numbers of a size up to {most:,}"
    return int(number(value, expected, lambda read: read.is_integer() and abs(read) <= most))


def switch(value: Any) -> bool:
    if isinstance(value, str) and value.lower() in _ON_OR_OFF:
        return _ON_OR_OFF[value.lower()]
    try:
        return bool(Bool(value))
    except (TypeError, ValueError):
        raise ValueError("valid values are True, False, 'on', 'off'") from None


def switch_or_choose(chosen: bool) -> Callable[[Any], bool]:
    """Return a switch that also takes HiGHS's word for leaving the matter to the solver."""

    def choice(value: Any) -> bool:
        try:
            return chosen if str(value).lower() == "choose" else switch(value)
        except ValueError as error:
            raise ValueError(f"{error}, 'choose'") from None

    return choice


def function(value: Any) -> Any:
    if not callable(value):
        raise ValueError("valid values are functions of a round's record, or None")
    return value


def client(value: Any) -> Any:
    if not hasattr(value, "scheduler_info"):
        raise ValueError("valid values are a distributed.Client, or None")
    if value.asynchronous:
        raise ValueError("a solve blocks, so it needs a client that is not asynchronous")
    if value.status != "running":
        raise ValueError("the client is closed, or has lost its scheduler")
    return value


def path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("valid values are file names, or None")
    return str(os.fspath(value))
