"""Moves of single columns show which rows of a conflict are needed."""

import numpy as np

from pyomo_steep.program.needed import needed_rows
from tests.oracle import INF, program_of

FREE = (-INF, INF)
# 0 >= a >= b >= c >= 1
CHAIN = [(-INF, [1, 0, 0], 0), (0, [1, -1, 0], INF), (0, [0, 1, -1], INF), (1, [0, 0, 1], INF)]


def needed(rows, bounds, x):
    program = program_of([0] * len(x), rows, bounds)
    known = np.zeros(len(rows), dtype=bool)
    return np.flatnonzero(needed_rows(program, np.array(x, dtype=float), known)).tolist()


def test_one_broken_row_leads_both_ways_along_a_chain():
    assert needed(CHAIN, [FREE] * 3, [0, 1, 1]) == [0, 1, 2, 3]


def test_a_point_that_breaks_two_rows_shows_nothing():
    assert needed(CHAIN, [FREE] * 3, [1, 1, 0]) == []


def test_a_row_that_a_bound_makes_up_for_is_not_needed():
    assert needed(CHAIN, [(-INF, 0), FREE, FREE], [0, 0, 0]) == [1, 2, 3]


def test_neither_of_two_equal_rows_is_needed():
    assert needed([*CHAIN, CHAIN[1]], [FREE] * 3, [0, 0, 0]) == [2, 3]
