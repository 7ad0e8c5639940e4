"""The peers that get the ready matrix: each of HiGHS's algorithms, and PIQP."""

from importlib.util import find_spec

import highspy
import numpy as np
from scipy import sparse

from benchmarks import checks
from benchmarks.records import Measurement
from benchmarks.stopwatch import Stopwatch
from pyomo_steep.program.linear import LinearProgram, Solution
from pyomo_steep.program.scaling import Scaling

# PIQP's tolerances hold on the scaled LP, so its defaults are too loose for the original's check.
PIQP_SETTINGS = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-9,
}


def by_highs(algorithm: str, program: LinearProgram, watch: Stopwatch) -> Measurement:
    highs = checks.loaded_highs(program)
    if highs.setOptionValue("solver", algorithm) != highspy.HighsStatus.kOk:
        return Measurement(missing=True)
    with watch.timing() as measurement:
        highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        measurement.fault = f"ended {highs.modelStatusToString(highs.getModelStatus()).lower()}"
        return measurement
    found = highs.getSolution()
    _check(measurement, program, Solution(np.array(found.col_value), np.array(found.row_dual)))
    return measurement


def by_piqp(program: LinearProgram, watch: Stopwatch) -> Measurement:
    """PIQP needs a scaled LP. The scaling is timed, as HiGHS's own is."""
    if not find_spec("piqp"):
        return Measurement(missing=True)
    import piqp

    solver = piqp.SparseSolver()
    for name, value in PIQP_SETTINGS.items():
        setattr(solver.settings, name, value)
    equal = program.row_lower == program.row_upper
    unequal = ~equal & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    with watch.timing() as measurement:
        scaling = Scaling.of(program.minimising())
        scaled = scaling.apply(program.minimising())
        solver.setup(
            P=sparse.csc_matrix((program.columns, program.columns)),
            c=scaled.cost,
            A=sparse.csc_matrix(scaled.matrix[equal]),
            b=scaled.row_lower[equal],
            G=sparse.csc_matrix(scaled.matrix[unequal]),
            h_l=scaled.row_lower[unequal],
            h_u=scaled.row_upper[unequal],
            x_l=scaled.col_lower,
            x_u=scaled.col_upper,
        )
        status = solver.solve()
    found, duals = solver.result, np.zeros(program.rows)
    duals[equal], duals[unequal] = -found.y, found.z_l - found.z_u
    # A point that passes the check counts, even if PIQP fell short of its own tighter tolerances.
    _check(measurement, program, scaling.undo(Solution(found.x, duals)))
    if measurement.fault and status != piqp.PIQP_SOLVED:
        measurement.fault = f"ended {status.name.removeprefix('PIQP_').replace('_', ' ').lower()}"
    return measurement


def _check(measurement: Measurement, program: LinearProgram, minimum: Solution) -> None:
    """Record the objective and any fault of a solution to the program as a minimisation."""
    measurement.objective = program.objective(minimum.x)
    measurement.fault = checks.optimality_fault(program, minimum.x, program.sense * minimum.duals)
