"""Every method agrees with HiGHS on small, awkward LPs, and proves what it says.

For a long run, name the number of LPs and, for other ones than last time, a seed:

    STEEP_EXAMPLES=20000 STEEP_SEED=1 pytest tests/ascent/test_random_lps.py -k box_steps
"""

from collections import Counter

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from pyomo_steep.program.partition import SHARED, row_span
from tests.oracle import METHODS, assert_matches_highs, solve, whole
from tests.random_lps import awkward, energy_system, examples, seeds

MOST_ROUNDS = 2000  # so that a run which never ends fails, and does not hang


def assert_every_method_matches(program, partition, step, presolve=True):
    for method in METHODS:
        options = {"method": method, "step": step, "presolve": presolve}
        outcome = solve(program, partition, iteration_limit=MOST_ROUNDS, **options)
        assert (outcome.plan.method, outcome.absorbed) == (method, 0)
        assert_matches_highs(program, outcome)


@examples(150)
@given(seeds, st.booleans())
@example(1050, False)  # most states of the LP of its rays are fixed, which must not shut the box
@example(1094, False)
def test_box_steps_match_highs(seed, presolve):
    assert_every_method_matches(*awkward(seed), "box", presolve)


@examples(40)
@given(seeds, st.booleans())
def test_level_steps_match_highs(seed, presolve):
    assert_every_method_matches(*awkward(seed), "level", presolve)


@examples(16)
@given(seeds, st.sampled_from(["box", "level"]))
def test_models_as_frameworks_write_them_match_highs(seed, step):
    assert_every_method_matches(*energy_system(seed), step)


@examples(100)
@given(seeds, st.sampled_from(["breakpoint", "line_search"]))
@example(997, "line_search")  # a price that no block sees must follow the others along a line
def test_the_papers_rules_match_highs(seed, step):
    assert_every_method_matches(*awkward(seed), step)


@examples(60)
@given(seeds)
def test_default_options_match_highs(seed):
    program, partition = awkward(seed)
    assert_matches_highs(program, solve(program, partition, absorb=True))


def test_the_lps_are_as_awkward_as_promised():
    seen, count = Counter(), 200
    for seed in range(count):
        program, partition = awkward(seed)
        linking = row_span(program, partition.col_part).linking.any()
        sides = np.isfinite(program.row_lower) & np.isfinite(program.row_upper)
        seen[whole(program)[0]] += 1
        seen["free"] += (np.isinf(program.col_lower) & np.isinf(program.col_upper)).any()
        seen["ranged"] += (sides & (program.row_lower < program.row_upper)).any()
        seen["empty part"] += not np.isin(np.arange(partition.count), partition.col_part).all()
        seen["both couplings"] += linking and SHARED in partition.col_part
        seen[partition.kind] += 1
    assert len(seen) == 9
    assert min(seen.values()) > count / 6
