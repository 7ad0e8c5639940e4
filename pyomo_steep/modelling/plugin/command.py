"""The shell command that solves a file: its arguments, its messages and its exit status."""

from __future__ import annotations

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path
from typing import Any, NoReturn

from pyomo_steep.formats.faults import logger
from pyomo_steep.formats.lpfile import file_format
from pyomo_steep.modelling.plugin.config import PLAIN_OPTIONS, SteepConfig, configured, flat_options
from pyomo_steep.modelling.plugin.file_solve import solve_file
from pyomo_steep.runtime.replacing import check_replaceable
from pyomo_steep.task.outcome import Status

PROGRAM = "python -m pyomo_steep"
USAGE = f"{PROGRAM} plan.mps [--dec plan.dec] [--solution plan.sol] [name=value ...]"
DESCRIPTION = """Solves an MPS or LP file, gzipped or not, and exits with 0 only for an optimum.

  --dec FILE       the model's blocks; without it, they are detected
  --solution FILE  where to write the solution, in HiGHS's format
  name=value       an option of steep_ascent or of HiGHS, such as time_limit=60"""

# The last two are what a shell reports for a program that SIGINT or SIGPIPE has ended.
NO_OPTIMUM, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141


def main(arguments: list[str]) -> int:
    try:
        with _warnings_in_one_line():
            status = _run(arguments)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    except BrokenPipeError:
        return refuse("the log's pipe was closed", CLOSED_PIPE)
    except OSError as error:
        place = "" if error.filename is None else f"{error.filename}: "
        return refuse(f"{place}{error.strerror or error}")
    except MemoryError:
        return refuse("there is not enough memory", NO_OPTIMUM)
    except ValueError as error:
        return refuse(str(error))
    if status is Status.INTERRUPTED:
        return refuse("interrupted", INTERRUPTED)
    return 0 if status is Status.OPTIMAL else refuse(f"no optimum: {status}", NO_OPTIMUM)


def refuse(reason: str, code: int = BAD_INPUT) -> int:
    """Say in one line why the command ends, and return its exit status."""
    _say(reason)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Python flushes the stream again as it exits, and would complain of that.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return code


def _say(text: str) -> None:
    if sys.stderr:
        with suppress(OSError):
            print(f"{PROGRAM}: {' '.join(text.splitlines())}", file=sys.stderr)


class _Arguments(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; usage: {USAGE}")


def _run(arguments: list[str]) -> Status:
    parser = _Arguments(PROGRAM, add_help=False, allow_abbrev=False)
    parser.add_argument("model", type=Path)
    parser.add_argument("options", nargs="*", default=[])
    parser.add_argument("--dec", type=Path)
    parser.add_argument("--solution", type=Path)
    given = parser.parse_intermixed_args(arguments)
    file_format(given.model)
    config = configured(SteepConfig(), {"tee": sys.stdout is not None}, _options(given.options))
    _check_outputs(given, config)
    return solve_file(given.model, given.dec, given.solution, config)


def _options(words: list[str]) -> dict[str, Any]:
    """The values stay text, which each option reads as its own type."""
    options: dict[str, Any] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals):
            raise ValueError(f"{word!r} is not of the form name=value; usage: {USAGE}")
        options[name] = None if value == "None" else value
    options, own = flat_options(options), SteepConfig()
    for name in options:
        if name in own and name not in PLAIN_OPTIONS:
            raise ValueError(f"Option '{name}' serves only a solve from Python.")
    return options


def _check_outputs(given: argparse.Namespace, config: Any) -> None:
    """Refuse at once what would destroy an input, or fail only after the solve."""
    files = {
        "the model": given.model,
        "the .dec file": given.dec,
        "the checkpoint": config.checkpoint,
        "the log": config.logfile,
        "the solution": given.solution,
    }
    named = [(role, path) for role, path in files.items() if path]
    for (first, one), (second, other) in combinations(named, 2):
        if _is_one_file(one, other):
            raise ValueError(f"{other} is {first}, so it cannot be {second} too.")
    if given.solution:
        try:
            check_replaceable(given.solution)
        except OSError as error:
            raise ValueError(f"{given.solution} cannot be written: {error.strerror}") from None


def _is_one_file(one: str | Path, other: str | Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


class _OneLine(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(f"warning: {record.getMessage()}")


@contextmanager
def _warnings_in_one_line() -> Iterator[None]:
    """Pyomo would print them among the log, and Python with a line of our source."""
    handler, propagates = _OneLine(), logger.propagate
    logger.addHandler(handler)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: logger.warning(message)
            yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates
