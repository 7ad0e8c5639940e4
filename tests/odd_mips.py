"""Small models with integers in any units and with any M, and their optima by enumeration.

Each is drawn and enumerated in ordinary units, and only then put into others.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from tests import oracle, random_lps, random_mips
from tests.oracle import INF


class _Builder(random_lps._Builder):
    def __init__(self):
        super().__init__()
        self.integers = []

    def integer(self, part, cost=0.0, upper=1.0):
        self.integers.append(self.column(part, cost, upper=upper))
        return self.integers[-1]

    def finish(self, count, kind="divisions"):
        program, partition = super().finish(count)
        integer = np.isin(np.arange(program.columns), self.integers)
        return program, replace(partition, kind=kind), integer


def _depots(rng, looser):
    """Some freight is free, a shortfall may be forbidden, and a depot may have a least load."""
    lp, sites, towns, cases = _Builder(), *rng.integers(2, [6, 4, 4])
    opened = [lp.integer(-1, rng.uniform(20, 200), rng.choice([1, 1, 1, 2])) for _ in range(sites)]
    freight = rng.uniform(1, 9, (sites, towns)) * (rng.random((sites, towns)) < 0.9)
    exactly, short, least = rng.random(3) < [0.4, 0.7, 0.2]
    penalty = 10.0 ** rng.choice([0, 0, 0, 3, 6])
    for case in range(cases):
        ship = [[lp.column(case, cost) for cost in costs] for costs in freight]
        for town, need in enumerate(rng.uniform(3, 30, towns)):
            supply = [(1, own[town]) for own in ship]
            supply += [(1, lp.column(case, penalty * rng.uniform(5, 20)))] if short else []
            lp.row(need, supply, need if exactly else INF)
        for site, (own, switch) in enumerate(zip(ship, opened, strict=True)):
            load, room = [(1, flow) for flow in own], rng.uniform(20, 90)
            lp.row(-INF, [*load, (-room * (looser if site else 1), switch)], 0)
            if least:
                lp.row(0, [*load, (-rng.uniform(1, 15), switch)], INF)
    return lp.finish(cases)


def _lots(rng, looser):
    """Stock may be free to hold, so that nothing but the M limits a lot."""
    lp, weeks, stock = _Builder(), rng.integers(3, 7), []
    price, holding = rng.uniform(0.5, 3, 2) * (rng.random(2) < 0.7)
    for week in range(weeks):
        setup, lot = lp.integer(week, rng.uniform(10, 90)), lp.column(week, price)
        left, need = lp.column(week, holding), rng.uniform(2, 30)
        lp.row(need, [*stock, (1, lot), (-1, left)], need)
        lp.row(-INF, [(1, lot), (-60 * looser, setup)], 0)
        stock = [(rng.choice([1, 0.9]), left)]
    return lp.finish(weeks, "stages")


def _jobs(rng, looser):
    """Of two jobs one goes first, so that an M stands on the side of a row as well."""
    lp, jobs, big = _Builder(), 3, 64 * min(looser, 1e7)
    lengths, horizon = rng.integers(1, 9, jobs), rng.choice([INF, INF, 14.5, 40.5])
    starts = [lp.column(job, rng.uniform(0, 5), rng.integers(4), horizon) for job in range(jobs)]
    for a, b in combinations(range(jobs), 2):
        first = lp.integer(-1)
        lp.row(-INF, [(1, starts[a]), (-1, starts[b]), (big, first)], big - lengths[a])
        lp.row(lengths[b], [(1, starts[a]), (-1, starts[b]), (big, first)], INF)
    return lp.finish(jobs)


def _projects(rng, looser):
    """Some choice of projects misses the budget by a hair, and sales are limited but not owed."""
    lp, count = _Builder(), rng.integers(2, 7)
    prices = (
        rng.integers(1, 9, count) * 10.0 ** rng.integers(5, 11) + rng.integers(-1, 2, count) * 5
    )
    built = [lp.integer(k, rng.uniform(0, 9)) for k in range(count)]
    for k, switch in enumerate(built):
        made, sold = lp.column(k, rng.choice([0, 0.5])), lp.column(k, -rng.uniform(1, 4))
        lp.row(-INF, [(1, made), (-9 * looser, switch)], 0)
        lp.row(-INF, [(1, sold), (-1, made)], 0)
        lp.row(-INF, [(1, sold)], rng.uniform(3, 12))
    budget = np.round(prices[rng.random(count) < 0.6].sum(), -2)
    fees = [(1, lp.column(-1, -1e-5, upper=1e5))] if rng.random() < 0.3 else []
    lp.row(-INF, [*zip(prices, built, strict=True), *fees], budget)
    return lp.finish(count)


def _routes(rng, looser):
    """Flow may circle for free, so that no row or cost limits it."""
    lp, towns = _Builder(), 4
    arcs = [(0, 1), (1, 2), (2, 3), *rng.permutation([(1, 0), (2, 1), (3, 1), (0, 2), (0, 3)])[:2]]
    toll, balances = rng.choice([0, 1]), [[] for _ in range(towns)]
    for start, end in arcs:
        flow, built = (
            lp.column(end % 2, toll * rng.uniform(0, 3)),
            lp.integer(-1, rng.uniform(5, 50)),
        )
        lp.row(-INF, [(1, flow), (-40 * looser, built)], 0)
        balances[start].append((-1, flow))
        balances[end].append((1, flow))
    for balance, need in zip(balances[1:], rng.uniform(1, 9, towns - 1), strict=True):
        lp.row(need, balance, need)
    return lp.finish(2)


def _battery(rng, looser):
    """At a negative price, only the Ms keep it from charging and discharging at once."""
    lp, hours, level = _Builder(), rng.integers(2, 6), []
    big, size = 64 * looser, rng.uniform(5, 50)
    for hour, price in enumerate(rng.uniform(-5, 10, hours)):
        charging, left = lp.integer(hour), lp.column(hour, upper=size)
        bought, sold = lp.column(hour, price), lp.column(hour, -price)
        lp.row(0, [*level, (0.9, bought), (-1.1, sold), (-1, left)], 0)
        lp.row(-INF, [(1, bought), (-big, charging)], 0)
        lp.row(-INF, [(1, sold), (big, charging)], big)
        level = [(1, left)]
    return lp.finish(hours, "stages")


def _awkward(rng, _looser):
    """A good share of these is infeasible or unbounded."""
    program, partition, integer = random_mips.mixed(int(rng.integers(2**32)))
    integer[rng.permutation(np.flatnonzero(integer))[3:]] = False
    middle = np.round(np.clip(0.0, program.col_lower, program.col_upper))
    lower = np.where(integer, np.maximum(program.col_lower, middle - 1), program.col_lower)
    upper = np.where(integer, np.minimum(program.col_upper, middle + 2), program.col_upper)
    return replace(program, col_lower=lower, col_upper=upper), partition, integer


@dataclass(frozen=True)
class Drawn:
    seed: int
    program: LinearProgram
    partition: Partition
    integer: np.ndarray
    ordinary: LinearProgram
    column: np.ndarray  # The ordinary values are the program's times this.
    money: float  # The program's objective is the ordinary one times this.

    @cached_property
    def answer(self):
        return enumerated(self.ordinary, self.integer)


def drawn(seed):
    """Return a model whose Ms are up to 1e12 times too large, in units from 1e-9 to 1e9."""
    rng = np.random.default_rng(seed)
    family = [_depots, _lots, _jobs, _projects, _routes, _battery, _awkward][seed % 7]
    ordinary, partition, integer = family(rng, 10.0 ** (rng.integers(1, 13) * (rng.random() < 0.6)))
    if family is not _awkward and rng.random() < 0.2:  # A far bound stands in for none.
        far = 10.0 ** rng.integers(6, 13)
        ordinary = replace(ordinary, col_upper=np.minimum(ordinary.col_upper, far))
    while True:
        quantity, money = 10.0 ** rng.uniform(-9, 9, 2)
        row, column = (10.0 ** rng.uniform(-9, 9, n) for n in (ordinary.rows, ordinary.columns))
        if rng.random() < 0.5:  # One unit serves all quantities, as in most models.
            row, column = np.full_like(row, 1 / quantity), np.full_like(column, quantity)
        elif rng.random() < 0.7:
            row, column = (own ** rng.choice([0, 0.3, 0.6, 1]) for own in (row, column))
        column[integer], row[np.diff(ordinary.matrix.indptr) == 0] = 1.0, 1.0
        program = random_lps.in_units(ordinary, row, column)
        program = replace(program, cost=money * program.cost, offset=money * program.offset)
        if _is_within_the_limits(program):
            return Drawn(seed, program, partition, integer, ordinary, column, money)


def _is_within_the_limits(program):
    """The manual's limits on numbers: a smaller one is taken for 0, and a larger one refused."""
    bounds = program.row_lower, program.row_upper, program.col_lower, program.col_upper
    sizes = np.abs(np.concatenate([program.matrix.data, *bounds]))
    sizes = sizes[(sizes > 0) & (sizes < INF)]
    return ((sizes > 1e-13) & (sizes < 1e15)).all() and np.abs(program.cost).max() < 1e19


def _left_by(program, integer, assignment, blur=0.0):
    """Return the LP in the continuous columns' terms, so that no M blurs a row."""
    moved = program.matrix[:, np.flatnonzero(integer)] @ assignment
    lower, upper = program.col_lower.copy(), program.col_upper.copy()
    lower[integer] = upper[integer] = assignment
    matrix = program.matrix.multiply(~integer).tocsr()
    sides = (
        program.row_lower - moved - blur * abs(moved),
        program.row_upper - moved + blur * abs(moved),
    )
    sides = np.where(sides[0] < -1e7, -INF, sides[0]), np.where(sides[1] > 1e7, INF, sides[1])
    upper[upper > 1e6] = INF
    return LinearProgram(program.cost, matrix, *sides, lower, upper, program.offset, program.sense)


def enumerated(program, integer):
    """Return the status and the optimum, from the LP of every assignment."""
    lower = np.ceil(program.col_lower[integer] - 1e-9)
    upper = np.floor(program.col_upper[integer] + 1e-9)
    assignments = product(*map(np.arange, lower, upper + 1))
    ends = [
        oracle.whole(_left_by(program, integer, np.array(assignment))) for assignment in assignments
    ]
    if any(status == "unbounded" for status, _ in ends):
        return "unbounded", None
    values = [program.sense * value for status, value in ends if status == "optimal"]
    return ("optimal", program.sense * min(values)) if values else ("infeasible", None)


def assert_matches_enumeration(model, outcome, gap):
    """Check the status, the point and every bound, all in the ordinary units."""
    ordinary, integer = model.ordinary, model.integer
    status, optimum = model.answer
    if status == "optimal":
        margin, sense = oracle.TOLERANCE * (1 + abs(optimum)), ordinary.sense
        bounds = [r.bound / model.money for r in (*outcome.history, outcome) if r.bound is not None]
        assert all(sense * (bound - optimum) <= margin for bound in bounds), model.seed
    assert outcome.status == status, (model.seed, outcome.message)
    if status == "optimal":
        x = outcome.x * model.column
        assert (x[integer] == np.round(x[integer])).all()
        # The change of units has rounded the last digits of every M and budget.
        oracle.assert_feasible(_left_by(ordinary, integer, x[integer], blur=1e-15), x)
        loss = sense * (outcome.objective / model.money - optimum)
        assert -margin <= loss <= margin + gap * abs(optimum), model.seed
