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

ASCENT, NEWTON, MIP = "ascent", "newton", "mip"
# By the values of `finished_by`.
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
    INTERRUPTED = "interrupted"  # by the callback or by Ctrl-C
    NUMERICAL_TROUBLE = "numerical trouble"  # no answer passed its check


STOPS = Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED


@stored("round")
@dataclass(frozen=True)
class Round:
    """One round of the ascent. A figure that is not known yet is None."""

    round: int  # from 1
    value: float | None  # the ascent function at the current point
    bound: float | None  # the best proven bound on the optimum
    incumbent: float | None  # the objective of the best feasible solution
    step: float  # the length of the move to the current point; 0 if the point stayed
    seconds: float  # since the solve began
    violation: float | None = None  # of the pins at the current point, in scaled units

    @property
    def gap(self) -> float | None:
        """Return the distance from incumbent to bound, relative to the incumbent."""
        if self.bound is None or self.incumbent is None:
            return None
        return abs(self.incumbent - self.bound) / max(1.0, abs(self.incumbent))


@dataclass(frozen=True)
class Plan:
    """How a solve is going to run."""

    method: str  # "price", "resource" or "trajectory"
    step: str
    blocks: int  # the model's parts
    width: int  # the most coordinated quantities that one part touches
    coordinated: int  # all coordinated quantities
    resumed: bool  # whether it goes on from the solver's previous solve
    integers: int = 0  # variables whose whole values are to be found


class Observer(Protocol):
    """Hears of a solve's progress, always on the calling thread."""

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
    message: str = ""  # more on the status, as a sentence
    x: Floats | None = None  # feasible wherever it is given
    duals: Floats | None = None  # given only when optimal
    objective: float | None = None  # of x
    bound: float | None = None
    residuals: Residuals | None = None  # given when optimal
    history: tuple[Round, ...] = ()
    absorbed: int = 0  # parts that ended inside the restricted problem
    conflict: Ints | None = None  # when infeasible: rows that cannot all hold
    weights: Floats | None = None  # of those rows in the proof, unless there is only one to see
    crossed: Ints | None = None  # when infeasible: columns whose lower bound exceeds the upper
    ray: Floats | None = None  # when unbounded: an improving direction, of largest entry 1
    seconds: dict[str, float] = field(default_factory=dict)  # "blocks", "restricted problem"
    pivots: int = 0  # of simplex, in the blocks
    work: float = 0.0  # counted, of the ascent
    finished_by: str | None = None  # what gave the point or the proof, if anything did
