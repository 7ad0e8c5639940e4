"""The panels of ``report.plot()``."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pyomo_steep.display import canvas
from pyomo_steep.display.accounts import (
    Allocation,
    Cost,
    Price,
    SharedValue,
    StateValue,
    importance,
)
from pyomo_steep.display.canvas import BLUE, COLOURS, GREEN, GREY, ORANGE
from pyomo_steep.display.series import dearest, follow_states
from pyomo_steep.program.linear import Floats
from pyomo_steep.task.outcome import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES, LEGEND_INCHES = (4.6, 3.8), 1.2
# More bars than this leave no room for their names.
MOST_BARS = 20
# More points than this on a line merge, so they go unmarked.
MOST_MARKERS = 40
# An early objective this many times further from the last than most are is left off the plot:
# it would flatten all the others.
OUTLIER_FACTOR = 10


class Plottable(Protocol):
    """What the panels read of a report."""

    @property
    def status(self) -> str: ...
    @property
    def history(self) -> Sequence[Round]: ...
    @property
    def prices(self) -> Sequence[Price]: ...
    @property
    def allocations(self) -> Sequence[Allocation]: ...
    @property
    def costs(self) -> Sequence[Cost]: ...
    @property
    def shared(self) -> Sequence[SharedValue]: ...
    @property
    def trajectory(self) -> Sequence[StateValue]: ...


def plot_report(report: Plottable, ax: Any, kind: str | None) -> Any:
    if kind is not None and kind not in _PANELS:
        raise ValueError(f"unknown kind {kind!r}; the kinds are {', '.join(_PANELS)}")
    kinds = _default_kinds(report) if kind is None else [kind]
    width, height = PANEL_INCHES
    height += LEGEND_INCHES * bool({"trajectory", "marginals"} & set(kinds))
    axes = canvas.new_axes(len(kinds), width, height) if ax is None else canvas.given_axes(ax)
    for one, name in zip(axes, kinds, strict=False):
        _PANELS[name](one, report)
    if ax is not None:
        return ax
    return np.array(axes) if kind is None else axes[0]


def _default_kinds(report: Plottable) -> list[str]:
    priced = report.status == "optimal"
    if report.trajectory:
        return ["convergence", "trajectory", *(["marginals"] if priced else [])]
    return [
        "convergence",
        *(["prices"] if report.prices and priced else []),
        *(["shared"] if report.shared else []),
    ]


def _convergence(ax: Axes, report: Plottable) -> None:
    ax.set_title("Convergence")
    lines = {
        name: _floats([getattr(record, name) for record in report.history])
        for name in ("value", "bound", "incumbent")
    }
    known = np.concatenate([values[np.isfinite(values)] for values in lines.values()])
    if not len(known):
        canvas.say(ax, f"{report.status}: no objective by round")
        return
    styles: dict[str, dict[str, Any]] = {
        "value": {"label": "ascent function", "color": GREY, "linestyle": ":"},
        "bound": {"label": "proven bound", "color": ORANGE},
        "incumbent": {"label": "best feasible", "color": BLUE},
    }
    rounds = _round_axis(ax, report)
    for name, values in lines.items():
        if np.isfinite(values).any():
            ax.plot(rounds, values, marker=_marker(values), markersize=3, **styles[name])
    distance = np.abs(known - known[-1])
    typical = np.quantile(distance[distance > 0], 0.75) if distance.any() else 0.0
    near = known[distance <= OUTLIER_FACTOR * typical]
    if len(near) < len(known):
        margin = 0.08 * np.ptp(near)
        ax.set_ylim(near.min() - margin, near.max() + margin)
    canvas.plain_numbers(ax.yaxis)
    ax.set_ylabel("objective")
    ax.legend(fontsize="small")


def _gap(ax: Axes, report: Plottable) -> None:
    ax.set_title("Relative gap")
    # A gap of zero has no logarithm.
    gaps = _floats([record.gap or None for record in report.history])
    if not np.isfinite(gaps).any():
        canvas.say(ax, "no round had an open gap")
        return
    ax.semilogy(_round_axis(ax, report), gaps, color=BLUE, marker=_marker(gaps), markersize=3)


def _prices(ax: Axes, report: Plottable) -> None:
    rows = [row for row in report.prices if row.price is not None]
    shown = heapq.nlargest(MOST_BARS, rows, key=importance) if len(rows) > MOST_BARS else rows
    bars = [(row.constraint, row.price or 0.0) for row in shown]
    _bars(
        ax, _title("Prices", len(shown), len(rows), "largest"), bars, ORANGE, "objective per unit"
    )


def _shared(ax: Axes, report: Plottable) -> None:
    _bars(ax, "Shared variables", report.shared, GREEN, "value")


def _allocations(ax: Axes, report: Plottable) -> None:
    """Draw who uses what: for each of the dearest rows, each part's share of all use."""
    rows = heapq.nlargest(MOST_BARS, report.prices, key=importance)
    ax.set_title(_title("Use of the linking rows", len(rows), len(report.prices), "dearest"))
    if not rows:
        canvas.say(ax, "none to show")
        return
    row_at = {row.constraint: i for i, row in enumerate(rows)}
    part_at = {cost.part: j for j, cost in enumerate(report.costs)}
    use = np.full((len(rows), len(report.costs)), np.nan)
    for record in report.allocations:
        if record.constraint in row_at:
            use[row_at[record.constraint], part_at[record.part]] = record.use
    whole = np.nansum(np.abs(use), axis=1, keepdims=True)
    shares = 100 * use / np.where(whole > 0, whole, 1)
    most = float(np.nanmax(np.abs(shares))) or 1.0
    # A smaller negative share would not show in a colour.
    signed = bool(np.nanmin(shares) < -0.01 * most)
    image = ax.imshow(
        shares,
        aspect="auto",
        interpolation="nearest",
        cmap="coolwarm" if signed else "viridis",
        vmin=-most if signed else 0,
        vmax=most,
    )
    ax.figure.colorbar(image, ax=ax, label="% of the row's use")
    canvas.name_ticks(ax.yaxis, range(len(rows)), [r.constraint for r in rows], fontsize="small")
    canvas.name_some_parts(ax, range(len(report.costs)), [cost.part for cost in report.costs])


def _trajectory(ax: Axes, report: Plottable) -> None:
    _state_lines(ax, report, "Trajectory", lambda state: state.value)
    ax.set_ylabel("state at the stage's end")


def _marginals(ax: Axes, report: Plottable) -> None:
    _state_lines(ax, report, "Marginal values", lambda state: state.marginal)
    ax.set_ylabel("objective per extra unit")


def _state_lines(
    ax: Axes, report: Plottable, title: str, height: Callable[[StateValue], float | None]
) -> None:
    series = follow_states(report.trajectory)
    shown = dearest(series, len(COLOURS))
    ax.set_title(_title(title, len(shown), len(series), "dearest"))
    if all(height(state) is None for _, states in shown for state in states):
        canvas.say(ax, "none to show")
        return
    stages = list(dict.fromkeys(state.stage for state in report.trajectory))
    place = {stage: i for i, stage in enumerate(stages)}
    handles = []
    for (_, states), colour in zip(shown, COLOURS, strict=False):
        heights = _floats([height(state) for state in states])
        places = [place[state.stage] for state in states]
        handles += ax.plot(places, heights, color=colour, marker=_marker(heights), markersize=3)
    canvas.name_some_parts(ax, range(len(stages)), stages)
    canvas.plain_numbers(ax.yaxis)
    canvas.legend_below(ax, handles, [name for name, _ in shown])


def _bars(ax: Axes, title: str, bars: Sequence[tuple[str, float]], colour: str, unit: str) -> None:
    shown = bars
    if len(bars) > MOST_BARS:
        shown = heapq.nlargest(MOST_BARS, bars, key=lambda bar: abs(bar[1]))
    ax.set_title(_title(title, len(shown), len(bars), "largest"))
    if not shown:
        canvas.say(ax, "none to show")
        return
    ax.barh(range(len(shown)), [value for _, value in shown], color=colour, height=0.7)
    canvas.name_ticks(ax.yaxis, range(len(shown)), [name for name, _ in shown], fontsize="small")
    spare = max(0, 5 - len(shown)) / 2  # A lone bar should not fill the panel.
    ax.set_ylim(len(shown) - 0.4 + spare, -0.6 - spare)
    ax.locator_params(axis="x", nbins=5)
    canvas.plain_numbers(ax.xaxis)
    ax.set_xlabel(unit)


def _round_axis(ax: Axes, report: Plottable) -> list[int]:
    ax.set_xlabel("round")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return [record.round for record in report.history]


def _title(title: str, shown: int, count: int, which: str) -> str:
    return title if shown == count else f"{title}: {shown} {which} of {count:,}"


def _marker(values: Floats) -> str:
    lone = np.isfinite(values).sum() == 1  # A line through one point cannot be seen.
    return "o" if lone or len(values) <= MOST_MARKERS else ""


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=float)


_PANELS: dict[str, Callable[[Axes, Plottable], None]] = {
    "convergence": _convergence,
    "gap": _gap,
    "prices": _prices,
    "allocations": _allocations,
    "shared": _shared,
    "trajectory": _trajectory,
    "marginals": _marginals,
}
