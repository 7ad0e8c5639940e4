import io
import re
import sys
from html import unescape
from itertools import pairwise

import matplotlib
import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgba
from pytest import approx

import pyomo_steep as steep
from pyomo_steep.display import canvas
from pyomo_steep.display.accounts import StateValue
from pyomo_steep.display.series import follow_states, like_groups
from tests.display.models import AWKWARD_NAMES, builder, company, solved, store, warehouse
from tests.modelling.answers import highs_optimum

KINDS = ["convergence", "gap", "prices", "allocations", "shared", "trajectory", "marginals"]

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def drawn_text(figure):
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return unescape(svg.getvalue()).replace("\\\\", "\\")


def line_named(figure, label):
    return next(line for ax in figure.axes for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize(
    ("build", "titles"),
    [
        (company, ["Convergence", "Prices"]),
        (builder, ["Convergence", "Prices", "Shared variables"]),
        (store, ["Convergence", "Trajectory", "Marginal values"]),
    ],
)
def test_the_panels_suit_the_model(build, titles):
    assert [ax.get_title() for ax in solved(build()).plot()] == titles


def test_the_panels_draw_the_figures():
    report = solved(store())
    convergence, states, marginals = report.plot()
    best = line_named(convergence.figure, "best feasible")
    assert best.get_ydata()[-1] == approx(13.5)
    assert states.lines[0].get_ydata() == approx([1.5, 2])
    assert marginals.lines[0].get_ydata() == approx([-4, -4])
    report = solved(company())
    assert report.plot(kind="prices").patches[0].get_width() == approx(3)
    shares = report.plot(kind="allocations").images[0].get_array()
    assert shares.ravel().tolist() == approx([200 / 3, 100 / 3])


def test_given_axes_are_used_and_returned():
    m = company()
    figure, axes = pyplot.subplots(1, 4)
    pair = axes[:2]
    assert solved(m).plot(pair) is pair
    assert solved(m).plot(ax=axes[2]) is axes[2]
    assert steep.structure(m).plot(ax=axes[3]) is axes[3]
    assert all(ax.has_data() for ax in axes)
    assert pyplot.get_fignums() == [figure.number]


def test_bad_arguments_are_refused():
    report = solved(company())
    with pytest.raises(ValueError, match=r"'price'.*prices"):
        report.plot(kind="price")
    with pytest.raises(TypeError, match="matplotlib axes"):
        report.plot("prices")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for shown in (solved(company()), steep.structure(company())):
        with pytest.raises(ImportError, match=r"pyomo-steep\[plot\]"):
            shown.plot()


@pytest.mark.parametrize("case", ["infeasible", "stopped", "empty"])
def test_every_panel_copes_without_an_optimum(case):
    m = pyo.ConcreteModel() if case == "empty" else store()
    if case == "infeasible":
        m.order = pyo.Constraint(expr=m.week[1].stock >= 50)
    report = solved(m, **({"iteration_limit": 1} if case == "stopped" else {}))
    figure, axes = pyplot.subplots(1, len(KINDS) + 1)
    for ax, kind in zip(axes, KINDS, strict=False):
        report.plot(ax, kind=kind)
    steep.structure(m).plot(axes[-1])
    figure.canvas.draw()
    assert all(ax.has_data() or ax.texts for ax in axes)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_are_drawn_as_text(name):
    m = company()
    steep.divisions(m, by=lambda v: name + v.parent_block().index())
    plots = [
        lambda ax: solved(company(name)).plot(ax, kind="prices"),
        lambda ax: solved(store(name)).plot(ax, kind="trajectory"),
        lambda ax: solved(m).plot(ax, kind="allocations"),
        lambda ax: steep.structure(m).plot(ax),
    ]
    for plot in plots:
        figure, ax = pyplot.subplots()
        plot(ax)
        assert name in " ".join(re.findall(r"<text [^>]*>(.*?)</text>", drawn_text(figure)))


def test_a_crowded_trajectory_keeps_the_states_that_matter_of_each_component():
    states = [("x0", 1, 1e-9), ("x1", 1, 5), ("x2", 1e-14, 9), ("x3", 1, -70), ("x4", 1e-3, 1)]
    trajectory = [StateValue("0", name, "x", value, worth) for name, value, worth in states]
    series = follow_states([*trajectory, StateValue("0", "y", "y", 1.0, 0.0)])

    def names(*most):
        return [[name for name, _ in group] for group in like_groups(series, *most)]

    assert names(2, 2) == [["x1", "x3"], ["y"]]
    assert names(4, 8) == [["x0", "x1", "x3"], ["x4"], ["y"]]


def capped_stores():
    """The second store is a thousand times the first, and the CO2 a million times."""
    m = warehouse(24, 2, size=4)
    m.big = pyo.Var(m.hours, bounds=(0, 1000))
    m.fill = pyo.Constraint(
        range(1, 24), rule=lambda m, t: m.big[t] <= m.big[t - 1] + 40 * m.make["i0", t]
    )
    m.co2 = pyo.Constraint(expr=1e6 * sum(m.make.values()) <= 1e9)
    m.cost.expr -= sum(m.big.values()) / 1e4
    return m


@pytest.mark.parametrize("where", ["a new figure", "a grid", "a place by hand"])
def test_no_state_is_flattened_by_an_unlike_one(where):
    report, figure = solved(capped_stores()), pyplot.figure()
    if where == "a new figure":
        figure = report.plot(kind="trajectory").figure
    else:
        ax = figure.subplots() if where == "a grid" else figure.add_axes((0.2, 0.2, 0.5, 0.7))
        assert report.plot(ax, kind="trajectory") is ax
    figure.canvas.draw()
    legends = [[text.get_text() for text in ax.get_legend().get_texts()] for ax in figure.axes]
    assert sorted(legends) == [["big[*]"], ["co2 so far"], ["stock[i0,*]", "stock[i1,*]"]]
    for ax in figure.axes:
        assert all(max(line.get_ydata()) > ax.get_ylim()[1] / 5 for line in ax.lines)
    boxes = [ax.get_position() for ax in figure.axes]
    assert all(upper.y0 > lower.y1 for upper, lower in pairwise(boxes))


def test_bars_of_unlike_size_get_their_own_axes():
    m = builder()
    m.land = pyo.Var()
    m.taken = pyo.Constraint(expr=m.land == 1e4 * m.size["a"])
    figure = solved(m).plot(kind="shared").figure
    widths = [[bar.get_width() for bar in ax.patches] for ax in figure.axes]
    assert widths == [approx([25_000]), approx([2.5, 0], abs=1e-6)]


@pytest.mark.parametrize("options", [{"step": "newton"}, {"method": "trajectory"}])
@pytest.mark.parametrize("kind", ["convergence", "gap"])
def test_the_gap_is_drawn_on_a_log_scale_in_every_round(kind, options):
    m = warehouse(24, 2, size=4)
    report, optimum = solved(m, **options), highs_optimum(m)
    ax = report.plot(kind=kind)
    assert ax.get_yscale() == "log"
    gaps = [abs(record.value - optimum) / optimum for record in report.history]
    assert line_named(ax.figure, "gap to the optimum").get_ydata() == approx(gaps, abs=1e-8)
    assert 0 < line_named(ax.figure, "proven gap").get_ydata()[-1] < 1e-6


def test_a_stopped_solve_claims_no_gap_to_the_optimum():
    ax = solved(warehouse(24, 2, size=4), step="newton", iteration_limit=3).plot(kind="gap")
    assert ax.lines and "gap to the optimum" not in [line.get_label() for line in ax.lines]


def colours(ax, rows, columns):
    """Read the image back as a letter for each entry of the matrix."""
    letters = {to_rgba(canvas.BLUE): "b", to_rgba(canvas.ORANGE): "o", to_rgba(canvas.GREEN): "g"}
    image = np.asarray(ax.images[0].get_array())
    down, across = (
        ((np.arange(n) + 0.5) / n * size).astype(int)
        for n, size in zip((rows, columns), image.shape, strict=False)
    )
    return ["".join(letters.get(tuple(image[i, j]), ".") for j in across) for i in down]


def test_the_matrix_is_in_block_order():
    assert colours(steep.structure(company()).plot(), 3, 2) == ["oo", "b.", ".b"]
    assert colours(steep.structure(builder()).plot(), 3, 4) == ["gg..", "ggb.", "gg.b"]
    first, second, third = colours(steep.structure(store()).plot(), 3, 6)
    assert (first, second[2:], third[4:]) == ("bb....", "oo..", "oo")


def test_a_large_matrix_is_one_small_image_that_shows_a_lone_linking_row():
    m = warehouse(200, 8)
    steep.divisions(m, by=lambda v: v.index()[0])
    m.cap = pyo.Constraint(expr=sum(m.make.values()) <= 1e4)
    image = np.asarray(steep.structure(m).plot().images[0].get_array())
    assert image.shape == (300, 300, 4)
    assert (image == to_rgba(canvas.ORANGE)).all(axis=2).any(axis=1).sum() == 15


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("week[{t}].level[{item},167]", ["level[0,167]", "level[1,167]"]),
        ("level[{item},{t}]", ["level[0,*]", "level[1,*]"]),
        ("level[2031-01-0{t},dam{item}]", ["level[*,dam0]", "level[*,dam1]"]),
    ],
)
def test_states_are_followed_wherever_time_stands(name, lines):
    # The second item comes first, and only from the second stage on.
    trajectory = [
        StateValue(f"stage {t}", name.format(t=t, item=item), "level", 10.0 - item, -1.0)
        for t in range(4)
        for item in (1, 0)
        if t or not item
    ]
    series = follow_states(trajectory)
    assert [name for name, _ in series] == lines
    assert [[state.value for state in states] for _, states in series] == [[10] * 4, [9] * 3]


def test_long_names_in_a_legend_cover_nothing():
    m = pyo.ConcreteModel()
    m.weeks = pyo.RangeSet(0, 3)
    stores = [f"seasonal_storage_in_district_{k}_of_the_northern_region" for k in range(8)]
    m.add_component(
        "GenericInvestmentStorageContent", level := pyo.Var(stores, m.weeks, bounds=(1, 9))
    )
    m.keep = pyo.Constraint(
        stores, [1, 2, 3], rule=lambda m, s, w: level[s, w] >= level[s, w - 1] + 1
    )
    m.cost = pyo.Objective(expr=sum(level.values()))
    steep.stages(m, by=m.weeks)
    solver = pyo.SolverFactory("steep_ascent")
    solver.solve(m)
    axes = solver.report.plot()
    axes[0].figure.canvas.draw()
    figure, legend = axes[0].figure, axes[1].get_legend()
    assert len({text.get_text() for text in legend.get_texts()}) == 8
    others = [*figure.axes, *axes[1].get_xticklabels()]
    assert not any(legend.get_window_extent().overlaps(o.get_window_extent()) for o in others)
    assert legend.get_window_extent().x1 <= figure.bbox.x1
