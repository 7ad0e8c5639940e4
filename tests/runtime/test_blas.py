"""A solve keeps BLAS to one thread, and leaves the user's setting as it was."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pyomo_steep.ascent.state import State
from pyomo_steep.runtime import blas
from tests import oracle
from tests.ascent.test_partial_evaluation import markets


def most_and_least():
    ours = {library.filepath for library in blas._libraries()}
    counts = [info["num_threads"] for info in threadpool_info() if info["filepath"] in ours]
    return max(counts), min(counts)


@pytest.fixture(autouse=True)
def users_setting():
    if not blas._libraries():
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


@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_threads_that_overlap_put_it_back_while_they_live_on(first_to_leave):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        solves = [(thread, blas.serial_blas()) for thread in (one, other)]
        for thread, limit in solves:
            thread.submit(limit.__enter__).result()
        for thread, limit in solves[first_to_leave], solves[1 - first_to_leave]:
            assert thread.submit(most_and_least).result() == (1, 1)
            thread.submit(limit.__exit__, None, None, None).result()
        assert most_and_least() == (3, 3)
        with threadpool_limits(2, "blas"):
            assert most_and_least() == (2, 2)


def test_a_number_that_the_user_chooses_meanwhile_stays():
    with blas.serial_blas():
        threadpool_limits(2, "blas")
    assert most_and_least() == (2, 2)


def test_a_setting_for_each_thread_is_put_back_in_each(monkeypatch):
    class PerThread(threading.local):
        num_threads = 4

        def get_num_threads(self):
            return self.num_threads

        def set_num_threads(self, count):
            self.num_threads = count

    library = PerThread()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    with ThreadPoolExecutor(1) as other:
        later = blas.serial_blas()
        with blas.serial_blas():
            other.submit(later.__enter__).result()
            assert library.num_threads == 1
        assert (library.num_threads, other.submit(library.get_num_threads).result()) == (4, 1)
        other.submit(later.__exit__, None, None, None).result()
        assert other.submit(library.get_num_threads).result() == 4
