"""The time limit and Ctrl-C, while the model is read and its parts are found."""

import gc
import pickle
import signal
import sys
from io import StringIO

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pyomo.core.base import constraint
from pytest import approx

import pyomo_steep as steep
from pyomo_steep.modelling.plugin.solver import SteepAscent
from pyomo_steep.runtime.alarm import Alarm
from tests.modelling.answers import highs_optimum, plants, solve_and_check, storage, with_suffixes


def run_out_of_time(alarm):
    alarm.deadline = 0.0


def press_ctrl_c(alarm):
    signal.raise_signal(signal.SIGINT)


def press_ctrl_c_twice(alarm):
    press_ctrl_c(alarm)
    press_ctrl_c(alarm)


STOPS = {
    run_out_of_time: ("time limit", "maxTimeLimit"),
    press_ctrl_c: ("interrupted", "resourceInterrupt"),
    press_ctrl_c_twice: ("interrupted", "resourceInterrupt"),
}


def at_check(patch, number=None, act=None):
    """Act at this look at the limits. Return the list of the modules that have looked."""
    callers, check = [], Alarm.check

    def counted(alarm):
        callers.append(sys._getframe(2).f_globals["__name__"].rpartition(".")[2])
        if len(callers) == number:
            act(alarm)
        check(alarm)

    patch.setattr(Alarm, "check", counted)
    return callers


def by_blocks(patch):
    return plants()


def by_set(patch):
    m = storage()
    steep.stages(m, by=m.hours, size=4)
    return m


def by_function(patch):
    m = storage()
    steep.stages(m, by=lambda variable: 0 if variable.parent_component() is m.make else 1)
    m.late = pyo.Var(range(3), bounds=(0, 1))
    m.cost.expr += sum(m.late.values())
    return m


def templatized(patch):
    patch.setattr(constraint, "TEMPLATIZE_CONSTRAINTS", True)
    m = plants()
    m.late = pyo.Var(range(3), bounds=(0, 1))
    m.least = pyo.Constraint(range(3), rule=lambda m, i: m.late[i] >= 0.5)
    patch.setattr(constraint, "TEMPLATIZE_CONSTRAINTS", False)
    return m


def detected(patch):
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(1100), bounds=(0, 3)), pyo.ConstraintList()
    for j in range(1099):
        m.rows.add(m.x[j] + m.x[j + 1] >= 1)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m


def state(m):
    return [(v.value, v.stale) for v in m.component_data_objects(pyo.Var)], list(m.dual.values())


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize(
    ("build", "places"),
    [
        (by_blocks, {"inventory", "terms", "nodes", "lineage"}),
        (by_set, {"indexing", "placement"}),
        (by_function, {"labelling"}),
        (templatized, {"templates"}),
        (detected, {"hints", "borders", "staircase"}),
    ],
)
def test_a_stop_anywhere_in_the_reading(build, places, stop, monkeypatch):
    with monkeypatch.context() as patch:
        m, callers = build(patch), at_check(patch)
        SteepAscent()._read(m, SteepAscent.CONFIG(), 0.0)
    optimum = highs_optimum(m)
    for place in places:
        m, solver = with_suffixes(build(monkeypatch)), pyo.SolverFactory("steep_ascent")
        m.dual[next(m.component_data_objects(pyo.Constraint))] = 7
        next(m.component_data_objects(pyo.Var)).set_value(1)
        before, number = state(m), callers.index(place) + 1
        with monkeypatch.context() as patch:
            seen = at_check(patch, number, stop)
            results = solver.solve(m, time_limit=1000, load_solutions=False)
        assert len(seen) == number
        assert (solver.report.status, str(results.solver.termination_condition)) == STOPS[stop]
        assert state(m) == before and not len(results.solution)
        assert gc.isenabled() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        solver.solve(m)
        assert solver.report.objective == approx(optimum)


def test_a_solve_that_read_nothing_claims_nothing():
    m, solver, log = plants(), pyo.SolverFactory("steep_ascent"), StringIO()
    solve_and_check(m, solver)
    before = state(m)
    with pytest.raises(NoFeasibleSolutionError, match=r"time limit.*while the model was being"):
        solver.solve(m, time_limit=0, tee=log)
    assert state(m) == before
    report = pickle.loads(pickle.dumps(solver.report))
    assert (report.objective, report.bound, report.rounds, report.blocks) == (None, None, 0, 0)
    assert not report.prices and not report.trajectory
    for text in (log.getvalue(), str(report), report._repr_html_()):
        assert "while the model was being read" in text and "one block" not in text

    solver.solve(m, tee=log)
    assert "previous solve" in log.getvalue()
    results = SolverFactory("steep_ascent").solve(
        m, time_limit=0, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert (results.incumbent_objective, results.objective_bound) == (None, None)
    assert results.solution_loader.get_number_of_solutions() == 0
    assert steep.structure(m).blocks == 3  # the limit ended with its solve
