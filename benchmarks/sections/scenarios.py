"""Scenarios that are built one at a time: their memory against the whole model's, and growth."""

from dataclasses import replace

from benchmarks import tables
from benchmarks.choices import Choices
from benchmarks.records import Job
from benchmarks.runner import Runner

SIZES, QUICK_SIZES = (1_000, 10_000), (1, 10)
LIMIT = 900.0  # seconds


def run(choices: Choices, runner: Runner) -> None:
    if not choices.chosen(["location"]):
        return
    tables.heading(
        "Scenarios",
        "The time of `steep.scenarios` includes building them, and that of the whole model does "
        "not. With a client the memory is the caller's, with Dask's scheduler in the same process.",
    )
    tables.header("Model", "Built", "Against the first", *tables.DETAILS)
    case = choices.scenarios()
    whole = runner.run(Job(replace(case, apart=False)))
    tables.row(case, "whole", tables.NOTHING, *tables.details(whole))
    for how, workers in ("one at a time", 0), ("on 2 workers", 2):
        done, ratio = runner.run(Job(case, workers=workers)), tables.NOTHING
        if whole.answered and done.answered:
            ratio = f"memory {tables.ratio(done.peak, whole.peak)}"
        tables.row(case, how, ratio, *tables.details(done))

    tables.header("Model", "Against the first", *tables.DETAILS)
    few, many = (replace(case, size=size) for size in (QUICK_SIZES if choices.quick else SIZES))
    first = runner.run(Job(few, limit=LIMIT))
    tables.row(few, tables.NOTHING, *tables.details(first))
    last, ratio = runner.run(Job(many, limit=LIMIT)), tables.NOTHING
    if first.answered and last.answered:
        ratio = f"time {tables.ratio(last.seconds, first.seconds)}"
    tables.row(many, ratio, *tables.details(last))
