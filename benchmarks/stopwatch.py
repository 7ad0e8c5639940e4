"""Time and peak memory of a solve, in a process that ends itself at the cap."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchmarks.records import Measurement

# A solver that holds Python's lock keeps the timer's thread from running. This many seconds after
# the cap, the system ends the process by SIGALRM, which needs no lock but reports no memory.
ALARM_DELAY = 0.5


class Stopwatch:
    def __init__(self, cap: float, report: Callable[[Measurement], None]) -> None:
        self._cap, self._report, self._baseline = cap, report, _peak_megabytes()

    @contextmanager
    def timing(self) -> Iterator[Measurement]:
        """Fill in the time and memory. The cap is the same kind of stop for every solver."""
        measurement = Measurement(baseline=self._baseline)
        timer = threading.Timer(self._cap, self._give_up)
        timer.start()
        _set_alarm(self._cap + ALARM_DELAY)
        started = time.perf_counter()
        try:
            yield measurement
        finally:
            _set_alarm(0)
            timer.cancel()
        measurement.seconds, measurement.peak = time.perf_counter() - started, _peak_megabytes()

    def _give_up(self) -> None:
        self._report(Measurement(self._cap, capped=True, peak=_peak_megabytes()))
        os._exit(0)


def ended_by_alarm(exit_code: int | None) -> bool:
    return sys.platform != "win32" and exit_code == -signal.SIGALRM


def _set_alarm(seconds: float) -> None:
    """Windows has no such signal, so there the timer alone keeps the cap."""
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds)


def _peak_megabytes() -> float:
    if sys.platform == "win32":
        import psutil

        return float(psutil.Process().memory_info().peak_wset) / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
