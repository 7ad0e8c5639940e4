"""Models whose shared decisions are integer, against HiGHS's MIP solver."""

from dataclasses import replace

from benchmarks import tables
from benchmarks.choices import PATIENCE, Choices
from benchmarks.models import Case
from benchmarks.records import OURS, THROUGH_PYOMO, Job
from benchmarks.runner import Runner
from benchmarks.speed_ups import speed_up

LOCATIONS = ("location", "location_cvar")
SCENARIOS, QUICK_SCENARIOS = (200, 1000), (2,)
STORED = ("sslp_10_50_500",)


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Integers",
        f"Both times are the whole `solve()` to a gap of 1e-4, ours with "
        f"{tables.options(dict(choices.options))}. Unless a cap is given, `highs` runs to the end "
        f"or to {PATIENCE} times our time. In a model of the corpus, only the shared variables "
        "are integer.",
    )
    tables.header("Model", "Time, s", "Rounds", "Finished by", "`highs`, s", "Speed-up", "Answer")
    for case in _cases(choices):
        race = {OURS: (ours := runner.run(Job(case, limit=choices.limit)))}
        peer = verdict = tables.NOTHING
        if THROUGH_PYOMO in choices.peers:
            race[THROUGH_PYOMO] = runner.run(Job(case, THROUGH_PYOMO), choices.cap_against(ours))
            peer = tables.seconds(race[THROUGH_PYOMO])
            if gain := speed_up(race, (THROUGH_PYOMO,)):
                verdict = tables.speed_up(gain.ratio, gain.lower_bound)
        own = tables.seconds(ours), tables.count(ours.rounds), ours.finished_by
        tables.row(case, *own, peer, verdict, tables.answer(ours))


def _cases(choices: Choices) -> list[Case]:
    sizes = QUICK_SCENARIOS if choices.quick else SCENARIOS
    cases = [choices.case(name, size) for size in sizes for name in choices.chosen(LOCATIONS)]
    stored = (
        [] if choices.quick else set(choices.chosen(STORED)) & set(choices.corpus.large_names())
    )
    cases += [Case(name, corpus=choices.corpus) for name in sorted(stored)]
    return [replace(case, integer=True) for case in cases]
