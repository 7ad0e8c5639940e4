"""The solver's heuristics, each with a switch. `python -m benchmarks heuristics` measures them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    sampling: bool = True
    sample_disagreement: bool = True
    proximal_term: bool = True
    partial_evaluation: bool = True
    partial_evaluation_level: bool = True
    change_box: bool = True
    basis_seeding: bool = True
    merging: bool = True
    pieces: bool = False
    dropping_cuts: bool = True
    dropping_sooner: bool = True
    keeping_cheap_cuts: bool = True
    turn_to_prices: bool = True
    turn_to_level: bool = True
    interior_start: bool = True
    early_feasibility: bool = False
    middle_guess: bool = True
    enough_gain: float = 0.0
    always_cautious: bool = False
    mind_changes: bool = False
    least_radius: float = 0.01
    first_reach: float = 0.001
    closest_sample_gap: float = 1e-3
    one_scout: bool = True
    scout_pay: bool = True
    scout_share: float = 0.1
    suspect_error: float = 0.02
    refuting: float = 0.25
    largest_error: float = 100.0
    room_ahead: float = 4.0
    fewest: int = 0
