"""Solving again after a small change."""

from itertools import product

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.records import Job
from benchmarks.runner import Runner
from benchmarks.solvers import MOVE, MOVED_BOUNDS


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Solving again",
        f"After a cold solve, {MOVED_BOUNDS} random upper bounds that bind are lowered by "
        f"{MOVE:.0%}. In a model without such bounds, {MOVED_BOUNDS} variables get one "
        f"{MOVE:.0%} under their value. Or a new row caps the sum of {MOVED_BOUNDS} random "
        f"variables {MOVE:.0%} under its value.",
    )
    tables.header("Model", "Solve", "Rounds against cold", "Time against cold", *tables.DETAILS)
    for case, change in product(choices.cases(EXAMPLES), ("again", "new row")):
        warm = runner.run(Job(case, again=True, adding=change == "new row"))
        cold, shares = warm.first, [tables.NOTHING] * 2
        if cold is None:
            tables.row(case, "cold or again", *shares, *tables.details(warm))
            continue
        tables.row(case, "cold", *shares, *tables.details(cold))
        if warm.answered and warm.rounds and cold.rounds:
            shares = [
                tables.ratio(warm.rounds, cold.rounds),
                tables.ratio(warm.seconds, cold.seconds),
            ]
        tables.row(case, change, *shares, *tables.details(warm))
