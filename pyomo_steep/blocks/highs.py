"""The one wrapper of highspy's solver: a persistent LP that is changed and solved again."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import cache
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from pyomo_steep.program.linear import Floats, Ints, LinearProgram, Mask
from pyomo_steep.runtime.alarm import Alarm, Stopped

# HiGHS solves scaled LPs to this primal and dual tolerance, well inside that of the final check.
SOLVER_TOLERANCE = 1e-9
FINEST_TOLERANCE = 1e-10  # HiGHS accepts no finer tolerance.
# An LP with so many nonzeros may take long, so its solve is watched for Ctrl-C from the start.
WATCHED_NONZEROS = 50_000
# The solve of a smaller LP is watched for Ctrl-C only after so many pivots.
UNWATCHED_PIVOTS = 3_000
# A solve that takes this many pivots for each row and column is cycling.
PIVOTS_PER_VARIABLE = 100
MOST_IPM_STEPS = 500  # An interior-point solve needs a few dozen steps, or else may never end.
LONGEST_PRIMAL_STEP = 1e5  # Primal simplex may mistake a much longer step for a ray.

Options = dict[str, Any]
# The codes 0 to 4 mean at the lower bound, basic, at the upper bound, at zero and at either bound.
Statuses = NDArray[np.int8]
BASIC, NONBASIC, STATUS_CODES = 1, 4, 5
_STATUS_OF_CODE = np.fromiter(map(highspy.HighsBasisStatus, range(STATUS_CODES)), dtype=object)

WARM: Options = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # HiGHS takes primal simplex after new costs, and dual after new bounds.
    "simplex_scale_strategy": 0,  # The LP is scaled already.
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up on a borrowed basis.
    "primal_feasibility_tolerance": SOLVER_TOLERANCE,
    "dual_feasibility_tolerance": SOLVER_TOLERANCE,
    "small_matrix_value": 1e-12,
}
DUAL_SIMPLEX: Options = WARM | {"simplex_strategy": 1}
# Each tightening magnifies the bounds by 2 to this power, to get round the finest tolerance.
MAGNIFICATION = 5
_CAREFUL: Options = {"simplex_scale_strategy": 2, "simplex_strategy": 1, "user_bound_scale": 0}
_DEFAULT_TOLERANCES: Options = {
    "user_bound_scale": 0,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}
# These cold starts are tried in turn after a solve that ends unknown or in error.
_REMEDIES: tuple[Options, ...] = (
    _CAREFUL,
    _CAREFUL | _DEFAULT_TOLERANCES | {"presolve": "on"},
    _CAREFUL | _DEFAULT_TOLERANCES | {"simplex_strategy": 4},
    _DEFAULT_TOLERANCES | {"solver": "ipx", "ipm_iteration_limit": MOST_IPM_STEPS},
)


class LpStatus(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    EITHER = auto()  # The LP is infeasible or unbounded. Only some options allow this answer.


class SolverFailure(Exception):
    """HiGHS refused an LP, or could not solve it by any means."""


class OutOfIterations(Exception):
    """HiGHS has reached a limit on pivots or interior-point steps that its options had set."""


STATUSES = {
    highspy.HighsModelStatus.kOptimal: LpStatus.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: LpStatus.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: LpStatus.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: LpStatus.EITHER,
}
STOPS = highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt
_NOT_RUN = highspy.HighsModelStatus.kNotset
_INTERRUPTS = (
    highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt,
    highspy.cb.HighsCallbackType.kCallbackIpmInterrupt,
)


class Vertex:
    """A solution. Each vector is converted only when it is read, as that holds the GIL."""

    def __init__(self, solution: highspy.HighsSolution, objective: float) -> None:
        self._solution, self.objective = solution, objective

    @property
    def x(self) -> Floats:
        return _array(self._solution.col_value)

    @property
    def activity(self) -> Floats:
        return _array(self._solution.row_value)

    @property
    def duals(self) -> Floats:
        return _array(self._solution.row_dual)

    @property
    def reduced_costs(self) -> Floats:
        return _array(self._solution.col_dual)


class Solver:
    """A minimisation with at least one column. Its objective leaves the constant out."""

    def __init__(self, program: LinearProgram, alarm: Alarm, options: Options = WARM) -> None:
        self._highs = self._answered = _new_highs()  # `_answered` holds the last solution.
        self._alarm, self._timed, self._pivot_limit = alarm, False, 0
        # HiGHS cannot go on with a presolved LP after a pause.
        self._watched = options.get("presolve") != "off" or "simplex_iteration_limit" in options
        self._allowed_pivots: int = options.get("simplex_iteration_limit", np.iinfo(np.int32).max)
        self._allowed_steps: int = options.get("ipm_iteration_limit", MOST_IPM_STEPS)
        self.pivots = 0  # This counts the pivots of the last solve.
        self.primal_tolerance = SOLVER_TOLERANCE
        self._configure({"output_flag": False} | options)
        matrix = program.matrix
        sizes = program.columns, program.rows, matrix.nnz
        bounds = program.col_lower, program.col_upper, program.row_lower, program.row_upper
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        continuous = np.zeros(program.columns, dtype=np.int32)
        entries = matrix.indptr, matrix.indices, matrix.data
        _accept(self._highs.passModel(*sizes, *form, program.cost, *bounds, *entries, continuous))
        self._fit_to_size()
        self._has_far_bounds = _has_far_bounds(program)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        _accept(self._highs.changeColsCost(len(columns), columns, costs))

    def set_col_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _accept(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _accept(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def load(self, program: LinearProgram) -> None:
        """Take the costs and bounds of a program with the same matrix, and keep the basis."""
        columns, self._has_far_bounds = np.arange(program.columns), _has_far_bounds(program)
        self.set_costs(columns, program.cost)
        self.set_col_bounds(columns, program.col_lower, program.col_upper)
        self.set_row_bounds(np.arange(program.rows), program.row_lower, program.row_upper)

    def add_free_rows(self, count: int, rows: Ints, columns: Ints, values: Floats) -> None:
        """Add rows by their entries, which spares a round the Python of a sparse matrix."""
        order, free = np.argsort(rows, kind="stable"), np.full(count, np.inf)
        starts = np.searchsorted(rows[order], np.arange(count + 1))
        entries = len(order), starts, columns[order], values[order]
        _accept(self._highs.addRows(count, -free, free, *entries))
        self._fit_to_size()

    def delete_rows(self, rows: Ints) -> None:
        _accept(self._highs.deleteRows(len(rows), rows))

    def basis(self) -> highspy.HighsBasis:
        basis: highspy.HighsBasis = self._highs.getBasis()
        return basis

    def start_from(self, basis: highspy.HighsBasis) -> None:
        if basis.valid:
            self._highs.setBasis(basis)

    def basic(self) -> tuple[Mask, Mask] | None:
        """Mark the basic columns and rows. That is far quicker to read than a whole basis."""
        highs = self._highs
        if not highs.getBasis().valid or not highs.getNumRow() or not highs.getNumNz():
            return None
        status, variables = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        columns, rows = np.zeros(highs.getNumCol(), bool), np.zeros(highs.getNumRow(), bool)
        columns[variables[variables >= 0]] = rows[-1 - variables[variables < 0]] = True
        return columns, rows

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def tighten_tolerances(self, degree: int) -> None:
        """Keep closer to the bounds, as scaling may have hidden a violation, and refactorise."""
        powers = MAGNIFICATION * degree
        self.primal_tolerance = SOLVER_TOLERANCE / 2**powers
        self._configure({"user_bound_scale": powers, "no_unnecessary_rebuild_refactor": False})

    def restart(self) -> None:
        """Start cold, at the finest tolerance that needs no magnifying."""
        self.forget_basis()
        self.primal_tolerance = FINEST_TOLERANCE
        self._configure({"primal_feasibility_tolerance": FINEST_TOLERANCE, "user_bound_scale": 0})

    def solve(self, bounded: bool = False) -> LpStatus:
        """Solve, with remedies. An LP known to be ``bounded`` is unbounded only if all fail."""
        self.pivots, self._answered = 0, self._highs
        status = self._run_watched(self._highs) if self._watched else self._run_briefly()
        if status is LpStatus.UNBOUNDED and self._has_far_bounds:
            status = self._remedy(_REMEDIES[0])
        for remedy in _REMEDIES:
            if status is not None and not (bounded and status is LpStatus.UNBOUNDED):
                return status
            status = self._remedy(remedy) or status
        if status is None:
            name = self._highs.modelStatusToString(self._answered.getModelStatus())
            raise SolverFailure(f"HiGHS ended with the status {name!r} by every algorithm")
        return status

    def try_once(self, pivots: int | None = None) -> LpStatus | None:
        """Solve without remedies, and within so many pivots. None is an end without a result."""
        self.pivots, self._answered = 0, self._highs
        return self._run_watched(self._highs, pivots)

    @contextmanager
    def using(self, options: Options) -> Iterator[None]:
        usual = {name: self._highs.getOptionValue(name)[1] for name in options}
        self._configure(options)
        try:
            yield
        finally:
            self._configure(usual)

    def vertex(self) -> Vertex:
        return Vertex(self._answered.getSolution(), self._answered.getObjectiveValue())

    def dual_infeasibility(self) -> float:
        return float(self._answered.getInfoValue("max_dual_infeasibility")[1])

    def ray(self) -> Floats | None:
        """Return the direction in which the last solve was unbounded, if HiGHS has it."""
        if not self._answered.getPrimalRayExist()[1]:
            return None
        return np.asarray(self._answered.getPrimalRay()[2], dtype=np.float64)

    def dual_ray(self) -> Floats | None:
        """Return the rows' weights that showed the last solve infeasible, if HiGHS has them."""
        if not self._answered.getDualRayExist()[1]:
            return None
        return np.asarray(self._answered.getDualRay()[2], dtype=np.float64)

    def _remedy(self, options: Options) -> LpStatus | None:
        """Solve in another object: one that has once scaled an LP may leave later duals scaled."""
        other = self._answered = _new_highs()
        _accept(other.passOptions(self._highs.getOptions()))
        _configure(other, options)
        _accept(other.passModel(self._highs.getLp()))
        status = self._run_watched(other)
        self.forget_basis()
        self.start_from(other.getBasis())
        return status

    def _run_briefly(self) -> LpStatus | None:
        """Begin without a callback, which would take the GIL in each pivot of a short solve."""
        self._limit_pivots(min(UNWATCHED_PIVOTS, self._most_pivots))
        status = self._run(self._highs)
        if status is None and UNWATCHED_PIVOTS <= self.pivots < self._most_pivots:
            return self._run_watched(self._highs)
        return status

    def _run_watched(self, highs: Any, pivots: int | None = None) -> LpStatus | None:
        alarm = self._alarm

        def poll(_kind: int, _text: str, _output: Any, reply: Any, _data: Any) -> None:
            reply.user_interrupt = alarm.stop_requested

        limit = self._most_pivots if pivots is None else min(pivots, self._most_pivots)
        self._limit_pivots(limit)
        _configure(highs, {"simplex_iteration_limit": limit})
        highs.setCallback(poll, None)
        for interrupt in _INTERRUPTS:
            highs.startCallback(interrupt)
        try:
            return self._run(highs)
        finally:
            for interrupt in _INTERRUPTS:
                highs.stopCallback(interrupt)

    def _run(self, highs: Any) -> LpStatus | None:
        self._alarm.check()
        remaining = self._alarm.remaining()
        self._timed |= remaining < np.inf
        if self._timed:  # HiGHS's limit counts all of the object's runs together.
            _configure(highs, {"time_limit": highs.getRunTime() + remaining})
        failed = _run_alone(highs) == highspy.HighsStatus.kError
        counted, pivots = highs.getInfoValue("simplex_iteration_count")
        # HiGHS leaves the count arbitrary when it is not valid.
        if counted == highspy.HighsStatus.kOk:
            self.pivots += max(0, pivots)
        status = highs.getModelStatus()
        if status in STOPS:
            raise Stopped
        if status == highspy.HighsModelStatus.kIterationLimit and self._is_spent(highs):
            raise OutOfIterations
        return None if failed else STATUSES.get(status)

    def _is_spent(self, highs: Any) -> bool:
        """Tell a limit of the options from our own guards against a solve that never ends."""
        if highs.getOptionValue("solver")[1] in ("ipx", "hipo"):
            return self._allowed_steps < MOST_IPM_STEPS
        return self._pivot_limit == self._allowed_pivots

    def _limit_pivots(self, limit: int) -> None:
        if limit != self._pivot_limit:
            self._pivot_limit = limit
            self._configure({"simplex_iteration_limit": limit})

    def _fit_to_size(self) -> None:
        variables = self._highs.getNumRow() + self._highs.getNumCol()
        self._most_pivots: int = min(PIVOTS_PER_VARIABLE * (variables + 10), self._allowed_pivots)
        self._watched |= self._highs.getNumNz() >= WATCHED_NONZEROS

    def _configure(self, options: Options) -> None:
        _configure(self._highs, options)


def statuses_of(basis: highspy.HighsBasis) -> tuple[Statuses, Statuses]:
    columns, rows = (bytes(map(int, own)) for own in (basis.col_status, basis.row_status))
    return np.frombuffer(columns, np.int8), np.frombuffer(rows, np.int8)


def basis_of(columns: Statuses, rows: Statuses) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = (_STATUS_OF_CODE[own].tolist() for own in (columns, rows))
    # HiGHS first repairs a basis of the wrong size if it is marked alien. It mends a singular one
    # as it solves.
    basic = np.count_nonzero(columns == BASIC) + np.count_nonzero(rows == BASIC)
    basis.alien = basis.was_alien = bool(basic != len(rows))
    basis.valid = True
    return basis


@cache
def has_hipo() -> bool:
    """Tell whether HiPO is installed. It comes in a package of its own, highspy-extras."""
    highs = _new_highs()
    _configure(highs, {"output_flag": False})
    return bool(highs.setOptionValue("solver", "hipo") == highspy.HighsStatus.kOk)


def release_threads() -> None:
    """End this thread's HiGHS scheduler, which would refuse a later solve another thread count."""
    highspy.Highs.resetGlobalScheduler(True)


def _has_far_bounds(program: LinearProgram) -> bool:
    bounds = program.row_lower, program.row_upper, program.col_lower, program.col_upper
    sizes = np.abs(np.concatenate(bounds))
    return bool(((sizes > LONGEST_PRIMAL_STEP) & (sizes < np.inf)).any())


def _new_highs() -> Any:
    highs: Any = highspy.Highs()
    # The callbacks refer back to the object, which would keep it in memory.
    highs.disableCallbacks()
    highs.callbacks.clear()
    # By default HiGHS starts threads on half the cores, for each thread that calls it.
    _configure(highs, {"threads": 1})
    return highs


def _run_alone(highs: Any) -> Any:
    """Run on one thread, ending first any threads of the user's last solve that prevent it."""
    status = highs.run()
    refused = status == highspy.HighsStatus.kError and highs.getModelStatus() == _NOT_RUN
    if not refused:
        return status
    release_threads()
    return highs.run()


def _configure(highs: Any, options: Options) -> None:
    for name, value in options.items():
        _accept(highs.setOptionValue(name, value))


def _accept(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused an LP, whose numbers may be too large")


def _array(values: Any) -> Floats:
    """Convert a list of floats; `struct` does that twice as fast as numpy."""
    array = np.empty(len(values))
    struct.pack_into(f"{len(values)}d", array.data, 0, *values)
    return array
