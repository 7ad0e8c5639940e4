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


@dataclass(frozen=True)
class Corpus:
    folder: Path = USUAL_FOLDER

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("instances/*.npz"))

    def load(self, name: str) -> Any:
        return self._reader().load(self.folder / "instances" / f"{name}.npz")

    def sample(self, name: str, scenarios: int, seed: int) -> Any:
        return self._reader().sample(self.folder / "two_stage" / f"{name}.npz", scenarios, seed)

    def _reader(self) -> Any:
        """Return the module that comes with the folder and reads its files."""
        spec = importlib.util.spec_from_file_location("corpus_reader", self.folder / "corpus.py")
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
