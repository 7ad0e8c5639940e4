"""Runs a program that never imports the package, with the solver steep_ascent registered."""

from __future__ import annotations

import os
import runpy
import sys

USAGE = """usage: python -m pyomo_steep script.py [argument ...]
       python -m pyomo_steep -m module [argument ...]

Registers the Pyomo solver steep_ascent, and runs the program as python itself would."""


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
                return _refuse(str(error))
        case [script, *_] if not script.startswith("-"):
            if not os.path.exists(script):
                return _refuse(f"there is no file '{script}'")
            sys.argv = arguments
            if not sys.flags.safe_path:  # the script's own folder, in place of the current one
                sys.path[0] = os.path.dirname(os.path.realpath(script))
            runpy.run_path(script, run_name="__main__")
        case _:
            print(USAGE, file=sys.stderr)
            return 2
    return 0


def _comes_from_the_program(error: BaseException) -> bool:
    step = error.__traceback__
    while step and step.tb_next:
        step = step.tb_next
    return step is None or step.tb_frame.f_globals.get("__name__") != runpy.__name__


def _refuse(reason: str) -> int:
    print(f"python -m pyomo_steep: {reason}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
