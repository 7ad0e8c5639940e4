import copy
import gc
import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_steep as steep
from pyomo_steep.display.accounts import SharedValue
from pyomo_steep.display.table import Table
from pyomo_steep.modelling.explain import reporting
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from pyomo_steep.task.outcome import Outcome, Plan, Status
from tests.display.models import AWKWARD_NAMES, builder, company, solved, store, warehouse

METHODS = ["price", "resource", "trajectory"]
TABLES = ["history", "prices", "allocations", "costs", "shared", "trajectory"]


def rows(*records):
    return [approx(record, abs=1e-6) for record in records]


def plain(table):
    return [tuple(record) for record in table]


def report_of(m, status, **fields):
    """Return the report of an outcome that a small model would not reach by itself."""
    extraction = extract(m)
    parts = find_parts(m, extraction)
    outcome = Outcome(status, Plan("price", "box", parts.partition.count, 1, 1, False), **fields)
    return reporting.build_report(extraction, parts, outcome, {"extraction": 0.5, "total": 4.0})


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sense", "s"), [(pyo.maximize, 1), (pyo.minimize, -1)])
def test_prices_uses_and_costs(method, sense, s):
    report = solved(company(sense=sense), method=method, absorb=False)
    assert (report.method, report.blocks, report.absorbed, report.width) == (method, 2, 0, 1)
    assert report.objective == approx(144 * s)
    assert plain(report.prices) == rows(("budget", 3 * s, 12, None, 12))
    assert plain(report.allocations) == rows(
        ("plant[north]", "budget", 8, 3 * s, -24 * s), ("plant[south]", "budget", 4, 3 * s, -12 * s)
    )
    assert plain(report.costs) == rows(
        ("plant[north]", 32 * s, -24 * s, 8 * s), ("plant[south]", 12 * s, -12 * s, 0)
    )
    assert not report.conflict
    assert not report.ray


@pytest.mark.parametrize("method", METHODS)
def test_trajectory_and_marginal_values(method):
    assert plain(solved(store(), method=method, absorb=False).trajectory) == rows(
        ("week[0]", "week[0].stock", "week[*].stock", 1.5, -4),
        ("week[1]", "week[1].stock", "week[*].stock", 2, -4),
    )


def test_a_row_over_shared_variables_has_a_price():
    report = solved(builder())
    assert plain(report.prices) == rows(("cap", -9, 2.5, None, 2.5))
    assert plain(report.allocations) == rows(("(shared)", "cap", 2.5, -9, 22.5))
    assert plain(report.shared) == rows(("size[a]", 2.5), ("size[b]", 0))
    assert [cost.direct for cost in report.costs] == approx([0, 5, 2.5])


def test_a_part_that_uses_nothing_is_listed():
    m = company()
    m.available = 6
    assert [(a.part, a.use) for a in solved(m).allocations] == [
        ("plant[north]", approx(6)),
        ("plant[south]", approx(0)),
    ]


@pytest.mark.parametrize("build", [company, store, builder])
def test_tables_go_into_pandas(build):
    report = solved(build())
    for name in TABLES:
        table = getattr(report, name)
        frame = pd.DataFrame(table)
        assert len(frame) == len(table)
        assert not table or tuple(frame.columns) == table._columns
    history = pd.DataFrame(report.history)
    assert {"value", "bound", "incumbent", "step", "seconds"} <= set(history.columns)
    assert len(history) == report.rounds
    assert pd.DataFrame(report.prices).price.dtype == float


def test_a_report_outlives_changes_later_solves_and_its_model():
    m = company()
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m)
    first = solver.report
    m.available = 6
    solver.solve(m)
    assert plain(solver.report.prices) == rows(("budget", 4, 6, None, 6))
    del m, solver
    gc.collect()
    assert plain(first.prices) == rows(("budget", 3, 12, None, 12))


def test_a_report_still_prints_after_a_component_is_deleted():
    m = company()
    report = solved(m)
    m.del_component("budget")
    gc.collect()
    assert report.prices[0].price == approx(3)
    assert "budget" in str(report)


def test_neither_a_solve_nor_its_log_names_anything(monkeypatch, capsys):
    monkeypatch.delattr(reporting._ComponentNames, "name")
    report = solved(store(), tee=True)
    assert not set(TABLES[1:]) & set(vars(report))


def test_conflict_holds_the_constraints_themselves():
    m = company()
    m.plant["north"].order = pyo.Constraint(expr=m.plant["north"].output >= 5)
    report = solved(m)
    assert set(report.conflict) == {m.plant["north"].order, m.plant["north"].limit}
    assert "plant[north].order" in repr(report.conflict)
    assert "plant[north].order" in str(report)
    assert (report.status, report.prices, report.residuals) == ("infeasible", [], None)


def test_ray_maps_the_variables_themselves():
    m = company()
    south = m.plant["south"]
    south.limit.deactivate()
    south.buy = pyo.Var(within=pyo.NonNegativeReals)
    m.budget.set_value(south.output <= 2 * south.buy)
    m.profit.expr -= south.buy
    report = solved(m)
    assert report.status == "unbounded"
    # The cone's edges run from two of output for one bought to one for three, where the gain ends.
    bought = report.ray[south.buy] / report.ray[south.output]
    assert bought == approx(0.5) or 0.5 < bought < 3
    assert report.ray[south.output] > 0
    assert report.prices == []
    assert "plant[south].buy: " in repr(report.ray)


@pytest.mark.parametrize("infeasible", [False, True])
def test_results_and_reports_pickle_though_the_model_does_not(infeasible):
    m = warehouse(4, 2)
    if infeasible:
        m.order = pyo.Constraint(expr=m.stock["i0", 0] >= 9)
    solver = pyo.SolverFactory("steep_ascent")
    results = solver.solve(m, load_solutions=not infeasible)
    condition = results.solver.termination_condition
    assert pickle.loads(pickle.dumps(results)).solver.termination_condition == condition
    report = solver.report
    for twin in (pickle.loads(pickle.dumps(report)), copy.deepcopy(copy.deepcopy(report))):
        assert str(twin) == str(report)
        assert all(getattr(twin, name) == getattr(report, name) for name in TABLES)
        assert twin.conflict == [constraint.name for constraint in report.conflict]


def test_rounding_error_is_shown_as_zero_but_small_units_are_not():
    def shown(*values):
        table = Table(SharedValue._fields, [SharedValue("x", value) for value in values])
        return [line.split()[1] for line in repr(table).splitlines()[1:]]

    assert shown(1e9, 1e-7, -3e-15) == ["1,000,000,000", "1e-07", "0"]
    assert shown(4e-13, 2e-14) == ["4e-13", "2e-14"]


def test_long_tables_are_cut_short():
    report = solved(warehouse(30, 10))
    assert len(report.prices) == len(report.trajectory) == 290
    assert len(str(report).splitlines()) < 90
    assert report._repr_html_().count("<tr>") < 70
    assert "12 largest of 290 rows" in str(report)
    assert len(repr(report.prices).splitlines()) < 35
    assert "290 rows" in report.prices._repr_html_()


@pytest.mark.parametrize(
    ("absorbed", "words"),
    [(1, "1 of 2 divisions ended whole"), (2, "all 2 divisions: the whole LP went to one")],
)
def test_absorbing_and_time_are_told(absorbed, words):
    report = report_of(company(), Status.TIME_LIMIT, absorbed=absorbed, seconds={"blocks": 2.0})
    for text in (str(report), Parsed(report._repr_html_()).text):
        assert words in text
        assert "4.00 s: extraction 0.50, blocks 2.00, other 1.50" in text
        assert "no feasible solution was found" in text


def test_a_stopped_solve_shows_uses_but_no_prices():
    report = report_of(company(), Status.INTERRUPTED, x=np.ones(2), objective=111.0, bound=150.0)
    assert plain(report.prices) == rows(("budget", None, 3, None, 12))
    assert "111 (feasible, not proved optimal)" in str(report)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
@pytest.mark.parametrize("build", [company, store, builder])
def test_names_stay_text(name, build):
    m = build(name)
    report = solved(m)
    table = report.trajectory or report.shared or report.prices
    for shown in (report, table, steep.structure(m)):
        page = Parsed(shown._repr_html_())
        assert page.tags <= {"div", "table", "tr", "th", "td", "ul", "li"}
        # Pyomo itself doubles a backslash in a name.
        assert name in page.text.replace("\\\\", "\\")
        assert name in str(shown).replace("\\\\", "\\")
        assert "mathjax_ignore" in shown._repr_html_()


def test_an_empty_model_has_a_report():
    m = pyo.ConcreteModel()
    m.cost = pyo.Objective(expr=7)
    report = solved(m)
    assert "7 (minimised)" in str(report)
    assert report.prices == report.allocations == report.trajectory == []
