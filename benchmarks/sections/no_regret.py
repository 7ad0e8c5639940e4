"""Models on which decomposition does not pay: how much is lost by trying it."""

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.records import THROUGH_PYOMO, Job
from benchmarks.runner import Runner

CAP = 60.0


def run(choices: Choices, runner: Runner) -> None:
    tables.heading("No regret", 'Our time against that of `SolverFactory("highs")`.')
    tables.header("Model", "highs, s", "Time against highs", *tables.DETAILS)
    for case in [*choices.stored_cases(), *choices.cases(["warehouse", "20term"])]:
        ours = runner.run(Job(case))
        peer = runner.run(Job(case, THROUGH_PYOMO), choices.peer_cap(CAP))
        theirs = f"{tables.seconds(peer)} {tables.answer(peer) if peer.fault else ''}".strip()
        ratio = tables.NOTHING
        if ours.answered:
            ratio = tables.ratio(ours.seconds, peer.seconds, peer.capped)
        tables.row(case, theirs, ratio, *tables.details(ours))
