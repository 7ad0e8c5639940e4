"""Draw the picture of docs/method.md: the paths of the three step rules.

python -m docs.images.make_method
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
from matplotlib.colors import LinearSegmentedColormap

import pyomo_steep as steep

# For each market: what a unit of each capacity can supply, its demand, and its price.
MARKETS = [
    ((1.0, 0.1), 2.0, 2.0),
    ((0.1, 1.0), 1.5, 2.5),
    ((1.0, 0.8), 6.0, 1.5),
    ((0.3, 1.0), 4.5, 2.5),
    ((1.0, 0.3), 7.0, 2.0),
    ((1.0, 0.5), 10.5, 2.5),
    ((0.2, 1.0), 8.0, 0.5),
]
COSTS = (2.0, 2.2)
COLOURS = {"breakpoint": "#2f86cf", "line_search": "#e8791e", "box": "#2aa775"}
GROUND = LinearSegmentedColormap.from_list("ground", ["#a8a8a8", "#ffffff"])
VIEW = (10.5, 7.0)


def build() -> pyo.ConcreteModel:
    """Return a model in which two shared capacities supply several markets."""
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(range(2), within=pyo.NonNegativeReals)
    capacities = list(m.capacity.values())
    m.market = pyo.Block(range(len(MARKETS)))
    for market, (supply, demand, price) in zip(m.market.values(), MARKETS, strict=True):
        market.sales = pyo.Var(bounds=(0, demand))
        market.supply = pyo.Constraint(expr=market.sales <= np.dot(supply, capacities))
        market.revenue = pyo.Expression(expr=price * market.sales)
    revenue = sum(market.revenue for market in m.market.values())
    m.profit = pyo.Objective(expr=revenue - np.dot(COSTS, capacities), sense=pyo.maximize)
    steep.divisions(m.market)
    return m


def path(step: str) -> np.ndarray:
    """Return the capacities after each round, by stopping a fresh solve there."""
    points = []
    while True:
        m, solver = build(), pyo.SolverFactory("steep_ascent")
        options = {"method": "resource", "step": step, "absorb": False}
        results = solver.solve(m, iteration_limit=len(points) + 1, **options)
        points.append([variable.value for variable in m.capacity.values()])
        if pyo.check_optimal_termination(results):
            return np.array(points)


def main() -> None:
    grid = np.stack(np.meshgrid(*(np.linspace(0, end, 400) for end in VIEW)), axis=-1)
    revenues = [price * np.minimum(demand, grid @ supply) for supply, demand, price in MARKETS]
    plane = grid[..., 0], grid[..., 1]
    figure, axes = plt.subplots(1, 3, figsize=(10, 2.8), sharey=True, layout="constrained")
    for ax, (step, colour) in zip(axes, COLOURS.items(), strict=True):
        ax.contourf(*plane, sum(revenues) - grid @ COSTS, 24, cmap=GROUND)
        for supply, demand, _ in MARKETS:
            ax.contour(*plane, grid @ supply, [demand], colors="#555555", linewidths=0.5)
        points = path(step)
        ax.plot(*points.T, "o-", color=colour, markersize=4, clip_on=False, zorder=3)
        ax.plot(*points[-1], "*", color="black", markersize=10, zorder=4)
        ax.set_title(f"{step}: {len(points)} rounds", fontsize="medium")
        ax.set(xlabel="first capacity", aspect="equal")
    axes[0].set(ylabel="second capacity")
    figure.savefig(Path(__file__).with_name("method.png"), dpi=110, facecolor="white")


if __name__ == "__main__":
    main()
