"""Public LPs as tagged Pyomo models, checked without the product's own checker."""

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks.models import tagged_model
from tests import corpus, oracle, random_lps
from tests.cases import case

pytestmark = corpus.needs_corpus
HARD_TO_PIN = "stocfor2"  # slow without absorbing, so solved that way in one test only
SLOW_ALONE = {"pds-06", "pilot4", "scsd8", "cre-a", "sctap3", "stair", "grow22"}


def solve_and_check(name, disguise=None, solver=None, **options):
    instance = corpus.load(name)
    (program, partition), optimum = corpus.arrays(instance), instance.objective
    if disguise is not None:
        program, moved = random_lps.disguised(program, disguise)
        optimum = moved(optimum)
    m = tagged_model(program, partition)
    solver = solver or pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, load_solutions=instance.status == "optimal", **options)
    assert results.solver.termination_condition == instance.status
    if instance.status == "infeasible":
        oracle.assert_conflict(program, np.array([row.index() for row in solver.report.conflict]))
        return solver.report

    x = np.clip(0.0, program.col_lower, program.col_upper)  # for columns that nothing uses
    for part, block in [(-1, m), *m.part.items()]:
        columns = np.flatnonzero(partition.col_part == part)
        for column, variable in zip(columns, block.x.values(), strict=True):
            if variable.value is not None:
                x[column] = variable.value
    duals = np.zeros(program.rows)
    for row, constraint in m.row.items():
        duals[row] = m.dual[constraint]
    oracle.assert_optimal(program, x, duals, optimum)
    return solver.report


@pytest.mark.parametrize(
    "name", [case(name, long=name in SLOW_ALONE) for name in corpus.names() if name != HARD_TO_PIN]
)
def test_the_ascent_alone(name):
    """Box steps are named, as that keeps a large LP from Newton steps."""
    report = solve_and_check(name, step="box", absorb=False)
    assert report.absorbed == 0 and report.finished_by != "newton"


@pytest.mark.parametrize(
    ("name", "disguise"),
    [
        *((name, None) for name in corpus.names()),
        *(case(name, 1, long=at % 3) for at, name in enumerate(corpus.names())),
    ],
)
def test_default_options(name, disguise):
    assert solve_and_check(name, disguise).blocks > 1


@pytest.mark.parametrize("method", oracle.METHODS)
@pytest.mark.parametrize(
    "name", ["sc50a", "stocfor1", "ship04s", "lands", "farmer", "block_milp", "noswot"]
)
@pytest.mark.parametrize("presolve", [True, False])
def test_every_method(name, method, presolve):
    assert solve_and_check(name, method=method, absorb=False, presolve=presolve).method == method


@pytest.mark.parametrize("method", oracle.METHODS)
@pytest.mark.parametrize("name", ["sc50a", "ship04s", "lands", "block_milp"])
def test_level_steps(name, method):
    assert solve_and_check(name, method=method, step="level", absorb=False).absorbed == 0


def test_a_violation_that_scaling_hides_is_mended():
    solve_and_check("fxm3_6", disguise=1, absorb=False)


def test_auto_turns_to_prices_where_pins_fail_and_stays_with_them(capsys):
    solver = pyo.SolverFactory("steep_ascent")
    options = {"absorb": False, "presolve": False, "step": "box", "tee": True}
    report = solve_and_check(HARD_TO_PIN, solver=solver, **options)
    assert "turning to the price directive" in capsys.readouterr().out
    assert (report.method, report.absorbed) == ("price", 0)
    solve_and_check(HARD_TO_PIN, solver=solver, **options)
    assert "Going on from the previous solve" in capsys.readouterr().out
    m = tagged_model(*corpus.arrays(corpus.load(HARD_TO_PIN)))
    solver.solve(m, step="line_search", iteration_limit=0, load_solutions=False)
    assert solver.report.method == "trajectory"  # as with a new solver: only the box rule turns
