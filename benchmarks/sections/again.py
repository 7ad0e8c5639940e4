"""Solving again after a small change."""

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.records import Job
from benchmarks.runner import Runner
from benchmarks.solvers import MOVE, MOVED_BOUNDS

TARGET = 0.5


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Solving again",
        f"After a cold solve, {MOVED_BOUNDS} random upper bounds that bind are lowered by "
        f"{MOVE:.0%}. In a model without such bounds, {MOVED_BOUNDS} variables get one "
        f"{MOVE:.0%} under their value.",
    )
    tables.header("Model", "Solve", "Rounds against cold", "Time against cold", *tables.DETAILS)
    for case in choices.cases(EXAMPLES):
        warm = runner.run(Job(case, again=True))
        cold, shares = warm.first, [tables.NOTHING] * 2
        if cold is None:
            tables.row(case, "cold or again", *shares, *tables.details(warm))
            continue
        tables.row(case, "cold", *shares, *tables.details(cold))
        if warm.answered and warm.rounds and cold.rounds:
            ratios = warm.rounds / cold.rounds, warm.seconds / cold.seconds
            shares = [tables.at_most(ratio, TARGET) for ratio in ratios]
        tables.row(case, "again", *shares, *tables.details(warm))
