"""The examples have the stated shapes, match HiGHS and print their answers."""

import re
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from benchmarks import warehouse
from examples import expansion, grid, hydro, location, plants, seasonal
from pyomo_steep.modelling.extract.extraction import extract
from tests import oracle


@pytest.mark.parametrize(
    ("example", "size", "method", "width"),
    [
        (plants, 12, "price", 20),
        (expansion, 2, "resource", 15),
        (hydro, 3, "trajectory", 30),
        (seasonal, 3, "trajectory", 17),
    ],
)
def test_an_example_matches_highs_by_its_own_directive(example, size, method, width):
    m = example.build(size, seed=1)
    objective = next(m.component_data_objects(pyo.Objective))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    expected = pyo.value(objective)
    m.dual.clear()

    solver = pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(m, method=method, absorb=False))
    report = solver.report
    assert report.finished_by == "ascent" and steep.structure(m).method == method
    assert (report.method, report.blocks, report.width) == (method, size, width)
    extraction = extract(m)
    x = np.array([variable.value for variable in extraction.variables])
    duals = np.array([m.dual[constraint] for constraint in extraction.constraints])
    oracle.assert_optimal(extraction.program, x, duals, expected)
    if example is plants:
        assert sum(m.dual[row] > 0 for row in m.resource.values()) > len(m.resource) * 3 / 4


@pytest.mark.parametrize(
    ("example", "rows", "columns"),
    [
        (plants, 2 * 192 + 20, 2 * 480),
        (expansion, 2 * 168 * 21, 2 * 168 * 24 + 15),
        (hydro, 2 * 168 * 18 - 9, 2 * 168 * 33),
        (seasonal, 2 * 168 * 16 + 1, 2 * 168 * 13 + 10),
        (warehouse, 2 * 220, 2 * 1200),
    ],
)
def test_shape_and_seed(example, rows, columns):
    first, again, other = (extract(example.build(2, seed)).program for seed in (0, 0, 1))
    assert (first.rows, first.columns) == (rows, columns)
    assert np.array_equal(first.row_upper, again.row_upper)
    assert not np.array_equal(first.row_upper, other.row_upper)


def test_the_seasonal_stores_are_used_and_the_price_of_co2_brackets_a_tighter_cap():
    m, solver = seasonal.build(2), pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(m))
    cost, price, cut = pyo.value(m.cost), -m.dual[m.co2], seasonal.CO2_CAP / 2
    a_day_of_power = 24 * seasonal.MEAN_POWER_DEMAND
    assert all(m.capacity[s].value > a_day_of_power for s in ("hydrogen_store", "heat_store"))

    m.co2_cap = seasonal.CO2_CAP - cut
    pyo.assert_optimal_termination(solver.solve(m))
    assert pyo.value(m.cost) == pytest.approx(oracle.whole(extract(m).program)[1])
    assert 0 < price < (pyo.value(m.cost) - cost) / cut < -m.dual[m.co2]


def test_the_warehouse_matches_highs():
    m = warehouse.build(8, items=20, machines=4)
    pyo.assert_optimal_termination(pyo.SolverFactory("steep_ascent").solve(m))
    assert pyo.value(m.cost) == pytest.approx(oracle.whole(extract(m).program)[1])


@pytest.mark.parametrize(
    ("example", "line"),
    [
        (plants, r"Profit for the year: [\d,]+"),
        (expansion, r"\nwind( +\d+\.\d\d){3}\n"),
        (location, r"Open depots: \d+(, \d+)+\nRent: [\d,]+ euros"),
        (grid, r"Hours with lost load: 0 of 168\nPrice of CO2: \d+\.\d\d euros"),
        (hydro, r"\n +1( +60% +[\d,]+){6}\n"),
        (seasonal, r"CO2: 1,000 of 1,000 thousand tonnes\nPrice of CO2: \d+\.\d\d euros"),
    ],
)
def test_main_takes_its_size_from_the_command_line(example, line, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", "1"])
    example.main()
    assert re.search(line, capsys.readouterr().out)
