"""A live line under the log, for a terminal or a notebook."""

from __future__ import annotations

import math
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NoReturn, TextIO

# We avoid tqdm.auto, which warns in a notebook without ipywidgets, where plain text works well.
from tqdm.std import tqdm

from pyomo_steep.display.phases import phase_of, where_it_stands
from pyomo_steep.display.words import error, number
from pyomo_steep.task.outcome import Round

# A solve that ends sooner than this never shows the line.
DELAY_SECONDS = 1.0
REFRESH_SECONDS = 0.25
_LAYOUT = "{elapsed} |{bar:8}| {desc}"

if TYPE_CHECKING:
    _Tqdm = tqdm[NoReturn]
else:
    _Tqdm = tqdm


class _Bar(_Tqdm):
    monitor_interval = 0  # Any other interval makes tqdm start a thread that outlives the bar.


class ProgressBar:
    """Shows the time, the round and how far the gap has closed, until it is closed.

    A thread of its own keeps the clock running through a long round.
    """

    def __init__(self, stream: TextIO, rel_gap: float) -> None:
        self.aim_at(rel_gap)
        self._bar = _Bar(
            file=stream,
            desc="starting",
            total=1.0,
            bar_format=_LAYOUT,
            leave=False,
            delay=DELAY_SECONDS,
            mininterval=0,
            miniters=0,
            position=0,
            # tqdm would show nothing on a terminal that reports no size, as in some containers.
            ncols=shutil.get_terminal_size().columns - 1,
            nrows=shutil.get_terminal_size().lines,
        )
        self._shown = False
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="steep-progress", daemon=True)
        self._ticker.start()

    def aim_at(self, gap: float) -> None:
        self._decades = -math.log10(min(max(gap, math.ulp(1.0)), 0.1))

    def say(self, text: str) -> None:
        self._bar.set_description_str(text, refresh=False)

    def show(self, record: Round) -> None:
        text = f"gap {error(record.gap)}, best {number(record.incumbent)}"
        text += f", bound {number(record.bound)}"
        if record.gap is None:
            text = phase_of(record) + where_it_stands(record.value, record.violation)
        self.say(f"round {record.round:,}, {text}")
        if record.gap is not None:
            closed = -math.log10(record.gap) / self._decades if 0 < record.gap < 1 else 0.0
            self._bar.n = min(1.0, closed) if record.gap else 1.0

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Take the line away while something else is written; the next tick brings it back."""
        with self._lock:
            if self._shown:
                self._bar.clear()
                self._shown = False
            yield

    def close(self) -> None:
        self._closed.set()
        self._ticker.join()
        self._bar.close()

    def _tick(self) -> None:
        # A stream that has gone away is reported by the log's own next line.
        with suppress(OSError, ValueError):
            while not self._closed.wait(REFRESH_SECONDS):
                with self._lock:
                    self._shown = bool(self._bar.update(0)) or self._shown
