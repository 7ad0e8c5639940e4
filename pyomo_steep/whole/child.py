"""A child process for a script that cannot be interrupted, so that it can be killed."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any

from pyomo_steep.blocks.highs import SolverFailure
from pyomo_steep.runtime.alarm import Alarm

# The parent checks the alarm this often while it waits for the child.
POLL_SECONDS = 0.02
REPLY_MARK = b"\0pyomo-steep reply\0"


def ask_child(script: str, request: object, alarm: Alarm) -> Any:
    """Send a mark and the request to the script's input. It writes the mark and its reply.

    Python's start may print anything before the mark. `multiprocessing` would run the user's
    script again, or fork a process that has threads.
    """
    alarm.check()
    if not sys.executable or getattr(sys, "frozen", False):
        raise SolverFailure("its process cannot start, as this program has no Python to run")
    try:
        with TemporaryFile() as output:
            if code := _run(script, (REPLY_MARK, request), output, alarm):
                raise SolverFailure(f"its process ended with the code {code}")
            output.seek(0)
            reply = output.read().partition(REPLY_MARK)[2]
    except OSError as error:
        raise SolverFailure(f"its process gave no answer ({error})") from None
    try:
        return pickle.loads(reply)
    except Exception as error:  # A damaged pickle can raise nearly anything.
        raise SolverFailure(f"its process gave no answer ({error})") from None


def _run(script: str, request: object, reply: Any, alarm: Alarm) -> int:
    child = subprocess.Popen(
        [sys.executable, "-P", script],
        stdin=subprocess.PIPE,
        stdout=reply,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
        start_new_session=True,  # Ctrl-C is for the parent.
    )
    assert child.stdin is not None
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        while True:
            alarm.check()
            with suppress(subprocess.TimeoutExpired):
                return child.wait(POLL_SECONDS)
    finally:
        child.kill()
        child.wait()
        with suppress(OSError):
            child.stdin.close()
