"""A known assignment is never lost, and a start never changes what is proved."""

import pyomo.environ as pyo
import pytest
from pytest import approx

from tests.integer.models import assert_optimum, cargo, mills, solved

each_search = pytest.mark.parametrize("tagged", [True, False])
SHORT = [{"iteration_limit": 0}, {"iteration_limit": 1}, {"callback": lambda _: True}]


def with_values(m):
    pyo.SolverFactory("highs").solve(m)
    return m


@each_search
def test_short_solves_leave_the_assignment_in_a_checkpoint(tagged, tmp_path):
    path, (m, optimum) = tmp_path / "mills.steep", mills(tagged)
    assert_optimum(solved(m, checkpoint=path), optimum)
    for options in *SHORT, {"time_limit": 0}, *SHORT:
        report = solved(mills(tagged)[0], checkpoint=path, **options)
        assert "time_limit" in options or report.objective == approx(optimum)


@each_search
def test_a_poor_start_does_not_replace_the_assignment_in_a_checkpoint(tagged, tmp_path):
    path, (m, optimum) = tmp_path / "mills.steep", mills(tagged)
    solved(m, checkpoint=path)
    m.built.fix(0)
    with_values(m).built.unfix()
    assert pyo.value(m.cost) > 1.1 * optimum
    assert solved(m, checkpoint=path, warmstart=True, iteration_limit=1).objective == approx(
        optimum
    )
    assert solved(m, checkpoint=path, iteration_limit=0).objective == approx(optimum)


@each_search
def test_an_assignment_outlasts_a_short_solve_of_numbers_that_its_point_does_not_fit(
    tagged, tmp_path
):
    path, (m, optimum) = tmp_path / "mills.steep", mills(tagged)
    solved(m, checkpoint=path)
    m.year[0].imported[0].setlb(1e-3)
    m.more = pyo.Constraint(expr=m.year[1].imported[0] >= 1e-3)
    solved(m, checkpoint=path, iteration_limit=0)
    assert solved(m, checkpoint=path, iteration_limit=1).objective == approx(optimum, rel=1e-4)


@each_search
@pytest.mark.parametrize("options", SHORT)
def test_a_feasible_start_comes_back_from_any_stop(tagged, options):
    m, optimum = mills(tagged)
    assert solved(with_values(m), warmstart=True, **options).objective == approx(optimum)


@each_search
def test_a_start_of_integers_alone_is_completed_in_the_first_round(tagged):
    m, optimum = mills(tagged)
    m.built.set_values(with_values(m.clone()).built.extract_values())
    assert solved(m, warmstart=True, iteration_limit=1).objective == approx(optimum)


@each_search
def test_a_solver_keeps_its_assignment_through_an_infeasible_edit(tagged):
    (m, optimum), solver = mills(tagged), pyo.SolverFactory("steep_ascent")
    solved(m, solver)
    m.too_many = pyo.Constraint(expr=sum(m.built.values()) >= 7)
    assert solved(m, solver).status == "infeasible"
    m.too_many.deactivate()
    assert solved(m, solver, iteration_limit=0).objective == approx(optimum)


@pytest.mark.parametrize(("value", "count"), [(0, 10), (1, 5), (1, 16), (0.5, 16)])
def test_no_bound_comes_from_completing_a_start(value, count):
    m, optimum = cargo()
    for item in range(count):
        m.taken[item].set_value(value, skip_validation=True)
    assert_optimum(solved(m, warmstart=True), optimum, sense=-1)
