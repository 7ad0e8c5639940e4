"""One call of PIQP. As a script it serves a parent process, which can then end it at any time.

It imports nothing of the package, since Pyomo would add a second to the start.
"""

from __future__ import annotations

import os
import pickle
import select
import signal
import sys
from typing import Any

import piqp

# A reply holds the status, x, and the duals of the equalities and of the inequalities.
Reply = tuple[str, Any, Any, Any]


def solve(data: dict[str, Any], settings: dict[str, float]) -> Reply:
    solver = piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(**data)
    status = solver.solve().name.removeprefix("PIQP_").replace("_", " ").lower()
    found = solver.result
    return status, found.x.copy(), -found.y, found.z_l - found.z_u


def _end_with_parent() -> None:
    """Have Linux end this process when its input closes. No thread could: PIQP holds the GIL."""
    if sys.platform == "linux":
        import fcntl

        signal.signal(signal.SIGIO, signal.SIG_DFL)
        fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
        if select.select([0], [], [], 0)[0]:  # The input has closed already.
            sys.exit(1)


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What PIQP prints must not get into the reply.
    mark, request = pickle.load(sys.stdin.buffer)
    _end_with_parent()
    with replies:
        replies.write(mark)
        pickle.dump(solve(*request), replies)
    os._exit(0)  # A thread or an exit handler from Python's start must not hold up the reply.


if __name__ == "__main__":
    _serve()
