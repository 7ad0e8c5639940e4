"""Models on which decomposition does not pay: how much is lost by trying it."""

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.records import THROUGH_PYOMO, Job
from benchmarks.runner import Runner

FACTOR, GRACE = 1.5, 1.0  # on the time of SolverFactory("highs"), and in seconds
CAP = 60.0


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "No regret",
        f'We are allowed {FACTOR:g} times the time of `SolverFactory("highs")` plus {GRACE:g} s.',
    )
    tables.header("Model", "highs, s", "Allowed, s", "Within", *tables.DETAILS)
    cases, kept = [*choices.stored_cases(), *choices.cases(["warehouse", "20term"])], 0
    for case in cases:
        ours = runner.run(Job(case))
        peer = runner.run(Job(case, THROUGH_PYOMO), choices.peer_cap(CAP))
        allowed = FACTOR * peer.seconds + GRACE
        within = ours.answered and ours.seconds <= allowed
        kept += within
        tables.row(
            case,
            f"{tables.seconds(peer)} {tables.answer(peer) if peer.fault else ''}".strip(),
            f"{'>' * peer.capped}{allowed:.2f}",
            "yes" if within else "undecided" if peer.capped and ours.answered else "**NO**",
            *tables.details(ours),
        )
    print(f"\nWithin the allowance: {kept} of {len(cases)}.")
