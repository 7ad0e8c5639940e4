"""The restricted problem, II:(5): the best move according to the cuts at hand.

    minimise   cost @ v + sum of rho[t] + proximal @ abs(v)
    subject to rho[t] - gradient @ v >= -slack   for each cut of block t
               - gradient @ v >= -slack          for each ray
               the master's own rows and bounds at centre + v,  -radius <= v <= radius

It is written relative to the centre, so that a small gain is not lost among large constants.
With only tight cuts and bounds it is the paper's III:(4), IV:(5) and V:(6).

For the proximal term, each coordinate has a column for moving up and a mirrored one for down.
Rows that define ``abs(v)`` would keep the cuts sparser, but they double the pivots.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_steep.ascent.cuts import Cuts
from pyomo_steep.blocks.block import SuspectedNoOptimum
from pyomo_steep.blocks.highs import DUAL_SIMPLEX, SOLVER_TOLERANCE, LpStatus, Solver
from pyomo_steep.program.cones import tangent_bounds
from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask, Matrix
from pyomo_steep.runtime.alarm import Alarm

# Where a slope and the value both exceed this, HiGHS's absolute tolerances are lost in rounding.
LARGEST_NUMBER = 1e6
# The function's unit changes by powers of this large factor, as each change costs the basis.
UNIT_STEP = 32.0


@dataclass(frozen=True, eq=False)
class Box:
    """How far each of the master's columns may move, and each change of state across a stage."""

    radius: Floats
    changes: Floats
    proximal: Floats | float = 0.0  # A coordinate is charged this for each unit that it moves.
    middle: Floats | float = 0.0  # This move leads to the middle of the box.


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solution of the restricted problem. Its duals are the other half of the answer."""

    move: Floats
    changes: Floats  # The cuts predict these changes of the blocks' values.
    gain: float  # The whole function should fall by this much, without the proximal term.
    bound: float  # The function is proved to be nowhere lower than this, which may be -inf.
    binding: bool  # This tells whether a larger box would gain more.
    held: Ints  # The box holds these columns back.
    master_duals: Floats
    block: Ints  # `block`, `key` and `weight` describe the cuts that have a nonzero dual.
    key: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class _Optimum:
    x: Floats
    reduced_costs: Floats
    duals: Floats  # These belong to the rows that are not cuts.
    weights: Floats  # These are the duals of the cuts.
    slack: Floats  # There is one slack for each cut.
    objective: float


class Restricted:
    def __init__(
        self,
        master: LinearProgram,
        blocks: int,
        cuts: Cuts,
        changes: Matrix,
        alarm: Alarm,
        has_proximal_term: bool = False,
    ) -> None:
        self.master, self._blocks, self._alarm = master, blocks, alarm
        self._columns = np.arange(master.columns + blocks)  # The columns are v and then rho.
        self._mirrors = len(self._columns) + np.arange(changes.shape[1] if has_proximal_term else 0)
        own = [self._mirrored(master.matrix), self._mirrored(changes)]
        self._rows = sparse.vstack(own, format="csr")  # The cuts come after these rows.
        rows, columns = map(np.zeros, self._rows.shape)  # Each solve sets the costs and bounds.
        bare = LinearProgram(columns, self._rows, rows, rows, columns, columns)
        self._solver = Solver(bare, alarm, DUAL_SIMPLEX)
        self.cuts = cuts[np.zeros(len(cuts), dtype=bool)]
        # This counts for each cut the solves since it was last tight.
        self.idle = np.empty(0, dtype=np.int64)
        self._unit = 1.0  # The solver counts the function's values in this unit.
        # This has an entry for each cut that the solver already holds.
        self._row_scale = np.empty(0)
        self.pivots = 0  # This counts the pivots of the last solve.
        self.add(cuts)

    @property
    def size(self) -> int:
        nonzeros = self.master.matrix.nnz + self.cuts.gradients.nnz
        copies = 2 if len(self._mirrors) else 1
        return copies * nonzeros + self.master.rows + 2 * len(self.cuts)

    def add(self, cuts: Cuts) -> None:
        if len(cuts):
            self.cuts = self.cuts + cuts
            self.idle = np.concatenate([self.idle, np.zeros(len(cuts), dtype=np.int64)])

    def drop(self, dropped: Mask) -> None:
        if not dropped.any():
            return
        self.cuts, self.idle = self.cuts[~dropped], self.idle[~dropped]
        given = dropped[: len(self._row_scale)]
        if given.any():
            self._solver.delete_rows(self._rows.shape[0] + np.flatnonzero(given))
            self._row_scale = self._row_scale[~given]

    def update(self, master: LinearProgram, constants: Floats) -> None:
        """Take new costs and bounds, and new constants for the cuts; NaN drops a cut."""
        self.master, self.cuts = master, replace(self.cuts, constant=constants)
        self.drop(np.isnan(constants))

    def tighten_tolerances(self, degree: int) -> None:
        self._solver.tighten_tolerances(degree)

    def restart(self) -> None:
        self._solver.restart()

    def within_box(
        self, centre: Floats, values: Floats, weights: Floats, box: Box
    ) -> Proposal | None:
        """Solve around a centre where the blocks have these values. None means infeasible."""
        master = self.master
        values = np.where(np.isfinite(values), values, 0.0)
        activity = master.matrix @ centre
        rows = master.row_lower - activity, master.row_upper - activity
        room = master.col_lower - centre, master.col_upper - centre
        level = float(master.cost @ centre + weights @ values)
        return self._solve(rows, room, box, self.cuts.excess(centre, values), weights, level)

    def steepest(self, centre: Floats, weights: Floats, box: Box) -> Proposal | None:
        """Solve for a direction, with every cut taken as tight and only the bounds that are."""
        master = self.master
        rows = tangent_bounds(master.row_lower, master.row_upper, master.matrix @ centre)
        room = tangent_bounds(master.col_lower, master.col_upper, centre)
        return self._solve(rows, room, box, np.zeros(len(self.cuts)), weights, -np.inf)

    def _solve(
        self,
        rows: tuple[Floats, Floats],
        room: tuple[Floats, Floats],
        box: Box,
        excess: Floats,
        weights: Floats,
        level: float,
    ) -> Proposal | None:
        cuts, width = self.cuts, self.master.columns
        # Until a block has sent a point, nothing is known of its value.
        known = np.bincount(cuts.block[~cuts.ray], minlength=self._blocks) > 0
        lower = np.maximum(room[0], box.middle - box.radius)
        upper = np.minimum(room[1], box.middle + box.radius)
        bare = self._without_cuts(rows, lower, upper, box, weights, np.where(known, np.inf, 0.0))
        self._choose_unit(level)
        optimum = self._from_last_basis(bare, excess, bool(np.isfinite(box.radius).any()))
        if optimum is None:
            return None

        x, duals, reduced_costs = optimum.x, optimum.duals, optimum.reduced_costs
        down, pull = x[self._mirrors], reduced_costs[:width]
        objective = optimum.objective - float(np.sum(box.proximal * (x[: len(down)] + down)))
        x[: len(down)] -= down
        up_pull, down_pull = np.minimum([pull[: len(down)], reduced_costs[self._mirrors]], 0.0)
        # This is the reduced cost that the proximal term leaves.
        pull[: len(down)] = up_pull - down_pull
        cut_weights, slack = optimum.weights, optimum.slack
        self.idle = np.where((cut_weights != 0) | (slack <= SOLVER_TOLERANCE), 0, self.idle + 1)

        # The duals stay feasible if the box's edges are moved out to the true bounds.
        pulling = np.flatnonzero(np.abs(pull) > SOLVER_TOLERANCE * self._unit)
        edge = np.where(pull > 0, lower, upper)[pulling]
        far = np.where(pull > 0, *room)[pulling]
        beyond = float(np.abs(pull[pulling]) @ np.abs(np.where(far == edge, 0.0, far - x[pulling])))
        if (np.abs(duals[self.master.rows :]) > SOLVER_TOLERANCE).any():
            beyond = np.inf
        proven = known[weights > 0].all() and not np.any(box.proximal)
        used = cut_weights != 0
        return Proposal(
            move=np.clip(x[:width], lower, upper),
            changes=np.where(known, x[width : len(self._columns)], -np.inf),
            gain=-objective,
            bound=level + objective - beyond if proven else -np.inf,
            binding=beyond > 0,
            held=pulling[far != edge],
            master_duals=duals[: self.master.rows],
            block=cuts.block[used],
            key=cuts.key[used],
            weight=cut_weights[used],
        )

    def _without_cuts(
        self,
        rows: tuple[Floats, Floats],
        lower: Floats,
        upper: Floats,
        box: Box,
        weights: Floats,
        span: Floats,
    ) -> LinearProgram:
        """Return the LP with these bounds on v, where rho may go a span either way."""
        cost, proximal, count = self.master.cost, box.proximal, len(self._mirrors)
        up_lower, up_upper = np.maximum(lower[:count], 0.0), np.maximum(upper[:count], 0.0)
        down_lower, down_upper = np.maximum(-upper[:count], 0.0), np.maximum(-lower[:count], 0.0)
        costs = proximal + cost[:count], cost[count:], weights, proximal - cost[:count], [0.0]
        return LinearProgram(
            cost=np.concatenate(costs),
            matrix=self._rows,
            row_lower=np.concatenate([rows[0], -box.changes]),
            row_upper=np.concatenate([rows[1], box.changes]),
            col_lower=np.concatenate([up_lower, lower[count:], -span, down_lower, [0.0]]),
            col_upper=np.concatenate([up_upper, upper[count:], span, down_upper, [0.0]]),
        )

    def _choose_unit(self, level: float) -> None:
        """Count in a larger unit where penalties make both the slopes and the value huge."""
        if not np.isfinite(level) or (self._unit == 1 and abs(level) <= LARGEST_NUMBER):
            return
        steepest = np.abs(self.cuts.gradients.data).max(initial=0.0)
        unit = max(1.0, min(steepest / LARGEST_NUMBER, abs(level) / LARGEST_NUMBER))
        unit = UNIT_STEP ** np.floor(np.log(unit) / np.log(UNIT_STEP))
        if unit != self._unit:
            self._solver.delete_rows(self._rows.shape[0] + np.arange(len(self._row_scale)))
            self._unit, self._row_scale = unit, np.empty(0)

    def _from_last_basis(self, bare: LinearProgram, excess: Floats, boxed: bool) -> _Optimum | None:
        self._give_new_cuts()
        solver, first, floors = self._solver, bare.rows, excess * self._row_scale
        units = np.ones(bare.columns)  # The solver's columns count in these units.
        units[self._columns[self.master.columns :]] = unit = self._unit
        row_lower = np.concatenate([bare.row_lower, floors])
        row_upper = np.concatenate([bare.row_upper, np.full(len(floors), np.inf)])
        cost = bare.cost * units / unit
        solver.load(replace(bare, cost=cost, row_lower=row_lower, row_upper=row_upper))
        status = solver.solve(bounded=boxed)
        self.pivots = solver.pivots
        if status is LpStatus.INFEASIBLE:
            return None
        if status is LpStatus.UNBOUNDED:
            raise SuspectedNoOptimum("the restricted problem is unbounded")
        vertex = solver.vertex()
        duals, slack = unit * vertex.duals, vertex.activity[first:] - floors
        weights = duals[first:] * self._row_scale
        x, reduced_costs = units * vertex.x, unit / units * vertex.reduced_costs
        return _Optimum(x, reduced_costs, duals[:first], weights, slack, unit * vertex.objective)

    def _give_new_cuts(self) -> None:
        """Add rows only before a solve, since some cuts are dropped again before one."""
        cuts, given = self.cuts, len(self._row_scale)
        if given == len(cuts):
            return
        pointers, ray = cuts.gradients.indptr[given:], cuts.ray[given:]
        values, columns = cuts.gradients.data[pointers[0] :], cuts.gradients.indices[pointers[0] :]
        rows, points = np.repeat(np.arange(len(ray)), np.diff(pointers)), np.flatnonzero(~ray)
        largest = np.zeros(len(ray))
        np.maximum.at(largest, rows, np.abs(values))
        scale = np.where(ray, 1.0, np.maximum(largest / self._unit, 1.0) ** -0.5 / self._unit)
        rho = self.master.columns + cuts.block[given + points]
        parts = [(rows, columns, -values * scale[rows]), (points, rho, self._unit * scale[points])]
        if len(self._mirrors):
            parts.append((rows, self._mirrors[columns], values * scale[rows]))
        self._solver.add_free_rows(len(ray), *map(np.concatenate, zip(*parts, strict=True)))
        self._row_scale = np.concatenate([self._row_scale, scale])

    def _mirrored(self, matrix: Matrix) -> Matrix:
        """Widen rows over v and rho by the mirrors, and by a column in case there is no other."""
        entries, height = (matrix.data, matrix.indices, matrix.indptr), matrix.shape[0]
        shape = height, len(self._columns) + len(self._mirrors) + 1
        own = sparse.csr_array(entries, shape=shape)
        if not len(self._mirrors):
            return own
        up = own[:, : len(self._mirrors)]
        return own - sparse.csr_array((up.data, up.indices + len(self._columns), up.indptr), shape)
