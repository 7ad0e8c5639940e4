"""A village's power supply in FINE, with solar panels, a battery and the grid.

It needs the package `fine`. The model has no tag, so its stages are detected.

    python examples/fine_village.py [days]
"""

import sys
from typing import Any

import fine
import numpy as np
import pandas as pd

import pyomo_steep  # noqa: F401  (registers the solver)


def build(days: int = 28) -> Any:
    hour = np.arange(24 * days)
    clear = np.repeat(np.random.default_rng(0).uniform(0.3, 1, days), 24)
    sun = clear * np.maximum(0, -np.cos(2 * np.pi * hour / 24)).round(3)
    demand = 1 - 0.3 * np.cos(2 * np.pi * (hour - 6) / 24)
    system = fine.EnergySystemModel(
        locations={"village"},
        commodities={"power"},
        commodityUnitsDict={"power": "MW"},
        numberOfTimeSteps=len(hour),
        costUnit="kEuro",
        verboseLogLevel=2,
    )
    power = {"esM": system, "commodity": "power"}
    bought, given = {"hasCapacityVariable": True, **power}, {"hasCapacityVariable": False, **power}
    solar, used = pd.DataFrame({"village": sun}), pd.DataFrame({"village": demand})
    system.add(fine.Source(name="solar", operationRateMax=solar, investPerCapacity=600, **bought))
    system.add(fine.Storage(name="battery", chargeEfficiency=0.9, investPerCapacity=150, **bought))
    system.add(fine.Source(name="grid", commodityCost=0.2, **given))
    system.add(fine.Sink(name="homes", operationRateFix=used, **given))
    return system


def main() -> None:
    system = build(*map(int, sys.argv[1:2]))
    system.optimize(solver="steep_ascent")
    print(f"Cost of a year: {system.objectiveValue:,.1f} thousand euros")


if __name__ == "__main__":
    main()
