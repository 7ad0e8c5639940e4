"""A variable that serves many parts is shared, under any tag and however its rows are written."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from tests.modelling.answers import solve_and_check

HOURS, DAY, SITES = 240, 24, [f"s{k}" for k in range(15)]


def sites(rows, home=None):
    """Return days as blocks, in which sites of some size yield power."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    m.hours, m.day = pyo.RangeSet(0, HOURS - 1), pyo.Block(range(HOURS // DAY))
    size = pyo.Var(SITES, bounds=(0, 1))
    (m if home is None else m.day[home]).size = size
    m.rows, cost = pyo.ConstraintList(), 50 * sum(size.values())
    for d, day in m.day.items():
        hours = range(d * DAY, (d + 1) * DAY)
        day.used, day.gas = pyo.Var(hours, bounds=(0, None)), pyo.Var(hours, bounds=(0, None))
        day.potential = pyo.Var([f"t{h}" for h in hours])
        for h in hours:
            yields = sum(rng.random() * size[s] for s in SITES if rng.random() < 0.9)
            if rows == "summed":
                m.rows.add(day.used[h] <= yields)
            elif rows == "through a variable with another index":
                m.rows.add(day.potential[f"t{h}"] == yields)
                m.rows.add(day.used[h] <= day.potential[f"t{h}"])
            else:
                m.rows.add(sum(day.used[k] for k in hours if h - 5 <= k <= h) <= 6 * yields)
            m.rows.add(day.used[h] + day.gas[h] == 4)
        cost += sum(day.gas.values())
    m.cost, m.dual = pyo.Objective(expr=cost), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def day_of(variable):
    return (
        0 if variable.parent_component().local_name == "size" else variable.parent_block().index()
    )


TAGS = {
    "set": lambda m: steep.stages(m, by=m.hours, size=DAY),
    "set of divisions": lambda m: steep.divisions(m, by=m.hours, size=DAY),
    "blocks": lambda m: steep.divisions(m.day),
    "function": lambda m: steep.stages(m, by=day_of),
    "none": lambda m: None,
}


@pytest.mark.parametrize("home", [None, 0, 9])
@pytest.mark.parametrize("tag", TAGS)
@pytest.mark.parametrize("rows", ["summed", "through a variable with another index", "in windows"])
def test_sizes_that_limit_every_hour_are_shared(rows, tag, home):
    m = sites(rows, home)
    TAGS[tag](m)
    structure = steep.structure(m)
    assert [coupling.members for coupling in structure.shared] == [len(SITES)]
    assert structure.width == len(SITES) and not structure.linking
    if home == 0 and rows == "summed":
        assert len(solve_and_check(m).shared) == len(SITES)


@pytest.mark.parametrize("by", ["hours", "periods"])
def test_vintages_that_serve_later_periods_are_shared(by):
    m, periods, hours = pyo.ConcreteModel(), range(4), 120
    m.T = pyo.RangeSet(0, hours * len(periods) - 1)
    m.build = pyo.Var(["gas", "wind"], [f"y{p}" for p in periods], bounds=(0, None))
    m.run, m.rows = pyo.Var(["gas", "wind"], m.T, bounds=(0, None)), pyo.ConstraintList()
    for g, t in m.run:
        m.rows.add(m.run[g, t] <= sum(m.build[g, f"y{p}"] for p in range(t // hours + 1)))
    m.demand = pyo.Constraint(m.T, rule=lambda m, t: sum(m.run[:, t]) == 5 + t % 24 + t // hours)
    m.cost = pyo.Objective(expr=100 * sum(m.build.values()) + sum(m.run["gas", :]))

    def period(variable):
        when = variable.index()[1]
        return int(when[1]) if isinstance(when, str) else when // hours

    steep.stages(m, **({"by": m.T, "size": 24} if by == "hours" else {"by": period}))
    structure = steep.structure(m)
    assert structure.width <= 8 and structure.shared[0].members == (8 if by == "hours" else 4)


def test_a_limit_on_sums_over_all_parts_is_shared():
    m = pyo.ConcreteModel()
    m.plants = pyo.Set(initialize=list("abcdef"))
    m.use, m.line = pyo.Var(m.plants, range(9), bounds=(0, 1)), pyo.Var(bounds=(0, None))
    m.most = pyo.Constraint(range(9), rule=lambda m, t: sum(m.use[:, t]) <= m.line)
    m.need = pyo.Constraint(m.plants, rule=lambda m, p: sum(m.use[p, :]) >= 2)
    m.cost = pyo.Objective(expr=m.line)
    steep.divisions(m, by=m.plants)
    assert [coupling.component for coupling in steep.structure(m).shared] == ["line"]


def test_a_set_of_which_every_third_member_is_used_still_has_neighbours():
    m = pyo.ConcreteModel()
    m.hours, steps = pyo.RangeSet(0, 299), range(0, 300, 3)
    m.buy, m.level = pyo.Var(steps, bounds=(0, 3)), pyo.Var([f"t{t}" for t in steps], bounds=(0, 9))
    m.balance = pyo.Constraint(
        steps[1:], rule=lambda m, t: m.level[f"t{t}"] == m.level[f"t{t - 3}"] + m.buy[t] - 1
    )
    m.cost = pyo.Objective(expr=sum((t % 7) * m.buy[t] for t in steps))
    steep.stages(m, by=m.hours, size=60)
    structure = steep.structure(m)
    assert not structure.shared and structure.width == 2
