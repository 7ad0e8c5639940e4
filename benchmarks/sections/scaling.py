"""Time and memory as the number of blocks grows tenfold."""

from pathlib import Path

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.records import OURS, THROUGH_PYOMO, Job, Measurement
from benchmarks.runner import Runner

# The smallest number of blocks, in a full run and in a quick one.
SMALLEST = {
    "plants": (40, 2),
    "expansion": (5, 1),
    "hydro": (5, 1),
    "seasonal": (5, 1),
    "tiny": (1000, 20),
}
MULTIPLES = (1, 3, 10)
CAP = 10.0  # seconds; after it, the peer is not tried on larger sizes

Curves = dict[str, dict[str, dict[int, Measurement]]]  # by model, solver and number of blocks


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Scaling",
        "Growth is from the smallest size to ten times its blocks. The growth of memory leaves "
        "out what Python and the libraries take before there is a model.",
    )
    tables.header("Model", "Growth of time", "Growth of memory", "highs, s", *tables.DETAILS)
    curves: Curves = {}
    for name in choices.chosen(SMALLEST):
        smallest, curves[name] = SMALLEST[name][choices.quick], {OURS: {}, THROUGH_PYOMO: {}}
        ours, peer = curves[name].values()
        for multiple in MULTIPLES:
            case = choices.case(name, size := multiple * smallest)
            ours[size] = runner.run(Job(case))
            if THROUGH_PYOMO in choices.peers and all(done.answered for done in peer.values()):
                peer[size] = runner.run(Job(case, THROUGH_PYOMO), choices.peer_cap(CAP))
            growth = [tables.NOTHING] * 2
            if multiple == MULTIPLES[-1] and ours[smallest].answered and ours[size].answered:
                growth = _growth(ours[smallest], ours[size])
            theirs = tables.NOTHING
            if size in peer:
                theirs = (tables.answer if peer[size].fault else tables.seconds)(peer[size])
            tables.row(case, *growth, theirs, *tables.details(ours[size]))
    if choices.plot and curves:
        _plot(curves, choices.plot)


def _growth(small: Measurement, large: Measurement) -> list[str]:
    least, most = small.peak - small.baseline, large.peak - large.baseline
    return [tables.ratio(large.seconds, small.seconds), tables.ratio(most, least)]


def _plot(curves: Curves, path: Path) -> None:
    from matplotlib.figure import Figure  # an extra
    from matplotlib.lines import Line2D

    styles = {OURS: ("C0", OURS), THROUGH_PYOMO: ("C1", 'SolverFactory("highs")')}
    figure = Figure(figsize=(max(6.5, 2.6 * len(curves)), 3.2), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for ax, (name, by_solver) in zip(panels, curves.items(), strict=True):
        for solver, curve in by_solver.items():
            colour = styles[solver][0]
            timed = {size: done for size, done in curve.items() if done.answered or done.capped}
            ax.plot(list(timed), [done.seconds for done in timed.values()], color=colour)
            for size, done in timed.items():
                ax.plot(size, done.seconds, "^" if done.capped else "o", color=colour)
        ax.set(title=name, xlabel="blocks", xscale="log", yscale="log")
        ax.set_xticks(list(by_solver[OURS]), [f"{size:,}" for size in by_solver[OURS]])
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.grid(alpha=0.3)
    panels[0].set_ylabel("seconds in solve()")
    keys = [Line2D([], [], color=c, marker="o", label=label) for c, label in styles.values()]
    keys.append(Line2D([], [], color="grey", marker="^", ls="", label="stopped at the cap"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
