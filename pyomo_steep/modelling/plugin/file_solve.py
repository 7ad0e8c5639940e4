"""One solve of a model's file: read it, find its parts, solve, and write the solution."""

from __future__ import annotations

from contextlib import closing, suppress
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any, BinaryIO

from pyomo_steep.blocks.highs import release_threads
from pyomo_steep.display.log import Log
from pyomo_steep.display.words import counted
from pyomo_steep.formats.faults import logger
from pyomo_steep.formats.solution import solution_lines
from pyomo_steep.modelling.explain.reporting import build_report, integers_inside
from pyomo_steep.modelling.extract.limits import range_warning
from pyomo_steep.modelling.files.arrays import FileModel, read_arrays
from pyomo_steep.modelling.plugin.collector import older_objects_set_aside
from pyomo_steep.modelling.plugin.config import for_the_model, highs_options, settings_of
from pyomo_steep.modelling.plugin.integers import screen_integers
from pyomo_steep.modelling.plugin.output import opened_log, tell_of_idle_options
from pyomo_steep.modelling.plugin.standing_in import relaxes
from pyomo_steep.modelling.stopping import watched_by
from pyomo_steep.modelling.tags.parts import Parts
from pyomo_steep.program.partition import Partition
from pyomo_steep.runtime.alarm import Alarm, Stopped
from pyomo_steep.runtime.allocator import reuse_large_blocks
from pyomo_steep.runtime.replacing import replace_files
from pyomo_steep.solve.memory import Memory
from pyomo_steep.solve.model import Model
from pyomo_steep.solve.solve import solve
from pyomo_steep.task.outcome import Outcome, Status
from pyomo_steep.warm.checkpoint import Checkpoint


def solve_file(path: Path, dec: Path | None, solution: Path | None, config: Any) -> Status:
    started = perf_counter()
    settings = settings_of(config, started)
    checkpoint = Checkpoint(config.checkpoint, logger.warning) if config.checkpoint else None
    if checkpoint:
        checkpoint.open()
    reuse_large_blocks()
    with opened_log(config) as log, closing(Memory()) as memory:
        log.working("reading the model")
        file = read_arrays(path, dec, relaxes(highs_options(config)))
        extraction, integer = file.extraction, file.extraction.undecided
        _introduce(log, path, file)
        parts = _parts(file, started + (inf if config.time_limit is None else config.time_limit))
        seconds = {"extraction": perf_counter() - started}
        log.note(parts.note)
        log.note(integers_inside(extraction, parts))
        screen_integers(extraction, parts.partition, settings)
        settings = for_the_model(settings, config, bool(integer.any()))
        if integer.any():
            log.aim_at(max(config.rel_gap, config.mip_gap))
        log.working("splitting it")
        keys = file.keys() if checkpoint else None
        with older_objects_set_aside():
            model = Model(extraction.program, parts.partition, integer, keys)
            outcome = solve(model, settings, memory, log, checkpoint)
        try:
            tell_of_idle_options(log, config, settings)
            seconds["total"] = perf_counter() - started
            log.finish(build_report(extraction, parts, outcome, seconds))
        finally:
            # A log that can no longer be written must not cost a finished solve.
            if solution:
                replace_files({solution: lambda target: _write(target, file, outcome)})
            release_threads()
    return outcome.status


def _introduce(log: Log, path: Path, file: FileModel) -> None:
    program = file.extraction.program
    sizes = (program.rows, "row"), (program.columns, "column"), (program.matrix.nnz, "nonzero")
    log.note(f"{path.name} has {', '.join(counted(*size) for size in sizes)}.")
    log.note(range_warning(program, file.extraction.constraints))


def _parts(file: FileModel, deadline: float) -> Parts:
    """Return one part if the time runs out, since the solve then ends at once."""
    alarm = Alarm(deadline)
    with suppress(Stopped), watched_by(alarm):
        parts = file.parts()
        alarm.check()
        return parts
    if alarm.stop_requested:
        raise KeyboardInterrupt
    return Parts(Partition.single(file.extraction.program.columns), ["model"], "none")


def _write(target: BinaryIO, file: FileModel, outcome: Outcome) -> None:
    # A point of an unbounded model is feasible, but no answer.
    found = None if outcome.status is Status.UNBOUNDED else outcome.x
    x = None if found is None else file.written_values(found)
    duals = None if outcome.duals is None else file.written_duals(outcome.duals)
    lines = solution_lines(file.written, outcome.status, x, duals)
    target.writelines(f"{line}\n".encode() for line in lines)
