"""What each heuristic saves: the counted work of the ascent with its switch off."""

import math
from dataclasses import fields, replace
from statistics import geometric_mean

from benchmarks import tables
from benchmarks.choices import EXAMPLES, PATIENCE, Choices
from benchmarks.corpus import NARROW, OTHER, TWO_STAGE, arrays
from benchmarks.models import Case
from benchmarks.runner import Runner
from pyomo_steep.modelling.extract.extraction import extract
from pyomo_steep.modelling.tags.parts import PartFinder
from pyomo_steep.program.linear import LinearProgram
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.tuning import TUNING
from pyomo_steep.solve.memory import Memory
from pyomo_steep.solve.model import Model
from pyomo_steep.solve.solve import solve
from pyomo_steep.task.outcome import Status
from pyomo_steep.task.problem import Problem
from pyomo_steep.task.settings import Settings

SWITCHES = [field.name for field in fields(TUNING) if getattr(TUNING, field.name) is True]
WORTH_KEEPING = 1 / 0.9  # the work without a heuristic that saves a tenth


def run(choices: Choices, _: Runner) -> None:
    tables.heading(
        "Heuristics",
        "Each cell is the counted work with one heuristic off, over that with all on, with "
        f"`absorb=False`. A `>` marks a solve that was stopped at {PATIENCE} times the usual time. "
        "An LP that is not solved with all on is left out.",
    )
    tables.header("LP", "Work", *SWITCHES)
    cases = [*choices.cases([*EXAMPLES, *TWO_STAGE]), *choices.stored_cases()]
    if choices.models or not choices.quick:
        cases += [*choices.large_cases(NARROW), *choices.large_cases(OTHER)]
    ratios = {case: row for case in cases if (row := _measure(case, choices.limit))}
    if not ratios:
        return
    tables.header("Heuristic", "Geometric mean", "Saves a tenth on")
    for switch in SWITCHES:
        helped = [str(case) for case, row in ratios.items() if row[switch] >= WORTH_KEEPING]
        mean = geometric_mean(row[switch] for row in ratios.values())
        tables.row(switch, f"{mean:.2f}", ", ".join(helped) or tables.NOTHING)


def _measure(case: Case, limit: float) -> dict[str, float]:
    """Print an LP's row, and return its ratios."""
    program, partition = _arrays(case)
    # A named directive keeps the solve on cuts, which is where these heuristics act.
    method = Problem.of(program.minimising(), partition, Settings()).form.method
    settings = Settings(method=method, absorb=False, time_limit=limit)
    usual = solve(Model(program, partition), settings, Memory())
    if usual.status is not Status.OPTIMAL or not usual.work:
        return {}
    ratios, cells = {}, []
    seconds = math.ceil(PATIENCE * usual.history[-1].seconds)
    for switch in SWITCHES:
        without = replace(settings, time_limit=seconds, tuning=replace(TUNING, **{switch: False}))
        outcome = solve(Model(program, partition), without, Memory())
        ratios[switch] = outcome.work / usual.work
        cells.append(f"{'>' * (outcome.status is not Status.OPTIMAL)}{ratios[switch]:.2f}")
    tables.row(case, f"{usual.work:.2f}", *cells)
    return ratios


def _arrays(case: Case) -> tuple[LinearProgram, Partition]:
    if not case.generated:
        return arrays(case.instance())
    m = case.build()
    extraction = extract(m)
    return extraction.program, PartFinder().find(m, extraction).partition
