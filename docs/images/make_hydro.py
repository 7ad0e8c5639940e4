"""Draw the README's picture from a solve of the hydro example.

python -m docs.images.make_hydro
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pyomo.environ as pyo

from examples import hydro

WEEKS = 52
SHOWN = {"glacier": "#2f86cf", "tarn": "#e8791e", "lake": "#2aa775"}


def main() -> None:
    m = hydro.build(WEEKS)
    solver = pyo.SolverFactory("steep_ascent", method="trajectory")
    pyo.assert_optimal_termination(solver.solve(m))
    report = solver.report

    figure, (gap, fill, worth) = plt.subplots(1, 3, figsize=(9, 2.3), layout="constrained")
    report.plot(gap, kind="gap")
    for name, colour in SHOWN.items():
        states = [state for state in report.trajectory if f".level[{name}," in state.state]
        weeks = range(1, len(states) + 1)
        volume = hydro.RESERVOIRS[name].volume
        fill.plot(weeks, [100 * state.value / volume for state in states], color=colour, label=name)
        worth.plot(weeks, [-state.marginal / 1e3 for state in states], color=colour)
    gap.set(title=f"Gap, {WEEKS} weeks side by side")
    fill.set(title="Reservoirs, % full", xlabel="week")
    worth.set(title="Water value, euros per 1,000 m³", xlabel="week", ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.title.set_fontsize("medium")
    # An opaque ground keeps the text readable on light and dark pages alike.
    figure.savefig(Path(__file__).with_name("hydro.png"), dpi=130, facecolor="white")


if __name__ == "__main__":
    main()
