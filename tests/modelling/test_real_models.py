"""Models from other packages, each with one added line."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae

import pyomo_steep as steep
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from tests.modelling.answers import highs_optimum, solve_and_check


def shared_names(m):
    extraction = extract(m)
    col_part = find_parts(m, extraction).partition.col_part
    return {extraction.variables[column].name for column in np.flatnonzero(col_part < 0)}


def extensive_form():
    sputils = pytest.importorskip("mpisppy.utils.sputils")

    def scenario(name):
        rng = np.random.default_rng(int(name.removeprefix("scen")))
        m = pyo.ConcreteModel(name)
        m.order = pyo.Var(range(3), bounds=(0, None))
        m.sell = pyo.Var(range(3), bounds=lambda m, i: (0, rng.uniform(20, 90)))
        m.room = pyo.Constraint(expr=sum(m.order.values()) <= 120)
        m.stock = pyo.Constraint(range(3), rule=lambda m, i: m.sell[i] <= m.order[i])
        m.first = pyo.Expression(expr=sum(m.order.values()))
        m.cost = pyo.Objective(expr=m.first - sum((2 + i) * m.sell[i] for i in m.sell))
        m._mpisppy_probability = 1 / 6
        sputils.attach_root_node(m, m.first, [m.order])
        return m

    names = [f"scen{number}" for number in range(6)]
    return sputils.create_EF(names, scenario), names


@pytest.mark.parametrize("tag", [steep.divisions, steep.stages])
def test_an_extensive_form_of_mpi_sppy(tag):
    ef, names = extensive_form()
    tag(getattr(ef, name) for name in names)
    report = solve_and_check(ef, absorb=False)
    assert (report.blocks, report.width) == (6, 3)


def test_a_storage_model_of_oemof_solph():
    solph = pytest.importorskip("oemof.solph")
    pandas = pytest.importorskip("pandas")
    hours = np.arange(96)
    system = solph.EnergySystem(
        timeindex=pandas.date_range("2030-01-01", periods=96, freq="h"), infer_last_interval=True
    )
    bus, parts = solph.Bus(label="power"), solph.components
    sun = np.maximum(0, np.sin((hours - 6) * np.pi / 12)) * (1 + hours // 24 % 2) / 2
    solar = solph.Flow(fix=sun, nominal_capacity=solph.Investment(ep_costs=300))
    system.add(
        bus,
        parts.Source(label="grid", outputs={bus: solph.Flow(variable_costs=30 + hours % 24)}),
        parts.Source(label="solar", outputs={bus: solar}),
        parts.Sink(label="spill", inputs={bus: solph.Flow()}),
        parts.Sink(label="town", inputs={bus: solph.Flow(fix=1 + hours % 5, nominal_capacity=2)}),
        parts.GenericStorage(
            label="battery",
            inputs={bus: solph.Flow()},
            outputs={bus: solph.Flow()},
            nominal_capacity=solph.Investment(ep_costs=40),
            inflow_conversion_factor=0.9,
            balanced=True,
        ),
    )
    m = solph.Model(system)
    steep.stages(m, by=m.TIMESTEPS, size=24)
    assert len(shared_names(m)) <= 6 and not any("flow" in name for name in shared_names(m))
    m.solve(solver="steep_ascent")
    assert pyo.value(m.objective) == pytest.approx(highs_optimum(m))
    report = solve_and_check(m, absorb=False)
    assert report.blocks == 4 and report.width <= 6


@pytest.mark.parametrize("scheme", ["dae.finite_difference", "dae.collocation"])
def test_a_control_problem_of_pyomo_dae(scheme):
    m = pyo.ConcreteModel()
    m.time = dae.ContinuousSet(bounds=(0, 12))
    m.room = pyo.Block(m.time, rule=lambda b, t: b.add_component("heat", pyo.Var(bounds=(0, 9))))
    m.heat = pyo.Reference(m.room[:].heat)
    m.warmth = pyo.Var(m.time, bounds=(18, 24))
    m.change = dae.DerivativeVar(m.warmth)
    m.physics = pyo.Constraint(
        m.time, rule=lambda m, t: m.change[t] == m.room[t].heat - 0.2 * (m.warmth[t] - 5)
    )
    m.warmth[0].fix(19)
    steep.stages(m, by=m.time, size=12)  # before the points exist
    elements = {"nfe": 47} if "finite" in scheme else {"nfe": 15, "ncp": 3}
    pyo.TransformationFactory(scheme).apply_to(m, **elements)
    m.cost = pyo.Objective(expr=sum((2 + np.sin(t)) * m.heat[t] for t in m.time))
    assert shared_names(m) == set()
    report = solve_and_check(m, absorb=False)
    assert report.blocks == 4 and report.width <= 6
