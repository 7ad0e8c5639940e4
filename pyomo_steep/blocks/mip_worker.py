"""One run of HiGHS's MIP solver. As a script it serves a parent, which can end it at any time.

It imports nothing of the package, since Pyomo would add a second to the start.
"""

from __future__ import annotations

import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

# This separates the replies from whatever Python prints as it starts.
GREETING = b"\nHiGHS's MIP solver follows.\n"

# A request holds the arguments of `passModel`, the options, and a feasible point or None.
Request = tuple[tuple[Any, ...], dict[str, Any], Any]
# A reply holds the model's status, the best point or None, the bound and the pivots.
Reply = tuple[int, Any, float, int]

_IMPROVED = highspy.cb.HighsCallbackType.kCallbackMipImprovingSolution
_POLLED = highspy.cb.HighsCallbackType.kCallbackMipInterrupt


def run(request: Request, tell: Callable[[Any, float], bool]) -> Reply:
    """``tell`` hears a new point or None and the bound, and answers whether to stop."""
    model, options, start = request
    highs: Any = highspy.Highs()
    # The callbacks refer back to the object, which would keep it in memory.
    highs.disableCallbacks()
    highs.callbacks.clear()
    answers = [highs.setOptionValue(name, value) for name, value in options.items()]
    if highspy.HighsStatus.kError in (*answers, highs.passModel(*model)):
        return int(highspy.HighsModelStatus.kModelError), None, -np.inf, 0
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def hear(kind: int, _text: str, output: Any, reply: Any, _data: Any) -> None:
        if int(kind) == int(_POLLED):
            reply.user_interrupt = tell(None, output.mip_dual_bound)
        else:
            tell(np.array(output.mip_solution, dtype=np.float64), output.mip_dual_bound)

    highs.setCallback(hear, None)
    for kind in _IMPROVED, _POLLED:
        highs.startCallback(kind)
    highs.run()
    info, status, point = highs.getInfo(), int(highs.getModelStatus()), None
    if not info.valid:
        return status, None, -np.inf, 0
    if info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
        point = np.array(highs.getSolution().col_value, dtype=np.float64)
    return status, point, info.mip_dual_bound, max(0, info.simplex_iteration_count)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _serve() -> None:
    """Write a pair for each new point or bound, and then the reply."""
    replies, told = os.fdopen(os.dup(1), "wb"), -np.inf
    os.dup2(2, 1)  # What HiGHS prints must not get into the replies.
    request = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def tell(point: Any, bound: float) -> bool:
        nonlocal told
        if point is not None or bound != told:
            told = bound
            pickle.dump((point, bound), replies)
            replies.flush()
        return False

    with replies:
        replies.write(GREETING)
        pickle.dump(run(request, tell), replies)


if __name__ == "__main__":
    _serve()
