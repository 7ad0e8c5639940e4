"""When to give up describing blocks by cuts."""

from __future__ import annotations

import numpy as np

from pyomo_steep.ascent.accelerators.accelerator import Event, Worked
from pyomo_steep.ascent.advice import Absorb, Advice
from pyomo_steep.ascent.view import View
from pyomo_steep.program.linear import Floats
from pyomo_steep.task.forecast import Forecast


class Absorbing:
    """An ascent may spend a multiple of the whole LP's cost, or a share if it shows a bad sign."""

    def __init__(self, whole: Forecast, spent: float, newton: float) -> None:
        """Earlier ascents of this solve have ``spent`` work too, and ``newton`` is a forecast."""
        self._whole, self._spent, self._newton = whole, spent, newton
        # Each pair holds the work so far and the relative gap at that time.
        self._gaps: list[tuple[float, float]] = []

    def advise(self, view: View, event: Event) -> Advice | None:
        if not isinstance(event, Worked):
            return None
        work, tuning = view.work, view.tuning
        self._gaps.append((work.total, _gap(view)))
        if work.total <= tuning.grace:
            return None
        bad_sign = _bad_sign(view)
        load = _cut_sizes(view) / work.sizes if view.complete else np.zeros(1)
        if load.max() > tuning.heavy_cuts:
            # Blocks that would soon be heavy go too, as each absorbing costs a rebuild.
            heavy = load > 1
            bad_sign = "their cuts outweigh their own rows"
            if 2 * work.sizes[heavy | view.absorbed].sum() <= work.sizes.sum():
                return Absorb(heavy, bad_sign)
        patience = tuning.wary_patience if bad_sign else tuning.patience
        next_round = work.last_blocks + work.last_restricted
        after_next_round = self._spent + work.total + next_round - tuning.grace
        if min(after_next_round / tuning.newton_patience, self._closing_work(view)) > self._newton:
            return Absorb(~view.absorbed, "the ascent has cost more than Newton steps should")
        if self._whole.exceeds(min(after_next_round / patience, self._closing_work(view))):
            return None
        return Absorb(
            ~view.absorbed, bad_sign or "the ascent has cost more than the whole LP should"
        )

    def _closing_work(self, view: View) -> float:
        """Forecast the work that is left, once the gap is small.

        The digits of the gap come ever faster, so all that follow cost about two of the latest.
        """
        now, gap = self._gaps[-1]
        earlier = [work for work, then in self._gaps if then >= 10 * gap]
        small = gap <= view.tuning.closing_gap
        return 2 * (now - earlier[-1]) if small and earlier else np.inf


def _gap(view: View) -> float:
    if view.incumbent is None:
        return np.inf
    value = view.incumbent.total
    return max(value - view.bound, np.finfo(float).eps) / max(1.0, abs(value))


def _bad_sign(view: View) -> str:
    work, tuning = view.work, view.tuning
    if view.split.cuts_needed.mean() > tuning.most_cuts:
        return "the split is too wide"
    if work.restricted > tuning.restricted_share * work.total and not view.has_a_start:
        return "the restricted problem takes too much of the work"
    if work.passes > tuning.most_passes:
        return "the ascent takes too many rounds"
    lost = view.complete and view.incumbent is None and view.bound == -np.inf
    if lost and work.passes > tuning.lost_passes:
        return "the ascent has found neither a feasible point nor a bound"
    return ""


def _cut_sizes(view: View) -> Floats:
    """Return the nonzeros that each block's cuts have, or will have at the optimum."""
    cuts, needed = view.cuts, view.split.cuts_needed
    held = np.bincount(cuts.block, minlength=len(needed))
    nonzeros = np.bincount(cuts.block, np.diff(cuts.gradients.indptr), len(needed))
    return np.asarray(nonzeros * np.maximum(1.0, needed / np.maximum(held, 1)), dtype=np.float64)
