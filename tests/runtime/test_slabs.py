"""Work in slabs gives what it gives in one piece, on any number of threads."""

import threading

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from examples import expansion
from pyomo_steep.program.check import examine, proven_bound
from pyomo_steep.program.linear import Solution, product
from pyomo_steep.program.reach import Reach
from pyomo_steep.runtime import slabs
from tests import oracle
from tests.modelling.answers import arrays
from tests.random_lps import awkward, examples, seeds


@pytest.fixture
def thin(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB", 5)


@pytest.mark.parametrize(("height", "density"), [(0, 0.0), (7, 0.0), (1, 1.0), (40, 0.1)])
def test_a_product_in_bands_is_the_dense_one(thin, height, density):
    rng = np.random.default_rng(0)
    left = rng.normal(size=(height, 30)) * (rng.random((height, 30)) < density)
    right = rng.normal(size=(30, 9)) * (rng.random((30, 9)) < 0.3)
    with slabs.sharing_slabs(3):
        found = product(sparse.csr_array(left), sparse.csr_array(right))
    assert found.toarray() == pytest.approx(left @ right)
    assert found.has_canonical_format


@examples(30)
@given(seeds)
def test_a_check_in_slabs_finds_the_same_errors(seed):
    program, rng = awkward(seed)[0].minimising(), np.random.default_rng(seed)
    solution = Solution(rng.normal(size=program.columns), rng.normal(size=program.rows))

    def figures():
        checked = examine(program, solution)
        return [checked.residuals.primal, checked.residuals.dual]

    whole = figures()
    with pytest.MonkeyPatch.context() as patch, slabs.sharing_slabs(2):
        patch.setattr(slabs, "SLAB", 3)
        assert figures() == pytest.approx(whole)


def test_a_solve_in_slabs_is_right_and_the_same_on_any_threads(thin, monkeypatch):
    monkeypatch.setattr(expansion, "HOURS", range(8))
    program, partition = arrays(expansion.build(3))
    one, four = (oracle.solve(program, partition, threads=threads) for threads in (1, 4))
    oracle.assert_matches_highs(program, four)
    assert np.array_equal(one.x, four.x) and one.bound == four.bound
    assert proven_bound(program, four.duals, Reach(program)) == pytest.approx(four.objective)


def test_one_thread_means_the_callers_alone(thin):
    def used(threads):
        with slabs.sharing_slabs(threads):
            return set(slabs.side_by_side(lambda _: threading.get_ident(), slabs.slabs(50)))

    assert used(1) == {threading.get_ident()}
    assert threading.get_ident() not in used(2)
