"""Untagged models inside their frameworks, beside `highs` and beside a good tag."""

import multiprocessing
import os
from importlib.util import find_spec
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any, NamedTuple

import pyomo.environ as pyo

from benchmarks import tables
from benchmarks.checks import TOLERANCE, differ
from benchmarks.choices import PATIENCE, Choices
from benchmarks.corpus import Corpus
from benchmarks.frameworks import FRAMEWORKS
from benchmarks.records import OURS
from benchmarks.runner import OUR_CAP, Runner
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import find_parts
from pyomo_steep.newton import machine_code

HIGHS = "highs"


class Call(NamedTuple):
    seconds: float
    objective: float | None  # None unless the status is optimal
    blocks: int = 0
    finished_by: str = ""


def run(choices: Choices, runner: Runner) -> None:
    names = [
        name
        for name in choices.chosen(FRAMEWORKS)
        if find_spec(FRAMEWORKS[name].needs) and FRAMEWORKS[name].is_at_hand(choices.corpus)
        if choices.models or not (choices.quick and name.startswith("opentepes"))
    ]
    tables.heading(
        "Inside frameworks",
        "Seconds of the first solver call that each framework makes, with its own options and "
        "without a tag. The same model is then solved with a tag. Unless a cap is given, "
        f"`highs` is stopped at {PATIENCE} times our time. A framework that is not installed is "
        "left out.",
    )
    columns = "Untagged", "Blocks found", "Finished by", "Tagged", "Extraction", "Detection"
    tables.header("Model", *columns, "`highs`", "Objectives")
    for name in names:
        ours = _messages(name, OURS, choices, OUR_CAP)
        if len(ours) < 3:
            tables.row(name, *[tables.NOTHING] * (len(columns) + 1), "**FAILED**")
            continue
        untagged, (extraction, detection), tagged = ours
        cap, peer = choices.peer_cap(PATIENCE * untagged.seconds), []
        if HIGHS in choices.peers:
            peer = _messages(name, HIGHS, choices, cap)
        found = [call.objective for call in (untagged, tagged, *peer)]
        agree = None not in found and not any(differ(own, found[0], TOLERANCE) for own in found)
        stopped = f">{cap:.0f}" if HIGHS in choices.peers else tables.NOTHING
        tables.row(
            name,
            f"{untagged.seconds:.2f}",
            untagged.blocks,
            untagged.finished_by,
            *(f"{seconds:.2f}" for seconds in (tagged.seconds, extraction, detection)),
            f"{peer[0].seconds:.2f}" if peer else stopped,
            "agree" if agree else "**DIFFER**",
        )


def _messages(name: str, solver: str, choices: Choices, cap: float) -> list[Any]:
    """Run a framework in a process of its own, and end that if a solver call exceeds the cap."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    arguments = name, solver, choices.corpus, choices.quick, sender
    process, messages = context.Process(target=_child, args=arguments), []
    process.start()
    sender.close()
    try:
        receiver.recv()  # The model is built.
        while receiver.poll(cap):
            messages.append(receiver.recv())
    except EOFError:
        pass
    finally:
        process.kill()
        process.join()
    return messages


def _child(name: str, solver: str, corpus: Corpus, quick: bool, sender: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the frameworks' logs would break the table
    machine_code.load(lambda: None, lambda: None)
    kind = type(pyo.SolverFactory(solver))
    solve = kind.solve

    def timed(solver: Any, model: Any, **options: Any) -> Call:
        started = perf_counter()
        results = solve(solver, model, **options)
        seconds, objective = perf_counter() - started, None
        if pyo.check_optimal_termination(results):
            objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
        report = getattr(solver, "report", None)
        return Call(seconds, objective, *((report.blocks, report.finished_by) if report else ()))

    def first_call(own: Any, model: Any, **options: Any) -> None:
        sender.send(None)
        sender.send(timed(own, model, **options))
        if solver == OURS:
            own.close()
            sender.send(_reading_times(model))
            FRAMEWORKS[name].tag(model)
            sender.send(timed(pyo.SolverFactory(OURS), model))
        raise SystemExit

    kind.solve = first_call
    FRAMEWORKS[name].run(solver, corpus, quick)


def _reading_times(model: Any) -> tuple[float, float]:
    started = perf_counter()
    extraction = extract(model)
    extracted = perf_counter()
    find_parts(model, extraction)
    return extracted - started, perf_counter() - extracted
