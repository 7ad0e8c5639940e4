"""The large models, against every peer."""

import math

from benchmarks import tables
from benchmarks.choices import SIZES, Choices
from benchmarks.models import Case
from benchmarks.records import L_SHAPED, ON_THE_MATRIX, OURS, THROUGH_PYOMO, Job, Measurement
from benchmarks.runner import Runner

# The speed-up that is wanted over the faster of simplex and IPX.
TARGETS = {"plants": 3, "expansion": 15, "hydro": 6, "storm": 2, "ssn": 3}
MEMORY_TARGET = 1.5  # times the peak of SolverFactory("highs")
LEAST_CAP = 25.0  # seconds
CAP_MARGIN = 1.05  # over the time that shows the target
L_SHAPED_MODEL = "ssn"
LABELS = {
    OURS: "**steep_ascent**",
    THROUGH_PYOMO: 'SolverFactory("highs")',
    "simplex": "simplex on the matrix",
    "ipx": "IPX on the matrix",
    "hipo": "HiPO on the matrix",
    L_SHAPED: "mpi-sppy L-shaped",
}


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Headline",
        "Our time is the whole `solve()` with default options. HiGHS on the matrix is timed "
        "without Pyomo. A speed-up is the peer's time over ours.",
    )
    tables.header("Model", "Solver", "Our speed-up", *tables.DETAILS)
    measured = {case: _race(case, choices, runner) for case in choices.cases(SIZES)}
    tables.header(
        "Model",
        "Time, s",
        "Over the faster of simplex and IPX",
        "Over the fastest HiGHS",
        'Over SolverFactory("highs")',
        'Memory against SolverFactory("highs")',
    )
    for case, done in measured.items():
        ours, usual = done[OURS], done.get(THROUGH_PYOMO)
        memory = tables.NOTHING
        if ours.answered and usual and usual.peak:
            memory = tables.at_most(ours.peak / usual.peak, MEMORY_TARGET, usual.capped)
        tables.row(
            case,
            tables.seconds(ours),
            _speed_up(done, ("simplex", "ipx"), TARGETS.get(case.name)),
            _speed_up(done, ON_THE_MATRIX),
            _speed_up(done, (THROUGH_PYOMO,)),
            memory,
        )


def _race(case: Case, choices: Choices, runner: Runner) -> dict[str, Measurement]:
    ours = runner.run(Job(case))
    tables.row(case, LABELS[OURS], tables.NOTHING, *tables.details(ours))
    done = {OURS: ours}
    for peer in choices.peers:
        if peer == L_SHAPED and case.name != L_SHAPED_MODEL:
            continue
        wanted = TARGETS.get(case.name, 1) if peer in ON_THE_MATRIX and ours.answered else 1
        cap = max(LEAST_CAP, math.ceil(CAP_MARGIN * wanted * ours.seconds))
        done[peer] = runner.run(Job(case, peer), choices.peer_cap(cap))
        tables.row(case, LABELS[peer], _speed_up(done, (peer,)), *tables.details(done[peer]))
    return done


def _speed_up(
    done: dict[str, Measurement], peers: tuple[str, ...], target: float | None = None
) -> str:
    """Compare with the fastest of these peers, if all were run. A failed one does not count."""
    if not done[OURS].answered or not all(peer in done for peer in peers):
        return tables.NOTHING
    timed = [done[peer] for peer in peers if done[peer].answered or done[peer].capped]
    if not timed:
        return tables.NOTHING
    fastest = min(timed, key=lambda peer: peer.seconds)
    return tables.at_least(fastest.seconds / done[OURS].seconds, target, fastest.capped)
