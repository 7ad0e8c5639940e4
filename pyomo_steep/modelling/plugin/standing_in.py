"""What HiGHS's own options mean here: a counterpart, a word to HiGHS, or nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from pyomo_steep.blocks.highs import Options, has_hipo
from pyomo_steep.blocks.highs_options import default_of, objection_to
from pyomo_steep.modelling.plugin import domains
from pyomo_steep.task.settings import Passed

# HiGHS is not asked about these values, as it would open the log's file and refuse an absent HiPO.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "mip_rel_gap": domains.gap,
    "mip_abs_gap": domains.gap,
    "run_crossover": domains.switch_or_choose(False),
    "ranging": domains.switch,
    "log_file": domains.path,
}
# The solve heeds these by itself, whichever algorithm runs.
_HEEDED = frozenset([*_CHECKS, "output_flag", "log_to_console", "solve_relaxation"])
_INTERIOR = ("ipm", "hipo")

# HiGHS gets the model without names, and often scaled or reduced, so its files would mislead.
_FILES = re.compile(r"file|^write_|^glpsol_|^mip_improving_solution")
_LOGGING = re.compile(r"(^|_)(log|logging|debug|analysis|report|callback|test)(_|$)")
# These change the model, or what HiGHS's answer means, or the whole process.
_MEANING = re.compile(
    r"^(user_|icrash|allow_unbounded|use_implied_bounds|lp_presolve_requires|run_centring)|_blas$"
)
# All other real numbers are tolerances and thresholds, on which the bound of a search rests.
_HARMLESS_NUMBERS = ("mip_heuristic_effort",)


def is_of_highs(name: str) -> bool:
    return default_of(name) is not None


def checked(name: str, value: Any) -> Any:
    """Return the value in the option's own type. Raise ``ValueError`` if it is not valid."""
    if name in _CHECKS:
        return _CHECKS[name](value)
    default = default_of(name)
    if isinstance(default, bool):
        return domains.switch(value)
    if not isinstance(default, str):
        value = domains.integer(value) if isinstance(default, int) else domains.number(value)
    elif _FILES.search(name):
        return domains.path(value)
    else:
        value = ("on" if value else "off") if isinstance(value, bool) else str(value).lower()
        value = value.encode("ascii", "backslashreplace").decode()
    if (name, value) != ("solver", "hipo") and (objection := objection_to(name, value)):
        raise ValueError(f"HiGHS says: {objection}")
    return value


def counterparts(name: str, value: Any) -> dict[str, Any]:
    """Return the options of ours that this one sets."""
    match name, value:
        case "mip_rel_gap", _:
            return {"mip_gap": value}
        case ("run_crossover", _) | ("ranging", True):
            return {"vertex": value}
        case "log_file", _:
            return {"logfile": value}
        case "solver", _:
            named = value in ("simplex", "ipx") or (value == "hipo" and has_hipo())
            return {"whole": value if named else "auto"}
    return {}


def relaxes(given: Mapping[str, Any]) -> bool:
    return bool(given.get("solve_relaxation"))


def passed_on(given: Mapping[str, Any], presolve: bool, integers: bool) -> Passed:
    """Return what HiGHS is to be told if it solves the whole model."""
    options: Options = {} if presolve else {"presolve": "off"}
    for name, value in given.items():
        if name not in _HEEDED and name != "solver" and not _withheld(name, value, integers):
            options[name] = value
    return Passed(options, integers, interior=not integers and given.get("solver") in _INTERIOR)


def without_effect(given: Mapping[str, Any], passed: Passed) -> list[str]:
    """Return a sentence for each reason why options had no effect on a solve that has ended."""
    reasons: dict[str, list[str]] = {}
    for name, value in given.items():
        if name in _HEEDED or (name, value) == ("solver", "choose"):
            continue
        reason = _withheld(name, value, passed.integers)
        if reason or not passed.has_reached_highs:
            reason = reason or "HiGHS did not solve the whole model"
            reasons.setdefault(reason, []).append(f"{name}={value}")
    return [f"{', '.join(pairs)} had no effect, as {why}." for why, pairs in reasons.items()]


def files_asked_for(given: Mapping[str, Any]) -> list[str]:
    return [
        name for name, value in given.items() if value and "file" in name and name != "log_file"
    ]


def _withheld(name: str, value: Any, integers: bool) -> str:
    """Return why HiGHS never gets this option, or an empty string if it may."""
    default = default_of(name)
    if _FILES.search(name):
        return "HiGHS reads and writes no files here"
    if _LOGGING.search(name):
        return "the log is not HiGHS's"
    if name.startswith("mip_") and not integers:
        return "the model has no integer variables"
    if integers and (name == "solver" or name.endswith("_iteration_limit")):
        return "the model has integer variables"
    if name == "solver" and value not in ("simplex", "ipx", *_INTERIOR):
        return "that solver is not used here"
    # An LP's answer is checked afterwards, so a finer tolerance can cost nothing but time.
    finer = name.endswith("_tolerance") and isinstance(default, float) and value <= default
    risky = isinstance(default, float) and name not in _HARMLESS_NUMBERS
    if _MEANING.search(name) or (risky and (integers or not finer)):
        return "the answer must be proved for the model as written"
    return ""
