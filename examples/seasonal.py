"""Capacity expansion with seasonal storage: a year of hours under a cap on CO2.

A region chooses what to build for its power and heat, and runs it hour by hour from January.
Hydrogen and a heat pit carry energy from one season to another, and all demand must be met. Units
are GW, GWh, thousands of tonnes and thousands of euros, so prices read as euros per MWh or tonne.
With fewer than 52 weeks, the seasons pass faster and each hour stands for several.

    python examples/seasonal.py [weeks]
"""

import argparse
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep


class Store(NamedTuple):
    retention: float  # the share of its content that is left after an hour
    seasonal: bool


class Year(NamedTuple):
    """A value for each hour."""

    power_demand: list[float]
    heat_demand: list[float]
    wind: list[float]  # shares of capacity
    sun: list[float]
    cop: list[float]  # the heat pump's heat for each unit of power


HOURS_PER_WEEK = 168
WEEKS_PER_YEAR = 52
# For each GW of a plant's output, or of the electrolyser's input.
PLANT_COST = {
    "wind": 135e3,
    "solar": 45e3,
    "gas_turbine": 70e3,
    "electrolyser": 55e3,
    "hydrogen_turbine": 65e3,
    "heat_pump": 60e3,
    "gas_boiler": 8e3,
}
STORE_COST = {"battery": 14e3, "hydrogen_store": 60.0, "heat_store": 90.0}  # for each GWh
STORES = {
    "battery": Store(1.0, seasonal=False),
    "hydrogen_store": Store(1.0, seasonal=True),
    "heat_store": Store(0.9999, seasonal=True),
}
EFFICIENCY = {
    "gas_turbine": 0.55,
    "gas_boiler": 0.92,
    "electrolyser": 0.68,
    "hydrogen_turbine": 0.55,
    "battery": 0.94,  # each way
}
BATTERY_HOURS = 4
MEAN_POWER_DEMAND = 10.0
MEAN_HEAT_DEMAND = 6.0
GAS_PRICE = 35.0  # per MWh of fuel
GAS_CO2 = 0.2  # tonnes per MWh of fuel
CO2_CAP = 1000.0  # thousands of tonnes a year; on gas alone, the region would emit about 43,000


def build(size: int = WEEKS_PER_YEAR, seed: int = 0) -> pyo.ConcreteModel:
    """Return the plan for a year of ``size`` weeks, with each week tagged as a stage."""
    year = weather(np.random.default_rng(seed), size)
    weight = WEEKS_PER_YEAR / size  # the hours of a full year that each hour stands for
    annual_cost = PLANT_COST | STORE_COST

    m = pyo.ConcreteModel("seasonal")
    m.hours = pyo.Set(initialize=range(size * HOURS_PER_WEEK))
    m.plants = pyo.Set(initialize=list(PLANT_COST))
    m.stores = pyo.Set(initialize=list(STORES))
    m.co2_cap = pyo.Param(initialize=CO2_CAP, mutable=True)

    m.capacity = pyo.Var(list(annual_cost), within=pyo.NonNegativeReals)
    m.run = pyo.Var(m.plants, m.hours, within=pyo.NonNegativeReals)
    m.level = pyo.Var(m.stores, m.hours, within=pyo.NonNegativeReals)
    m.charge = pyo.Var(m.hours, within=pyo.NonNegativeReals)
    m.discharge = pyo.Var(m.hours, within=pyo.NonNegativeReals)
    m.heat_stored = pyo.Var(m.hours)  # negative while the pit gives heat

    def power(m: pyo.Block, h: int) -> object:
        made = sum(m.run[p, h] for p in ("wind", "solar", "gas_turbine", "hydrogen_turbine"))
        used = m.run["electrolyser", h] + m.run["heat_pump", h] / year.cop[h]
        return made - used + m.discharge[h] - m.charge[h] == year.power_demand[h]

    def heat(m: pyo.Block, h: int) -> object:
        made = m.run["heat_pump", h] + m.run["gas_boiler", h]
        return made - m.heat_stored[h] == year.heat_demand[h]

    def storage(m: pyo.Block, s: str, h: int) -> object:
        if s == "battery":
            gain = EFFICIENCY[s] * m.charge[h] - m.discharge[h] / EFFICIENCY[s]
        elif s == "hydrogen_store":
            burnt = m.run["hydrogen_turbine", h] / EFFICIENCY["hydrogen_turbine"]
            gain = EFFICIENCY["electrolyser"] * m.run["electrolyser", h] - burnt
        else:
            gain = m.heat_stored[h]
        span = weight if STORES[s].seasonal else 1
        before = m.level[s, m.hours.prevw(h)]  # the year ends as it began
        return m.level[s, h] == STORES[s].retention ** span * before + span * gain

    def plant_limit(m: pyo.Block, p: str, h: int) -> object:
        available = {"wind": year.wind[h], "solar": year.sun[h]}.get(p, 1)
        return m.run[p, h] <= available * m.capacity[p]

    def store_limit(m: pyo.Block, s: str, h: int) -> object:
        return m.level[s, h] <= m.capacity[s]

    def battery_limit(m: pyo.Block, h: int) -> object:
        return m.charge[h] + m.discharge[h] <= m.capacity["battery"] / BATTERY_HOURS

    m.power = pyo.Constraint(m.hours, rule=power)
    m.heat = pyo.Constraint(m.hours, rule=heat)
    m.storage = pyo.Constraint(m.stores, m.hours, rule=storage)
    m.plant_limit = pyo.Constraint(m.plants, m.hours, rule=plant_limit)
    m.store_limit = pyo.Constraint(m.stores, m.hours, rule=store_limit)
    m.battery_limit = pyo.Constraint(m.hours, rule=battery_limit)

    burners = ("gas_turbine", "gas_boiler")
    m.gas = pyo.Expression(
        expr=sum(weight / EFFICIENCY[p] * m.run[p, h] for p in burners for h in m.hours)
    )
    m.co2 = pyo.Constraint(expr=GAS_CO2 * m.gas <= m.co2_cap)
    m.investment = pyo.Expression(
        expr=sum(annual_cost[kind] * built for kind, built in m.capacity.items())
    )
    m.cost = pyo.Objective(expr=m.investment + GAS_PRICE * m.gas)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.stages(m, by=m.hours, size=HOURS_PER_WEEK)
    return m


def weather(rng: np.random.Generator, weeks: int) -> Year:
    """Draw a year whose seasons pass in this many weeks."""
    hour = np.arange(weeks * HOURS_PER_WEEK)
    winter = np.cos(2 * np.pi * hour / len(hour))  # from -1 in July to 1 in January
    night = np.cos(2 * np.pi * (hour - 3) / 24)

    def fronts(days: int) -> np.ndarray:
        """Return normal noise that changes over about this many days."""
        knots = np.arange(0, len(hour) + 24 * days, 24 * days)
        return np.asarray(np.interp(hour, knots, rng.normal(size=len(knots))))

    celsius = 10 - 9 * winter - 3 * night + 3.5 * fronts(4)
    heating = 2 + np.maximum(0, 15 - celsius)  # hot water is needed all year
    weekend = np.where(hour % HOURS_PER_WEEK >= 5 * 24, 0.88, 1.0)
    activity = (1 + 0.1 * winter) * (1 - 0.2 * night) * weekend * rng.normal(1, 0.02, len(hour))
    gusts = np.exp(0.6 * fronts(3) + 0.5 * fronts(1) + rng.normal(-0.2, 0.08, len(hour)))
    daylight = np.maximum(0, -np.cos(2 * np.pi * hour / 24) - 0.35 * winter)
    clear = np.clip(0.8 - 0.15 * winter + 0.2 * fronts(1), 0.2, 1)
    return Year(
        power_demand=(MEAN_POWER_DEMAND * activity / activity.mean()).tolist(),
        heat_demand=(MEAN_HEAT_DEMAND * heating / heating.mean()).tolist(),
        wind=np.clip(0.3 * (1 + 0.2 * winter) * gusts, 0.01, 0.95).tolist(),
        sun=(0.55 * daylight * clear).round(3).tolist(),
        cop=np.clip(2.6 + 0.06 * celsius, 1.5, 4.5).tolist(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Plan power, heat and storage for a year.")
    parser.add_argument("weeks", type=int, nargs="?", default=WEEKS_PER_YEAR)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.weeks < 1:
        parser.error("there must be at least one week")

    m = build(arguments.weeks, arguments.seed)
    results = pyo.SolverFactory("steep_ascent").solve(m, tee=True)
    pyo.assert_optimal_termination(results)

    print(f"\nCost of a year: {pyo.value(m.cost) / 1e3:,.0f} million euros,", end=" ")
    print(f"of which {pyo.value(m.investment) / 1e3:,.0f} million for capacity")
    print("\nTo build")
    for kind, built in m.capacity.items():
        unit = "GWh" if kind in STORES else "GW"
        print(f"  {kind.replace('_', ' '):18}{abs(built.value):10,.2f} {unit}")
    print(f"\nCO2: {GAS_CO2 * pyo.value(m.gas):,.0f} of {m.co2_cap.value:,.0f} thousand tonnes")
    # One more tonne under the cap lowers the cost, so its price is minus the dual.
    print(f"Price of CO2: {-m.dual[m.co2]:,.2f} euros per tonne")


if __name__ == "__main__":
    main()
