"""Whether a solve takes Newton steps. It rests on counted work, so solves repeat."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pyomo_steep.solve.whole import WholeTask


class Choice(NamedTuple):
    newton: bool
    reason: str = ""  # It is a sentence for the log.


def by_forecast(task: WholeTask, newton_work: Callable[[], float]) -> Choice:
    return Choice(False)
