"""The generated LPs, against every peer."""

from benchmarks import tables
from benchmarks.choices import EXAMPLES, PATIENCE, Choices
from benchmarks.corpus import TWO_STAGE
from benchmarks.models import Case
from benchmarks.records import HIGHS_ALGORITHMS, L_SHAPED, OURS, PIQP, THROUGH_PYOMO, Job
from benchmarks.runner import Runner
from benchmarks.speed_ups import Race, speed_up

MODELS = (*EXAMPLES, *TWO_STAGE, "warehouse")
L_SHAPED_MODEL = "ssn"
LABELS = {
    OURS: "**steep_ascent**",
    THROUGH_PYOMO: 'SolverFactory("highs")',
    "simplex": "simplex on the matrix",
    "ipx": "IPX on the matrix",
    "hipo": "HiPO on the matrix",
    PIQP: "PIQP on the matrix",
    L_SHAPED: "mpi-sppy L-shaped",
}


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Headline",
        f"Our time is the whole `solve()` with {tables.options(dict(choices.options))}. "
        "The peers on the matrix are timed without Pyomo. Unless a cap is given, peers run to the "
        f"end or to {PATIENCE} times our time. A speed-up is the peer's time over ours.",
    )
    tables.header("Model", "Solver", "Our speed-up", *tables.DETAILS)
    measured = {case: _race(case, choices, runner) for case in choices.cases(MODELS)}
    tables.header(
        "Model",
        "Time, s",
        "Over the faster of simplex and IPX",
        "Over the fastest HiGHS",
        "Over PIQP",
        'Over SolverFactory("highs")',
        'Memory against SolverFactory("highs")',
    )
    for case, done in measured.items():
        ours, usual = done[OURS], done.get(THROUGH_PYOMO)
        memory = tables.NOTHING
        if ours.answered and usual and usual.peak:
            memory = tables.ratio(ours.peak, usual.peak, usual.capped)
        tables.row(
            case,
            tables.seconds(ours),
            _speed_up(done, ("simplex", "ipx")),
            _speed_up(done, HIGHS_ALGORITHMS),
            _speed_up(done, (PIQP,)),
            _speed_up(done, (THROUGH_PYOMO,)),
            memory,
        )


def _race(case: Case, choices: Choices, runner: Runner) -> Race:
    ours = runner.run(Job(case))
    tables.row(case, LABELS[OURS], tables.NOTHING, *tables.details(ours))
    done = {OURS: ours}
    for peer in choices.peers:
        if peer == L_SHAPED and case.name != L_SHAPED_MODEL:
            continue
        done[peer] = runner.run(Job(case, peer), choices.cap_against(ours))
        tables.row(case, LABELS[peer], _speed_up(done, (peer,)), *tables.details(done[peer]))
    return done


def _speed_up(done: Race, peers: tuple[str, ...]) -> str:
    """Compare with the fastest of these peers, if all were run."""
    gain = speed_up(done, peers) if all(peer in done for peer in peers) else None
    return tables.speed_up(gain.ratio, gain.lower_bound) if gain else tables.NOTHING
