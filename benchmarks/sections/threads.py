"""What a second thread gains."""

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.records import Job
from benchmarks.runner import Runner

TARGET = 1.6


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Threads",
        "The ascent is all of `solve()` but extraction and loading. "
        f"Each time is the best of {choices.turns}, taken in turns.",
    )
    tables.header("Model", "Threads", "Ascent, s", "Speed-up", *tables.DETAILS)
    for case in choices.cases(EXAMPLES):
        one, two = runner.in_turns([Job(case, threads=1), Job(case, threads=2)], choices.turns)
        for threads, done in enumerate((one, two), 1):
            ascent = f"{done.ascent:.2f}" if done.answered else tables.NOTHING
            gain = tables.NOTHING
            if threads > 1 and one.answered and done.answered:
                gain = tables.at_least(one.ascent / done.ascent, TARGET)
            tables.row(case, threads, ascent, gain, *tables.details(done))
