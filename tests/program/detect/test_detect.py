"""Detection must find planted structure in shuffled matrices, and none where there is none."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse

from benchmarks import warehouse
from examples import expansion, hydro, plants
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from pyomo_steep.program.detect import Hint, detect
from pyomo_steep.program.forms import coordinate
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import SHARED, row_span
from tests import corpus


def program_of(matrix):
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.sum_duplicates()
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    return LinearProgram(columns, matrix, 0 * rows, rows, 0 * columns, columns)


def random_rows(rng, rows, columns, length):
    entries = np.concatenate([rng.choice(columns, length, replace=False) for _ in range(rows)])
    arrays = rng.uniform(1, 2, len(entries)), entries, length * np.arange(rows + 1)
    return sparse.csr_array(arrays, shape=(rows, columns))


def blocks(rng, count, rows=60, columns=60, length=8):
    return sparse.block_diag([random_rows(rng, rows, columns, length) for _ in range(count)])


def chained(rng, pairs, state=3, rows=60, length=8, disguised=False):
    """Return random blocks, in which each pair's second uses a few columns of its first.

    Disguised, the rows that do so are no longer than the others.
    """
    matrix = sparse.lil_array(blocks(rng, np.max(pairs) + 1, rows, rows, length))
    for earlier, later in pairs:
        for k in range(state):
            if disguised:
                matrix[later * rows + k, matrix.rows[later * rows + k][0]] = 0
            matrix[later * rows + k, (earlier + 1) * rows - 1 - k] = 1
    return matrix


def detect_shuffled(program, seed=0):
    """Detect on shuffled rows and columns; return the partition in the original order."""
    rng = np.random.default_rng(seed)
    columns = rng.permutation(program.columns)
    found = detect(program.select(rng.permutation(program.rows), columns))
    assert found is not None
    assert len(found.labels) == found.partition.count
    partition = found.partition
    return type(partition)(partition.kind, partition.col_part[np.argsort(columns)], partition.count)


def assert_same_parts(found, planted):
    assert np.array_equal(found == SHARED, planted == SHARED)
    pairs = np.unique([found, planted], axis=1)
    assert pairs.shape[1] == len(np.unique(found)) == len(np.unique(planted))


def hops(program, partition):
    """Return how many stages each linking row spans, less one."""
    span = row_span(program, partition.col_part)
    return (span.last - span.first)[span.linking]


@cache
def tagged(example, size):
    model = example.build(size)
    extraction = extract(model)
    return extraction.program, find_parts(model, extraction).partition


@pytest.mark.parametrize(("example", "size"), [(plants, 12), (expansion, 4)])
def test_divisions_of_the_examples_are_their_tags(example, size):
    program, tags = tagged(example, size)
    found = detect_shuffled(program)
    assert found.kind == "divisions"
    assert_same_parts(found.col_part, tags.col_part)


@corpus.needs_corpus
@pytest.mark.parametrize("name", ["storm", "ssn", "20term"])
def test_scenarios_are_found(name):
    program, tags = corpus.arrays(corpus.sample(name, 30))
    assert np.array_equal(detect(program).partition.col_part, tags.col_part)
    found = detect_shuffled(program)
    assert found.count == 30
    assert np.array_equal(found.col_part == SHARED, tags.col_part == SHARED)


@pytest.mark.parametrize("seed", range(3))
def test_hydro_is_cut_into_long_stages_as_narrow_as_its_weeks(seed):
    program, tags = tagged(hydro, 6)
    found = detect_shuffled(program, seed)
    assert (found.kind, found.count) == ("stages", 6)
    assert coordinate(program, found).width == coordinate(program, tags).width
    assert set(hops(program, found)) == {1}
    sizes = np.bincount(found.col_part)
    assert sizes.max() < 1.5 * sizes.min()


def test_stages_follow_the_order_of_writing_and_repeat():
    program, _ = tagged(hydro, 6)
    found = detect(program).partition
    assert (found.col_part[0], found.col_part[-1]) == (0, found.count - 1)
    assert np.array_equal(detect(program).partition.col_part, found.col_part)


@pytest.mark.parametrize(("linking", "shared"), [(0, 0), (6, 0), (0, 5), (6, 5)])
def test_linking_rows_and_shared_columns_alone_and_together(linking, shared):
    rng = np.random.default_rng(1)
    matrix = blocks(rng, 10)
    if linking:
        matrix = sparse.vstack([matrix, random_rows(rng, linking, 600, 90)])
    if shared:
        matrix = sparse.hstack([matrix, random_rows(rng, shared, matrix.shape[0], 90).T])
    planted = np.concatenate([np.arange(600) // 60, np.full(shared, SHARED)])
    used = np.bincount(sparse.csr_array(matrix)[:600].indices, minlength=len(planted)) > 0
    assert_same_parts(detect_shuffled(program_of(matrix)).col_part[used], planted[used])


@pytest.mark.parametrize("transposed", [False, True])
def test_a_border_no_denser_than_the_blocks(transposed):
    rng = np.random.default_rng(2)
    matrix = sparse.vstack([blocks(rng, 8, 100, 100), random_rows(rng, 10, 800, 6)])
    program = program_of(matrix.T if transposed else matrix)
    found = detect_shuffled(program)
    assert found.count >= 5
    assert coordinate(program, found).width <= 10


@pytest.mark.parametrize("disguised", [False, True])
def test_a_chain_is_cut_at_its_narrow_places_however_fat_its_periods(disguised):
    rng = np.random.default_rng(3)
    program = program_of(
        chained(rng, [(t, t + 1) for t in range(11)], rows=1500, disguised=disguised)
    )
    found = detect_shuffled(program)
    assert found.kind == "stages" and found.count >= 4
    assert coordinate(program, found).width <= 6
    assert set(hops(program, found)) == {1}


@pytest.mark.parametrize("disguised", [False, True])
def test_a_ring_is_unrolled(disguised):
    rng = np.random.default_rng(4)
    program = program_of(
        chained(rng, [(t, (t + 1) % 200) for t in range(200)], disguised=disguised)
    )
    found = detect_shuffled(program)
    assert found.kind == "stages" and found.count >= 6
    assert coordinate(program, found).width <= 6
    assert set(hops(program, found)) == {1, found.count - 1}


def test_a_chain_under_a_yearly_cap_and_a_capacity():
    rng = np.random.default_rng(5)
    matrix = sparse.vstack(
        [
            chained(rng, [(t, t + 1) for t in range(199)], disguised=True),
            random_rows(rng, 1, 12000, 900),
        ]
    )
    program = program_of(sparse.hstack([matrix, random_rows(rng, 2, 12001, 900).T]))
    found = detect_shuffled(program)
    assert found.kind == "stages" and found.count >= 6
    assert (found.col_part[-2:] == SHARED).all()
    assert coordinate(program, found).width <= 10


def test_two_long_chains_are_each_cut():
    rng = np.random.default_rng(6)
    program = program_of(chained(rng, [(t, t + 1) for t in range(599) if t != 299], disguised=True))
    found = detect_shuffled(program)
    assert found.count >= 16
    assert coordinate(program, found).width <= 6


def test_very_many_tiny_divisions_are_packed():
    found = detect(program_of(sparse.kron(sparse.eye(30_000), np.ones((2, 2)))))
    assert 1000 <= found.partition.count <= 10_000
    assert "independent" in found.description


def grid(side):
    line = sparse.eye(side) + sparse.eye(side, k=1)
    return sparse.vstack([sparse.kron(line, sparse.eye(side)), sparse.kron(sparse.eye(side), line)])


UNSPLITTABLE = {
    "tiny": lambda rng: blocks(rng, 6, 10, 10, 3),
    "dense": lambda rng: np.ones((60, 80)),
    "random": lambda rng: random_rows(rng, 1000, 1500, 6),
    "one row": lambda rng: np.ones((1, 5000)),
    "one column": lambda rng: np.ones((5000, 1)),
    "dominant": lambda rng: sparse.block_diag([random_rows(rng, 900, 900, 8), blocks(rng, 4)]),
    "wide border": lambda rng: sparse.vstack([blocks(rng, 30), random_rows(rng, 350, 1800, 100)]),
    "few and wide": lambda rng: sparse.vstack([blocks(rng, 2, 400, 400), np.ones((60, 800))]),
    "wide state": lambda rng: chained(rng, [(t, t + 1) for t in range(17)], 150, rows=300),
    "grid": lambda rng: grid(130),
}


@pytest.mark.parametrize("name", UNSPLITTABLE)
def test_no_split_where_none_pays(name):
    assert detect(program_of(UNSPLITTABLE[name](np.random.default_rng(7)))) is None


def test_the_warehouse_stays_whole_even_with_its_periods_as_a_hint():
    program, tags = tagged(warehouse, 12)
    assert detect(program, [Hint("periods", tags.col_part, str)]) is None


def test_a_poor_hint_loses_to_the_sparsity():
    program, tags = tagged(plants, 12)
    found = detect(program, [Hint("chance", np.arange(program.columns) % 4, str)])
    assert found.description == (
        "Detected 12 divisions from the sparsity, joined by 20 linking rows."
    )
    assert np.array_equal(found.partition.col_part, tags.col_part)


@pytest.mark.parametrize("seed", range(40))
def test_any_sparsity_gives_a_well_formed_partition_or_none(seed):
    rng = np.random.default_rng(seed)
    count, rows = rng.integers(2, 150), rng.integers(4, 40)
    pairs = [(rng.integers(max(t - 1 - seed % 4, 0), t), t) for t in range(1, count)]
    matrix = sparse.csr_array(chained(rng, pairs, rng.integers(4), rows, rng.integers(1, 5)))
    extra = [sparse.random_array((3, matrix.shape[1]), density=rng.choice([0, 0.01, 0.3]), rng=rng)]
    loose = sparse.eye(rng.integers(1, 2000))
    program = program_of(sparse.block_diag([sparse.vstack([matrix, *extra]), loose]))
    groups = rng.integers(2, 50)
    group = np.arange(program.columns) * groups // program.columns
    group[rng.random(program.columns) < 0.2] = SHARED
    for hints in ([], [Hint("position", group, str)]):
        if found := detect(program, hints):
            parts = found.partition.col_part
            assert set(parts[parts != SHARED]) == set(range(found.partition.count))
            assert len(set(found.labels)) == found.partition.count > 1
