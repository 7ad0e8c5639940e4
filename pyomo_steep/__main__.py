"""Solves a model's file, or runs a program with the solver steep_ascent registered."""

from __future__ import annotations

import os
import runpy
import sys
import traceback
from pathlib import Path

from pyomo_steep.formats.lpfile import names_a_format
from pyomo_steep.modelling.plugin import command

USAGE = f"""usage: {command.USAGE}
       python -m pyomo_steep script.py [argument ...]
       python -m pyomo_steep -m module [argument ...]

{command.DESCRIPTION}

With a script or a module, it registers the Pyomo solver steep_ascent, and runs the program as
python itself would."""


def main(arguments: list[str]) -> int:
    match arguments:
        case ["-h" | "--help", *_]:
            print(USAGE)
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            try:
                runpy.run_module(module, run_name="__main__", alter_sys=True)
            except ImportError as error:
                if _comes_from_the_program(error):
                    raise
                return command.refuse(str(error))
        case [first, *_] if first.startswith("-") or names_a_format(Path(first)):
            return command.main(arguments)
        case [script, *_]:
            if not os.path.exists(script):
                return command.refuse(f"there is no file '{script}'")
            sys.argv = arguments
            if not sys.flags.safe_path:  # the script's own folder, in place of the current one
                sys.path[0] = os.path.dirname(os.path.realpath(script))
            try:
                runpy.run_path(script, run_name="__main__")
            except (SyntaxError, ValueError, ImportError, OSError) as error:
                if script.endswith(".py") or _comes_from_the_program(error):
                    raise
                return command.refuse(
                    f"'{script}' cannot be run as a Python program ({error}), and a model's name "
                    "must end in .mps, .lp, .mps.gz or .lp.gz"
                )
        case _:
            print(USAGE, file=sys.stderr)
            return 2
    return 0


def _comes_from_the_program(error: BaseException) -> bool:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return frames[-1].f_globals.get("__name__") != runpy.__name__


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
