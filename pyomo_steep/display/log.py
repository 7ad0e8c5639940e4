"""The log of ``tee=True`` and ``logfile``."""

from __future__ import annotations

import threading
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Self, TextIO

from pyomo_steep.display.page import Section, section_lines
from pyomo_steep.display.phases import phase_of, where_it_stands
from pyomo_steep.display.words import OBJECTIVE_DIGITS, counted, duration, error, number
from pyomo_steep.task.outcome import NEWTON, Plan, Round
from pyomo_steep.task.settings import Settings

if TYPE_CHECKING:
    from pyomo_steep.display.progress import ProgressBar
    from pyomo_steep.display.report import Report

# A round gets a line after a pause of this many seconds, or of this share of the time so far if
# that is longer, so that a long solve does not flood the log.
PAUSE_SECONDS = 1.0
PAUSE_SHARE = 0.1
# No pause is longer than this, as whoever follows a pipe would take the solve for hung.
LONGEST_PAUSE = 30.0
# A thread breaks a silence after such a pause too, but not before this many seconds.
SHORTEST_SILENCE = 10.0
# It also gets one when the gap has fallen to this share of the last line's.
NOTABLE_FALL = 0.1

_COLUMNS = "{:>7}  {:>17}  {:>17}  {:>8}  {:>9}"


class Log:
    """Writes a solve's progress to the streams.

    Within ``with``, it is live where a stream allows, and never silent for long if it is followed.
    """

    def __init__(
        self, streams: Sequence[TextIO], rel_gap: float = Settings.rel_gap, followed: bool = True
    ) -> None:
        self._streams = list(streams)
        self._rel_gap = rel_gap
        self._progress: ProgressBar | None = None
        self._written: Round | None = None
        self._held: Round | None = None
        self._least_gap: float | None = None  # This is the least gap of the lines written so far.
        self._phase = ""  # This is the last phase that was written.
        self._started = self._last_line = time.perf_counter()
        self._doing = "starting"
        # A solver's call can last for hours, so only another thread can write meanwhile.
        self._watcher: threading.Thread | None = None
        self._followed, self._ended = followed, threading.Event()
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        if live := [stream for stream in self._streams if _is_live(stream)]:
            from pyomo_steep.display.progress import ProgressBar  # Importing tqdm is slow.

            self._progress = ProgressBar(live[0], self._rel_gap)
        if self._followed and self._streams:
            self._watcher = threading.Thread(target=self._watch, name="steep-log", daemon=True)
            self._watcher.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._end_progress()

    def aim_at(self, gap: float) -> None:
        if self._progress:
            self._progress.aim_at(gap)

    def working(self, phase: str, value: float | None = None, violation: float = 0.0) -> None:
        self._doing = phase + where_it_stands(value, violation)
        if self._progress:
            self._progress.say(self._doing)
        if self._until_due(PAUSE_SECONDS) <= 0:
            self._say_what_runs()

    def begin(self, plan: Plan) -> None:
        if plan.blocks <= 1:
            text = "steep_ascent: the model is one block"
        else:
            steps = f"{plan.method} directive, {plan.step} steps,"
            text = (
                f"steep_ascent: {'Newton steps on' if plan.step == NEWTON else steps} "
                f"{counted(plan.blocks, 'block')}, "
                f"{counted(plan.coordinated, 'coordinated quantity')}, width {plan.width:,}"
            )
        self.note(text + f", {counted(plan.integers, 'integer variable')}" * bool(plan.integers))
        if plan.resumed:
            self.note("Going on from the previous solve.")

    def round(self, record: Round) -> None:
        if self._progress:
            self._progress.show(record)
        with self._lock:
            self._held = record
            if self._streams and self._is_due(record):
                self._write_held_round()

    def note(self, text: str) -> None:
        if self._streams and text:
            with self._lock:
                self._write_held_round()
                self._write(section_lines(Section(sentences=text.splitlines())))

    def finish(self, report: Report) -> None:
        """End with the last round, the status and its check, and any conflict or ray."""
        self._end_progress()
        if self._streams:
            self._write_held_round()
            for section in report._verdict():
                self._write(section_lines(section))

    def _watch(self) -> None:
        # A stream that has gone away is reported by the solve's own next line.
        with suppress(OSError, ValueError):
            while not self._ended.wait(max(0.0, self._until_due(SHORTEST_SILENCE))):
                with self._lock:
                    if self._until_due(SHORTEST_SILENCE) <= 0:
                        self._say_what_runs()

    def _until_due(self, least: float) -> float:
        pause = _pause(self._last_line - self._started, least)
        return self._last_line + pause - time.perf_counter()

    def _say_what_runs(self) -> None:
        self.note(f"After {duration(time.perf_counter() - self._started)}: {self._doing}.")

    def _is_due(self, record: Round) -> bool:
        if self._written is None:
            return True
        if record.gap is not None and (
            self._least_gap is None or record.gap < NOTABLE_FALL * self._least_gap
        ):
            return True
        pause = _pause(self._written.seconds, PAUSE_SECONDS)
        return record.seconds - self._written.seconds >= pause

    def _write_held_round(self) -> None:
        record, self._held = self._held, None
        if record is None:
            return
        if self._written is None:
            self._write([_COLUMNS.format("round", "incumbent", "bound", "gap", "time")])
        self._written = record
        if record.gap is not None and (self._least_gap is None or record.gap < self._least_gap):
            self._least_gap = record.gap
        line = _COLUMNS.format(
            record.round,
            number(record.incumbent, OBJECTIVE_DIGITS),
            number(record.bound, OBJECTIVE_DIGITS),
            error(record.gap),
            duration(record.seconds),
        )
        if record.gap is None and record.value is not None:
            if (phase := phase_of(record)) != self._phase:
                self._phase = phase
                self._write([f"{'':7}  ({phase})"])
            line += " " + where_it_stands(record.value, record.violation).removeprefix(", ")
        self._write([line])

    def _write(self, lines: list[str]) -> None:
        self._last_line = time.perf_counter()
        with self._progress.aside() if self._progress else nullcontext():
            for stream in self._streams:
                for line in lines:
                    try:
                        stream.write(line + "\n")
                    except UnicodeEncodeError:
                        # A name may have letters that the stream's encoding lacks.
                        stream.write(line.encode("ascii", "backslashreplace").decode() + "\n")
                stream.flush()

    def _end_progress(self) -> None:
        self._ended.set()
        if self._watcher:
            self._watcher.join()
        progress, self._progress = self._progress, None
        if progress:
            progress.close()


def _pause(elapsed: float, least: float) -> float:
    return min(max(least, PAUSE_SHARE * elapsed), LONGEST_PAUSE)


def _is_live(stream: TextIO) -> bool:
    """Tell whether a line can be rewritten in place: on a terminal, or in a notebook."""
    if any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__):
        return True
    try:
        return stream.isatty()
    except (AttributeError, ValueError):
        return False
