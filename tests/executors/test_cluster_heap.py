"""A worker's allocator is changed only while it holds blocks, and only from Dask's setting."""

import pytest

from pyomo_steep.executors import cluster_heap


@pytest.fixture
def settings(monkeypatch):
    made = []
    monkeypatch.setattr(cluster_heap, "_set_thresholds", lambda trim, mmap: made.append(trim))
    monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.36"))
    monkeypatch.delenv("MALLOC_MMAP_THRESHOLD_", raising=False)
    return made


def test_the_last_solver_to_leave_puts_the_setting_back(settings, monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    with cluster_heap.roomy_heap():
        with cluster_heap.roomy_heap():
            pass
        assert settings[-1] > 65536
    assert settings[-1] == 65536


def test_an_allocator_that_dask_has_not_set_is_left_alone(settings, monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    with cluster_heap.roomy_heap():
        assert settings == []
