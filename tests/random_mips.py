"""Small random models with general integers, and HiGHS's answers to them."""

from dataclasses import replace

import highspy
import numpy as np

from tests import oracle, random_lps


def mixed(seed):
    """Return an awkward LP with some integer columns, of which a good share is infeasible."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, p=[0.7, 0.2, 0.1])
    if kind == 0:
        program, partition = random_lps.awkward(seed, solvable=rng.random() < 0.6)
    elif kind == 1:
        program, partition = random_lps.energy_system(seed, stages=3, hours=2)
    else:
        program, partition = random_lps.alike_stages(seed, stages=4)
    chance = np.where(partition.col_part < 0, 0.7, rng.choice([0, 0.3]) / (1 + 3 * (kind == 1)))
    integer = rng.random(program.columns) < chance
    integer[rng.integers(program.columns)] = True
    # The LPs are built around a whole point, which other units take away.
    units = np.where(integer, rng.choice([1, 1, 1, 0.5, 2, 1.5, 0.7], program.columns), 1.0)
    program = random_lps.in_units(program, np.ones(program.rows), units)
    # Without bounds, no solver need end on a model that has no whole point.
    lower = np.where(integer, np.maximum(program.col_lower, -40), program.col_lower)
    upper = np.where(integer, np.minimum(program.col_upper, 70), program.col_upper)
    return replace(program, col_lower=lower, col_upper=upper), partition, integer


def _highs(program, integer):
    highs = oracle._highs(program)
    columns = np.flatnonzero(integer)
    lower, upper = np.ceil(program.col_lower - 1e-9), np.floor(program.col_upper + 1e-9)
    highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
    highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
    for name, value in ("mip_rel_gap", 0.0), ("mip_feasibility_tolerance", 1e-8):
        highs.setOptionValue(name, value)
    highs.clearSolver()
    highs.run()
    return highs


def whole(program, integer):
    """Return the status and the optimum that HiGHS's MIP solver finds."""
    optimal = highspy.HighsModelStatus.kOptimal
    costless = replace(program, cost=np.zeros(program.columns))
    if _highs(costless, integer).getModelStatus() != optimal:
        return "infeasible", None
    if oracle.whole(program)[0] == "unbounded":
        return "unbounded", None
    highs = _highs(program, integer)
    assert highs.getModelStatus() == optimal
    return "optimal", program.sense * highs.getObjectiveValue() + program.offset


def assert_matches_highs(program, integer, outcome, gap=0.0):
    """Check the status, the assignment, every bound, and the duals with the integers fixed."""
    status, optimum = whole(program, integer)
    assert outcome.status == status, outcome.message
    if status == "optimal":
        x, margin = outcome.x, oracle.TOLERANCE * (1 + abs(optimum))
        assert (x[integer] == np.round(x[integer])).all()
        oracle.assert_feasible(program, x)
        assert (
            -margin <= program.sense * (outcome.objective - optimum) <= margin + gap * abs(optimum)
        )
        assert program.sense * (outcome.bound - optimum) <= margin
        oracle.assert_valid_history(program, outcome, optimum)
        lower, upper = (np.where(integer, x, b) for b in (program.col_lower, program.col_upper))
        fixed = replace(program, col_lower=lower, col_upper=upper)
        oracle.assert_optimal(fixed, x, outcome.duals, oracle.whole(fixed)[1])
    elif status == "unbounded":
        oracle.assert_ray(program, outcome.ray)
    elif oracle.is_feasible(program):
        assert "Integrality is the cause" in outcome.message
    else:
        assert outcome.crossed is not None or len(outcome.conflict)
