"""A study of several regions, written in Pyomo as planners write it."""

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.models import REGIONS
from benchmarks.records import ON_THE_MATRIX, OURS, VARIANTS, Job, Measurement
from benchmarks.runner import Runner
from benchmarks.sections.large import peer_seconds, race_of
from benchmarks.study import QUESTIONS


def run(choices: Choices, runner: Runner) -> None:
    if not choices.corpus.regions_script.exists():
        tables.heading("Regions", "Its model is not at hand, so this section is left out.")
        return
    tables.heading(
        "Regions",
        "Capacity expansion with transmission, batteries, hydrogen and a CO2 cap. A name has the "
        "number of regions and of hours. The cap is then halved, and gas gets dearer by half.",
    )
    tables.header("Model", "Solve", "Time against the first", "Finished by", *tables.DETAILS)
    for case in (cases := choices.cases(REGIONS)):
        solves = _in_order(runner.run(Job(case, study=True, limit=choices.limit)))
        for question, done in zip(["First", *QUESTIONS], solves, strict=False):
            share = f"{done.seconds / solves[0].seconds:.2f}x" if done.answered else tables.NOTHING
            tables.row(case, question, share, done.finished_by, *tables.details(done))
    if peers := [peer for peer in choices.peers if peer in (*ON_THE_MATRIX, *VARIANTS)]:
        tables.header("Model", "Time, s", *(f"{tables.NAMES[peer]}, s" for peer in peers))
        for case in cases:
            race = race_of(case, peers, choices, runner)
            tables.row(case, *(peer_seconds(race[solver]) for solver in (OURS, *peers)))


def _in_order(last: Measurement) -> list[Measurement]:
    return [*_in_order(last.first), last] if last.first else [last]
