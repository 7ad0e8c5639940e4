"""What a solve tells its caller, while it runs and at its end.

Values are in the model's own sense and units, with its constant. Indices are the rows, columns
and parts of the program that was passed in.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from pyomo_steep.pickles import stored
from pyomo_steep.program.check import Residuals
from pyomo_steep.program.linear import Floats, Ints
from pyomo_steep.program.ranges import Ranges

ASCENT, NEWTON, MIP = "ascent", "newton", "mip"
# The log names each value of `finished_by` in these words.
SOLVER_NAMES = {
    ASCENT: "the ascent",
    NEWTON: "Newton steps",
    "simplex": "HiGHS's simplex",
    "ipx": "HiGHS's IPX",
    "hipo": "HiGHS's HiPO",
    "piqp": "PIQP",
    MIP: "HiGHS's MIP solver",
}


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    INTERRUPTED = "interrupted"  # The callback or Ctrl-C has stopped the solve.
    NUMERICAL_TROUBLE = "numerical trouble"  # No answer has passed its check.


STOPS = Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED


@stored("round")
@dataclass(frozen=True)
class Round:
    """One round of the ascent. A figure that is not known yet is None."""

    round: int  # Rounds are numbered from 1.
    value: float | None  # This is the ascent's function at the current point.
    bound: float | None  # This is the best proven bound on the optimum.
    incumbent: float | None  # This is the objective of the best feasible solution.
    step: float  # This is the length of the last move, or 0 if the point stayed.
    seconds: float  # The time counts from the start of the solve.
    # The current point violates the pins by this much, in scaled units.
    violation: float | None = None

    @property
    def gap(self) -> float | None:
        """Return the distance from incumbent to bound, relative to the incumbent."""
        if self.bound is None or self.incumbent is None:
            return None
        return abs(self.incumbent - self.bound) / max(1.0, abs(self.incumbent))


@dataclass(frozen=True)
class Plan:
    """How a solve is going to run."""

    method: str  # The method is "price", "resource" or "trajectory".
    step: str
    blocks: int  # This counts the model's parts.
    width: int  # No part touches more coordinated quantities than this.
    coordinated: int  # This counts all coordinated quantities.
    resumed: bool  # This tells whether the solve goes on from the solver's previous one.
    integers: int = 0  # This counts the variables whose whole values are to be found.


class Observer(Protocol):
    """An observer is told of a solve's progress, always on the calling thread."""

    def begin(self, plan: Plan) -> None: ...

    def round(self, record: Round) -> None: ...

    def working(self, phase: str, value: float | None = None, violation: float = 0.0) -> None:
        """Hear of work that makes no round."""

    def note(self, text: str) -> None:
        """Hear a sentence on something notable, such as the absorbing of blocks."""


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    plan: Plan
    message: str = ""  # This sentence says more about the status.
    x: Floats | None = None  # A point is given only if it is feasible.
    duals: Floats | None = None  # Duals are given only for an optimum.
    objective: float | None = None  # This is the objective at `x`.
    bound: float | None = None
    residuals: Residuals | None = None  # Residuals are given only for an optimum.
    history: tuple[Round, ...] = ()
    absorbed: int = 0  # So many parts were absorbed into the master.
    conflict: Ints | None = None  # In an infeasible LP, these rows cannot all hold.
    # The conflict's rows have these weights in the proof, unless a row fails by itself.
    weights: Floats | None = None
    crossed: Ints | None = None  # These columns have a lower bound above their upper.
    ray: Floats | None = None  # An unbounded LP improves along this ray, whose largest entry is 1.
    # No time is booked twice. The keys are "blocks", "restricted problem" and those of `Activity`.
    seconds: dict[str, float] = field(default_factory=dict)
    pivots: int = 0  # This counts the simplex pivots in the blocks.
    work: float = 0.0  # This is the counted work of the ascent.
    finished_by: str | None = None  # This algorithm gave the point or the proof, if any did.
    ranges: Ranges | None = None  # Only an optimal vertex has them.
