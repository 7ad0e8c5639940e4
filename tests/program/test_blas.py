"""A solve keeps BLAS to one thread, and leaves the user's setting as it was."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pyomo_steep.ascent.state import State
from pyomo_steep.program import blas
from tests import oracle
from tests.ascent.test_partial_evaluation import markets


def most_and_least():
    ours = {library["filepath"] for library in blas._libraries().info()}
    counts = [info["num_threads"] for info in threadpool_info() if info["filepath"] in ours]
    return max(counts), min(counts)


@pytest.fixture(autouse=True)
def users_setting():
    if not blas._libraries().info():
        pytest.skip("this BLAS has no setting for its threads")
    with threadpool_limits(3, "blas"):
        yield


def test_the_setting_holds_for_a_solve_only(monkeypatch):
    seen, evaluate = set(), State.evaluate

    def noted(*arguments, **options):
        seen.add(most_and_least())
        return evaluate(*arguments, **options)

    monkeypatch.setattr(State, "evaluate", noted)
    program, partition = markets(offers=5)
    oracle.assert_matches_highs(program, oracle.solve(program, partition, method="resource"))
    assert seen == {(1, 1)} and most_and_least() == (3, 3)


def test_solves_that_overlap_or_raise_put_it_back():
    first = blas.serial_blas()
    first.__enter__()
    with pytest.raises(KeyError), blas.serial_blas():
        first.__exit__(None, None, None)
        assert most_and_least() == (1, 1)
        raise KeyError
    assert most_and_least() == (3, 3)
