"""The solver's heuristics, each with a switch. `python -m benchmarks heuristics` measures them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    sampling: bool = True
    sample_disagreement: bool = True
    cut_sharing: bool = True
    proximal_term: bool = True
    snapping: bool = True
    partial_evaluation: bool = True
    partial_evaluation_nearby: bool = True
    partial_evaluation_level: bool = True
    change_box: bool = True
    restricted_by_dual: bool = True
    basis_seeding: bool = True
    seeding_trials: bool = True
    merging: bool = True
    pieces: bool = True
    leverage: bool = True
    cautious_growth: bool = True
    overshoot_damping: bool = True
    excuses: bool = True
    dropping_cuts: bool = True
    dropping_sooner: bool = True
    keeping_cheap_cuts: bool = True
    turn_to_prices: bool = True
    turn_to_level: bool = True
    interior_start: bool = True
    early_feasibility: bool = True
    middle_guess: bool = True
