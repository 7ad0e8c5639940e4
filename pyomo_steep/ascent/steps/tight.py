"""The paper's own two rules: the steepest direction, then a breakpoint step or a line search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_steep.ascent.advice import Advice
from pyomo_steep.ascent.boxes import box_of
from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.ascent.function import Evaluation
from pyomo_steep.ascent.restricted import Box, Proposal
from pyomo_steep.ascent.steps.rule import NoGain, Step, StepRule
from pyomo_steep.ascent.view import Planner, Prober, View
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import SOLVER_TOLERANCE, LpStatus, Solver, SolverFailure
from pyomo_steep.program.cones import STILL, longest_step, tangent_bounds
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.task.endings import Ending, Failed

TIGHT_NOISE = 1e-12  # A slack or a violation under this share of a cut's terms is rounding.
SLOPE_NOISE = 1e-11  # Slopes from two solvers may differ by this share of their terms.
# A change of slope is a kink only if it is so many times the noise in the slopes.
KINK_MARGIN = 100
# After this many line searches without a new flattest slope, the ascent is zigzagging.
ZIGZAG_STEPS = 5
# Each probe of a line finds a new linear piece, so more than this is numerical trouble.
MOST_PROBES = 200


@dataclass(frozen=True, eq=False)
class Line:
    """The function along a direction from a point."""

    prober: Prober
    start: Evaluation
    direction: Floats
    slopes: Floats  # These are the blocks' slopes at the start.
    limit: float  # At this step, the paper's beta, a row or a bound of the master binds.

    def at(self, length: float) -> Evaluation:
        if np.isinf(length):
            raise SuspectedNoOptimum("the step is infinite")
        master, point = self.prober.master, self.start.point + length * self.direction
        return self.prober.evaluate(np.clip(point, master.col_lower, master.col_upper))


class BreakpointStep(StepRule):
    """The primal-dual algorithm: each step ends at the function's first kink."""

    def start(self, view: View) -> None:
        self._polished = self.stalled = False
        self._tested: Floats | None = None  # This direction was refuted last.

    def direction(self, planner: Planner, enough: float) -> Proposal | NoGain | Advice | Ending:
        proposal = planner.steepest(planner.here.point, _unit_box(planner))
        if proposal is None:
            return Failed("the restricted problem refuses to stay where it is")
        if _is_level(proposal):
            self.stalled = self._polished
            return NoGain(proposal, stationary=True)
        return proposal

    def refute(self, prober: Prober, direction: Proposal) -> Cuts | None:
        """Solve the tight programs, and return those of their cuts that the direction violates."""
        _, cuts = prober.along(direction.move, prober.here)
        excess = cuts.slopes(direction.move) - cuts.ceilings(direction.changes)
        new = cuts[excess > _slope_noise(cuts, direction.move)]
        repeats = self._tested is not None and np.array_equal(self._tested, direction.move)
        self._tested = direction.move if len(new) and not repeats else None
        return None if self._tested is None else new

    def step(self, prober: Prober, direction: Proposal) -> Step:
        here, self._tested = prober.here, None
        if _is_level(direction):
            return self._polish(prober)
        limit = longest_step(prober.master, here.point, direction.move)
        line = Line(prober, here, direction.move, direction.changes, limit)
        there, found = self._search_line(line, direction.gain)
        self.stalled = np.array_equal(there.point, here.point)
        return Step(there, True, found)

    def stale_cuts(self, view: View, moved: bool) -> Mask:
        """Keep only the tight ones."""
        here, cuts = view.here, view.cuts
        return ~(cuts.excess(here.point, here.values) >= -_value_noise(cuts, here.point))

    def _polish(self, prober: Prober) -> Step:
        """Move from an optimum that failed its check onto the exact meeting of its cuts.

        Many steps leave the point a rounding error beside its kinks. The blocks' reduced costs
        are then off by as much, which a far bound turns into a gap.
        """
        here, self._polished = prober.here, True
        if proposal := prober.propose(here.point, here.values, _unit_box(prober)):
            there = prober.evaluate(here.point + proposal.move)
            if there.total <= here.total + SOLVER_TOLERANCE * (1 + abs(here.total)):
                return Step(there, True, there.cuts)
        return Step(here, False, here.cuts[np.zeros(len(here.cuts), dtype=bool)])

    def _search_line(self, line: Line, steepness: float) -> tuple[Evaluation, Cuts]:
        """Return the point to move to, and the cuts found on the way.

        The first kink is found from beyond it: go back to where the pieces seen there meet the
        blocks' tangents, until the function and its tangent agree.
        """
        length, found = line.limit, line.start.cuts
        if np.isinf(length):
            _, found = line.prober.along(line.direction, None)
            length = _first_crossing(line, found, np.inf)
        for _ in range(MOST_PROBES):
            there = line.at(length)
            found += there.cuts
            shorter = _first_crossing(line, there.cuts, length)
            if shorter >= length:
                return _finite(there), found
            length = shorter
        raise SolverFailure("the search for a kink does not end")


class LineSearchStep(BreakpointStep):
    """The feasible-direction algorithm: each step ends at the best point on the line.

    Breakpoint steps flatten the steepest slope, which takes finitely many values. So the run is
    finite if they take over whenever line searches have stopped flattening it.
    """

    def start(self, view: View) -> None:
        super().start(view)
        self._flattest, self._zigzags = np.inf, 0

    def _search_line(self, line: Line, steepness: float) -> tuple[Evaluation, Cuts]:
        self._zigzags += 1
        if steepness < self._flattest * (1 - SOLVER_TOLERANCE):
            self._flattest, self._zigzags = steepness, 0
        if self._zigzags >= ZIGZAG_STEPS:
            return super()._search_line(line, steepness)
        there, found, length = self._best_on(line)
        while length == line.limit and (onward := self._continued(line, there)):
            line = onward
            there, more, length = self._best_on(line)
            found += more
        return there, found

    def _continued(self, line: Line, end: Evaluation) -> Line | None:
        """Return the rest of a line of coordinates, if the function still improves along it.

        The master's other columns, such as the multipliers of a ranged row's two sides, follow
        the coordinates. Where one of them meets its bound the function has a kink, not an end.
        """
        prober, master = line.prober, line.prober.master
        if master.columns == len(prober.coordinated):
            return None
        cone = _onward_cone(master, end.point, line.direction, prober.coordinated)
        if cone is None or (solver := Solver(cone, prober.alarm)).solve() is not LpStatus.OPTIMAL:
            return None
        direction = solver.vertex().x
        slopes, _ = prober.along(direction, end)
        if master.cost @ direction + slopes.sum() >= -SOLVER_TOLERANCE:
            return None
        return Line(prober, end, direction, slopes, longest_step(master, end.point, direction))

    def _best_on(self, line: Line) -> tuple[Evaluation, Cuts, float]:
        """Minimise the envelope of all pieces seen on the line, until the function meets it."""
        found = line.start.cuts
        if np.isinf(line.limit):
            found += line.prober.along(line.direction, None)[1]
        for _ in range(MOST_PROBES):
            length, expected = self._lowest(line, found)
            there = line.at(length)
            found += there.cuts
            excess = there.cuts.excess(there.point, expected)
            if (excess <= _value_noise(there.cuts, there.point)).all():
                return _finite(there), found, length
        raise SolverFailure("the line search does not end")

    def _lowest(self, line: Line, cuts: Cuts) -> tuple[float, Floats]:
        """Return where the envelope of the tangents and cuts is lowest, and its values there."""
        prober, start = line.prober, line.start
        end = min(line.limit, _first_crossing(line, cuts[cuts.ray], np.inf))
        pieces = cuts[~cuts.ray]
        heights = pieces.constant + pieces.slopes(start.point)
        slopes, noise = pieces.slopes(line.direction), _slope_noise(pieces, line.direction)
        own_slope = float(prober.master.cost @ line.direction)
        # Walk from kink to kink, each time putting one block on its next piece.
        top_height, top_slope, length = start.values.copy(), line.slopes.copy(), 0.0
        top_slope[prober.weights == 0] = 0.0
        while own_slope + top_slope.sum() < -SOLVER_TOLERANCE and length < end:
            steeper = np.flatnonzero(slopes - top_slope[pieces.block] > noise)
            block = pieces.block[steeper]
            meets = (top_height[block] - heights[steeper]) / (slopes[steeper] - top_slope[block])
            length = min(end, max(length, meets.min(initial=np.inf)))
            if length < end:
                piece = steeper[np.argmin(meets)]
                top_height[pieces.block[piece]] = heights[piece]
                top_slope[pieces.block[piece]] = slopes[piece]
        return length, top_height + (0.0 if np.isinf(length) else length) * top_slope


def _unit_box(view: View) -> Box:
    """Return the paper's -1..1, in the model's own units. Only its shape matters."""
    radius = 1 / view.units
    return box_of(view, radius / (np.median(radius) if len(radius) else 1.0))


def _is_level(steepest: Proposal) -> bool:
    return steepest.gain <= SOLVER_TOLERANCE or not steepest.binding


def _onward_cone(
    master: LinearProgram, point: Floats, direction: Floats, held: Ints
) -> LinearProgram | None:
    """Return the LP over the directions from a point that agree with this one in some columns."""
    lower, upper = tangent_bounds(master.col_lower, master.col_upper, point)
    if (np.abs(direction - np.clip(direction, lower, upper))[held] > STILL).any():
        return None
    lower[held] = upper[held] = direction[held]
    rows = tangent_bounds(master.row_lower, master.row_upper, master.matrix @ point)
    return LinearProgram(master.cost, master.matrix, *rows, lower, upper)


def _first_crossing(line: Line, cuts: Cuts, length: float) -> float:
    """Return the first step at which a cut rises over its block's tangent, or else ``length``."""
    rise = cuts.slopes(line.direction) - cuts.ceilings(line.slopes)
    slack = -cuts.excess(line.start.point, line.start.values)
    crosses = rise > KINK_MARGIN * _slope_noise(cuts, line.direction)
    if np.isfinite(length):
        end = line.start.point + length * line.direction
        # A ray's cut ends the domain, however slowly the line crosses it.
        crosses |= cuts.ray & (rise > 0)
        crosses &= length * rise - slack > _value_noise(cuts, end)
    return float(np.maximum(slack[crosses] / rise[crosses], 0.0).min(initial=length))


def _value_noise(cuts: Cuts, point: Floats) -> Floats:
    return np.where(cuts.ray, 0.1, 1.0) * SOLVER_TOLERANCE + cuts.noise(point, TIGHT_NOISE)


def _slope_noise(cuts: Cuts, direction: Floats) -> Floats:
    terms = abs(cuts.gradients) @ np.abs(direction[: cuts.gradients.shape[1]])
    return SOLVER_TOLERANCE + SLOPE_NOISE * terms


def _finite(evaluation: Evaluation) -> Evaluation:
    if not np.isfinite(evaluation.total):
        raise SolverFailure("a block and its own rays disagree on a point")
    return evaluation
