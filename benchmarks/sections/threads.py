"""What a second thread gains."""

from statistics import median

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.models import Case
from benchmarks.records import BARE, Job, Measurement
from benchmarks.runner import Runner

BARE_CASE, QUICK_BARE_CASE = Case("hydro", 1), Case("plants", 1)


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Threads",
        "The ascent is all of `solve()` but extraction and loading. "
        f"Each time is the best of {choices.turns}, taken in turns. "
        "The median is over the speed-ups within each turn. "
        "Bare HiGHS is that median for simplex on two small LPs, in the same turns. "
        "It has no serial work, so it shows what the machine gives a second thread.",
    )
    tables.header(
        "Model", "Threads", "Ascent, s", "Speed-up", "Median", "Bare HiGHS", *tables.DETAILS
    )
    bare = [Job(QUICK_BARE_CASE if choices.quick else BARE_CASE, BARE, count) for count in (1, 2)]
    for case in choices.cases(EXAMPLES):
        jobs = [Job(case, threads=1), Job(case, threads=2)]
        one, two, *controls = runner.in_turns(jobs + bare, choices.turns)
        for threads, done in enumerate((one, two), 1):
            ascent = f"{done.ascent:.2f}" if done.answered else tables.NOTHING
            best = typical = machine = tables.NOTHING
            if threads > 1 and one.answered and done.answered:
                best = tables.ratio(one.ascent, done.ascent)
                typical = f"{median_gain(*(runner.turns[job] for job in jobs)):.2f}x"
            if threads > 1 and all(control.answered for control in controls):
                machine = f"{median_gain(*(runner.turns[job] for job in bare)):.2f}x"
            tables.row(case, threads, ascent, best, typical, machine, *tables.details(done))


def median_gain(one: list[Measurement], two: list[Measurement]) -> float:
    return median(slow.ascent / fast.ascent for slow, fast in zip(one, two, strict=True))
