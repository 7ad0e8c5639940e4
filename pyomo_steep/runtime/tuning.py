"""Every choice that affects speed alone. Tolerances live beside the code that needs them.

`python -m benchmarks heuristics` turns each switch off in turn.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    basis_seeding: bool = True  # A new block starts from the basis of a solved one.
    cautious_growth: bool = True  # The box grows less readily while pivots are dear.
    change_box: bool = True  # The box bounds the change of a state across its stage.
    dropping_cuts: bool = True  # Cuts that stay slack leave the restricted problem.
    interior_start: bool = True  # Level steps begin amid the master's rows.
    merging: bool = True  # Tiny parts share a solver.
    partial_evaluation: bool = True  # The blocks that were predicted worst try a step first.
    pieces: bool = True  # The independent pieces of a wide part get a solver each.
    proximal_term: bool = True  # A pin is charged for moving.
    sampling: bool = True  # Samples of the blocks take the long early steps.
    turn_to_prices: bool = True  # Prices take over where no feasible pins are found.

    # An LP with fewer nonzeros is small, and needs no samples, level steps or Newton steps.
    small_nonzeros: int = 20_000
    # From this relative gap, the rest of an ascent is short.
    nearly_closed: float = 1e-4
    # Level steps replace box steps if the gap is still open after so many rounds.
    box_rounds: int = 30
    # Prices replace pins only if no feasible pins are found in so many passes.
    pin_passes: int = 30
    # Prices replace pins only once the restricted problem has taken so many seconds of work.
    pin_work: float = 3.0
    # Of the new blocks that share a shape, one in so many is solved first, to seed the others.
    seed_spacing: int = 6

    # A check of at most so many seconds of work is made in every round.
    cheap_check: float = 0.25 / 30
    # A dearer check is made after so many times its own work.
    check_spacing: float = 30.0
    # The ascent also checks its bound when its gap has fallen by this factor.
    notable_fall: float = 30.0
    # Newton steps make a check at least after so many seconds of work.
    unchecked_work: float = 1.5
    # Fitting each price to its slack may add this share to the work.
    finishing_share: float = 0.2
    # That fitting is not ended for its work before the blocks have had so many passes.
    finishing_passes: int = 100
    # While prices are fitted, the answer is checked whenever the gap has fallen by this factor.
    finishing_fall: float = 30.0

    # Simplex may try to prove a suspect LP infeasible for so many seconds of work.
    refuting_work: float = 0.02
    # That try may take this share of the work so far, if that is more.
    refuting_share: float = 0.5
    # So many seconds of work may go to leaving rows out of a conflict.
    conflict_work: float = 0.25
    # So many seconds of work may go to the nearest possible bounds of a conflict's suspects.
    shortfall_work: float = 0.1

    # The box begins with this radius, as a multiple of each coordinate's size.
    first_radius: float = 0.1
    # A later solve begins with at least this radius.
    least_radius: float = 0.01
    # Step 0 first looks for a feasible point within this radius.
    feasibility_radius: float = 1e-3
    # A good step widens the box by this factor, and a box that hides all gain widens by its square.
    growth: float = 2.0
    # A step that loses more than it was to gain shrinks the box by this factor.
    shrinkage: float = 0.7
    # A step is good if it achieves this share of the predicted gain.
    good_gain: float = 0.5
    # A good step must achieve this share of its gain while pivots are most of the blocks' work.
    cautious_gain: float = 0.75
    # A state may move so many radii if the states around it move along.
    state_room: float = 8.0
    # A typical state may change by so many radii across one stage.
    change_room: float = 0.5
    # A gain under this share of the penalties that are paid says that those are too low.
    slight_gain: float = 0.1
    # The charge for moving the pins is this share of the gain that a step expects.
    proximal_share: float = 0.1

    # A cut is dropped after so many solves in which it was slack.
    idle_solves: int = 30
    # Where blocks far outnumber the coordinates, a cut is dropped after as few slack solves as
    # this.
    fewest_idle_solves: int = 3
    # A cut passes to an edited LP if it was tight within so many solves.
    transferred_idle: int = 100
    # All cuts stay while the restricted problem has under this share of the blocks' size.
    cheap_size: float = 0.03

    # The level lies this share of the way from the lowest value that the cuts allow to the current.
    level: float = 0.3
    # The level rule's wide box begins with this radius, as a multiple of each coordinate's size.
    level_radius: float = 10.0
    # The wide box grows once it allows no more gain than this share of the function.
    nearly_spent: float = 1e-2
    # After a warm start, the level lies at most this share of its value above the lowest.
    warm_depth: float = 1e-3
    # Level steps pay while the blocks' squared widths add up to at most so many times the nonzeros.
    squares_per_nonzero: float = 3.0

    # Each rise multiplies a penalty by this factor.
    penalty_growth: float = 10.0
    # A block's first penalty is so many times the largest cost.
    first_penalty: float = 10.0
    # All penalties rise once the violations have grown by this factor.
    runaway_growth: float = 10.0

    # A sample has one block in so many.
    thinning: int = 6
    # A sample is solved to this relative gap, divided by its number of blocks.
    sample_gap: float = 3e-2
    # No sample is solved more closely than this.
    closest_sample_gap: float = 1e-3
    # A sample's gain under so many standard errors may be owed to the choice of blocks alone.
    standard_errors: float = 2.0

    # A step is tried first on a few blocks if this share of them might refute it.
    trying_share: float = 0.1
    # The blocks that try a step first refute it if they lose this share of its predicted gain.
    refuting_error: float = 0.25
    # At most so many steps are refuted in a round.
    refutations: int = 3
    # This share of a block's error is remembered at its next solve.
    error_memory: float = 0.3

    # Beyond so many blocks, the restricted problem costs more than separate cuts save.
    most_blocks: int = 512
    # Parts with fewer nonzeros share a solver, as a call to HiGHS costs more than solving them.
    tiny_nonzeros: int = 400
    # So many blocks are kept apart, so that the restricted problem learns enough in a round.
    fewest_merged_blocks: int = 64
    # A part with so many coordinates is searched for independent pieces.
    wide_part: int = 32

    # No block is absorbed in the first so many seconds of work, in which most small models end.
    grace: float = 0.25
    # A block is absorbed once its cuts have so many times its own size.
    heavy_cuts: float = 2.0
    # An ascent may cost so many times the whole LP's forecast.
    patience: float = 6.0
    # After a bad sign, an ascent may cost only this share of the whole LP's forecast.
    wary_patience: float = 0.25
    # An ascent may cost so many times the forecast of Newton steps, where those could take over.
    newton_patience: float = 2.5
    # Below this relative gap, the pace of the last digits says what the rest will cost.
    closing_gap: float = 1e-2
    # It is a bad sign if the optimum needs more than so many cuts from each block.
    most_cuts: float = 40.0
    # It is a bad sign if the blocks have been solved more than so many times each.
    most_passes: int = 100
    # It is a bad sign if so many passes have brought neither a feasible point nor a bound.
    lost_passes: int = 10
    # It is a bad sign if the restricted problem takes more than this share of the work.
    restricted_share: float = 0.4

    # So many integer variables may leave their parts for the master.
    few_integers: int = 50
    # A search on the blocks may cost so many times the forecast of simplex on the whole LP.
    search_patience: float = 6.0
    # A search on the blocks gets so many seconds of work on top of that, in which small models end.
    search_grace: float = 0.25
    # A search sums the blocks' cuts in at least so many groups.
    fewest_groups: int = 8
    # A search solves the relaxation to this relative gap.
    relaxation_gap: float = 1e-3
    # A search's pool takes so many of each block's latest cuts from an ascent.
    taken_layers: int = 30
    # The pool passes the duals of so many visits on to the next solve.
    pooled_layers: int = 100
    # A cut joins the tree's LP if it is violated by this share of its group's part of the gap.
    slight_cut: float = 0.1
    # A cut leaves the tree's LP after so many nodes at which it was slack.
    idle_nodes: int = 100
    # The tree works through so many nodes before the search looks at its limits.
    nodes_at_a_time: int = 100
    # After so many seconds of work without a round, the search records one.
    silent_work: float = 0.25
    # After so many seconds of work without a proposal, HiGHS's MIP solver replaces the tree.
    tree_work: float = 3.0
    # HiGHS's MIP solver stops a proposal at this share of the search's gap.
    proposal_gap: float = 0.3
    # While the search's gap is unknown, a proposal stops at this relative gap.
    first_proposal_gap: float = 1e-2

    # A whole LP that is forecast so few seconds of pivots goes to simplex.
    small_work: float = 1.0
    # Where simplex or IPX suits an LP, it needs this share of a pivot for each row.
    pivoting_luck: float = 0.5
    # The fill is counted on parts with so many nonzeros.
    fill_nonzeros: int = 250_000

    @property
    def widening(self) -> float:
        return self.growth**2


TUNING = Tuning()
