"""Random models with general integers agree with HiGHS's MIP solver, and odd ones with enumeration.

For a long run:

    STEEP_EXAMPLES=5000 STEEP_SEED=1 pytest tests/integer/test_random_mips.py -k search_alone
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given

from pyomo_steep.program.partition import Partition
from pyomo_steep.task.settings import Settings
from tests import odd_mips, oracle
from tests.cases import case
from tests.oracle import Engine
from tests.random_lps import examples, seeds
from tests.random_mips import assert_matches_highs, mixed


def drawn_settings(seed, **options):
    method, step = ["auto", "resource", "trajectory"][seed % 3], ["auto", "level"][seed % 7 == 0]
    usual = {"absorb": False, "mip_gap": 0.0, "iteration_limit": 3000}
    return Settings(method, step, presolve=seed % 5 > 0, **usual | options)


@examples(80)
@given(seeds)
@example(5479064)  # Only the search's tighter relaxation is infeasible.
def test_the_search_alone_matches_highs(seed):
    program, partition, integer = mixed(seed)
    outcome = Engine().solve(program, partition, drawn_settings(seed), None, integer)
    assert_matches_highs(program, integer, outcome)


@examples(30)
@given(seeds)
def test_default_options_match_highs_also_on_one_block(seed):
    program, partition, integer = mixed(seed)
    for parts in partition, Partition.single(program.columns):
        outcome = Engine().solve(program, parts, Settings(), None, integer)
        assert_matches_highs(program, integer, outcome, gap=Settings.mip_gap)
    assert outcome.finished_by == "mip"


@examples(30)
@given(seeds)
def test_assignments_proposed_by_highs_match_too(seed):
    program, partition, integer = mixed(seed)
    settings = drawn_settings(seed, tuning=oracle.tuned(tree_work=-1.0))
    assert_matches_highs(
        program, integer, Engine().solve(program, partition, settings, None, integer)
    )


@examples(20)
@given(seeds)
@example(80)  # level steps must find room again for the integers that an assignment has held
def test_solving_again_after_other_numbers_and_other_domains(seed):
    program, partition, integer = mixed(seed)
    engine, settings = Engine(), replace(drawn_settings(seed), step=["box", "level"][seed % 2 == 0])
    looser = replace(program, row_upper=program.row_upper + 1)
    dearer = replace(looser, cost=program.cost * (1 + np.arange(program.columns) % 2))
    for version in program, looser, dearer:
        outcome = engine.solve(version, partition, settings, None, integer)
        assert_matches_highs(version, integer, outcome)
    oracle.assert_matches_highs(dearer, engine.solve(dearer, partition, settings))
    assert_matches_highs(dearer, integer, engine.solve(dearer, partition, settings, None, integer))


@pytest.mark.parametrize(
    "some_seeds",
    [
        case(range(70), long=False),
        *(case(range(first, first + 1000), long=True) for first in range(70, 5070, 1000)),
    ],
    ids=str,
)
def test_any_units_and_any_m_match_enumeration(some_seeds):
    for seed in some_seeds:
        model = odd_mips.drawn(seed)
        settings = Settings() if seed % 3 else Settings(mip_gap=0.0, rel_gap=0.0)
        for parts in model.partition, Partition.single(model.program.columns):
            outcome = Engine().solve(model.program, parts, settings, None, model.integer)
            odd_mips.assert_matches_enumeration(model, outcome, settings.mip_gap)
