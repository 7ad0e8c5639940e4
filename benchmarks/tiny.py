"""Very many very small divisions: shops that share a few supplies."""

import numpy as np
import pyomo.environ as pyo

import pyomo_steep as steep

GOODS = range(3)


def build(size: int = 1000, seed: int = 0) -> pyo.ConcreteModel:
    """Return the plan of ``size`` shops, each with three variables and one row of its own."""
    rng = np.random.default_rng(seed)
    demand, margin, space = rng.uniform(1, 3, (3, size, len(GOODS))).tolist()
    m = pyo.ConcreteModel("tiny")
    m.shop = pyo.Block(range(size))
    for s, shop in m.shop.items():
        shop.sell = pyo.Var(GOODS, bounds=lambda _, g, s=s: (0, demand[s][g]))
        shop.shelf = pyo.Constraint(expr=sum(space[s][g] * shop.sell[g] for g in GOODS) <= 8)
    m.supply = pyo.Constraint(
        GOODS, rule=lambda m, g: sum(shop.sell[g] for shop in m.shop.values()) <= size
    )
    m.profit = pyo.Objective(
        expr=sum(margin[s][g] * m.shop[s].sell[g] for s in m.shop for g in GOODS),
        sense=pyo.maximize,
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    steep.divisions(m.shop)
    return m
