"""The loop of Newton steps: Mehrotra's predictor and corrector, with Gondzio's for centrality."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator

import numpy as np

from pyomo_steep.newton.iterate import WEIGHTS, Errors, Iterate, Leftover, Lengths, Regularisation

FIRST_REGULARISATION, LEAST_REGULARISATION, MOST_REGULARISATION = 1e-10, 1e-16, 1e-4
MOST_CENTRING = 0.3  # A step aims at no more than this share of the present gap.
REFINEMENTS = 2  # A step has at most so many.
# A corrector costs a solve, and saves a share of the factorisations. So a step may have two, and
# one more for each of these counts that a factorisation's products for each entry exceed.
DEAR_FACTORS = 25, 100
SPREAD = 10.0  # A product of a slack and its dual is central within this factor of the target.
LONG_STEP = 0.9  # It needs no further corrector. A step goes at least this share of its way.
NEAREST = 0.9995  # A full step goes this share of its way to the nearest bound.


def newton_steps(iterate: Iterate) -> Iterator[tuple[Errors, Lengths]]:
    """Take one step after another. Yield the errors that each leaves, and its lengths."""
    regularisation = Regularisation(FIRST_REGULARISATION, FIRST_REGULARISATION)
    errors, refining = iterate.linearise(regularisation), False
    while True:
        iterate.system.factor()
        change = iterate.predict()
        left = iterate.leftover(regularisation)
        lengths = _corrected(iterate, errors.gap, change)
        if refining:
            lengths = _refined(iterate, errors, lengths, regularisation)
        lengths = Lengths(*(own * (LONG_STEP + (NEAREST - LONG_STEP) * own) for own in lengths))
        iterate.advance(lengths)
        regularisation = _balanced(regularisation, left)
        before, errors = errors, iterate.linearise(regularisation)
        refining = refining or _residuals_lag(before, lengths, errors)
        yield errors, lengths


def _corrected(iterate: Iterate, gap: float, change: float) -> Lengths:
    """Bend the affine step towards the central path, for as long as that lets it go further."""
    left = min(1 + change / gap, 1.0) if gap else 0.0
    target = gap / max(iterate.pairs, 1) * min(MOST_CENTRING, left * left)
    iterate.aim(Lengths(1.0, 1.0), target, target, np.inf)
    lengths = iterate.correct(1.0, 1.0)
    for _ in range(2 + bisect(DEAR_FACTORS, iterate.system.products_per_entry)):
        if min(lengths) > LONG_STEP:
            break
        wanted = Lengths(*(min(1.0, 1.5 * own + 0.4) for own in lengths))
        iterate.aim(wanted, target / SPREAD, target * SPREAD, target * SPREAD)
        weights = list(map(_best_weight, iterate.weigh(), lengths))
        before, lengths = lengths, iterate.correct(*weights) if any(weights) else lengths
        if sum(lengths) < 1.01 * sum(before):
            break
    return lengths


def _best_weight(lengths: np.ndarray, without: float) -> float:
    """Of nearly equal lengths take that with more weight, as its point is better centred."""
    best = int(np.argmax(lengths * (1 + 0.3 * WEIGHTS)))
    return float(WEIGHTS[best]) if lengths[best] >= without else 0.0


def _refined(
    iterate: Iterate, errors: Errors, lengths: Lengths, regularisation: Regularisation
) -> Lengths:
    harmless = 1e-3 * _relative_gap(errors)
    for _ in range(REFINEMENTS):
        left = iterate.leftover(regularisation)
        if (
            left.primal < 0.1 * errors.primal + harmless
            and left.dual < 0.1 * errors.dual + harmless
        ):
            break
        lengths = iterate.refine()
    return lengths


def _residuals_lag(before: Errors, lengths: Lengths, now: Errors) -> bool:
    """Tell whether a residual has fallen by under half of what the step had promised."""
    harmless = 1e-2 * _relative_gap(now)
    return (
        now.primal > before.primal * (1 - lengths.primal / 2) + harmless
        or now.dual > before.dual * (1 - lengths.dual / 2) + harmless
    )


def _balanced(regularisation: Regularisation, left: Leftover) -> Regularisation:
    """Let each regularisation spoil a step by as much as the rounding that it keeps down.

    The primal one leaves an error in the columns, and bounds the rounding in the rows.
    """
    rounding = np.array([left.by_rounding_in_rows, left.by_rounding_in_columns])
    own = np.array([left.by_primal_regularisation, left.by_dual_regularisation])
    factors = np.clip(np.sqrt(rounding / (own + 1e-300)), 0.1, 10.0)
    return Regularisation(
        *np.clip(factors * regularisation, LEAST_REGULARISATION, MOST_REGULARISATION).tolist()
    )


def _relative_gap(errors: Errors) -> float:
    return errors.gap / (1 + abs(errors.objective))
