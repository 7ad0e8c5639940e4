"""What Newton steps leave for the next solve, and where that one begins."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pyomo_steep.newton.interior import Interior
from pyomo_steep.newton.iterate import Errors, Iterate, Lengths
from pyomo_steep.newton.loop import newton_steps
from pyomo_steep.newton.start import doubt_at, start_cold, start_warm
from pyomo_steep.program.linear import Solution
from pyomo_steep.warm.saved import Waypoint

# An optimum lies on its bounds, and steps from there are short once the LP has changed. A point
# with this relative doubt has room to move, and has the long way to it behind it.
CENTRAL = 3e-2
FAR = 10.0  # From a point with more relative doubt, a cold start is the better one.
# After a large change, the bounds block the first step from that point within this length. The
# steps then begin again with a relative gap of ROOMY. After a small change, that would cost steps.
BLOCKED, ROOMY = 0.05, 0.3
UNCHANGED = 2.0  # If a point's doubt has grown by no more than this factor, the LP is as it was.
KEPT_SHARE = 0.1  # Going on from such a point, a product is raised only to this share of the mean.


class Trail:
    """The well-centred point of a run, and its latest."""

    def __init__(self, interior: Interior, iterate: Iterate, earlier: Sequence[Waypoint]) -> None:
        """Move the iterate to its start."""
        self._interior, self._iterate = interior, iterate
        self._centre: Solution | None = None
        self._inherited: Waypoint | None = None  # It is the centre of a run that this one resumes.
        self._finished = False
        self._roomy_start: tuple[Solution, float] | None = None
        self.is_warm = bool(earlier) and (self._resume(earlier) or self._restart(earlier[0]))
        if not self.is_warm:
            start_cold(iterate)

    def steps(self) -> Iterator[tuple[Errors, Lengths]]:
        """Take Newton steps from the start, and keep the first point that is central."""
        steps = newton_steps(self._iterate)
        if self._roomy_start:
            errors, lengths = next(steps)
            yield errors, lengths
            if min(lengths) < BLOCKED:
                start_warm(self._iterate, *self._roomy_start)
                steps = newton_steps(self._iterate)
            self._roomy_start = None
        for errors, lengths in steps:
            wanted = self._centre is None and self._inherited is None
            if wanted and errors.doubt <= CENTRAL * (1 + abs(errors.objective)):
                self._centre = self._iterate.solution()
            yield errors, lengths

    def finish(self) -> None:
        """Keep the centre alone, and let the iterate's memory go."""
        self._centre = self._centre or self._iterate.solution()
        self._finished = True
        del self._iterate

    def waypoints(self) -> tuple[Waypoint, ...]:
        waypoint = self._interior.waypoint
        latest = [] if self._finished else [waypoint(self._iterate.solution())]
        centre = self._inherited or (self._centre and waypoint(self._centre))
        return (centre or latest[0], *latest)

    def _resume(self, earlier: Sequence[Waypoint]) -> bool:
        """Go on from where a run was stopped, if the LP is still the same."""
        if len(earlier) == 1:
            return False
        latest, doubt, size = self._measured(earlier[-1])
        if not 0 < doubt * self._interior.scaling.objective <= UNCHANGED * earlier[-1].doubt:
            return False
        self._inherited = earlier[0] if doubt < CENTRAL * size else None
        start_warm(self._iterate, latest, KEPT_SHARE * doubt)
        return True

    def _restart(self, centre: Waypoint) -> bool:
        point, doubt, size = self._measured(centre)
        if near := doubt <= FAR * size:
            start_warm(self._iterate, point, CENTRAL * size)
            self._roomy_start = point, ROOMY * size
        return near

    def _measured(self, waypoint: Waypoint) -> tuple[Solution, float, float]:
        """Return the point in the present LP, with its doubt and the size of its objective."""
        program = self._interior.program
        point = self._interior.inside(Solution(waypoint.x, waypoint.duals))
        return point, doubt_at(program, point), 1 + abs(float(program.cost @ point.x))
