"""Small models whose answers are worked out by hand."""

import pyomo.environ as pyo

import pyomo_steep as steep

AWKWARD_NAMES = ["<script>", "$a_b$", "$\\nosuch{$", "_hidden", "a&amp;b"]


def solved(m, **options):
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m, **{"load_solutions": False, **options})
    return solver.report


def company(row="budget", sense=pyo.maximize):
    """North makes its 4 and takes 8 of the budget; south makes 4, and sets the price at 3."""
    m = pyo.ConcreteModel()
    m.plant = pyo.Block(["north", "south"])
    for plant, most in zip(m.plant.values(), (4, 10), strict=True):
        plant.output = pyo.Var(within=pyo.NonNegativeReals)
        plant.limit = pyo.Constraint(expr=plant.output <= most)
    north, south = m.plant["north"].output, m.plant["south"].output
    m.available = pyo.Param(initialize=12, mutable=True)
    m.add_component(row, pyo.Constraint(expr=2 * north + south <= m.available))
    sign = 1 if sense == pyo.maximize else -1
    m.profit = pyo.Objective(expr=sign * (8 * north + 3 * south + 100), sense=sense)
    steep.divisions(m.plant)
    return m


def store(state="stock"):
    """Make 3.5, 2.5 and 0 to sell 2 a week: stocks are 1.5 and 2, and a unit more saves 4."""
    m = pyo.ConcreteModel()
    m.week = pyo.Block(range(3))
    opening = 0
    for week in m.week.values():
        week.make = pyo.Var(bounds=(0, 3.5))
        week.add_component(state, pyo.Var(within=pyo.NonNegativeReals))
        week.balance = pyo.Constraint(expr=opening + week.make - week.component(state) == 2)
        opening = week.component(state)
    m.cost = pyo.Objective(expr=sum(c * m.week[w].make for w, c in enumerate((1, 4, 9))))
    steep.stages(m.week)
    return m


def builder(variable="size"):
    """Capacity costs 1 and saves 10 in each case, so the cap of 2.5 binds at a price of -9."""
    m = pyo.ConcreteModel()
    m.add_component(variable, pyo.Var(["a", "b"], within=pyo.NonNegativeReals))
    size = m.component(variable)
    m.cap = pyo.Constraint(expr=size["a"] + size["b"] <= 2.5)
    m.case = pyo.Block(range(2))
    for case, demand in zip(m.case.values(), (1, 3), strict=True):
        case.short = pyo.Var(within=pyo.NonNegativeReals)
        case.meet = pyo.Constraint(expr=size["a"] + 0.5 * size["b"] + case.short >= demand)
    m.cost = pyo.Objective(expr=size["a"] + size["b"] + 10 * sum(m.case[:].short))
    steep.divisions(m.case)
    return m


def warehouse(periods, items, size=1):
    """A flat model that hands on the stock of every item."""
    m = pyo.ConcreteModel()
    m.hours, m.items_ = (
        pyo.RangeSet(0, periods - 1),
        pyo.Set(initialize=[f"i{k}" for k in range(items)]),
    )
    m.make = pyo.Var(m.items_, m.hours, bounds=(0, 3))
    m.stock = pyo.Var(m.items_, m.hours, within=pyo.NonNegativeReals)
    m.balance = pyo.Constraint(
        m.items_,
        m.hours,
        rule=lambda m, i, t: (m.stock[i, t - 1] if t else 0) + m.make[i, t] - m.stock[i, t] == 2,
    )
    m.cost = pyo.Objective(expr=sum((1 + t % 5) * m.make[i, t] for i, t in m.make))
    steep.stages(m, by=m.hours, size=size)
    return m
