"""Lot planning with many stocked items: stages whose state is too wide for cuts to pay."""

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep

ROUTES = range(3)  # each item can be made on this many machines


def build(
    periods: int = 52, seed: int = 0, items: int = 200, machines: int = 20
) -> pyo.ConcreteModel:
    """Return the plan, with each period tagged as a stage and every item's stock as its state."""
    rng = np.random.default_rng(seed)
    peak = rng.uniform(0, 0.4, items)
    season = 1 + 0.4 * np.cos(2 * np.pi * (np.arange(periods)[:, None] / 52 - 0.4 - peak))
    mean_demand = rng.uniform(20, 100, items)
    demand = (mean_demand * season * rng.uniform(0.7, 1.3, (periods, items))).tolist()
    value = rng.uniform(10, 40, items)
    make_cost = value[:, None] * rng.uniform(0.9, 1.2, (periods, items, len(ROUTES)))
    holding, buying, losing = ((share * value).tolist() for share in (0.01, 1.8, 3.0))
    hours = rng.uniform(0.5, 1.5, (items, len(ROUTES))).tolist()
    jobs: list[list[tuple[int, int]]] = [[] for _ in range(machines)]
    for i in range(items):
        for way, k in enumerate(np.resize(rng.permutation(machines), len(ROUTES)).tolist()):
            jobs[k].append((i, way))
    open_hours = mean_demand.sum() / machines * rng.uniform(0.7, 0.9, (periods, machines))

    m = pyo.ConcreteModel("warehouse")
    m.period = pyo.Block(range(periods))
    for t, b in m.period.items():
        b.make = pyo.Var(range(items), ROUTES, within=pyo.NonNegativeReals)
        b.stock = pyo.Var(range(items), within=pyo.NonNegativeReals)
        b.buy = pyo.Var(range(items), bounds=lambda _, i: (0, 0.2 * float(mean_demand[i])))
        b.lost = pyo.Var(range(items), bounds=lambda _, i, t=t: (0, demand[t][i]))
        b.balance = pyo.Constraint(range(items))
        for i in range(items):
            opening = m.period[t - 1].stock[i] if t else 0
            supply = sum(b.make[i, way] for way in ROUTES) + b.buy[i]
            b.balance[i] = opening + supply + b.lost[i] - b.stock[i] == demand[t][i]
        b.machine_time = pyo.Constraint(range(machines))
        for k, routed in enumerate(jobs):
            if routed:
                load = sum(hours[i][way] * b.make[i, way] for i, way in routed)
                b.machine_time[k] = load <= float(open_hours[t, k])
        b.cost = pyo.Expression(
            expr=sum(float(make_cost[t, i, way]) * made for (i, way), made in b.make.items())
            + sum(
                holding[i] * b.stock[i] + buying[i] * b.buy[i] + losing[i] * b.lost[i]
                for i in range(items)
            )
        )
    m.cost = pyo.Objective(expr=sum(b.cost for b in m.period.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.stages(m.period)
    return m
