"""The panels of ``report.plot()``."""

from __future__ import annotations

import heapq
import re
from collections import defaultdict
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
from pyomo_steep.display.series import Series, by_size, follow_states, like_groups
from pyomo_steep.program.linear import Floats
from pyomo_steep.task.outcome import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Bar = tuple[str, float]

PANEL_INCHES = 4.0, 4.4
# A panel is divided among at most so many axes. Those of states need this height each, in inches.
MOST_AXES, AXES_INCHES = 4, 1.5
# More bars than this leave no room for their names.
MOST_BARS = 20
# More points than this on a line merge, so they go unmarked.
MOST_MARKERS = 40
# An early objective this many times further from the last than most are is left off the plot:
# it would flatten all the others.
OUTLIER_FACTOR = 10
# A smaller error is drawn as this one, so that the last round leaves room for all the others.
CLOSED = 1e-12
_UNITS = (1e9, ", billions"), (1e6, ", millions")


class Plottable(Protocol):
    """What the panels read of a report."""

    @property
    def status(self) -> str: ...
    @property
    def objective(self) -> float | None: ...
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
    axes = _new_axes(report, kinds) if ax is None else canvas.given_axes(ax)
    kinds = kinds[: len(axes)]
    for one, name in zip(axes, kinds, strict=False):
        if name == "marginals" and "trajectory" in kinds:
            _marginals(one, report, named=False)  # The legends between the two panels serve both.
        else:
            _PANELS[name](one, report)
    if ax is not None:
        return ax
    return np.array(axes) if kind is None else axes[0]


def _new_axes(report: Plottable, kinds: list[str]) -> list[Axes]:
    width, height = PANEL_INCHES
    widths = [width] * len(kinds) if len(kinds) > 1 else [1.3 * width]
    if of_states := [k for k, name in enumerate(kinds) if name in ("trajectory", "marginals")]:
        groups, _ = _state_groups(report)
        legends = (canvas.legend_inches([name for name, _ in group]) for group in groups)
        widths[of_states[0]] += max(legends, default=0.0)
        height = max(height, 1 + AXES_INCHES * len(groups))
    return canvas.new_axes(widths, height)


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
    """Draw the gap, and below it the objectives, on whose scale all but its first digit hides."""
    ax.set_title("Convergence")
    figures = ((record.value, record.bound, record.incumbent) for record in report.history)
    if all(figure is None for three in figures for figure in three):
        canvas.say(ax, f"{report.status}: no objective by round")
        return
    upper, lower = canvas.stacked(ax, [3, 2])
    _errors(upper, report)
    _objectives(lower, report)
    upper.set_xlabel("")


def _objectives(ax: Axes, report: Plottable) -> None:
    lines = {
        name: _floats([getattr(record, name) for record in report.history])
        for name in ("value", "bound", "incumbent")
    }
    known = np.concatenate([values[np.isfinite(values)] for values in lines.values()])
    styles: dict[str, dict[str, Any]] = {
        "value": {"label": "at the round's point", "color": GREY, "linestyle": ":"},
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
    size = max(map(abs, ax.get_ylim()))
    unit, word = next((pair for pair in _UNITS if size >= pair[0]), (1.0, ""))
    canvas.plain_numbers(ax.yaxis, unit)
    ax.set_ylabel(f"objective{word}")
    ax.locator_params(axis="y", nbins=4)
    ax.legend(fontsize="small")


def _gap(ax: Axes, report: Plottable) -> None:
    ax.set_title("Relative gap")
    _errors(ax, report)


def _errors(ax: Axes, report: Plottable) -> None:
    """Draw the gap on a log scale, and what shows progress before a feasible point gives one."""
    history = report.history
    gaps, values = _floats([r.gap for r in history]), _floats([r.value for r in history])
    best = (
        report.objective if report.status == "optimal" and report.objective is not None else np.nan
    )
    distances = np.abs(values - best) / max(1.0, abs(best))
    violations = _floats([record.violation or None for record in history])
    # An error of zero has no logarithm, and one below rounding means nothing.
    lines = [
        (np.maximum(distances, CLOSED), "gap to the optimum", GREY, ":"),
        (np.maximum(violations, CLOSED), "violation", GREEN, "--"),
        (np.maximum(gaps, CLOSED), "proven gap", BLUE, "-"),
    ]
    rounds = _round_axis(ax, report)
    for errors, label, colour, style in lines:
        if np.isfinite(errors).any():
            marker = _marker(errors) if style == "-" or np.isfinite(errors).sum() == 1 else ""
            ax.semilogy(rounds, errors, style, color=colour, label=label, marker=marker, ms=3)
    if not ax.lines:
        ax.text(0.5, 0.5, "no round had a gap", ha="center", transform=ax.transAxes, color=GREY)
        ax.set_yticks([])
        return
    ax.set_ylabel("relative error")
    ax.grid(axis="y", alpha=0.3)
    ax.legend(fontsize="small")


def _prices(ax: Axes, report: Plottable) -> None:
    rows = sorted((r for r in report.prices if r.price is not None), key=importance, reverse=True)
    bars = [(row.constraint, row.price or 0.0) for row in rows]
    _bars(ax, "Prices", bars, bars[:MOST_BARS], ORANGE, "objective per unit")


def _shared(ax: Axes, report: Plottable) -> None:
    """Where not all fit, each component shows its largest before any shows a second."""
    turns: dict[_Bar, int] = {}
    for bars in _by_component(report.shared):
        turns |= {bar: turn for turn, bar in enumerate(sorted(bars, key=lambda b: -abs(b[1])))}
    kept = set(heapq.nsmallest(MOST_BARS, turns, key=lambda b: (not b[1], turns[b], -abs(b[1]))))
    shown = [bar for bar in report.shared if bar in kept]
    _bars(ax, "Shared variables", report.shared, shown, GREEN, "value")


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
    _state_lines(ax, report, "Trajectory", "at the stage's end", lambda state: state.value, True)


def _marginals(ax: Axes, report: Plottable, named: bool = True) -> None:
    _state_lines(ax, report, "Marginal values", "objective per unit", lambda s: s.marginal, named)


def _state_groups(report: Plottable) -> tuple[list[list[Series]], int]:
    """Return the states to draw on each axes, and the number of all states."""
    series = follow_states(report.trajectory)
    return like_groups(series, MOST_AXES, len(COLOURS)), len(series)


def _state_lines(
    ax: Axes,
    report: Plottable,
    title: str,
    unit: str,
    height: Callable[[StateValue], float | None],
    named: bool,
) -> None:
    groups, count = _state_groups(report)
    ax.set_title(_title(title, sum(map(len, groups)), count, "dearest"))
    if all(height(state) is None for state in report.trajectory):
        canvas.say(ax, "none to show")
        return
    stages = list(dict.fromkeys(state.stage for state in report.trajectory))
    place = {stage: i for i, stage in enumerate(stages)}
    axes = canvas.stacked(ax, [max(4, len(group)) for group in groups])
    for one, group in zip(axes, groups, strict=True):
        for (_, states), colour in zip(group, COLOURS, strict=False):
            heights = _floats([height(state) for state in states])
            places = [place[state.stage] for state in states]
            one.plot(places, heights, color=colour, marker=_marker(heights), markersize=3)
        _without_rounding(one)
        one.locator_params(axis="y", nbins=4)
        canvas.plain_numbers(one.yaxis)
        if named:
            canvas.legend_beside(one, list(one.lines), [name for name, _ in group])
    axes[(len(axes) - 1) // 2].set_ylabel(unit)
    canvas.name_some_parts(axes[-1], range(len(stages)), stages)


def _without_rounding(ax: Axes) -> None:
    """Keep a level line level, as matplotlib would spread its last digits over the whole axis."""
    low, high = ax.dataLim.intervaly
    size = max(abs(low), abs(high))
    if 0 < high - low < 1e-6 * size:
        ax.set_ylim(low - 0.05 * size, high + 0.05 * size)


def _by_component(bars: Sequence[_Bar]) -> list[list[_Bar]]:
    components = defaultdict(list)
    for bar in bars:
        components[re.sub(r"\[.*?\]", "", bar[0])].append(bar)
    return list(components.values())


def _bars(
    ax: Axes, title: str, bars: Sequence[_Bar], shown: Sequence[_Bar], colour: str, unit: str
) -> None:
    """Give components of unlike size their own axes."""
    ax.set_title(_title(title, len(shown), len(bars), "largest"))
    if not shown:
        canvas.say(ax, "none to show")
        return
    alike = by_size(_by_component(shown), lambda own: max(abs(value) for _, value in own))
    groups = [[bar for component in group for bar in component] for group in alike]
    if len(groups) > MOST_AXES:
        groups[MOST_AXES - 1 :] = [[bar for group in groups[MOST_AXES - 1 :] for bar in group]]
    spare = max(0, 5 - len(shown)) / 2 / len(groups)  # A lone bar should not fill the panel.
    axes = canvas.stacked(ax, [len(group) + 2 * spare for group in groups], share_x=False)
    for one, group in zip(axes, groups, strict=True):
        places, names = range(len(group)), [name for name, _ in group]
        one.barh(places, [value for _, value in group], color=colour, height=0.7)
        canvas.name_ticks(one.yaxis, places, names, fontsize="small")
        one.set_ylim(len(group) - 0.4 + spare, -0.6 - spare)
        one.locator_params(axis="x", nbins=4)
        canvas.plain_numbers(one.xaxis)
    axes[-1].set_xlabel(unit)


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
