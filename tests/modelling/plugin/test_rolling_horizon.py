"""Models that lose blocks or variables between solves, while a row still uses what was lost."""

import gc
import pickle

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_steep as steep
from tests.modelling.answers import highs_optimum, solve_and_check, with_suffixes

DAYS = range(3)


class Horizon:
    """Weeks that hand on a stock, as members of one Block or as blocks with their own names."""

    def __init__(self, indexed, days=DAYS):
        self.m, self.indexed, self.days, self.weeks = pyo.ConcreteModel(), indexed, days, {}
        self.m.week = pyo.Block(pyo.NonNegativeIntegers, dense=False)
        self.m.cost = pyo.Objective(expr=0)
        for w in range(3):
            self.add(w)

    def add(self, w):
        if not self.indexed:
            self.m.add_component(f"week{w}", pyo.Block())
        b = self.m.week[w] if self.indexed else self.m.component(f"week{w}")
        opening = self.weeks[w - 1].stock[self.days[-1]] if w else 0
        b.number = w
        b.buy, b.stock = pyo.Var(self.days, bounds=(0, 15)), pyo.Var(self.days, bounds=(0, 20))
        b.balance = pyo.Constraint(self.days)
        for d in self.days:
            b.balance[d] = b.stock[d] == (b.stock[d - 1] if d else opening) + b.buy[d] - 8
        self.weeks[w] = b
        self.m.cost.expr = sum(
            (5 + (7 * k + 4 * d) % 9) * week.buy[d] + 0.1 * week.stock[d]
            for k, week in self.weeks.items()
            for d in self.days
        )

    def roll(self):
        oldest = min(self.weeks)
        del self.weeks[oldest]
        if self.indexed:
            del self.m.week[oldest]
        else:
            self.m.del_component(f"week{oldest}")
        self.add(oldest + 3)


def week_of(variable):
    return variable.parent_block().number


TAGS = {
    "blocks": lambda h: steep.stages(h.m.week if h.indexed else h.weeks.values()),
    "list": lambda h: steep.divisions(list(h.weeks.values())),
    "function": lambda h: steep.stages(h.m, by=week_of),
    "set": lambda h: steep.stages(h.m, by=range(9) if h.indexed else DAYS),
}


@pytest.fixture(params=["collected", "still in memory"])
def collect(request):
    """What a deleted block leaves behind depends on whether the collector has run."""
    gc.freeze()  # so that a collection looks at this test's objects alone
    gc.disable()
    yield gc.collect if request.param == "collected" else lambda: None
    gc.enable()
    gc.unfreeze()


@pytest.mark.parametrize("tag", TAGS)
@pytest.mark.parametrize(("indexed", "again"), [(True, False), (False, True)])
def test_each_window_is_solved_as_highs_solves_it(tag, indexed, again, collect):
    h, solver = Horizon(indexed), pyo.SolverFactory("steep_ascent")
    TAGS[tag](h)
    for window in range(3):
        if window != 1:  # a solver that is closed no longer keeps the deleted block alive
            solver.close()
            solver.report = None
        if again:
            TAGS[tag](h)
        collect()
        report = solve_and_check(h.m, solver)
        if tag == "function" or tag == "blocks":
            assert report.blocks == 3
        assert "optimal" in str(report) and str(steep.structure(h.m))
        del report
        h.roll()


@pytest.mark.parametrize("indexed", [True, False])
def test_an_untagged_window_is_still_detected(indexed, collect):
    h = Horizon(indexed, days=range(250))
    h.roll()
    collect()
    assert solve_and_check(h.m).blocks > 1


@pytest.mark.parametrize("tag", TAGS)
def test_a_window_with_a_fixed_opening_stock(tag, collect):
    h, solver = Horizon(indexed=True), pyo.SolverFactory("steep_ascent")
    TAGS[tag](h)
    for _ in range(2):
        solve_and_check(h.m, solver)
        h.weeks[min(h.weeks)].stock[DAYS[-1]].fix()
        h.roll()
        collect()
    solve_and_check(h.m, solver)


@pytest.mark.parametrize("tag", TAGS)
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_leaves_the_deleted_block_behind(tag, copy, collect):
    h = Horizon(indexed=True)
    TAGS[tag](h)
    pyo.SolverFactory("steep_ascent").solve(h.m)
    first = h.weeks[1]
    first.balance[0] = first.stock[0] == first.buy[0] - 8
    h.roll()
    collect()
    twin = copy(h.m)
    assert solve_and_check(twin).objective == approx(highs_optimum(h.m))
    assert steep.structure(twin).blocks == steep.structure(h.m).blocks > 1


@pytest.mark.parametrize("indexed", [True, False])
def test_a_report_keeps_the_names_of_what_is_deleted_later(indexed):
    h = Horizon(indexed)
    TAGS["blocks"](h)
    report = solve_and_check(h.m)
    names = [h.weeks[w].stock[2].name for w in (0, 1)]
    h.roll()
    del h.weeks[1].stock[2]
    gc.collect()
    assert [state.state for state in report.trajectory] == names
    assert report.trajectory[0].component == ("week[*].stock" if indexed else "week0.stock")


def test_a_flat_window_may_delete_single_variables():
    m, solver = with_suffixes(pyo.ConcreteModel()), pyo.SolverFactory("steep_ascent")
    m.hours = pyo.Set(initialize=[], dimen=1)
    m.buy, m.stock = pyo.Var(m.hours, bounds=(0, 15)), pyo.Var(m.hours, bounds=(0, 20))
    m.balance, m.cost = pyo.Constraint(m.hours), pyo.Objective(expr=0)
    steep.stages(m, by=m.hours, size=2)
    for t in range(8):
        m.hours.add(t)
        m.balance[t] = m.stock[t] == (m.stock[t - 1] if t else 0) + m.buy[t] - 8
        if t > 5:
            del m.buy[t - 6], m.stock[t - 6], m.balance[t - 6]
            m.hours.remove(t - 6)
            m.cost.expr = sum((5 + 4 * k % 9) * m.buy[k] for k in m.hours)
            assert solve_and_check(m, solver).blocks == 3
            assert t - 6 not in m.stock


def test_messages_name_what_is_left_of_a_deleted_block():
    h, solver = Horizon(indexed=True), pyo.SolverFactory("steep_ascent")
    left = h.weeks[0].stock[2]
    left.domain = pyo.Integers
    h.roll()
    gc.collect()
    with pytest.raises(ValueError, match=r"'\(deleted\)\[2\]'"):
        solver.solve(h.m, method="price")
    h.m.square = pyo.Constraint(expr=left * left <= 4)
    with pytest.raises(ValueError, match="'square' is nonlinear"):
        solver.solve(h.m)
