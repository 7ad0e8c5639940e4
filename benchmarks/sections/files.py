"""How long our readers take for a large file, against HiGHS's."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.runner import Runner
from pyomo_steep.formats.lpfile import LpFile
from pyomo_steep.formats.reading import read_content
from pyomo_steep.formats.writing import write_content
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.runtime.allocator import reuse_large_blocks

NONZEROS, QUICK_NONZEROS = 1_000_000, 4_000
# Each shape has so many nonzeros in a row and in a column, and so many distinct coefficients.
SHAPES = {"energy": (3, 4, 1_000), "dense": (50, 50, NONZEROS)}


def run(choices: Choices, runner: Runner) -> None:
    if choices.models:
        return
    tables.heading(
        "Reading files",
        "Processor time from a file to arrays, as in `python -m pyomo_steep`. An energy model has "
        "short rows and long names. A dense one has long rows, and few equal coefficients.",
    )
    reuse_large_blocks()
    tables.header("Shape", "Written by", "Format", "HiGHS, s", "Ours, s", "Ratio", "Same LP")
    with TemporaryDirectory() as folder:
        for shape in SHAPES:
            content = _drawn(shape, QUICK_NONZEROS if choices.quick else NONZEROS, choices.seed)
            for kind in "mps", "lp":
                ours, its = (Path(folder) / f"{shape}-{who}-{kind}.{kind}" for who in "ab")
                write_content(ours, shape, content, np.zeros(content.program.rows, np.int64))
                _compare(ours, shape, "steep.write", kind.upper()).writeModel(str(its))
                _compare(its, shape, "HiGHS", kind.upper())


def _compare(path: Path, *cells: str) -> Any:
    """Print a row, and return the HiGHS that has read the file."""
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    started = time.process_time()
    highs.readModel(str(path))
    between = time.process_time()
    with PauseGC():
        ours = read_content(path).program
    times = between - started, time.process_time() - between
    lp = highs.getLp()
    its = sparse.csc_array(
        (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (lp.num_row_, lp.num_col_)
    )
    pairs = (
        (ours.cost, lp.col_cost_),
        (ours.row_lower, lp.row_lower_),
        (ours.col_upper, lp.col_upper_),
    )
    same = all(np.array_equal(*pair) for pair in pairs) and not (ours.matrix - its).count_nonzero()
    ratio = f"{times[1] / max(times[0], 1e-3):.1f}"
    tables.row(*cells, *(f"{seconds:.2f}" for seconds in times), ratio, "yes" if same else "**no**")
    return highs


def _drawn(shape: str, nonzeros: int, seed: int) -> LpFile:
    (in_row, in_column, distinct), rng = SHAPES[shape], np.random.default_rng(seed)
    rows, columns = nonzeros // in_row, nonzeros // in_column
    # Each row's columns are distinct, and lie near the diagonal.
    steps = rng.integers(1, max(2, min(20, columns // in_row)), (rows, in_row)).cumsum(axis=1)
    indices = np.sort((np.arange(rows)[:, None] * columns // rows + steps) % columns).ravel()
    values = rng.choice(rng.uniform(0.1, 9, distinct).round(9), len(indices))
    values *= rng.choice([-1, 1], len(indices))
    starts = np.arange(rows + 1) * in_row
    program = LinearProgram(
        rng.uniform(1, 99, columns).round(3),
        sparse.csr_array((values, indices, starts), (rows, columns)),
        rng.uniform(0, 9, rows).round(3),
        np.full(rows, np.inf),
        np.zeros(columns),
        np.where(rng.random(columns) < 0.5, rng.uniform(1, 99, columns).round(3), np.inf),
    )
    row, column = (
        ("balance(n{1},{0})", "flow(n{1},{0})") if shape == "energy" else ("r{}_{}", "x{}_{}")
    )
    row_names = [row.format(*divmod(i, 10)) for i in range(rows)]
    col_names = [column.format(*divmod(j, 10)) for j in range(columns)]
    return LpFile(program, np.zeros(columns, bool), row_names, col_names)
