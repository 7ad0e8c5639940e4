"""Hydro-thermal scheduling: weeks joined by the water that they leave to each other.

Six reservoirs in cascade and nine thermal units with ramp limits serve three zones, hour by hour
from the first week of January. Water is counted in cubic hectometres (hm3), power in MW and money
in euros.

    python examples/hydro.py [weeks]
"""

import argparse
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep


class Reservoir(NamedTuple):
    zone: str
    volume: float  # hm3
    inflow: float  # the year's mean from its own catchment, hm3 an hour
    max_release: float  # through the turbines, hm3 an hour
    energy: float  # MWh for each hm3


class Unit(NamedTuple):
    zone: str
    capacity: float  # MW
    ramp: float  # MW an hour
    cost: float  # euros per MWh


HOURS = range(168)
WEEKS_PER_YEAR = 52
MEAN_DEMAND = {"hills": 500.0, "valley": 1000.0, "coast": 1300.0}
LINES = {("hills", "valley"): 350.0, ("valley", "coast"): 300.0, ("hills", "coast"): 150.0}
# From the source to the sea: each reservoir empties into the next.
RESERVOIRS = {
    "glacier": Reservoir("hills", 900, 0.30, 0.75, 700),
    "tarn": Reservoir("hills", 250, 0.12, 0.95, 450),
    "gorge": Reservoir("hills", 60, 0.08, 1.10, 350),
    "lake": Reservoir("valley", 700, 0.25, 1.70, 250),
    "meadow": Reservoir("valley", 90, 0.10, 1.80, 150),
    "weir": Reservoir("coast", 25, 0.10, 1.90, 90),
}
UPSTREAM = dict(zip(list(RESERVOIRS)[1:], RESERVOIRS, strict=False))
UNITS = {
    "biomass": Unit("hills", 150, 20, 48),
    "hills_gas": Unit("hills", 200, 90, 92),
    "hills_peaker": Unit("hills", 100, 80, 170),
    "lignite": Unit("valley", 550, 35, 36),
    "valley_gas": Unit("valley", 400, 130, 78),
    "valley_peaker": Unit("valley", 200, 160, 150),
    "coal": Unit("coast", 800, 70, 52),
    "coast_gas": Unit("coast", 600, 180, 72),
    "coast_peaker": Unit("coast", 300, 240, 135),
}
LOST_LOAD_COST = 3000.0
OPENING_FILL = 0.6


def build(size: int = 8, seed: int = 0) -> pyo.ConcreteModel:
    """Return the schedule for ``size`` weeks, with each week tagged as a stage."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel("hydro")
    m.week = pyo.Block(range(size))
    for w, week in m.week.items():
        add_week(week, m.week[w - 1] if w else None, rng, 2 * np.pi * w / WEEKS_PER_YEAR)

    # Without a floor at the end, the plan would leave every reservoir empty.
    m.closing_fill = pyo.Param(initialize=OPENING_FILL, mutable=True)
    for r, reservoir in RESERVOIRS.items():
        m.week[size - 1].level[r, HOURS[-1]].setlb(m.closing_fill * reservoir.volume)
    m.cost = pyo.Objective(expr=sum(week.cost for week in m.week.values()))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.stages(m.week)
    return m


def add_week(
    week: pyo.Block, last_week: pyo.Block | None, rng: np.random.Generator, season: float
) -> None:
    """Fill one week's block; ``season`` is the time of year as an angle."""
    hour = np.array(HOURS)
    shape = (1 - 0.22 * np.cos(2 * np.pi * (hour - 3) / 24)) * np.where(hour >= 5 * 24, 0.87, 1)
    shape *= (1 + 0.15 * np.cos(season)) * rng.normal(1, 0.03)
    demand = {
        z: (mean * shape * rng.normal(1, 0.02, len(hour))).tolist()
        for z, mean in MEAN_DEMAND.items()
    }
    wetness = np.exp(0.9 * np.cos(season - 2.6) - 0.2) * rng.lognormal(0, 0.25)  # melt in June
    inflow = {
        r: (reservoir.inflow * wetness * rng.lognormal(0, 0.15, 7).repeat(24)).tolist()
        for r, reservoir in RESERVOIRS.items()
    }
    fuel_cost = {u: unit.cost * rng.normal(1, 0.04) for u, unit in UNITS.items()}

    reservoirs, units = list(RESERVOIRS), list(UNITS)
    week.level = pyo.Var(reservoirs, HOURS, bounds=lambda _, r, h: (0, RESERVOIRS[r].volume))
    week.release = pyo.Var(reservoirs, HOURS, bounds=lambda _, r, h: (0, RESERVOIRS[r].max_release))
    week.spill = pyo.Var(reservoirs, HOURS, within=pyo.NonNegativeReals)
    week.output = pyo.Var(units, HOURS, bounds=lambda _, u, h: (0, UNITS[u].capacity))
    week.flow = pyo.Var(list(LINES), HOURS, bounds=lambda _, a, b, h: (-LINES[a, b], LINES[a, b]))
    week.shed = pyo.Var(list(MEAN_DEMAND), HOURS, bounds=lambda _, z, h: (0, demand[z][h]))

    def water(b: pyo.Block, r: str, h: int) -> object:
        if h:
            before = b.level[r, h - 1]
        elif last_week is not None:
            before = last_week.level[r, HOURS[-1]]
        else:
            before = OPENING_FILL * RESERVOIRS[r].volume
        above = b.release[UPSTREAM[r], h] + b.spill[UPSTREAM[r], h] if r in UPSTREAM else 0
        return b.level[r, h] - before + b.release[r, h] + b.spill[r, h] - above == inflow[r][h]

    def ramp(b: pyo.Block, u: str, h: int) -> object:
        if h:
            before = b.output[u, h - 1]
        elif last_week is not None:
            before = last_week.output[u, HOURS[-1]]
        else:
            return pyo.Constraint.Skip
        return (-UNITS[u].ramp, b.output[u, h] - before, UNITS[u].ramp)

    def balance(b: pyo.Block, z: str, h: int) -> object:
        hydro = sum(dam.energy * b.release[r, h] for r, dam in RESERVOIRS.items() if dam.zone == z)
        thermal = sum(b.output[u, h] for u, unit in UNITS.items() if unit.zone == z)
        arriving = sum(b.flow[start, end, h] for start, end in LINES if end == z)
        leaving = sum(b.flow[start, end, h] for start, end in LINES if start == z)
        return hydro + thermal + arriving - leaving + b.shed[z, h] == demand[z][h]

    week.water = pyo.Constraint(reservoirs, HOURS, rule=water)
    week.ramp = pyo.Constraint(units, HOURS, rule=ramp)
    week.balance = pyo.Constraint(list(MEAN_DEMAND), HOURS, rule=balance)
    week.cost = pyo.Expression(
        expr=sum(fuel_cost[u] * output for (u, _), output in week.output.items())
        + sum(LOST_LOAD_COST * shed for shed in week.shed.values())
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Schedule reservoirs and thermal units.")
    parser.add_argument("weeks", type=int, nargs="?", default=8)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.weeks < 1:
        parser.error("there must be at least one week")

    m = build(arguments.weeks, arguments.seed)
    # Without a named directive, a model of this size would get Newton steps.
    results = pyo.SolverFactory("steep_ascent").solve(m, method="trajectory", tee=True)
    pyo.assert_optimal_termination(results)

    print(f"\nCost of fuel and lost load: {pyo.value(m.cost) / 1e6:,.2f} million euros")
    last = HOURS[-1]
    print("\nReservoirs at the end of each week: how full, and the water's value in euros per hm3")
    print("week" + "".join(f"{r:>16}" for r in RESERVOIRS))
    for w, week in m.week.items():
        # One more hm3 of inflow lowers the cost, so the water's value is minus the dual.
        cells = (
            f"{week.level[r, last].value / dam.volume:6.0%}{-m.dual[week.water[r, last]]:10,.0f}"
            for r, dam in RESERVOIRS.items()
        )
        print(f"{w + 1:4}" + "".join(cells))
    print("\nMean price of power, euros per MWh")
    for z in MEAN_DEMAND:
        price = np.mean([m.dual[week.balance[z, h]] for week in m.week.values() for h in HOURS])
        print(f"  {z:8}{price:8.1f}")


if __name__ == "__main__":
    main()
