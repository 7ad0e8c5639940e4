"""A folder of public LPs with their partitions. It is not part of this repository."""

import importlib.util
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition

USUAL_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "corpus"
TWO_STAGE = ("storm", "ssn", "20term")  # these can be sampled at any size

NARROW, ENERGY, OTHER = GROUPS = ("narrow", "energy", "other")
# The large LPs of each group, in the order of its table. All others are in the last group.
_MEMBERS = {
    NARROW: (
        "pypsa_stochastic",
        "pypsa_model_energy",
        "oemof_district_heat",
        "oemof_storage_invest",
        "fine_1node",
        "oemof_seasonal_quarter",
        "oemof_seasonal_year",
        "pypsa_genx_3zone",
        "calliope_national",
        "pypsa_rts_73bus",
    ),
    ENERGY: (
        "switch_colombia",
        "switch_menorca",
        "switch_shanxi",
        "sdom_exchange",
        "sdom_california_solar",
        "opentepes_9n",
        "opentepes_ssep",
        "fine_8region",
        "fine_8region_2184h",
        "urbs_3site",
        "temoa_us_national",
    ),
}


@dataclass(frozen=True)
class Corpus:
    folder: Path = USUAL_FOLDER

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("instances/*.npz"))

    def large_names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("large/*.npz"))

    def group(self, group: str) -> list[str]:
        """Return the names of a group's large LPs, as far as the folder has them."""
        at_hand = self.large_names()
        if group == OTHER:
            return [name for name in at_hand if not any(name in of for of in _MEMBERS.values())]
        return [name for name in _MEMBERS[group] if name in at_hand]

    def load(self, name: str) -> Any:
        kind = "large" if name in self.large_names() else "instances"
        return self._reader().load(self.folder / kind / f"{name}.npz")

    def sample(self, name: str, scenarios: int, seed: int) -> Any:
        return self._reader().sample(self.folder / "two_stage" / f"{name}.npz", scenarios, seed)

    @property
    def regions_script(self) -> Path:
        """Return the Pyomo model of several regions that comes with the folder."""
        return self.folder.parent / "models" / "regions.py"

    def _reader(self) -> Any:
        """Return the module that comes with the folder and reads its files."""
        return imported(self.folder / "corpus.py")


def imported(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"shared_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def arrays(instance: Any) -> tuple[LinearProgram, Partition]:
    matrix = instance.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows = instance.row_lower, instance.row_upper
    columns = instance.col_lower, instance.col_upper
    program = LinearProgram(instance.c, matrix, *rows, *columns, instance.offset, instance.sense)
    parts = instance.col_block.astype(np.int64)
    return program, Partition(instance.kind, parts, int(parts.max()) + 1)
