"""Several regions plan their power plants, batteries and the lines between them.

The regions lie on a line from a windy coast to a sunny inland, and share one cap on CO2. Each week
is a stage. The weeks are alike and meet in many capacities, which suits Newton steps. Units are
GW, GWh, thousands of tonnes and thousands of euros, so prices read as euros per MWh or tonne.

    python examples/grid.py [weeks] [--regions 5]
"""

import argparse
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep

HOURS_PER_WEEK, HOURS_PER_YEAR = 168, 8760
# These are paid in each year, for a GW of a plant or a line and for a GWh of a battery.
ANNUITY = {"wind": 125e3, "solar": 42e3, "gas": 65e3, "battery": 16e3}
LINE_ANNUITY = 35e3
GAS_COST, GAS_CO2 = 70.0, 0.37  # They are for one MWh of power.
LOST_LOAD_COST = 4000.0
BATTERY_HOURS, BATTERY_EFFICIENCY, LINE_EFFICIENCY = 4, 0.88, 0.97
GAS_SHARE = 0.15  # The cap lets gas serve this share of the demand.


def build(size: int = 12, seed: int = 0, regions: int = 5) -> pyo.ConcreteModel:
    """Return the plan for ``size`` weeks that stand for a year, each tagged as a stage."""
    demand, available = weather(np.random.default_rng(seed), regions, size * HOURS_PER_WEEK)
    weight = HOURS_PER_YEAR / (size * HOURS_PER_WEEK)

    m = pyo.ConcreteModel("grid")
    m.hours = pyo.Set(initialize=range(size * HOURS_PER_WEEK))
    m.regions = pyo.Set(initialize=range(regions))
    m.plants = pyo.Set(initialize=list(available))
    m.lines = pyo.Set(initialize=list(pairwise(m.regions)), dimen=2)
    m.ways = pyo.Set(initialize=[*m.lines, *((b, a) for a, b in m.lines)], dimen=2)
    m.co2_cap = pyo.Param(initialize=GAS_SHARE * GAS_CO2 * weight * demand.sum(), mutable=True)

    m.capacity = pyo.Var(m.regions, list(ANNUITY), within=pyo.NonNegativeReals)
    m.line = pyo.Var(m.lines, within=pyo.NonNegativeReals)
    m.run = pyo.Var(m.regions, m.plants, m.hours, within=pyo.NonNegativeReals)
    m.sent = pyo.Var(m.ways, m.hours, within=pyo.NonNegativeReals)
    m.charge, m.discharge, m.level, m.lost = (
        pyo.Var(m.regions, m.hours, within=pyo.NonNegativeReals) for _ in range(4)
    )

    def balance(m: pyo.Block, r: int, h: int) -> object:
        made = sum(m.run[r, p, h] for p in m.plants) + m.discharge[r, h] - m.charge[r, h]
        neighbours = [n for n in (r - 1, r + 1) if n in m.regions]
        bought = sum(LINE_EFFICIENCY * m.sent[n, r, h] - m.sent[r, n, h] for n in neighbours)
        return made + bought + m.lost[r, h] == demand[r, h]

    def storage(m: pyo.Block, r: int, h: int) -> object:
        gain = BATTERY_EFFICIENCY * m.charge[r, h] - m.discharge[r, h]
        return m.level[r, h] == m.level[r, m.hours.prevw(h)] + gain

    def plant_limit(m: pyo.Block, r: int, p: str, h: int) -> object:
        return m.run[r, p, h] <= available[p][r, h] * m.capacity[r, p]

    def line_limit(m: pyo.Block, a: int, b: int, h: int) -> object:
        return m.sent[a, b, h] + m.sent[b, a, h] <= m.line[a, b]

    def energy_limit(m: pyo.Block, r: int, h: int) -> object:
        return m.level[r, h] <= m.capacity[r, "battery"]

    def power_limit(m: pyo.Block, r: int, h: int) -> object:
        return m.charge[r, h] + m.discharge[r, h] <= m.capacity[r, "battery"] / BATTERY_HOURS

    m.balance = pyo.Constraint(m.regions, m.hours, rule=balance)
    m.storage = pyo.Constraint(m.regions, m.hours, rule=storage)
    m.plant_limit = pyo.Constraint(m.regions, m.plants, m.hours, rule=plant_limit)
    m.line_limit = pyo.Constraint(m.lines, m.hours, rule=line_limit)
    m.energy_limit = pyo.Constraint(m.regions, m.hours, rule=energy_limit)
    m.power_limit = pyo.Constraint(m.regions, m.hours, rule=power_limit)

    m.gas = pyo.Expression(expr=weight * sum(m.run[:, "gas", :]))
    m.co2 = pyo.Constraint(expr=GAS_CO2 * m.gas <= m.co2_cap)
    built = sum(ANNUITY[kind] * m.capacity[r, kind] for r, kind in m.capacity)
    built += LINE_ANNUITY * sum(m.line.values())
    lost = LOST_LOAD_COST * weight * sum(m.lost.values())
    m.cost = pyo.Objective(expr=built + GAS_COST * m.gas + lost)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.stages(m, by=m.hours, size=HOURS_PER_WEEK)
    return m


def weather(
    rng: np.random.Generator, regions: int, hours: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draw the demand, and the share of each plant that can run, by region and hour."""
    hour, inland = np.arange(hours), np.linspace(0, 1, regions)[:, None]
    winter, noon = np.cos(2 * np.pi * hour / hours), -np.cos(2 * np.pi * hour / 24)

    def fronts(count: int) -> np.ndarray:
        """Return so many series of normal noise that change over about two days."""
        knots = np.arange(0, hours + 48, 48)
        return np.array([np.interp(hour, knots, rng.normal(size=len(knots))) for _ in range(count)])

    usual = rng.uniform(4, 12, (regions, 1)) * (1 + 0.1 * winter + 0.15 * noon)
    gusts = np.exp(0.6 * fronts(1) + 0.5 * fronts(regions) + 0.2 * winter)
    clear = np.clip(0.55 + 0.2 * inland + 0.15 * fronts(regions), 0.1, 0.9)
    available = {
        "wind": np.clip((0.36 - 0.2 * inland) * gusts, 0.01, 0.95),
        "solar": (clear * np.maximum(0, noon - 0.3 * winter) / 1.3).round(3),
        "gas": np.ones((regions, hours)),
    }
    return usual * rng.normal(1, 0.02, (regions, hours)), available


def main() -> None:
    parser = argparse.ArgumentParser(description="Plan plants, batteries and lines for regions.")
    parser.add_argument("weeks", type=int, nargs="?", default=12)
    parser.add_argument("--regions", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if min(arguments.weeks, arguments.regions) < 1:
        parser.error("there must be at least one week and one region")

    m = build(arguments.weeks, arguments.seed, arguments.regions)
    solver = pyo.SolverFactory("steep_ascent")
    pyo.assert_optimal_termination(solver.solve(m, tee=True))

    print("\nTo build, in GW and for batteries in GWh")
    print("  region" + "".join(f"{kind:>9}" for kind in ANNUITY))
    for r in m.regions:
        print(f"  {r:6}" + "".join(f"{m.capacity[r, kind].value:9.2f}" for kind in ANNUITY))
    for (a, b), line in m.line.items():
        print(f"  The line from {a} to {b}: {line.value:.2f} GW")
    hours = sum(any(m.lost[r, h].value > 0 for r in m.regions) for h in m.hours)
    print(f"\nHours with lost load: {hours} of {len(m.hours):,}")
    # One more tonne under the cap lowers the cost, so its price is minus the dual.
    print(f"Price of CO2: {-m.dual[m.co2]:,.2f} euros per tonne")

    m.co2_cap = m.co2_cap.value / 2
    pyo.assert_optimal_termination(solver.solve(m))
    print(f"With half the cap: {-m.dual[m.co2]:,.2f} euros per tonne")


if __name__ == "__main__":
    main()
