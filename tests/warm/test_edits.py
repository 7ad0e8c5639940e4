"""Random edits, saves and loads agree with fresh solves, bounds included.

For a long run: STEEP_EXAMPLES=3000 STEEP_SEED=1 pytest tests/keep/test_edits.py
"""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from pyomo_steep.program.linear import LinearProgram, Solution
from pyomo_steep.program.partition import Partition
from pyomo_steep.task.settings import Settings
from pyomo_steep.warm.checkpoint import Checkpoint
from pyomo_steep.warm.keys import MISSING, Keys, places
from tests import oracle, random_lps, random_mips
from tests.oracle import Engine
from tests.random_lps import examples, seeds


@dataclass(frozen=True)
class Keyed:
    program: LinearProgram
    partition: Partition
    keys: Keys
    integer: np.ndarray

    @classmethod
    def of(cls, program, partition, integer=None):
        keys = Keys(*(np.arange(size, dtype=np.uint64) for size in program.matrix.shape))
        return cls(
            program,
            partition,
            keys,
            np.zeros(program.columns, bool) if integer is None else integer,
        )

    def select(self, rows, columns):
        program = self.program.select(rows, columns)
        program.matrix.sort_indices()
        partition = replace(self.partition, col_part=self.partition.col_part[columns])
        keys = Keys(self.keys.rows[rows], self.keys.columns[columns])
        return Keyed(program, partition, keys, self.integer[columns])

    def solve(self, engine, settings, **context):
        lp = self.program, self.partition
        return engine.solve(*lp, settings, None, self.integer, keys=self.keys, **context)

    def check(self, outcome):
        if self.integer.any():
            random_mips.assert_matches_highs(self.program, self.integer, outcome)
        else:
            oracle.assert_matches_highs(self.program, outcome)


def new_key(rng, keys):
    return np.append(keys, rng.integers(2**40, 2**60, 1).astype(np.uint64))


def add_row(rng, lp, x):
    program, parts = lp.program, lp.partition.col_part
    among = np.isin(parts, rng.choice(np.unique(parts), rng.integers(1, 4)))
    row = among * rng.integers(-1, 3, program.columns).astype(float)
    limit = row @ x - rng.choice([0, 0.5]) if x is not None and len(x) == len(row) else 9.0
    matrix = sparse.vstack([program.matrix, sparse.csr_array(row[None])], format="csr")
    lower, upper = (
        np.append(program.row_lower, -np.inf),
        np.append(program.row_upper, round(limit, 2)),
    )
    program = replace(program, matrix=matrix, row_lower=lower, row_upper=upper)
    return replace(lp, program=program, keys=Keys(new_key(rng, lp.keys.rows), lp.keys.columns))


def add_column(rng, lp, _):
    program, part = lp.program, rng.integers(-1, lp.partition.count)
    column = (rng.random(program.rows) < 0.2) * rng.integers(-2, 3, program.rows).astype(float)
    program = replace(
        program,
        cost=np.append(program.cost, rng.integers(-3, 4)),
        matrix=sparse.hstack([program.matrix, sparse.csr_array(column[:, None])], format="csr"),
        col_lower=np.append(program.col_lower, 0.0),
        col_upper=np.append(program.col_upper, 5.0),
    )
    partition = replace(lp.partition, col_part=np.append(lp.partition.col_part, part))
    keys = Keys(lp.keys.rows, new_key(rng, lp.keys.columns))
    return Keyed(program, partition, keys, np.append(lp.integer, False))


def drop_rows(rng, lp, _):
    return lp.select(
        np.flatnonzero(rng.random(lp.program.rows) < 0.9), np.arange(lp.program.columns)
    )


def drop_part(rng, lp, _):
    gone = lp.partition.col_part == rng.integers(lp.partition.count)
    rows = np.flatnonzero(abs(lp.program.matrix) @ gone == 0)
    return lp if gone.all() else lp.select(rows, np.flatnonzero(~gone))


def shuffle(rng, lp, _):
    return lp.select(*map(rng.permutation, lp.program.matrix.shape))


def other_numbers(rng, lp, _):
    program, matrix = lp.program, lp.program.matrix.copy()
    matrix.data *= rng.choice([1, 2], matrix.nnz, p=[0.97, 0.03])
    cost, upper = program.cost * rng.integers(1, 3, program.columns), program.row_upper + 1
    return replace(lp, program=replace(program, cost=cost, matrix=matrix, row_upper=upper))


EDITS = [add_row, add_row, add_column, drop_rows, drop_part, shuffle, other_numbers]


def drawn(seed):
    rng = np.random.default_rng(seed)
    makers = [random_lps.awkward, random_lps.energy_system, random_lps.alike_stages]
    if rng.random() < 0.15:
        return rng, Keyed.of(*random_mips.mixed(seed)), Settings(absorb=False, mip_gap=0.0)
    lp = Keyed.of(*makers[rng.choice(3, p=[0.6, 0.25, 0.15])](seed, solvable=True))
    if rng.random() < 0.2:
        lp = replace(lp, partition=Partition.single(lp.program.columns))
    method, step = rng.choice(["auto", *oracle.METHODS]), rng.choice(["box", "level"])
    whole = rng.choice(["auto", "piqp", "ipx"])
    return rng, lp, Settings(method, step, rng.random() < 0.3, iteration_limit=3000, whole=whole)


def opened(folder):
    checkpoint = Checkpoint(str(Path(folder) / "work"), warn=pytest.fail)
    checkpoint.open()
    return checkpoint


@examples(40)
@given(seeds)
def test_one_solver_through_random_edits(seed):
    (rng, lp, settings), engine = drawn(seed), Engine()
    for edit in rng.choice(EDITS, 4):
        lp.check(outcome := lp.solve(engine, settings))
        lp = edit(rng, lp, outcome.x)


@examples(40)
@given(seeds)
def test_new_solvers_through_stops_edits_and_a_checkpoint(seed):
    rng, lp, settings = drawn(seed)
    with TemporaryDirectory() as folder:
        stopping = replace(settings, iteration_limit=int(rng.integers(6)))
        lp.solve(Engine(), stopping, checkpoint=opened(folder))
        for edit in rng.choice(EDITS, 3):
            lp.check(outcome := lp.solve(Engine(), settings, checkpoint=opened(folder)))
            lp = shuffle(rng, edit(rng, lp, outcome.x), None)


@examples(25)
@given(seeds)
def test_a_foreign_checkpoint_with_the_same_keys_changes_no_answer(seed):
    with TemporaryDirectory() as folder:
        for _, lp, settings in drawn(seed), drawn(seed + 1):
            lp.check(lp.solve(Engine(), settings, checkpoint=opened(folder)))


@examples(30)
@given(seeds)
def test_wild_and_missing_guesses_change_no_answer(seed):
    rng, lp, settings = drawn(seed)
    values = [np.nan, 0.0, 1.0, -3.0, 1e4, -1e9, 1e300, np.inf]
    duals, x = (rng.choice(values[: rng.integers(1, 9)], size) for size in lp.program.matrix.shape)
    lp.check(lp.solve(Engine(), settings, guess=Solution(x, duals)))


@examples(50)
@given(seeds)
def test_keys_are_found_wherever_they_have_moved(seed):
    rng = np.random.default_rng(seed)
    middles = (rng.permutation(9)[: rng.integers(6)] for _ in range(2))
    new, old = (np.array([20, *middle, 30, 31], dtype=np.uint64) for middle in middles)
    expected = [old.tolist().index(key) if key in old else MISSING for key in new]
    assert places(new, old).tolist() == expected
