"""What others may do with the loop's state: see it, plan on it, or solve its blocks."""

from __future__ import annotations

from typing import Protocol

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.function import Evaluation
from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.split import Split
from pyomo_steep.blocks.block import BlockMemory
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Solution
from pyomo_steep.runtime.alarm import Alarm
from pyomo_steep.runtime.tuning import Tuning
from pyomo_steep.runtime.work import WorkCounter


class View(Protocol):
    """The read-only view, for accelerators and the termination check."""

    @property
    def tuning(self) -> Tuning: ...
    @property
    def alarm(self) -> Alarm: ...
    @property
    def split(self) -> Split: ...
    @property
    def work(self) -> WorkCounter: ...

    @property
    def master(self) -> LinearProgram:
        """Return the master, which is the restricted problem without its cuts."""

    @property
    def cuts(self) -> Cuts: ...
    @property
    def idle(self) -> Ints:
        """Count for each cut the solves since it was last tight."""

    @property
    def restricted_size(self) -> int: ...
    @property
    def has_proximal_term(self) -> bool: ...

    @property
    def absorbed(self) -> Mask: ...
    @property
    def weights(self) -> Floats:
        """Return each block's weight in the function: 0 if it is absorbed or outside a sample."""

    @property
    def active(self) -> list[int]:
        """List the blocks with a weight."""

    @property
    def complete(self) -> bool:
        """Tell whether the function is the LP's own, and not that of a sample."""

    @property
    def coordinated(self) -> Ints:
        """List the master's columns on which a block outside it depends."""

    @property
    def penalties(self) -> Floats: ...

    @property
    def units(self) -> Floats:
        """Return the size of each coordinate's unit, in the model's own units."""

    @property
    def coordinates(self) -> Floats:
        """Return the coordinates of the current point, or a guess before there is one."""

    @property
    def here(self) -> Evaluation: ...
    @property
    def moved(self) -> float:
        """Return the length of the last step, in the model's own units."""

    @property
    def incumbent(self) -> Evaluation | None:
        """Return the lowest feasible point."""

    @property
    def certificate(self) -> Proposal | None:
        """Return the solution of the restricted problem with the highest bound."""

    @property
    def bound(self) -> float: ...

    def too_far(self, distance: float) -> bool:
        """Tell whether a distance suggests that there is no optimum."""

    def solution(self, at: Evaluation | None, certificate: Proposal | None) -> Solution:
        """Return the solution behind a point and a certificate. A missing one leaves zeros."""

    @property
    def has_a_start(self) -> bool:
        """Tell whether the coordinates are near the optimum, for all that is known."""

    def memories(self, cuts: Mask) -> dict[int, BlockMemory]:
        """Return the blocks' bases, and the vectors behind these cuts and the certificate's."""

    def duals_behind(self, cuts: Cuts) -> Floats:
        """Return the duals of the rows behind one cut each of some pinned blocks."""


class Planner(View, Protocol):
    """For choosing a direction, which solves the restricted problem and never a block."""

    def propose(self, centre: Floats, values: Floats, box: Box) -> Proposal | None: ...

    def steepest(self, centre: Floats, box: Box) -> Proposal | None: ...


class Prober(Planner, Protocol):
    """For testing a direction and stepping along it."""

    def evaluate(self, point: Floats) -> Evaluation: ...

    def along(self, direction: Floats, at: Evaluation | None) -> tuple[Floats, Cuts]: ...
