"""What a planner asks of the model of regions after its first solve, one question after another."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo


def _tighten_the_cap(m: Any) -> None:
    m.co2_cap = pyo.value(m.co2_cap) / 2


def _raise_the_gas_price(m: Any) -> None:
    m.gas_price = 1.5 * pyo.value(m.gas_price)


def _minimise_wind(m: Any) -> None:
    m.budget = pyo.Constraint(expr=m.total_cost <= 1.05 * pyo.value(m.total_cost))
    m.cost.deactivate()
    m.wind = pyo.Objective(expr=sum(m.cap[region, "wind"] for region in m.R))


QUESTIONS: dict[str, Callable[[Any], None]] = {
    "A tighter CO2 cap": _tighten_the_cap,
    "A new gas price": _raise_the_gas_price,
    "The least wind within 5% of the cost": _minimise_wind,
}
