"""Noise, fading weights, huge penalties and far bounds give no false bound and no failure.

For a long run:

    STEEP_EXAMPLES=20000 STEEP_SEED=1 pytest tests/solve/test_wild_numbers.py -k default_options
"""

from hypothesis import assume, example, given
from hypothesis import strategies as st

from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.oracle import Engine
from tests.random_lps import examples, seeds
from tests.wild_lps import assert_solved, changed, hopeless, wild

MOST_ROUNDS = 3000  # so that a run which never ends fails, and does not hang


@examples(40)
@given(seeds)
@example(16190247)  # a faint coefficient times a huge dual is no noise over an ordinary way
@example(216106)  # noise that matters to the duals must not bring a huge penalty back
@example(117)  # a small price is the difference of two that a paid penalty makes huge
@example(1337)  # simplex leaves the rounding of such a penalty in a small price
@example(101020)  # an unpaid penalty of 2 must not excuse errors in prices of a millionth
@example(201766)  # simplex stops a pivot short where penalties set the unit of money
@example(209449)  # capacities are short by nearly all that the check allows
def test_default_options_solve_and_solve_again(seed):
    engine, solvable = Engine(), seed % 8 > 0
    lp = wild(seed) if solvable else hopeless(seed)
    for version in lp, changed(seed, lp):
        # HiGHS itself fails on a few paid penalties.
        assume(not solvable or oracle.whole(version.tame)[0] == "optimal")
        settings = Settings(iteration_limit=MOST_ROUNDS)
        assert_solved(version, engine.solve(version.program, version.partition, settings))


@examples(40)
@given(seeds, st.sampled_from(oracle.METHODS), st.sampled_from(["box", "level"]))
def test_the_ascent_alone_solves_them_too(seed, method, step):
    lp, options = wild(seed), {"method": method, "step": step, "iteration_limit": MOST_ROUNDS}
    assume(oracle.whole(lp.tame)[0] == "optimal")
    assert_solved(lp, oracle.solve(lp.program, lp.partition, **options), alone=True)
