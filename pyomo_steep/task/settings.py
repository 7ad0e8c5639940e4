"""What a caller may choose about one solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pyomo_steep.runtime.tuning import TUNING, Tuning
from pyomo_steep.task.outcome import NEWTON, Round

METHODS = ("auto", "price", "resource", "trajectory")
STEPS = ("auto", "newton", "box", "level", "breakpoint", "line_search")
WHOLE_SOLVERS = ("auto", "simplex", "ipx", "hipo", "piqp")


@dataclass
class Passed:
    """The user's options for HiGHS in one solve. HiGHS gets them only with the whole model."""

    options: dict[str, Any] = field(default_factory=dict)
    integers: bool = False  # The model has integers, so none of its LPs is the whole of it.
    interior: bool = False  # An interior-point method is preferred to simplex on the whole LP.
    has_reached_highs: bool = field(default=False, compare=False)

    def taken(self, integers: bool) -> dict[str, Any]:
        """Return the options for a run of HiGHS's MIP solver, or of one of its LP solvers."""
        if integers != self.integers:
            return {}
        self.has_reached_highs = True
        return self.options


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    step: str = "auto"
    absorb: bool = True
    rel_gap: float = 1e-8
    time_limit: float | None = None  # The limit is in seconds from `started`.
    iteration_limit: int | None = None
    threads: int | None = None  # None or 0 means one thread for each core.
    callback: Callable[[Round], object] | None = None
    client: Any = None  # This is a `distributed.Client` or None.
    # This is `time.perf_counter()` when the user's call began, or None for now.
    started: float | None = None
    presolve: bool = True
    abs_gap: float | None = None
    tuning: Tuning = TUNING
    whole: str = "auto"
    mip_gap: float = 1e-4
    vertex: bool = False  # The answer must then be a basic solution, with its ranges.
    passed: Passed = field(default_factory=Passed, hash=False)

    @property
    def rule(self) -> str | None:
        """Return the step rule that the user has named for the ascent on cuts, if any."""
        return None if self.step in ("auto", NEWTON) else self.step

    @property
    def allows_newton(self) -> bool:
        """Tell whether Newton steps may run. They follow no directive, and use no cluster."""
        return not self.rule and self.method == "auto" and self.client is None

    @property
    def uses_a_rule_of_the_paper(self) -> bool:
        """Tell whether the step rule is one of the paper's, under which no pin is elastic."""
        return self.step in ("breakpoint", "line_search")

    @property
    def may_turn_to_prices(self) -> bool:
        return self.method == "auto" and not self.uses_a_rule_of_the_paper
