"""HiGHS's MIP solver, which tells of each better point and of its bound while it runs."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import highspy
import numpy as np

from pyomo_steep.blocks import mip_worker
from pyomo_steep.blocks.highs import (
    STATUSES,
    STOPS,
    LpStatus,
    Options,
    SolverFailure,
    release_threads,
)
from pyomo_steep.blocks.mip_worker import Reply, Request
from pyomo_steep.program.check import CHECK_TOLERANCE
from pyomo_steep.program.linear import Floats, LinearProgram, Mask
from pyomo_steep.program.near_ties import guarded
from pyomo_steep.runtime.alarm import Alarm, Stopped

# A listener is called with a new point, if there is one, and the bound.
Listener = Callable[[Floats | None, float], None]

# HiGHS hears no interrupt within an LP of its tree. From this product of rows and nonzeros, one
# may take longer than the start of a process, which can be ended at any time.
LONG_LP = 5e6
# The parent checks the alarm this often while it waits for the child.
POLL_SECONDS = 0.02
_USUAL: Options = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12}


@dataclass(frozen=True, eq=False)
class MipEnd:
    status: LpStatus | None  # The status is None if the limit on nodes was reached.
    point: Floats | None
    bound: float
    pivots: int


def solve_mip(
    program: LinearProgram,
    integer: Mask,
    alarm: Alarm,
    options: Options,
    listener: Listener,
    start: Floats | None = None,
) -> MipEnd:
    """Minimise, with the constant. An exception from the listener ends the search.

    A start is dropped unless it is complete and feasible. HiGHS would mend any other by a search of
    its own, whose bounds reach the listener as if they were the model's.
    """
    alarm.check()
    if delicate := guarded(program, integer):
        program, options = delicate, options | {"presolve": "off"}
    if start is not None and not _keeps_to(program, integer, start):
        start = None
    matrix = program.matrix
    sizes = program.columns, program.rows, matrix.nnz
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
    bounds = program.col_lower, program.col_upper, program.row_lower, program.row_upper
    entries = matrix.indptr, matrix.indices, matrix.data
    model = *sizes, *form, program.cost, *bounds, *entries, integer.astype(np.int32)
    request = model, _USUAL | options | {"time_limit": alarm.remaining()}, start
    reply = _in_a_child(request, alarm, listener) if program.rows * matrix.nnz >= LONG_LP else None
    code, point, bound, pivots = reply or _in_this_process(request, alarm, listener)
    status = highspy.HighsModelStatus(code)
    if status in STOPS:
        listener(point, bound)
        raise Stopped
    if status not in STATUSES and status != highspy.HighsModelStatus.kSolutionLimit:
        raise SolverFailure(f"HiGHS's MIP solver ended with the status {status.name[1:]!r}")
    return MipEnd(STATUSES.get(status), point, bound, pivots)


def _keeps_to(program: LinearProgram, integer: Mask, x: Floats) -> bool:
    activity = program.matrix @ x
    missed = np.maximum(program.row_lower - activity, activity - program.row_upper)
    inside = (program.col_lower <= x) & (x <= program.col_upper) & (~integer | (x == np.round(x)))
    return bool(inside.all() and missed.max(initial=0.0) <= CHECK_TOLERANCE / 2)


def _in_this_process(request: Request, alarm: Alarm, listener: Listener) -> Reply:
    raised: list[BaseException] = []

    def tell(point: Floats | None, bound: float) -> bool:
        try:
            if not raised:
                listener(point, bound)
        except BaseException as error:  # An exception must not pass through HiGHS's own code.
            raised.append(error)
        return bool(raised) or alarm.stop_requested

    release_threads()  # HiGHS would refuse to run beside the threads of the user's own last solve.
    reply = mip_worker.run(request, tell)
    if raised:
        raise raised.pop()
    return reply


def _in_a_child(request: Request, alarm: Alarm, listener: Listener) -> Reply | None:
    """Return None if no process can be started, or if it ends before the solver has begun."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return None
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", mip_worker.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
            start_new_session=True,  # Ctrl-C is for the parent.
        )
    except OSError:
        return None
    assert child.stdin is not None and child.stdout is not None
    messages: SimpleQueue[Any] = SimpleQueue()
    courier, begun = Thread(target=_relay, args=(child, request, messages), daemon=True), False
    try:
        courier.start()
        while True:
            try:
                message = messages.get(timeout=POLL_SECONDS)
            except Empty:
                alarm.check()
                continue
            match message:
                case (point, bound):
                    begun = True
                    listener(point, bound)
                    alarm.check()
                case (code, point, bound, pivots):
                    return code, point, bound, pivots
                case _:
                    alarm.check()  # On Windows, Ctrl-C reaches the child too.
                    if begun:
                        raise SolverFailure("the process of HiGHS's MIP solver has died")
                    return None
    finally:
        child.kill()
        child.wait()
        if courier.is_alive():
            courier.join()
        child.stdout.close()
        with suppress(OSError):
            child.stdin.close()


def _relay(child: subprocess.Popen[bytes], request: Request, messages: SimpleQueue[Any]) -> None:
    """Talk to the child on a thread, since not every system can wait for a pipe with a timeout."""
    assert child.stdin is not None and child.stdout is not None
    try:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            if mip_worker.GREETING.lstrip() in child.stdout:
                while True:
                    messages.put(pickle.load(child.stdout))
    finally:
        messages.put(None)
