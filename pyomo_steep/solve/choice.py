"""Newton steps, cuts or the whole LP? The choice rests on counted work, so solves repeat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_steep.newton.algorithm import NewtonSteps
from pyomo_steep.newton.linear.work import SETUP_PER_NONZERO, least_work
from pyomo_steep.program.coordinated import MASTER
from pyomo_steep.runtime.work import pivot_work, simplex_work
from pyomo_steep.solve.algorithms import Algorithms
from pyomo_steep.task.outcome import ASCENT, NEWTON
from pyomo_steep.task.task import Task

# An ascent solves each block so often, and takes so many pivots for each of its rows. Stages
# need more of both, as a cut travels along their chain by one stage in a round.
PASSES, PIVOTS_PER_ROW = 15, 0.6
STAGED = 2.5
# Where Schur complements multiply the work by this, even a wide split is worth trying with cuts.
SWOLLEN = 30.0
SLOW_CHAIN = 8  # Stages of this width need some dozens of rounds.
SPARE = 0.1  # An analysis that may prove needless can take this share of the rival's work.


class Choice(NamedTuple):
    newton: bool
    reason: str = ""  # It is a sentence for the log.
    work: float = np.inf  # This is the forecast of Newton steps, if they are worth a thought.


def choose(task: Task, algorithms: Algorithms) -> Choice:
    """Decide whether an LP begins with Newton steps. An algorithm that is warm keeps its LP."""
    settings = task.settings
    if not settings.allows_newton:
        return Choice(False)
    if settings.step == NEWTON or algorithms.newton.has_a_start:
        return Choice(True)
    if algorithms.have_cuts_or_a_basis(task.problem, settings):
        return Choice(False)
    return _by_forecast(task, algorithms.newton)


def outlook(task: Task) -> str | None:
    """Name the algorithm that should solve a split LP, or None if it would give the split up.

    The blocks are not analysed for this, so that nothing is compiled.
    """
    if _by_forecast(task, None).newton:
        return NEWTON
    tuning, form, whole = task.settings.tuning, task.problem.coordinated, task.forecast
    # Beside a small LP an ascent has little more than its grace, which a chain soon uses up.
    if whole.is_small and form.method == "trajectory" and form.width >= SLOW_CHAIN:
        return None
    allowed = tuning.grace + tuning.patience * tuning.pivoting_luck * whole.pivoting
    return ASCENT if _cuts_work(task) <= allowed else None


def _by_forecast(task: Task, newton: NewtonSteps | None) -> Choice:
    """Count ever more closely, and only for as long as Newton steps may still be the cheapest."""
    problem, settings = task.problem, task.settings
    program, split = problem.presolved.program, task.is_split
    small = problem.solved.matrix.nnz < settings.tuning.small_nonzeros or task.forecast.is_small
    if small or (not split and settings.whole != "auto"):
        return Choice(False)
    widths = problem.coordinated.widths
    work = least_work(program, widths)
    if work > SWOLLEN * least_work(program, widths[:0]):
        reason = "the blocks' Schur complements would be far larger than the LP"
        return Choice(False, f"Trying cuts before Newton steps, as {reason}.", work)
    rivals = {"the ascent on cuts": _cuts_work(task)} if split else {}
    if settings.absorb or not split:
        rivals["simplex on the whole LP"] = task.forecast.pivoting
    name, rival = min(rivals.items(), key=lambda pair: pair[1])
    if newton and work < rival and split and SETUP_PER_NONZERO * program.matrix.nnz > SPARE * rival:
        work = max(work, newton.sampled_work(task))
    if newton and work < rival:
        work = newton.counted_work(task)
    taking = "Taking Newton steps" if work < rival else "Taking no Newton steps"
    return Choice(work < rival, f"{taking}, as {_compared(work, name, rival)}.", work)


def _cuts_work(task: Task) -> float:
    """It is infinite where the optimum needs more cuts from a block than an ascent will find."""
    form = task.problem.coordinated
    lp, blocks = form.program, int(np.count_nonzero(form.widths))
    needed = form.coordinated / max(blocks, 1)
    if needed > task.settings.tuning.most_cuts:
        return np.inf

    def in_blocks(block: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(block - MASTER, weights, form.count + 1)[1:]

    rows = in_blocks(form.row_block)
    sizes = rows + in_blocks(form.col_block) + in_blocks(form.row_block, np.diff(lp.matrix.indptr))
    work = sum(
        PASSES * simplex_work(size, 0) + PIVOTS_PER_ROW * count * pivot_work(size)
        for count, size in zip(rows.tolist(), sizes.tolist(), strict=True)
    )
    return float(work * (STAGED if form.method == "trajectory" else 1.0) * (1 + needed / PASSES))


def _compared(work: float, name: str, rival: float) -> str:
    if work == np.inf:
        return "their factors would be too large"
    if rival == np.inf:
        return "the blocks meet in too many quantities for cuts"
    return f"their forecast is {work:.2g} s of counted work, and that of {name} is {rival:.2g} s"
