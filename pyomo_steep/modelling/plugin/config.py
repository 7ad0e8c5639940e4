"""The solver's options, and the several ways to give them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from math import inf, isfinite
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.opt.base.solvers import OptSolver

from pyomo_steep.blocks.highs import has_hipo
from pyomo_steep.modelling.plugin.copying import plain_config
from pyomo_steep.pickles import stored
from pyomo_steep.task.outcome import NEWTON
from pyomo_steep.task.settings import METHODS, STEPS, WHOLE_SOLVERS, Settings

_ALIASES = {"timelimit": "time_limit"}
_NESTED = ("options", "solver_options", "options_string")


def _one_of(choices: tuple[str, ...]) -> Callable[[Any], str]:
    def choice(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"valid values are {', '.join(map(repr, choices))}")
        return value

    return choice


def _whole(value: Any) -> str:
    if (name := _one_of(WHOLE_SOLVERS)(value)) == "hipo" and not has_hipo():
        raise ValueError("HiPO is not installed; pip install 'highspy[extras]' adds it")
    return name


def _number(value: Any, expected: str) -> float:
    try:
        if not isinstance(value, bool) and float(value) >= 0:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"valid values are {expected}")


def _gap(value: Any) -> float:
    expected = "finite numbers of at least 0"
    if not isfinite(gap := _number(value, expected)):
        raise ValueError(f"valid values are {expected}")
    return gap


def _seconds(value: Any) -> float:
    return _number(value, "seconds, at least 0, or None")


def _count(value: Any) -> int:
    expected = "whole numbers of at least 0, or None"
    if not (count := _number(value, expected)).is_integer():
        raise ValueError(f"valid values are {expected}")
    return int(count)


def _switch(value: Any) -> bool:
    try:
        return bool(Bool(value))
    except (TypeError, ValueError):
        raise ValueError("valid values are True, False") from None


def _function(value: Any) -> Any:
    if not callable(value):
        raise ValueError("valid values are functions of a round's record, or None")
    return value


def _client(value: Any) -> Any:
    if not hasattr(value, "scheduler_info"):
        raise ValueError("valid values are a distributed.Client, or None")
    if value.asynchronous:
        raise ValueError("a solve blocks, so it needs a client that is not asynchronous")
    if value.status != "running":
        raise ValueError("the client is closed, or has lost its scheduler")
    return value


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError("valid values are file names, or None")
    return str(os.fspath(value))


# Each option has a check, a default and a description.
_OPTIONS: dict[str, tuple[Callable[[Any], Any], Any, str]] = {
    "method": (_one_of(METHODS), Settings.method, "The directive; auto picks the narrowest."),
    "step": (_one_of(STEPS), Settings.step, "The step rule; auto picks newton, box or level."),
    "presolve": (_switch, Settings.presolve, "Simplify the LP and its blocks first."),
    "absorb": (_switch, Settings.absorb, "Take a block in whole if its cuts cost more than it."),
    "whole": (_whole, Settings.whole, "What solves the whole LP, if it comes to that."),
    "vertex": (_switch, Settings.vertex, "End on a basic solution, and range it."),
    "rel_gap": (_gap, None, "Stop at this gap between a solution and a proven bound; else 1e-8."),
    "abs_gap": (_gap, None, "Stop at this gap in the objective's own units too."),
    "mip_gap": (_gap, None, "The relative gap with integer variables; else rel_gap, or 1e-4."),
    "checkpoint": (_path, None, "A file that keeps the solver's work, and is read if it exists."),
    "warmstart": (_switch, False, "Start from the values and the duals that the model has."),
    "time_limit": (_seconds, None, "Stop after this many seconds, extraction included."),
    "iteration_limit": (_count, None, "Stop after this many rounds."),
    "threads": (_count, None, "How many blocks are solved at once; None or 0 for all cores."),
    "callback": (_function, None, "Called with each round's record; True stops the solve."),
    "client": (_client, None, "A distributed.Client on whose workers the blocks live."),
    "logfile": (_path, None, "A file to write the log to."),
    "report_timing": (_switch, False, "Print where the time went."),
}


@stored("options")
class SteepConfig(SolverConfig):  # type: ignore[misc]
    """Pyomo's usual options and ours."""

    def __init__(
        self,
        description: str | None = None,
        doc: str | None = None,
        implicit: bool = False,
        implicit_domain: Any = None,
        visibility: int = 0,
    ) -> None:
        super().__init__(description, doc, implicit, implicit_domain, visibility)
        for name, (check, default, text) in _OPTIONS.items():
            if name in self:
                del self[name]
            self.declare(name, ConfigValue(default=default, domain=check, description=text))

    def __getstate__(self) -> dict[str, Any]:
        return plain_config(self)

    def __setstate__(self, state: Any) -> None:
        if not isinstance(state, dict):  # Release 0.1.0 stored Pyomo's own state.
            super().__setstate__(state)
            state = plain_config(self)
        SteepConfig.__init__(self)
        for name, value in state.items():
            self[name] = value


def flat_options(given: Any) -> dict[str, Any]:
    """Return a mapping or a string of options as one dict; keywords outrank nested options."""
    if given is None:
        return {}
    if isinstance(given, str):
        return flat_options(OptSolver._options_string_to_dict(given))
    if not isinstance(given, Mapping):
        raise TypeError(f"Options must be a dict or a string of name=value, not {given!r}.")
    flat: dict[str, Any] = {}
    for name in _NESTED:
        flat |= flat_options(given.get(name) if type(given) is dict else None)
    for name, value in given.items():
        # Pyomo's own tools pass timelimit=None when none was asked for.
        if name not in _NESTED and not (name in _ALIASES and value is None):
            flat[_ALIASES.get(name, str(name))] = value
    return flat


def configured(config: ConfigDict, *layers: Any) -> ConfigDict:
    """Return a copy of the config with each layer of options laid over it in turn."""
    result = config(preserve_implicit=True)
    for layer in (config.solver_options, *layers):
        for name, value in flat_options(layer).items():
            _assign(result, name, value)
    for name, (_, default, _) in _OPTIONS.items():
        if result[name] is None:
            result[name] = default
    # To Pyomo's other solvers rel_gap is the gap of a MIP, so one that is given holds for that too.
    if result.mip_gap is None:
        result.mip_gap = Settings.mip_gap if result.rel_gap is None else result.rel_gap
    if result.rel_gap is None:
        result.rel_gap = Settings.rel_gap
    return result


def _assign(config: ConfigDict, name: str, value: Any) -> None:
    valid = list(_OPTIONS) + [key for key in config if key not in (*_OPTIONS, *_NESTED)]
    if name not in valid:
        guess = "".join(f" Did you mean '{key}'?" for key in get_close_matches(str(name), valid, 1))
        raise ValueError(
            f"steep_ascent has no option {name!r}.{guess} Valid options: {', '.join(valid)}."
        )
    if name in _OPTIONS and value is not None:
        try:
            _OPTIONS[name][0](value)
        except ValueError as error:
            raise ValueError(f"Option '{name}' cannot be {value!r}: {error}.") from None
    config[name] = value


def settings_of(config: ConfigDict, started: float) -> Settings:
    if config.step == NEWTON and config.method != "auto":
        raise ValueError(
            f"step='newton' cannot go with method={config.method!r}: Newton steps coordinate "
            "prices and shared variables together. Leave one of the two at 'auto'."
        )
    if config.step == NEWTON and config.client is not None:
        raise ValueError(
            "step='newton' cannot go with a client: Newton steps run on the threads of this "
            "process. Leave step at 'auto', or pass no client."
        )
    return Settings(
        method=config.method,
        step=config.step,
        presolve=config.presolve,
        absorb=config.absorb,
        whole=config.whole,
        rel_gap=config.rel_gap,
        abs_gap=config.abs_gap,
        mip_gap=config.mip_gap,
        vertex=config.vertex,
        time_limit=None if config.time_limit == inf else config.time_limit,
        iteration_limit=config.iteration_limit,
        threads=config.threads,
        callback=config.callback,
        client=config.client,
        started=started,
    )
