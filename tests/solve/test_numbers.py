"""Ordinary models whose data holds very small or very large numbers, by every method."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest

from pyomo_steep.program.extremes import without_extremes
from pyomo_steep.program.partition import Partition
from pyomo_steep.program.scaling import Scaling
from pyomo_steep.task.settings import Settings
from tests import oracle
from tests.oracle import INF, METHODS, Engine
from tests.random_lps import energy_system
from tests.wild_lps import Wild, assert_solved, hair_short, with_slacks

WAYS = [{"absorb": True}, *({"method": method} for method in METHODS)]


def binomial(money=1.0, trials=30):
    """Stock up before so many parts fail. The rarest counts have a chance of 1e-51."""
    count = trials + 1
    chances = [comb(trials, k) * 0.02**k * 0.98 ** (trials - k) for k in range(count)]
    rows = [(k, [1, *np.eye(count)[k]], INF) for k in range(count)]
    program = oracle.program_of([1, *(8 * np.array(chances))], rows, [(0, INF)] * (count + 1))
    other = replace(program, cost=money * program.cost)
    return Wild(other, oracle.parts(-1, *range(count)), program, money)


def bell():
    """Panels yield along a bell curve, which is 1e-32 at midnight. The rest is bought."""
    sun = np.exp(-((np.arange(48) % 24 - 12.0) ** 2) / 2)
    limits = [(-INF, [-sun[t], *np.eye(48)[t], *np.zeros(48)], 0) for t in range(48)]
    demands = [(9, [0, *np.eye(48)[t], *np.eye(48)[t]], 9) for t in range(48)]
    program = oracle.program_of([20, *[0] * 48, *[50] * 48], limits + demands, [(0, INF)] * 97)
    return Wild(program, Partition("stages", np.append(-1, np.arange(96) % 48 // 12), 4), program)


def interest(periods=40):
    """Money that is kept grows by a tenth in each period."""
    keep = np.eye(periods) - 1.1 * np.eye(periods, k=-1)
    rows = [(t == 0, [*keep[t], *np.eye(periods)[t]], t == 0) for t in range(periods)]
    cost = [*np.eye(periods)[-1], *np.ones(periods)]
    program = oracle.program_of(cost, rows, [(0, INF)] * 2 * periods, sense=-1)
    return Wild(program, Partition("stages", np.tile(np.arange(periods), 2), periods), program)


def penalised(penalty, most=INF):
    program, partition = energy_system(0, stages=3, hours=2, solvable=True)
    upper = np.where(np.arange(program.columns) < 3, most, program.col_upper)
    program = replace(program, col_upper=upper)
    tame = with_slacks(program, partition, 1e5 if most == INF else penalty)[0]
    return Wild(*with_slacks(program, partition, penalty), tame)


def far(bound):
    program, partition = energy_system(1, stages=3, hours=2, solvable=True)
    lower, upper = np.maximum(program.col_lower, -bound), np.minimum(program.col_upper, bound)
    return Wild(replace(program, col_lower=lower, col_upper=upper), partition, program)


def noise_on_a_long_way():
    rows = [(1, [1, 1, 0], INF)]
    clean = oracle.program_of([2, 3, 0], rows, [(0, INF)] * 3)
    noisy = oracle.program_of([2, 3, 0], [(1, [1, 1, 1e-13], INF)], [(0, 1e12)] * 3)
    return Wild(noisy, oracle.parts(0, 1, 1), clean)


CASES = {
    "binomial chances": binomial,
    "those in cents": lambda: binomial(1e8),
    "those in billions": lambda: binomial(1e-9),
    "a bell curve": bell,
    "compound interest": interest,
    "an unused penalty of 1e15": lambda: penalised(1e15),
    "a paid penalty of 1e10": lambda: penalised(1e10, most=1.0),
    "bounds of 1e19": lambda: far(1e19),
    "noise on the way to a far bound": noise_on_a_long_way,
    "capacities a hair short": lambda: hair_short(np.random.default_rng(4), 4),
}


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_found(name, way):
    lp = CASES[name]()
    outcome = oracle.solve(lp.program, lp.partition, iteration_limit=3000, **way)
    assert_solved(lp, outcome, alone=not way.get("absorb"))


def test_a_capacity_that_is_more_than_a_hair_short_is_still_a_conflict():
    rows = [(-INF, [-1, 1, 0], 0), (-INF, [-1, 0, 1], 0), (7, [0, 1, 0], INF)]
    for short, status in (1e-8, "optimal"), (1e-5, "infeasible"):
        program = oracle.program_of([0, 1, 1], rows, [(7 - short, 7 - short), (0, INF), (0, INF)])
        assert oracle.solve(program, oracle.parts(-1, 0, 1)).status == status


@pytest.mark.parametrize("absorb", [True, False])
def test_a_faint_coefficient_that_is_meant_still_counts(absorb):
    program = oracle.program_of([2, 1e-11], [(1, [1, 1e-11], INF)], [(0, INF)] * 2)
    outcome = oracle.solve(program, oracle.parts(0, 1), absorb=absorb)
    assert outcome.x == pytest.approx([0, 1e11]) and outcome.duals == pytest.approx([1])


def test_noise_does_not_move_the_scaling():
    clean = energy_system(0, solvable=True)[0]
    noisy = replace(
        clean,
        cost=np.where(clean.cost == 0, 1e-30, clean.cost),
        row_upper=np.where(clean.row_upper == 0, 1e-17, clean.row_upper),
    )
    assert Scaling.of(noisy).suits(Scaling.of(clean), drift=0)


def test_a_dear_capacity_and_a_large_total_are_not_tamed():
    rows = [*((-INF, [-1, *np.eye(3)[t]], 0) for t in range(3)), (-INF, [0, 1, 1, 1], 1e10)]
    assert without_extremes(oracle.program_of([1e9, -1, -1, -1], rows, [(0, INF)] * 4)) is None


def test_a_penalty_that_proved_to_matter_is_not_lowered_in_the_next_solve():
    lp, engine = penalised(1e10, most=1.0), Engine()
    for first in True, False:
        notes = oracle.Notes()
        assert_solved(lp, engine.solve(lp.program, lp.partition, Settings(absorb=False), notes))
        assert any("matters after all" in text for text in notes.texts) == first


@pytest.mark.parametrize("step", ["auto", "newton"])
@pytest.mark.parametrize("size", [100.0, 1e12])
def test_a_row_in_tiny_units_is_no_noise(size, step):
    rows = [(-np.inf, [1e-15, 2e-15], 1e-15 * size)]
    program = oracle.program_of([-3, -4], rows, [(0, 10 * size)] * 2)
    outcome = oracle.solve(program, oracle.parts(0, 1), absorb=True, step=step)
    assert outcome.x == pytest.approx([size, 0])
    assert outcome.duals == pytest.approx([-3e15])
