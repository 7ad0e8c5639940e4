"""Dask workers against threads, and an estimate for more workers than this machine has."""

import math
from statistics import geometric_mean, median

from benchmarks import tables
from benchmarks.choices import EXAMPLES, Choices
from benchmarks.models import Case
from benchmarks.records import Exchange, Job, Measurement
from benchmarks.runner import Runner

MODELS = ("stormG2_1000", "oemof_seasonal_year", "location")
TARGET = 1.3
ESTIMATED_WORKERS = (2, 16, 128)
# Assumptions of the estimate.
BYTES_PER_SECOND = 1e9 / 8
# From empty requests to a local cluster of 1, 2 and 8 workers.
REQUEST_SECONDS = 0.01  # that Dask holds messages back, to send them in batches
MESSAGE_SECONDS = 4e-3  # of the caller and the scheduler, for each worker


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
        print(f"\nGeometric mean: {tables.at_most(geometric_mean(ratios), TARGET)}.")

    print(
        "\nBytes and the serial share are measured; the speed-ups are an **estimate**. They are "
        "over one thread, for the whole `solve()`."
    )
    tables.header(
        "Model",
        "Median round, kB out + back",
        "Whole solve, MB",
        "One thread, s",
        "Serial share",
        *(f"Estimate for {count} workers" for count in ESTIMATED_WORKERS),
    )
    for case in cases:
        workers = runner.run(Job(case, workers=2))
        if workers.exchanges and (one := runner.run(Job(case, threads=1))).answered:
            sent, received = median_round(workers.exchanges)
            traffic = sum(e.sent + e.received for e in workers.exchanges)
            serial = 1 - (one.building + sum(call.seconds for call in one.calls)) / one.seconds
            left = [one.seconds - seconds_saved(one, traffic, n) for n in ESTIMATED_WORKERS]
            tables.row(
                case,
                f"{sent / 1e3:.1f} + {received / 1e3:.1f}",
                f"{traffic / 1e6:.1f}",
                tables.seconds(one),
                f"{serial:.0%}",
                *(f"{one.seconds / seconds:.1f}x" for seconds in left),
            )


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


def seconds_saved(one: Measurement, traffic: int, workers: int) -> float:
    """Estimate the gain over one thread: a request waits for its fullest worker or worst block."""
    saved = one.building * (1 - 1 / workers) - traffic / BYTES_PER_SECOND
    for call in one.calls:
        fullest = call.seconds * math.ceil(call.blocks / workers) / call.blocks
        messages = REQUEST_SECONDS + MESSAGE_SECONDS * min(workers, call.blocks)
        saved += call.seconds - max(fullest, call.slowest) - messages
    return saved
