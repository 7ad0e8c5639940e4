"""From a partitioned model, as arrays, to an outcome with an honest status."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from pyomo_steep.blocks.highs import release_threads
from pyomo_steep.runtime.blas import serial_blas
from pyomo_steep.runtime.slabs import sharing_slabs
from pyomo_steep.solve.integers import IntegerStrategy
from pyomo_steep.solve.lp import LpStrategy
from pyomo_steep.solve.memory import Memory
from pyomo_steep.solve.model import Model, in_own_order
from pyomo_steep.solve.turns import Strategy, outcome_of
from pyomo_steep.solve.vertex import SolvedLp, at_a_vertex
from pyomo_steep.task.activities import Activity
from pyomo_steep.task.outcome import Observer, Outcome, Status
from pyomo_steep.task.progress import Progress
from pyomo_steep.task.settings import Settings
from pyomo_steep.warm.checkpoint import Checkpoint
from pyomo_steep.warm.order import Order


class _Strategy(Strategy[Any], Protocol):
    def solved(self, optimum: Outcome) -> SolvedLp: ...


def solve(
    model: Model,
    settings: Settings,
    memory: Memory,
    observer: Observer | None = None,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    """Choose the algorithms, try them in turn, and return the first outcome that is proved."""
    if checkpoint and checkpoint.order and model.keys:
        # Saved bases and cuts serve best in the order of rows and columns that they were made in.
        order = Order.of(model.keys, model.partition, *checkpoint.order)
        if not order.is_the_same:
            outcome = _solve(model.in_order(order), settings, memory, observer, checkpoint)
            return in_own_order(outcome, order)
    return _solve(model, settings, memory, observer, checkpoint)


def _solve(
    model: Model,
    settings: Settings,
    memory: Memory,
    observer: Observer | None,
    checkpoint: Checkpoint | None,
) -> Outcome:
    program = model.program
    if settings.vertex and not model.has_integers:
        # Only an optimal basis can be ranged, and pivots are the slow way to close a gap.
        settings = replace(settings, rel_gap=min(settings.rel_gap, Settings.rel_gap), abs_gap=None)
    progress = Progress(settings, observer, memory.alarm, program.sense)
    try:
        with memory.alarm.hearing_ctrl_c(), sharing_slabs(settings.threads), serial_blas():
            memory.recall(model, checkpoint)
            with progress.busy_with(Activity.PRESOLVE):
                strategy = _strategy(model, settings, memory, progress)
            memory.begin(model, settings, strategy.problem)
            progress.after_round = lambda: memory.after_round(strategy.point)
            outcome = kept = outcome_of(strategy)
            if settings.vertex and outcome.status is Status.OPTIMAL:
                solved = partial(strategy.solved, outcome)
                outcome, basis = at_a_vertex(program, outcome, solved, memory.bases(), progress)
                # Even without a vertex, the next solve can go on from the optimum.
                kept, memory.vertex = outcome if basis else kept, basis
            memory.end(kept, strategy.problem, strategy.point, len(progress.history))
    except BaseException:
        memory.close()
        raise
    finally:
        progress.after_round = None
        release_threads()
    return replace(
        outcome,
        objective=None if outcome.x is None else program.objective(outcome.x),
        duals=None if outcome.duals is None else program.sense * outcome.duals + 0.0,
        history=tuple(progress.history),
        seconds={"blocks": 0.0, "restricted problem": 0.0} | progress.seconds,
        pivots=progress.pivots,
        work=progress.work,
    )


def _strategy(model: Model, settings: Settings, memory: Memory, progress: Progress) -> _Strategy:
    if model.integer is None or not model.has_integers:
        return LpStrategy(memory.algorithms, memory.lp_problem(model, settings), settings, progress)
    arrays = model.program.minimising(), model.partition, model.integer
    return IntegerStrategy(
        memory.algorithms, arrays, settings, progress, memory.problem, memory.search
    )
