"""Stochastic facility location: which depots to open, before it is known what the towns will need.

Each scenario ships from the open depots, and buys in what they cannot supply. The objective mixes
the mean cost with its conditional value at risk (CVaR), which is the mean of the dearest scenarios.

    python examples/location.py [scenarios] [--caution 0.5]
"""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep

DEPOTS, TOWNS = range(14), range(32)
REGION = 400.0  # km across
HANDLING, FREIGHT, BUYING_IN = 2.0, 0.06, 70.0  # euros for a pallet; freight is for each km
WORST_SHARE = 0.1  # of the scenarios, which the CVaR is the mean of


@dataclass(frozen=True)
class Region:
    rent: list[float]  # of each depot
    room: list[float]
    delivery: list[list[float]]  # from each depot to each town
    demands: list[list[float]]  # in each scenario, of each town


def region(size: int, seed: int) -> Region:
    rng = np.random.default_rng(seed)
    sites, places = (rng.uniform(0, REGION, (len(names), 2)) for names in (DEPOTS, TOWNS))
    delivery = HANDLING + FREIGHT * np.linalg.norm(sites[:, None] - places, axis=2)
    usual = rng.uniform(30, 90, len(TOWNS))
    room = rng.uniform(0.16, 0.32, len(DEPOTS)) * usual.sum()
    rent = rng.uniform(700, 1300, len(DEPOTS)) + 1.2 * room
    demands = [
        (usual * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.3, len(TOWNS))).tolist()
        for _ in range(size)
    ]
    return Region(rent.tolist(), room.tolist(), delivery.tolist(), demands)


def build(size: int = 50, seed: int = 0, caution: float = 0.5) -> pyo.ConcreteModel:
    """Return the model over ``size`` scenarios. ``caution`` is the CVaR's weight, from 0 to 1."""
    data = region(size, seed)
    m = pyo.ConcreteModel("location")
    m.rent = pyo.Param(DEPOTS, initialize=dict(enumerate(data.rent)), mutable=True)
    m.open = pyo.Var(DEPOTS, within=pyo.Binary)
    m.scenario = pyo.Block(range(size))
    for scenario, demand in zip(m.scenario.values(), data.demands, strict=True):
        add_shipping(scenario, m.open, data.room, data.delivery, demand)

    m.mean = pyo.Expression(expr=sum(s.cost for s in m.scenario.values()) / size)
    goal = sum(m.rent[d] * m.open[d] for d in DEPOTS) + (1 - caution) * m.mean
    if caution:
        m.threshold = pyo.Var()  # at the optimum, the value at risk
        for s in m.scenario.values():
            s.excess = pyo.Var(within=pyo.NonNegativeReals)
            s.beyond = pyo.Constraint(expr=s.excess >= s.cost - m.threshold)
        excess = sum(s.excess for s in m.scenario.values())
        goal += caution * (m.threshold + excess / (WORST_SHARE * size))
    m.cost = pyo.Objective(expr=goal)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.divisions(m.scenario)
    return m


def scenarios(size: int = 50, seed: int = 0) -> Any:
    """Return the model without caution, for a solver to build one scenario at a time."""
    data = region(size, seed)

    def build_one(k: int) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.open = pyo.Var(DEPOTS, within=pyo.Binary)
        add_shipping(m, m.open, data.room, data.delivery, data.demands[k])
        m.goal = pyo.Objective(expr=sum(data.rent[d] * m.open[d] for d in DEPOTS) + m.cost)
        return m

    return steep.scenarios(build_one, range(size), shared=lambda m: [m.open])


def add_shipping(
    s: pyo.Block,
    opened: pyo.Var,
    room: list[float],
    delivery: list[list[float]],
    demand: list[float],
) -> None:
    """Fill one scenario's block."""
    s.pallets = pyo.Var(DEPOTS, TOWNS, within=pyo.NonNegativeReals)
    s.bought = pyo.Var(TOWNS, within=pyo.NonNegativeReals)
    s.served = pyo.Constraint(TOWNS)
    for t in TOWNS:
        s.served[t] = sum(s.pallets[d, t] for d in DEPOTS) + s.bought[t] == demand[t]
    s.stocked = pyo.Constraint(DEPOTS)
    for d in DEPOTS:
        s.stocked[d] = sum(s.pallets[d, t] for t in TOWNS) <= room[d] * opened[d]
    shipping = sum(delivery[d][t] * pallets for (d, t), pallets in s.pallets.items())
    s.cost = pyo.Expression(expr=shipping + BUYING_IN * sum(s.bought.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description="Choose the depots to open.")
    parser.add_argument("scenarios", type=int, nargs="?", default=50)
    parser.add_argument("--caution", type=float, default=0.5)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.scenarios < 1 or not 0 <= arguments.caution <= 1:
        parser.error("there must be at least one scenario, and the caution must lie from 0 to 1")

    m = build(arguments.scenarios, arguments.seed, arguments.caution)
    pyo.assert_optimal_termination(pyo.SolverFactory("steep_ascent").solve(m, tee=True))

    costs = [pyo.value(s.cost) for s in m.scenario.values()]
    print(f"\nOpen depots: {', '.join(str(d) for d in DEPOTS if m.open[d].value)}")
    print(f"Rent: {sum(pyo.value(m.rent[d] * m.open[d]) for d in DEPOTS):,.0f} euros")
    print(f"Shipping: {np.mean(costs):,.0f} euros in the mean, {max(costs):,.0f} at worst")


if __name__ == "__main__":
    main()
