"""Models with integer variables, as a user solves them."""

import io
import signal

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_steep as steep
from examples import location
from tests.modelling.answers import assert_proved_optimal, highs_optimum, objective, with_suffixes


@pytest.fixture(autouse=True)
def small_region(monkeypatch):
    monkeypatch.setattr(location, "DEPOTS", range(7))
    monkeypatch.setattr(location, "TOWNS", range(8))


def integers(m):
    return [v for v in m.component_data_objects(pyo.Var) if v.is_integer() and not v.fixed]


def solved(m, solver=None, **options):
    """Compare with `highs`, and check the duals on the LP with the integers fixed."""
    solver, expected = solver or pyo.SolverFactory("steep_ascent"), highs_optimum(m)
    pyo.assert_optimal_termination(solver.solve(with_suffixes(m), **options))
    assert pyo.value(objective(m)) == approx(expected, rel=2e-4)
    assert solver.report.bound == approx(expected, rel=2e-4)
    assignment = integers(m)
    assert all(v.value == round(v.value) for v in assignment)
    saved = [(v.lower, v.upper) for v in assignment]
    for v in assignment:
        v.bounds = v.value, v.value
    assert_proved_optimal(m)
    for v, bounds in zip(assignment, saved, strict=True):
        v.bounds = bounds
    return solver.report


def commitment(periods):
    """Each period has a unit of its own to switch on, and draws on one store of fuel."""
    m = pyo.ConcreteModel()
    m.period = pyo.Block(range(periods))
    for t, b in m.period.items():
        b.on, b.make = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, None))
        b.buy = pyo.Var(bounds=(0, None))
        b.limit = pyo.Constraint(expr=b.make <= 10 * b.on)
        b.meet = pyo.Constraint(expr=b.make + b.buy == 1 + t * 7 % 9)
    m.fuel = pyo.Constraint(expr=sum(m.period[:].make) <= 3 * periods)
    m.cost = pyo.Objective(expr=sum(7 * b.on + b.make + 3 * b.buy for b in m.period.values()))
    steep.divisions(m.period)
    return m


@pytest.mark.parametrize("caution", [0.0, 0.5])
def test_facility_location_matches_highs_on_any_number_of_threads(caution):
    one, two = (solved(location.build(10, 1, caution), absorb=False, threads=n) for n in (1, 2))
    assert (one.finished_by, one.absorbed, one.method) == ("ascent", 0, "resource")
    assert [r.value for r in one.history] == [r.value for r in two.history]


def test_assignments_that_a_scenario_cannot_live_with_are_cut_off():
    m = location.build(10, 2)
    for scenario in m.scenario.values():
        scenario.bought.fix(0)
    solved(m, absorb=False)


def test_an_extensive_form_with_tied_copies_gives_the_same_assignment():
    sputils = pytest.importorskip("mpisppy.utils.sputils")
    whole = location.build(6, 3, caution=0)

    def creator(name):
        m = whole.clone()
        for s in set(m.scenario) - {int(name[4:])}:
            del m.scenario[s]
        first = sum(m.rent[d] * m.open[d] for d in m.open)
        m.del_component(m.mean)
        m.cost.expr, m._mpisppy_probability = first + m.scenario[int(name[4:])].cost, 1 / 6
        sputils.attach_root_node(m, first, [m.open])
        return m

    form = sputils.create_EF([f"scen{s}" for s in range(6)], creator)
    steep.divisions(scenario for _, scenario in sputils.ef_scenarios(form))
    assert solved(form, absorb=False).width == len(location.DEPOTS)
    solved(whole, absorb=False)
    assert form.scen4.open.extract_values() == whole.open.extract_values()


def test_integer_states_between_stages_are_not_counted_as_inside():
    m = pyo.ConcreteModel()
    m.year = pyo.Block(range(60))
    for t, b in m.year.items():
        b.lines, b.unmet = pyo.Var(within=pyo.Integers, bounds=(0, 5)), pyo.Var(bounds=(0, None))
        b.carry = pyo.Constraint(expr=10 * b.lines + b.unmet >= 10 * (t // 20) + 5 * (t == 30))
        b.keep = pyo.Constraint(expr=b.lines >= (m.year[t - 1].lines if t else 0))
    m.cost = pyo.Objective(expr=sum(4 * b.lines + b.unmet for b in m.year.values()))
    steep.stages(m.year)
    assert solved(m, absorb=False).finished_by == "ascent"


def test_a_few_integers_leave_their_parts_and_many_go_to_highs():
    assert solved(commitment(6), absorb=False).finished_by == "ascent"
    m, log = commitment(60), io.StringIO()
    assert "too many integer variables, in period[*].on" in steep.structure(m).advice[0]
    with pytest.raises(ValueError, match=r"have 60: 'period\[0\].on'.*absorb=True"):
        pyo.SolverFactory("steep_ascent").solve(m, absorb=False)
    assert m.period[0].on.value is None
    report = solved(m, tee=log)
    assert (report.finished_by, report.absorbed) == ("mip", 60)
    assert "goes to HiGHS's MIP solver, as 60 integer variables lie inside" in log.getvalue()


@pytest.mark.parametrize(
    "option", [{"method": "price"}, {"step": "breakpoint"}, {"step": "line_search"}]
)
def test_prices_and_the_papers_rules_refuse_integers(option):
    m = location.build(2)
    with pytest.raises(ValueError, match=rf"{next(iter(option))}=.*'open\[0\]'.*relax_integer"):
        pyo.SolverFactory("steep_ascent").solve(m, **option)
    assert m.open[0].value is None


def test_detection_shares_integers_that_were_declared_inside_a_block():
    m = pyo.ConcreteModel()
    m.site = pyo.Block(range(12))
    for k, b in m.site.items():
        b.large, b.flow = pyo.Var(within=pyo.Binary), pyo.Var(range(100), bounds=(0, 2))
        b.step = pyo.Constraint(range(99), rule=lambda b, i: b.flow[i] + b.flow[i + 1] <= 3)
        b.room = pyo.Constraint(expr=sum(b.flow.values()) <= 50 + (9 * k + 5) * b.large)
    m.gain = pyo.Objective(expr=sum(40 * b.large - sum(b.flow.values()) for b in m.site.values()))
    structure = steep.structure(m)
    assert [(c.component, c.members) for c in structure.shared] == [("site[*].large", 12)]
    assert solved(m, absorb=False).method == structure.method


@pytest.mark.parametrize("tagged", [True, False])
def test_infeasible_by_integrality_alone(tagged):
    m = location.build(3)
    m.half = pyo.Constraint(expr=2 * sum(m.open.values()) == 7)
    if not tagged:
        steep.divisions(m, by=lambda variable: 0)
    solver = pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    assert "Integrality is the cause" in results.solver.termination_message
    m.half.set_value(sum(m.open.values()) >= 8)
    solver.solve(m, load_solutions=False)
    assert solver.report.conflict == [m.half]


def test_unbounded_integers_without_a_whole_point_still_end():
    m = location.build(2)
    m.n = pyo.Var([0, 1], within=pyo.Integers)
    m.odd = pyo.Constraint(expr=2 * m.n[0] - 2 * m.n[1] == 1)
    results = pyo.SolverFactory("steep_ascent").solve(m, absorb=False, load_solutions=False)
    assert "Integrality is the cause" in results.solver.termination_message


@pytest.mark.parametrize("build", [lambda: location.build(10, 1, 0), lambda: commitment(60)])
@pytest.mark.parametrize("how", ["callback", "Ctrl-C"])
def test_a_stop_gives_an_assignment_and_a_valid_bound(build, how):
    m, solver = build(), pyo.SolverFactory("steep_ascent")
    optimum = highs_optimum(m)

    def stop(record):
        if record.incumbent is not None and how == "Ctrl-C":
            signal.raise_signal(signal.SIGINT)
        return record.incumbent is not None and how == "callback"

    results = solver.solve(m, callback=stop)
    assert results.solver.termination_condition == "resourceInterrupt"
    assert all(v.value in (0, 1) for v in integers(m))
    assert pyo.value(m.cost) == approx(results.problem.upper_bound)
    assert results.problem.lower_bound <= optimum + 1e-6 <= pyo.value(m.cost) * (1 + 2e-4)


def test_every_limit_on_rounds_is_kept_with_true_figures():
    m = location.build(4, 1)
    optimum, rounds = highs_optimum(m), solved(m, absorb=False).rounds
    for limit in range(0, rounds, 2):
        solver = pyo.SolverFactory("steep_ascent")
        solver.solve(m, absorb=False, iteration_limit=limit, load_solutions=False)
        report = solver.report
        assert (report.status, report.rounds) == ("iteration limit", limit)
        assert report.bound is None or report.bound <= optimum * (1 + 1e-9)
        assert report.objective is None or report.objective >= optimum * (1 - 2e-4)


def test_an_error_in_the_callback_passes_through_highs():
    with pytest.raises(ZeroDivisionError):
        pyo.SolverFactory("steep_ascent").solve(commitment(60), callback=lambda _: 1 / 0)


def test_solving_again_keeps_the_cuts_and_follows_the_domains():
    m, solver = location.build(10, 1, 0), pyo.SolverFactory("steep_ascent")
    first = solved(m, solver, absorb=False)
    m.rent[0] *= 0.95
    assert solved(m, solver, absorb=False).pivots < first.pivots / 2
    m.open[1].fix(1 - m.open[1].value)
    solved(m, solver, absorb=False)
    m.open.domain = pyo.UnitInterval
    assert solved(m, solver, absorb=False).objective < solved(m.clone()).objective + 1e-3


def test_a_wide_gap_ends_sooner_and_the_log_shows_assignment_and_bound():
    m, solver, log = location.build(10, 1, 0), pyo.SolverFactory("steep_ascent"), io.StringIO()
    results = solver.solve(m, mip_gap=0.2, absorb=False, tee=log)
    rough = solver.report
    assert results.problem.number_of_binary_variables == 7
    assert 0.8 * rough.objective <= rough.bound <= highs_optimum(m)
    assert "7 integer variables" in " ".join(log.getvalue().split())
    assert "\nBound " in log.getvalue() and "with the integers fixed" in " ".join(
        str(rough).split()
    )
    assert rough.rounds < solved(m, absorb=False).rounds
