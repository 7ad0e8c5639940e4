"""`report.frame` against what Pyomo itself shows after a solve by HiGHS."""

import copy
import gc
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import pyomo_steep as steep
from pyomo_steep.program.ranges import Ranges
from tests.display.models import company, solved

inf, nan = np.inf, np.nan
SHOPS, DAYS = ["west", "east"], [3, 1, 2]


def shops(sense=pyo.minimize):
    """Its optimum has unique values and duals, and its rows have constants and fixed terms."""
    m = pyo.ConcreteModel()
    m.shop, m.day = pyo.Set(initialize=SHOPS), pyo.Set(initialize=DAYS)
    m.need = pyo.Param(m.day, initialize={1: 4.5, 2: 7.25, 3: 5.5}, mutable=True)
    m.make, m.hired = pyo.Var(m.shop, m.day, bounds=(0.5, 6)), pyo.Var(bounds=(0, None))
    m.gift = pyo.Var(initialize=0.3)
    m.gift.fix()
    m.meet = pyo.Constraint(
        m.day, rule=lambda m, d: sum(m.make[:, d]) + 2 * m.gift + 0.1 >= m.need[d]
    )
    m.staff = pyo.Constraint(m.day, rule=lambda m, d: m.make["west", d] - 1 <= m.hired)
    m.band = pyo.Constraint(expr=(3, m.make["east", 2] + m.make["east", 3] + 1.5, 20))
    m.total = pyo.Constraint(expr=9 == sum(m.make["west", :]) - m.gift)  # noqa: SIM300
    cost = sum((d + 2.7 * (s == "east") * d) * m.make[s, d] for s, d in m.make)
    m.goal = pyo.Objective(expr=int(sense) * (cost + 1.3 * m.hired + 7 * m.gift), sense=sense)
    steep.divisions(m, by=m.day)
    return m


def by_highs(m):
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return m


def shown(m, member):
    lower = -inf if member.lb is None else member.lb
    upper = inf if member.ub is None else member.ub
    if member.ctype is pyo.Var:
        return [member.value, m.rc[member], lower, upper]
    return [pyo.value(member.body), m.dual[member], member.slack(), lower, upper]


def assert_agrees(frame, m, component):
    expected = np.array([shown(m, member) for member in component.values()])
    assert list(frame.index) == list(component.keys())
    assert frame.to_numpy() == approx(expected, abs=1e-7)


def same(frame, *rows):
    return frame.to_numpy() == approx(np.array(rows), abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    "options", [{}, {"step": "newton"}, {"method": "price"}, {"method": "resource"}]
)
def test_the_figures_need_no_suffix_and_no_loading(sense, options):
    m, peer = shops(sense), by_highs(shops(sense))
    report = solved(m, **options)
    assert m.hired.value is None
    for name in ("make", "hired", "meet", "staff", "band", "total"):
        assert_agrees(report.frame(m.component(name)), peer, peer.component(name))
    assert list(report.frame(m.make)) == ["value", "rc", "lower", "upper"]
    assert list(report.frame(m.meet)) == ["body", "dual", "slack", "lower", "upper"]
    assert report.frame(m.meet).lower.tolist() == [5.5, 4.5, 7.25]


def test_a_fixed_variable_has_its_value_and_the_cost_of_a_unit_more():
    m, solver = shops(), pyo.SolverFactory("steep_ascent")
    more = shops()
    more.gift.fix(0.301)
    rate = (by_highs(more).goal() - by_highs(shops()).goal()) / 0.001
    assert same(solved(m).frame(m.gift), [0.3, rate, 0.3, 0.3])
    # A variable that was free in the solver's last solve stays a column.
    m.gift.unfix()
    m.gift.bounds = 0, 1
    solver.solve(m)
    m.gift.fix(0.3)
    solver.solve(m)
    assert same(solver.report.frame(m.gift), [0.3, rate, 0.3, 0.3])
    peer = by_highs(shops())
    assert_agrees(solver.report.frame(m.meet), peer, peer.meet)


def test_what_took_no_part_has_no_figures():
    m = shops()
    m.spare = pyo.Var([1, 2], initialize=8)
    m.spare[2].fix()
    m.staff[1].deactivate()
    m.band.deactivate()
    report = solved(m, load_solutions=True)
    m.later = pyo.Constraint(expr=m.hired <= 1)
    assert same(report.frame(m.spare), [nan] * 4, [8, 0, 8, 8])
    assert report.frame(m.staff).isna().all(axis=1).tolist() == [False, True, False]
    assert same(report.frame(m.band), [nan] * 5) and same(report.frame(m.later), [nan] * 5)


def test_an_unused_variable_gets_no_figures_from_one_that_is_spelled_alike():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, "1"], bounds=(2, 3))
    m.goal = pyo.Objective(expr=m.x[1])
    assert same(solved(m).frame(m.x), [2, 1, 2, 3], [nan] * 4)


def test_rows_without_variables_or_without_bounds():
    m = shops()
    m.most = pyo.Param(initialize=inf, mutable=True)
    m.constant = pyo.Constraint(expr=4 * m.gift <= 2)
    m.lifted = pyo.Constraint(expr=m.hired + m.gift <= m.most)
    m.free = pyo.Constraint(expr=2 * m.hired + 1 <= 1e30)
    report = solved(m, load_solutions=True)
    assert same(report.frame(m.constant), [1.2, 0, 0.8, -inf, 2])
    assert same(report.frame(m.lifted), [m.hired.value + 0.3, 0, inf, -inf, inf])
    assert same(report.frame(m.free), [2 * m.hired.value + 1, 0, inf, -inf, inf])
    assert report.frame(m.total).body.tolist() == approx([9])


def test_a_mip_has_the_duals_of_its_whole_values():
    m, peer = shops(), shops()
    m.hired.domain = peer.hired.domain = pyo.NonNegativeIntegers
    report = solved(m)
    pyo.SolverFactory("highs").solve(peer)
    assert report.frame(m.hired).value.item() == approx(peer.hired.value)
    peer.hired.domain = pyo.Reals
    peer.hired.fix()
    assert_agrees(report.frame(m.meet), by_highs(peer), peer.meet)


def test_a_stopped_solve_has_values_and_no_duals():
    m = company()
    solver = pyo.SolverFactory("steep_ascent", method="resource")
    solver.solve(m, callback=lambda record: record.incumbent is not None and record.round < 2)
    assert solver.report.status == "interrupted"
    assert same(solver.report.frame(m.budget), [m.budget(), nan, m.budget.slack(), -inf, 12])
    assert same(
        solver.report.frame(m.plant["north"].output), [m.plant["north"].output(), nan, 0, inf]
    )


def test_a_solve_without_a_point_has_only_bounds():
    m = shops()
    m.need[1] = 99
    assert same(solved(m).frame(m.meet[1]), [nan, nan, nan, 99, inf])
    report = solved(m, time_limit=0)
    for own in report, pickle.loads(pickle.dumps(report)):
        with pytest.raises(ValueError, match="has read no Pyomo model"):
            own.frame(m.meet)


class Node:
    """It has no order, as a framework's objects may not."""


def indexed():
    m = pyo.ConcreteModel()
    m.R, m.T = pyo.Set(initialize=["b", "a"]), pyo.RangeSet(3)
    m.RT = m.R * m.T
    m.pairs = pyo.Set(initialize=[("b", "a"), ("a", "b")])
    m.lines = pyo.Set(initialize=[("b", "a")], within=m.R * m.R)
    m.open = pyo.Set(initialize=[("a", 2), ("b", 1)], within=m.R * m.T)
    m.jagged = pyo.Set(initialize=[1, (1, 2)], dimen=None)
    m.nothing = pyo.Set(dimen=2)
    m.nodes = pyo.Set(initialize=[Node(), Node()])
    m.days = pyo.Set(initialize=list(pd.date_range("2031-01-01", periods=2)))
    m.area = pyo.Block()
    m.area.K = pyo.Set(initialize=[7])
    return m


@pytest.mark.parametrize(
    ("sets", "names"),
    [
        (lambda m: [], [None]),
        (lambda m: [m.T], ["T"]),
        (lambda m: [m.R, m.T], ["R", "T"]),
        (lambda m: [m.RT, m.area.K], ["R", "T", "K"]),
        (lambda m: [m.R, m.R], ["R_0", "R_1"]),
        (lambda m: [m.pairs, m.T], ["pairs_0", "pairs_1", "T"]),
        (lambda m: [m.lines], ["lines_0", "lines_1"]),
        (lambda m: [m.open], ["R", "T"]),
        (lambda m: [m.R, ["x", 1]], ["R", None]),
        (lambda m: [[(1, 2), (3, 4)], m.T], [None, None, "T"]),
        (lambda m: [range(2)], [None]),
        (lambda m: [m.R, m.T - {1}], ["R", "T"]),
        (lambda m: [m.jagged], ["jagged"]),
        (lambda m: [m.jagged, m.R], [None]),
        (lambda m: [m.nothing, m.T], ["nothing_0", "nothing_1", "T"]),
        (lambda m: [m.nodes, m.days], ["nodes", "days"]),
    ],
)
def test_the_index_is_the_components(sets, names):
    m = indexed()
    m.x = pyo.Var(*sets(m))
    for k, member in enumerate(m.x.values()):
        member.setlb(k)
    m.goal = pyo.Objective(expr=sum(m.x.values()))
    frame = solved(m).frame(m.x)
    assert list(frame.index.names) == names
    assert list(frame.index) == list(m.x.keys())
    assert frame.value.tolist() == approx(list(range(len(m.x))))


def test_members_slices_references_lists_and_blocks():
    m = shops()
    m.cuts = pyo.ConstraintList()
    m.cuts.add(m.hired <= 50), m.cuts.add(m.hired <= 60)
    m.twice = pyo.Reference([m.hired, m.make["east", 1], m.hired])
    report = solved(m, load_solutions=True)
    whole = report.frame(m.make)
    for own in report, pickle.loads(pickle.dumps(report)):
        assert_frame_equal(own.frame(m.make["east", 2]), whole.loc[[("east", 2)]])
        assert_frame_equal(own.frame(m.make["east", :]), whole.loc["east"])
        assert_frame_equal(own.frame(pyo.Reference(m.make[:, 1])), whole.xs(1, level="day"))
        assert own.frame(m.twice).value.tolist() == [v.value for v in m.twice.values()]
        assert own.frame(m.cuts).upper.to_dict() == {1: 50, 2: 60}
    m = company()
    report = solved(m)
    assert report.frame(m.plant[:].output).value.to_dict() == approx({"north": 4, "south": 4})
    assert same(report.frame(m.plant["north"].limit), [4, 2, 0, -inf, 4])


def test_the_nodes_of_oemof_are_indices():
    solph = pytest.importorskip("oemof.solph")
    hours = pd.date_range("2031-01-01", periods=4, freq="h")
    system, bus = solph.EnergySystem(timeindex=hours, infer_last_interval=False), solph.Bus("grid")
    plant = solph.components.Source("plant", outputs={bus: solph.Flow(variable_costs=[2, 3, 5])})
    town = solph.components.Sink(
        "town", inputs={bus: solph.Flow(fix=[1, 4, 2], nominal_capacity=1)}
    )
    system.add(bus, plant, town)
    m = solph.Model(system)
    report = solved(m)
    for own in report, pickle.loads(pickle.dumps(report)):
        flows = own.frame(m.flow).value
        assert flows.index.names[-1] == "TIMESTEPS"
        assert [flows[plant, bus, t] for t in range(3)] == approx([1, 4, 2])
        assert [flows[bus, town, t] for t in range(3)] == approx([1, 4, 2])
        assert own.frame(m.BusBlock.balance).dual.abs().tolist() == approx([2, 3, 5])


def test_a_report_keeps_its_figures_through_edits_and_later_solves():
    m, solver, peer = shops(), pyo.SolverFactory("steep_ascent"), by_highs(shops())
    solver.solve(m)
    first, band = solver.report, m.band
    m.need[2], m.make["west", 1].bounds = 9, (1, 2)
    m.gift.fix(1)
    m.staff[3].deactivate()
    m.total.set_value(m.hired <= 40)
    m.del_component(m.band)
    m.band = pyo.Constraint(expr=m.hired <= 30)
    del m.meet[1]
    m.meet[1] = m.hired >= 0
    solver.solve(m)
    gc.collect()
    scribbled = first.frame(m.make)
    scribbled.iloc[:] = 0.0
    for own in first, pickle.loads(pickle.dumps(first)), copy.deepcopy(first):
        for name in ("make", "meet", "staff", "band", "total"):
            assert_agrees(own.frame(m.component(name)), peer, peer.component(name))
    assert_agrees(first.frame(band), peer, peer.band)
    assert solver.report.frame(m.band).upper.item() == 30


def test_a_stored_report_holds_no_model_and_answers_for_one_that_is_built_again():
    data = pickle.dumps(solved(shops()))
    assert b"pyomo.core" not in data
    peer = by_highs(shops())
    assert_agrees(pickle.loads(data).frame(peer.meet), peer, peer.meet)


@pytest.mark.parametrize("folder", ["format_0", "format_1"])
def test_a_report_of_an_earlier_release_says_that_it_has_none(folder):
    file = Path(__file__).parents[2] / "pickles" / folder / "report_stages.pickle"
    report = pickle.loads(file.read_bytes())
    for own in report, pickle.loads(pickle.dumps(report)):
        with pytest.raises(ValueError, match=r"no frames.*earlier release"):
            own.frame(shops().make)


def test_a_solve_works_out_no_figure(monkeypatch):
    monkeypatch.setattr("pyomo_steep.modelling.explain.frames.figures", None)
    assert solved(shops(), tee=True).status == "optimal"


def test_bad_arguments_are_refused(monkeypatch):
    m = shops()
    report = solved(m)
    for wrong in (m.need, m.goal, m.need[:], m, "make", None, m.hired + 1):
        with pytest.raises(TypeError, match="takes a Var or a Constraint"):
            report.frame(wrong)
    with pytest.raises(ValueError, match=r"'make\[west,3\]' belongs to another model"):
        report.frame(m.clone().make)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"pyomo-steep\[tables\]"):
        report.frame(m.make)
    assert pickle.loads(pickle.dumps(report)).status == "optimal"


def test_scenarios_have_the_figures_that_their_models_get():
    demand, built = {"low": 40, "middle": 70, "high": 110}, []

    def build(name):
        built.append(name)
        m = pyo.ConcreteModel()
        m.goods = pyo.Set(initialize=["tea", "rum"])
        m.order, m.sales = pyo.Var(m.goods, bounds=(0, 150)), pyo.Var(m.goods, bounds=(0, None))
        m.left = pyo.Var(initialize=len(name))
        m.left.fix()
        m.room = pyo.Constraint(expr=m.order["tea"] + m.order["rum"] + len(name) <= 90 + len(name))
        m.stock = pyo.Constraint(m.goods, rule=lambda m, g: m.sales[g] <= m.order[g] + m.left)
        m.market = pyo.Constraint(m.goods, rule=lambda m, g: m.sales[g] - demand[name] <= 0)
        m.cost = pyo.Objective(
            expr=2 * sum(m.order.values()) - 5 * m.sales["tea"] - 7 * m.sales["rum"] + m.left
        )
        m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return m

    cases, solver = (
        steep.scenarios(build, demand, lambda m: m.order),
        pyo.SolverFactory("steep_ascent"),
    )
    solver.solve(cases)
    first, models = solver.report, [cases.model(name) for name in demand]
    demand["low"] = 5
    solver.solve(cases)
    built.clear()
    for m in models:
        for name in ("order", "sales", "room", "stock", "market"):
            assert_agrees(first.frame(m.component(name)), m, m.component(name))
        assert same(first.frame(m.left), [m.left(), m.rc[m.left], m.left(), m.left()])
    assert not built
    low = cases.model("low")
    assert first.frame(low.sales).value.tolist() != solver.report.frame(low.sales).value.tolist()
    assert_agrees(pickle.loads(pickle.dumps(solver.report)).frame(low.stock), low, low.stock)
    with pytest.raises(ValueError, match=r"scenarios.model\(name\)"):
        first.frame(build("low").sales)


def inside(ends, now):
    """Return a point just inside each end of a range, or far out where it has no end."""
    least, most = np.clip(ends, now - 50, now + 50)
    return least + 1e-3 * (now - least), most - 1e-3 * (most - now)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("options", [{}, {"step": "newton"}])
def test_ranges_hold_up_to_their_ends_in_the_models_own_terms(sense, options):
    m = shops(sense)
    report = solved(m, vertex=True, **options)
    meet, make = report.frame(m.meet), report.frame(m.make)
    assert list(meet)[5:] == ["bound_from", "bound_to"] and list(make)[4:] == [
        "cost_from",
        "cost_to",
    ]

    def with_need(day, need):
        peer = shops(sense)
        peer.need[day] = need
        return by_highs(peer).dual[peer.meet[day]]

    def with_cost(index, change):
        peer = shops(sense)
        peer.goal.expr += change * peer.make[index]
        return [v.value for v in by_highs(peer).make.values()]

    for day, row in meet.iterrows():
        for need in inside([row.bound_from, row.bound_to], row.lower):
            assert with_need(day, need) == approx(row.dual)
        assert with_need(day, row.bound_from - 0.01) != approx(row.dual)
    for (shop, day), row in make.iterrows():
        cost = int(sense) * (day + 2.7 * (shop == "east") * day)
        for other in inside([row.cost_from, row.cost_to], cost):
            assert with_cost((shop, day), other - cost) == approx(make.value.tolist())
        for beyond in filter(np.isfinite, [row.cost_from - 0.01, row.cost_to + 0.01]):
            assert with_cost((shop, day), beyond - cost) != approx(make.value.tolist())


def test_ranges_of_what_has_none_and_of_a_stored_report():
    m = shops()
    m.spare, m.lifted = pyo.Var(), pyo.Constraint(expr=m.hired <= 1e30)
    report = solved(m, vertex=True)
    twin = pickle.loads(pickle.dumps(report))
    for component in m.component_objects([pyo.Var, pyo.Constraint]):
        assert_frame_equal(twin.frame(component), report.frame(component))
    assert same(report.frame(m.gift).iloc[:, 4:], [-inf, inf])
    assert same(report.frame(m.spare), [nan] * 6)
    assert same(report.frame(m.lifted).iloc[:, 5:], [nan, nan])
    m.need[1] = 99
    assert same(solved(m, vertex=True).frame(m.meet[1]), [nan, nan, nan, 99, inf, nan, nan])


def test_only_the_members_that_are_asked_for_are_ranged(monkeypatch):
    m, asked, of_rows = shops(), [], Ranges.of_rows
    monkeypatch.setattr(
        Ranges, "of_rows", lambda own, at: asked.append(len(at)) or of_rows(own, at)
    )
    pickle.loads(pickle.dumps(solved(m, vertex=True))).frame(m.meet[2])
    assert asked == [1]


def test_scenarios_have_ranges():
    def build(need):
        m = pyo.ConcreteModel()
        m.size, m.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        m.cap = pyo.Constraint(expr=m.size + 1 <= 4)
        m.meet = pyo.Constraint(expr=m.size + m.short + 10 >= need + 10)
        m.cost = pyo.Objective(expr=m.size + 6 * m.short)
        return m

    cases = steep.scenarios(build, [2, 7], lambda m: m.size)
    report, low, high = solved(cases, vertex=True), cases.model(2), cases.model(7)
    assert same(report.frame(low.cap), [4, -2, 0, -inf, 4, 3, 8])
    assert same(report.frame(high.cap), [4, 0, 0, -inf, 4, nan, nan])
    assert same(report.frame(high.meet), [17, 3, 0, 17, inf, 13, inf])
    assert same(report.frame(high.size), [3, 0, 0, inf, -inf, 3])
