"""Lets the time limit and Ctrl-C end the reading of a model and the search for its parts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pyomo_steep.runtime.alarm import Alarm

_alarm: ContextVar[Alarm | None] = ContextVar("alarm", default=None)


@contextmanager
def watched_by(alarm: Alarm) -> Iterator[None]:
    """Make ``check_limits`` obey this alarm on this thread, and let Ctrl-C pull it."""
    token = _alarm.set(alarm)
    try:
        with alarm.hearing_ctrl_c():
            yield
    finally:
        _alarm.reset(token)
    alarm.check()


def check_limits() -> None:
    """Raise ``Stopped`` if a solve is under way and must end. Call it where that is safe."""
    if (alarm := _alarm.get()) is not None:
        alarm.check()
