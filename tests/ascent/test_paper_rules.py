"""Breakpoint steps and line searches do what the paper says that they do."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_steep as steep
from pyomo_steep.ascent.loop import Loop
from pyomo_steep.ascent.steps import tight
from pyomo_steep.program.coordinated import MASTER, Form
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings
from tests import corpus
from tests.modelling.answers import solve_and_check
from tests.oracle import INF, METHODS, assert_matches_highs, parts, program_of, solve, whole
from tests.random_lps import awkward, disguised, divisional, triangular

RULES = ["breakpoint", "line_search"]
MOST_ROUNDS = 1000  # far more than any LP here has kinks on its way; a run that cycles stops here
HANGING_SECONDS = 120  # ends a search for a first point that cycles, as that has no rounds


@corpus.needs_corpus
@pytest.mark.parametrize("step", RULES)
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("sc50a", "trajectory"),
        ("stocfor1", "trajectory"),
        ("block_milp", "price"),
        ("ship04s", "price"),
        ("block_milp", "resource"),
        ("lands", "resource"),
        ("noswot", "price"),
    ],
)
def test_public_lps_reach_checked_optima(name, method, step):
    program, partition = corpus.arrays(corpus.load(name))
    outcome = solve(program, partition, method=method, step=step, time_limit=HANGING_SECONDS)
    assert (outcome.status, outcome.plan.method, outcome.absorbed) == ("optimal", method, 0)
    assert_matches_highs(program, outcome)


@corpus.needs_corpus
@pytest.mark.parametrize("step", RULES)
@pytest.mark.parametrize("seed", [1, 4, 8, 14, 15])
def test_rounding_neither_makes_a_kink_nor_spoils_the_optimum(seed, step):
    """These blocks' bounds are 100,000 apart, so 1e-10 in a price shows in the gap."""
    program, partition = corpus.arrays(corpus.load("noswot"))
    program, _ = disguised(program, seed)
    outcome = solve(program, partition, method="price", step=step, iteration_limit=MOST_ROUNDS)
    assert_matches_highs(program, outcome)


def three_plants():
    """``10 u + sum of capacity * min(0, cost - u)`` bends where the price u meets a cost."""
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(3), bounds=lambda _, p: (0, (4, 3, 6)[p]))
    m.demand = pyo.Constraint(expr=sum(m.make.values()) == 10)
    m.cost = pyo.Objective(expr=2 * m.make[0] + 5 * m.make[1] + 9 * m.make[2])
    steep.divisions(m, by=lambda variable: variable.index())
    return m


def three_markets():
    """``7 + sum of 3 min(size, demand) - 2 size`` bends where the size meets a demand."""
    m = pyo.ConcreteModel()
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    m.sell = pyo.Var(range(3), bounds=lambda _, k: (0, (1, 4, 6)[k]))
    m.room = pyo.Constraint(range(3), rule=lambda m, k: m.sell[k] <= m.size)
    m.gain = pyo.Objective(expr=7 + 3 * sum(m.sell.values()) - 2 * m.size, sense=pyo.maximize)
    steep.divisions(m, by=lambda variable: variable.index())
    return m


def two_seasons():
    """Stock costs 1 for 2 units and then 3. It saves 8 for 5 units, 4 for one more, and then 2."""
    m = pyo.ConcreteModel()
    m.season = pyo.Block(range(2))
    summer, winter = m.season.values()
    summer.make = pyo.Var(range(2), bounds=lambda _, k: (0, (2, None)[k]))
    summer.stock = pyo.Var(within=pyo.NonNegativeReals)
    summer.store = pyo.Constraint(expr=summer.stock == sum(summer.make.values()))
    winter.buy = pyo.Var(range(3), bounds=lambda _, k: (0, (3, 1, None)[k]))
    winter.demand = pyo.Constraint(expr=summer.stock + sum(winter.buy.values()) >= 9)
    buying = 2 * winter.buy[0] + 4 * winter.buy[1] + 8 * winter.buy[2]
    m.cost = pyo.Objective(expr=summer.make[0] + 3 * summer.make[1] + buying)
    steep.stages(m.season)
    return m


BY_HAND = [  # the coordinate at the start and at each kink, and the function there
    (three_plants, "price", [0, 2, 5, 9], [0, 20, 38, 50]),
    (three_markets, "resource", [0, 1, 4, 6], [7, 14, 26, 28]),
    (two_seasons, "trajectory", [0, 2, 5, 6], [50, 36, 21, 20]),
]


@pytest.mark.parametrize(("build", "method", "kinks", "values"), BY_HAND)
def test_breakpoint_steps_visit_the_kinks_worked_out_by_hand(build, method, kinks, values):
    history = solve_and_check(build(), method=method, step="breakpoint", absorb=False).history
    assert [record.value for record in history] == pytest.approx(values)
    assert [record.step for record in history] == pytest.approx([0, *np.diff(kinks)])


@pytest.mark.parametrize(("build", "method", "kinks", "values"), BY_HAND)
def test_a_line_search_crosses_those_kinks_in_one_step(build, method, kinks, values):
    history = solve_and_check(build(), method=method, step="line_search", absorb=False).history
    assert [record.value for record in history] == pytest.approx([values[0], values[-1]])
    assert [record.step for record in history] == pytest.approx([0, kinks[-1]])


@pytest.mark.parametrize("step", RULES)
def test_a_bound_ends_the_step_before_the_next_kink(step):
    m = three_markets()
    m.size.domain = pyo.Reals
    m.size.bounds = -3, 3  # the ascent starts in their middle
    history = solve_and_check(m, method="resource", step=step, absorb=False).history
    expected = [7, 14, 22] if step == "breakpoint" else [7, 22]
    assert [record.value for record in history] == pytest.approx(expected)


def test_a_line_search_goes_on_where_the_price_of_a_ranged_row_changes_sign():
    """A first solve leaves the price at -3, from where it must rise to 9."""
    m = three_plants()
    m.demand.set_value((10, sum(m.make.values()), 12))
    solver = pyo.SolverFactory("steep_ascent")
    options = {"method": "price", "step": "line_search", "absorb": False}
    m.rebate = pyo.Param(initialize=12, mutable=True)
    m.cost.set_value(m.cost.expr - m.rebate * sum(m.make.values()))
    solve_and_check(m, solver, **options)
    assert m.dual[m.demand] == pytest.approx(-3)
    m.rebate = 0
    history = solve_and_check(m, solver, **options).history
    assert [record.value for record in history] == pytest.approx([-36, 50])


@pytest.mark.parametrize("step", RULES)
def test_an_infinite_step_in_prices_shows_that_the_model_is_infeasible(step, capsys):
    m, solver = three_plants(), pyo.SolverFactory("steep_ascent")
    m.demand.set_value(sum(m.make.values()) == 14)
    solver.solve(m, method="price", step=step, absorb=False, load_solutions=False, tee=True)
    assert "the step is infinite" in capsys.readouterr().out
    assert list(solver.report.conflict) == [m.demand]


@pytest.mark.parametrize("step", RULES)
def test_an_infinite_step_in_pins_shows_that_the_model_is_unbounded(step, capsys):
    m, solver = three_markets(), pyo.SolverFactory("steep_ascent")
    m.sell[2].setub(None)
    solver.solve(m, method="resource", step=step, absorb=False, load_solutions=False, tee=True)
    assert "the step is infinite" in capsys.readouterr().out
    ray = {variable.name: move for variable, move in solver.report.ray.items()}
    assert ray == pytest.approx({"size": 1, "sell[2]": 1})


def test_breakpoint_steps_end_a_zigzag(monkeypatch):
    """From (3, 1), each line search crosses the valley y = 0 and halves the way to the origin."""
    pieces = [(3, 2), (3, -2), (2, 5), (2, -5)]
    rows = [(0, [-x, -y, 1, 0], INF) for x, y in pieces]
    program = program_of([0, 0, 1, 1], rows, [(-97, 103), (-99, 101), (-100, INF), (0, 1)])

    def values():
        outcome = solve(program, parts(-1, -1, 0, 1), method="resource", step="line_search")
        assert_matches_highs(program, outcome)
        return [record.value for record in outcome.history]

    searches = [11 / 2**count for count in range(tight.ZIGZAG_STEPS + 1)]
    valley = searches[-1] * 6 / 11
    assert values() == pytest.approx([*searches, valley, -100])
    monkeypatch.setattr(tight, "ZIGZAG_STEPS", MOST_ROUNDS)
    assert values()[:20] == pytest.approx([11 / 2**count for count in range(20)])


@pytest.mark.parametrize("method", METHODS)
def test_tight_cuts_are_kept_for_the_next_cycle_and_slack_ones_are_dropped(monkeypatch, method):
    kept, dropped, take_step = [], [], Loop._take_step

    def checking(driver, direction):
        before = driver.view.cuts
        take_step(driver, direction)
        after, here = driver.view.cuts, driver.view.here
        assert after.excess(here.point, here.values) == pytest.approx(0, abs=1e-8)
        held = set(zip(after.block, after.key, strict=True))
        slacks = -before.excess(here.point, here.values)
        for block, key, slack in zip(before.block, before.key, slacks, strict=True):
            (kept if (block, key) in held else dropped).append(slack)

    monkeypatch.setattr(Loop, "_take_step", checking)
    program, partition = divisional(0)
    assert_matches_highs(program, solve(program, partition, method=method, step="breakpoint"))
    assert max(kept) < 1e-8 < min(dropped)


@dataclass
class Function:
    """The function that the ascent maximises, found by HiGHS on one LP with no blocks."""

    form: Form

    def __call__(self, point):
        return self.highest(point, self.radius(0 * point))

    def radius(self, move):
        """Return the radius of the smallest box that holds a move. It boxes only coordinates."""
        return np.where(self._boxed, np.abs(move[self._boxed]).max(), np.inf)

    def highest(self, point, radius):
        """Return the function's maximum over a box."""
        if self.form.priced:
            status, value = whole(self._priced(point, radius))
            return value if status == "optimal" else -np.inf
        status, value = whole(self._pinned(point, radius))
        return -value if status == "optimal" else -np.inf

    @property
    def _master(self):
        form = self.form
        return np.flatnonzero((form.row_block if form.priced else form.col_block) == MASTER)

    @property
    def _boxed(self):
        return np.isin(self._master, self.form.quantities)

    def _pinned(self, point, radius):
        program, pins = self.form.program, self._master
        lower, upper = program.col_lower.copy(), program.col_upper.copy()
        lower[pins] = np.maximum(lower[pins], point - radius)
        upper[pins] = np.minimum(upper[pins], point + radius)
        return replace(program, col_lower=lower, col_upper=upper)

    def _priced(self, point, radius):
        """Let each linking row be bought at the top of its box, and sold at the bottom."""
        program, finite = self.form.program, np.isfinite(radius)
        trade = sparse.eye_array(program.rows, format="csc")[:, self._master[finite]]
        count = 2 * trade.shape[1]
        return LinearProgram(
            np.concatenate([program.cost, (point + radius)[finite], (radius - point)[finite]]),
            sparse.hstack([program.matrix, trade, -trade], format="csr"),
            program.row_lower,
            program.row_upper,
            np.append(program.col_lower, np.zeros(count)),
            np.append(program.col_upper, np.full(count, np.inf)),
            program.offset,
        )


def traced(monkeypatch, program, partition, method, step):
    """Solve, and return the function with the start and the end of each step."""
    steps, take_step = [], Loop._take_step

    def recording(driver, direction):
        view = driver.view
        start = view.coordinates * view.units
        take_step(driver, direction)
        steps.append((start, view.coordinates * view.units))

    with monkeypatch.context() as patch:
        patch.setattr(Loop, "_take_step", recording)
        outcome = solve(program, partition, method=method, step=step, iteration_limit=MOST_ROUNDS)
    assert outcome.status == "optimal"
    assert_matches_highs(program, outcome)
    settings = Settings(method=method, step="breakpoint")
    function = Function(Problem.of(program.minimising(), partition, settings).form)
    sign = program.sense * (1 if method == "price" else -1)
    ends = [function(end) for _, end in steps]
    assert [sign * record.value for record in outcome.history[1:]] == pytest.approx(ends)
    return function, steps


def solvable_lps():
    yield from (awkward(seed, solvable=True) for seed in range(25))
    yield from (divisional(seed) for seed in range(5))
    yield from (triangular(seed) for seed in range(5))


@pytest.mark.parametrize("method", METHODS)
def test_a_breakpoint_step_climbs_the_steepest_slope_up_to_its_first_kink(monkeypatch, method):
    taken = 0
    for program, partition in solvable_lps():
        function, steps = traced(monkeypatch, program, partition, method, "breakpoint")
        taken += len(steps)
        for start, end in steps:
            low, high, move = function(start), function(end), end - start
            assert high > low
            # A concave function that meets its chord in the middle is linear.
            assert function(start + move / 2) == pytest.approx((low + high) / 2, abs=1e-8)
            assert function.highest(start, function.radius(move)) == pytest.approx(high, abs=1e-8)
            assert function(end + move / np.abs(move).max()) < (
                high + (high - low) / np.abs(move).max() - 1e-8
            )
    assert taken > 50


@pytest.mark.parametrize("method", METHODS)
def test_breakpoint_steps_never_grow_steeper(monkeypatch, method):
    for seed in range(5):
        function, steps = traced(monkeypatch, *divisional(seed), method, "breakpoint")
        slopes = [(function(b) - function(a)) / function.radius(b - a).min() for a, b in steps]
        assert len(slopes) > 1
        assert all(later <= earlier + 1e-6 for earlier, later in pairwise(slopes))


@pytest.mark.parametrize("method", METHODS)
def test_a_line_search_gains_at_least_as_much_from_the_same_point(method):
    surpluses = []
    for program, partition in solvable_lps():
        short, long = (
            solve(program, partition, method=method, step=step, iteration_limit=2).history
            for step in RULES
        )
        assert short[0].value == long[0].value
        sign = program.sense * (1 if method == "price" else -1)
        surpluses.append(sign * (long[-1].value - short[-1].value))
    assert min(surpluses) >= -1e-9
    assert max(surpluses) > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_a_line_search_ends_at_the_best_point_of_its_line(monkeypatch, method):
    monkeypatch.setattr(tight, "ZIGZAG_STEPS", MOST_ROUNDS)
    taken = 0
    for program, partition in solvable_lps():
        function, steps = traced(monkeypatch, program, partition, method, "line_search")
        taken += len(steps)
        for start, end in steps:
            high = function(end)
            assert high > function(start)
            for share in (0.99, 1.01):
                assert function(start + share * (end - start)) <= high + 1e-8
    assert taken > 30
