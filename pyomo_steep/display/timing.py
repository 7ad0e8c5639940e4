"""Where the time of a solve went, as a line of the report and as the table of ``report_timing``."""

from __future__ import annotations

from collections.abc import Mapping

from pyomo_steep.display.page import Grid, Section, section_lines

# The phases are listed as a solve would meet them. Any other follows these, before the loading.
_LABELS = {
    "extraction": "extraction",
    "presolve": "presolve",
    "analysis": "analysis",
    "newton": "Newton steps",
    "blocks": "blocks",
    "restricted problem": "restricted problem",
    "ascent": "rest of the ascent",
    "mip": "MIP solver",
}


def time_line(seconds: Mapping[str, float]) -> str:
    phases = _phases(seconds)
    total = sum(phases.values())
    decimals = 2 if total < 10 else 1
    shares = ", ".join(f"{name} {spent:.{decimals}f}" for name, spent in phases.items())
    return f"{total:.{decimals}f} s: {shares}"


def time_table(seconds: Mapping[str, float]) -> str:
    phases = _phases(seconds)
    total = sum(phases.values())
    rows = [
        [name, f"{spent:.3f}", f"{spent / total:.0%}"]
        for name, spent in (phases | {"total": total}).items()
    ]
    grid = Grid(["phase", "seconds", "share"], rows, [False, True, True])
    return "\n".join(section_lines(Section(grid=grid)))


def _phases(seconds: Mapping[str, float]) -> dict[str, float]:
    """Return the time of each phase that has run, and last what remains of the total."""
    order = dict.fromkeys([*_LABELS, *sorted(seconds, key=lambda key: key == "loading")])
    phases = {_LABELS.get(key, key): seconds[key] for key in order if seconds.get(key)}
    total = phases.pop("total", 0.0)
    return phases | {"other": max(0.0, total - sum(phases.values()))}
