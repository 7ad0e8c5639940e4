"""The report and the log describe the split as `steep.structure` does."""

import io

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_steep as steep
from tests.display.models import solved
from tests.modelling.answers import highs_optimum

NEEDS = {"dry": (30, 9), "usual": (55, 4), "wet": (90, 6), "flood": (120, 1)}


def farm(name, whole_trucks=False):
    from mpisppy.utils import sputils

    m = pyo.ConcreteModel(name)
    m.plant, m.barn = pyo.Var(["oats", "rye"], bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.sold = pyo.Var(["oats", "rye"], within=pyo.Integers if whole_trucks else pyo.Reals)
    for crop, most in zip(m.sold, NEEDS[name], strict=True):
        m.sold[crop].bounds = 0, most
    m.grown = pyo.Constraint(["oats", "rye"], rule=lambda m, c: m.sold[c] <= m.plant[c])
    m.room = pyo.Constraint(expr=sum(m.plant.values()) <= m.barn)
    first = 2 * sum(m.plant.values()) + m.barn
    m.cost = pyo.Objective(expr=first - 7 * m.sold["oats"] - 5 * m.sold["rye"])
    m._mpisppy_probability = "uniform"
    sputils.attach_root_node(m, first, [m.plant, m.barn])
    return m


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize(
    ("whole_trucks", "options"),
    [(False, {}), (False, {"step": "newton"}), (False, {"method": "price"}), (True, {})],
)
def test_the_first_stage_of_an_extensive_form_is_shared(count, whole_trucks, options):
    sputils = pytest.importorskip("mpisppy.utils.sputils")
    names = list(NEEDS)[:count]
    whole = sputils.create_EF(names, farm, {"whole_trucks": whole_trucks})
    steep.divisions(whole.component(name) for name in names)
    shared = dict(solved(whole, **options).shared)
    pyo.SolverFactory("highs").solve(whole)
    assert shared == approx({v.name: v.value for v in (*whole.dry.plant.values(), whole.dry.barn)})
    if not whole_trucks:
        assert len(shared) == sum(group.members for group in steep.structure(whole).shared)


def test_each_node_of_a_tree_and_each_root_variable_is_shared_once():
    m = pyo.ConcreteModel()
    m.size, m.leaf = pyo.Var(bounds=(0, 9)), pyo.Block(range(4))
    m.ties = pyo.ConstraintList()
    for k, leaf in m.leaf.items():
        leaf.size, leaf.more, leaf.short = (pyo.Var(bounds=(0, 9)) for _ in range(3))
        leaf.meet = pyo.Constraint(expr=leaf.size + leaf.more + leaf.short >= 2 * k + 1)
        m.ties.add(leaf.size == m.size)
        if k % 2:
            m.ties.add(leaf.more == m.leaf[k - 1].more)
    m.cost = pyo.Objective(expr=3 * m.size + sum(m.leaf[:].more) + 5 * sum(m.leaf[:].short))
    steep.divisions(m.leaf)
    assert dict(solved(m).shared) == approx({"size": 3, "leaf[0].more": 0, "leaf[2].more": 4})


def test_a_capacity_that_is_tied_from_stage_to_stage_is_shared_and_no_state():
    m = plan(24)
    m.room = pyo.Var(range(4), bounds=(0, None))
    m.same = pyo.Constraint([1, 2, 3], rule=lambda m, k: m.room[k] == m.room[k - 1])
    m.fits = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] <= m.room[t // 6])
    m.balance = pyo.Constraint(m.T, rule=lambda m, t: follows(m, t, m.level[m.T.prevw(t)]))
    m.cost.expr += m.room[0]
    steep.stages(m, by=lambda v: v.index() // (1 if v.parent_component() is m.room else 6))
    report = solved(m)
    assert [row.variable for row in report.shared] == ["room[0]"]
    assert ends(report) == levels(5, 11, 17, 23)


def plan(hours):
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, hours - 1)
    m.buy, m.level = pyo.Var(m.T, bounds=(0, 3.3)), pyo.Var(m.T, bounds=(0, 50))
    m.gift = pyo.Param(m.T, initialize=0.0, mutable=True)
    m.cost = pyo.Objective(expr=sum((10 + (t + 9) * 7 % 31) * m.buy[t] for t in m.T))
    return m


def follows(m, t, before):
    """A gift in an hour adds to what the hour before hands on."""
    return m.level[t] == 0.97 * (before + m.gift[t]) + m.buy[t] - 1


def ends(report):
    return [state.state for state in report.trajectory]


def levels(*hours):
    return [f"level[{t}]" for t in hours]


@pytest.mark.parametrize("options", [{}, {"step": "newton"}])
@pytest.mark.parametrize(("hours", "size"), [(12, 6), (18, 6), (26, 6), (5, 1)])
def test_a_cyclic_store_ends_each_stage_with_its_level_and_its_worth(hours, size, options):
    m = plan(hours)
    m.balance = pyo.Constraint(m.T, rule=lambda m, t: follows(m, t, m.level[m.T.prevw(t)]))
    steep.stages(m, by=m.T, size=size)
    report = solved(m, load_solutions=True, **options)
    last = [min(t + size, hours) - 1 for t in range(0, hours, size)]
    assert ends(report) == levels(*last)
    assert [state.stage.split()[-1] for state in report.trajectory] == list(map(str, last))
    assert [state.value for state in report.trajectory] == [m.level[t].value for t in last]
    for t, state in zip(last, report.trajectory, strict=True):
        m.gift[m.T.nextw(t)] = 1e-3
        assert state.marginal == approx((highs_optimum(m) - report.objective) / 1e-3, rel=1e-4)
        m.gift[m.T.nextw(t)] = 0


@pytest.mark.parametrize("hours", [12, 24])
def test_a_store_that_is_written_forwards_hands_on_the_next_opening_level(hours):
    m = plan(hours)
    m.balance = pyo.Constraint(
        m.T, rule=lambda m, t: m.level[m.T.nextw(t)] == 0.97 * m.level[t] + m.buy[t] - 1
    )
    steep.stages(m, by=m.T, size=6)
    assert ends(solved(m)) == levels(*range(6, hours, 6), 0)


@pytest.mark.parametrize("closing", ["equal", "at least", "shared", "shared and tied"])
def test_a_cycle_may_be_closed_by_a_row_of_its_own(closing):
    m = plan(24)
    m.balance = pyo.Constraint(range(1, 24), rule=lambda m, t: follows(m, t, m.level[t - 1]))
    m.opening = pyo.Var(bounds=(0, 50))
    if closing == "shared":
        m.begin = pyo.Constraint(expr=follows(m, 0, m.opening))
    if closing == "shared and tied":
        m.begin = pyo.Constraint(expr=m.level[0] == m.opening)
    start = m.opening if "shared" in closing else m.level[0]
    m.end = pyo.Constraint(
        expr=m.level[23] >= start if closing == "at least" else m.level[23] == start
    )
    steep.stages(m, by=m.T, size=6)
    assert ends(solved(m)) == levels(5, 11, 17, 23)


@pytest.mark.parametrize("hours", [48, 96])
def test_a_balanced_store_of_oemof_ends_with_its_last_content(hours):
    solph = pytest.importorskip("oemof.solph")
    times = pd.date_range("2031-01-01", periods=hours + 1, freq="h")
    system, bus = solph.EnergySystem(timeindex=times, infer_last_interval=False), solph.Bus("grid")
    bought = solph.Flow(variable_costs=[10 + t * 7 % 31 for t in range(hours)], nominal_capacity=3)
    ways = {"inputs": {bus: solph.Flow()}, "outputs": {bus: solph.Flow()}}
    system.add(
        bus,
        solph.components.Source("market", outputs={bus: bought}),
        solph.components.Sink("town", inputs={bus: solph.Flow(fix=1, nominal_capacity=1)}),
        solph.components.GenericStorage("s", nominal_capacity=40, loss_rate=0.01, **ways),
    )
    m = solph.Model(system)
    steep.stages(m, by=m.TIMESTEPS, size=24)
    assert [(s.stage, s.state.partition("[")[2]) for s in solved(m).trajectory] == [
        (f"{t} to {t + 23}", f"s,{t + 24}]") for t in range(0, hours, 24)
    ]


@pytest.mark.parametrize("cycle", [12, 18])
def test_each_year_may_have_a_cycle_of_its_own_beside_a_cap_on_all(cycle):
    m = plan(36)
    m.balance = pyo.Constraint(
        m.T, rule=lambda m, t: follows(m, t, m.level[t - 1 if t % cycle else t + cycle - 1])
    )
    m.cap = pyo.Constraint(expr=sum(m.buy.values()) <= 99)
    steep.stages(m, by=m.T, size=6)
    assert [name for name in ends(solved(m)) if name != "cap so far"] == levels(*range(5, 36, 6))


@pytest.mark.parametrize("count", [2, 4])
def test_blocks_of_their_own_names_may_form_a_cycle_of_several_stores(count):
    m, weeks = pyo.ConcreteModel(), [pyo.Block() for _ in range(count)]
    for k, week in enumerate(weeks):
        m.add_component(f"week{k}", week)
        week.opening, week.closing, week.buy = (
            pyo.Var(["a", "b"], bounds=(0, 9)) for _ in range(3)
        )
        week.balance = pyo.Constraint(
            ["a", "b"], rule=lambda w, s: w.closing[s] == 0.9 * w.opening[s] + w.buy[s] - 2
        )
    m.link = pyo.Constraint(
        range(count),
        ["a", "b"],
        rule=lambda m, k, s: weeks[k].opening[s] == weeks[k - 1].closing[s],
    )
    m.cost = pyo.Objective(expr=sum((k + 1) * sum(w.buy.values()) for k, w in enumerate(weeks)))
    steep.stages(weeks)
    assert ends(solved(m)) == [f"week{k}.closing[{s}]" for k in range(count) for s in "ab"]


@pytest.mark.parametrize("lag", ["level", "order"])
def test_a_row_that_reaches_far_back_closes_no_cycle(lag):
    m = plan(30)
    m.balance = pyo.Constraint(m.T, rule=lambda m, t: follows(m, t, m.level[t - 1] if t else 0))
    if lag == "level":
        m.keep = pyo.Constraint([13, 20, 27], rule=lambda m, t: m.level[t] >= m.level[t - 12] / 2)
    else:
        m.keep = pyo.Constraint(expr=m.buy[29] <= m.buy[0])
    steep.stages(m, by=m.T, size=6)
    far = levels(1, 8, 15) if lag == "level" else ["buy[0]"]
    assert sorted(ends(solved(m))) == sorted(levels(5, 11, 17, 23) + far)


@pytest.mark.parametrize("hours", [12, 72])
@pytest.mark.parametrize("tagged_as_shared", [False, True])
def test_the_log_names_the_integers_inside_the_parts_and_no_others(hours, tagged_as_shared):
    m, log = plan(hours), io.StringIO()
    m.on, m.pumps = pyo.Var(m.T, within=pyo.Binary), pyo.Var(within=pyo.Integers, bounds=(0, 4))
    m.balance = pyo.Constraint(m.T, rule=lambda m, t: follows(m, t, m.level[t - 1] if t else 0))
    m.running = pyo.Constraint(m.T, rule=lambda m, t: m.buy[t] <= 3.3 * m.on[t])
    m.pumped = pyo.Constraint(m.T, rule=lambda m, t: m.buy[t] <= m.pumps)
    m.cost.expr += m.pumps + sum(m.on.values())
    apart = [m.pumps, m.on] if tagged_as_shared else [m.pumps]
    steep.stages(
        m, by=lambda v: None if any(v.parent_component() is c for c in apart) else v.index() // 6
    )
    solved(m, tee=log, iteration_limit=1)
    assert f"Integer variables lie inside the stages: {hours} of on.\n" in log.getvalue()
    m.on.fix(1)
    solved(m, tee=(log := io.StringIO()), iteration_limit=1)
    assert "inside" not in log.getvalue()
