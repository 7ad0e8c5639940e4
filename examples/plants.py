"""Plants that share company resources: a production plan coordinated by prices.

Each plant plans a year of making, stocking and selling on its own machines. All plants draw on
the same company resources, such as raw materials and energy contracts, and these are scarce.

    python examples/plants.py [plants]
"""

import argparse

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep

MONTHS = range(12)
PRODUCTS = range(10)
MACHINES = range(6)
RESOURCES = range(20)
ROUTES = ("standard", "alternative")  # two ways through the machines for each product
MACHINES_PER_ROUTE = 2
RESOURCES_PER_PRODUCT = 4
HOLDING_RATE = 0.015  # a month in stock costs this share of the list price


def build(size: int = 40, seed: int = 0) -> pyo.ConcreteModel:
    """Return the year's plan for ``size`` plants, with each plant tagged as a division."""
    rng = np.random.default_rng(seed)
    list_price = rng.uniform(60, 140, len(PRODUCTS))
    peak_month = rng.uniform(0, 12, (len(PRODUCTS), 1))
    season = 1 + 0.35 * np.cos(2 * np.pi * (np.array(MONTHS) - peak_month) / 12)

    m = pyo.ConcreteModel("plants")
    m.plant = pyo.Block(range(size))
    draws: list[list[object]] = [[] for _ in RESOURCES]
    wanted = np.zeros(len(RESOURCES))  # what meeting all demand would take
    for plant in m.plant.values():
        demand = rng.uniform(50, 150, (len(PRODUCTS), 1)) * season * rng.uniform(0.6, 1.4)
        add_plant(plant, rng, demand.tolist(), list_price)
        # Plants differ in their recipes, and each needs every resource for some product.
        recipes = rng.permutation(np.resize(RESOURCES, len(PRODUCTS) * RESOURCES_PER_PRODUCT))
        for p, recipe in zip(PRODUCTS, recipes.reshape(len(PRODUCTS), -1), strict=True):
            for r in np.unique(recipe):
                use = rng.uniform(0.5, 2.0)
                wanted[r] += use * demand[p].sum()
                draws[r] += [use * plant.make[p, way, t] for way in ROUTES for t in MONTHS]

    supply = wanted * rng.uniform(0.55, 0.62, len(RESOURCES))
    m.available = pyo.Param(RESOURCES, initialize=dict(enumerate(supply.tolist())), mutable=True)
    m.resource = pyo.Constraint(
        RESOURCES, rule=lambda m, r: pyo.quicksum(draws[r]) <= m.available[r]
    )
    m.profit = pyo.Objective(
        expr=pyo.quicksum(plant.profit for plant in m.plant.values()), sense=pyo.maximize
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.divisions(m.plant)
    return m


def add_plant(
    plant: pyo.Block, rng: np.random.Generator, demand: list[list[float]], list_price: np.ndarray
) -> None:
    """Fill one plant's block; ``demand`` is by product and month."""
    price = (list_price * rng.uniform(0.9, 1.1, len(PRODUCTS))).tolist()
    holding = (HOLDING_RATE * list_price).tolist()
    routes = [(p, way) for p in PRODUCTS for way in ROUTES]
    unit_cost = {
        (p, way): float(list_price[p]) * rng.uniform(0.4, 0.6) * (1 if way == "standard" else 1.1)
        for p, way in routes
    }
    hours: list[dict[tuple[int, str], float]] = [{} for _ in MACHINES]  # for a unit on a route
    for number, route in enumerate(routes):
        first = number % len(MACHINES)  # so that no machine is idle
        others = rng.permutation([k for k in MACHINES if k != first])
        for k in (first, *others[: MACHINES_PER_ROUTE - 1]):
            hours[k][route] = rng.uniform(0.5, 1.5)
    mean_load = float(np.mean(demand)) * len(PRODUCTS) * MACHINES_PER_ROUTE / len(MACHINES)
    open_hours = (mean_load * rng.uniform(0.55, 0.85, (len(MACHINES), len(MONTHS)))).tolist()

    plant.make = pyo.Var(PRODUCTS, ROUTES, MONTHS, within=pyo.NonNegativeReals)
    plant.stock = pyo.Var(PRODUCTS, MONTHS, within=pyo.NonNegativeReals)
    plant.sell = pyo.Var(PRODUCTS, MONTHS, bounds=lambda _, p, t: (0, demand[p][t]))

    def balance(b: pyo.Block, p: int, t: int) -> object:
        opening = b.stock[p, t - 1] if t else 0
        return opening + sum(b.make[p, way, t] for way in ROUTES) == b.sell[p, t] + b.stock[p, t]

    def machine_time(b: pyo.Block, k: int, t: int) -> object:
        return sum(h * b.make[p, way, t] for (p, way), h in hours[k].items()) <= open_hours[k][t]

    plant.balance = pyo.Constraint(PRODUCTS, MONTHS, rule=balance)
    plant.machine_time = pyo.Constraint(MACHINES, MONTHS, rule=machine_time)
    plant.profit = pyo.Expression(
        expr=sum(price[p] * sold for (p, _), sold in plant.sell.items())
        + sum(-unit_cost[p, way] * made for (p, way, _), made in plant.make.items())
        + sum(-holding[p] * held for (p, _), held in plant.stock.items())
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Plan plants that share company resources.")
    parser.add_argument("plants", type=int, nargs="?", default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.plants < 1:
        parser.error("there must be at least one plant")

    m = build(arguments.plants, arguments.seed)
    results = pyo.SolverFactory("steep_ascent").solve(m, tee=True)
    pyo.assert_optimal_termination(results)

    print(f"\nProfit for the year: {pyo.value(m.profit):,.0f}")
    print("\nThe most profitable plants\n  plant       profit   units sold   demand met")
    for plant in sorted(m.plant.values(), key=lambda plant: -pyo.value(plant.profit))[:8]:
        sold = sum(sale.value for sale in plant.sell.values())
        met = sold / sum(sale.ub for sale in plant.sell.values())
        print(f"{plant.index():7} {pyo.value(plant.profit):12,.0f} {sold:12,.0f} {met:12.0%}")
    print("\nWhat to charge plants for company resources\n  resource    available   price per unit")
    for r in RESOURCES:
        print(f"{r:10} {pyo.value(m.available[r]):12,.0f} {m.dual[m.resource[r]]:16.2f}")


if __name__ == "__main__":
    main()
