"""What a second thread gains."""

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.records import Job
from benchmarks.runner import Runner

TARGET = 1.6


def run(choices: Choices, runner: Runner) -> None:
    tables.heading("Threads", "The ascent is all of `solve()` but extraction and loading.")
    tables.header("Model", "Threads", "Ascent, s", "Speed-up", *tables.DETAILS)
    for case in choices.cases(EXAMPLES):
        one = runner.run(Job(case, threads=1))
        for threads in (1, 2):
            done = runner.run(Job(case, threads=threads))
            ascent = f"{done.ascent:.2f}" if done.answered else tables.NOTHING
            gain = tables.NOTHING
            if threads > 1 and one.answered and done.answered:
                gain = tables.at_least(one.ascent / done.ascent, TARGET)
            tables.row(case, threads, ascent, gain, *tables.details(done))
