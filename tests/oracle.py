"""Independent answers: HiGHS on the whole LP, and checks that use none of the product's."""

from dataclasses import replace

import highspy
import numpy as np
from scipy import linalg, sparse

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.tuning import TUNING
from pyomo_steep.solve import solve as solving
from pyomo_steep.solve.memory import Memory
from pyomo_steep.solve.model import Model
from pyomo_steep.task.settings import Settings

METHODS = ["price", "resource", "trajectory"]
STEPS = ["box", "level", "breakpoint", "line_search"]
TOLERANCE = 1e-6
INF = np.inf


def program_of(cost, rows, bounds, offset=0.0, sense=1):
    """Build an LP from rows ``(lower, coefficients, upper)`` and ``(lower, upper)`` bounds."""
    matrix = np.array([row[1] for row in rows], dtype=float).reshape(len(rows), len(cost))
    return LinearProgram(
        np.array(cost, dtype=float),
        sparse.csr_array(matrix),
        np.array([row[0] for row in rows], dtype=float),
        np.array([row[2] for row in rows], dtype=float),
        np.array([bound[0] for bound in bounds], dtype=float),
        np.array([bound[1] for bound in bounds], dtype=float),
        offset,
        sense,
    )


def parts(*labels, kind="divisions"):
    return Partition(kind, np.array(labels, dtype=np.int64), max(labels) + 1)


class Notes:
    """An observer that keeps what the log would say."""

    def __init__(self):
        self.texts = []

    def begin(self, plan):
        pass

    def round(self, record):
        pass

    def working(self, phase, value=None, violation=0.0):
        pass

    def note(self, text):
        self.texts.append(text)


class Engine:
    """Solves one LP after another with one memory, as a user's solver object does."""

    def __init__(self):
        self.memory = Memory()

    def solve(self, program, partition, settings, observer=None, integer=None, **known):
        checkpoint, model = (
            known.pop("checkpoint", None),
            Model(program, partition, integer, **known),
        )
        return solving.solve(model, settings, self.memory, observer, checkpoint)

    def close(self):
        self.memory.close()


def solve(program, partition, observer=None, **options):
    """Solve by the ascent alone, unless ``absorb`` is given."""
    return Engine().solve(program, partition, Settings(**{"absorb": False} | options), observer)


def tuned(**choices):
    return replace(TUNING, **choices)


def _highs(program):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    highs.addVars(program.columns, program.col_lower, program.col_upper)
    highs.changeColsCost(program.columns, np.arange(program.columns), program.sense * program.cost)
    matrix = program.matrix
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    highs.addRows(program.rows, program.row_lower, program.row_upper, *entries)
    highs.run()
    return highs


def is_feasible(program):
    highs = _highs(replace(program, cost=np.zeros(program.columns)))
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def whole(program):
    """Return the status and the optimum that HiGHS finds for the whole LP."""
    highs = _highs(program)
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return "optimal", program.sense * highs.getObjectiveValue() + program.offset
    return ("unbounded" if is_feasible(program) else "infeasible"), None


def assert_feasible(program, x):
    for value, lower, upper in (
        (x, program.col_lower, program.col_upper),
        (program.matrix @ x, program.row_lower, program.row_upper),
    ):
        assert (value >= lower - TOLERANCE * (1 + abs(lower))).all()
        assert (value <= upper + TOLERANCE * (1 + abs(upper))).all()


def assert_optimal(program, x, duals, expected):
    """Check the objective, primal and dual feasibility, and the gap."""
    assert_feasible(program, x)
    size = 1 + abs(expected)
    assert abs(program.cost @ x + program.offset - expected) <= TOLERANCE * size
    bound = program.offset
    for prices, at, scale, lower, upper in (
        (duals, program.matrix @ x, 1.0, program.row_lower, program.row_upper),
        (
            program.cost - program.matrix.T @ duals,
            x,
            1 + abs(program.cost),
            program.col_lower,
            program.col_upper,
        ),
    ):
        side = np.where(program.sense * prices > 0, lower, upper)
        assert (abs(prices) <= TOLERANCE * scale)[np.isinf(side)].all()
        bound += prices @ np.where(np.isinf(side), at, side)
    assert abs(bound - expected) <= TOLERANCE * size


def unique_duals(program):
    """Return HiGHS's duals with NaN for each that may differ, and the rounding of each.

    At every optimum, a column that is inside its bounds at any one has no reduced cost, and a
    row that is slack there has no dual. A dual is unique if these equations leave it no freedom.
    """
    solution, matrix = _highs(program).getSolution(), program.matrix.toarray()

    def inside(values, lower, upper):
        return np.minimum(values - lower, upper - values) > 10 * TOLERANCE * (1 + np.abs(values))

    columns = inside(np.array(solution.col_value), program.col_lower, program.col_upper)
    rows = inside(np.array(solution.row_value), program.row_lower, program.row_upper)
    equations = np.vstack([matrix.T[columns], np.eye(program.rows)[rows], np.zeros(program.rows)])
    free = np.abs(linalg.null_space(equations, 1e-9)).sum(axis=1) > 1e-9
    terms = np.abs(linalg.pinv(equations)[:, : columns.sum()]) @ np.abs(program.cost[columns])
    duals = program.sense * np.array(solution.row_dual)
    # HiGHS leaves the rounding of its largest dual in the small ones too.
    blur = 1e-10 * terms + 1e-14 * np.abs(duals).max(initial=0.0)
    return np.where(free, np.nan, duals), blur


def assert_conflict(program, rows):
    """Check that the rows cannot all hold, and that they can without any one of them."""
    columns = np.arange(program.columns)
    assert not is_feasible(program.select(rows, columns))
    assert all(is_feasible(program.select(rows[rows != row], columns)) for row in rows)


def assert_ray(program, ray):
    assert program.sense * (program.cost @ ray) < 0
    for change, lower, upper in (
        (ray, program.col_lower, program.col_upper),
        (program.matrix @ ray, program.row_lower, program.row_upper),
    ):
        assert (change[np.isfinite(lower)] >= -1e-9).all()
        assert (change[np.isfinite(upper)] <= 1e-9).all()


def assert_matches_highs(program, outcome):
    """Compare the status with HiGHS's, and check the answer or the certificate."""
    status, optimum = whole(program)
    assert outcome.status == status, outcome.message
    if status == "optimal":
        assert_optimal(program, outcome.x, outcome.duals, optimum)
        assert_valid_history(program, outcome, optimum)
    elif status == "infeasible":
        assert_conflict(program, outcome.conflict)
    else:
        assert_ray(program, outcome.ray)


def assert_valid_history(program, outcome, optimum):
    margin = TOLERANCE * (1 + abs(optimum))
    for record in outcome.history:
        assert record.bound is None or program.sense * (record.bound - optimum) <= margin
        assert record.incumbent is None or program.sense * (optimum - record.incumbent) <= margin
