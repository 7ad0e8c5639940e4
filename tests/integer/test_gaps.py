"""The gap that the user gives is the gap of a model with integers."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from tests.integer.models import cargo, mills, solved


def by_keyword(m, gap):
    return solved(m, rel_gap=gap)


def by_constructor(m, gap):
    return solved(m, pyo.SolverFactory("steep_ascent", rel_gap=gap))


def by_options(m, gap):
    solver = pyo.SolverFactory("steep_ascent")
    solver.options["rel_gap"] = gap
    return solved(m, solver)


def by_config(m, gap):
    solver = SolverFactory("steep_ascent")
    solver.config.rel_gap = gap
    return solved(m, solver)


@pytest.mark.parametrize("solve", [by_keyword, by_constructor, by_options, by_config])
@pytest.mark.parametrize("gap", [0, 1e-8])
def test_a_given_rel_gap_replaces_the_default_of_mip_gap(solve, gap):
    m, optimum = cargo(constant=1e7)
    report = solve(m, gap)
    assert report.objective == optimum
    assert report.bound - optimum <= 0.1


def test_the_search_keeps_to_a_given_rel_gap():
    m, optimum = mills(tagged=True)
    m.cost.expr += 1e8
    report = solved(m, rel_gap=1e-9, absorb=False)
    assert report.objective == pytest.approx(optimum + 1e8, abs=0.1)
    assert report.objective - report.bound <= 0.1


@pytest.mark.parametrize("options", [{"rel_gap": 0.2}, {"rel_gap": 0, "mip_gap": 0.2}])
@pytest.mark.parametrize(("money", "constant"), [(1, 100), (1e-5, 0)])
def test_a_wide_gap_ends_early_and_is_relative_to_a_small_value_too(options, money, constant):
    m, optimum = cargo(money, constant)
    report = solved(m, **options)
    assert report.status == "optimal"
    assert 1.001 * report.objective < report.bound <= 1.2 * report.objective
    assert report.objective <= optimum * (1 + 1e-12) <= report.bound
