"""Capacity expansion of a power system: weeks of operation that share what is built.

Three zones choose how much gas, wind, solar, battery and line capacity to build. Sample weeks,
spread over the seasons, then run hour by hour on that capacity. Units are GW, GWh and thousands
of euros, so a price reads as euros per MWh.

    python examples/expansion.py [weeks]
"""

import argparse

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep

HOURS = range(168)
WEEKS_PER_YEAR = 52
ZONES = ("north", "centre", "south")
# The zones form a ring, and each line is named after the zone that it starts from.
NEXT = {"north": "centre", "centre": "south", "south": "north"}
PREVIOUS = {end: start for start, end in NEXT.items()}

MEAN_DEMAND = {"north": 6.0, "centre": 12.0, "south": 8.0}
MEAN_WIND = {"north": 0.42, "centre": 0.28, "south": 0.22}  # shares of capacity
NOON_SUN = {"north": 0.45, "centre": 0.58, "south": 0.75}
GAS_COST = {"north": 105.0, "centre": 95.0, "south": 115.0}  # fuel and carbon, per MWh
ANNUAL_COST = {"gas": 70e3, "wind": 135e3, "solar": 50e3, "battery": 65e3, "line": 35e3}  # per GW
LOST_LOAD_COST = 3000.0
BATTERY_HOURS = 4
BATTERY_EFFICIENCY = 0.94  # each way
LINE_EFFICIENCY = 0.97

Profiles = dict[str, list[float]]  # for each zone, a value for each hour


def build(size: int = 8, seed: int = 0) -> pyo.ConcreteModel:
    """Return the model over ``size`` sample weeks, with each week tagged as a division."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel("expansion")
    m.annual_cost = pyo.Param(list(ANNUAL_COST), initialize=ANNUAL_COST, mutable=True)
    m.capacity = pyo.Var(list(ANNUAL_COST), ZONES, within=pyo.NonNegativeReals)

    m.week = pyo.Block(range(size))
    for w, week in m.week.items():
        add_week(week, m.capacity, *weather(rng, winter=np.cos(2 * np.pi * w / size)))

    m.investment = pyo.Expression(
        expr=sum(m.annual_cost[kind] * built for (kind, _), built in m.capacity.items())
    )
    # The objective is the cost of the sample weeks, with their share of the investment.
    m.cost = pyo.Objective(
        expr=size / WEEKS_PER_YEAR * m.investment + sum(week.cost for week in m.week.values())
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.divisions(m.week)
    return m


def weather(rng: np.random.Generator, winter: float) -> tuple[Profiles, Profiles, Profiles]:
    """Draw a week's demand, wind and sun; ``winter`` runs from -1 in July to 1 in January."""
    hour = np.array(HOURS)
    daily = 1 - 0.2 * np.cos(2 * np.pi * (hour - 3) / 24)
    weekend = np.where(hour >= 5 * 24, 0.88, 1.0)
    daylight = np.maximum(0, -np.cos(2 * np.pi * hour / 24) - 0.25 * winter).round(3)

    def fronts() -> np.ndarray:
        """Return standard normal noise that changes over about a day."""
        days = rng.normal(size=8)
        return np.asarray(np.interp(hour / 24, np.arange(8), days))

    common = fronts()
    demand, wind, sun = {}, {}, {}
    for z in ZONES:
        noise = rng.normal(1, 0.02, len(hour))
        demand[z] = (MEAN_DEMAND[z] * (1 + 0.12 * winter) * daily * weekend * noise).tolist()
        gusts = np.exp(0.6 * common + 0.5 * fronts() + rng.normal(-0.2, 0.08, len(hour)))
        wind[z] = np.clip(MEAN_WIND[z] * (1 + 0.25 * winter) * gusts, 0.01, 0.95).tolist()
        clear = np.clip(0.85 + 0.2 * fronts(), 0.25, 1)
        sun[z] = (NOON_SUN[z] * daylight * clear).tolist()
    return demand, wind, sun


def add_week(
    week: pyo.Block, capacity: pyo.Var, demand: Profiles, wind: Profiles, sun: Profiles
) -> None:
    """Fill one week's block with the hourly dispatch."""
    for name in ("gas", "renewable", "charge", "discharge", "level", "forward", "backward", "shed"):
        week.add_component(name, pyo.Var(ZONES, HOURS, within=pyo.NonNegativeReals))

    def balance(b: pyo.Block, z: str, h: int) -> object:
        supply = b.gas[z, h] + b.renewable[z, h] + b.discharge[z, h] - b.charge[z, h]
        arriving = LINE_EFFICIENCY * (b.forward[PREVIOUS[z], h] + b.backward[z, h])
        leaving = b.forward[z, h] + b.backward[PREVIOUS[z], h]
        return supply + arriving - leaving + b.shed[z, h] == demand[z][h]

    def storage(b: pyo.Block, z: str, h: int) -> object:
        before = b.level[z, (h - 1) % len(HOURS)]  # the week ends as it began
        gain = BATTERY_EFFICIENCY * b.charge[z, h] - b.discharge[z, h] / BATTERY_EFFICIENCY
        return b.level[z, h] == before + gain

    def gas_limit(b: pyo.Block, z: str, h: int) -> object:
        return b.gas[z, h] <= capacity["gas", z]

    def renewable_limit(b: pyo.Block, z: str, h: int) -> object:
        offered = wind[z][h] * capacity["wind", z] + sun[z][h] * capacity["solar", z]
        return b.renewable[z, h] <= offered

    def power_limit(b: pyo.Block, z: str, h: int) -> object:
        return b.charge[z, h] + b.discharge[z, h] <= capacity["battery", z]

    def energy_limit(b: pyo.Block, z: str, h: int) -> object:
        return b.level[z, h] <= BATTERY_HOURS * capacity["battery", z]

    def line_limit(b: pyo.Block, z: str, h: int) -> object:
        return b.forward[z, h] + b.backward[z, h] <= capacity["line", z]

    limits = (gas_limit, renewable_limit, power_limit, energy_limit, line_limit)
    for rule in (balance, storage, *limits):
        week.add_component(rule.__name__, pyo.Constraint(ZONES, HOURS, rule=rule))
    week.cost = pyo.Expression(
        expr=sum(GAS_COST[z] * burnt for (z, _), burnt in week.gas.items())
        + sum(LOST_LOAD_COST * shed for shed in week.shed.values())
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Choose the capacities of a power system.")
    parser.add_argument("weeks", type=int, nargs="?", default=8)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.weeks < 1:
        parser.error("there must be at least one week")

    m = build(arguments.weeks, arguments.seed)
    # Without a named directive, a model of this size would get Newton steps.
    results = pyo.SolverFactory("steep_ascent").solve(m, method="resource", tee=True)
    pyo.assert_optimal_termination(results)

    yearly = pyo.value(m.cost) * WEEKS_PER_YEAR / arguments.weeks
    print(f"\nCost of a year: {yearly / 1e3:,.0f} million euros,", end=" ")
    print(f"of which {pyo.value(m.investment) / 1e3:,.0f} million for capacity")
    print(f"\n{'GW to build':22}" + "".join(f"{z:>10}" for z in ZONES))
    for kind in ANNUAL_COST:
        label = "line to the next zone" if kind == "line" else kind
        print(f"{label:22}" + "".join(f"{abs(m.capacity[kind, z].value):10.2f}" for z in ZONES))
    prices = np.array(
        [[m.dual[week.balance[z, h]] for week in m.week.values() for h in HOURS] for z in ZONES]
    )
    print(f"\n{'Price, euros per MWh':22}" + "".join(f"{z:>10}" for z in ZONES))
    for label, values in (("mean", prices.mean(axis=1)), ("highest", prices.max(axis=1))):
        print(f"{label:22}" + "".join(f"{value:10.1f}" for value in values))
    shed = sum(shed.value for week in m.week.values() for shed in week.shed.values())
    print(f"\nDemand not served in the {arguments.weeks} weeks: {abs(shed):.1f} GWh")


if __name__ == "__main__":
    main()
