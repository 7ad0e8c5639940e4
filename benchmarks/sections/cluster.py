"""Dask workers against threads, and the bytes that travel to the workers and back."""

from statistics import geometric_mean, median

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.models import Case
from benchmarks.records import Exchange, Job
from benchmarks.runner import Runner

MODELS = ("stormG2_1000", "oemof_seasonal_year", "location")


def run(choices: Choices, runner: Runner) -> None:
    tables.heading(
        "Dask",
        "The cluster is on this machine and already running. Its workers' memory is not counted. "
        f"Each time is the best of {choices.turns}, taken in turns.",
    )
    tables.header("Model", "Blocks run on", "Time against threads", *tables.DETAILS)
    cases, ratios = _cases(choices), []
    for case in cases:
        jobs = [Job(case, threads=2), Job(case, workers=2)]
        threads, workers = runner.in_turns(jobs, choices.turns)
        tables.row(case, "2 threads", tables.NOTHING, *tables.details(threads))
        ratio = tables.NOTHING
        if threads.answered and workers.answered:
            ratios.append(workers.seconds / threads.seconds)
            ratio = f"{ratios[-1]:.2f}x"
        tables.row(case, "2 workers of 1 thread", ratio, *tables.details(workers))
    if ratios:
        print(f"\nGeometric mean: {geometric_mean(ratios):.2f}x.")

    tables.header("Model", "Median round, kB out + back", "Whole solve, MB")
    for case in cases:
        if exchanges := runner.run(Job(case, workers=2)).exchanges:
            sent, received = median_round(exchanges)
            traffic = sum(exchange.sent + exchange.received for exchange in exchanges)
            tables.row(case, f"{sent / 1e3:.1f} + {received / 1e3:.1f}", f"{traffic / 1e6:.1f}")


def _cases(choices: Choices) -> list[Case]:
    names = choices.models or (("expansion", "location") if choices.quick else MODELS)
    large = [name for name in names if name in choices.corpus.large_names()]
    cases = choices.cases(name for name in EXAMPLES if name in names)
    cases += [Case(name, corpus=choices.corpus) for name in large]
    return cases + [choices.scenarios()] * ("location" in names)


def median_round(exchanges: list[Exchange]) -> tuple[float, float]:
    """Return the bytes out and back of a solve of all blocks, and not of a sample or of scouts."""
    everyone = max(exchange.blocks for exchange in exchanges)
    rounds = [exchange for exchange in exchanges if exchange.blocks == everyone]
    return median(e.sent for e in rounds), median(e.received for e in rounds)
