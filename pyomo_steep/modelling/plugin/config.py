"""The solver's options, and the several ways to give them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from math import inf
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.opt.base.solvers import OptSolver

from pyomo_steep.blocks.highs_options import listed_names
from pyomo_steep.modelling.plugin import standing_in
from pyomo_steep.modelling.plugin.copying import plain_config
from pyomo_steep.modelling.plugin.domains import (
    client,
    count,
    function,
    gap,
    one_of,
    path,
    seconds,
    switch,
    switch_or_choose,
    whole_solver,
)
from pyomo_steep.pickles import stored
from pyomo_steep.task.outcome import NEWTON
from pyomo_steep.task.settings import METHODS, STEPS, Settings

_ALIASES = {"timelimit": "time_limit", "warmstart_discrete_vars": "warmstart"}
_NESTED = ("options", "solver_options", "highs_options", "options_string")
# A name is offered in place of an unknown one only if at most one letter in five differs.
_ALIKE = 0.8

# Each option has a check, a default and a description.
_OPTIONS: dict[str, tuple[Callable[[Any], Any], Any, str]] = {
    "method": (one_of(METHODS), Settings.method, "The directive; auto picks the narrowest."),
    "step": (one_of(STEPS), Settings.step, "The step rule; auto picks newton, box or level."),
    "presolve": (switch_or_choose(True), Settings.presolve, "Simplify the LP and its blocks."),
    "absorb": (switch, Settings.absorb, "Take a block in whole if its cuts cost more than it."),
    "whole": (whole_solver, Settings.whole, "What solves the whole LP, if it comes to that."),
    "vertex": (switch, Settings.vertex, "End on a basic solution, and range it."),
    "rel_gap": (gap, None, "Stop at this gap between a solution and a proven bound; else 1e-8."),
    "abs_gap": (gap, None, "Stop at this gap in the objective's own units too."),
    "mip_gap": (gap, None, "The relative gap with integer variables; else rel_gap, or 1e-4."),
    "checkpoint": (path, None, "A file that keeps the solver's work, and is read if it exists."),
    "warmstart": (switch, False, "Start from the values and the duals that the model has."),
    "time_limit": (seconds, None, "Stop after this many seconds, extraction included."),
    "iteration_limit": (count, None, "Stop after this many rounds."),
    "threads": (count, None, "How many blocks are solved at once; None or 0 for all cores."),
    "callback": (function, None, "Called with each round's record; True stops the solve."),
    "client": (client, None, "A distributed.Client on whose workers the blocks live."),
    "logfile": (path, None, "A file to write the log to."),
    "report_timing": (switch, False, "Print where the time went."),
}
# These need neither a Pyomo model nor a Python object, so a shell can give them too.
PLAIN_OPTIONS = _OPTIONS.keys() - {"warmstart", "callback", "client", "report_timing"}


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
    result.solver_options.reset()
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
    """Set one of our options, or keep one of HiGHS's in ``solver_options``."""
    valid = list(_OPTIONS) + [key for key in config if key not in (*_OPTIONS, *_NESTED)]
    if name in valid:
        if name in _OPTIONS and value is not None:
            _checked(_OPTIONS[name][0], name, value)
        config[name] = value
    elif not standing_in.is_of_highs(name):
        raise ValueError(
            f"steep_ascent has no option {name!r}, and neither has HiGHS.{_hint(name, valid)} "
            f"Valid options: {', '.join(valid)}, and those of HiGHS."
        )
    elif value is not None:
        value = config.solver_options[name] = _checked(
            partial(standing_in.checked, name), name, value
        )
        for own, meant in standing_in.counterparts(name, value).items():
            config[own] = meant


def _checked(check: Callable[[Any], Any], name: str, value: Any) -> Any:
    try:
        return check(value)
    except ValueError as error:
        raise ValueError(f"Option '{name}' cannot be {value!r}: {error}.") from None


def _hint(name: str, valid: list[str]) -> str:
    def bare(text: str) -> str:
        return text.lower().replace("_", "").replace("-", "")

    known = {bare(key): key for key in (*listed_names(), *valid)}
    near = get_close_matches(bare(name), known, 1, _ALIKE)
    return f" Did you mean '{known[near[0]]}'?" if near else ""


def highs_options(config: ConfigDict) -> dict[str, Any]:
    """Return the options that a result of `configured` has under HiGHS's names."""
    return dict(config.solver_options.items())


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


def for_the_model(settings: Settings, config: ConfigDict, integers: bool) -> Settings:
    """Add HiGHS's options, whose meaning depends on whether the model has integers."""
    given = highs_options(config)
    abs_gap = given.get("mip_abs_gap", settings.abs_gap) if integers else settings.abs_gap
    passed = standing_in.passed_on(given, settings.presolve, integers)
    return replace(settings, abs_gap=abs_gap, passed=passed)
