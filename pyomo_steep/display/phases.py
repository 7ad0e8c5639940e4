"""What the log and the live line say of a solve that has no gap yet."""

from __future__ import annotations

from pyomo_steep.task.outcome import Round


def phase_of(record: Round) -> str:
    if record.value is None:
        return "testing for a conflict or a ray"
    return "seeking a point" if record.incumbent is None else "seeking a bound"


def where_it_stands(value: float | None, violation: float | None) -> str:
    if value is None:
        return ""
    return f", value {value:.3g}" + (f", violation {violation:.1g}" if violation else "")
