"""An island's power system over three decades, as the input files of Switch.

It needs the package `switch_model`. This script only writes the case, which Switch's own command
then solves. The model has no tag, so its days are detected.

    python examples/switch_island.py island [days]
    cd island
    python -m pyomo_steep -m switch_model.main solve --solver steep_ascent
"""

import csv
import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

MODULES = """timescales financials balancing.load_zones energy_sources.properties
generators.core.build generators.core.dispatch generators.core.no_commit
energy_sources.fuel_costs.simple generators.extensions.storage reporting"""
PERIODS = (2030, 2040, 2050)
# Each technology has an energy source, a heat rate, a cost for each MW and one for each MWh stored.
PLANTS = {
    "turbine": ("gas", 9, 9e5, "."),
    "solar": ("sun", ".", 7e5, "."),
    "wind": ("air", ".", 15e5, "."),
    "battery": ("power", ".", 2e5, 15e4),
}
VARIABLE = ("solar", "wind")


def tables(days: int) -> dict[str, tuple[str, Iterable[Iterable[Any]]]]:
    rng, series = np.random.default_rng(0), list(product(PERIODS, range(days)))
    points = list(enumerate(product(PERIODS, range(days), range(24))))
    sun = np.outer(rng.uniform(0.3, 1, days), np.maximum(0, -np.cos(np.pi * np.arange(24) / 12)))
    yields = {"solar": sun, "wind": rng.uniform(0, 0.8, (days, 24))}
    return {
        "periods": ("INVESTMENT_PERIOD period_start period_end", [(p, p, p + 9) for p in PERIODS]),
        "timeseries": (
            "TIMESERIES ts_period ts_duration_of_tp ts_num_tps ts_scale_to_period",
            [(f"{p}_{day}", p, 1, 24, 3652.5 / days) for p, day in series],
        ),
        "timepoints": (
            "timepoint_id timestamp timeseries",
            [(t, f"{p}_{day}_{hour}", f"{p}_{day}") for t, (p, day, hour) in points],
        ),
        "financials": ("base_financial_year interest_rate discount_rate", [(2030, 0.06, 0.04)]),
        "load_zones": ("LOAD_ZONE", [("island",)]),
        "loads": (
            "LOAD_ZONE TIMEPOINT zone_demand_mw",
            [("island", t, p - 1950 + 20 * np.sin((h - 8) / 4)) for t, (p, _, h) in points],
        ),
        "fuels": ("fuel co2_intensity upstream_co2_intensity", [("gas", 0.053, 0)]),
        "non_fuel_energy_sources": ("energy_source", [("sun",), ("air",), ("power",)]),
        "fuel_cost": (
            "load_zone fuel period fuel_cost",
            [("island", "gas", p, 12) for p in PERIODS],
        ),
        "gen_info": (
            "GENERATION_PROJECT gen_tech gen_load_zone gen_connect_cost_per_mw gen_max_age "
            "gen_is_variable gen_is_baseload gen_variable_om gen_energy_source "
            "gen_full_load_heat_rate gen_storage_efficiency",
            [
                (
                    g,
                    g,
                    "island",
                    0,
                    25,
                    int(g in VARIABLE),
                    0,
                    1,
                    source,
                    heat,
                    "." if mwh == "." else 0.9,
                )
                for g, (source, heat, _, mwh) in PLANTS.items()
            ],
        ),
        "gen_build_costs": (
            "GENERATION_PROJECT build_year gen_overnight_cost gen_fixed_om "
            "gen_storage_energy_overnight_cost",
            [(g, p, mw, 0, mwh) for g, (_, _, mw, mwh) in PLANTS.items() for p in PERIODS],
        ),
        "variable_capacity_factors": (
            "GENERATION_PROJECT timepoint gen_max_capacity_factor",
            [(g, t, round(yields[g][d, h], 3)) for g in VARIABLE for t, (_, d, h) in points],
        ),
    }


def write(folder: Path, days: int = 52) -> None:
    inputs = folder / "inputs"
    inputs.mkdir(parents=True)
    modules = ["switch_model", *(f"switch_model.{name}" for name in MODULES.split())]
    (inputs / "modules.txt").write_text("\n".join(modules))
    (inputs / "switch_inputs_version.txt").write_text("2.0.9")
    for name, (header, rows) in tables(days).items():
        with open(inputs / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])


if __name__ == "__main__":
    write(Path(sys.argv[1]), *map(int, sys.argv[2:3]))
