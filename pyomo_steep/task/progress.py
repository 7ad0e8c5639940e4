"""The record of one solve: its rounds, its limits, and whoever listens."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.work import WorkCounter
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.outcome import Observer, Plan, Round, Status
from pyomo_steep.task.settings import Settings


class Progress:
    """It takes the values of the minimisation, and keeps records in the model's own sense."""

    def __init__(
        self, settings: Settings, observer: Observer | None, alarm: Alarm, sense: int
    ) -> None:
        self._settings, self._observer, self.alarm, self._sense = settings, observer, alarm, sense
        self._started = time.perf_counter() if settings.started is None else settings.started
        limit = math.inf if settings.time_limit is None else settings.time_limit
        alarm.set(limit - self._elapsed())
        self.history: list[Round] = []
        self.seconds: dict[str, float] = defaultdict(float)
        self.bound = -math.inf
        self.pivots = 0  # This counts the simplex pivots in the blocks.
        self.work = 0.0
        # This is set during an auxiliary LP, whose rounds say nothing of the objective.
        self.diagnosing = False
        self._out_of_rounds = self._begun = False
        self.after_round: Callable[[], None] | None = None
        self._shown: tuple[float, float] | None = None
        self._activities: list[Activity] = []  # Each serves the one before it.
        self._phase = ""  # The observer has last heard of this.

    @property
    def stop_status(self) -> Status:
        if self._out_of_rounds:
            return Status.ITERATION_LIMIT
        return Status.INTERRUPTED if self.alarm.stop_requested else Status.TIME_LIMIT

    def begin(self, plan: Plan) -> None:
        if self._observer and not self._begun:
            self._observer.begin(plan)
        self._begun = True

    @contextmanager
    def showing(self, bound: float, incumbent: float) -> Iterator[None]:
        """Record these figures in place of an LP's own."""
        outer = self._shown
        self._shown = outer or (bound, incumbent)
        try:
            yield
        finally:
            self._shown = outer

    @contextmanager
    def busy_with(self, activity: Activity) -> Iterator[None]:
        """Book to an activity all of this time that is not booked to something within it."""
        started, booked = time.perf_counter(), sum(self.seconds.values())
        self._activities.append(activity)
        try:
            self._name_the_activity()
            yield
        finally:
            self._activities.pop()
            within = sum(self.seconds.values()) - booked
            self.seconds[activity.key] += max(0.0, time.perf_counter() - started - within)
        self._name_the_activity()

    def note(self, text: str) -> None:
        if self._observer:
            self._observer.note(text)

    def working(self, phase: str, value: float = math.nan, violation: float = 0.0) -> None:
        self._phase = phase
        if self._observer:
            self._observer.working(phase, self.signed(value), violation)

    def record(
        self, value: float, bound: float, incumbent: float, step: float, violation: float = 0.0
    ) -> None:
        if self.diagnosing:
            figures: list[float | None] = [None] * 3
        elif self._shown:
            bound, best = self._shown
            figures = [self.signed(figure) for figure in (best, min(bound, best), best)]
        else:
            self.bound = max(self.bound, bound)
            figures = [self.signed(figure) for figure in (value, self.bound, incumbent)]
        shown = figures[0], figures[1], figures[2]
        record = Round(len(self.history) + 1, *shown, step, self._elapsed(), violation)
        self.history.append(record)
        self._name_the_activity()  # A round ends whatever has led up to it.
        if self._observer:
            self._observer.round(record)
        if self.after_round and not self.diagnosing:
            self.after_round()
        if self._settings.callback and self._settings.callback(record):
            self.alarm.stop_requested = True

    def add(self, work: WorkCounter) -> None:
        self.pivots, self.work = self.pivots + work.pivots, self.work + work.total
        for name, seconds in work.seconds.items():
            self.seconds[name] += seconds

    def check_limits(self) -> None:
        """Stop unless another round is allowed."""
        self.alarm.check()
        limit = self._settings.iteration_limit
        if limit is not None and len(self.history) >= limit:
            self.stop_at_iteration_limit()

    def stop_at_iteration_limit(self) -> NoReturn:
        self._out_of_rounds = True
        raise Stopped

    def signed(self, value: float) -> float | None:
        return self._sense * float(value) if math.isfinite(value) else None

    def _name_the_activity(self) -> None:
        if self._activities and self._activities[-1].words != self._phase:
            self.working(self._activities[-1].words)

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started
