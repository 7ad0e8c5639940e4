"""What it costs to leave the structure for the solver to detect."""

from dataclasses import replace

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.records import Job
from benchmarks.runner import Runner

STORM_SCENARIOS = 100


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Untagged against tagged",
        "The untagged model is the same LP with one `Var` and one `Constraint`, numbered in the "
        "model's order. Detection counts as extraction.",
    )
    tables.header("Model", "Form", "Blocks found", "Time against tagged", *tables.DETAILS)
    for name in choices.chosen([*EXAMPLES, "storm"]):
        case = choices.case(name, None if name in EXAMPLES or choices.quick else STORM_SCENARIOS)
        tagged = runner.run(Job(case))
        tables.row(case, "tagged", tables.NOTHING, tables.NOTHING, *tables.details(tagged))
        untagged, ratio = runner.run(Job(replace(case, anonymous=True))), tables.NOTHING
        if tagged.answered and untagged.answered:
            ratio = tables.ratio(untagged.seconds, tagged.seconds)
        found = untagged.blocks or tables.NOTHING
        tables.row(case, "untagged", found, ratio, *tables.details(untagged))
