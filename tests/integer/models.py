"""Pyomo models with integers, each with an optimum that is worked out without a MIP solver."""

from itertools import pairwise, permutations, product

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep


def solved(m, solver=None, **options):
    solver = solver or pyo.SolverFactory("steep_ascent")
    solver.solve(m, load_solutions=False, **options)
    return solver.report


def assert_optimum(report, optimum, sense=1):
    """Check the status and the value, and that no round has shown a false bound."""
    assert report.status == "optimal"
    assert -1e-7 <= sense * (report.objective - optimum) / abs(optimum) <= 1e-4
    bounds = [record.bound for record in (*report.history, report) if record.bound is not None]
    assert max(sense * (bound - optimum) for bound in bounds) <= 1e-7 * abs(optimum)


def mills(tagged, quantity=1.0, money=1.0, big=200.0):
    """Each year, every buyer is served by the cheapest mill that was built, or else by imports."""
    rng = np.random.default_rng(5)
    price, haul = rng.uniform(100, 300, 6), rng.uniform(1, 15, (6, 5))
    orders, imports = rng.uniform(4, 30, (4, 5)), 25.0
    m = pyo.ConcreteModel()
    m.built, m.year = pyo.Var(range(6), within=pyo.Binary), pyo.Block(range(4))
    for year, wanted in zip(m.year.values(), quantity * orders, strict=True):
        year.sent = pyo.Var(range(6), range(5), bounds=(0, None))
        year.imported, year.rules = pyo.Var(range(5), bounds=(0, None)), pyo.ConstraintList()
        for buyer, amount in enumerate(wanted):
            year.rules.add(sum(year.sent[:, buyer]) + year.imported[buyer] >= amount)
        for mill, built in m.built.items():
            year.rules.add(sum(year.sent[mill, :]) <= big * quantity * built)
        hauled = sum(haul[way] * amount for way, amount in year.sent.items())
        year.cost = (hauled + imports * sum(year.imported.values())) / quantity
    total = sum(price[k] * m.built[k] for k in m.built) + sum(y.cost for y in m.year.values())
    m.cost = pyo.Objective(expr=money * total)
    steep.divisions(m.year) if tagged else steep.divisions(m, by=lambda _: 0)
    assignments = map(np.array, product((False, True), repeat=6))
    costs = (price @ d + orders.sum(0) @ haul[d].min(0, initial=imports) for d in assignments)
    return m, money * min(costs)


def cargo(money=1.0, constant=0.0, items=16):
    """Choose the items of most worth that fit both the weight and the volume."""
    rng = np.random.default_rng(3)
    sizes = rng.integers(20, 90, (2, items))
    worth, room = sizes.sum(0) + rng.integers(0, 25, items), sizes.sum(1) // 2
    m = pyo.ConcreteModel()
    m.taken = pyo.Var(range(items), within=pyo.Binary)
    m.fits = pyo.Constraint(
        [0, 1], rule=lambda m, k: sum(int(sizes[k, i]) * m.taken[i] for i in m.taken) <= room[k]
    )
    total = sum(int(worth[i]) * m.taken[i] for i in m.taken)
    m.worth = pyo.Objective(expr=money * total + constant, sense=pyo.maximize)
    loads = np.arange(2**items)[:, None] >> np.arange(items) & 1
    return m, money * (loads @ worth)[(loads @ sizes.T <= room).all(1)].max() + constant


def tour(big, stops=6):
    """Times of arrival rule out short cycles. They cost nothing, so that nothing limits the M."""
    places = np.random.default_rng(1).uniform(0, 10, (stops, 2))
    length = np.linalg.norm(places[:, None] - places, axis=2)
    m = pyo.ConcreteModel()
    m.leg = pyo.Var(list(permutations(range(stops), 2)), within=pyo.Binary)
    m.arrival, m.rules = pyo.Var(range(stops), bounds=(0, None)), pyo.ConstraintList()
    for stop in range(stops):
        m.rules.add(sum(m.leg[stop, :]) == 1)
        m.rules.add(sum(m.leg[:, stop]) == 1)
    for (a, b), driven in m.leg.items():
        if b:
            m.rules.add(m.arrival[b] >= m.arrival[a] + length[a, b] - big * (1 - driven))
    m.length = pyo.Objective(expr=sum(length[leg] * m.leg[leg] for leg in m.leg))
    orders = permutations(range(1, stops))
    return m, min(sum(length[leg] for leg in pairwise((0, *order, 0))) for order in orders)


def battery(big, hours=24):
    """Negative prices would pay it to waste without end, but it cannot both charge and discharge.

    Its best plan only ever fills or empties it, so that two states suffice to find that plan.
    """
    prices, size, kept = np.random.default_rng(2).uniform(-4, 10, hours), 50.0, 0.9
    m = pyo.ConcreteModel()
    m.charging, m.rules = pyo.Var(range(hours), within=pyo.Binary), pyo.ConstraintList()
    m.bought, m.sold = (pyo.Var(range(hours), bounds=(0, None)) for _ in range(2))
    m.level = pyo.Var(range(hours), bounds=(0, size))
    empty, full = 0.0, np.inf
    for t, price in enumerate(prices):
        before = m.level[t - 1] if t else 0
        m.rules.add(m.level[t] == before + kept * m.bought[t] - m.sold[t] / kept)
        m.rules.add(m.bought[t] <= big * m.charging[t])
        m.rules.add(m.sold[t] <= big * (1 - m.charging[t]))
        empty, full = min(empty, full - price * size * kept), min(full, empty + price * size / kept)
    m.cost = pyo.Objective(expr=sum(p * (m.bought[t] - m.sold[t]) for t, p in enumerate(prices)))
    return m, min(empty, full)


def batches(big, weeks=12):
    """Whole batches are made only in weeks with a set-up. Wagner and Whitin's rule solves it."""
    rng = np.random.default_rng(4)
    need, setup = rng.integers(3, 30, weeks), rng.uniform(40, 120, weeks)
    m = pyo.ConcreteModel()
    m.made = pyo.Var(range(weeks), within=pyo.NonNegativeIntegers)
    m.ready, m.rules = pyo.Var(range(weeks), within=pyo.Binary), pyo.ConstraintList()
    m.stock, least = pyo.Var(range(weeks), bounds=(0, None)), [0.0]
    for t in range(weeks):
        m.rules.add(m.stock[t] == (m.stock[t - 1] if t else 0) + m.made[t] - int(need[t]))
        m.rules.add(m.made[t] <= big * m.ready[t])
        held = (need[s : t + 1] @ np.arange(t + 1 - s) for s in range(t + 1))
        least.append(min(least[s] + setup[s] + cost for s, cost in enumerate(held)))
    m.cost = pyo.Objective(expr=sum(setup[t] * m.ready[t] + m.stock[t] for t in range(weeks)))
    return m, least[-1]
