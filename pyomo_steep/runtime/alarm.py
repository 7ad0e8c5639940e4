"""The signal that a solve must end: its time is up, or the user asked."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Stopped(Exception):
    """Raised where work is abandoned because the alarm rang."""


@dataclass
class Alarm:
    deadline: float = math.inf  # The deadline is on the clock of `time.perf_counter`.
    stop_requested: bool = False

    def set(self, seconds: float) -> None:
        self.deadline, self.stop_requested = time.perf_counter() + seconds, False

    def remaining(self) -> float:
        return 0.0 if self.stop_requested else max(0.0, self.deadline - time.perf_counter())

    def check(self) -> None:
        if not self.remaining():
            raise Stopped

    @contextmanager
    def hearing_ctrl_c(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop, so that no solver is left half updated."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def request_stop(*_: object) -> None:
            self.stop_requested = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
